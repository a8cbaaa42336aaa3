"""A table as an Excel sheet, in which text stays text and no number is rounded."""

import math
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

import polars as pl

from oddwalk.data.tables.schema import as_text
from oddwalk.errors import OddwalkError

_SHEET_ROWS = 1_048_575  # The most that a sheet holds under its header.
CELL_CHARS = 32_767  # The most that a cell holds.


def write_workbook(frames: Iterable[pl.DataFrame], draft: Path) -> None:
    import xlsxwriter

    options = {"constant_memory": True, "tmpdir": str(draft.parent), "remove_timezone": True}
    book = xlsxwriter.Workbook(draft, options)
    sheet = book.add_worksheet()
    with closing(sheet.row_data_fh):  # XlsxWriter leaves it open if a table is refused midway.
        _fill(book, sheet, frames)
        try:
            book.close()
        except xlsxwriter.exceptions.XlsxWriterException as error:
            raise OSError(str(error)) from None


def _fill(book: Any, sheet: Any, frames: Iterable[pl.DataFrame]) -> None:
    sheet.add_write_handler(str, _write_text)
    sheet.add_write_handler(float, _write_float)
    patterns = {pl.Date: "yyyy-mm-dd", pl.Datetime: "yyyy-mm-dd hh:mm:ss", pl.Time: "hh:mm:ss"}
    styles = {kind: book.add_format({"num_format": pattern}) for kind, pattern in patterns.items()}
    sheet.freeze_panes(1, 0)
    written = 0
    for frame in frames:
        if not written:
            sheet.write_row(0, 0, frame.columns, book.add_format({"bold": True}))
            sheet.set_column(0, frame.width - 1, 18)
        if written + frame.height > _SHEET_ROWS:
            raise OddwalkError(f"A sheet holds {_SHEET_ROWS:,} rows. Write .csv or .parquet instead.")
        frame = pl.DataFrame(map(_for_sheet, frame))
        formats = [styles.get(dtype.base_type()) for dtype in frame.dtypes]
        for row in frame.iter_rows():
            written += 1
            for position, cell in enumerate(row):
                sheet.write(written, position, cell, formats[position])


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any = None) -> int:
    """Left to itself, XlsxWriter makes formulas and links of some text, and takes <r>...</r> for its XML."""
    if text.startswith("<r>") and text.endswith("</r>"):
        return sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    return sheet.write_string(row, column, text, style)


def _write_float(sheet: Any, row: int, column: int, number: float, style: Any = None) -> int:
    if math.isfinite(number):
        return sheet.write_number(row, column, number, style)
    return sheet.write_string(row, column, str(number), style)


def _for_sheet(cells: pl.Series) -> pl.Series:
    """Text in place of what a sheet would round or cannot hold."""
    if cells.dtype == pl.Float32:
        return cells.cast(pl.String).cast(pl.Float64)
    exact = cells.dtype.is_float() or (
        cells.dtype.is_numeric() and not (cells.cast(pl.Float64).abs() >= 1e15).any()
    )
    dated = cells.dtype in (pl.Date, pl.Datetime) and not (cells.dt.year() < 1900).any()
    if exact or dated or cells.dtype in (pl.Boolean, pl.Time):
        return cells
    text = as_text(cells)
    if (text.str.len_chars() > CELL_CHARS).any():
        raise OddwalkError(
            f"Column {cells.name!r} has a cell longer than a sheet's {CELL_CHARS:,} characters. "
            "Write .csv or .parquet instead."
        )
    return text
