"""A quote that opens a cell by accident, and takes in the lines down to the next quote."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from oddwalk.data.sources.interface import Fault
from oddwalk.data.sources.layout.resemblance import Record, records_of, resemblance
from oddwalk.errors import counted

STRAY_QUOTE = "A stray quote joins several lines into one cell"
_MOST_JUDGED = 20  # Cells of a column. The rest are taken to be like them.
_OTHER_ROWS = 100  # That show what an ordinary row is like.
_LINES_BEYOND_CHANCE = 3  # So many lines with a row's number of fields are rows, if no cell says otherwise.


def stray_quotes(
    frame: pl.DataFrame, first_row: int, lines: np.ndarray, heights: np.ndarray, separator: str
) -> Iterator[Fault]:
    """Among rows that start on `lines` and take `heights` lines each."""
    tall = np.flatnonzero(heights > 1)
    if frame.width == 1 or not len(tall):
        return
    others = records_of(frame[np.flatnonzero(heights == 1)[:_OTHER_ROWS]])
    rows = frame[tall]
    for position, cells in enumerate(rows):
        if not (cells.str.len_bytes() >= frame.width).any():
            continue
        wide = (cells.str.count_matches(separator, literal=True) >= frame.width - 1).arg_true()
        inside = _inner_lines(rows[wide], position, separator)
        fits = inside.list.eval(pl.element().str.count_matches(separator, literal=True) == frame.width - 1)
        shaped = fits.list.mean().fill_null(0) > 0.5
        judged = [
            _are_rows(inner_lines, others, separator)
            for inner_lines in inside.filter(shaped).head(_MOST_JUDGED)
        ]
        places = wide.filter(shaped).to_list()
        judged += [2 * sum(judged) > len(judged)] * (len(places) - len(judged))
        for place in np.compress(judged, places).tolist():
            row = int(tall[place])
            line, swallowed = int(lines[row]), int(heights[row]) - 1
            evidence = (
                f"A quote opens on line {line:,} and closes on line {line + swallowed:,}, so one cell of "
                f"{cells.name!r} holds {counted(swallowed, 'more line')} shaped like rows. "
                "If they are rows, remove or double the quotes."
            )
            yield Fault(line, first_row + row, cells[place], STRAY_QUOTE, evidence)


def _inner_lines(rows: pl.DataFrame, position: int, separator: str) -> pl.Series:
    """The lines that start inside each cell. The last runs on into the cells to its right."""
    rest = pl.concat_str(pl.nth(range(position, rows.width)).fill_null(""), separator=separator)
    text = rows.select(rest).to_series()
    if position < rows.width - 1:
        # The quote may close in another column than it opened in. The row was then padded.
        padded = text.str.extract(r"[^\r\n]*$", 0).str.count_matches(separator, literal=True) >= rows.width
        text = text.str.strip_chars_end(separator).zip_with(padded, text)
    return text.str.extract_all(r"[^\r\n]+").list.slice(1)


def _are_rows(lines: pl.Series, others: list[Record], separator: str) -> bool:
    """An address or a list may have as many commas as a row, but not cells like those of the columns."""
    found = [resemblance(line.split(separator), others) for line in lines.head(_LINES_BEYOND_CHANCE)]
    like, unlike = sum(each.like_data for each in found), sum(len(each.labels) for each in found)
    return like > unlike or (not unlike and len(lines) >= _LINES_BEYOND_CHANCE)
