"""A few rows out of a table that may be too long for memory."""

from collections.abc import Callable

import numpy as np
import polars as pl

from oddwalk.data.tables.batch import Batch, LocalSource


def rows_at(source: LocalSource, rows: np.ndarray, cells: Callable[[Batch], pl.DataFrame]) -> pl.DataFrame:
    """The `cells` of those rows, in their order. There must be at least one."""
    ascending, frames, start = np.sort(rows), [], 0
    for batch in source.batches("Fetching rows"):
        inside = ascending[(ascending >= start) & (ascending < start + batch.height)] - start
        start += batch.height
        if len(inside):  # Copied out, since a slice keeps its whole batch in memory.
            copy = cells(batch.take(inside)).write_ipc(None, compat_level=pl.CompatLevel.oldest())
            frames.append(pl.read_ipc(copy.getvalue()))
    return pl.concat(frames)[np.searchsorted(ascending, rows)]
