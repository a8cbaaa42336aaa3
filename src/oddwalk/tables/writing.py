"""Writing a table in the format of its name, with text that stays text."""

import io
import json
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import polars as pl

from oddwalk.errors import OddwalkError, counted
from oddwalk.parallel import thread_map
from oddwalk.tables.destination import atomically
from oddwalk.tables.schema import JSON_TEXT, as_json_text, as_text, parts_of
from oddwalk.tables.streams import Note
from oddwalk.tables.views import SPACE_STARTS, may_start_with
from oddwalk.tables.workbook_writing import write_workbook

_FORMATS = (".csv", ".tsv", ".parquet", ".jsonl", ".ndjson", ".xlsx")
_FORMULA = r"(?s)^(?:\s*[=+\-@].|[\t\r])"
_FORMULA_STARTS = b"=+-@" + SPACE_STARTS
_SIGNED_NUMBER = r"(?i)^\s*[+-](?:[$€£]?[\d.,\s]*(?:e[+-]?\d+)?\s*[%$€£]?|inf(?:inity)?|-+)\s*$"


def check_format(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise OddwalkError(f"Cannot tell the format of {path.name}. End the name with {', '.join(_FORMATS)}.")


def write_table(frames: Iterable[pl.DataFrame], path: Path | None, verbatim: bool, note: Note) -> None:
    """Write frames of one schema to `path` in the format of its extension, or as CSV to standard output."""
    if path is None:
        _write_standard_output(frames, verbatim, note)
        return
    check_format(path)
    extension = path.suffix.lower()
    with atomically(path) as draft:
        if extension == ".parquet":
            _write_parquet(frames, draft)
        elif extension == ".xlsx":
            write_workbook(frames, draft)
        else:
            with draft.open("wb") as stream:
                frames = _sent_to_disk(frames, stream)
                if extension in (".csv", ".tsv"):
                    _write_delimited(frames, stream, "," if extension == ".csv" else "\t", verbatim, note)
                else:
                    for frame in frames:
                        stream.write(_json_lines(frame).encode())


def _write_standard_output(frames: Iterable[pl.DataFrame], verbatim: bool, note: Note) -> None:
    try:
        _write_delimited(frames, sys.stdout.buffer, ",", verbatim, note)
    except BrokenPipeError:
        raise  # The reader has had enough, as `head` does, and the run ends quietly.
    except OSError as error:
        raise OddwalkError(
            f"Standard output got only part of the table ({error.strerror or error}). "
            "Check the free space, or name a file with -o, which is written whole or not at all."
        ) from None


def _sent_to_disk(frames: Iterable[pl.DataFrame], stream: IO[bytes]) -> Iterator[pl.DataFrame]:
    """The disk takes each frame while the next is made, so that syncing at the end has little to wait for."""
    for frame in frames:
        yield frame
        if hasattr(os, "posix_fadvise"):
            with suppress(OSError):
                os.posix_fadvise(stream.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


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


def unescaped(cells: pl.Series) -> pl.Series:
    """Without the apostrophes that writing puts before formulas."""
    if cells.dtype != pl.String:
        return cells
    bare = cells.str.strip_prefix("'")
    return bare.zip_with(bare.str.contains(_FORMULA).fill_null(False), cells)


def _escape_formulas(cells: pl.Series) -> tuple[pl.Series, int]:
    if not may_start_with(cells, _FORMULA_STARTS).any():  # Ten times as quick as the pattern.
        return cells, 0
    risky = cells.str.contains(_FORMULA)
    if not risky.any():
        return cells, 0
    risky = (risky & ~cells.str.contains(_SIGNED_NUMBER)).fill_null(False)
    return ("'" + cells).zip_with(risky, cells).alias(cells.name), int(risky.sum())


class _Sink(io.RawIOBase):
    """Python does the writing, so a closed pipe or a full disk is an ordinary OSError."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self._failure: OSError | None = None

    def write(self, text: Any) -> int:
        if not self._failure:
            try:
                self._stream.write(text)
            except OSError as error:
                self._failure = error
        return len(text)

    def write_csv(self, frame: pl.DataFrame, separator: str) -> None:
        frame.write_csv(self, include_header=False, separator=separator)  # type: ignore[call-overload]
        if self._failure:
            raise self._failure


def _write_delimited(
    frames: Iterable[pl.DataFrame], stream: IO[bytes], separator: str, verbatim: bool, note: Note
) -> None:
    def prepared(cells: pl.Series) -> tuple[pl.Series, int]:
        if cells.dtype.is_numeric():
            return cells, 0
        return (as_text(cells), 0) if verbatim else _escape_formulas(as_text(cells))

    escaped = 0
    for index, frame in enumerate(frames):
        if index == 0:
            header, escaped = prepared(pl.Series(frame.columns))
            stream.write(
                header.to_frame().transpose().write_csv(include_header=False, separator=separator).encode()
            )
        columns = thread_map(prepared, frame.get_columns(), frame.height * frame.width)
        escaped += sum(count for _, count in columns)
        _Sink(stream).write_csv(pl.DataFrame([cells for cells, _ in columns]), separator)
    stream.flush()
    if escaped:
        note(
            f"Put an apostrophe before {counted(escaped, 'cell')} that a spreadsheet would run as a formula. "
            "--verbatim turns that off."
        )


def _write_parquet(frames: Iterable[pl.DataFrame], draft: Path) -> None:
    parts = []
    try:
        for index, frame in enumerate(frames):
            parts.append(draft.with_name(f"part-{index}"))
            frame = frame.with_columns(as_text(cells) for cells in frame if cells.dtype == JSON_TEXT)
            frame.write_parquet(parts[-1], compression="lz4")
        pl.scan_parquet(parts, glob=False, hive_partitioning=False).sink_parquet(draft)
    except pl.exceptions.PolarsError as error:
        raise OSError(str(error).splitlines()[0]) from None
