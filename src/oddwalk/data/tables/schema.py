"""Bringing parts of a table to one schema. Where their types disagree, text holds both."""

import json
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import reduce
from typing import Any

import polars as pl

# Nested cells that no type fits, as their JSON. The wrapping tells them from cells that are text.
JSON_TEXT = pl.Struct({"json text": pl.String})
TICKS_A_SECOND = {"ms": 10**3, "us": 10**6, "ns": 10**9}  # In each of Polars' units of time.
DECIMAL_DIGITS = 38  # Of a decimal.
_INTEGER_DIGITS = 20  # Of an integer of 64 bits.


def common_type(one: pl.DataType, other: pl.DataType) -> pl.DataType:
    if one == other or other == pl.Null:
        return one
    if one == pl.Null:
        return other
    if isinstance(one, pl.Enum) and isinstance(other, pl.Enum):
        return pl.Enum(pl.concat([one.categories, other.categories]).unique(maintain_order=True))
    if one.is_numeric() and other.is_numeric():
        return _common_number(one, other)
    if {one.base_type(), other.base_type()} == {pl.Date, pl.Datetime}:
        instants = one if isinstance(one, pl.Datetime) else other
        return pl.String() if getattr(instants, "time_zone", None) else instants
    if isinstance(one, pl.Duration) and isinstance(other, pl.Duration):
        return pl.Duration("us")
    if isinstance(one, pl.Datetime) and isinstance(other, pl.Datetime) and one.time_zone == other.time_zone:
        return pl.Datetime("us", one.time_zone)  # Nanoseconds end in 2262.
    if one.is_nested() and other.is_nested():
        if _field_names(one) != _field_names(other):  # One type for both would add keys to the cells.
            return JSON_TEXT
        return _supertype(one, other)
    return pl.String()


def _common_number(one: pl.DataType, other: pl.DataType) -> pl.DataType:
    if one.is_float() or other.is_float():
        return pl.String() if pl.Int128 in (one, other) else pl.Float64()
    if one.is_integer() and other.is_integer():
        return pl.Int128() if (found := _supertype(one, other)).is_float() else found
    scale = max(getattr(dtype, "scale", 0) for dtype in (one, other))
    digits = max(
        (dtype.precision or DECIMAL_DIGITS) - dtype.scale
        if isinstance(dtype, pl.Decimal)
        else _INTEGER_DIGITS
        for dtype in (one, other)
    )
    return pl.Decimal(min(digits + scale, DECIMAL_DIGITS), scale)


def _supertype(one: pl.DataType, other: pl.DataType) -> pl.DataType:
    try:
        parts = [pl.DataFrame(schema={"cell": dtype}) for dtype in (one, other)]
        return pl.concat(parts, how="vertical_relaxed").dtypes[0]
    except pl.exceptions.PolarsError:
        return pl.String()


def joined_schemas(
    tables: Sequence[Mapping[str, Collection[pl.DataType]]], parts: Iterable[Sequence[pl.DataFrame]]
) -> list[dict[str, pl.DataType]]:
    """For tables that are read side by side, a type for each column in which none of its values changes.

    `tables` has the types that the parts give each column. They are read only if that leaves a doubt.
    """
    choices = [{name: _candidates(types) for name, types in table.items()} for table in tables]
    doubtful = [(place, name) for place, table in enumerate(choices) for name in table if table[name][1:]]
    for frames in parts if doubtful else ():
        for place, name in doubtful:
            if name in frames[place]:
                choices[place][name] = [
                    each for each in choices[place][name] if _holds(each, frames[place][name])
                ]
    return [{name: types[0] for name, types in table.items()} for table in choices]


def _candidates(types: Collection[pl.DataType]) -> list[pl.DataType]:
    """Best first. The last holds anything."""
    common, given = reduce(common_type, types), [dtype for dtype in types if dtype != pl.Null]
    holds_all = common in (pl.String, JSON_TEXT) or common.is_integer() or isinstance(common, pl.Enum)
    if holds_all or len(given) < 2:
        return [common]
    return list(dict.fromkeys([common, *given, JSON_TEXT if common.is_nested() else pl.String()]))


def _holds(dtype: pl.DataType, cells: pl.Series) -> bool:
    """Whether every cell keeps its value in that type, as a long integer does not in a float."""
    if dtype in (cells.dtype, pl.String, JSON_TEXT) or cells.null_count() == len(cells):
        return True
    try:
        return bool(cells.cast(dtype).cast(cells.dtype).eq_missing(cells).all())
    except pl.exceptions.PolarsError:
        return False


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
