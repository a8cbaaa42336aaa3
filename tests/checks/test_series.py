"""Rows in time: what breaks a series, and what a series does by nature."""

import datetime
import warnings

import numpy as np
import polars as pl
import pytest
from innocent import innocent_series

import oddwalk
from oddwalk import OddwalkError

DAYS, METERS = 120, 6
FIRST = datetime.date(2023, 3, 1)


def likely(table):
    return oddwalk.check(table).filter(pl.col("confidence") >= 0.5).sort("row", "column")


def readings(seed=0, days=DAYS):
    """Meters in order of time, each with a total and a level that wanders."""
    random = np.random.default_rng(seed)
    return pl.DataFrame(
        {
            "meter": np.repeat([f"M{each}" for each in range(METERS)], days),
            "day": [FIRST + datetime.timedelta(each) for each in range(days)] * METERS,
            "used": (500 + random.integers(1, 20, (METERS, days)).cumsum(axis=1)).ravel(),
            "level": (100 + random.normal(0, 1, (METERS, days)).cumsum(axis=1)).round(2).ravel(),
        }
    )


def shuffled(table):
    return table.with_row_index("line").sample(fraction=1, shuffle=True, seed=1)


def in_any_order(table):
    """The suspects, by their rows in `table`, which must not depend on that order."""
    found, other = likely(table), shuffled(table)
    again = likely(other.drop("line"))
    again = again.with_columns(row=other["line"].gather(again["row"]).cast(pl.Int64)).sort("row", "column")
    assert again["row", "column", "kind"].rows() == found["row", "column", "kind"].rows()
    return found


def test_the_reference_cases(reported):
    found, screen = reported("damage", "running-total-dips")
    assert found["row"].to_list() == [46, 171, 353] and "351 before it" in screen and "360 after it" in screen
    found, _ = reported("damage", "day-month-swapped")
    assert found["row", "suggestion"].rows() == [(12, "2024-05-02"), (103, "2024-05-11"), (393, "2024-06-09")]


@pytest.mark.parametrize(("rows", "change"), [([200], -300), ([200], 300), ([200, 201], -300)])
def test_a_total_that_falls_and_goes_on(rows, change):
    table = readings()
    for row in rows:
        table[row, "used"] += change
    found = in_any_order(table)
    assert found["row", "column", "kind"].rows() == [(row, "used", "series") for row in rows]
    before, after = table.row(rows[0] - 1), table.row(rows[-1] + 1)
    around = f"used is {before[2]} before it ({before[1]}) and {after[2]} after it ({after[1]}) with meter=M1"
    assert found["evidence"][0].startswith(around)


@pytest.mark.parametrize("seed", range(5))
def test_every_reading_that_a_naive_scan_finds_out_of_line_is_reported(seed):
    table, random = readings(seed).rename({"used": "cumulative"}), np.random.default_rng(seed)
    for row in random.choice(np.arange(5, DAYS * METERS, 10), 8, replace=False).tolist():
        table[row, "cumulative"] += int(random.choice([-60, 60]))
    cells = table["cumulative"].to_list()
    naive = [
        at
        for at in range(1, len(cells) - 1)
        if 0 < at % DAYS < DAYS - 1
        and cells[at - 1] <= cells[at + 1]
        and not cells[at - 1] <= cells[at] <= cells[at + 1]
    ]
    assert len(naive) == 8 and likely(table)["row"].to_list() == naive


def test_one_things_total_is_no_identifier():
    table = readings(days=300).head(300).drop("meter")
    table[200, "used"] //= 10
    assert in_any_order(table)["row", "column", "kind"].rows() == [(200, "used", "series")]


def test_a_spike_is_contradicted_on_both_sides():
    table = readings()
    table[300, "level"] += 25
    found = in_any_order(table)
    assert found["row", "column", "kind"].rows() == [(300, "level", "series")]
    assert f"level is {table['level'][299]} before it" in found["evidence"][0]


def test_a_step_a_reset_and_an_event_are_no_mistakes():
    later, day = pl.int_range(pl.len()).is_between(300, 359), pl.col("day")
    table = readings().with_columns(
        used=pl.when(later).then(pl.col("used") - pl.col("used").get(300)).otherwise("used"),
        level=pl.col("level") + 25 * later + 25 * (day == day.get(40)),
    )
    assert likely(table).rows() == []


def test_a_hole_that_all_share_is_named_once():
    table = readings().filter(
        ~pl.col("day").is_between(datetime.date(2023, 4, 10), datetime.date(2023, 4, 12))
    )
    (line,) = in_any_order(table).to_dicts()
    assert (line["value"], line["kind"]) == ("2023-04-13", "series")
    assert line["evidence"].startswith(
        "3 readings are lacking between 2023-04-09 and 2023-04-13 with meter=M0 and 5 more"
    )


@pytest.mark.parametrize(
    "times",
    [
        pl.date_range(FIRST, datetime.date(2029, 1, 1), "1mo", eager=True).dt.month_end(),
        pl.date_range(FIRST, datetime.date(2029, 1, 1), "1mo", eager=True).dt.to_string("%Y-%m"),
        pl.datetime_range(FIRST, datetime.date(2023, 3, 3), "15m", eager=True),
        pl.Series(range(1950, 2020)),
    ],
)
def test_a_hole_at_any_step(times):
    table = pl.DataFrame({"year": times, "flow": np.random.default_rng(0).normal(50, 5, len(times)).round(1)})
    assert likely(table).is_empty()
    assert likely(table.filter(pl.int_range(pl.len()) != 30))["row", "kind"].rows() == [(30, "series")]


def test_an_exchanged_date_fills_its_hole_in_a_series_of_years():
    table = readings(days=600)
    row = 600 + (datetime.date(2023, 11, 5) - FIRST).days
    table[row, "day"] = datetime.date(2023, 5, 11)
    for found in (likely(table), likely(shuffled(table).drop("line"))):
        assert found.filter(kind="series")["value", "suggestion"].rows() == [("2023-05-11", "2023-11-05")]


def test_the_first_days_of_a_month_exchanged_together_in_a_sorted_file():
    days = pl.Series(np.sort(np.random.default_rng(0).integers(19_000, 19_700, 1_500))).cast(pl.Date)
    right, wrong = (days.dt.to_string(each) for each in ("%d/%m/%Y", "%m/%d/%Y"))
    spoilt = days.is_between(datetime.date(2022, 9, 1), datetime.date(2022, 9, 7))
    found = likely({"posted": wrong.zip_with(spoilt, right)})
    assert found["row"].to_list() == spoilt.arg_true().to_list()
    assert found["suggestion"].to_list() == right.filter(spoilt).to_list()


def test_a_running_total_lasts(tmp_path):
    oddwalk.learn_rules(readings()).save(tmp_path / "rules.toml")
    batch = readings(1)
    batch[200, "used"] -= 40
    batch = shuffled(batch)
    found = oddwalk.check(batch.drop("line"), rules=oddwalk.load_rules(tmp_path / "rules.toml")).filter(
        kind="series"
    )
    assert found["row", "rule"].rows() == [(batch["line"].index_of(200), "used is a running total")]


def test_a_running_total_needs_its_thing(tmp_path):
    (tmp_path / "r.toml").write_text('[[rule]]\nname = "r"\nrunning_total = "a"\nin_order_of = ["b"]\n')
    with pytest.raises(OddwalkError, match="needs a time and a thing"):
        oddwalk.load_rules(tmp_path / "r.toml")


@pytest.mark.parametrize("seed", range(12))
def test_series_with_nothing_planted_are_silent(seed):
    assert likely(innocent_series(seed)).rows() == []


@pytest.mark.parametrize("seed", range(10))
def test_any_series_with_awkward_cells_is_checked_and_learnt_from(seed):
    random = np.random.default_rng(seed)
    table = innocent_series(seed).head(random.choice([21, 60, 400])).rename({"noise": "lat", "level": "lon"})
    table = table.with_columns(left=pl.col("date") + pl.duration(days=2), year=pl.col("date").dt.year()).cast(
        pl.String
    )
    cells = [
        None,
        "",
        "N/A",
        "inf",
        "1e308",
        "-1e308",
        "0",
        "9999-12-31",
        "0001-01-01",
        "2-Sep",
        "&amp;",
        "x",
    ]
    for name in table.columns:
        rows = random.choice(
            table.height, int(random.choice([0, 1, 3, table.height // 3, table.height])), replace=False
        )
        awkward = random.choice(cells, random.integers(1, 4))
        table = table.with_columns(
            table[name].scatter(
                np.sort(rows), pl.Series(random.choice(awkward, len(rows)).tolist(), dtype=pl.String)
            )
        )
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        for found in (oddwalk.check(table), oddwalk.check(table, rules=oddwalk.learn_rules(table))):
            assert found["confidence"].is_between(0, 1).all() and found["evidence"].null_count() == 0
