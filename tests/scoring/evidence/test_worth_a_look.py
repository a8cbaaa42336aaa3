"""Contradictions and magnitudes come before mere rarity. All tables are synthetic."""

import re

import numpy as np
import polars as pl
import pytest
from support import RELEASED, run

import oddwalk
from oddwalk import Detector

ROWS = 1500
START = np.datetime64("2025-01-01")


def plain_table(seed=0, rows=ROWS, **columns):
    random = np.random.default_rng(seed + 1000)
    return pl.DataFrame(
        {"shift": random.choice(list("abc"), rows), "desk": random.choice(list("wxyz"), rows)} | columns
    )


def flagged(table, **options):
    return np.flatnonzero(Detector(**options).fit_predict(table) == -1).tolist()


def reason(table, row, **options):
    return Detector(**options).fit(table).outlier_reason(table[row])[0]


def roles(table):
    return dict(Detector().fit(table).roles_["column", "role"].rows())


def screen(table, folder, *flags):
    table.write_csv(folder / "table.csv")
    return run("score", folder / "table.csv", *flags).out


def leading_rows(text):
    """From 0."""
    return [int(row.replace(",", "")) - 1 for row in re.findall(r"^ *([\d,]+)  +-?\d\.\d", text, re.M)]


def with_gross_values(seed, share, rows=ROWS):
    random, gross = np.random.default_rng(seed), int(share * rows)
    minutes = np.r_[random.uniform(100, 200, gross), random.normal(30, 5, rows - gross)].round(1)
    return plain_table(seed, rows, minutes=minutes, cost=random.lognormal(3, 0.5, rows).round(2)), gross


@pytest.mark.parametrize("share", [0.01, 0.04, 0.1])
@pytest.mark.parametrize(("seed", "rows"), [(0, 500), (1, ROWS), (2, 20_000)])
def test_a_group_of_gross_values_is_flagged_whole_and_first(seed, rows, share):
    table, gross = with_gross_values(seed, share, rows)
    model = Detector().fit(table)
    scores, flags = model.outlier_score(table), model.predict(table) == -1
    assert flags[:gross].all() and flags[gross:].mean() <= 0.01
    assert scores.argmax() < gross
    suspects = oddwalk.check(table).filter(pl.col("confidence") >= 0.5, column="minutes")
    assert suspects["row"].sort().to_list() == list(range(gross))


@pytest.mark.parametrize(
    "gross", [np.full(45, 150), np.arange(100, 190, 6)], ids=["one number", "whole numbers"]
)
def test_gross_values_may_be_alike_or_whole(gross):
    minutes = np.r_[gross, np.random.default_rng(0).normal(30, 5, ROWS - len(gross))].round()
    assert flagged(plain_table(minutes=minutes))[: len(gross)] == list(range(len(gross)))


def test_the_top_of_a_price_list_is_no_group():
    prices = [4.5, 6.5, 9.5, 12.5, 19.5, 25.5, 99.5]
    price = np.random.default_rng(0).choice(prices, ROWS, p=[0.2, 0.2, 0.2, 0.15, 0.1, 0.1, 0.05])
    assert len(flagged(plain_table(price=price))) <= 0.015 * ROWS


def test_a_group_that_lies_apart_only_in_all_its_numbers_is_flagged():
    numbers = np.random.default_rng(0).normal(size=(ROWS, 10))
    numbers[:75] += 4.5
    rows = flagged(pl.DataFrame(numbers))
    assert rows[:75] == list(range(75)) and len(rows) < 90


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("tail", ["lognormal", "pareto"])
def test_an_honest_long_tail_is_not_a_group(tail, seed):
    random = np.random.default_rng(seed)
    sizes = (
        random.lognormal(4, 1 + seed / 2, ROWS)
        if tail == "lognormal"
        else 1 + random.pareto(1 + seed / 2, ROWS)
    )
    assert len(flagged(plain_table(seed, size=sizes.round(2)))) <= 0.015 * ROWS


def test_zeros_that_mean_none_are_not_gross():
    random = np.random.default_rng(0)
    paid = np.r_[random.uniform(1, 90, 15), random.normal(1000, 20, 385), np.zeros(ROWS - 400)].round(2)
    assert set(range(15)) <= set(rows := flagged(plain_table(paid=paid))) and max(rows) < 400


def test_a_group_that_a_category_explains_is_called_so():
    table, gross = with_gross_values(0, 0.05)
    table = table.with_columns(unit=pl.Series(["day"] * gross + ["visit"] * (ROWS - gross)))
    assert reason(table, 0).endswith(", like most with unit=day")


def permits(seed=0):
    random = np.random.default_rng(seed)
    applied, wait = START + random.integers(0, 300, ROWS), random.geometric(0.5, ROWS) - 1
    wait[:2] = -93, 129
    return plain_table(seed, applied=applied, issued=applied + wait), wait


def test_an_end_before_its_start_and_a_long_wait_come_first():
    table, wait = permits()
    assert set(np.argsort(-Detector().fit(table).outlier_score(table))[:2]) == {0, 1} <= set(flagged(table))
    assert reason(table, 0) == "issued is 93 days before applied; they are in order in 1,499 of 1,500 rows"
    usual = np.quantile(wait, 0.9, method="inverted_cdf")
    assert reason(table, 1) == f"issued is 129 days after applied; it is usually within {usual} days"


def test_dates_in_no_order_have_no_span():
    random = np.random.default_rng(0)
    table = plain_table(paid=START + random.integers(0, 300, ROWS), due=START + random.integers(0, 300, ROWS))
    assert not any(
        re.search("days (before|after)", text) for text in Detector().fit(table).outlier_reason(table)
    )


def test_a_clock_puts_an_end_before_its_start_but_a_date_without_one_does_not():
    random = np.random.default_rng(0)
    start = START.astype("M8[ms]") + (
        random.integers(0, 300, ROWS) * 1440 + random.integers(480, 1000, ROWS)
    ).astype("m8[m]")
    end = start + random.integers(5, 60, ROWS).astype("m8[m]")
    end[0], end[1] = start[0] - np.timedelta64(40, "m"), start[1].astype("M8[D]")
    table = plain_table(start=start, end=end)
    assert reason(table, 0) == "end is 40 minutes before start; they are in order in 1,499 of 1,500 rows"
    assert "before" not in reason(table, 1)


def test_a_stray_negative_is_flagged_but_not_where_a_column_crosses_zero():
    random = np.random.default_rng(0)
    amount, degrees = random.lognormal(4, 1, ROWS).round(2), random.normal(12, 4, ROWS).round(1)
    amount[0], degrees[1] = -60, -0.5
    table = plain_table(amount=amount, degrees=degrees)
    assert 0 in flagged(table) and reason(table, 0) == "amount is -60; it is negative in only 1 of 1,500 rows"
    assert "negative" not in reason(table, 1)


def addresses():
    postcode = np.random.default_rng(0).integers(0, 120, ROWS)
    town = np.array([f"Town {code // 3}" for code in postcode])
    town[0] = f"Town {(postcode[0] // 3 + 1) % 40}"
    return plain_table(postcode=[f"LS {code}" for code in postcode], town=town), postcode


def test_a_postcode_with_another_town_is_flagged_and_counted():
    table, postcode = addresses()
    rows = int((postcode == postcode[0]).sum())
    assert 0 in flagged(table) and Detector().fit(table).outlier_score(table).argmax() == 0
    assert reason(table, 0) == (
        f"town is {table['town'][0]}, but Town {postcode[0] // 3} in {rows - 1} of {rows} rows "
        f"with postcode=LS {postcode[0]}"
    )


def test_a_town_adds_no_rarity_to_its_postcode():
    table = addresses()[0][1:]
    rare = table[:2].with_columns(postcode=pl.lit("ZE 1"), town=pl.lit("Lerwick"))
    table = pl.concat([rare, table])
    assert not ("postcode=" in reason(table, 0) and "town=" in reason(table, 0))


def test_an_odd_group_is_one_line_under_the_rows_that_contradict_it(tmp_path):
    random = np.random.default_rng(0)
    kind, site = random.choice(["Damage", "Loss"], ROWS), random.choice(["Bag", "Checkpoint"], ROWS)
    kind[:12], site[1:13] = "Motor", "Motor"
    amount = random.lognormal(4, 0.8, ROWS).round(2)
    amount[[3, 4]] = 1500, 2
    rows = leading_rows(screen(plain_table(kind=kind, site=site, amount=amount), tmp_path))
    assert (
        rows[0] in (0, 12) and sum(row in (0, 12) for row in rows) == sum(0 < row < 12 for row in rows) == 1
    )


def test_above_and_below_a_prediction_are_two_lines(tmp_path):
    random = np.random.default_rng(0)
    floor = random.uniform(10, 20, ROWS).round(2)
    wage = floor + random.normal(0, 0.02, ROWS).round(2)
    wage[:8] += 5
    wage[8] -= 1
    first, second = leading_rows(screen(plain_table(floor=floor, wage=wage), tmp_path))[:2]
    assert first < 8 and second == 8


def salaries():
    random = np.random.default_rng(0)
    title = random.integers(0, 80, ROWS)
    salary = (np.where(title % 4, 30_000 + 900 * title, 10 + title / 4) * random.normal(1, 0.02, ROWS)).round(
        2
    )
    titles = np.array([f"Grade {number} post" for number in title])
    titles[:4], salary[:4] = "Investigator", [88_712, 30.26, 30.26, 30.26]
    return plain_table(title=titles, salary=salary, hired=START + random.integers(0, 300, ROWS))


def test_a_number_is_judged_by_a_group_that_is_no_entity_and_usually_is_what_its_rows_hold():
    table = salaries()
    assert roles(table)["title"] == "category" and 0 in flagged(table)
    assert reason(table, 0) == "salary is 88,712; with title=Investigator it is usually 30.26"
    assert reason(table, 0, by="title") == "salary is 88,712; Investigator usually has 30.26"


def test_a_pile_of_zeros_is_quoted_as_zero():
    random = np.random.default_rng(0)
    user = random.integers(0, 15, ROWS)
    sold = np.where(user % 3, 0, random.lognormal(15, 1, ROWS)).round(2)
    user[0], sold[0] = 1, 6e6
    table = plain_table(user=[f"u{number}" for number in user], sold=sold)
    assert reason(table, 0, by="user").endswith("u1 usually has 0")


def trips(name, labels):
    random = np.random.default_rng(0)
    who = random.integers(0, len(labels), 3000)
    depot = np.array(list("pqrstu"))[random.integers(0, 6, len(labels))[who]]
    return pl.DataFrame(
        {name: np.array(labels)[who], "depot": depot, "day": START + random.integers(0, 300, 3000)}
    )


@pytest.mark.parametrize(
    ("name", "label", "role"),
    [
        ("cross_street", "Street {}", "category"),
        ("kind of goods", "Goods no. {}", "category"),
        ("delay", "{} mins late", "category"),
        ("zip", "Z{}", "category"),
        ("badge", "b{}", "entity"),
        ("driver", "Driver no. {}", "entity"),
    ],
)
def test_only_actors_are_entities_unasked(name, label, role):
    assert roles(trips(name, [label.format(number) for number in range(100)]))[name] == role


def test_a_head_count_is_a_number_whatever_its_name():
    random = np.random.default_rng(0)
    staff = random.integers(5, 60, ROWS)
    wages = (staff * random.normal(2000, 150, ROWS)).round()
    staff[0] = 4500
    table = plain_table(staff=staff, wages=wages)
    assert roles(table)["staff"] == "number" and Detector().fit(table).outlier_score(table).argmax() == 0


def test_strong_habits_outweigh_a_name():
    random = np.random.default_rng(0)
    doctor = random.integers(0, 500, 10_000)
    payer = np.where(random.random(10_000) < 0.5, doctor % 6, random.integers(0, 6, 10_000))
    table = pl.DataFrame(
        {
            "npi": 1_000_000_007 + 1_234_567 * doctor,
            "payer": [f"Payer {number}" for number in payer],
            "plan": [f"Plan {number}" for number in payer // 2],
            "speciality": [f"Field {number}" for number in random.integers(0, 30, 500)[doctor]],
            "day": START + random.integers(0, 300, 10_000),
        }
    )
    assert Detector().fit(table).model_.summary.ledgers[0].columns == ("npi",)


@pytest.mark.parametrize("nobody", ["0", "999", "unknown", "(000) 000-0000"])
def test_a_placeholder_has_no_habits(nobody):
    table = trips("vehicle", [nobody] * 30 + [str(5000 + 7 * number) for number in range(40)])
    table = table.with_columns(
        depot=pl.when(pl.col("vehicle") == nobody).then(pl.lit("p")).otherwise("depot")
    )
    row = table["vehicle"].to_list().index(nobody)
    table[row, "depot"] = "q"
    assert roles(table)["vehicle"] == "entity" and row not in flagged(table)


def test_a_new_customers_name_and_town_are_not_odd():
    who = np.r_[90, 91, 92, np.random.default_rng(0).integers(0, 8, ROWS - 3)]
    named = {name: [f"{name} {number}" for number in who] for name in ("customer", "firm", "town")}
    assert flagged(plain_table(**named)) == []


def test_another_weekday_is_not_flagged():
    random = np.random.default_rng(0)
    supplier = random.integers(0, 40, ROWS)
    weekday = 2 * (supplier % 2)
    weekday[0] = 2 - weekday[0]
    paid = START + 7 * random.integers(0, 50, ROWS) + weekday
    table = plain_table(supplier=[f"s{number}" for number in supplier], paid=paid)
    assert roles(table)["supplier"] == "entity" and 0 not in flagged(table)


def test_paragraphs_are_free_text_even_among_stock_phrases():
    random, words = np.random.default_rng(0), ["car", "struck", "the", "rear", "bumper", "while", "moving"]
    stories = [" ".join(random.choice(words, 60)) if row % 3 == 0 else "[REDACTED]" for row in range(ROWS)]
    assert roles(plain_table(narrative=stories))["narrative"] == "text"


@pytest.mark.parametrize("name", ["Contract Number", "citation", "Bikeid"])
def test_references_in_several_series_are_no_quantities(name):
    random = np.random.default_rng(0)
    numbers = np.r_[
        random.integers(100_000, 110_000, 40), random.integers(97_000_000, 97_400_000, 700).repeat(2)
    ]
    assert roles(plain_table(rows=len(numbers), **{name: numbers}))[name] != "number"


def test_a_lone_slip_names_what_was_meant_and_outlasts_rare_values_on_the_screen(tmp_path):
    table, _ = permits()
    status = ["Approved", "Refused"] * (ROWS // 2)
    status[5], status[7] = "Aproved", "Withdrawn"
    table = table.with_columns(status=pl.Series(status))
    assert reason(table, 5) == "status=Aproved: 1 of 1,500 rows; Approved has 750"
    first_screen = screen(table, tmp_path)
    assert set(leading_rows(first_screen)) == {0, 1, 5} and "Not shown: 1 more flagged row." in first_screen
    assert 7 in leading_rows(screen(table, tmp_path, "--top", "10"))


@pytest.mark.parametrize(
    ("rare", "is_slip"),
    [
        ("Paintter", True),
        ("Pianter", True),
        ("Paint-er", True),
        ("Printer", False),
        ("Class V", False),
        ("Class I2", False),
    ],
)
def test_a_slip_loses_adds_or_moves_a_letter_of_a_long_word(rare, is_slip):
    table = plain_table(job=[rare, *(["Painter", "Class I", "Driver"] * ROWS)[1:ROWS]])
    assert ("; Painter has 499" in reason(table, 0)) == is_slip and "Class I has" not in reason(table, 0)


def test_people_who_share_a_name_are_no_link_group_or_slip():
    table = addresses()[0].rename({"postcode": "last_name", "town": "first_name"})
    names = ["Justina", *(["Justin", "Maria"] * ROWS)[1:ROWS]]
    model = Detector().fit(table := table.with_columns(MName=pl.Series(names), salary=salaries()["salary"]))
    assert not re.search(", but |; Justin has", " ".join(model.outlier_reason(table[:2])))
    assert not Detector().fit(salaries().rename({"title": "surname"})).model_.summary.groups


def test_a_wild_predictor_is_blamed_and_nothing_is_suggested():
    random = np.random.default_rng(0)
    low = random.uniform(500, 1500, ROWS).round()
    high = low + random.uniform(100, 1500, ROWS).round()
    middle = (low + high + random.normal(0, 20, ROWS)).round()
    high[:12] = 9000 * 1.2 ** np.arange(12)
    reasons = (
        Detector().fit(table := plain_table(low=low, high=high, total=middle)).outlier_reason(table[4:12])
    )
    assert all(text.startswith("high ") and "suggest" not in text for text in reasons)


def test_no_reason_is_longer_than_200_characters():
    table = addresses()[0].with_columns(pl.col("postcode", "town") + " and beyond" * 9)
    assert 150 < len(reason(table.rename(lambda name: name + " of the sender" * 9), 0)) <= 200


def test_the_roles_of_a_wide_table_take_six_lines_and_a_guess_is_still_told(tmp_path):
    random = np.random.default_rng(0)
    wide = {
        f"question number {at}": [f"a{each}" for each in random.zipf(1.3, ROWS) % (70 + at)]
        for at in range(30)
    }
    weight = [f"{each:.3f}" for each in random.uniform(1, 9, ROWS)]
    plain_table(id=np.arange(ROWS), weight=weight, bay=["1-2-10", "2-1-11"] * (ROWS // 2), **wide).write_csv(
        tmp_path / "t.csv"
    )
    printed = run("score", tmp_path / "t.csv")
    above = printed.out.partition("Detector flags")[0].splitlines()[1:]
    assert len(above) <= 6 and max(map(len, above)) <= 110 and "profile" in above[-1]
    assert "bay: '1-2-10' read as a code" in printed.err


def everything():
    table, _ = permits()
    parts = (
        addresses()[0]["postcode", "town"],
        salaries()["title", "salary"],
        with_gross_values(0, 0.03)[0][:, 2:],
    )
    return pl.concat([table, *parts], how="horizontal")


def test_updates_and_files_give_the_scores_of_one_fit(tmp_path):
    table = everything()
    whole = Detector().fit(table)
    summary = whole.model_.summary
    assert summary.groups and summary.spans
    in_parts = Detector().fit(table[:700], like=whole).partial_fit(table[700:])
    in_parts.save(tmp_path / "model")
    for model in (in_parts, oddwalk.load(tmp_path / "model")):
        np.testing.assert_allclose(model.outlier_score(table), whole.outlier_score(table), rtol=1e-9)
    np.testing.assert_allclose(whole.outlier_score(table[:5].to_dicts()), whole.outlier_score(table)[:5])
    assert not whole.without("issued", "salary").model_.summary.spans


def test_an_earlier_model_keeps_its_choices_when_it_is_saved_again(tmp_path):
    rows = pl.read_csv(RELEASED / "v4-stored.csv", try_parse_dates=True)
    oddwalk.load(RELEASED / "v4-by.oddwalk").save(tmp_path / "model")
    np.testing.assert_allclose(
        oddwalk.load(tmp_path / "model").decision_function(rows), rows["by"], rtol=1e-6, atol=1e-9
    )
