"""JSON Lines, a block at a time, and a JSON array of objects."""

import json
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

import polars as pl

from oddwalk.errors import OddwalkError, check_width
from oddwalk.tables.header import column_names
from oddwalk.tables.schema import common_type, conformed
from oddwalk.tables.streams import Note, whole_lines


def read_json_lines(blocks: Callable[[], Iterator[bytes]], note: Note) -> Iterator[pl.DataFrame]:
    """Any line may bring a new key, so a file of several blocks is read once for its columns alone."""
    schema: dict[str, pl.DataType] = {}
    only: list[pl.DataFrame] = []
    for index, frame in enumerate(_frames(blocks())):
        for key, dtype in frame.schema.items():
            schema[key] = common_type(schema.get(key, dtype), dtype)
        check_width(len(schema))
        only = [] if index else [frame]
    if not schema:
        raise OddwalkError("No object has a key. Give one object for each row.")
    names = dict(zip(schema, column_names(list(schema), note), strict=True))
    for frame in only or _frames(blocks()):
        yield conformed(frame, schema).rename(names)


def _frames(blocks: Iterator[bytes]) -> Iterator[pl.DataFrame]:
    first = next(blocks, b"")
    if first.lstrip().startswith(b"["):
        yield _frame_of(_array(first + b"".join(blocks)))
        return
    lines_read = 0
    for block in whole_lines(chain([first], blocks)):
        if block.strip():
            try:
                yield pl.read_ndjson(block, infer_schema_length=None)
            except (pl.exceptions.PolarsError, RuntimeError):
                # Python reads NaN and keys of mixed kinds, and knows on which line a fault is.
                lines = enumerate(block.splitlines(), lines_read + 1)
                yield _frame_of([_object(line, number) for number, line in lines if line.strip()])
        lines_read += block.count(b"\n") or block.count(b"\r")


def _array(content: bytes) -> list[dict[str, Any]]:
    try:
        rows = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise OddwalkError(f"This is not valid JSON ({error}). Put one object on each line.") from None
    if not all(isinstance(row, dict) for row in rows):
        raise OddwalkError("The array holds more than objects. Give one object for each row.")
    return rows


def _object(line: bytes, number: int) -> dict[str, Any]:
    try:
        row = json.loads(line)
    except (ValueError, RecursionError):
        row = None
    if not isinstance(row, dict):
        raise OddwalkError(f"Line {number:,} is not a JSON object. Put one object on each line.")
    return row


def _frame_of(rows: list[dict[str, Any]]) -> pl.DataFrame:
    keys = dict.fromkeys(chain.from_iterable(rows))
    check_width(len(keys))
    try:
        return pl.DataFrame({key: _series([row.get(key) for row in rows]) for key in keys})
    except UnicodeEncodeError:
        raise OddwalkError("A string holds half of a \\u escape pair. Export the file again.") from None


def _series(cells: list[Any]) -> pl.Series:
    kinds = set(map(type, cells)) - {type(None)}
    try:
        if kinds == {int, float}:
            return pl.Series(cells, dtype=pl.Float64, strict=False)
        if kinds in ({list}, {dict}):
            wrapped = json.dumps([{"cell": cell} for cell in cells]).encode()
            return pl.read_json(wrapped, infer_schema_length=None).to_series()
        if len(kinds) <= 1:
            return pl.Series(cells)
    except (TypeError, OverflowError, RuntimeError, pl.exceptions.PolarsError):
        pass  # Text holds anything.
    return pl.Series(
        [
            cell if cell is None or isinstance(cell, str) else json.dumps(cell, ensure_ascii=False)
            for cell in cells
        ]
    )
