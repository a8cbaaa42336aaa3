"""Reading one sheet of a workbook."""

import logging
import re
from datetime import timedelta
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import polars as pl

from oddwalk.data.sources.formats.excel.sheet_scan import SheetScan, scanned, unreadable
from oddwalk.data.sources.layout.footnotes import Footnotes
from oddwalk.data.sources.layout.header import SAMPLE_ROWS, column_names, read_heading
from oddwalk.data.sources.layout.resemblance import filled, records_of
from oddwalk.data.sources.layout.stray_rows import blank_rows
from oddwalk.data.sources.options import ReadOptions
from oddwalk.data.sources.streams import Note
from oddwalk.data.tables.schema import as_integers_if_whole, as_text
from oddwalk.errors import MAX_COLUMNS, OddwalkError, counted, listed

if TYPE_CHECKING:
    from fastexcel import ExcelReader

MAX_EMPTY_CELLS = 20_000_000  # The reader holds every cell up to the farthest one, empty or not.
_ERROR = r"^#(?:N/A|NAME\?|GETTING_DATA|DIV/0!|[A-Z]+!)$"
_ABOUT_THE_DATA = re.compile(
    r"(?i)[\W\d_]*(?:notes?|cover(?: ?sheet| page)?|(?:table of )?contents|index|read ?me|about|info(?:rmation)?"
    r"|intro(?:duction)?|metadata|definitions|glossary|instructions|codebook|(?:data )?dictionary|key|legend)\W*"
)
_PROSE = r"(?:\S+\s+){3}\S"  # Four words.
_EARLY_DAY = r"^(?:1899|190\d)-\d\d-\d\d "  # How the reader spells a duration.
_LONGEST_DURATION = timedelta(days=7300)  # Anything longer among durations is a date.
_DWARFED = 5  # A sheet with under a fifth of another's cells is a summary of it, or a list beside it.


class Sheet(NamedTuple):
    name: str
    frame: pl.DataFrame
    seen: pl.DataFrame
    rows: np.ndarray  # The sheet's row, from 0, of each of the frame's.
    left: int  # The sheet's column of the frame's first.


def read_sheet(content: bytes, options: ReadOptions, note: Note) -> Sheet:
    import fastexcel

    logging.getLogger("fastexcel").setLevel(logging.ERROR)  # It warns of every empty column.
    content, scans = scanned(content)
    try:
        book = fastexcel.read_excel(content)
        scans = {name: scans.get(name, SheetScan()) for name in book.sheet_names}
        name = _choose(book, scans, options.sheet, note)
        if problem := _too_large(scans[name]):
            raise OddwalkError(
                f"Sheet {name!r} reaches to row {scans[name].height:,} and column {scans[name].right + 1:,}, "
                f"{problem}. Delete the cells that lie far from the table, or choose another --sheet."
            )
        sheet = _table(book, name, scans[name], options, note)
    except fastexcel.FastExcelError as error:
        raise unreadable(error) from None
    if (blank := blank_rows(sheet.frame)).any():
        note(f"Skipped {counted(int(blank.sum()), 'blank row')}.")
    return Sheet(name, sheet.frame.filter(~blank), sheet.seen.filter(~blank), sheet.rows[~blank], sheet.left)


def _too_large(scan: SheetScan) -> str | None:
    if scan.width > MAX_COLUMNS:
        return f"past the limit of {MAX_COLUMNS:,} columns"
    if scan.height * scan.width - scan.cells > MAX_EMPTY_CELLS:
        return f"past the limit of {MAX_EMPTY_CELLS:,} empty cells"
    return None


def _choose(book: "ExcelReader", scans: dict[str, SheetScan], wanted: str | None, note: Note) -> str:
    """Unasked, the first visible sheet that is not about the data, and not dwarfed by another."""
    names = list(scans)
    if wanted in scans or (wanted is None and len(names) == 1):
        return wanted or names[0]
    if wanted is not None:
        if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
            return names[int(wanted) - 1]
        raise OddwalkError(f"There is no sheet {wanted!r}. Choose from {listed(names, 20)} with --sheet.")
    sizes = {name: size for name, scan in scans.items() if (size := _size(book, name, scan))}
    if not sizes:
        raise OddwalkError(f"No visible sheet has a table. Choose from {listed(names, 20)} with --sheet.")
    # One column is more often a page of notes than the table.
    tables = [name for name in sizes if scans[name].width > 1 and not _ABOUT_THE_DATA.fullmatch(name)]
    largest = max(sizes[name] for name in tables or sizes)
    chosen = next(name for name in tables or sizes if sizes[name] * _DWARFED >= largest)
    others = listed((name for name in names if name != chosen), 20)
    note(f"Read sheet {chosen!r}, not {others}. Choose another with --sheet.")
    return chosen


def _size(book: "ExcelReader", name: str, scan: SheetScan) -> float:
    """About how many of a visible sheet's cells are data and not sentences; 0 if it can hold no table."""
    if scan.height < 2 or _too_large(scan):
        return scan.cells * (scan.height > 1)
    sheet = book.load_sheet(name, header_row=None, n_rows=SAMPLE_ROWS, dtypes="string")
    if sheet.visible != "visible" or sheet.height < 2:
        return 0
    cells = pl.concat(sheet.to_polars().get_columns()).drop_nulls()
    return 1 + scan.cells * (1 - int(cells.str.contains(_PROSE).sum()) / max(len(cells), 1))


def _table(book: "ExcelReader", name: str, scan: SheetScan, options: ReadOptions, note: Note) -> Sheet:
    text, left = _as_text(book, name, scan)
    above = max((options.header_row or 0) - 1, 0)
    records = records_of(text[above : above + SAMPLE_ROWS])
    if not any(map(filled, records)):
        raise OddwalkError(f"Sheet {name!r} has no table. Check --sheet and --header-row.")
    merges = [
        merge._replace(
            top=merge.top - above,
            bottom=merge.bottom - above,
            left=merge.left - left,
            right=merge.right - left,
        )
        for merge in scan.merges
        if 0 <= merge.top - above < SAMPLE_ROWS
    ]
    heading = read_heading(records, options, lambda index: f"row {above + index + 1}", note, merges)
    names, start = column_names(heading.cells, note), above + heading.end
    text = pl.concat([text.clear(), *Footnotes(options.keep_rows, note).removed([text[start:]])])
    columns = _typed(book, name, start, text, note) if text.height else [(cells, cells) for cells in text]
    frames = [pl.DataFrame(dict(zip(names, form, strict=True))) for form in zip(*columns, strict=True)]
    rows = np.arange(start, start + text.height)
    if heading.kept_titles:
        places = [above + index for index, record in enumerate(records) if filled(record)]
        rows = np.r_[places[: len(heading.kept_titles)], rows]
        titles = pl.DataFrame(heading.kept_titles, dict.fromkeys(names, pl.String), orient="row")
        titles = titles.select(pl.all().replace("", None))
        frames = [pl.concat([titles, pl.DataFrame(map(as_text, frame))]) for frame in frames]
    return Sheet(name, frames[0], frames[1], rows, left)


def _as_text(book: "ExcelReader", name: str, scan: SheetScan) -> tuple[pl.DataFrame, int]:
    """The cells, and the sheet's column of the first, which may lie right of the first that the scan found."""
    sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
    text, left = sheet.to_polars(), min((each.absolute_index for each in sheet.selected_columns), default=0)
    for column, errors in scan.errors.items():
        cells = text.to_series(column - left)
        text = text.with_columns(cells.scatter(list(errors), list(errors.values())))
    return text, left


def _typed(
    book: "ExcelReader", name: str, start: int, text: pl.DataFrame, note: Note
) -> list[tuple[pl.Series, pl.Series]]:
    """The rows of `text`, which begin at `start`, with the sheet's types: each column as written and as seen."""
    from fastexcel import UnsupportedColumnTypeCombinationError

    def load(dtypes: Any, **columns: Any) -> pl.DataFrame:
        rows: dict[str, Any] = columns | {
            "skip_rows": start,
            "n_rows": text.height,
            "schema_sample_rows": text.height,
        }
        return book.load_sheet(name, header_row=None, dtypes=dtypes, **rows).to_polars()

    def has_durations(column: str) -> bool:
        """The reader has no type for durations among anything else."""
        try:
            return load(None, use_columns=lambda each: each.name == column).dtypes[0] == pl.Duration
        except UnsupportedColumnTypeCombinationError:
            return True

    errors = {cells.name: found for cells in text if len(found := cells.filter(cells.str.contains(_ERROR)))}
    dtypes = dict.fromkeys(errors, "float")
    try:
        typed = load(dtypes or None)
        mixed = [name for name in errors if text[name].str.contains(_EARLY_DAY).any() and has_durations(name)]
    except UnsupportedColumnTypeCombinationError:
        mixed = list(filter(has_durations, text.columns))
    if mixed:
        typed = load(dtypes | dict.fromkeys(mixed, "duration"))
    if errors:
        found = pl.concat(errors.values())
        note(f"Kept as text {counted(len(found), 'cell')} with an error: {listed(found.unique().sort())}.")
    return [_column(cells, text[cells.name], cells.name in errors) for cells in typed]


def _column(typed: pl.Series, text: pl.Series, has_errors: bool) -> tuple[pl.Series, pl.Series]:
    if typed.dtype != pl.Duration:
        cells = (_among_errors if has_errors else _restored)(typed, text)
        return cells, cells
    others = (typed.is_null() | (typed > _LONGEST_DURATION)) & (text.fill_null("") != "")
    if not others.any():
        return typed, typed
    # Seconds are what a column of durations alone is modelled in.
    seconds = as_integers_if_whole(typed.dt.total_milliseconds() / 1000)
    return text.zip_with(others, as_text(typed)), text.zip_with(others, as_text(seconds))


def _among_errors(numbers: pl.Series, text: pl.Series) -> pl.Series:
    """The column as text, with the digits that the reader rounds away put back."""
    rounded = (text.cast(pl.Float64, strict=False) != numbers).fill_null(False)
    return as_text(numbers).zip_with(rounded, text).replace("", None)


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
    if cells.dtype == pl.Datetime and (cells.dt.year() < 1900).all():
        return cells.dt.time()
    if cells.dtype == pl.Datetime and (cells == cells.dt.truncate("1d")).all():
        return cells.dt.date()
    return as_integers_if_whole(cells)
