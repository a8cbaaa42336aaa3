"""What a format has to do: know its files, yield their rows, and perhaps write a table."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import IO, NamedTuple

import polars as pl

from oddwalk.errors import OddwalkError
from oddwalk.sources.options import ReadOptions
from oddwalk.sources.streams import Note, opening, peek, utf8_blocks

_OPENING_BYTES = 20_000
BATCH_CELLS = 4_000_000
_LEAST_ROWS = 2500  # Each column of a batch costs about a millisecond, however short it is.


def batch_rows(width: int) -> int:
    return max(BATCH_CELLS // max(width, 1), _LEAST_ROWS)


class Rows(NamedTuple):
    """The same rows in two forms, which for most files are one frame."""

    written: pl.DataFrame  # The file's own columns and cells, which go to the output.
    seen: pl.DataFrame  # What is modelled: records as their fields, declared missing values as missing.

    @classmethod
    def plain(cls, frame: pl.DataFrame) -> "Rows":
        return cls(frame, frame)


@dataclass
class OpenFile:
    path: Path
    stream: IO[bytes]  # Unpacked, if the file is compressed or an archive.
    extension: str
    partitions: Mapping[str, str | None]  # The columns that its folders' names give.
    options: ReadOptions
    note: Note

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
        if not first.strip():
            raise OddwalkError("The file is empty. Give a table with a header and rows.")
        return first, blocks


# The frames, the file to write, whether to leave formulas unescaped, and where notes go.
Writer = Callable[[Iterable[pl.DataFrame], Path, bool, Note], None]


@dataclass(frozen=True)
class Format:
    claims: Callable[[OpenFile], bool]
    read: Callable[[OpenFile], Iterator[Rows]]  # At least one frame, which may have no rows.
    writers: Mapping[str, Writer] = field(default_factory=dict)  # By extension.
