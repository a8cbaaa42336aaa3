"""Writing CSV and TSV."""

import io
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any

import polars as pl

from oddwalk.data.sources.destination import sent_to_disk
from oddwalk.data.sources.escaping import escape_formulas, note_escaped
from oddwalk.data.sources.streams import Note
from oddwalk.data.tables.schema import as_text
from oddwalk.parallel import thread_map


def write_file(
    separator: str, frames: Iterable[pl.DataFrame], draft: Path, verbatim: bool, note: Note
) -> None:
    with draft.open("wb") as stream:
        write_delimited(sent_to_disk(frames, stream), stream, separator, verbatim, note)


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


def write_delimited(
    frames: Iterable[pl.DataFrame], stream: IO[bytes], separator: str, verbatim: bool, note: Note
) -> None:
    def prepared(cells: pl.Series) -> tuple[pl.Series, int]:
        harmless = isinstance(cells.dtype, pl.Enum) and not escape_formulas(cells.dtype.categories)[1]
        if harmless or cells.dtype.is_numeric():
            return cells, 0
        return (as_text(cells), 0) if verbatim else escape_formulas(as_text(cells))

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
    note_escaped(escaped, note)
