"""Weka's ARFF: dense and sparse rows, quotes and comments. Nominal attributes become enums."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain

import polars as pl

from oddwalk.data.sources.formats.arff.java_dates import as_instants, as_plain_dates
from oddwalk.data.sources.interface import Rows
from oddwalk.data.sources.layout.header import column_names
from oddwalk.data.sources.plain_text import parse_plain
from oddwalk.data.sources.streams import Note, opening, whole_lines
from oddwalk.errors import OddwalkError, counted, listed

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(.*)", re.IGNORECASE)
_FIELDS = [
    re.compile(rf"""\s*+({_QUOTED}|[^,'"\s][^,]*+|)\s*(,|$)"""),
    re.compile(rf""" *+({_QUOTED}|[^,'"\s][^,\t]*+|) *(\s*+,\s*|\t+|$)"""),
    re.compile(rf"""({_QUOTED}|[^,'"\s][^,\s]*+)(\s*+,\s*|\s+|$)"""),
]
_SPARSE_FIELD = re.compile(rf"""\s*+(\d{{1,9}})\s++({_QUOTED}|[^,'"\s][^,\t]*+) *(\s*+,|\t|$)""")
_BEFORE_COMMENT = re.compile(rf"(?:{_QUOTED}|[^%])*")
_DATA_LINE = re.compile(rb"(?im)(?:^|\r)[ \t]*@data\b[^\r\n]*(\r\n|\r|\n)")
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t"}
_SLOW_BATCH_LINES = 5_000  # In a batch that Python parses.


@dataclass
class _Attribute:
    name: str
    nominals: list[str] | None = None
    date_pattern: str = ""
    sparse_default: str | None = None


def read_arff(blocks: Iterator[bytes], note: Note) -> Iterator[Rows]:
    blocks = whole_lines(blocks)
    first = opening(blocks, _DATA_LINE.search)
    marker = _DATA_LINE.search(first)
    if not marker:
        raise OddwalkError("This ARFF file has no @data line. Check that it is complete.")
    header = first[: marker.end()].splitlines()
    attributes = [
        _attribute(line, number)
        for number, raw in enumerate(header, 1)
        if (line := _uncommented(raw.decode())).lower().startswith("@attribute")
    ]
    if not attributes:
        raise OddwalkError("This ARFF file declares no @attribute. Check that it is complete.")
    names = column_names([attribute.name for attribute in attributes], note)
    schema = dict.fromkeys(names, pl.String)
    yield _typed(pl.DataFrame(schema=schema), attributes)
    lines_read = len(header)
    for block in chain([first[marker.end() :]], blocks):
        frame = _plain_block(block, names, attributes)
        if frame is not None:
            yield frame
            lines_read += block.count(b"\n")
            continue
        lines = block.splitlines()
        for start in range(0, len(lines), _SLOW_BATCH_LINES):
            numbered = enumerate(lines[start : start + _SLOW_BATCH_LINES], lines_read + start + 1)
            rows = [
                _row(line, attributes, number)
                for number, raw in numbered
                if (line := _uncommented(raw.decode()))
            ]
            yield _typed(pl.DataFrame(rows, schema=schema, orient="row"), attributes)
        lines_read += len(lines)


def _plain_block(block: bytes, names: list[str], attributes: list[_Attribute]) -> Rows | None:
    separator, other = ("\t", b",") if b"\t" in block else (",", b"\t")
    if not block.strip() or any(mark in block for mark in (b"'", b'"', b"{", b"%", b" ", other)):
        return None
    frame = parse_plain(block.strip(b"\r\n") + b"\n", names, separator)
    if frame is None:
        return None
    try:
        return _typed(frame.select(pl.all().replace("?", None)) if b"?" in block else frame, attributes)
    except pl.exceptions.InvalidOperationError:
        return None  # An undeclared value: the slow path names its line.


def _uncommented(line: str) -> str:
    found = _BEFORE_COMMENT.match(line) if "%" in line else None
    return (found[0] if found else line).strip()


def _unquoted(token: str) -> str:
    if token[:1] in ("'", '"'):
        return re.sub(r"\\(.)", lambda escape: _ESCAPES.get(escape[1], escape[1]), token[1:-1])
    return token


def _tokens(pattern: re.Pattern[str], text: str, line: int) -> Iterator[re.Match[str]]:
    position = 0
    while True:
        token = pattern.match(text, position)
        if not token:
            raise OddwalkError(f"Line {line:,} has an open quote or a broken field. Mend that line.")
        yield token
        position = token.end()
        if not token.groups()[-1]:
            return


def _attribute(line: str, number: int) -> _Attribute:
    declared = _ATTRIBUTE.fullmatch(line)
    name, kind = (_unquoted(declared[1]), declared[2]) if declared else (line, "")
    if kind.startswith("{") and kind.endswith("}"):
        values = _values(kind[1:-1], number, lambda values: len(values) > 1 or "\t" not in values[0])
        nominals = list(dict.fromkeys(map(_unquoted, values)))
        return _Attribute(name, nominals, sparse_default=nominals[0])
    word, *rest = kind.split(maxsplit=1) or [""]
    match word.lower():
        case "numeric" | "real" | "integer":
            return _Attribute(name, sparse_default="0")
        case "string":
            return _Attribute(name)
        case "date":
            return _Attribute(name, date_pattern=_unquoted(rest[0]) if rest else "")
        case "relational":
            raise OddwalkError(
                f"Line {number}: {name!r} is relational, a table in each cell. Flatten it first."
            )
    raise OddwalkError(
        f"Line {number}: {name!r} has the unknown type {kind!r}. Use numeric, string, date or {{a,b}}."
    )


def _row(line: str, attributes: list[_Attribute], number: int) -> list[str | None]:
    line = re.sub(r"(?:, *|\t)\{[\d.]+\}$", "", line)  # A row's weight, which nothing here uses.
    if line.startswith("{") and line.endswith("}"):
        row = [attribute.sparse_default for attribute in attributes]
        fields = _tokens(_SPARSE_FIELD, line[1:-1], number) if line[1:-1].strip() else ()
        given = [(int(token[1]), token[2].strip()) for token in fields]
    else:
        row = [None] * len(attributes)
        given = list(enumerate(_values(line, number, lambda values: len(values) == len(row))))
        if len(given) != len(row):
            raise OddwalkError(
                f"Line {number:,} has {counted(len(given), 'value')} for {len(row):,} attributes. "
                "Mend that line."
            )
    for position, token in given:
        if position >= len(row):
            raise OddwalkError(
                f"Line {number:,} names attribute {position}, which is not declared. Mend that line."
            )
        value = row[position] = None if token in ("?", "") else _unquoted(token)
        nominals = attributes[position].nominals
        if value is not None and nominals is not None and value not in nominals:
            raise OddwalkError(
                f"Line {number:,}: {value!r} is not among the values declared for "
                f"{attributes[position].name!r} ({listed(nominals)}). Declare it or mend that line."
            )
    return row


def _values(text: str, line: int, fits: Callable[[list[str]], bool]) -> list[str]:
    """Values between commas or, where those do not fit, between tabs or spaces, as Weka also allows."""
    for pattern in _FIELDS:
        with suppress(OddwalkError):
            if fits(values := [token[1].strip() for token in _tokens(pattern, text, line)]):
                return values
    return [token[1].strip() for token in _tokens(_FIELDS[0], text, line)]


def _typed(frame: pl.DataFrame, attributes: list[_Attribute]) -> Rows:
    frame = frame.select(
        pl.nth(position) if attribute.nominals is None else pl.nth(position).cast(pl.Enum(attribute.nominals))
        for position, attribute in enumerate(attributes)
    )
    dated = [
        (cells, each.date_pattern) for cells, each in zip(frame, attributes, strict=True) if each.date_pattern
    ]
    if not dated:
        return Rows.plain(frame)
    written = frame.with_columns(as_instants(cells, pattern) for cells, pattern in dated)
    return Rows(
        written,
        written.with_columns(as_plain_dates(written[cells.name], pattern) for cells, pattern in dated),
    )
