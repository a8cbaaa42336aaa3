"""A run of rows in memory, and the one thing that fitting asks of any table: fold over its batches."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, Protocol, TypeVar

import numpy as np
import polars as pl

from oddwalk.data.tables.column import Column, encode
from oddwalk.data.tables.high_cardinality import as_high_cardinality, as_typed
from oddwalk.data.tables.panics import refusing_unknown_types
from oddwalk.data.tables.strings import bytes_held
from oddwalk.errors import OddwalkError, listed
from oddwalk.parallel import count_work, is_large, thread_map

Part = TypeVar("Part")
_LONG = 20_000  # Rows. Any shorter column is encoded in no time.


class Source(Protocol):
    names: list[str]
    loose: bool

    def fold(
        self, task: str, measure: Callable[["Batch"], Part], add: Callable[[Part, Part], Part]
    ) -> Part | None:
        """Measure every batch and add up the results; None when there are no rows."""

    def only(self, names: Sequence[str], watched: Sequence[str] = ()) -> "Source":
        """The table for a pass that reads these columns, and of the watched ones whether a cell is empty."""


class LocalSource:
    """A table whose batches come one after another on this machine."""

    names: list[str]
    loose: bool

    def batches(self, task: str) -> Iterator["Batch"]:
        raise NotImplementedError

    def measured(self, task: str, measure: Callable[["Batch"], Part]) -> Iterator[Part]:
        """A measure of each batch, in order. It may be taken on other threads."""
        return map(measure, self.batches(task))

    def only(self, names: Sequence[str], watched: Sequence[str] = ()) -> "LocalSource":
        return self

    def fold(
        self, task: str, measure: Callable[["Batch"], Part], add: Callable[[Part, Part], Part]
    ) -> Part | None:
        parts = self.measured(task, measure)
        first = next(parts, None)
        return None if first is None else reduce(add, parts, first)


class Deferred(ABC):
    """A column that is spelled out only when it is asked for."""

    @abstractmethod
    def cells(self, rows: np.ndarray | None = None) -> pl.Series: ...


@dataclass(frozen=True)
class _Coded(Deferred):
    column: Column

    def cells(self, rows: np.ndarray | None = None) -> pl.Series:
        codes = self.column.codes if rows is None else self.column.codes[rows]
        return self.column.values[codes]  # Several times as fast as `gather`, which plans a query.

    def as_enum(self) -> pl.Series:
        values = self.column.values
        return values.cast(pl.Enum(values.drop_nulls()))[self.column.codes]


@dataclass(frozen=True)
class _Taken(Deferred):
    whole: pl.Series | Deferred
    rows: np.ndarray

    def cells(self, rows: np.ndarray | None = None) -> pl.Series:
        rows = self.rows if rows is None else self.rows[rows]
        return self.whole.cells(rows) if isinstance(self.whole, Deferred) else self.whole[rows]


class _Cells(Mapping[str, Any]):
    def __init__(self, held: dict[str, Any]) -> None:
        self._held = held

    def __getitem__(self, name: str) -> Any:
        cells = self._held[name]
        return cells.cells() if isinstance(cells, Deferred) else cells

    def __contains__(self, name: object) -> bool:
        return name in self._held

    def __iter__(self) -> Iterator[str]:
        return iter(self._held)

    def __len__(self) -> int:
        return len(self._held)


class Batch(LocalSource):
    """Named columns of equal length, each dictionary-encoded on first use.

    `loose` marks text from a file, which may spell numbers and dates, and one category in several ways.
    """

    def __init__(self, cells: Mapping[str, Any], height: int, loose: bool = False) -> None:
        self.held = dict(cells)  # Each column as it was given, or Deferred.
        self.cells = _Cells(self.held)
        self.names = list(cells)
        self.height = height
        self.loose = loose
        count_work(height * len(cells))
        self.as_written: pl.DataFrame | None = None  # A file's own columns, where `cells` differ from them.
        self._encoded: dict[str, Column] = {}
        self._high_cardinality: dict[str, pl.Series | None] = {}
        self._typed: dict[str, pl.Series | None] = {}

    @classmethod
    def of(cls, frame: pl.DataFrame, loose: bool = False) -> "Batch":
        # Unnamed, because Polars reads a series named like ^a.*$ as a pattern.
        return cls({cells.name: cells.alias("") for cells in frame}, frame.height, loose)

    @property
    def frame(self) -> pl.DataFrame:
        """The cells as read. Only for batches made from a Polars frame."""
        return pl.DataFrame(dict(self.cells))

    @property
    def written(self) -> pl.DataFrame:
        """The cells for an output: nested ones are whole here, and spread over columns in `frame`."""
        return self.frame if self.as_written is None else self.as_written

    @property
    def written_coded(self) -> pl.DataFrame:
        """As `written`, but text that is held as codes is an Enum, which is quicker to make and to write."""
        if self.as_written is not None:
            return self.as_written
        held = self.held.items()
        return pl.DataFrame(
            {name: each.as_enum() if isinstance(each, _Coded) else self.cells[name] for name, each in held}
        )

    def batches(self, task: str) -> Iterator["Batch"]:
        if self.height:
            yield self

    def take(self, rows: np.ndarray) -> "Batch":
        """Only for batches made from a Polars frame."""
        batch = Batch({name: _Taken(cells, rows) for name, cells in self.held.items()}, len(rows), self.loose)
        batch._encoded = {name: column.take(rows) for name, column in self._encoded.items()}
        batch._typed = {name: typed if typed is None else typed[rows] for name, typed in self._typed.items()}
        return batch

    def high_cardinality(self, name: str) -> pl.Series | None:
        """The cells of a long column in which they mostly differ."""
        if name not in self._high_cardinality:
            worth_it = self.height >= _LONG and name not in self._encoded
            self._high_cardinality[name] = as_high_cardinality(self.cells[name]) if worth_it else None
        return self._high_cardinality[name]

    def typed(self, name: str) -> pl.Series | None:
        """A high-cardinality column as numbers or times, if it holds nothing else."""
        if name not in self._typed:
            cells = self.high_cardinality(name)
            if cells is None or cells.dtype != pl.String:
                return cells
            typed = as_typed(cells)
            self._typed[name] = None if typed is None else typed.rechunk()  # Or each pass would copy it.
        return self._typed[name]

    def compact(self) -> None:
        """Parse the high-cardinality columns, and let go of text that is held as codes."""
        thread_map(
            self.typed,
            [name for name, cells in self._high_cardinality.items() if cells is not None],
            self.height * len(self.names),
        )
        self._high_cardinality = {
            name: None for name, cells in self._high_cardinality.items() if cells is None
        }
        for name, column in self._encoded.items():
            if (
                isinstance(cells := self.held[name], pl.Series)
                and cells.dtype == pl.String
                and 2 * len(column.values) < self.height
            ):
                self.held[name] = _Coded(column)

    @property
    def bytes_held(self) -> float:
        series = [
            *self.held.values(),
            *self._typed.values(),
            *(column.values for column in self._encoded.values()),
        ]
        series += [] if self.as_written is None else self.as_written.get_columns()
        sizes = (bytes_held(each) for each in series if isinstance(each, pl.Series))
        return sum(sizes) + sum(column.codes.nbytes for column in self._encoded.values())

    def columns(self, names: Sequence[str]) -> list[Column]:
        names = match_names(names, self.names)
        new = [name for name in dict.fromkeys(names) if name not in self._encoded]
        cells = self.height * len(self.names)

        def encode_one(name: str) -> Column:
            with refusing_unknown_types(f"Column {name!r}"):
                return encode(name, self.cells[name], is_large(cells))

        encoded = thread_map(encode_one, new, cells)
        self._encoded.update(zip(new, encoded, strict=True))
        return [self._encoded[name] for name in names]

    def loosely_coded(self, names: Sequence[str]) -> list[Column]:
        """As `columns`, but cells that nearly all differ each get a code: a dictionary would only copy them."""
        long = {name: cells for name in names if (cells := self.high_cardinality(name)) is not None}
        coded = iter(self.columns([name for name in names if name not in long]))
        rows = np.arange(self.height, dtype=np.uint32)
        return [Column(long[name], rows) if name in long else next(coded) for name in names]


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
