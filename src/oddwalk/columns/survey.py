"""The first pass: each column's distinct values and their counts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from oddwalk.columns.numbers import parse_numbers
from oddwalk.errors import MAX_CATEGORIES, OddwalkError
from oddwalk.parallel import cached, is_large, kernels_loaded, thread_map
from oddwalk.tables.batch import Batch, Source, match_names
from oddwalk.tables.column import Column, check_cell_size, encode
from oddwalk.tables.strings import detached

_SAMPLE = 4096
_AS_CELLS = 20  # What a distinct value costs.
# Margins that the chance of hashes never uses up, among thousands.
_SPARE, _SURELY_MANY = 1.5, 1.2 * MAX_CATEGORIES
_MOST_WAITING = 4_000_000  # Cells, of all columns.
_TALLY_AS_CELLS = 1000  # What even the shortest takes.


@dataclass(frozen=True)
class Tally:
    """Past MAX_CATEGORIES distinct values, only those of lowest hash are kept: enough to tell the role."""

    values: pl.Series
    counts: np.ndarray
    declared: bool = False
    sampled: bool = False

    @classmethod
    def of(cls, column: Column) -> "Tally":
        return cls(*column.used, column.declared)._bounded()

    @classmethod
    def of_high_cardinality(cls, name: str, cells: pl.Series, known_to_be_many: bool) -> "Tally":
        """Where the lowest hashes show that the values are far too many, only those are counted."""
        check_cell_size(name, cells)
        enough, among = (_SAMPLE, len(cells)) if known_to_be_many else (_SPARE * _SAMPLE, _SURELY_MANY)
        share = _SPARE * _SAMPLE / among
        if share < 1 and len(cells) >= among:
            lowest = cls._counted(cells.filter(cells.hash() < int(share * 2**64)))
            if len(lowest.values) >= enough:
                return lowest._sample()
        return cls._counted(cells)._bounded()

    @classmethod
    def _counted(cls, cells: pl.Series) -> "Tally":
        return cls(*encode("", cells, large=_hashing_pays(cells)).used)

    @classmethod
    def summed(cls, parts: Sequence["Tally"]) -> "Tally":
        if len(parts) == 1:
            return parts[0]
        sampled, declared = any(each.sampled for each in parts), any(each.declared for each in parts)
        parts = [each._sample() if sampled else each for each in parts]
        # A batch with nothing in the column has no type.
        dtype = next((each.values.dtype for each in parts if each.values.count()), parts[0].values.dtype)
        values = pl.concat([each.values.cast(dtype).alias("") for each in parts], rechunk=True)
        column = encode("", values, large=_hashing_pays(values))
        counts = np.bincount(
            column.codes, np.concatenate([each.counts for each in parts]), len(column.values)
        )
        return cls(column.values, counts.astype(np.int64), declared, sampled)._bounded()

    @cached
    def numbers(self) -> np.ndarray:
        """(values,) read with a decimal point, and NaN where there is none."""
        return parse_numbers(self.values, False)

    def _bounded(self) -> "Tally":
        return self._sample() if self.sampled or len(self.values) > MAX_CATEGORIES else self

    def _sample(self) -> "Tally":
        if len(self.values) <= _SAMPLE:
            return Tally(self.values, self.counts, self.declared, True)
        kept = np.argpartition(self.values.hash().to_numpy(), _SAMPLE)[:_SAMPLE]
        return Tally(detached(self.values[kept]), self.counts[kept], self.declared, True)


@dataclass(frozen=True)
class _Pile:
    """A column's batches, waiting to be counted together: batch by batch, a value is hashed again at each sum."""

    name: str
    tallies: tuple[Tally, ...] = ()
    uncounted: tuple[pl.Series, ...] = ()

    def __add__(self, other: "_Pile") -> "_Pile":
        return _Pile(self.name, self.tallies + other.tallies, self.uncounted + other.uncounted)

    def __reduce__(self) -> tuple[type, tuple]:
        """Only counts travel between machines."""
        return _Pile, (self.name, (self.counted(),))

    @property
    def cells(self) -> int:
        return sum(map(len, self.uncounted)) + sum(
            len(each.counts) + _TALLY_AS_CELLS for each in self.tallies
        )

    def counted(self) -> Tally:
        if not self.uncounted:
            return Tally.summed(self.tallies)
        many = any(each.sampled for each in self.tallies)
        return Tally.summed(
            [*self.tallies, Tally.of_high_cardinality(self.name, pl.concat(self.uncounted), many)]
        )


def _hashing_pays(cells: pl.Series) -> bool:
    return kernels_loaded() or is_large(len(cells) * _AS_CELLS)


def work_on(tallies: Iterable[Tally]) -> int:
    """In cells, to choose threads by. A distinct value costs as much as ten."""
    return 10 * sum(len(each.counts) for each in tallies)


def survey(source: Source, names: list[str]) -> dict[str, Tally]:
    too_many: set[str] = set()  # As far as this process has seen. It saves work and changes no result.

    def measure(batch: Batch) -> list[_Pile]:
        spelled = dict(zip(names, match_names(names, batch.names), strict=True))
        long = {name: cells for name in names if (cells := batch.high_cardinality(spelled[name])) is not None}
        coded = [name for name in names if name not in long]
        found = dict(
            zip(coded, thread_map(Tally.of, batch.columns(coded), batch.height * len(coded)), strict=True)
        )
        found |= {
            name: Tally.of_high_cardinality(name, long[name], True) for name in long if name in too_many
        }
        return [
            _Pile(name, (found[name],)) if name in found else _Pile(name, (), (long[name],)) for name in names
        ]

    def counted(piles: list[_Pile]) -> dict[str, Tally]:
        work = sum(10 * each.cells for each in piles if each.uncounted or len(each.tallies) > 1)
        return dict(zip(names, thread_map(_Pile.counted, piles, work), strict=True))

    def add(left: list[_Pile], right: list[_Pile]) -> list[_Pile]:
        piles = add_each(left, right)
        if sum(each.cells for each in piles) < _MOST_WAITING:
            return piles
        tallies = counted(piles)
        too_many.update(name for name in names if tallies[name].sampled)
        return [_Pile(name, (tally,)) for name, tally in tallies.items()]

    piles = source.only(names).fold("Reading the columns", measure, add)
    if piles is None:
        raise OddwalkError("The table has no rows (0 samples). Give it at least one row below the header.")
    return counted(piles)


def add_each(left: list, right: list) -> list:
    return [one + other for one, other in zip(left, right, strict=True)]
