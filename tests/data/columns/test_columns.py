import datetime as dt

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import paper_table
from synthetic_tables import independent, mixed

from oddwalk import CBRW, SDRW, Detector, OddwalkError
from oddwalk.data.columns import survey
from oddwalk.data.columns.spread import sketch
from oddwalk.metrics import auc

every_detector = pytest.mark.parametrize("detector", [Detector, SDRW, CBRW])
RNG = np.random.default_rng(0)
ROWS = 1000


def scores_of(detector, table):
    return detector().fit(table).outlier_score(table)


@pytest.mark.parametrize(
    ("name", "cells", "role"),
    [
        ("x", RNG.integers(1, 6, ROWS), "category"),
        ("x", RNG.integers(18, 90, ROWS), "number"),
        ("x", RNG.normal(size=ROWS), "number"),
        ("x", RNG.normal(size=ROWS).round(1).astype(str), "category"),
        ("x", RNG.permutation(ROWS), "identifier"),
        ("x", RNG.integers(10**11, 10**12, ROWS), "identifier"),
        ("x", [f"{row:x}-k" for row in range(ROWS)], "identifier"),
        ("zip", RNG.integers(1000, 1200, ROWS), "category"),
        ("x", [f"the pipe broke on floor {row}" for row in range(ROWS)], "text"),
        ("x", ["same"] * ROWS, "constant"),
        ("x", [None] * ROWS, "constant"),
        ("x", [[1, 2]] * ROWS, "nested"),
        ("x", [dt.date(2024, 1, 1) + dt.timedelta(row) for row in range(ROWS)], "date"),
    ],
)
def test_roles(name, cells, role):
    table = independent(ROWS, 0, columns=2).with_columns(pl.Series(name, cells))
    _, found, note = Detector().fit(table).roles_.row(2)
    assert found == role
    assert note.startswith("left out") == (role not in ("category", "number", "date"))


def test_roles_can_be_overridden():
    table = pl.DataFrame(
        {"a": ["1.5", "2", "30"] * 9, "b": range(27), "c": ["2024-01-31"] * 27, "d": [0] * 27}
    )
    roles = {"a": "number", "b": "category", "c": "date", "d": "ignore"}
    assert SDRW(roles=roles).fit(table).roles_["role"].to_list() == ["number", "category", "date", "ignored"]
    for bad, message in (
        ({"aa": "number"}, "Did you mean 'a'"),
        ({"a": "size"}, "not a role"),
        ({"c": "number"}, "no numbers"),
    ):
        with pytest.raises(OddwalkError, match=message):
            SDRW(roles=bad).fit(table)


@pytest.mark.parametrize("name", ["CMC", "SF"])
@pytest.mark.parametrize("detector", [SDRW, CBRW])
def test_an_id_changes_nothing_and_a_long_tail_of_noise_little(shared, name, detector):
    table, labels = paper_table(shared, name)
    clean = scores_of(detector, table)
    for ids in (pl.int_range(len(table)), pl.format("row-{}", pl.int_range(len(table)))):
        np.testing.assert_array_equal(scores_of(detector, table.with_columns(extra=ids)), clean)
    shares = 1 / np.arange(1, 301) ** 1.1
    noises = [
        np.random.default_rng(seed).choice(300, len(table), p=shares / shares.sum()).astype(str)
        for seed in range(10)
    ]
    noisy = np.mean([auc(labels, scores_of(detector, table.with_columns(noise=noise))) for noise in noises])
    assert auc(labels, clean) - noisy < 0.02


@pytest.mark.parametrize(
    ("numbers", "odd"),
    [
        (RNG.lognormal(0, 1, 3000), 60.0),
        (RNG.exponential(5, 3000) * (RNG.random(3000) < 0.2), 70.0),
        (RNG.normal(0, 1, 3000) + 100 * RNG.integers(0, 2, 3000), 50.0),
        (np.r_[RNG.normal(0, 1, 2997), 1e300, np.inf, -np.inf], 5.0),
    ],
    ids=["skewed", "zero-heavy", "two peaks", "wild"],
)
def test_rarity_survives_binning(numbers, odd):
    table = pl.DataFrame({"x": np.r_[odd, numbers], "k": ["a", "b", "a"] * 1000 + ["a"]})
    assert SDRW().fit(table).explain(table[:1]).filter(column="x")["count"].item() <= 3
    scores = scores_of(Detector, table)
    assert np.isfinite(scores).all()
    assert (scores >= scores[0]).mean() < 0.005


def test_dates_yield_weekday_and_hour():
    office = [
        dt.datetime(2025, 1, 6 + row % 5, 9 + row % 8) + dt.timedelta(weeks=row % 23) for row in range(800)
    ]
    table = pl.DataFrame({"at": [dt.datetime(2025, 3, 2, 3), dt.datetime(1900, 1, 1, 10), *office]})
    model = Detector().fit(table)
    night, ancient = model.outlier_reason(table[:2])
    assert "at weekday=Sunday: 1 of 802 rows" in night
    assert "at hour 3 is in the range 03:00 to 05:59: 1 of 802 rows" in night
    assert "at 1900-01-01 is before" in ancient
    assert model.predict(pl.DataFrame({"at": [dt.datetime(2027, 1, 5, 10)]})).tolist() == [1]


def test_missing_values_are_one_value_and_ones_match():
    cells = [None, np.nan, pd.NA, pd.NaT, "", 1, 1.0, "1", "x"]
    model = SDRW().fit(pd.DataFrame({"a": pd.Series(cells, dtype=object)}))
    assert dict(model.value_scores_[["value", "count"]].to_numpy()) == {"(missing)": 5, "1": 3, "x": 1}
    assert len({model.outlier_score([{"a": one}])[0] for one in (1, 1.0, "1", np.int8(1))}) == 1


def test_a_frames_spellings_stay_distinct():
    values = ["a", "A", "007", "7", "NA", "None"]
    assert set(SDRW().fit(pl.DataFrame({"x": values})).value_scores_["value"]) == set(values)


def test_columns_match_by_name():
    table = mixed(300, 0)
    model = Detector().fit(table)
    moved = table.select(reversed(table.columns)).drop("id").with_columns(new=1)
    np.testing.assert_array_equal(model.outlier_score(moved), model.outlier_score(table))
    with pytest.raises(OddwalkError, match="lacks 'amount'"):
        model.outlier_score(table.drop("amount"))


@every_detector
@pytest.mark.parametrize(
    ("column", "new"),
    [("c1", "?!"), ("group", "?!"), ("shop", "?!"), ("flat", "?!"), ("amount", 1e12), ("amount", -1e12)],
)
@pytest.mark.filterwarnings("ignore:Column .* has changed")  # Each batch repeats one row.
def test_an_unseen_value_is_at_least_as_odd_as_any_seen(detector, column, new):
    table = mixed(2000, 0).with_columns(flat=pl.lit("same"), group=pl.col("c0") + "g")
    model = detector().fit(table)
    seen = table[:1].drop(column).join(table.select(column).unique(), how="cross")
    unseen = model.outlier_score(table[:1].with_columns(pl.lit(new).alias(column)))[0]
    assert model.outlier_score(seen).max() <= unseen < np.inf


def test_limits_are_refused_with_the_way_out(monkeypatch):
    with pytest.raises(OddwalkError, match="limit is 5,000"):
        Detector().fit(np.zeros((2, 5001)))
    with pytest.raises(OddwalkError, match="limit is 16,000"):
        Detector().fit((np.arange(180)[:, None] % 60 + np.zeros(300, int)).astype(str))
    with pytest.raises(OddwalkError, match="over the limit"):
        Detector().fit([{"a": "x" * 1_000_001}])
    monkeypatch.setattr(survey, "MAX_CATEGORIES", 100)
    with pytest.raises(OddwalkError, match="limit for a category"):
        Detector(roles={"id": "category"}).fit(mixed(300, 0))


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1), st.integers(0, 30))
@settings(derandomize=True, deadline=None)
@pytest.mark.slow
def test_sketches_add_exactly_and_any_numbers_score(numbers, split):
    numbers = np.array(numbers)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sketch, "_MOST_BUCKETS", 5)
        whole, parts = (
            sketch.Sketch.of(numbers),
            sketch.Sketch.of(numbers[:split]) + sketch.Sketch.of(numbers[split:]),
        )
    assert (whole.keys.tolist(), whole.counts.tolist()) == (parts.keys.tolist(), parts.counts.tolist())
    table = pl.DataFrame({"x": numbers, "y": ["a"] + ["b"] * (len(numbers) - 1)}).vstack(
        pl.DataFrame({"x": 0.5, "y": "c"})
    )
    assert np.isfinite(Detector(roles={"x": "number"}).fit(table).outlier_score(table)).all()
