"""The first pass: each column's distinct values and their counts."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from oddwalk.errors import MAX_CATEGORIES, OddwalkError
from oddwalk.tables.batch import Batch, Source
from oddwalk.tables.column import Column

_SAMPLE = 4096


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

    def __add__(self, other: "Tally") -> "Tally":
        sampled = self.sampled or other.sampled
        parts = [tally._sample() if sampled else tally for tally in (self, other)]
        frames = [pl.DataFrame({"value": tally.values, "count": tally.counts}) for tally in parts]
        if parts[0].values.dtype != parts[1].values.dtype:  # A batch with nothing in the column has no type.
            dtype = next((tally.values.dtype for tally in parts if tally.values.count()), pl.String())
            frames = [frame.cast({"value": dtype}) for frame in frames]
        summed = pl.concat(frames).group_by("value").sum()
        return Tally(
            summed["value"], summed["count"].to_numpy(), self.declared or other.declared, sampled
        )._bounded()

    def _bounded(self) -> "Tally":
        return self._sample() if self.sampled or len(self.values) > MAX_CATEGORIES else self

    def _sample(self) -> "Tally":
        if len(self.values) <= _SAMPLE:
            return Tally(self.values, self.counts, self.declared, True)
        kept = np.argpartition(self.values.hash().to_numpy(), _SAMPLE)[:_SAMPLE]
        values = self.values.gather(kept)
        # Rebuilt, because a gathered string keeps its whole batch's buffer alive.
        values = pl.Series(values.to_list(), dtype=pl.String) if values.dtype == pl.String else values
        return Tally(values, self.counts[kept], self.declared, True)


def survey(source: Source, names: list[str]) -> dict[str, Tally]:
    def measure(batch: Batch) -> list[Tally]:
        return [Tally.of(column) for column in batch.columns(names)]

    tallies = source.fold("Reading the columns", measure, add_each)
    if tallies is None:
        raise OddwalkError("The table has no rows (0 samples). Give it at least one row below the header.")
    return dict(zip(names, tallies, strict=True))


def add_each(left: list, right: list) -> list:
    return [one + other for one, other in zip(left, right, strict=True)]
