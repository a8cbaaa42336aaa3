"""A table's rows with their score, rank, flag and reason."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl

from oddwalk.columns.cells import Cells
from oddwalk.model.fitted import Model
from oddwalk.parallel import kernels_pay
from oddwalk.tables.batch import Batch, LocalSource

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
    ascending, start = pl.Series(scores).sort().to_numpy(), 0
    for batch in table.batches("Writing"):
        own = scores[start : start + batch.height]
        start += batch.height
        added = (
            own,
            _ranks(own, ascending),
            (own > model.threshold).astype(np.int8),
            model.written_reasons(own, partial(_cells_at, model, batch)),
        )
        written = batch.written if keep_types else batch.written_coded
        written = written.rename(spare_names(written.columns))
        yield written.hstack(pl.DataFrame(dict(zip(OUTPUT_COLUMNS, added, strict=True))))
