"""The compiled loops and the threads that run them, against plain NumPy."""

import os
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from synthetic_tables import mixed

from oddwalk import Detector, kernels, parallel
from oddwalk.graph.counts import count_pairs
from oddwalk.stats.curve import Curve
from oddwalk.tables import column


@pytest.mark.parametrize("count", [0, 1, 2, 7, 8, 63, 64, 255])
def test_edges_are_counted_as_by_a_search(count):
    rng = np.random.default_rng(count)
    edges = np.sort(rng.normal(size=count))
    numbers = np.r_[rng.normal(size=3000), edges, -np.inf, np.inf]
    found = np.empty(len(numbers), np.uint8)
    kernels.count_edges(edges, numbers, found)
    assert np.array_equal(found, np.searchsorted(edges, numbers, side="right"))


@pytest.mark.parametrize("count", [1, 2, 49])
def test_a_curve_interpolates_to_the_same_bits_on_both_paths(count):
    rng = np.random.default_rng(count)
    knots, heights = np.sort(rng.normal(size=(2, count)))
    points, curve = np.r_[rng.normal(0, 2, 3000), knots, -np.inf, np.inf], Curve(knots, heights)
    assert np.array_equal(curve(points, large=True), curve(points))
    np.testing.assert_allclose(curve(points), np.interp(points, knots, heights), rtol=0, atol=1e-14)


@pytest.mark.parametrize("rows", [1, 7, 16_384, 40_003])
def test_pairs_are_counted_alike_on_both_paths(rows, monkeypatch):
    rng, sizes = np.random.default_rng(rows), [1, 2, 255, 9, 50]
    slots = np.array([rng.integers(0, size, rows) for size in sizes], np.uint8)
    wanted = count_pairs(slots, np.cumsum([0, *sizes]))
    monkeypatch.setattr(parallel, "LARGE_CELLS", 0)
    assert np.array_equal(count_pairs(slots, np.cumsum([0, *sizes])), wanted)


def test_more_values_than_the_first_buckets_hold_are_encoded(monkeypatch):
    monkeypatch.setattr(column, "_CACHED_BUCKETS", 64)
    cells = pl.Series(np.arange(5000) % 999)
    found = column.encode("x", cells, large=True)
    assert len(found.values) == 999
    assert found.values.gather(found.codes).equals(cells)


@pytest.mark.parametrize("fitted_rows", [30, 255, 3000])
def test_a_model_of_any_size_scores_the_same_bits_on_both_paths(fitted_rows, monkeypatch):
    model, table = Detector().fit(mixed(fitted_rows, 0)), mixed(1003, 1)
    monkeypatch.setattr(parallel, "LARGE_CELLS", 10**12)
    wanted = model.outlier_score(table)
    monkeypatch.setattr(parallel, "LARGE_CELLS", 0)
    assert np.array_equal(model.outlier_score(table), wanted)


@pytest.mark.subprocess
def test_the_number_of_threads_changes_no_bit():
    program = (
        "import numpy as np, polars as pl, oddwalk; rng = np.random.default_rng(0);"
        "table = pl.DataFrame({'shop': rng.zipf(1.1, 120_000) % 30_000, 'a': rng.zipf(2, 120_000) % 9})"
        ".cast(str).with_columns(fee=rng.normal(size=120_000));"
        "print(oddwalk.Detector().fit(table).outlier_score(table)[:500].tolist())"
    )
    one, two = (
        subprocess.check_output(
            [sys.executable, "-c", program],
            env=os.environ | dict.fromkeys(("OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS"), threads),
        )
        for threads in "12"
    )
    assert one == two


def test_threads_keep_the_order_and_raise_the_first_error(monkeypatch):
    monkeypatch.setattr(parallel, "WORKERS", 4)
    assert parallel.thread_map(str, range(500), 10**9) == list(map(str, range(500)))
    with pytest.raises(ValueError, match="first"):
        parallel.thread_map(int, ["1", "first", "second", "third"], 10**9)
    assert len(parallel.row_ranges(1000)) == 4  # The caller is no longer a worker.
