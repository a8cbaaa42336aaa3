"""A table's rows with their score, rank, flag and reason."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import polars as pl

from oddwalk.data.columns.cells import Cells
from oddwalk.data.tables.batch import Batch, LocalSource
from oddwalk.parallel import kernels_pay
from oddwalk.scoring.model.fitted import Model

OUTPUT_COLUMNS = ("outlier_score", "outlier_rank", "is_outlier", "outlier_reason")


def spare_names(names: list[str]) -> dict[str, str]:
    """New names for input columns that are named like output columns."""
    taken, renamed = {name.casefold() for name in names} | set(OUTPUT_COLUMNS), {}
    for name in names:
        if name.casefold() in OUTPUT_COLUMNS:
            new = name
            while new.casefold() in taken:
                new += "_input"
            taken.add(new.casefold())
            renamed[name] = new
    return renamed


def _cells_at(model: Model, batch: Batch, rows: np.ndarray) -> Cells:
    return model.cells(batch.take(rows))


def _ranks(scores: np.ndarray, ascending: np.ndarray) -> np.ndarray:
    """Equal scores share the best of their ranks."""
    if not kernels_pay(len(scores)):
        return len(ascending) + 1 - ascending.searchsorted(scores, side="right")
    from oddwalk import kernels

    return len(ascending) + 1 - kernels.count_edges(ascending, scores).astype(np.int64)


def scored_frames(
    model: Model, table: LocalSource, scores: np.ndarray, keep_types: bool = True
) -> Iterator[pl.DataFrame]:
    with ThreadPoolExecutor(1) as pool:
        # Sorted while the first reasons are worded.
        sorting, start = pool.submit(lambda: pl.Series(scores).sort().to_numpy()), 0
        for batch in table.batches("Writing"):
            batch_scores = scores[start : start + batch.height]
            start += batch.height
            written = batch.written if keep_types else batch.written_coded
            reasons = model.written_reasons(batch_scores, partial(_cells_at, model, batch))
            added = (
                batch_scores,
                _ranks(batch_scores, sorting.result()),
                (batch_scores > model.threshold).astype(np.int8),
                reasons,
            )
            written = written.rename(spare_names(written.columns))
            yield written.hstack(pl.DataFrame(dict(zip(OUTPUT_COLUMNS, added, strict=True))))
