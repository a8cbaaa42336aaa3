"""Weka's ARFF: dense and sparse rows, quotes and comments. Nominal attributes become enums."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import polars as pl

from oddwalk.errors import OddwalkError, counted, listed
from oddwalk.tables.delimited import parse_plain
from oddwalk.tables.header import column_names
from oddwalk.tables.streams import Note, opening, whole_lines

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(.*)", re.IGNORECASE)
_FIELD = re.compile(rf"""\s*({_QUOTED}|[^,'"\s][^,]*?|)\s*(,|$)""")
_SPARSE_FIELD = re.compile(rf"""\s*(\d+)\s+({_QUOTED}|[^,'"\s][^,]*?)\s*(,|$)""")
_BEFORE_COMMENT = re.compile(rf"(?:{_QUOTED}|[^%])*")
_DATA_LINE = re.compile(rb"(?im)(?:^|\r)[ \t]*@data\b[^\r\n]*(\r\n|\r|\n)")
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t"}
_JAVA_DATE = {"yyyy": "%Y", "MM": "%m", "dd": "%d", "HH": "%H", "mm": "%M", "ss": "%S", "'T'": "T"}
_SLOW_BATCH_LINES = 5_000


@dataclass
class _Attribute:
    name: str
    nominals: list[str] | None = None
    date_format: str | None = None
    sparse_default: str | None = None


def read_arff(blocks: Iterator[bytes], note: Note) -> Iterator[pl.DataFrame]:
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


def _plain_block(block: bytes, names: list[str], attributes: list[_Attribute]) -> pl.DataFrame | None:
    if not block.strip() or any(mark in block for mark in (b"'", b'"', b"{", b"%", b" ", b"\t")):
        return None
    frame = parse_plain(block.strip(b"\r\n") + b"\n", names, ",")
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
        nominals = list(dict.fromkeys(_unquoted(token[1]) for token in _tokens(_FIELD, kind[1:-1], number)))
        return _Attribute(name, nominals, sparse_default=nominals[0])
    word, *rest = kind.split(maxsplit=1) or [""]
    match word.lower():
        case "numeric" | "real" | "integer":
            return _Attribute(name, sparse_default="0")
        case "string":
            return _Attribute(name)
        case "date":
            return _Attribute(name, date_format=_date_format(_unquoted(rest[0]) if rest else ""))
        case "relational":
            raise OddwalkError(
                f"Line {number}: {name!r} is relational, a table in each cell. Flatten it first."
            )
    raise OddwalkError(
        f"Line {number}: {name!r} has the unknown type {kind!r}. Use numeric, string, date or {{a,b}}."
    )


def _date_format(java: str) -> str | None:
    """The strptime form of a Java pattern that is ambiguous unaided. Other dates are found as in CSV."""
    if not re.fullmatch(r"(dd\W?MM|MM\W?dd)\W?yyyy((?:'T'| )HH:mm(:ss)?)?", java):
        return None
    return re.sub("|".join(_JAVA_DATE), lambda part: _JAVA_DATE[part[0]], java)


def _row(line: str, attributes: list[_Attribute], number: int) -> list[str | None]:
    line = re.sub(r",\s*\{[\d.]+\}$", "", line)  # A row's weight, which nothing here uses.
    if line.startswith("{") and line.endswith("}"):
        row = [attribute.sparse_default for attribute in attributes]
        fields = _tokens(_SPARSE_FIELD, line[1:-1], number) if line[1:-1].strip() else ()
        given = [(int(token[1]), token[2]) for token in fields]
    else:
        row = [None] * len(attributes)
        given = list(enumerate(token[1] for token in _tokens(_FIELD, line, number)))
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


def _typed(frame: pl.DataFrame, attributes: list[_Attribute]) -> pl.DataFrame:
    def typed(position: int, attribute: _Attribute) -> pl.Expr:
        if attribute.nominals is not None:
            return pl.nth(position).cast(pl.Enum(attribute.nominals))
        if attribute.date_format:
            return pl.nth(position).str.to_datetime(attribute.date_format)
        return pl.nth(position)

    return frame.select(typed(position, attribute) for position, attribute in enumerate(attributes))
