"""A workbook copied part for part, with only the XML of the edited cells written anew."""

import io
import re
import zipfile
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from html import escape
from typing import Any

import numpy as np
import polars as pl

from oddwalk.data.sources.edits.values import is_text, refusal, typed, value_of
from oddwalk.data.sources.formats.excel.reading import Sheet, read_sheet
from oddwalk.data.sources.formats.excel.sheet_scan import column_index, sheet_members
from oddwalk.data.sources.formats.excel.writing import CELL_CHARS
from oddwalk.data.sources.interface import Copy, OpenFile
from oddwalk.errors import counted, listed

_ELEMENT = r"""(?s)<((?:\w+:)?){0}((?:\s[^>]*?)?)(?:/>|>(.*?)</\1{0}>)"""
_ROW, _CELL = re.compile(_ELEMENT.format("row")), re.compile(_ELEMENT.format("c"))
_FORMULA = re.compile(r"<(?:\w+:)?f[\s/>]")
_FORMULA_TAG = re.compile(r"<(?:\w+:)?f\s[^>]*>")
_MERGE_TAG = re.compile(r"<(?:\w+:)?mergeCell\s[^>]*>")
_SPREAD = ("array", "dataTable")
_NOT_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_CODE = re.compile(r"\s*(?:[+-]?0\d|\+|\d{16})")  # A number would lose its zeros, its plus or digits.
_SAMPLE_ROWS = 200  # That show how a column is written.
_KINDS = (pl.Float64(), pl.Datetime("ms"), pl.Time(), pl.Duration("ms"), pl.Boolean())
_DAY = 86_400_000  # Milliseconds.
_SERIAL_OF_1970 = {False: 25_569, True: 24_107}  # By whether the workbook counts from 1904.

Cell = re.Match[str]


def copy_workbook(file: OpenFile, copy: Copy) -> None:
    file.stream.seek(0)
    content = file.stream.read()
    with copy.stream() as target, zipfile.ZipFile(io.BytesIO(content)) as book:
        changed = (
            _changed_parts(book, read_sheet(content, file.options, file.note), copy)
            if copy.edits.height
            else {}
        )
        if not changed:
            target.write(content)
            return
        with zipfile.ZipFile(target, "w") as written:
            for entry in book.infolist():
                written.writestr(entry, changed.get(entry.filename) or book.read(entry))


def _changed_parts(book: zipfile.ZipFile, sheet: Sheet, copy: Copy) -> dict[str, bytes]:
    members, workbook = sheet_members(book), book.read("xl/workbook.xml")
    xml = _SheetXml(book.read(members[sheet.name]).decode(errors="surrogateescape"))
    from_1904 = bool(re.search(rb"""date1904=["'](?:1|true)""", workbook))
    formulas: list[tuple[int, int]] = []
    merged: list[tuple[int, int]] = []
    for edits in copy.edits.partition_by("column"):
        name = edits["column"][0]
        column = sheet.left + sheet.frame.columns.index(name)
        dtype, style = _usual_cell(xml, sheet, name, column)
        for row, value in zip(
            edits["row"], _values(edits, sheet.frame[name].dtype, dtype, from_1904), strict=True
        ):
            place = int(sheet.rows[row]), column
            if (computed := xml.is_computed(*place)) or xml.is_covered(*place):
                (formulas if computed else merged).append(place)
                copy.left_out.append((row, name))
            else:
                xml.replace(*place, value, style, dtype.is_temporal())
    for places, why, way_out in (
        (formulas, "to keep the formula in each", "Mend what they are made from."),
        (merged, "since a merged cell covers each", "Unmerge them, and repair again."),
    ):
        if addresses := [_address(*place) for place in sorted(places)]:
            copy.note(
                f"Left {counted(len(places), 'cell')} unrepaired, {why}: {listed(addresses)}. {way_out}"
            )
    if len(formulas) + len(merged) == copy.edits.height:
        return {}
    changed = {members[sheet.name]: "".join(xml.pieces()).encode(errors="surrogateescape")}
    if any(_FORMULA.search(book.read(member).decode(errors="replace")) for member in members.values()):
        # Without this, or with no calcPr at all, Excel trusts the results that it stored.
        plain = re.sub(rb"""\sfullCalcOnLoad=["']\w+["']""", b"", workbook)
        if not re.search(rb"""fullCalcOnLoad=["'](?:1|true)""", workbook):
            changed["xl/workbook.xml"] = re.sub(rb"<(?:\w+:)?calcPr\b", rb'\g<0> fullCalcOnLoad="1"', plain)
        copy.note("The copy's formulas keep their old results until a spreadsheet calculates them again.")
    return changed


def _usual_cell(xml: "_SheetXml", sheet: Sheet, name: str, column: int) -> tuple[Any, str | None]:
    """The type and style of most of a column's cells. The frame's type is text if even one cell is a word."""
    cells = sheet.frame[name]
    filled = cells.is_not_null().arg_true()
    sample = filled.gather_every(max(1, len(filled) // _SAMPLE_ROWS))
    stored = [(row, cell) for row in sample if (cell := xml.cell(int(sheet.rows[row]), column))]
    values = [(row, cell) for row, cell in stored if _is_value(cell)]
    mostly_values = 2 * len(values) > len(stored)
    styles = Counter(_attribute(cell[2], "s") for _, cell in (values if mostly_values else stored))
    style = max(styles, key=styles.__getitem__, default=None)
    if not is_text(cells.dtype):
        widest = {pl.Int64: pl.Float64(), pl.Date: pl.Datetime("ms"), pl.Datetime: pl.Datetime("ms")}
        return widest.get(cells.dtype.base_type(), cells.dtype), style
    kinds = Counter(
        next((kind for kind in _KINDS if value_of(cells[row], kind) is not None), pl.String())
        for row, _ in values
    )
    return (kinds.most_common(1)[0][0] if mostly_values else pl.String()), style


def _values(edits: pl.DataFrame, read_as: Any, dtype: Any, from_1904: bool) -> Iterator[Any]:
    if not is_text(read_as):
        typed(edits, dtype)  # Refuses what is no such value.
    for row, column, text in edits.iter_rows():
        value = None if not text or is_text(dtype) else value_of(text, dtype)
        if (
            dtype.is_float()
            and value is not None
            and (value - value or (is_text(read_as) and _CODE.match(text)))
        ):
            value = None
        if value is None and len(text or "") > CELL_CHARS:
            raise refusal(row, column, f"a sheet's cell holds {CELL_CHARS:,} characters. Shorten it.")
        if value is None:
            yield text if is_text(read_as) or (text or "").strip() else None
        elif dtype == pl.Time:
            yield (value.hour * 3600 + value.minute * 60 + value.second + value.microsecond / 1e6) / 86_400
        elif dtype == pl.Datetime:
            serial = value / _DAY + _SERIAL_OF_1970[from_1904]
            # Excel counts a 29 February 1900, and has no earlier year.
            yield text if serial < (0 if from_1904 else 2) else serial - (not from_1904 and serial < 61)
        else:
            yield value / _DAY if dtype == pl.Duration else value


def _address(row: int, column: int) -> str:
    from xlsxwriter.utility import xl_rowcol_to_cell

    return xl_rowcol_to_cell(row, column)


def _attribute(attributes: str, name: str) -> str | None:
    found = re.search(rf"""\s{name}=["']([^"']*)""", attributes)
    return found[1] if found else None


def _is_value(cell: Cell) -> bool:
    return bool(cell[3]) and _attribute(cell[2], "t") in (None, "n", "b", "d")


def _areas(tags: Iterable[str]) -> np.ndarray:
    """(areas, 4) the top, left, bottom and right of what each tag refers to."""
    corners = (re.findall(r"([A-Za-z]+)\$?(\d+)", _attribute(tag, "ref") or "") for tag in tags)
    ends = [
        (int(row) - 1, column_index(letters)) for ref in corners if ref for letters, row in (ref[0], ref[-1])
    ]
    return np.array(ends, np.int64).reshape(-1, 4)


def _around(areas: np.ndarray, row: int, column: int) -> np.ndarray:
    return areas[((areas[:, :2] <= (row, column)) & (areas[:, 2:] >= (row, column))).all(axis=1)]


class _SheetXml:
    """Rows and columns count from 0. A row or a cell that gives no place follows the one before it."""

    def __init__(self, xml: str) -> None:
        self._xml, self._rows, number = xml, {}, -1
        for row in _ROW.finditer(xml):
            number = int(given) - 1 if (given := _attribute(row[2], "r")) else number + 1
            self._rows[number] = row
        self._new: dict[int, dict[int, str]] = defaultdict(dict)
        # Of an array formula or a data table only the first cell holds the formula.
        spread = (found[0] for found in _FORMULA_TAG.finditer(xml) if _attribute(found[0], "t") in _SPREAD)
        self._arrays, self._merges = _areas(spread), _areas(_MERGE_TAG.findall(xml))

    def is_computed(self, row: int, column: int) -> bool:
        cell = self.cell(row, column)
        return bool(cell and _FORMULA.search(cell[3] or "")) or bool(len(_around(self._arrays, row, column)))

    def is_covered(self, row: int, column: int) -> bool:
        """A merged cell shows its first cell alone."""
        return bool((_around(self._merges, row, column)[:, :2] != (row, column)).any())

    def cell(self, row: int, column: int) -> Cell | None:
        return self._cells(row).get(column)

    def replace(self, row: int, column: int, value: Any, usual_style: str | None, dated: bool) -> None:
        old, prefix = self.cell(row, column), self._rows[row][1]
        # Only its style makes a number a date, and a word or a blank among dates may have none.
        keeps_style = old is not None and not (dated and isinstance(value, float) and not _is_value(old))
        style = _attribute(old[2], "s") if old and keeps_style else usual_style
        start = f'<{prefix}c r="{_address(row, column)}"' + (f' s="{style}"' if style else "")
        if value is None or value == "":
            rest = "/>"
        elif isinstance(value, str):
            text = escape(_NOT_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", value), quote=False)
            inner = f'<{prefix}t xml:space="preserve">{text}</{prefix}t>'
            rest = f' t="inlineStr"><{prefix}is>{inner}</{prefix}is></{prefix}c>'
        else:
            kind = ' t="b"' if isinstance(value, bool) else ""
            rest = f"{kind}><{prefix}v>{repr(float(value)).removesuffix('.0')}</{prefix}v></{prefix}c>"
        self._new[row][column] = start + rest

    def pieces(self) -> Iterator[str]:
        done = 0
        for row in sorted(self._new):
            cells = self._cells(row)
            for column, new in sorted(self._new[row].items()):
                before = [cell.end() for place, cell in cells.items() if place < column]
                gap = max(before, default=self._rows[row].start(3))
                start, end = cells[column].span() if column in cells else (gap, gap)
                yield self._xml[done:start] + new
                done = end
        yield self._xml[done:]

    def _cells(self, row: int) -> dict[int, Cell]:
        cells, column = {}, -1
        for cell in _CELL.finditer(self._xml, *self._rows[row].span(3)):
            given = _attribute(cell[2], "r")
            column = column_index(given.rstrip("0123456789")) if given else column + 1
            cells[column] = cell
        return cells
