"""`batch`: a number's level has changed, as it does with its unit.

The level is the median size of the numbers that are not zero, and it varies by a factor. A batch fails if clearly
more than half of its numbers lie beyond a bound, so a small one passes. A serial number has no level.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from oddwalk.checks.batch.whole import WholeBatch, by_column, median_of, rounded_outwards, tally
from oddwalk.checks.numbers import room
from oddwalk.checks.odds import FEWEST_ROWS
from oddwalk.checks.rule import Counts
from oddwalk.checks.table import Field, Table, names_a_period
from oddwalk.data.columns.features import number_text
from oddwalk.data.columns.spread.chance import clearly_above

_LEAST_FACTOR = 3  # By which a level may move, however steady it was.
_UNSEEN_FACTOR = 2.5  # And a further one, which fades as batches show how it does move.
_STEPS = 500  # Sizes are tallied on a log scale, with so many steps to a power of ten.
_FEWEST_VALUES = 5  # A column with fewer is a rating or the like, and has no level.
_SORTED = 0.95  # The share of steps from row to row that go one way, in a serial number.


@dataclass(kw_only=True)
class Level(WholeBatch):
    MARK = "medians"
    LONG = MARK
    UPDATED = {MARK: "by column"}

    medians: dict[str, list[float]]

    @classmethod
    def from_history(cls, batches: Sequence[Table]) -> Iterator["Level"]:
        medians = {
            name: _bounds(fields)
            for name, fields in by_column(batches)
            if fields[-1].is_numeric and not names_a_period(name) and all(map(_has_a_level, fields))
        }
        if medians:
            yield cls(name="numbers keep their level", medians=medians, support="Of their sizes, zeros aside")

    def taking_in(self, batch: Table) -> "Level":
        medians = dict(self.medians)
        for name, (low, high) in self.medians.items():
            if name in batch.fields and (sizes := _sizes(batch[name])):
                median = _median(sizes)
                if not low * np.sqrt(_LEAST_FACTOR) <= median <= high / np.sqrt(_LEAST_FACTOR):
                    below, above = rounded_outwards(median / _LEAST_FACTOR, median * _LEAST_FACTOR)
                    medians[name] = [min(low, below), max(high, above)]
        return replace(self, medians=medians)

    @property
    def mentions(self) -> list[str]:
        return list(self.medians)

    def fault(self) -> str | None:
        sound = self.medians and all(
            len(bounds) == 2 and 0 <= bounds[0] <= bounds[1] for bounds in self.medians.values()
        )
        return (
            None if sound else "medians needs a column and its bounds from 0 up, as in { amount = [20, 300] }"
        )

    def misfit(self, roles: Mapping[str, str]) -> str | None:
        return next(
            (f"{name} holds no numbers" for name in self.medians if roles[name] in ("date", "time", "text")),
            None,
        )

    def count(self, table: Table) -> Counts:
        present = (name for name in self.medians if name in table.fields)
        return Counts({(name, step): rows for name in present for step, rows in _sizes(table[name]).items()})

    def judge(self, counts: Counts, rows: int) -> Iterator[pl.DataFrame]:
        columns: dict[str, dict[str, int]] = {name: {} for name in self.medians}
        for (name, step), count in counts.items():
            columns[name][step] = count
        for name, (low, high) in self.medians.items():
            sizes, rows_of_size = _spelt_out(columns[name])
            beyond = max(rows_of_size @ (sizes < low), rows_of_size @ (sizes > high))
            if clearly_above(beyond, rows_of_size.sum(), 0.5):
                median = _median(columns[name])
                factor, side = (median / np.sqrt(low * high), "times") if low else (0, "")
                change = (
                    f"about {_about(factor)} {side} what it was"
                    if factor > 1
                    else f"about 1/{_about(1 / factor)} of what it was"
                    if factor
                    else "too high"
                )
                usual = f"should be from {number_text(low)} to {number_text(high)}"
                yield self.line(name, f"the median of {name} is {_about(median)}, {change}, and {usual}")


def _about(number: float) -> str:
    return number_text(float(f"{number:.2g}"))


def _sizes(field: Field) -> dict[str, int]:
    with np.errstate(divide="ignore"):
        steps = np.round(np.log10(np.abs(field.numbers)) * _STEPS)
    return tally(steps, field.counts * (field.filled & np.isfinite(steps)))


def _spelt_out(sizes: dict[str, int]) -> tuple[np.ndarray, np.ndarray]:
    return 10 ** (np.array(list(map(float, sizes))) / _STEPS), np.array(list(sizes.values()), np.int64)


def _median(sizes: dict[str, int]) -> float:
    return median_of(*_spelt_out(sizes))


def _has_a_level(field: Field) -> bool:
    sizes, numbers = _sizes(field), field.quantities[field.codes]
    rises, falls = (numbers[1:] > numbers[:-1]).sum(), (numbers[1:] < numbers[:-1]).sum()
    counts_up = rises > _SORTED * (rises + falls)
    return sum(sizes.values()) >= FEWEST_ROWS and len(field.values) >= _FEWEST_VALUES and not counts_up


def _bounds(fields: list[Field]) -> list[float]:
    least = np.log(_LEAST_FACTOR) + np.log(_UNSEEN_FACTOR) / len(fields)
    return rounded_outwards(
        *np.exp(room([np.log(_median(_sizes(each))) for each in fields], least)).clip(1e-300, 1e300)
    )
