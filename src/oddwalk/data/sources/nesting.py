"""Records inside cells become columns of their own, such as `request.method`."""

from collections.abc import Mapping, Sequence

import polars as pl

from oddwalk.data.sources.interface import Keys
from oddwalk.data.sources.layout.header import usable_name
from oddwalk.data.tables.batch import unique_names
from oddwalk.errors import MAX_COLUMNS

MAX_NAME_PARTS = 5  # Common log schemas go three or four deep.


def seen_columns(fields: Mapping[str, Sequence[Keys]]) -> dict[str, Keys]:
    """Name the columns that are modelled, given the paths to the fields inside each of the table's own.

    A column stays whole if it has no fields, or so many that the table would be too wide.
    """
    room = MAX_COLUMNS - len(fields)
    paths: list[Keys] = []
    for name, inside in fields.items():
        spread = inside if 0 < len(inside) <= room + 1 else [()]
        room -= len(spread) - 1
        paths += [(name, *keys) for keys in spread]
    # The table's own names come first, so that they are the ones kept where two are the same.
    nested = [keys for keys in paths if len(keys) > 1]
    names = unique_names([*fields, *(usable_name(".".join(keys)) for keys in nested)])
    named = dict(zip(nested, names[len(fields) :], strict=True))
    return {named.get(keys, keys[0]): keys for keys in paths}


def struct_fields(dtype: object, parts: int = 1) -> list[Keys]:
    if not isinstance(dtype, pl.Struct) or parts == MAX_NAME_PARTS:
        return []
    return [
        (field.name, *keys)
        for field in dtype.fields
        for keys in struct_fields(field.dtype, parts + 1) or [()]
    ]


def struct_cells(frame: pl.DataFrame, keys: Keys) -> pl.Series:
    cells = frame[keys[0]]
    for key in keys[1:]:
        cells = cells.struct.unnest()[key]
    return cells
