"""Large columns whose cells nearly all differ. A dictionary would only copy them, so they are read as they are."""

import re
from datetime import datetime
from typing import Any

import numpy as np
import polars as pl

_GLANCE = 512  # Cells that show whether a column's cells mostly differ.
_TIMESTAMP = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?:([ T])[0-9]{2}:[0-9]{2}(:[0-9]{2}(\.[0-9]+)?)?(Z?))?")
_EARLIEST = datetime(1000, 1, 1)  # Polars also takes 24-01-05 for a date of the year 24.


def as_high_cardinality(cells: Any) -> pl.Series | None:
    """The column, if it is of text, numbers or times of which the first mostly differ."""
    if isinstance(cells, pl.Series):
        plain = cells.dtype in (pl.String, pl.Datetime) or cells.dtype.is_numeric()
        return cells if plain and _mostly_differ(cells.head(_GLANCE).to_list()) else None
    if isinstance(cells, np.ndarray):
        return (
            pl.Series(cells)
            if cells.dtype.kind in "iufM" and _mostly_differ(cells[:_GLANCE].tolist())
            else None
        )
    plain = str(getattr(cells, "type", "")) in ("string", "large_string", "double", "int64")
    return pl.Series(cells) if plain and len(cells.slice(0, _GLANCE).unique()) > _GLANCE * 3 / 4 else None


def _mostly_differ(cells: list[Any]) -> bool:
    return len(set(cells)) > _GLANCE * 3 / 4


def as_typed(text: pl.Series) -> pl.Series | None:
    """High-cardinality text whose every cell is a plain number, or a time in the format of the first, as that type."""
    if text.head(_GLANCE).drop_nulls().head(1).cast(pl.Float64, strict=False).has_nulls():
        return as_times(text)
    typed = text.cast(pl.Float64, strict=False)
    return typed if typed.null_count() == text.null_count() else None


def as_times(text: pl.Series) -> pl.Series | None:
    """Text whose every cell is an ISO day or timestamp in the format of the first."""
    first = text.head(_GLANCE).drop_nulls().head(1).to_list()
    if not first or not (found := _TIMESTAMP.fullmatch(first[0])):
        return None
    apart, seconds, fraction, utc = found.groups("")
    clock = f"{apart}%H:%M{':%S' * bool(seconds)}{'%.f' * bool(fraction)}{utc}" * bool(apart)
    typed = text.str.to_datetime(f"%Y-%m-%d{clock}", time_unit="us", strict=False, cache=False)
    if typed.null_count() > text.null_count() or (typed < _EARLIEST).any():
        return None
    return typed.dt.replace_time_zone("UTC") if utc else typed if apart else typed.dt.date()
