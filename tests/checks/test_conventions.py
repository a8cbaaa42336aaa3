"""What real files hold: conventions that are no mistakes, plain mistakes, and a screen that leads with substance."""

import datetime
import io
import re

import numpy as np
import polars as pl
import pytest
from support import run

import oddwalk
from oddwalk import OddwalkError

ROWS = 600


def likely(table):
    return oddwalk.check(table).filter(pl.col("confidence") >= 0.5).sort("row", "column")


def days(numbers):
    return pl.Series(numbers).cast(pl.Date)


def repaired(table, tmp_path, *flags):
    pl.DataFrame(table).write_csv(tmp_path / "in.csv")
    result = run("check", tmp_path / "in.csv", "--repaired", "-", *flags)
    return pl.read_csv(io.StringIO(result.out), infer_schema=False).to_dict(as_series=False)


@pytest.mark.parametrize(
    ("case", "rows", "said"),
    [
        ("band-labels-among-numbers", 0, "looks clean"),
        ("claim-month-after-receipt", 0, "looks clean"),
        ("company-name-variants", [51, 151, 251, 351], '"Dairy, Stone Valley" -> "Stone Valley Dairy"'),
        ("document-number-as-quantity", 0, "looks clean"),
        ("formula-within-one", 0, "looks clean"),
        ("japanese-space", 0, "looks clean"),
        ("key-needs-third-column", 0, "looks clean"),
        ("line-price-follows-quantity", 0, "looks clean"),
        ("one-of-two-filled", [121, 421], "filled in 598 of the 600 rows"),
        ("one-supplier-many-names", 150, "several names for one tax_id"),
        ("part-above-whole", 45, "years_in_this_job is above years_total"),
        ("repaired-copy-alters-text", [21, 31], "garbled"),
        ("same-reference-paid-twice", list(range(61, 1162, 100)), "doi repeats"),
        ("sentinel-minus-100000", 48, "-99999.992 in swell_m looks like a code for missing"),
        ("total-off-by-one", [51, 201, 334], "adults + children in 397 of 400 rows"),
        ("trip-lasts-a-year", [201, 901], "up to 9 days after"),
        ("true-false-as-digits", 177, '"0" -> "false"'),
        ("unique-with-blanks", [320], "the same in row 38"),
        ("weekday-against-date", [31, 141, 223, 372], "in 396 of 400 rows"),
        ("zero-for-unknown-age", 20, "0 in age looks like a code for missing"),
    ],
)
def test_cases(reported, case, rows, said):
    found, screen = reported("findings", case)
    assert (found.height if isinstance(rows, int) else found["row"].to_list()) == rows
    assert said in screen


@pytest.mark.parametrize("code", [0, -7, -100_000, -99_999.992, 4_321.5, 999])
@pytest.mark.parametrize("seed", range(3))
def test_any_pile_apart_is_a_code(code, seed):
    pulse = np.random.default_rng(seed).normal(75, 9, ROWS).round()
    found = likely({"pulse": np.r_[pulse, [code] * 12]})
    assert found["row", "kind"].rows() == [(ROWS + at, "missing") for at in range(12)]
    assert found["evidence"][0].endswith(f"lie from {pulse.min()} to {pulse.max()}")


@pytest.mark.parametrize("seed", range(3))
def test_a_fee_a_limit_and_none_are_no_codes(seed):
    random = np.random.default_rng(seed)
    amounts = random.lognormal(4, 1, ROWS).round(2)
    table = {
        "with_fee": np.r_[amounts, [2_500] * 12],
        "capped": np.r_[amounts.clip(max=300)[::-1], [300] * 12],
        "bonus": np.where(random.random(ROWS + 12) < 0.4, 0, random.uniform(500, 900, ROWS + 12).round()),
        "vote": random.choice([-1, 0, 1], ROWS + 12, p=[0.02, 0.18, 0.8]),
    }
    assert likely(table).filter(kind="missing").is_empty()


@pytest.mark.parametrize(("decimals", "tolerance"), [(0, 0), (2, 0.01)])
def test_a_formula_counts_exactly_or_names_its_tolerance(decimals, tolerance):
    one, other = np.random.default_rng(0).uniform(10, 900, (2, ROWS)).round(6 if decimals else 0)
    total = (one + other).round(decimals)
    total[[5, 6]] += [1, 30]
    found = likely({"one": one, "other": other, "total": total})
    assert found["row"].to_list() == [5, 6]
    within, holding = re.search(r"(?:within ([\d.]+),)? in (\d+) of 600 rows$", found["evidence"][0]).groups()
    assert float(within or 0) == tolerance
    assert int(holding) == (np.abs(one + other - total) <= tolerance).sum()


def test_terms_that_were_rounded_apart_are_no_mistakes():
    random = np.random.default_rng(0)
    one, other = random.integers(10, 900, (2, 2_000))
    total = one + other + (random.random(2_000) < 0.015)
    total[7] += 40
    assert likely({"one": one, "other": other, "total": total})["row"].to_list() == [7]


def test_an_offered_answer_is_told_from_another_unit():
    years = [str(each / 2) for each in np.random.default_rng(0).integers(1, 19, ROWS)]
    others = ["10 и более лет"] * 30 + [f"{months} months" for months in (3, 6, 9)] * 5
    assert set(likely({"years": years + others})["value"]) == {"3 months", "6 months", "9 months"}


def test_a_reference_with_letters_is_no_quantity_in_score():
    numbers = (10 ** np.random.default_rng(0).uniform(1, 6, ROWS)).astype(int)
    cells = [
        f"{each}/4" if at % 40 == 0 else f"RX{each}" if at % 40 == 1 else str(each)
        for at, each in enumerate(numbers)
    ]
    table = pl.DataFrame({"papel": cells, "kind": ["a", "b"] * (ROWS // 2)})
    assert "papel" not in run("score", "-", "-o", "-", stdin=table.write_csv()).out.partition("\n")[2]
    assert likely(table).is_empty()


def test_a_price_that_follows_its_quantity_and_one_that_does_not():
    random = np.random.default_rng(0)
    item, quantity = random.integers(0, 4, ROWS), np.where(np.arange(ROWS) % 150 == 9, 6, 1)
    price = (np.array([2, 9, 20, 50])[item] * random.uniform(1, 1.1, ROWS)).round(2) * quantity
    price[30] *= 6
    table = {"item": np.array(["tea", "soup", "roast", "wine"])[item], "quantity": quantity, "price": price}
    assert likely(table).filter(column="price")["row"].to_list() == [30]


def test_a_third_column_completes_a_key_and_a_true_repeat_is_still_found():
    places = [
        ("North", "Total"),
        ("South", "Total"),
        *(("North" if at % 2 else "South", f"R{at}") for at in range(20)),
    ]
    rows = [(country, region, 19_000 + day) for country, region in places for day in range(40)]
    table = pl.DataFrame([*rows, rows[100]], ["country", "region", "day"], orient="row")
    table = table.with_columns(
        days(table["day"]), cases=np.random.default_rng(0).integers(0, 500, table.height)
    )
    assert likely(table)["row"].to_list() == [len(rows)]


@pytest.mark.parametrize("names", [["lun", "mar", "mer", "jeu", "ven", "sam", "dim"], list("2345671")])
def test_a_weekday_in_any_language(names):
    dates = days(np.random.default_rng(0).integers(19_000, 19_700, ROWS))
    table = pl.DataFrame({"date": dates, "jour": [names[each.weekday()] for each in dates]})
    rules, right = oddwalk.learn_rules(table), table["jour"][7]
    table[7, "jour"] = names[names.index(right) - 2]
    for found in (likely(table), oddwalk.check(table, rules=rules).filter(kind="formula")):
        assert found["row", "column", "suggestion"].rows() == [(7, "jour", right)]


@pytest.mark.parametrize(("wrong", "years"), [("left", -1), ("back", 1)])
def test_a_long_span_blames_the_date_that_is_off(wrong, years):
    random = np.random.default_rng(0)
    left = np.sort(random.integers(18_000, 20_000, ROWS))
    table = pl.DataFrame({"left": days(left), "back": days(left + random.integers(1, 10, ROWS))})
    rules, right = oddwalk.learn_rules(table), table[wrong][300]
    table[300, wrong] = datetime.date(right.year + years, right.month, right.day)
    assert likely(table)["row", "column", "suggestion"].rows() == [(300, wrong, str(right))]
    assert oddwalk.check(table, rules=rules)["row", "rule"].rows() == [(300, "back is soon after left")]


def test_exactly_one_of_two_columns_lasts():
    random = np.random.default_rng(0)
    amounts, debit = pl.Series(random.lognormal(4, 0.5, ROWS).round(2)), pl.Series(random.random(ROWS) < 0.5)
    table = pl.DataFrame({"debit": amounts.set(~debit, None), "credit": amounts.set(debit, None)})
    rules = oddwalk.learn_rules(table)
    table[3, "debit"], table[3, "credit"], table[9, "debit"], table[9, "credit"] = 50.0, 60.0, None, None
    for found in (likely(table), oddwalk.check(table, rules=rules)):
        assert found["row", "kind"].rows() == [(3, "dependency"), (9, "missing")]


@pytest.mark.parametrize(
    ("entries", "said"),
    [
        ('one_of = ["a"]', "two columns"),
        ('span = ["a", "b"]\nmax_days = -1', "0 or more"),
        ('span = ["a", "b"]\nmax_days = 1', "b holds no dates"),
        ('column = "b"\nweekday_of = "a"\nweekdays = ["Mon"]', "seven values"),
    ],
)
def test_a_rule_that_cannot_hold_is_refused(tmp_path, entries, said):
    (tmp_path / "r.toml").write_text(
        f'[columns]\na = "date"\nb = "number"\n[[rule]]\nname = "r"\n{entries}\n'
    )
    with pytest.raises(OddwalkError, match=said):
        oddwalk.load_rules(tmp_path / "r.toml")


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({"Acme Ltd": 90, "Acme Limited": 4, "Acme Inc": 5, "Bolt plc": 80}, {"Acme Limited": "Acme Ltd"}),
        ({"yes": 200, "no": 300, "1": 9, "N": 4}, {"1": "yes", "N": "no"}),
        ({"chair": 120, "chairs": 70, "desk": 100}, {"chairs": "chair"}),
        ({"Leeds": 60, "leeds": 90, "York": 70, "Hull": 40}, {"leeds": "Leeds"}),
        ({"a.lee@example.org": 40, "alee@example.org": 3, "bo@example.org": 50}, {}),
    ],
)
def test_one_thing_under_several_names(values, expected):
    found = likely({"name": [value for value, rows in values.items() for _ in range(rows)]})
    assert dict(found["value", "suggestion"].rows()) == expected


def test_the_members_of_a_group_are_no_aliases():
    random = np.random.default_rng(0)
    group, member = random.integers(0, 40, 2_000), random.integers(0, 3, 2_000)
    names = ["".join(each) for each in random.choice(list("abcdefghijklmnop"), (40, 8))]
    table = {
        "group_id": [f"G{100 + each}" for each in group],
        "model": [
            names[one] + ["", " Sport", " Touring"][other] for one, other in zip(group, member, strict=True)
        ],
    }
    assert likely(table).is_empty()


def test_the_copy_leaves_a_scripts_spaces_indents_and_mixed_scripts(tmp_path):
    table = {
        "shop": [f"山の店{at}" + "\u3000本館" * (at % 30 == 0) for at in range(300)],
        "line": [("  " if at in (5, 6, 7) else "") + f"Item {at}" for at in range(300)],
        "avis": [f"avis {at}" + "\xa0!" * (at == 3) for at in range(300)],
        "note": [f"note {at}" for at in range(298)]
        + [each.encode().decode("latin-1") for each in ("Cafй", "TNFα")],
    }
    assert repaired(table, tmp_path) == repaired(table, tmp_path, "--accept-above", 0.9) == table
    assert likely(table)["row", "suggestion"].rows() == [(298, None), (299, "TNFα")]
    assert repaired({"line": [" Item", *table["avis"][4:]]}, tmp_path)["line"][0] == "Item"


def test_substance_leads_and_the_surface_shares_a_section(tmp_path):
    random = np.random.default_rng(0)
    table = pl.DataFrame(
        {
            "town": ["LEEDS", "York ", *random.choice(["Leeds", "York"], ROWS - 2)],
            "desk": ["Sales", "sales", *random.choice(["Sales", "Stores"], ROWS - 2)],
            "rent": [*random.integers(600, 2400, ROWS - 1), 150_000],
            "fax": None,
            "telex": None,
        }
    )
    result = run("check", "-", "--report", tmp_path / "r.html", stdin=table.write_csv())
    screen = [line for line in result.out.splitlines() if line]
    assert "1 finding, surest first, then spacing" in screen[1] and "rent is far outside" in screen[2]
    assert screen[5] == "Spacing, case and layout (3 cells)" and len(screen) == 7
    assert screen[6].startswith("  Case or spaces: 2 in town, 1 in desk; row ")
    assert "Columns 'fax', 'telex' are empty in all 600 rows." in result.err
    page = (tmp_path / "r.html").read_text("utf-8")
    assert page.index("rent is far outside") < page.index('id="surface"') < page.index("2 in town, 1 in desk")
