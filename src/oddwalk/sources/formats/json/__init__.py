"""JSON Lines, and a JSON array of objects."""

import re
from collections.abc import Iterator

from oddwalk.sources.formats.json.reading import read_json_lines
from oddwalk.sources.formats.json.writing import write_json_lines
from oddwalk.sources.interface import Format, OpenFile, Rows
from oddwalk.sources.streams import utf8_blocks

_START = re.compile(rb'\s*(?:\[\s*)?\{\s*"')


def _claims(file: OpenFile) -> bool:
    return bool(_START.match(file.text_start)) or file.extension in (".jsonl", ".ndjson", ".json")


def _read(file: OpenFile) -> Iterator[Rows]:
    return read_json_lines(lambda: utf8_blocks(file.stream, file.options.encoding, file.note), file.note)


JSON = Format(_claims, _read, dict.fromkeys((".jsonl", ".ndjson"), write_json_lines))
