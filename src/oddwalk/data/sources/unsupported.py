"""Formats that are known but not read: each is refused by name, with a way out."""

import re
from collections.abc import Collection

from oddwalk.errors import OddwalkError

_EXPORT = "Export the table as CSV or Parquet."
_SAVE = "Open it in a spreadsheet program and save it as xlsx or CSV."
_UNPACK = "Unpack it first."
_AS_THE_INPUT = "A database is read only as a command's one input, and unpacked."
DATABASE_STARTS = {"SQLite": rb"SQLite format 3\0", "DuckDB": rb".{8}DUCK..\0"}
_BY_START = [
    (DATABASE_STARTS["SQLite"], "an SQLite database", _AS_THE_INPUT),
    (DATABASE_STARTS["DuckDB"], "a DuckDB database", _AS_THE_INPUT),
    (rb"\0\x01\0\0Standard (?:Jet|ACE) DB", "an Access database", _EXPORT),
    (rb"ARROW1\0|FEA1\0|\xff{4}..\0\0\x10\0", "an Arrow or Feather file", _EXPORT),
    (rb"ORC[\0-\x08\x0a-\x1f].*\0", "an ORC file", _EXPORT),
    (rb"Obj\x01", "an Avro file", _EXPORT),
    (rb"\x89HDF\r\n", "an HDF5 file", _EXPORT),
    (rb"CDF[\x01\x02\x05]", "a NetCDF file", _EXPORT),
    (rb"RD[XA][23]\n|X\n\0\0\0", "an R data file", "Export the table with write.csv."),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", "Export the table with writetable."),
    (rb"\x93NUMPY", "a NumPy array", "Load it, and give it to oddwalk.Detector in Python."),
    (rb"\x80[\x02-\x05]", "a Python pickle", _EXPORT),
    (rb"[\x03\x30\x83\x8b].[\x01-\x0c][\x01-\x1f]...\0", "a dBASE table", _SAVE),
    (rb"%PDF-\d", "a PDF document", "Look for the same table as CSV or xlsx."),
    (rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:!doctype html|html|table)[\s>]", "an HTML page", _SAVE),
    (rb"(?:\xef\xbb\xbf)?\s*<\?xml\s", "an XML document", _SAVE),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", _UNPACK),
    (rb"\x04\x22\x4d\x18", "compressed with LZ4", _UNPACK),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a\x07", "a RAR archive", _UNPACK),
]
_BY_MEMBER = {
    "xl/workbook.bin": ("a binary workbook (xlsb)", _SAVE),
    "META-INF/manifest.xml": ("an OpenDocument file (ods)", _SAVE),
    "Index/Document.iwa": ("an Apple Numbers file", _SAVE),
    "word/document.xml": ("a Word document", "Copy the table into a spreadsheet."),
    "model.json": ("a saved model", "Give it with --model, beside a table."),
}


def refuse_by_start(head: bytes) -> None:
    for pattern, kind, way_out in _BY_START:
        if re.match(pattern, head, re.DOTALL):
            raise _refusal(kind, way_out)


def refuse_by_members(names: Collection[str]) -> None:
    for member, (kind, way_out) in _BY_MEMBER.items():
        if member in names and len(names) > 1:
            raise _refusal(kind, way_out)


def _refusal(kind: str, way_out: str) -> OddwalkError:
    return OddwalkError(f"This is {kind}, which is not read as a table. {way_out}")
