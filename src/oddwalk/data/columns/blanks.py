"""Which cells are empty, in columns that are read for nothing else and so are never encoded."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import polars as pl

from oddwalk.data.columns.numbers import is_missing
from oddwalk.data.tables.batch import Batch, match_names
from oddwalk.data.tables.objects import series_of_objects
from oddwalk.errors import OddwalkError


def blank_cells(batch: Batch, columns: Sequence[str]) -> dict[str, np.ndarray]:
    """(rows,) for each of the columns that the batch has."""
    return {column: _blank(batch.cells[name]) for column, name in present_names(columns, batch.names).items()}


def present_names(columns: Sequence[str], names: Sequence[str]) -> dict[str, str]:
    found = {}
    for column in columns:
        with suppress(OddwalkError):
            (found[column],) = match_names([column], names)
    return found


def _blank(cells: Any) -> np.ndarray:
    """Placeholders such as N/A count, since pandas reads them as missing."""
    objects = isinstance(cells, np.ndarray) and cells.dtype == object
    series = series_of_objects(cells.tolist()) if objects else pl.Series(cells)
    if isinstance(series.dtype, pl.Categorical | pl.Enum):
        series = series.cast(pl.String)
    return is_missing(series)
