"""Bringing parts of a table to one schema. Where their types disagree, text holds both."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

# Nested cells that no type fits, as their JSON. The wrapping tells them from cells that are text.
JSON_TEXT = pl.Struct({"json text": pl.String})


def common_type(one: pl.DataType, other: pl.DataType) -> pl.DataType:
    if one == other or other == pl.Null:
        return one
    if one == pl.Null:
        return other
    if isinstance(one, pl.Enum) and isinstance(other, pl.Enum):
        return pl.Enum(pl.concat([one.categories, other.categories]).unique(maintain_order=True))
    if {one, other} == {pl.Int64(), pl.Float64()}:
        return pl.Float64()
    if isinstance(one, pl.Datetime) and isinstance(other, pl.Datetime) and one.time_zone == other.time_zone:
        return pl.Datetime("us", one.time_zone)  # Nanoseconds end in 2262.
    if one.is_nested() and other.is_nested():
        if _field_names(one) != _field_names(other):  # One type for both would add keys to the cells.
            return JSON_TEXT
        try:
            parts = [pl.DataFrame(schema={"cell": dtype}) for dtype in (one, other)]
            return pl.concat(parts, how="vertical_relaxed").dtypes[0]
        except pl.exceptions.PolarsError:
            pass
    return pl.String()


def _field_names(dtype: pl.DataType) -> list[str]:
    return [field.name for part in parts_of(dtype) if isinstance(part, pl.Struct) for field in part.fields]


def conformed(frame: pl.DataFrame, schema: Mapping[str, pl.DataType]) -> pl.DataFrame:
    def column(name: str, dtype: pl.DataType) -> pl.Series:
        if name not in frame:
            return pl.Series(name, dtype=dtype).clear(frame.height)
        if dtype == JSON_TEXT:
            return as_json_text(as_text(frame[name]))
        return as_text(frame[name]) if dtype == pl.String else frame[name].cast(dtype)

    if list(frame.schema.items()) == list(schema.items()):
        return frame
    return pl.DataFrame({name: column(name, dtype) for name, dtype in schema.items()})


def as_integers_if_whole(cells: pl.Series) -> pl.Series:
    """For formats that store every number as a float."""
    whole = cells.dtype.is_float() and ((cells == cells.round()) & (cells.abs() < 2**53)).all()
    return cells.cast(pl.Int64) if whole else cells


def as_json_text(text: pl.Series) -> pl.Series:
    return text.to_frame(JSON_TEXT.fields[0].name).to_struct(text.name)


def as_text(cells: pl.Series) -> pl.Series:
    """Any column as text, nested cells as JSON."""
    if cells.dtype == JSON_TEXT:
        return cells.struct.unnest().to_series().alias(cells.name)
    if cells.dtype.is_nested():
        text = [
            None if cell is None else json.dumps(cell, default=_plain, ensure_ascii=False)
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


def _plain(cell: object) -> str:
    return cell.hex() if isinstance(cell, bytes) else str(cell)


def parts_of(dtype: Any) -> Iterator[Any]:
    """A type and every type inside it."""
    yield dtype
    if isinstance(dtype, pl.Struct):
        for field in dtype.fields:
            yield from parts_of(field.dtype)
    elif isinstance(dtype, pl.List | pl.Array):
        yield from parts_of(dtype.inner)
    elif isinstance(dtype, pl.Map):
        yield from parts_of(dtype.value)
