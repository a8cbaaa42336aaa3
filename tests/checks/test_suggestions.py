"""A suggestion is of its column's own kind and precision, or there is none. The tables are synthetic."""

import datetime as dt
import re
from decimal import Decimal

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import oddwalk

ROWS = 200


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 999),
    decimals=st.integers(0, 3),
    way=st.sampled_from(["{}", "${}", "{} kg"]),
    size=st.sampled_from([30, 4_000, 10**9]),
)
def test_every_suggestion_could_be_a_cell_of_its_column(seed, decimals, way, size):
    random = np.random.default_rng(seed)
    first, second = random.integers(size, 2 * size, (2, ROWS))
    lot = random.integers(0, 8, ROWS)
    units = {"a": first, "b": second, "gap": first - second, "alone": random.permutation(first)}
    units["by_lot"] = second[lot]
    for cells in units.values():
        cells[random.choice(ROWS, 1)] *= random.choice([100, 1000])
        cells[random.choice(ROWS, 1)] += 1
    units["alone"][0] = 100 * units["alone"][1] + 37
    table = {
        name: [way.format(f"{Decimal(int(cell)).scaleb(-decimals):f}") for cell in cells]
        for name, cells in units.items()
    }
    table["lot"] = [f"lot {number}" for number in lot]
    table["day"] = [str(dt.date(2024, 1, 1) + dt.timedelta(int(number))) for number in lot]
    table["day"][5], table["day"][6], table["alone"][7] = "2024-01-0x", " soon", " lots"
    number = re.escape(way).replace(r"\{\}", r"\d+" + rf"\.\d{{{decimals}}}" * bool(decimals))
    forms = dict.fromkeys(units, f"[$]?-?{number}") | {"lot": r"lot \d", "day": r"2024-01-0\d"}
    suggested = oddwalk.check(pl.DataFrame(table)).drop_nulls("suggestion")["column", "suggestion"].rows()
    assert suggested
    assert [(name, text) for name, text in suggested if not re.fullmatch(forms[name], text)] == []


@pytest.mark.parametrize(("cell", "suggestion"), [(2300, "23"), (2317, None)])
def test_no_class_has_a_fraction_of_a_pupil(cell, suggestion):
    pupils = [*np.random.default_rng(0).integers(8, 36, ROWS).tolist(), cell]
    assert oddwalk.check({"pupils": pupils})["row", "suggestion"].rows() == [(ROWS, suggestion)]


@pytest.mark.parametrize(("cell", "suggestion"), [(8.743, "8743"), (9, None)])
def test_a_small_number_is_scaled_only_if_it_has_the_digits(cell, suggestion):
    sales = [*np.random.default_rng(0).integers(6_000, 12_000, ROWS).astype(float).tolist(), float(cell)]
    assert oddwalk.check({"sales": sales})["row", "suggestion"].rows() == [(ROWS, suggestion)]


def test_a_small_difference_of_large_amounts_has_no_residue():
    spent, left = np.random.default_rng(0).integers(10**9, 10**11, (2, ROWS))
    left[[3, 4]] = 35
    cents = {"granted": spent + left, "spent": spent, "left": left.copy()}
    cents["left"][4] = 53
    table = {name: [str(Decimal(int(cell)).scaleb(-2)) for cell in cells] for name, cells in cents.items()}
    found = oddwalk.check(pl.DataFrame(table)).filter(pl.col("evidence").str.contains("granted - spent"))
    assert found["row", "suggestion"].rows() == [(4, "0.35")]


@pytest.mark.parametrize(
    ("usual", "rare", "suggestion"),
    [
        ("R Reed", "A Reed", None),
        ("R. Reed", "A. Reed", None),
        ("Made in FR", "Made in FI", None),
        ("Platform 20", "Platform 202", None),
        ("R Reed", "R Rede", "R Reed"),
        ("Made in FR", "Mdae in FR", "Made in FR"),
    ],
)
def test_no_code_or_initial_is_replaced_by_another(usual, rare, suggestion):
    trusted = pl.DataFrame({"name": [usual, "Something else", "Another thing"] * 100})
    batch = trusted.vstack(pl.DataFrame({"name": [rare]}))
    alone, held = oddwalk.check(batch), oddwalk.check(batch, rules=oddwalk.learn_rules(trusted))
    assert alone["suggestion"].drop_nulls().to_list() == [suggestion] * bool(suggestion)
    assert held["value", "suggestion"].rows() == [(rare, suggestion)]


@pytest.mark.parametrize(
    ("respelt", "rows"), [("Leedss", 200), ("Leedz", 200), ("Leedss", 40), ("LEEDS", 40)]
)
def test_a_listed_value_that_is_respelt_in_many_rows_is_still_suggested(respelt, rows):
    towns = np.random.default_rng(0).choice(["Leeds", "Whitby", "Ripon"], 500).tolist()
    batch = {"town": [respelt] * rows + towns[rows:]}
    found = oddwalk.check(batch, rules=oddwalk.learn_rules({"town": towns}))
    assert found["value", "suggestion"].rows() == [(respelt, "Leeds")] * rows


@pytest.mark.parametrize(
    ("name", "impossible", "every"),
    [
        ("item", ["02-45-13", "40-17-21"], 3),
        ("item", ["02-45-13", "40-17-21"], 15),
        ("item_code", ["03-21-11"], 3),
    ],
)
def test_codes_that_look_like_dates_are_codes(name, impossible, every):
    random = np.random.default_rng(0)
    codes = random.choice([f"04-22-{number}" for number in range(10, 22)], 300)
    codes[::every], codes[100] = random.choice(impossible, 300 // every), "71.25"
    found = oddwalk.check({name: codes.tolist()})
    assert found["row", "rule"].rows() == [(100, f"{name} has its usual shape")]


def test_a_few_impossible_days_leave_dates_dates():
    days = [f"{day % 12 + 1:02}-{day % 28 + 1:02}-24" for day in range(300)]
    days[7], days[9] = "02-31-24", "14-45-24"
    found = oddwalk.check({"paid": days}).filter(pl.col("evidence").str.contains("is a date"))
    assert found["row"].sort().to_list() == [7, 9]


def test_what_a_note_calls_a_code_is_checked_as_one():
    bays = [f"{at % 4 + 1}-{at % 3 + 1}-10" for at in range(300)] + ["1-2-55"]
    with pytest.warns(UserWarning, match="read as a code"):
        assert "range" not in oddwalk.check({"bay": bays})["kind"]
