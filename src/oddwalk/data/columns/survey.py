"""The first pass: each column's distinct values and their counts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from oddwalk.data.columns.backlog import Backlog, fold_backlogs
from oddwalk.data.columns.numbers import parse_numbers
from oddwalk.data.tables.batch import Batch, Source, match_names
from oddwalk.data.tables.column import Column, check_cell_size, encode
from oddwalk.data.tables.strings import detached
from oddwalk.errors import MAX_CATEGORIES, MAX_ENTITIES, OddwalkError
from oddwalk.parallel import LIGHT, cached, is_large, kernels_loaded, thread_map

_SAMPLE = 4096  # Values that are kept of a column with too many to tally.
_AS_CELLS = 20  # Counting a distinct value takes as long as reading so many cells.
# Margins for the luck of which hashes are low. Among thousands of values, luck never reaches them.
_SPARE = 1.5  # Times as many values as the sample needs.
_SURELY_OVER = 1.2  # Times the limit on categories.


@dataclass(frozen=True)
class Tally:
    """Past MAX_CATEGORIES distinct values, only those of lowest hash are kept: enough to tell the role."""

    values: pl.Series
    counts: np.ndarray
    declared: bool = False
    sampled: bool = False

    @classmethod
    def of(cls, column: Column, most: int | None = None) -> "Tally":
        return cls(*column.used, column.declared)._bounded(most)

    @classmethod
    def of_high_cardinality(cls, cells: pl.Series, known_to_be_many: bool) -> "Tally":
        """Where the lowest hashes show that the values are far too many, only those are counted."""
        among = len(cells) if known_to_be_many else _SURELY_OVER * MAX_CATEGORIES
        enough = _SAMPLE if known_to_be_many else _SPARE * _SAMPLE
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
    def summed(cls, parts: Sequence["Tally"], most: int | None = None) -> "Tally":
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
        return cls(column.values, counts.astype(np.int64), declared, sampled)._bounded(most)

    @cached
    def numbers(self) -> np.ndarray:
        """(values,) read with a decimal point, and NaN where there is none."""
        return parse_numbers(self.values, False)

    def _bounded(self, most: int | None = None) -> "Tally":
        return self._sample() if self.sampled or len(self.values) > (most or MAX_CATEGORIES) else self

    def _sample(self) -> "Tally":
        if len(self.values) <= _SAMPLE:
            return Tally(self.values, self.counts, self.declared, True)
        kept = np.argpartition(self.values.hash().to_numpy(), _SAMPLE)[:_SAMPLE]
        return Tally(detached(self.values[kept]), self.counts[kept], self.declared, True)


def _tally(tallies: Sequence[Tally], uncounted: Sequence[pl.Series]) -> Tally:
    many = any(each.sampled for each in tallies)
    fresh = [Tally.of_high_cardinality(pl.concat(uncounted), many)] if uncounted else []
    return Tally.summed([*tallies, *fresh])


def _hashing_pays(cells: pl.Series) -> bool:
    return kernels_loaded() or is_large(len(cells) * _AS_CELLS)


def work_on(tallies: Iterable[Tally]) -> int:
    """In cells, to choose threads by. A distinct value costs as much as ten."""
    return 10 * sum(len(each.counts) for each in tallies)


def survey(source: Source, names: list[str]) -> dict[str, Tally]:
    too_many: set[str] = set()  # As far as this process has seen. It saves work and changes no result.

    def measure(batch: Batch) -> list[Backlog]:
        spelled = dict(zip(names, match_names(names, batch.names), strict=True))
        long = {name: cells for name in names if (cells := batch.high_cardinality(spelled[name])) is not None}
        for name, cells in long.items():
            check_cell_size(name, cells)
        coded = [name for name in names if name not in long]
        tallies = thread_map(Tally.of, batch.columns(coded), batch.height * len(coded) // LIGHT)
        found = dict(zip(coded, tallies, strict=True))
        found |= {name: Tally.of_high_cardinality(long[name], True) for name in long if name in too_many}
        return [
            Backlog(_tally, (found[name],)) if name in found else Backlog(_tally, (), (long[name],))
            for name in names
        ]

    def note_too_many(tallies: list[Tally]) -> None:
        too_many.update(name for name, tally in zip(names, tallies, strict=True) if tally.sampled)

    tallies = fold_backlogs(source.only(names), "Reading the columns", measure, note_too_many)
    if tallies is None:
        raise OddwalkError("The table has no rows (0 samples). Give it at least one row below the header.")
    return dict(zip(names, tallies, strict=True))


def survey_entities(source: Source, name: str) -> Tally:
    """Another pass over a column that had too many values for a category, up to the limit for entities."""
    most = MAX_ENTITIES + 1  # One may be the blank.

    def measure(batch: Batch) -> list[Backlog]:
        tally = Tally.of(batch.columns([name])[0], most)
        return [Backlog(lambda tallies, _: Tally.summed(tallies, most), (tally,))]

    tallies = fold_backlogs(source.only([name]), "Reading the entities", measure)
    assert tallies is not None
    return tallies[0]
