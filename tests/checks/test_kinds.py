"""Each kind finds a planted mistake and nothing else, with counts that are taken again from the table."""

import datetime
import warnings
from collections import Counter

import numpy as np
import pandas as pd
import polars as pl
import pytest
from make_orders import make_orders

import oddwalk
from oddwalk import OddwalkError

ROWS = 600
EITHER = "; either of these cells may be the wrong one"
CITIES = ["Leeds", "Birmingham", "Manchester", "Bristol", "Zürich", "Glasgow"]


@pytest.fixture(scope="module")
def orders():
    random = np.random.default_rng(0)
    postcode, start = random.integers(0, 24, ROWS), random.integers(19_000, 19_700, ROWS)
    parcel = random.random(ROWS) < 0.5
    return pl.DataFrame(
        {
            "order_id": [f"ORD-{number:05}" for number in range(ROWS)],
            "postcode": [f"LS{number}" for number in postcode],
            "city": np.array(CITIES)[postcode % 6],
            "channel": random.choice(["website", "telephone", "counter"], ROWS),
            "item": np.where(parcel, "parcel", "pallet"),
            "weight": (np.where(parcel, 2, 900) * random.uniform(1, 2, ROWS)).round(2),
            "driver": pl.Series(random.choice(["Ann", "Omar"], ROWS)).set(pl.Series(parcel), None),
            "age": random.integers(18, 90, ROWS),
            "rent": random.integers(600, 2400, ROWS),
            "start": pl.Series(start).cast(pl.Date),
            "end": pl.Series(start + random.integers(0, 20, ROWS)).cast(pl.Date),
        }
    ).cast(pl.String)


def planted(table, row, **cells):
    table = table.clone()
    for name, cell in cells.items():
        table[row, name] = cell
    return table


def only(table, **options):
    (cell,) = oddwalk.check(table, **options).to_dicts()
    return cell


def test_the_table_itself_is_clean(orders):
    assert oddwalk.check(orders).is_empty()


@pytest.mark.parametrize(
    ("column", "value", "kind", "suggestion"),
    [
        ("channel", "telephnoe", "typo", "telephone"),
        ("channel", "WEBSITE", "typo", "website"),
        ("channel", "counter ", "typo", "counter"),
        ("channel", "cafÃ©", "format", "café"),
        ("channel", "12", "format", None),
        ("order_id", "ORD_00007", "format", None),
        ("order_id", "ORD-0007", "format", None),
        ("age", "forty", "format", None),
        ("rent", "$900", "format", "900"),
        ("channel", None, "missing", None),
        ("channel", "N/A", "missing", None),
        ("age", "-99", "missing", None),
        ("age", "999", "missing", None),
        ("start", "1900-01-01", "missing", None),
        ("age", "430", "range", None),
        ("age", "-40", "range", None),
        ("rent", "1.25", "range", "1250"),
        ("rent", "125000", "range", "1250"),
        ("end", "2204-01-01", "range", None),
        ("order_id", "ORD-00003", "duplicate", None),
    ],
)
def test_one_wrong_cell(orders, column, value, kind, suggestion):
    cell = only(planted(orders, 7, **{column: value}))
    assert tuple(cell.values())[:5] == (7, column, value, kind, suggestion)


def test_a_column_with_a_unit_is_read_as_numbers():
    lengths = ["1 min", *(f"{minutes} mins" for minutes in range(2, 200)), "2 hours", *["leer"] * 5]
    found = oddwalk.check({"length": lengths}).select("value", "kind").unique(maintain_order=True)
    assert found.rows() == [("2 hours", "format"), ("leer", "missing")]


def test_a_wild_number_among_a_few_steps():
    cell = only({"quantity": [*[1, 2, 3, 4, 5] * 100, 5000]})
    assert (cell["row"], cell["kind"]) == (500, "range")


def test_a_date_in_another_layout(orders):
    day = datetime.date.fromisoformat(orders["start"][7])
    assert only(planted(orders, 7, start=f"{day:%d %b %Y}"))["kind"] == "format"


@pytest.mark.parametrize(("value", "kind"), [("other", "dependency"), (None, "missing"), ("slip", "typo")])
def test_a_rule_says_what_the_cell_should_be(orders, value, kind):
    postcode, city = orders["postcode", "city"].row(7)
    value = {"other": CITIES[CITIES.index(city) - 1], "slip": f"{city[:2]}x{city[3:]}"}.get(value)
    cell, rows = only(planted(orders, 7, city=value)), (orders["postcode"] == postcode).sum()
    assert (cell["row"], cell["kind"], cell["suggestion"]) == (7, kind, city)
    if kind != "typo":
        counts = f"city is {city} in {rows - 1} of the {rows} rows with postcode={postcode}"
        assert cell["evidence"] == counts + EITHER * (kind == "dependency")


@pytest.mark.parametrize("seed", range(5))
def test_dependencies_match_a_naive_count_in_a_long_tail(seed):
    random = np.random.default_rng(seed)
    keys = random.zipf(1.2, 3000) % 900
    values = np.where(random.random(3000) < 0.01, random.integers(0, 40, 3000), keys % 40)
    table = pl.DataFrame({"shop": [f"s{key}" for key in keys], "area": [f"a{value}" for value in values]})
    found, pairs, shops = oddwalk.check(table), Counter(table.rows()), Counter(table["shop"])
    for cell in found.to_dicts():
        shop, area = table["shop"][cell["row"]], cell["suggestion"]
        counts = f"{pairs[shop, area]:,} of the {shops[shop]:,}"
        assert cell["evidence"].removesuffix(EITHER) == f"area is {area} in {counts} rows with shop={shop}"
    wrong = set(np.flatnonzero(values != keys % 40))
    assert {row for row in wrong if shops[table["shop"][int(row)]] >= 10} <= set(found["row"]) <= wrong


def test_a_wrong_key_is_blamed_and_not_the_cells_it_decides():
    shops = np.arange(400) % 40
    table = pl.DataFrame({name: [f"{name} {shop}" for shop in shops] for name in ("shop", "street", "owner")})
    cell = only(planted(table, 3, shop="shop 9"))
    assert (cell["column"], cell["suggestion"]) == ("shop", "shop 3")


def test_a_large_minority_and_a_change_over_time_are_no_mistakes():
    team, year = np.arange(3000) % 30, 1900 + np.arange(3000) // 30
    moved = ((team == 0) & (year > 1994)) | ((team == 1) & (year % 3 == 0))
    table = pl.DataFrame({"team": team, "league": (team + moved) % 2, "year": year})
    assert oddwalk.check(table, roles={"team": "category"}).is_empty()


def test_a_gap_in_a_kind_of_row_that_is_otherwise_filled(orders):
    pallets = np.flatnonzero(orders["item"] == "pallet")
    cell = only(planted(orders, int(pallets[0]), driver=None))
    assert (
        cell["evidence"]
        == f"driver is filled in {len(pallets) - 1} of the {len(pallets)} rows with item=pallet"
    )


def test_a_number_that_is_far_only_from_its_group(orders):
    row = orders["item"].index_of("parcel")
    cell = only(planted(orders, row, weight="1200"))
    assert (cell["row"], cell["kind"]) == (row, "range") and cell["evidence"].endswith("with item=parcel")


def test_an_end_before_its_start(orders):
    cell = only(planted(orders, 7, start="2023-03-10", end="2023-03-01"))
    assert (cell["column"], cell["kind"]) == ("end", "order")
    assert cell["evidence"].startswith("end is 9 days before start") and "599 of the 600" in cell["evidence"]


def test_numbers_are_ordered_whatever_their_names():
    low = np.random.default_rng(0).uniform(10, 90, 200)
    table = planted(pl.DataFrame({"min_pay": low, "max_pay": low + 5}), 4, min_pay=60.0, max_pay=40.0)
    assert only(table)["kind"] == "order"
    assert only(table.rename({"min_pay": "cost", "max_pay": "price"}))["kind"] == "order"


@pytest.mark.parametrize("without", [[], ["order_id"]])
def test_a_repeated_row_is_one_line_with_no_column(orders, without):
    cell = only(pl.concat([orders, orders[9]]).drop(without))
    assert (cell["row"], cell["column"], cell["kind"]) == (ROWS, None, "duplicate")
    assert cell["evidence"].startswith("the same as row 9;")


def test_tables_come_back_in_the_callers_kind(orders):
    table = planted(orders, 7, channel="telephnoe")
    expected = oddwalk.check(table)
    assert expected.columns == [
        "row",
        "column",
        "value",
        "kind",
        "suggestion",
        "confidence",
        "evidence",
        "key",
        "rule",
    ]
    frame = oddwalk.check(table.to_pandas())
    assert isinstance(frame, pd.DataFrame) and frame.to_dict("records") == expected.to_dicts()
    assert (
        oddwalk.check(table.to_arrow()).to_pylist() == oddwalk.check(table.to_dicts()) == expected.to_dicts()
    )
    assert oddwalk.check(table, roles={"channel": "ignore"}).is_empty()


def test_odd_columns_and_names_are_taken():
    columns = {
        "^a.*$": ["Leeds"] * 39 + ["Leedz"],
        "row": [None] * 40,
        "flag": [True, False] * 20,
        "wait": [datetime.timedelta(hours=hours) for hours in range(40)],
        "clock": [datetime.time(hour % 24) for hour in range(40)],
        "size": [float("inf"), *np.linspace(1, 2, 39)],
        "tags": [[1]] * 40,
    }
    with pytest.warns(UserWarning, match="'tags' holds lists"):
        assert only(columns)["column"] == "^a.*$"


def test_a_limit_that_is_hit_is_said():
    with pytest.warns(UserWarning, match="first 200 of 201 columns"):
        oddwalk.check(np.random.default_rng(0).normal(size=(8, 201)))


@pytest.mark.parametrize(
    ("table", "roles", "message"),
    [
        (pl.DataFrame({"a": []}), None, "no rows"),
        ({"a": [1]}, {"b": "ignore"}, "no column named 'b'"),
        ({"a": [1]}, {"a": "ignore"}, "No column is left"),
        ("table.csv", None, "not a path"),
    ],
)
def test_bad_input_is_refused(table, roles, message):
    with pytest.raises(OddwalkError, match=message):
        oddwalk.check(table, roles=roles)


def cells(table):
    return oddwalk.check(table).filter(pl.col("confidence") >= 0.5)


def test_the_demo_finds_its_planted_mistakes_and_no_others():
    table, planted = make_orders()
    assert {
        (row, column): kind for row, column, kind in oddwalk.check(table)["row", "column", "kind"].rows()
    } == planted


@pytest.mark.parametrize("share", [0.01, 0.15, 0.4])
def test_slips_are_found_however_many_there_are(share):
    random = np.random.default_rng(0)
    meant = random.choice(["KINGS", "NEW YORK", "QUEENS", "BRONX", "RICHMOND"], 3000)

    def slipped(word):
        at = random.integers(len(word) - 1)
        return (
            word[:at]
            + random.choice([word[at + 1] + word[at], word[at + 1], "X" + word[at : at + 2]])
            + word[at + 2 :]
        )

    typed = np.array([slipped(word) if random.random() < share else word for word in meant])
    found, wrong = cells({"county": typed.tolist()}), np.flatnonzero(typed != meant)
    assert set(found["row"]) <= set(wrong) and found.height >= 0.95 * len(wrong)
    assert (found["suggestion"] == meant[found["row"]]).mean() > 0.95


def test_a_slip_in_one_word_of_a_long_value():
    streets = [
        f"{number} {name} {kind}"
        for number in range(40)
        for name in ("Albert", "Victoria", "Station")
        for kind in ("Road", "Avenue")
    ]
    cell = only({"street": [*streets, "77 Vicotria Road"]})
    assert (cell["kind"], cell["suggestion"]) == ("typo", "77 Victoria Road")


@pytest.mark.parametrize(
    ("variant", "usual"),
    [
        ("Pick-and-Pack", "Pick and Pack"),
        ("Pick & Pack", "Pick and Pack"),
        ("Pick and Packs", "Pick and Pack"),
        ("COD", "Cash On Delivery"),
    ],
)
def test_variants_of_a_value(variant, usual):
    found = cells({"terms": ["Pick and Pack", "Cash On Delivery"] * 200 + [variant] * 20})
    assert found["value", "suggestion"].unique().rows() == [(variant, usual)]


@pytest.mark.parametrize(
    ("usual", "broken"),
    [
        ("user{}@example.org", each)
        for each in ("a@@example.org", "a@example", "a b@example.org", "a@example,org")
    ]
    + [("https://example.org/{}", each) for each in ("https://exa mple.org", "htp:/example")],
)
def test_broken_addresses(usual, broken):
    assert only({"contact": [*map(usual.format, range(300)), broken]})["value"] == broken


@pytest.mark.parametrize("encoding", ["cp1252", "latin-1", "mac_roman", "cp437"])
def test_any_garbled_encoding(encoding):
    cell = only({"name": ["Ana", "João", "AMANHÃ…"] * 20 + ["Crème brûlée".encode().decode(encoding)]})
    assert (cell["kind"], cell["suggestion"]) == ("format", "Crème brûlée")


@pytest.fixture(scope="module")
def figures():
    random = np.random.default_rng(1)
    numbers = {name: random.lognormal(4, 0.5, 500).round(2) for name in ("a", "b", "c")}
    return pl.DataFrame(numbers).with_columns(
        day=pl.Series(random.integers(18_000, 20_000, 500)).cast(pl.Date),
        mostly_one=1 + (random.random(500) < 0.04),
    )


@pytest.mark.parametrize(
    "formula",
    [
        "a + b + c",
        "a - b",
        "round(a * b, 2)",
        "round(a * 1.175, 2)",
        "round(100 * a / b, 1)",
        "a * mostly_one",
        "extract(year from day)",
        "extract(month from day)",
    ],
)
def test_formulas_suggest_the_value(figures, formula):
    table = figures.with_columns(result=pl.sql_expr(formula).round(2))
    right = table["result"][9]
    cell = only(planted(table, 9, result=table["result"].filter((table["result"] - right).abs() >= 1)[0]))
    assert (cell["row"], cell["column"], cell["kind"]) == (9, "result", "formula")
    assert float(cell["suggestion"]) == pytest.approx(right, abs=0.011)


def test_a_bound_is_told_from_a_tendency():
    random = np.random.default_rng(2)
    ordered = random.integers(20, 400, 800)
    bounded = planted(
        pl.DataFrame({"x": ordered, "y": (ordered * random.random(800)).round()}), 5, x=120, y=190
    )
    assert only(bounded)["row"] == 5
    mostly_less = (ordered * random.lognormal(-1.3, 0.5, 800)).round()
    assert (mostly_less > ordered).any() and cells({"x": ordered, "y": mostly_less}).is_empty()


def test_a_lone_sign_is_wrong_but_a_tail_of_refunds_is_not():
    amounts = np.random.default_rng(3).lognormal(3, 1, 5000).round(2)
    assert only({"amount": np.r_[amounts, -4.5]})["row"] == 5000
    assert cells({"amount": np.r_[amounts, -amounts[:40]]}).is_empty()


@pytest.mark.parametrize("seed", range(10))
def test_a_tenfold_value_in_a_small_table(seed):
    assert only({"albumin": [*np.random.default_rng(seed).normal(4.2, 0.4, 100).round(1), 42]})["row"] == 100


def test_a_code_for_missing_and_a_cluster_in_another_unit():
    sizes = np.random.default_rng(4).lognormal(2, 0.5, 2000).round(1)
    assert cells({"size": np.r_[sizes, [-200] * 90]})["kind"].to_list() == ["missing"] * 90
    assert sorted(cells({"size": np.r_[sizes, sizes[:30] * 1000]})["row"]) == list(range(2000, 2030))


def test_two_columns_decide_a_third_and_two_make_a_key():
    random = np.random.default_rng(5)
    zone, size = random.integers(0, 5, (2, 900))
    table = pl.DataFrame({"zone": zone, "size": size, "band": np.array(list("ABCDE"))[(zone + size) % 5]})
    cell = only(planted(table, 4, band="A" if table["band"][4] != "A" else "B"))
    assert (cell["row"], cell["suggestion"]) == (4, table["band"][4])
    years = pl.DataFrame(
        {
            "account": [f"AC{at // 10}" for at in range(400)],
            "year": 2010 + np.arange(400) % 10,
            "balance": random.random(400).round(4),
        }
    )
    assert only(pl.concat([years, years[17].with_columns(balance=0.5)]))["row"] == 400


def test_copies_but_for_an_identifier_or_a_slip():
    random = np.random.default_rng(6)
    names = ["".join(each) for each in random.choice(list("abcdefghijklmnop"), (300, 9))]
    people = pl.DataFrame(
        {
            "name": names,
            "born": pl.Series(random.integers(0, 15_000, 300)).cast(pl.Date),
            "phone": random.integers(10**6, 10**7, 300),
        }
    )
    table = pl.concat(
        [people, people[10], people[20].with_columns(name=pl.lit(names[20][:-1]))]
    ).with_row_index("id")
    found = cells(table).sort("row")
    assert found["row", "column"].rows() == [(300, None), (301, None)]
    assert "but for id" in found["evidence"][0] and "a slip in name" in found["evidence"][1]


def test_valid_notations_and_a_kinds_own_convention_are_no_mistakes():
    random = np.random.default_rng(7)
    site = random.integers(0, 20, 900)
    table = pl.DataFrame(
        {
            "lead": [f"{each:.1f}" if each > 0.3 else "<0.3" for each in random.uniform(0, 9, 900)],
            "taken": [f"2021-{at % 12 + 1:02}" + f"-{at % 28 + 1:02}" * (at % 300 > 0) for at in range(900)],
            "site": [f"site {each}" for each in site],
            "zip": [f"{55100 + each}" + f"-{1000 + at}" * (at % 40 == 0) for at, each in enumerate(site)],
            "country": ["Canada" if at < 6 else "USA" for at in range(900)],
            "permit": [f"K{at}A 0B{at}" if at < 6 else f"{70_000 + at}" for at in range(900)],
        }
    )
    assert cells(table).filter(pl.col("column") != "country").rows() == []


@pytest.mark.parametrize("seed", range(12))
def test_any_small_table_of_awkward_cells_is_checked_and_learnt_from(seed):
    random = np.random.default_rng(seed)
    pools = [
        ["", None, " ", "N/A"], ["1e308", "-1e308", "0", "inf", "1e-300", "5"], ["a", "A", "a ", "é", "\x02", "\x00b"],
        ["2024-01-01", "9999-12-31", "0001-01-01", "x"], ["1", "2", "3", None], ["same"], list(map(str, range(500))),
        ["12:30", "1:05 pm", None], [f"{each / 7}" for each in range(-50, 50)],
    ]  # fmt: skip
    rows = int(random.choice([1, 2, 25, 120]))
    table = pl.DataFrame(
        {
            f"c{at}": pl.Series(random.choice(pool, rows).tolist(), dtype=pl.String)
            for at, pool in enumerate(pools)
        }
    )
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        for found in (oddwalk.check(table), oddwalk.check(table, rules=oddwalk.learn_rules(table))):
            assert found["confidence"].is_between(0, 1).all() and found["evidence"].null_count() == 0


@pytest.mark.parametrize("wrong", ["subtotal", "tax", "due", "owed"])
def test_the_result_of_one_formula_is_a_term_of_the_next(wrong):
    random = np.random.default_rng(0)
    quantity, price = random.integers(1, 9, 500), random.uniform(5, 90, 500).round(2)
    shipping, share = random.uniform(2, 9, 500).round(2), random.integers(1, 5, 500) / 4
    subtotal = (quantity * price).round(2)
    tax = (0.2 * subtotal).round(2)
    due = (subtotal + tax + shipping).round(2)
    given = {"quantity": quantity, "price": price, "shipping": shipping, "share": share}
    table = pl.DataFrame(
        given | {"subtotal": subtotal, "tax": tax, "due": due, "owed": (due * share).round(2)}
    )
    right = table[7, wrong]
    table[7, wrong] = round(right + 1.5, 2)
    ((row, column, kind, suggestion),) = (
        oddwalk.check(table).select("row", "column", "kind", "suggestion").rows()
    )
    assert (row, column, kind, float(suggestion)) == (7, wrong, "formula", pytest.approx(right, abs=0.011))
