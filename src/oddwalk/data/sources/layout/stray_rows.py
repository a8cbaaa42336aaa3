"""Rows that are not data: blank ones are skipped, totals, units and headers are kept and pointed out."""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from oddwalk.data.sources.layout.resemblance import Record
from oddwalk.data.sources.streams import Note
from oddwalk.data.tables.strings import may_start_with
from oddwalk.data.tables.vocabulary import GAPS
from oddwalk.errors import counted, listed

KEEP_HINT = "--keep-rows keeps such rows as data."
_QUOTED_CHARS = 100  # Enough to know a row by.
_QUOTED_ROWS = 5  # That fit a few lines of a terminal.
_NUMBER = re.compile(r"\W*+\d[\d.,eE+-]*+\W*")
_TOTAL = re.compile(r"(?i)\W*(?:(?:grand |sub-?)?totals?|sum|summe|gesamt|totale|totaal|合计|合計)\b.{0,20}")


def quoted(records: Iterable[Record]) -> str:
    lines = (", ".join(filter(None, map(str.strip, record))) for record in records)
    return listed(
        (line[:_QUOTED_CHARS] + "..." * (len(line) > _QUOTED_CHARS) for line in lines if line), _QUOTED_ROWS
    )


def blank_rows(frame: pl.DataFrame) -> np.ndarray:
    blank = pl.repeat(True, frame.height, eager=True)
    for cells in frame:
        if cells.dtype == pl.String and not cells.has_nulls() and not may_start_with(cells, ""):
            return np.zeros(frame.height, bool)
        blank &= cells.str.strip_chars().fill_null("") == "" if cells.dtype == pl.String else cells.is_null()
        if not blank.any():
            break
    return blank.to_numpy(writable=True)


def noting_stray_rows(frames: Iterator[pl.DataFrame], note: Note) -> Iterator[pl.DataFrame]:
    rows = headers = 0
    ending: list[tuple[object, ...]] = []
    for frame in frames:
        if not rows and frame.height > 1 and _units(frame.row(0), frame.row(1)):
            note("The first row looks like units and is kept. Remove it if it is not data.")
        rows += frame.height
        headers += _repeated_headers(frame)
        ending = (ending + frame.tail(2).rows())[-2:] if frame.height else ending
        yield frame
    if headers:
        note(f"The header comes again in {counted(headers, 'row')}, kept as data. Remove what is not data.")
    if len(ending) == 2 and (word := _total(ending[1])) and not _total(ending[0]):
        note(f"The last row ({rows:,}, {word!r}) looks like totals and is kept. Remove it if it is not data.")


def _repeated_headers(frame: pl.DataFrame) -> int:
    same = pl.repeat(True, frame.height, eager=True)
    for cells in frame:
        if cells.dtype != pl.String or not (same := same & (cells == cells.name)).any():
            return 0
    return int(same.sum())


def _units(first: tuple[object, ...], second: tuple[object, ...]) -> bool:
    """Whether the first row holds nothing but words that stand above numbers."""
    pairs = [(str(top), str(under)) for top, under in zip(first, second, strict=True) if top is not None]
    return any(top.strip().lower() not in GAPS for top, _ in pairs) and all(
        not _NUMBER.fullmatch(top) and _NUMBER.fullmatch(under) for top, under in pairs
    )


def _total(row: tuple[object, ...]) -> str | None:
    words = (cell.strip() for cell in row if isinstance(cell, str) and cell.strip())
    first = next(words, "")
    return first if _TOTAL.fullmatch(first) else None
