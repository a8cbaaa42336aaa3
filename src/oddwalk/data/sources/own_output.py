"""Reading back a file that oddwalk wrote, in any format, perhaps as a spreadsheet has saved it again."""

import codecs
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path

import polars as pl

from oddwalk.data.sources.escaping import unescaped
from oddwalk.data.sources.files import FileTable, ReadOptions, find_files
from oddwalk.data.sources.streams import unpacked
from oddwalk.data.tables.schema import TICKS_A_SECOND, as_text
from oddwalk.errors import OddwalkError

_ISO_SPAN = re.compile(r"(-?)P(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)(?:\.(\d+))?S)?)?")
_PYTHON_SPAN = re.compile(r"()(?:(-?\d+) days?, )?(\d+):(\d\d):(\d\d)(?:\.(\d+))?")  # Inside a record.
_NANOSECONDS = {unit: 10**9 // ticks for unit, ticks in TICKS_A_SECOND.items()}


def reopened(path: Path, options: ReadOptions, check: Callable[[list[str]], object]) -> FileTable:
    """The file, read with as many of the table's `options` as give column names that pass `check`.

    It may be laid out as the table is, as oddwalk writes, or as a spreadsheet does. `check` raises an
    OddwalkError to refuse. The names are still escaped; see `header_of`.
    """
    paths, unreadable, refused = find_files([str(path)]), [], []
    if options.encoding and paths[0].is_file() and _is_utf8(paths[0]):
        options = replace(options, encoding=None)
    for layout in dict.fromkeys(_layouts(options)):
        try:
            table = FileTable(paths, layout)
        except OddwalkError as error:
            unreadable.append(error)
            continue
        try:
            check(header_of(table.written))
        except OddwalkError as error:
            refused.append((len(table.names), error))
            continue
        return table
    # The widest reading is the likeliest to have split the lines rightly.
    raise max(refused, key=lambda each: each[0])[1] if refused else unreadable[-1]


def header_of(names: Iterable[str]) -> list[str]:
    return unescaped(pl.Series(list(names), dtype=pl.String)).to_list()


def _layouts(given: ReadOptions) -> Iterator[ReadOptions]:
    """Rows are kept where that works, since a row that was typed into is no footnote."""
    for keep_rows, sheet, header_row, separator in product(
        (True, False), (given.sheet, None), (given.header_row or None, 1), (given.separator, None)
    ):
        yield replace(given, keep_rows=keep_rows, sheet=sheet, header_row=header_row, separator=separator)


def _is_utf8(path: Path) -> bool:
    """oddwalk writes UTF-8, whatever the table's encoding."""
    with unpacked(path) as (stream, _):
        try:
            blocks = iter(lambda: stream.read(1 << 20), b"")
            return not any("\0" in text for text in codecs.iterdecode(blocks, "utf-8"))
        except UnicodeDecodeError:
            return False


def retyped(cells: pl.Series, dtype: pl.DataType) -> pl.Series:
    """Cells that were of `dtype` when they were written, as that again; as text if any cannot be."""
    if cells.dtype == dtype:
        return cells
    text = as_text(cells)
    typed = _parsed(text.str.strip_chars().replace("", None), dtype)
    if typed is None:
        return text
    lost = typed.is_null() & (text.str.strip_chars().fill_null("") != "")
    return (text.zip_with(lost, as_text(typed)) if lost.any() else typed).alias(cells.name)


def _parsed(text: pl.Series, dtype: pl.DataType) -> pl.Series | None:
    if dtype.is_numeric():
        return (text.str.strip_suffix(".0") if dtype.is_integer() else text).cast(dtype, strict=False)
    if dtype == pl.Boolean:
        meanings = {"true": True, "false": False}
        return text.str.to_lowercase().replace_strict(meanings, default=None, return_dtype=pl.Boolean)
    if dtype == pl.Date:
        return _instants(text, pl.Datetime("us")).dt.date()
    if isinstance(dtype, pl.Datetime):
        return _instants(text, dtype)
    if dtype == pl.Time:
        return text.str.to_time("%H:%M:%S%.f", strict=False)
    if isinstance(dtype, pl.Duration):
        spans = {each: _ticks(each, dtype.time_unit) for each in text.drop_nulls().unique()}
        return pl.Series(list(map(spans.get, text)), dtype=pl.Int64, strict=False).cast(dtype)
    return None


def _instants(text: pl.Series, dtype: pl.Datetime) -> pl.Series:
    """A sheet has no zones, so a time without an offset is on the column's own clock."""
    text = text.str.replace("T", " ").str.replace(r"^(\d{4}-\d\d-\d\d)$", "${1} 00:00:00")
    shape, unit, zone = "%Y-%m-%d %H:%M:%S%.f", dtype.time_unit, dtype.time_zone
    local = text.str.to_datetime(shape, time_unit=unit, strict=False)
    if zone is None:
        return local
    local = local.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null")
    instants = text.str.replace("Z$", "+00:00").str.to_datetime(f"{shape}%#z", time_unit=unit, strict=False)
    return instants.dt.convert_time_zone(zone).fill_null(local)


def _ticks(span: str, unit: str) -> int | None:
    found = _ISO_SPAN.fullmatch(span) or _PYTHON_SPAN.fullmatch(span)
    if not found:
        return None
    sign, *parts, fraction = found.groups("0")
    days, hours, minutes, seconds = map(int, parts)
    seconds += ((days * 24 + hours) * 60 + minutes) * 60
    ticks = (seconds * 10**9 + int(fraction[:9].ljust(9, "0"))) // _NANOSECONDS[unit]
    return -ticks if sign else ticks
