"""Changing one value in the text of a JSON object, and not its spacing, order or other values."""

import json
import re
from typing import NamedTuple

from oddwalk.data.sources.interface import Keys

_DECODER = json.JSONDecoder()
_BETWEEN = re.compile(r"[\s,:]*")
_LITERAL = re.compile(r"-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false", re.ASCII)


class _Member(NamedTuple):
    start: int
    end: int


def literal(text: str) -> str | None:
    """The text, if JSON takes it for a number or a truth value."""
    return text.strip() if _LITERAL.fullmatch(text.strip()) else None


def with_value(record: str, keys: Keys, value: str) -> str:
    """`value` is JSON. Keys that the object lacks are added, unless for a null."""
    if not keys:
        return value
    if not record.startswith("{"):
        if value == "null":
            return record
        if record != "null":
            raise ValueError("another value stands where its record would.")
        record = "{}"
    members, end = _members(record)
    if found := members.get(keys[0]):
        inner = with_value(record[found.start : found.end], keys[1:], value)
        return record[: found.start] + inner + record[found.end :]
    if value == "null":
        return record
    space = " " * ('": ' in record)
    key = json.dumps(keys[0], ensure_ascii=record.isascii())
    added = f"{f',{space}' if members else ''}{key}:{space}{with_value('null', keys[1:], value)}"
    return record[:end] + added + record[end:]


def past_gap(text: str, start: int) -> int:
    """Where the next key or value starts, in JSON that is known to be valid."""
    found = _BETWEEN.match(text, start)
    return found.end() if found else start


def value_end(text: str, start: int) -> int:
    return _DECODER.raw_decode(text, start)[1]


def _members(record: str) -> tuple[dict[str, _Member], int]:
    """Where each value lies, and where the last ends. Of a repeated key, readers take the last."""
    members, end = {}, 1
    while record[start := past_gap(record, end)] != "}":
        key, end = _DECODER.raw_decode(record, start)
        start = past_gap(record, end)
        end = value_end(record, start)
        members[key] = _Member(start, end)
    return members, end
