"""Excel workbooks: xlsx, xlsm and xls."""

import zipfile
from collections.abc import Iterator
from pathlib import Path

from oddwalk.data.sources.formats.excel.copying import copy_workbook
from oddwalk.data.sources.formats.excel.reading import read_sheet
from oddwalk.data.sources.formats.excel.sheet_scan import OLD_WORKBOOK, scanned
from oddwalk.data.sources.formats.excel.writing import write_workbook
from oddwalk.data.sources.interface import Format, OpenFile, Rows
from oddwalk.data.sources.layout.stray_rows import noting_stray_rows


def _claims(file: OpenFile) -> bool:
    return file.extension in (".xlsx", ".xlsm") or file.head.startswith(OLD_WORKBOOK)


def _read(file: OpenFile) -> Iterator[Rows]:
    sheet = read_sheet(file.stream.read(), file.options, file.note)
    rows = Rows.plain(sheet.frame) if sheet.seen.equals(sheet.frame) else Rows(sheet.frame, sheet.seen)
    return (rows for _ in noting_stray_rows(iter([sheet.frame]), file.note))


def _copies_to(file: OpenFile, extension: str | None) -> bool:
    """Excel refuses a workbook whose extension is wrong about its macros."""
    if extension not in (".xlsx", ".xlsm") or file.head.startswith(OLD_WORKBOOK):
        return False
    with zipfile.ZipFile(file.stream) as book:
        types = book.read("[Content_Types].xml") if "[Content_Types].xml" in book.namelist() else b""
    return (b"macroEnabled.main" in types) == (extension == ".xlsm")


def sheets_with_tables(path: Path) -> list[str]:
    """Empty for a file that is no workbook."""
    if path.suffix.lower() not in (".xlsx", ".xlsm", ".xls") or not path.is_file():
        return []
    return [name for name, scan in scanned(path.read_bytes())[1].items() if scan.height > 1]


EXCEL = Format(
    _claims,
    _read,
    {".xlsx": lambda frames, draft, verbatim, note: write_workbook(frames, draft)},
    copy_workbook,
    _copies_to,
    "the workbook's formats and any formulas, titles and other sheets",
)
