"""JSON Lines, a block at a time, and a JSON array of objects.

Polars parses the blocks that are flat. Its cost explodes with depth and with ever-new keys, and it fills in
absent keys, so the standard `json` module reads the rest.
"""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

import polars as pl

from oddwalk.data.sources.formats.json.shapes import TOO_DEEP, Shape, by_key, series_of
from oddwalk.data.sources.interface import BATCH_CELLS, Keys, Rows, batch_rows
from oddwalk.data.sources.layout.header import column_names
from oddwalk.data.sources.nesting import seen_columns
from oddwalk.data.sources.streams import Note, whole_lines
from oddwalk.data.tables.schema import conformed
from oddwalk.errors import MAX_COLUMNS, OddwalkError, check_width, listed

_NESTED = r'"\s*:\s*[\[{]|(?m)^\s*\['
_KEY = r'"(?:[^"\\\n]|\\.)*"\s*:'

Objects = list[dict[str, Any]]


def read_json_lines(blocks: Callable[[], Iterator[bytes]], note: Note) -> Iterator[Rows]:
    try:
        yield from _read(blocks, note)
    except UnicodeEncodeError:
        raise OddwalkError("A string holds half of a \\u escape pair. Export the file again.") from None
    except RecursionError:
        raise OddwalkError(TOO_DEEP) from None


@dataclass
class Layout:
    """The columns of a file, by the keys that lead to each."""

    written: dict[str, Keys]
    seen: dict[str, Keys]
    fields: dict[str, Keys]  # As `seen`, but from the names of `written`.
    dtypes: dict[Keys, pl.DataType]
    only: list[pl.DataFrame | Objects]  # The rows, if they came in one part.


def layout_of(blocks: Iterator[bytes], note: Note) -> Layout:
    """Any line may bring a new key, so a file of several blocks is read once for its columns alone."""
    shapes: dict[str, Shape] = {}
    only: list[pl.DataFrame | Objects] = []
    for index, part in enumerate(_parts(blocks)):
        _add_shapes(shapes, part)
        only = [] if index else [part]
    if not shapes:
        raise OddwalkError("No object has a key. Give one object for each row.")
    keys = dict(zip(column_names(list(shapes), note), shapes, strict=True))
    written: dict[str, Keys] = {name: (key,) for name, key in keys.items()}
    fields = seen_columns({name: shapes[key].fields() for name, key in keys.items()})
    seen = {name: (keys[path[0]], *path[1:]) for name, path in fields.items()}
    table = Shape(keys=shapes)
    dtypes = {path: table.at(path).dtype for path in chain(written.values(), seen.values())}
    if maps := [name for name, path in seen.items() if table.at(path).is_map]:
        note(f"Did not make columns of {listed(maps)}, whose keys keep changing.")
    return Layout(written, seen, fields, dtypes, only)


def _read(blocks: Callable[[], Iterator[bytes]], note: Note) -> Iterator[Rows]:
    layout = layout_of(blocks(), note)
    written, seen, dtypes = layout.written, layout.seen, layout.dtypes
    step = batch_rows(len(dtypes))
    for part in layout.only or _parts(blocks()):
        for start in range(0, len(part), step):
            columns = _columns(part[start : start + step], dtypes)
            frame = pl.DataFrame({name: columns[path] for name, path in written.items()})
            if seen == written:
                yield Rows.plain(frame)
            else:
                yield Rows(
                    frame, pl.DataFrame({name: columns[path] for name, path in seen.items()}), layout.fields
                )


def _add_shapes(shapes: dict[str, Shape], part: pl.DataFrame | Objects) -> None:
    if isinstance(part, pl.DataFrame):
        for key, dtype in part.schema.items():
            shapes.setdefault(key, Shape()).add_scalars(dtype)
    else:
        values = by_key(part)
        check_width(len(shapes.keys() | values.keys()))
        for key, cells in values.items():
            shapes.setdefault(key, Shape()).add(cells)
    check_width(len(shapes))


def _columns(part: pl.DataFrame | Objects, dtypes: dict[Keys, pl.DataType]) -> dict[Keys, pl.Series]:
    if isinstance(part, pl.DataFrame):
        flat = conformed(part, {path[0]: dtype for path, dtype in dtypes.items() if len(path) == 1})
        return {
            path: flat[path[0]] if len(path) == 1 else pl.Series(dtype=dtype).clear(len(part))
            for path, dtype in dtypes.items()
        }
    found: dict[Keys, list[Any]] = {(): part}

    def cells(path: Keys) -> list[Any]:
        if path not in found:
            found[path] = [each.get(path[-1]) if type(each) is dict else None for each in cells(path[:-1])]
        return found[path]

    return {path: series_of(cells(path), dtype) for path, dtype in dtypes.items()}


def _parts(blocks: Iterator[bytes]) -> Iterator[pl.DataFrame | Objects]:
    first = next(blocks, b"")
    if first.lstrip().startswith(b"["):
        yield _array(first + b"".join(blocks))
        return
    lines_read = 0
    for block in whole_lines(chain([first], blocks)):
        if block.strip():
            frame = _flat_frame(block)
            # Python also reads NaN and keys of mixed kinds, and knows on which line a fault is.
            lines = enumerate(block.splitlines() if frame is None else (), lines_read + 1)
            yield (
                [_object(line, number) for number, line in lines if line.strip()] if frame is None else frame
            )
        lines_read += block.count(b"\n") or block.count(b"\r")


def _flat_frame(block: bytes) -> pl.DataFrame | None:
    text = pl.Series([block]).cast(pl.String)
    if text.str.contains(_NESTED).item():
        return None
    keys = text.str.extract_all(_KEY).explode()
    # Where most keys are absent from each line, the frame would be far larger than the block.
    width = keys.drop_nulls().n_unique()
    if not 0 < width <= MAX_COLUMNS or width * block.count(b"\n") > max(BATCH_CELLS, len(block)):
        return None
    try:
        return pl.read_ndjson(block, infer_schema_length=None)
    except (pl.exceptions.PolarsError, RuntimeError):
        return None


def _array(content: bytes) -> Objects:
    try:
        rows = json.loads(content.decode())
    except ValueError as error:
        raise OddwalkError(f"This is not valid JSON ({error}). Put one object on each line.") from None
    if not all(isinstance(row, dict) for row in rows):
        raise OddwalkError("The array holds more than objects. Give one object for each row.")
    return rows


def _object(line: bytes, number: int) -> dict[str, Any]:
    try:
        row = json.loads(line.decode())
    except ValueError:
        row = None
    if not isinstance(row, dict):
        raise OddwalkError(f"Line {number:,} is not a JSON object. Put one object on each line.")
    return row
