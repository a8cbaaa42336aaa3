"""What the workbook reader does not tell, or cannot survive: a sheet's extent, merged cells and errors."""

import io
import posixpath
import re
import shutil
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO
from xml.etree import ElementTree

import polars as pl

from oddwalk.data.sources.layout.header_rows import Merge
from oddwalk.data.sources.streams import BLOCK_BYTES, LONGEST_RECORD
from oddwalk.errors import OddwalkError

OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_FILLED_CELL = r"<(?:\w+:)?c(?:\s(?:[^>]*[^>/])?)?>\s*<(?:\w+:)?(?:v|is|f)\b"
_ROW_NUMBER = r"""<(?:\w+:)?row\s(?:[^>]*\s)?r=["']\d+"""
_MERGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})(\d{1,7})""")
_ERROR_TYPE = re.compile(rb"""(<(?:\w+:)?c\s[^<>]*?\bt=)["']e["']""")
_ROW_END = re.compile(rb"(?s).*</(?:\w+:)?row>")


@dataclass
class SheetScan:
    """Rows and columns count from 0."""

    cells: int = 0  # That hold something.
    height: int = 0
    left: int | None = None
    right: int = -1
    merges: list[Merge] = field(default_factory=list)
    errors: dict[int, dict[int, str]] = field(default_factory=dict)  # Of an xls, by column and row.

    @property
    def width(self) -> int:
        return self.right + 1 - (self.left or 0)

    def cover(self, cells: int, height: int, left: int, right: int) -> None:
        self.cells += cells
        self.height, self.right = max(self.height, height), max(self.right, right)
        self.left = left if self.left is None else min(self.left, left)


def scanned(content: bytes) -> tuple[bytes, dict[str, SheetScan]]:
    """The workbook in a form that is safe to load, and what each sheet holds."""
    if content.startswith(OLD_WORKBOOK):
        return content, _scan_xls(content)
    try:
        return _scan_xlsx(content)
    except (zipfile.BadZipFile, KeyError, ElementTree.ParseError) as error:
        raise unreadable(error) from None


def unreadable(error: Exception) -> OddwalkError:
    cause = str(error).partition("\n")[0]
    return OddwalkError(
        f"The workbook cannot be read ({cause}). Save it again as xlsx or CSV, without a password."
    )


def _scan_xlsx(content: bytes) -> tuple[bytes, dict[str, SheetScan]]:
    with zipfile.ZipFile(io.BytesIO(content)) as book:
        members = sheet_members(book)
        scans, with_errors = {name: SheetScan() for name in members}, set()
        for name, member in members.items():
            for piece in _whole_rows(book.open(member)):
                _measure(piece.decode(errors="replace"), scans[name])
                scans[name].merges += map(_merge, _MERGE.finditer(piece))
                if b't="e"' in piece or b"t='e'" in piece:
                    with_errors.add(member)
        return (_errors_as_text(book, with_errors) if with_errors else content), scans


def sheet_members(book: zipfile.ZipFile) -> dict[str, str]:
    spelled = {name.lower(): name for name in book.namelist()}
    links = ElementTree.fromstring(book.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")) for link in links}
    members = {}
    for sheet in ElementTree.fromstring(book.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        path = posixpath.normpath(targets.get(link, "")).lstrip("/").lower()
        if member := spelled.get(path) or spelled.get(path.removeprefix("xl/")):
            members[sheet.get("name", "")] = member
    return members


def _whole_rows(stream: IO[bytes]) -> Iterator[bytes]:
    rest = b""
    while block := stream.read(BLOCK_BYTES):
        block = rest + block
        end = found.end() if (found := _ROW_END.match(block)) else 0
        yield block[:end]
        rest = block[end:]
        if len(rest) > LONGEST_RECORD:
            raise OddwalkError(f"A row of a sheet is over {LONGEST_RECORD:,} bytes long. Shorten it.")
    yield rest


def _measure(xml: str, scan: SheetScan) -> None:
    text = pl.Series([xml])
    cells = text.str.extract_all(_FILLED_CELL).explode().drop_nulls()
    if cells.is_empty():
        return
    places = cells.str.extract(r"""\br=["']([A-Za-z]+\d+)""").drop_nulls()
    rows = places.str.extract(r"\d+", 0)
    columns = list(map(column_index, places.str.strip_chars_end("0123456789").unique()))
    if len(places) < len(cells):  # A cell that gives no place follows the one before it.
        rows = text.str.extract_all(_ROW_NUMBER).explode().str.extract(r"\d+$", 0)
        in_each_row = text.str.split("row>").explode().str.count_matches(r"<(?:\w+:)?c[\s/>]")
        columns += [0, int(in_each_row.to_numpy().max()) - 1]
    height = int(rows.cast(pl.Float64).fill_null(0).to_numpy().max())
    scan.cover(len(cells), height, min(columns), max(columns))


def column_index(letters: str) -> int:
    return sum((ord(letter) - ord("@")) * 26**power for power, letter in enumerate(letters.upper()[::-1])) - 1


def _merge(found: re.Match[bytes]) -> Merge:
    left, top, right, bottom = (part.decode() for part in found.groups())
    return Merge(int(top) - 1, column_index(left), int(bottom) - 1, column_index(right))


def _errors_as_text(book: zipfile.ZipFile, members: set[str]) -> bytes:
    """With error cells typed as text, since the reader turns some errors into blanks and refuses the rest."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
        for name in dict.fromkeys(book.namelist()):
            with book.open(name) as source, copy.open(name, "w", force_zip64=True) as target:
                if name in members:
                    target.writelines(_ERROR_TYPE.sub(rb'\1"str"', piece) for piece in _whole_rows(source))
                else:
                    shutil.copyfileobj(source, target)
    return content.getvalue()


def _scan_xls(content: bytes) -> dict[str, SheetScan]:
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
    except Exception as error:  # It meets damage with errors of every kind.
        raise unreadable(error) from None
    scans = {sheet.name: SheetScan() for sheet in book.sheets()}
    for sheet in book.sheets():
        scan = scans[sheet.name]
        scan.merges = [Merge(top, left, end - 1, stop - 1) for top, end, left, stop in sheet.merged_cells]
        for row in range(sheet.nrows):
            kinds = bytes(sheet.row_types(row)).replace(bytes([xlrd.XL_CELL_BLANK]), b"\0").rstrip(b"\0")
            if kinds:
                left = len(kinds) - len(kinds.lstrip(b"\0"))
                scan.cover(len(kinds) - kinds.count(0), row + 1, left, len(kinds) - 1)
            for found in re.finditer(bytes([xlrd.XL_CELL_ERROR]), kinds):
                text = xlrd.error_text_from_code.get(sheet.cell_value(row, found.start()), "#N/A")
                scan.errors.setdefault(found.start(), {})[row] = text
    return scans
