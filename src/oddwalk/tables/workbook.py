"""Reading one sheet of a workbook."""

import polars as pl

from oddwalk.errors import OddwalkError, counted, listed
from oddwalk.tables.delimited import without_blank_rows
from oddwalk.tables.header import column_names, filled, find_header
from oddwalk.tables.streams import Note


def read_sheet(content: bytes, sheet: str | None, header_row: int | None, note: Note) -> pl.DataFrame:
    import fastexcel

    try:
        book = fastexcel.read_excel(content)
        name = _choose(book.sheet_names, sheet, note)
        top = book.load_sheet(name, header_row=None, skip_rows=0, n_rows=200 + (header_row or 0), dtypes="string")
        records = [[cell or "" for cell in row] for row in top.to_polars().rows()]
        if not any(map(filled, records[max((header_row or 0) - 1, 0) :])):
            raise OddwalkError(f"Sheet {name!r} has no table. Choose from {listed(book.sheet_names)} with --sheet.")
        start = find_header(records) + 1 if header_row is None else header_row
        if header_row is None and any(map(filled, records[: start - 1])):
            note(f"Took row {start} as the header and skipped the text above it. Set --header-row to change that.")
        names = column_names(records[start - 1] if start else [""] * len(records[0]), note)
        if start >= len(records):
            return pl.DataFrame(schema=dict.fromkeys(names, pl.String))
        frame = book.load_sheet(name, header_row=None, skip_rows=start, schema_sample_rows=None).to_polars()
    except fastexcel.FastExcelError as error:
        cause = str(error).splitlines()[0]
        raise OddwalkError(f"The workbook cannot be read ({cause}). Save it again as xlsx or CSV.") from None
    frame.columns = names
    kept = without_blank_rows(frame)
    if kept.height < frame.height:
        note(f"Skipped {counted(frame.height - kept.height, 'blank row')}.")
    return pl.DataFrame([_as_shown(cells) for cells in kept])


def _choose(sheets: list[str], wanted: str | None, note: Note) -> str:
    if wanted is None:
        if len(sheets) > 1:
            note(f"Read the first sheet of {listed(sheets)}. Choose another with --sheet.")
        return sheets[0]
    if wanted in sheets:
        return wanted
    if wanted.isdecimal() and 1 <= int(wanted) <= len(sheets):
        return sheets[int(wanted) - 1]
    raise OddwalkError(f"There is no sheet {wanted!r}. Choose from {listed(sheets, 20)}.")


def _as_shown(cells: pl.Series) -> pl.Series:
    """A workbook stores integers as floats, and dates and times of day as instants."""
    if cells.dtype.is_float() and ((cells == cells.round()) & (cells.abs() < 2**53)).all():
        return cells.cast(pl.Int64)
    if cells.dtype == pl.Datetime and (cells.dt.year() < 1900).all():
        return cells.dt.time()
    if cells.dtype == pl.Datetime and (cells == cells.dt.truncate("1d")).all():
        return cells.dt.date()
    return cells
