"""What a format has to do: know its files, yield their rows, and perhaps write and copy them."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from pathlib import Path
from types import MappingProxyType
from typing import IO, NamedTuple

import polars as pl

from oddwalk.data.sources.destination import atomically, standard_output
from oddwalk.data.sources.options import ReadOptions
from oddwalk.data.sources.streams import Note, opening, peek, utf8_blocks
from oddwalk.errors import OddwalkError

CHANGED_INPUT = "The input changed while it was being read. Run again on a copy."
_OPENING_BYTES = 20_000  # From which a format is recognised.
BATCH_CELLS = 4_000_000  # Read at once.
_LEAST_ROWS = 2500  # Each column of a batch costs about a millisecond, however short it is.

Keys = tuple[str, ...]  # A column, and the keys that lead to a field of its records.


def batch_rows(width: int) -> int:
    return max(BATCH_CELLS // max(width, 1), _LEAST_ROWS)


class Rows(NamedTuple):
    """The same rows in two forms, which for most files are one frame."""

    written: pl.DataFrame  # The file's own columns and cells, which go to the output.
    seen: pl.DataFrame  # What is modelled: records as their fields, declared missing values as missing.
    fields: Mapping[str, Keys] = MappingProxyType({})  # Where in `written` the fields of records lie.

    @classmethod
    def plain(cls, frame: pl.DataFrame) -> "Rows":
        return cls(frame, frame)


@dataclass(frozen=True)
class Fault:
    """A line that could be read only by losing rows."""

    line: int  # From 1.
    row: int | None  # The row of data that it concerns, from 0; None if the line was set aside.
    text: str  # The line or the cell.
    heading: str  # The same for like faults.
    evidence: str


@dataclass
class OpenFile:
    path: Path
    stream: IO[bytes]  # Unpacked, if the file is compressed or an archive.
    extension: str
    partitions: Mapping[str, str | None]  # The columns that its folders' names give.
    options: ReadOptions
    note: Note
    faults: list[Fault] = field(default_factory=list)  # Whole once the last row is read.

    @cached_property
    def head(self) -> bytes:
        return peek(self.stream, 4096)

    @property
    def text_start(self) -> bytes:
        """The first of the text, as UTF-8."""
        return self._text[0][:_OPENING_BYTES]

    def text_blocks(self) -> Iterator[bytes]:
        """All of the text, as UTF-8. Once only."""
        first, rest = self._text
        return chain([first], rest)

    def refuse_sheet(self) -> None:
        if self.options.sheet is not None:
            raise OddwalkError("This is not a workbook, so it has no sheets. Leave out --sheet.")

    @cached_property
    def _text(self) -> tuple[bytes, Iterator[bytes]]:
        self.refuse_sheet()
        blocks = utf8_blocks(self.stream, self.options.encoding, self.note)
        first = opening(blocks, lambda text: len(text) >= _OPENING_BYTES)
        if not first or first.isspace():
            raise OddwalkError("The file is empty. Give a table with a header and rows.")
        return first, blocks


# The frames, the file to write, whether to leave formulas unescaped, and where notes go.
Writer = Callable[[Iterable[pl.DataFrame], Path, bool, Note], None]


@dataclass
class Copy:
    """What is asked of a copy that differs from its file only in some cells."""

    edits: pl.DataFrame  # row (ascending, from 0), column, and text, which is null to empty the cell.
    path: Path | None  # None is standard output.
    verbatim: bool
    note: Note
    faults: list[Fault]
    left_out: list[tuple[int, str]] = field(default_factory=list)  # The row and column of edits not made.

    @contextmanager
    def stream(self) -> Iterator[IO[bytes]]:
        if self.path is None:
            with standard_output() as stream:
                yield stream
        else:
            with atomically(self.path) as draft, draft.open("wb") as stream:
                yield stream


@dataclass(frozen=True)
class Format:
    claims: Callable[[OpenFile], bool]
    read: Callable[[OpenFile], Iterator[Rows]]  # At least one frame, which may have no rows.
    writers: Mapping[str, Writer] = field(default_factory=dict)  # By extension.
    copy: Callable[[OpenFile, Copy], None] | None = None
    # Whether a copy with this extension, or on standard output for None, is in the file's own format.
    copies_to: Callable[[OpenFile, str | None], bool] = lambda file, extension: extension == file.extension
    extras: str = ""  # What such a file holds beside its cells, which any other copy lacks.
