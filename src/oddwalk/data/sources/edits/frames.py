"""Edits applied to the frames of a table."""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import polars as pl

from oddwalk.data.sources.edits.json_text import literal, with_value
from oddwalk.data.sources.edits.values import is_text, refusal, typed
from oddwalk.data.sources.interface import Keys
from oddwalk.data.tables.schema import JSON_TEXT, as_json_text, as_text


def edited_frames(
    frames: Iterable[pl.DataFrame], edits: pl.DataFrame, fields: Mapping[str, Keys], seen: Mapping[str, Any]
) -> Iterator[pl.DataFrame]:
    """`fields` leads to the columns that lie inside records, and `seen` has the types they were read as."""
    columns = [_ColumnEdits(column, seen.get(column["column"][0])) for column in edits.partition_by("column")]
    start = 0
    for frame in frames:
        cells = frame.to_dict()
        for column in columns:
            name, *keys = fields.get(column.name, (column.name,))
            cells[name] = column.applied(cells[name], tuple(keys), start)
        start += frame.height
        yield pl.DataFrame(cells)


def within(ascending: pl.Series, start: int, end: int) -> slice:
    """Where the numbers from `start` and below `end` lie."""
    return slice(*ascending.search_sorted(pl.Series([start, end]), "left"))


class _ColumnEdits:
    def __init__(self, edits: pl.DataFrame, seen: Any) -> None:
        self.name: str = edits["column"][0]
        self._edits, self._seen = edits, seen
        self._values: pl.Series | None = None

    def applied(self, cells: pl.Series, keys: Keys, start: int) -> pl.Series:
        """To cells from row `start` on. Every frame gets the same type, whether or not it has an edit."""
        places = within(self._edits["row"], start, start + len(cells))
        here = self._edits[places]
        rows = here["row"] - start
        if keys and cells.dtype in (JSON_TEXT, pl.String):
            records = map(self._in_json, as_text(cells.gather(rows)), here.iter_rows(), [keys] * len(rows))
            text = pl.Series(list(records), dtype=pl.String)
            return _replaced(cells, rows, text if cells.dtype == pl.String else as_json_text(text))
        if keys:
            fields = cells.struct.unnest().to_dict()
            fields[keys[0]] = self.applied(fields[keys[0]], keys[1:], start)
            present = cells.is_not_null().scatter(rows.filter(here["text"].is_not_null()), True)
            whole = pl.DataFrame(fields).to_struct()
            return pl.select(pl.when(present).then(whole)).to_series()
        if self._values is None:
            self._values = typed(self._edits, cells.dtype)
        return _replaced(cells.cast(self._values.dtype), rows, self._values[places])

    def _in_json(self, record: str | None, edit: tuple[Any, ...], keys: Keys) -> str | None:
        row, _, text = edit
        bare = None if text is None or is_text(self._seen) else literal(text)
        try:
            changed = with_value(record or "null", keys, bare or json.dumps(text, ensure_ascii=False))
        except ValueError as error:
            raise refusal(row, self.name, f"{error} Leave that repair out.") from None
        return None if changed == "null" else changed


def _replaced(cells: pl.Series, rows: pl.Series, values: pl.Series) -> pl.Series:
    """`scatter` does not take every type."""
    if rows.is_empty():
        return cells
    picks = pl.int_range(len(cells), eager=True).scatter(
        rows, pl.int_range(len(rows), eager=True) + len(cells)
    )
    return pl.concat([cells, values]).gather(picks)
