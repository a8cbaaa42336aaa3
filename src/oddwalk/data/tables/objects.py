"""Python objects as one typed series, such that no cell's reading depends on the cells beside it."""

from datetime import date, datetime, timedelta, tzinfo
from decimal import Decimal
from typing import Any

import numpy as np
import polars as pl

_NESTED = {list, tuple, dict, set, np.ndarray}
UTC_NAMES = ("UTC", "Etc/UTC", "GMT", "Etc/GMT")
_PLAIN = {str, int, bool}


def plain_object(cell: Any) -> Any:
    """The built-in object that a NumPy or pandas scalar stands for, and None for every kind of missing."""
    kind = type(cell)
    if kind in _PLAIN or cell is None:
        return None if cell == "" else cell
    if isinstance(cell, float | np.floating | np.datetime64 | np.timedelta64 | Decimal) and cell != cell:
        return None
    if isinstance(cell, np.datetime64 | np.timedelta64):
        return cell.astype(f"{cell.dtype.kind}8[us]").item()
    if isinstance(cell, np.float32 | np.float16):  # By way of text, so that 0.1 stays 0.1.
        return float(str(cell))
    if isinstance(cell, np.generic):
        return plain_object(cell.item())
    match kind.__name__:
        case "NAType" | "NaTType":
            return None
        case "Period":
            return plain_object(cell.start_time)
        case "Timestamp" if isinstance(cell, datetime):
            return datetime.combine(cell.date(), cell.timetz())
    return cell


def series_of_objects(objects: list[Any]) -> pl.Series:
    """Of their own type where they share one, else text."""
    if set(map(type, objects)) <= {str, type(None)}:
        return pl.Series(objects, dtype=pl.String)
    objects = [plain_object(cell) for cell in objects]
    kinds = set(map(type, objects)) - {type(None)}
    if kinds and kinds <= _NESTED:
        return pl.Series([[]] * len(objects), dtype=pl.List(pl.Null))
    try:
        if (series := _typed(objects, kinds)) is not None and series.dtype != pl.Object:
            return series
    except (TypeError, ValueError, OverflowError, RuntimeError, pl.exceptions.PolarsError):
        pass  # Such as integers past 128 bits, which still work as text.
    return pl.Series([None if cell is None else _as_text(cell) for cell in objects], dtype=pl.String)


def _as_text(cell: Any) -> str:
    # London's winter time is a local clock, and must not be taken for UTC.
    local = isinstance(cell, datetime) and not is_utc(cell.tzinfo)
    return str(cell).replace("+00:00", "-00:00") if local else str(cell)


def is_utc(zone: tzinfo | None) -> bool:
    return zone is not None and zone_name(zone) in UTC_NAMES


def _typed(objects: list[Any], kinds: set[type]) -> pl.Series | None:
    if kinds == {int, Decimal}:
        return pl.Series([None if cell is None else Decimal(cell) for cell in objects])
    if len(kinds) > 1 and kinds <= {int, float, Decimal}:
        return pl.Series([None if cell is None else float(cell) for cell in objects], dtype=pl.Float64)
    if kinds == {datetime}:
        # Polars would move them all to the first one's zone, or to UTC. As text each keeps its clock.
        zones = {cell.tzinfo and (zone_name(cell.tzinfo) or "an offset") for cell in objects if cell}
        return pl.Series(objects) if len(zones) == 1 and zones != {"an offset"} else None
    return (
        pl.Series(objects)
        if len(kinds) == 1 and (kinds == {date} or not issubclass(next(iter(kinds)), date))
        else None
    )


def zone_name(zone: tzinfo) -> str | None:
    """As the time zone database has it. A bare offset has none."""
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    return name or ("UTC" if zone.utcoffset(None) == timedelta(0) else None)
