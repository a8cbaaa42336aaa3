"""Each kind finds a planted mistake and nothing else, with counts that are taken again from the table."""

import datetime
from collections import Counter

import numpy as np
import pandas as pd
import polars as pl
import pytest

import oddwalk
from oddwalk import OddwalkError

ROWS = 600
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
        assert cell["evidence"] == f"city is {city} in {rows - 1} of the {rows} rows with postcode={postcode}"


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
        assert cell["evidence"] == f"area is {area} in {counts} rows with shop={shop}"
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


def test_numbers_are_ordered_only_when_named_as_bounds():
    low = np.random.default_rng(0).uniform(10, 90, 200)
    table = planted(pl.DataFrame({"min_pay": low, "max_pay": low + 5}), 4, min_pay=60.0, max_pay=40.0)
    assert only(table)["kind"] == "order"
    assert oddwalk.check(table.rename({"min_pay": "cost", "max_pay": "price"})).is_empty()


@pytest.mark.parametrize("without", [[], ["order_id"]])
def test_a_repeated_row_is_one_line_with_no_column(orders, without):
    cell = only(pl.concat([orders, orders[9]]).drop(without))
    assert (cell["row"], cell["column"], cell["kind"]) == (ROWS, None, "duplicate")
    assert cell["evidence"].startswith("the same as row 9;")


def test_tables_come_back_in_the_callers_kind(orders):
    table = planted(orders, 7, channel="telephnoe")
    expected = oddwalk.check(table)
    assert expected.columns == ["row", "column", "value", "kind", "suggestion", "confidence", "evidence"]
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
