"""Reading one sheet of a workbook."""

import logging
from typing import TYPE_CHECKING

import polars as pl

from oddwalk.errors import OddwalkError, counted, listed
from oddwalk.tables.header import SAMPLE_ROWS, column_names, filled, find_header
from oddwalk.tables.schema import as_text
from oddwalk.tables.stray_rows import without_blank_rows
from oddwalk.tables.streams import Note

if TYPE_CHECKING:
    from fastexcel import ExcelReader


def read_sheet(content: bytes, sheet: str | None, header_row: int | None, note: Note) -> pl.DataFrame:
    import fastexcel

    logging.getLogger("fastexcel").setLevel(logging.ERROR)  # It warns of every empty column.
    try:
        book = fastexcel.read_excel(content)
        name, text = _choose(book, sheet, note)
        records = [[cell or "" for cell in row] for row in text.head(SAMPLE_ROWS + (header_row or 0)).rows()]
        if not any(map(filled, records[max((header_row or 0) - 1, 0) :])):
            raise OddwalkError(f"Sheet {name!r} has no table. Check --sheet and --header-row.")
        start = find_header(records) + 1 if header_row is None else header_row
        if header_row is None and any(map(filled, records[: start - 1])):
            note(
                f"Took row {start} as the header and skipped the text above. Set --header-row to change that."
            )
        names = column_names(records[start - 1] if start else [""] * text.width, note, records[start:])
        if start >= text.height:
            return pl.DataFrame(schema=dict.fromkeys(names, pl.String))
        typed = book.load_sheet(name, header_row=None, skip_rows=start, schema_sample_rows=None).to_polars()
    except fastexcel.FastExcelError as error:
        cause = str(error).splitlines()[0]
        raise OddwalkError(f"The workbook cannot be read ({cause}). Save it again as xlsx or CSV.") from None
    frame = pl.DataFrame(dict(zip(names, map(_restored, typed, text[start:]), strict=True)))
    kept = without_blank_rows(frame)
    if kept.height < frame.height:
        note(f"Skipped {counted(frame.height - kept.height, 'blank row')}.")
    return kept


def _choose(book: "ExcelReader", wanted: str | None, note: Note) -> tuple[str, pl.DataFrame]:
    """A sheet's name and its cells as text. Unasked, the first visible one that can hold a table."""
    names = book.sheet_names
    if wanted is None:
        candidates = names
    elif wanted in names:
        candidates = [wanted]
    elif wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        candidates = [names[int(wanted) - 1]]
    else:
        raise OddwalkError(f"There is no sheet {wanted!r}. Choose from {listed(names, 20)} with --sheet.")
    visible = []
    for name in candidates:
        sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
        if len(candidates) == 1:
            return name, sheet.to_polars()
        if sheet.visible == "visible" and sheet.height > 1:
            visible.append(sheet)
            if sheet.width > 1:  # One column is more often a page of notes than the table.
                break
    if not visible:
        raise OddwalkError(f"No visible sheet has a table. Choose from {listed(names, 20)} with --sheet.")
    sheet = max(visible, key=lambda each: each.width)
    note(f"Read sheet {sheet.name!r} of {listed(names)}. Choose another with --sheet.")
    return sheet.name, sheet.to_polars()


def _restored(typed: pl.Series, text: pl.Series) -> pl.Series:
    """Among numbers and dates the reader drops words such as NA, and turns TRUE into 1. Put them back."""
    if typed.dtype == pl.String:
        return typed.replace("", None)
    shown = _as_shown(typed)
    lost = typed.is_null() & (text.fill_null("") != "")
    if typed.dtype.is_numeric():
        lost |= text.is_in(["true", "false"]).fill_null(False)
    return text.zip_with(lost, as_text(shown)) if lost.any() else shown


def _as_shown(cells: pl.Series) -> pl.Series:
    """A workbook stores integers as floats, and dates and times of day as instants."""
    if cells.dtype.is_float() and ((cells == cells.round()) & (cells.abs() < 2**53)).all():
        return cells.cast(pl.Int64)
    if cells.dtype == pl.Datetime and (cells.dt.year() < 1900).all():
        return cells.dt.time()
    if cells.dtype == pl.Datetime and (cells == cells.dt.truncate("1d")).all():
        return cells.dt.date()
    return cells
