"""The first pass: each column's distinct values and their counts."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import polars as pl

from oddwalk.errors import MAX_CATEGORIES, OddwalkError
from oddwalk.parallel import is_large, kernels_loaded, thread_map
from oddwalk.tables.batch import Batch, Source, match_names
from oddwalk.tables.column import Column, check_cell_size, encode
from oddwalk.tables.strings import detached

_SAMPLE = 4096
_AS_CELLS = 20  # What a distinct value costs.
_SPARE = 1.5  # A margin that the chance of hashes never uses up, among thousands.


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
        if cells.dtype == pl.String:
            check_cell_size(name, cells)
        share = _SPARE * _SAMPLE / len(cells)
        if share < 1 and (known_to_be_many or len(cells) > _SPARE * MAX_CATEGORIES):
            lowest = cls._counted(cells.filter(cells.hash() < int(share * 2**64)))
            if len(lowest.values) >= _SAMPLE and (
                known_to_be_many or len(lowest.values) / share > _SPARE * MAX_CATEGORIES
            ):
                return lowest._sample()
        return cls._counted(cells)._bounded()

    @classmethod
    def _counted(cls, cells: pl.Series) -> "Tally":
        return cls(*encode("", cells, large=is_large(len(cells) * _AS_CELLS)).used)

    def __add__(self, other: "Tally") -> "Tally":
        sampled = self.sampled or other.sampled
        parts = [tally._sample() if sampled else tally for tally in (self, other)]
        values = [tally.values for tally in parts]
        if values[0].dtype != values[1].dtype:  # A batch with nothing in the column has no type.
            dtype = next((each.dtype for each in values if each.count()), pl.String())
            values = [each.cast(dtype) for each in values]
        both = pl.concat([each.alias("") for each in values])
        column = encode("", both, large=is_large(len(both) * _AS_CELLS) or kernels_loaded())
        counts = np.bincount(column.codes, np.r_[parts[0].counts, parts[1].counts], len(column.values))
        return Tally(
            column.values, counts.astype(np.int64), self.declared or other.declared, sampled
        )._bounded()

    def _bounded(self) -> "Tally":
        return self._sample() if self.sampled or len(self.values) > MAX_CATEGORIES else self

    def _sample(self) -> "Tally":
        if len(self.values) <= _SAMPLE:
            return Tally(self.values, self.counts, self.declared, True)
        kept = np.argpartition(self.values.hash().to_numpy(), _SAMPLE)[:_SAMPLE]
        return Tally(detached(self.values.gather(kept)), self.counts[kept], self.declared, True)


def work_on(tallies: Iterable[Tally]) -> int:
    """In cells, to choose threads by. A distinct value costs as much as ten."""
    return 10 * sum(len(each.counts) for each in tallies)


def survey(source: Source, names: list[str]) -> dict[str, Tally]:
    too_many: set[str] = set()  # As far as this process has seen. It saves work and changes no result.

    def measure(batch: Batch) -> list[Tally]:
        spelled = dict(zip(names, match_names(names, batch.names), strict=True))
        uncoded = {
            name: cells for name in names if (cells := batch.high_cardinality(spelled[name])) is not None
        }
        coded = [name for name in names if name not in uncoded]
        found = dict(zip(coded, map(Tally.of, batch.columns(coded)), strict=True))
        counted = thread_map(
            lambda name: Tally.of_high_cardinality(name, uncoded[name], name in too_many),
            list(uncoded),
            batch.height * len(names),
        )
        found.update(zip(uncoded, counted, strict=True))
        return [found[name] for name in names]

    def add(left: list[Tally], right: list[Tally]) -> list[Tally]:
        sums = thread_map(
            lambda pair: pair[0] + pair[1],
            list(zip(left, right, strict=True)),
            work_on(left),
        )
        too_many.update(name for name, tally in zip(names, sums, strict=True) if tally.sampled)
        return sums

    tallies = source.only(names).fold("Reading the columns", measure, add)
    if tallies is None:
        raise OddwalkError("The table has no rows (0 samples). Give it at least one row below the header.")
    return dict(zip(names, tallies, strict=True))


def add_each(left: list, right: list) -> list:
    return [one + other for one, other in zip(left, right, strict=True)]
