"""JSON copied byte for byte, but for the edited values."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import polars as pl

from oddwalk.data.sources.edits.frames import within
from oddwalk.data.sources.edits.json_text import literal, past_gap, value_end, with_value
from oddwalk.data.sources.edits.text_copy import Splice, TextCopy
from oddwalk.data.sources.edits.values import is_text, refusal, typed
from oddwalk.data.sources.formats.json.reading import Layout, layout_of
from oddwalk.data.sources.interface import CHANGED_INPUT, Copy, Keys, OpenFile
from oddwalk.data.sources.streams import utf8_blocks
from oddwalk.errors import OddwalkError

_SAMPLE_ROWS = 200  # That show how a column is written.
_LINE = r"[^\r\n]*[\r\n]?"


def is_array(file: OpenFile) -> bool:
    return file.text_start.lstrip().startswith(b"[")


def copy_json(file: OpenFile, copy: Copy) -> None:
    array, edits = is_array(file), copy.edits
    layout = layout_of(utf8_blocks(file.stream, file.options.encoding, file.note), file.note)
    rows = 0
    with copy.stream() as target:
        text = TextCopy(file, target)
        for ended in text.reads():
            if array and not ended:
                continue
            records, length = _elements(text.text) if array else _lines(text.text, ended)
            if not rows:
                if records.height < _SAMPLE_ROWS and not ended:
                    continue
                sample = [json.loads(record) for record in records["record"].head(_SAMPLE_ROWS)]
                edits = _with_literals(edits, layout, sample)
            here = edits[within(edits["row"], rows, rows + records.height)]
            text.pass_on(length, _splices(records, here, rows, layout, text))
            rows += records.height
        if edits.height and edits["row"][-1] >= rows:
            raise OddwalkError(CHANGED_INPUT)


def _lines(text: str, ended: bool) -> tuple[pl.DataFrame, int]:
    """The whole objects with their starts, and the length of text that they take."""
    length = len(text) if ended else max(text.rfind("\n"), text.rfind("\r")) + 1
    lines = pl.Series("line", [text[:length]]).str.extract_all(_LINE).explode().to_frame()
    record, sizes = pl.col("line").str.strip_chars_start(), pl.col("line").str.len_chars().cast(pl.Int64)
    records = lines.select(start=sizes.cum_sum() - record.str.len_chars(), record=record)
    return records.filter(pl.col("record") != ""), length


def _elements(text: str) -> tuple[pl.DataFrame, int]:
    records, end = [], text.index("[") + 1
    while text[start := past_gap(text, end)] != "]":
        end = value_end(text, start)
        records.append((start, text[start:end]))
    return pl.DataFrame(records, {"start": pl.Int64, "record": pl.String}, orient="row"), len(text)


def _with_literals(edits: pl.DataFrame, layout: Layout, sample: list[Any]) -> pl.DataFrame:
    """Adds `bare`: the JSON of each edit that is not to be a string."""
    parts = [edits.clear().with_columns(bare=pl.col("text"))]
    for of_column in edits.partition_by("column"):
        keys = layout.seen[of_column["column"][0]]
        dtype, texts = layout.dtypes[keys], of_column["text"].to_list()
        if is_text(dtype):  # One word among numbers makes a column text, and its repair is a number again.
            kinds = Counter(type(_at(record, keys)) for record in sample)
            quoted = kinds[str] >= kinds[int] + kinds[float] + kinds[bool]
            bare = [None if quoted or text is None else literal(text) for text in texts]
        else:
            values = typed(of_column, pl.Float64() if dtype.is_numeric() else dtype)
            bare = [
                (dtype.is_numeric() and text and literal(text)) or json.dumps(value)
                for text, value in zip(texts, values, strict=True)
            ]
        parts.append(of_column.with_columns(bare=pl.Series(bare, dtype=pl.String)))
    return pl.concat(parts).sort("row", maintain_order=True)


def _at(value: Any, keys: Keys) -> Any:
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def _splices(
    records: pl.DataFrame, edits: pl.DataFrame, first_row: int, layout: Layout, copy: TextCopy
) -> Iterator[Splice]:
    by_row = edits.group_by("row", maintain_order=True).agg(
        pl.struct("column", "text", "bare").alias("edits")
    )
    for (row, of_row), (start, old) in zip(
        by_row.iter_rows(), records[by_row["row"] - first_row].iter_rows(), strict=True
    ):
        new, escapes = old, old.isascii() and bool(re.search(r"\\u(?!00[01])", old))
        for column, text, bare in map(dict.values, of_row):
            value = bare or json.dumps(text, ensure_ascii=escapes or not copy.holds(text or ""))
            try:
                new = with_value(new, layout.seen[column], value)
            except ValueError as error:
                raise refusal(row, column, f"{error} Leave that repair out.") from None
        yield Splice(start, start + len(old), new)
