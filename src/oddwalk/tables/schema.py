"""Bringing parts of a table to one schema. Where their types disagree, text holds both."""

import json
from collections.abc import Mapping

import polars as pl


def common_type(one: pl.DataType, other: pl.DataType) -> pl.DataType:
    if one == other or other == pl.Null:
        return one
    if one == pl.Null:
        return other
    if isinstance(one, pl.Enum) and isinstance(other, pl.Enum):
        return pl.Enum(pl.concat([one.categories, other.categories]).unique(maintain_order=True))
    if {one, other} == {pl.Int64(), pl.Float64()}:
        return pl.Float64()
    if one.is_nested() and other.is_nested():
        try:
            parts = [pl.DataFrame(schema={"cell": dtype}) for dtype in (one, other)]
            return pl.concat(parts, how="vertical_relaxed").dtypes[0]
        except pl.exceptions.PolarsError:
            pass
    return pl.String()


def conformed(frame: pl.DataFrame, schema: Mapping[str, pl.DataType]) -> pl.DataFrame:
    def column(name: str, dtype: pl.DataType) -> pl.Series:
        if name not in frame:
            return pl.Series(name, dtype=dtype).clear(frame.height)
        return as_text(frame[name]) if dtype == pl.String else frame[name].cast(dtype)

    if list(frame.schema.items()) == list(schema.items()):
        return frame
    return pl.DataFrame({name: column(name, dtype) for name, dtype in schema.items()})


def as_text(cells: pl.Series) -> pl.Series:
    """Any column as text, nested cells as JSON."""
    if cells.dtype.is_nested():
        text = [
            None if cell is None else json.dumps(cell, default=str, ensure_ascii=False)
            for cell in cells.to_list()
        ]
        return pl.Series(cells.name, text, pl.String)
    if cells.dtype == pl.Duration:
        return cells.dt.to_string("iso")
    if cells.dtype == pl.Datetime:
        zone = "%:z" if getattr(cells.dtype, "time_zone", None) else ""
        return cells.dt.to_string(f"%Y-%m-%d %H:%M:%S%.f{zone}")
    if cells.dtype == pl.Time:
        return cells.dt.to_string("%H:%M:%S%.f")
    return cells.bin.encode("hex") if cells.dtype == pl.Binary else cells.cast(pl.String)
