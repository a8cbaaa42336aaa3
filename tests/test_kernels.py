"""The compiled loops and the threads that run them, against plain NumPy."""

import os
import subprocess
import sys
import threading
import time

import numpy as np
import polars as pl
import pytest
from synthetic_tables import mixed

from oddwalk import Detector, kernels, parallel
from oddwalk.data.columns.spread import extremes, sketch
from oddwalk.data.tables import column
from oddwalk.scoring.graph.counts import count_pairs
from oddwalk.scoring.stats.curve import Curve


@pytest.mark.parametrize("count", [0, 1, 2, 7, 8, 63, 64, 255, 256, 257, 70_001])
def test_edges_are_counted_as_by_a_search(count):
    rng = np.random.default_rng(count)
    edges = np.sort(rng.normal(size=count).round(3))
    numbers = np.r_[rng.normal(size=3000), edges, -np.inf, np.inf]
    assert np.array_equal(kernels.count_edges(edges, numbers), np.searchsorted(edges, numbers, side="right"))


@pytest.mark.parametrize("count", [1, 2, 49])
def test_a_curve_interpolates_to_the_same_bits_on_both_paths(count):
    rng = np.random.default_rng(count)
    knots, heights = np.sort(rng.normal(size=(2, count)))
    points, curve = np.r_[rng.normal(0, 2, 3000), knots, -np.inf, np.inf], Curve(knots, heights)
    assert np.array_equal(curve(points, large=True), curve(points))
    np.testing.assert_allclose(curve(points), np.interp(points, knots, heights), rtol=0, atol=1e-14)


@pytest.mark.parametrize("sizes", [[1, 2, 255, 9, 50], [2, 1, 9, 2, 3, 17]], ids=["off the mode", "by bits"])
@pytest.mark.parametrize("rows", [1, 7, 16_384, 40_003, 300_000])
def test_pairs_are_counted_alike_on_both_paths(rows, sizes, monkeypatch):
    rng = np.random.default_rng(rows)
    slots = np.array([rng.integers(0, size, rows) for size in sizes], np.uint8)
    wanted = count_pairs(slots, np.cumsum([0, *sizes]))
    monkeypatch.setattr(parallel, "LARGE_CELLS", 0)
    assert np.array_equal(count_pairs(slots, np.cumsum([0, *sizes])), wanted)


def test_more_values_than_the_first_buckets_hold_are_encoded(monkeypatch):
    monkeypatch.setattr(column, "CACHED_VALUES", 32)
    cells = pl.Series(np.arange(5000) % 999)
    found = column.encode("x", cells, large=True)
    assert len(found.values) == 999
    assert found.values.gather(found.codes).equals(cells)


@pytest.mark.parametrize("nearest", [1, 5, 8])
@pytest.mark.parametrize("features", [1, 6, 13])
def test_the_nearest_are_those_of_a_sort(features, nearest):
    rng = np.random.default_rng(features)
    table, starts = rng.integers(0, 40 * features, (9 * features + 1, 256), np.int16), 9 * np.arange(features)
    table[-1], slots = 0, rng.integers(0, 9, (features, 1001), np.uint8)
    wanted = np.sort(table[starts[:, None] + slots].sum(axis=0))[:, :nearest].sum(axis=1)
    assert np.array_equal(kernels.nearest_sums(table, starts, slots, nearest), wanted)


@pytest.mark.parametrize("terms", ["b", "w", "bbbb", "bbbbb", "bwbbwwbbbbbbbbb"])
def test_entries_are_added_in_order_whatever_their_codes(terms):
    rng = np.random.default_rng(0)
    sizes = [{"b": 256, "w": 999}[letter] for letter in terms]
    pairs = [
        (rng.lognormal(0, 9, size), rng.integers(0, size, 2002, np.min_scalar_type(size - 1))[::2])
        for size in sizes
    ]
    assert np.array_equal(
        kernels.summed(pairs), np.cumsum([table[codes] for table, codes in pairs], axis=0)[-1]
    )


def test_the_largest_entry_of_a_pair_is_found_among_few_places_or_many():
    rng, sizes, lines = np.random.default_rng(0), [40, 3, 200], [(0, 1), (0, 2), (1, 2)]
    slots = np.array([rng.integers(0, size, 5003) for size in sizes], np.uint8)
    tables = [np.full((sizes[left], sizes[right]), -np.inf) for left, right in lines]
    for table, places in zip(tables, (2, 500, 1), strict=True):
        table.flat[rng.choice(table.size, places)] = rng.uniform(1, 9, places)
    best = np.full(5003, -np.inf)
    kernels.PairTables(tables, lines).raise_to_largest(slots, best)
    wanted = [table[slots[left], slots[right]] for table, (left, right) in zip(tables, lines, strict=True)]
    assert np.array_equal(best, np.max(wanted, axis=0))


NUMBERS = {
    "distinct": lambda rng: rng.normal(size=30_000),
    "ascending": lambda rng: np.arange(30_000) / 7,
    "few": lambda rng: rng.choice([-0.0, 0.0, -1.5, 3, np.nan, np.inf], 30_000),
    "rounded": lambda rng: rng.lognormal(3, 1, 30_000).round(1),
    "none": lambda rng: np.full(30_000, np.nan),
}


@pytest.mark.parametrize("kind", NUMBERS)
@pytest.mark.parametrize(("module", "summary"), [(sketch, sketch.Sketch), (extremes, extremes.Extremes)])
def test_numbers_are_summed_up_alike_by_hashing_and_by_sorting(module, summary, kind, monkeypatch):
    monkeypatch.setattr(sketch, "_MOST_BUCKETS", 256)
    monkeypatch.setattr(sketch, "CACHED_VALUES", 1023)
    numbers, found = NUMBERS[kind](np.random.default_rng(0)), []
    for pays in (lambda cells: False, bool):
        monkeypatch.setattr(module, "kernels_pay", pays)
        found.append(vars(summary.of(numbers)))
    np.testing.assert_equal(*found)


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


def test_nested_work_starts_no_more_threads_than_there_are_cores(monkeypatch):
    monkeypatch.setattr(parallel, "WORKERS", 2)
    both_at_work = threading.Barrier(2, timeout=30)

    def threads_used(_):
        both_at_work.wait()
        used = set(parallel.thread_map(lambda _: time.sleep(0.002) or threading.get_ident(), range(8), 10**9))
        both_at_work.wait()
        return used == {threading.get_ident()}

    assert parallel.thread_map(threads_used, range(2), 10**9) == [True, True]
    assert list(parallel.two_at_a_time(threads_used, range(2))) == [True, True]


@pytest.mark.parametrize("size", [1, 12, 13, 300])
@pytest.mark.parametrize("kind", [np.uint8, bool, np.float32])
def test_small_tables_and_large_are_looked_up_and_counted(size, kind):
    rng = np.random.default_rng(size)
    table, out = rng.integers(0, 3, size).astype(kind), np.empty(9001, kind)
    codes = rng.integers(0, size, 9001, np.min_scalar_type(size))
    kernels.look_up(table, codes, out)
    assert np.array_equal(out, table[codes])
    assert np.array_equal(kernels.histogram(codes, size), np.bincount(codes, minlength=size))


@pytest.mark.subprocess
def test_kernels_run_where_nothing_can_be_stored(tmp_path):
    (tmp_path / "file").touch()
    program = "import numpy as np; from oddwalk import kernels; print(kernels.histogram(np.arange(6) % 3, 3))"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "file")}
    assert subprocess.check_output([sys.executable, "-c", program], env=environment).strip() == b"[2 2 2]"
