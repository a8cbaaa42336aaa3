"""Writing JSON Lines."""

import json
from collections.abc import Iterable
from pathlib import Path

import polars as pl

from oddwalk.data.sources.destination import sent_to_disk
from oddwalk.data.sources.streams import Note
from oddwalk.data.tables.schema import JSON_TEXT, as_json_text, as_text, parts_of


def write_json_lines(frames: Iterable[pl.DataFrame], draft: Path, verbatim: bool, note: Note) -> None:
    with draft.open("wb") as stream:
        for frame in sent_to_disk(frames, stream):
            stream.write(_json_lines(frame).encode())


def _json_lines(frame: pl.DataFrame) -> str:
    frame = pl.DataFrame(map(_without_binary, frame))
    if JSON_TEXT not in frame.dtypes:
        return frame.write_ndjson()
    members = {str(place): _json_member(cells) for place, cells in enumerate(frame)}
    lines = "{" + pl.DataFrame(members).select(pl.concat_str(pl.all(), separator=",")).to_series() + "}\n"
    return lines.str.join().item()


def _json_member(cells: pl.Series) -> pl.Series:
    if cells.dtype == JSON_TEXT:
        return json.dumps(cells.name, ensure_ascii=False) + ":" + as_text(cells).fill_null("null")
    return cells.to_frame().to_struct().struct.json_encode().str.slice(1).str.strip_suffix("}")


def _without_binary(cells: pl.Series) -> pl.Series:
    """Polars cannot write bytes as JSON, however deep they lie, nor a map whose keys are not text."""
    if not any(
        isinstance(part, pl.Binary) or (isinstance(part, pl.Map) and part.key != pl.String)
        for part in parts_of(cells.dtype)
    ):
        return cells
    return as_json_text(as_text(cells)) if cells.dtype.is_nested() else as_text(cells)
