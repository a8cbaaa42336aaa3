"""What a summary keeps beside its counts adds exactly too."""

from collections import Counter

import numpy as np
import polars as pl
import pytest
from synthetic_tables import mixed

from oddwalk import Detector


@pytest.mark.parametrize("rows", [300, 9000])
def test_parts_add_to_the_summary_of_the_whole(rows):
    table = mixed(rows, 0).with_columns(pl.col("id").replace("r9", None))
    table = pl.concat([table, *[table[5:6]] * (rows // 20)]).sample(fraction=1, shuffle=True, seed=0)
    table = table.with_columns(shop=pl.col("shop").str.tail(2))  # Few enough that all keep their pairs.
    first = Detector().fit(table[: rows // 2])
    whole = Detector().fit(table, like=first)
    parts = [Detector().fit(table[start::3], like=first) for start in range(3)]
    for added in (parts[0].merge(parts[1]).merge(parts[2]), parts[2].merge(parts[1].merge(parts[0]))):
        np.testing.assert_array_equal(added.outlier_score(table), whole.outlier_score(table))
        assert added.outlier_reason(table.filter(pl.col("id").is_null()))[0].startswith("id is empty")


def test_a_reader_that_rounds_the_last_bit_otherwise_draws_the_same_sample():
    table = pl.DataFrame(np.random.default_rng(0).normal(size=(3000, 2)))
    first = Detector().fit(table)
    nudged = Detector().fit(pl.DataFrame(np.nextafter(table.to_numpy(), 9)), like=first)
    np.testing.assert_array_equal(nudged.outlier_score(table), first.outlier_score(table))


def test_row_sample_and_extremes_are_the_tables():
    rng = np.random.default_rng(0)
    table = pl.DataFrame(
        {"amount": rng.normal(0, 30, 30_000).round(), "kind": rng.integers(0, 60, 30_000).astype(str)}
    )
    model = Detector().fit(table[:10_000]).partial_fit(table[10_000:]).model_
    amount, kind = model.features
    bins = np.searchsorted(amount.edges, table["amount"], side="right")
    rows = Counter(zip(bins, map(kind.numbers.get, table["kind"]), table["amount"], strict=True))
    row_sample, extremes = model.summary.row_sample, model.summary.counted[0].extremes
    assert len(rows) > len(row_sample.counts) == 2048
    assert [
        rows[row] for row in zip(*row_sample.values, row_sample.numbers[0], strict=True)
    ] == row_sample.counts.tolist()
    counts = sorted(Counter(table["amount"]).items())
    assert list(zip(extremes.numbers, extremes.counts, strict=True)) == counts[:32] + counts[-32:]
