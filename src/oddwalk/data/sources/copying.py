"""A copy of a table in which some cells are changed, and as far as its format allows nothing else."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import polars as pl

from oddwalk.data.sources.edits.frames import edited_frames
from oddwalk.data.sources.files import FileTable
from oddwalk.data.sources.interface import Copy
from oddwalk.data.sources.streams import Note
from oddwalk.data.sources.writing import check_format, write_table
from oddwalk.errors import OddwalkError, counted, listed, unknown_column

_EDITS = {"row": pl.Int64, "column": pl.String, "text": pl.String}


def check_copy_format(table: FileTable, path: Path) -> None:
    """A copy may also take the input's own extension, such as .txt, .json or .xlsm."""
    if _is_one_file(table):
        with table.files[0].opened() as (file, kind):
            if kind.copy and kind.copies_to(file, path.suffix.lower()):
                return
    check_format(path)


def write_copy(
    table: FileTable, edits: pl.DataFrame, path: Path | None, verbatim: bool, note: Note
) -> list[tuple[int, str]]:
    """Write the table with `edits` (row from 0, column, text) to `path`, or to standard output.

    Returns the row and column of the edits that were left out, to keep a workbook's formulas.
    """
    copy = Copy(_checked(table, edits), path, verbatim, note, table.faults)
    if _is_one_file(table):
        with table.files[0].opened() as (file, kind):
            if kind.copy and kind.copies_to(file, path.suffix.lower() if path else None):
                table.files[0].refuse_if_changed()
                kind.copy(file, copy)
                return copy.left_out
    frames = chain(
        [pl.DataFrame(schema=table.written)], (batch.written for batch in table.batches("Copying"))
    )
    write_table(
        _but_first(edited_frames(frames, copy.edits, table.fields, table.schema)), path, verbatim, note
    )
    note(_what_it_lacks(table, path))
    return []


def _is_one_file(table: FileTable) -> bool:
    return len(table.files) == 1 and not table.files[0].partitions


def _checked(table: FileTable, edits: pl.DataFrame) -> pl.DataFrame:
    """In order of row. Of two edits of one cell, the later stands."""
    edits = edits.select(pl.col(name).cast(dtype) for name, dtype in _EDITS.items())
    if unknown := set(edits["column"].unique()) - set(table.names):
        raise unknown_column(min(unknown), table.names)
    height = sum(batch.height for batch in table.batches("Reading")) if table.height is None else table.height
    if len(outside := edits["row"].filter(~edits["row"].is_between(0, height - 1))):
        raise OddwalkError(
            f"There is no row {outside[0] + 1:,} to repair, as the table has {counted(height, 'row')}."
        )
    return edits.unique(["row", "column"], keep="last", maintain_order=True).sort("row", maintain_order=True)


def _but_first(frames: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Without the empty first frame, unless it is the only one. Making it refuses a bad edit before any writing."""
    empty = next(frames)
    yield next(frames, empty)
    yield from frames


def _what_it_lacks(table: FileTable, path: Path | None) -> str:
    files = table.files
    lacks = list(dict.fromkeys(file.format.extras for file in files if file.format and file.format.extras))
    lacks = lacks if files else ["the database's keys, constraints and other tables"]
    if lines := [fault.line for fault in table.faults if fault.row is None]:
        lacks.append(f"the {counted(len(lines), 'line')} set aside ({listed(lines)})")
    has_types = any(dtype != pl.String for dtype in table.written.values())
    if has_types and (path is None or path.suffix.lower() in (".csv", ".tsv")):
        lacks.append("the columns' types")
    why = f"joins {len(files):,} files" if len(files) > 1 else "is not in the input's format"
    return f"The copy {why}, so it is written anew" + (
        f" and lacks {'; also '.join(lacks)}." if lacks else "."
    )
