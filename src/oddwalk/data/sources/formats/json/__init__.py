"""JSON Lines, and a JSON array of objects."""

import re
from collections.abc import Iterator

from oddwalk.data.sources.formats.json.copying import copy_json, is_array
from oddwalk.data.sources.formats.json.reading import read_json_lines
from oddwalk.data.sources.formats.json.writing import write_json_lines
from oddwalk.data.sources.interface import Format, OpenFile, Rows
from oddwalk.data.sources.streams import utf8_blocks

_START = re.compile(rb'\s*(?:\[\s*)?\{\s*"')


def _claims(file: OpenFile) -> bool:
    return bool(_START.match(file.text_start)) or file.extension in (".jsonl", ".ndjson", ".json")


def _read(file: OpenFile) -> Iterator[Rows]:
    return read_json_lines(lambda: utf8_blocks(file.stream, file.options.encoding, file.note), file.note)


def _copies_to(file: OpenFile, extension: str | None) -> bool:
    return extension in (".json", file.extension) or (extension in _WRITERS and not is_array(file))


_WRITERS = dict.fromkeys((".jsonl", ".ndjson"), write_json_lines)
JSON = Format(_claims, _read, _WRITERS, copy_json, _copies_to, "each object's own keys, order and spacing")
