"""A run of rows in memory, and the one thing that fitting asks of any table: fold over its batches."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import reduce
from typing import Any, Protocol, TypeVar

import polars as pl

from oddwalk.errors import OddwalkError, listed
from oddwalk.parallel import is_large, thread_map
from oddwalk.tables.column import Column, encode
from oddwalk.tables.panics import refusing_unknown_types

Part = TypeVar("Part")


class Source(Protocol):
    names: list[str]
    loose: bool

    def fold(
        self, task: str, measure: Callable[["Batch"], Part], add: Callable[[Part, Part], Part]
    ) -> Part | None:
        """Measure every batch and add up the results; None when there are no rows."""


class LocalSource:
    """A table whose batches come one after another on this machine."""

    names: list[str]
    loose: bool

    def batches(self, task: str) -> Iterator["Batch"]:
        raise NotImplementedError

    def fold(
        self, task: str, measure: Callable[["Batch"], Part], add: Callable[[Part, Part], Part]
    ) -> Part | None:
        parts = map(measure, self.batches(task))
        first = next(parts, None)
        return None if first is None else reduce(add, parts, first)


class Batch(LocalSource):
    """Named columns of equal length, each dictionary-encoded on first use.

    `loose` marks text from a file, which may spell numbers and dates, and one category in several ways.
    """

    def __init__(self, cells: Mapping[str, Any], height: int, loose: bool = False) -> None:
        self.cells = dict(cells)
        self.names = list(cells)
        self.height = height
        self.loose = loose
        self.as_written: pl.DataFrame | None = None  # A file's own columns, where `cells` differ from them.
        self._encoded: dict[str, Column] = {}

    @classmethod
    def of(cls, frame: pl.DataFrame, loose: bool = False) -> "Batch":
        # Unnamed, because Polars reads a series named like ^a.*$ as a pattern.
        return cls({cells.name: cells.alias("") for cells in frame}, frame.height, loose)

    @property
    def frame(self) -> pl.DataFrame:
        """The cells as read. Only for batches made from a Polars frame."""
        return pl.DataFrame(self.cells)

    @property
    def written(self) -> pl.DataFrame:
        """The cells for an output: nested ones are whole here, and spread over columns in `frame`."""
        return self.frame if self.as_written is None else self.as_written

    def batches(self, task: str) -> Iterator["Batch"]:
        if self.height:
            yield self

    def columns(self, names: Sequence[str]) -> list[Column]:
        names = match_names(names, self.names)
        new = [name for name in dict.fromkeys(names) if name not in self._encoded]
        cells = self.height * len(new)

        def encode_one(name: str) -> Column:
            with refusing_unknown_types(f"Column {name!r}"):
                return encode(name, self.cells[name], is_large(cells))

        encoded = thread_map(encode_one, new, cells)
        self._encoded.update(zip(new, encoded, strict=True))
        return [self._encoded[name] for name in names]


def match_names(wanted: Sequence[str], present: Sequence[str]) -> list[str]:
    """Each wanted name as the table spells it: exactly, or else alone in differing by case."""
    exact = set(present)
    if exact.issuperset(wanted):
        return list(wanted)
    spellings: dict[str, list[str]] = {}
    for name in exact - set(wanted):
        spellings.setdefault(name.strip().casefold(), []).append(name)
    matches = {name: [name] if name in exact else spellings.get(name.casefold(), []) for name in wanted}
    missing = [name for name, found in matches.items() if len(found) != 1]
    if missing:
        raise OddwalkError(
            f"The table lacks {listed(missing)}, which the model was fitted on. "
            f"Its columns are {listed(present)}. Add what is missing, or fit again without it."
        )
    return [matches[name][0] for name in wanted]


def unique_names(names: Sequence[str]) -> list[str]:
    """Name empty headers by position and number repeated ones, so that no column is lost."""
    taken = set(names)
    given: dict[str, None] = {}
    for position, name in enumerate(names, 1):
        if not name or name in given:
            base, copy = name or f"column_{position}", 1
            name = base
            while name in taken:
                copy += 1
                name = f"{base}_{copy}"
            taken.add(name)
        given[name] = None
    return list(given)
