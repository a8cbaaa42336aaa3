"""From a column as it was fetched to a column of the table. Its type is settled when all rows have come."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from oddwalk.data.sources.databases.interface import Plan, Selected
from oddwalk.data.tables.schema import DECIMAL_DIGITS, as_json_text, as_text

_INTERVAL = np.dtype([("months", "i4"), ("days", "i4"), ("nanoseconds", "i8")])
_MICROSECONDS_A_DAY = 86_400 * 10**6


@dataclass
class Fetched:
    selected: Selected
    place: int  # Among the fetched columns. Its misfits come next.
    has_misfits: bool = False
    whole_digits: int = 0
    scale: int = 0

    @classmethod
    def of(cls, plan: Plan) -> dict[tuple[Any, ...], "Fetched"]:
        columns, place = {}, 0
        for keys, selected in plan.columns.items():
            columns[keys] = cls(selected, place)
            place += 2 if selected.misfits else 1
        return columns

    @property
    def why_text(self) -> str:
        """Empty for a column that keeps its type."""
        if self.selected.form != "decimal":
            return self.selected.why_text if self.has_misfits or not self.selected.misfits else ""
        fits = not self.has_misfits and self.whole_digits + self.scale <= DECIMAL_DIGITS
        return "" if fits else f"some numbers are NaN, infinite or of over {DECIMAL_DIGITS} digits"

    def survey(self, part: pa.Table) -> None:
        if self.selected.misfits:
            self.has_misfits |= part[self.place + 1].null_count < len(part)
        elif self.selected.form == "decimal" and part[self.place].null_count < len(part):
            text = _series(part[self.place])
            lengths = text.str.len_bytes().fill_null(0).to_numpy().astype(np.int32)
            points = text.str.find(".", literal=True)
            if points.null_count() > text.null_count():
                self.has_misfits |= text.is_in(["NaN", "Infinity", "-Infinity"]).any()
            whole = points.fill_null(pl.Series(lengths)).to_numpy()
            self.whole_digits = max(self.whole_digits, int(whole.max()))
            self.scale = max(self.scale, int((lengths - whole).max()) - 1)

    def cells(self, part: pa.Table) -> pl.Series:
        cells = _series(part[self.place])
        if self.selected.form == "json":
            return as_json_text(cells)
        if self.selected.form == "decimal" and not self.why_text:
            return cells.cast(pl.Decimal(DECIMAL_DIGITS, self.scale))
        if self.selected.misfits and self.has_misfits:
            return as_text(cells).fill_null(pl.Series(part[self.place + 1]))
        return cells


def _series(cells: pa.ChunkedArray) -> pl.Series:
    if cells.type == pa.month_day_nano_interval():
        return _durations(cells.combine_chunks())
    if getattr(cells.type, "tz", None):  # As in a Parquet file, whatever the session's zone is.
        cells = cells.cast(pa.timestamp(cells.type.unit, "UTC"))
    return pl.Series(cells.combine_chunks())


def _durations(cells: pa.Array) -> pl.Series:
    """Of intervals without months. Polars has no type for them."""
    parts = np.frombuffer(cells.buffers()[1] or b"", _INTERVAL, cells.offset + len(cells))[cells.offset :]
    ticks = parts["days"].astype(np.int64) * _MICROSECONDS_A_DAY + parts["nanoseconds"] // 1000
    return pl.Series(ticks).set(pl.Series(cells.is_null()), None).cast(pl.Duration("us"))
