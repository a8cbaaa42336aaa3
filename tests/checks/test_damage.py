"""What spreadsheets, exports and keyboards do to a cell or a row."""

import io

import numpy as np
import polars as pl
import pytest
from support import run

import oddwalk
from oddwalk import OddwalkError

ROWS = 400


def likely(table, **options):
    return oddwalk.check(table, **options).filter(pl.col("confidence") >= 0.5).sort("row", "column")


def spoilt(cells, **changes):
    return [changes.get(f"at{at}", cell) for at, cell in enumerate(cells)]


def digits(length, seed=0):
    return ["".join(each) for each in np.random.default_rng(seed).choice(list("123456789"), (ROWS, length))]


def with_luhn(body):
    doubled = [int(each) * (2 - at % 2) for at, each in enumerate(reversed(body))]
    return body + str(-sum(each // 10 + each % 10 for each in doubled) % 10)


def with_ean(body):
    return body + str(-sum(int(each) * (3 - 2 * (at % 2)) for at, each in enumerate(reversed(body))) % 10)


def as_iban(body):
    return f"DE{98 - int(body + '131400') % 97:02}{body}"


GENES = [
    "".join(each) + str(at % 9 + 1)
    for at, each in enumerate(np.random.default_rng(0).choice(list("BCDGHKLPRTW"), (ROWS, 4)))
]


@pytest.mark.parametrize(
    ("case", "rows", "said"),
    [
        (
            "cells-shifted",
            [201, 202, 203],
            "region is missing, and the later cells stand one column to the left",
        ),
        ("check-digit", [100, 350], "599 of the 600"),
        ("codes-turned-dates", [41, 211, 334, 481], "took the code for a date"),
        ("coordinates-swapped", [41, 59, 59, 95, 95], '"78.009" -> "-78.009"'),
        ("foreign-lines-in-a-log", 43, "1 finding"),
        ("html-entities", 29, '-> "lid stuck on day 0>> fixed & tested"'),
        ("ids-in-exponent-form", [*range(81, 89), *range(401, 409)], '"2.04366E+11"\n'),
        ("leading-zeros-lost", 30, '"1001" -> "01001"'),
        ("text-cut-at-limit", 24, "exactly 255 characters long, and none is longer"),
    ],
)
def test_cases_are_found_and_not_repaired_unasked(reported, shared, case, rows, said):
    found, screen = reported("damage", case)
    assert (found.height if isinstance(rows, int) else found["row"].to_list()) == rows
    assert said in screen
    path = shared / "cases" / "damage" / case / "in.csv"
    assert run("check", path, "--repaired", "-").out == path.read_bytes().decode()


@pytest.mark.parametrize(
    ("name", "cells", "damaged", "suggestion"),
    [
        ("serial", digits(13), "2.04366E+12", None),
        ("gene", GENES, "1-Mar", None),
        ("gene", GENES, "2.31E+19", None),
        ("gene", GENES, "2021-09-02 00:00:00", None),
        (
            "note",
            [f"the lid of pot {each} was stuck" for each in GENES],
            "nuts &amp;amp; bolts &#39;",
            "nuts & bolts '",
        ),
        ("card", [with_luhn(each) for each in digits(15)], "4111111111111112", None),
        ("barcode", [with_ean(each) for each in digits(12)], "4006381333932", None),
        ("book", [with_ean("978" + each) for each in digits(9)], "9780306406158", None),
        ("payee", [as_iban(each) for each in digits(18)], "DE88370400440532013000", None),
    ],
)
def test_a_damaged_cell_is_found_alone_and_by_learnt_rules(tmp_path, name, cells, damaged, suggestion):
    assert likely({name: cells}).is_empty()
    batch = {name: spoilt(cells, at7=damaged)}
    (line,) = likely(batch).to_dicts()
    assert (line["row"], line["kind"], line["suggestion"]) == (7, "format", suggestion)
    oddwalk.learn_rules({name: cells}).save(tmp_path / "rules.toml")
    held = likely(batch, rules=oddwalk.load_rules(tmp_path / "rules.toml"))
    assert (7, line["rule"], suggestion) in held["row", "rule", "suggestion"].rows() and set(held["row"]) == {
        7
    }


@pytest.mark.parametrize(
    ("others", "restored"), [(["20-29", "30-49"], ["5-9", "11-19"]), (["20-14", "30-49"], [None, None])]
)
def test_a_range_is_restored_only_where_ranges_ascend(others, restored):
    found = likely({"band": ["0-4", *others, "50+", "9-May", "Nov-19"] * 40})
    assert found.height == 80 and found["suggestion"].head(2).to_list() == restored


@pytest.mark.parametrize(
    "table",
    [
        {"output": [f"{each:.5E}" if each > 1e11 else f"{each:.0f}" for each in np.logspace(8, 13, ROWS)]},
        {"period": [f"{month}-{year}" for year in range(10, 24) for month in ("Jan", "Feb", "Mar", "Apr")]},
        {"body": [f"<p>Item {each} &amp; more</p>" for each in GENES]},
        {"line": [f"order number {at} of the day was sent" for at in range(ROWS)]},
        {"ref": [each[: 2 + at % 6] if at % 9 else "00" + each[:4] for at, each in enumerate(digits(8))]},
    ],
)
def test_sizes_periods_markup_templates_and_free_references_are_no_damage(table):
    assert (
        likely(table)
        .filter(pl.col("evidence").str.contains("spreadsheet|escaped|characters long"))
        .is_empty()
    )


def test_the_slips_of_a_long_value_are_not_cut():
    longest = "government - hospital district or authority"
    slips = [f"{longest[:at]}x{longest[at + 1 :]}" for at in range(30, 43)]
    owners = [longest] * 200 + slips + [f"trust {each}." for each in GENES[:40]] * 5
    assert likely({"owner": owners}).filter(pl.col("rule") == "owner is whole").is_empty()


def test_zeros_are_restored_only_where_they_can_be_known():
    codes = [f"{each:05}" for each in [*range(2_100, 2_160), *range(30_000, 30_340)]]
    found = likely({"area": spoilt(codes, at7="2107", at99="7741")})
    assert found["row", "suggestion"].rows() == [(7, "02107"), (99, None)]
    (line,) = likely({"zip": [int(each) for each in codes]}).to_dicts()
    assert line["suggestion"] is None and line["evidence"].endswith(
        "only the first of 60 such cells is listed"
    )


@pytest.fixture(scope="module")
def visits():
    random = np.random.default_rng(0)
    table = {
        "id": [f"V{at}" for at in range(ROWS)],
        "ward": random.choice(["North", "South", "East"], ROWS),
        "age": random.integers(18, 90, ROWS),
        "diet": random.choice(["plain", "soft", "liquid"], ROWS),
        "weight": random.normal(70, 9, ROWS).round(1),
        "remark": None,
    }
    return pl.DataFrame(table).write_csv().splitlines()


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("V7,44,soft,71.5,,", "ward is missing, and the later cells stand one column to the left"),
        (
            "V7,North,wing,44,soft,71.5",
            "a stray cell stands in age, and the later cells stand one column to the right",
        ),
        ("id,ward,age,diet,weight,remark", "the line is no row of this table"),
        ("Page,2,of,31,printed,", "the line is no row of this table"),
    ],
)
def test_a_row_out_of_shape_is_one_line(visits, line, said):
    result = run("check", "-", "-o", "-", stdin="\n".join(spoilt(visits, at8=line)))
    assert pl.read_csv(io.StringIO(result.out))["row", "column", "value", "kind"].rows() == [
        (8, None, line, "layout")
    ]
    assert said in result.err


def test_two_wrong_cells_are_no_shift(visits):
    result = run("check", "-", "-o", "-", stdin="\n".join(spoilt(visits, at8="V7,North,old,soft,heavy,")))
    assert pl.read_csv(io.StringIO(result.out))["column"].sort().to_list() == ["age", "weight"]


@pytest.fixture(scope="module")
def places():
    random = np.random.default_rng(0)
    middles = {
        "Peru": (-10, -75),
        "Kenya": (0, 37),
        "Spain": (40, -3),
        "Fiji": (-17, 178),
        "Japan": (36, 138),
    }
    country = random.choice(list(middles), ROWS)
    north, east = (np.array([middles[each] for each in country]) + random.normal(0, 2, (ROWS, 2))).T
    return pl.DataFrame(
        {"country": country, "siteLat": north.round(3), "siteLng": ((east + 180) % 360 - 180).round(3)}
    )


@pytest.mark.parametrize(
    ("wrong", "expected"),
    [
        ((-75.5, -10.5), [("siteLat", "-10.5"), ("siteLng", "-75.5")]),
        ((-10.5, 75.5), [("siteLng", "-75.5")]),
        ((10.5, -75.5), [("siteLat", "-10.5")]),
        ((-10.5, -755.0), [("siteLng", None)]),
    ],
)
def test_a_place_is_judged_with_its_group(places, wrong, expected):
    assert likely(places).filter(pl.col("rule").str.contains("globe")).is_empty()
    table, row = places.clone(), places["country"].index_of("Peru")
    table[row, "siteLat"], table[row, "siteLng"] = wrong
    assert likely(table).filter(row=row)["column", "suggestion"].rows() == expected


def test_an_impossible_place_breaks_learnt_rules(places):
    table = places.clone()
    table[3, "siteLat"] = 91.0
    found = likely(table, rules=oddwalk.learn_rules(places))
    assert (3, "siteLat and siteLng are on the globe") in found["row", "rule"].rows()


@pytest.mark.parametrize(
    ("entries", "said"),
    [
        ('column = "a"\ncheck_digit = "visa"', "one of 'IBAN'"),
        ('coordinates = ["a"]', "two columns"),
        ("not_retyped = []", "needs a column"),
        ("no_entities = []", "needs a column"),
    ],
)
def test_a_rule_that_cannot_hold_is_refused(tmp_path, entries, said):
    (tmp_path / "r.toml").write_text(f'[[rule]]\nname = "r"\n{entries}\n')
    with pytest.raises(OddwalkError, match=said):
        oddwalk.load_rules(tmp_path / "r.toml")
