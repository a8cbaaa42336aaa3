"""`series`: a running total that falls, and then goes on from where it was.

A total's steps stop at zero. One reading that is too high or too low breaks that once and mends it again, while a
revision or a reset lasts. A mere trend dips too, but only by about as much as it rises, so there a dip must be deep.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from dataclasses import field as entry

import numpy as np
import polars as pl

from oddwalk.checks.models.series import Series, measures_of, series_of
from oddwalk.checks.numbers import has_fractions
from oddwalk.checks.odds import FEWEST_ROWS, chance_of, minority_odds
from oddwalk.checks.rule import QUANTITY, BetweenRows, Rule, learnt
from oddwalk.checks.suspects import suspects, words
from oddwalk.checks.table import Field, Table
from oddwalk.data.columns.inference.number_roles import named_as_total
from oddwalk.data.columns.roles import Role

_RISES_IF_NAMED = 1.5  # For each fall, in a column whose name says that it is a total.
_RISES = 30  # For each revision, in any other.
_RISES_FOR_A_RESET = 20  # For each new start. With fewer it counts rounds or turns.
_RISES_FOR_A_DIP = 8  # For each reading that breaks it.
_STANDING_STILL = 0.1  # The share of steps that are zero, from which whole numbers are a count and no trend.
_DEEP = 3  # Times the usual rise, from which a dip is more than a trend's.
_LONGEST_DIP = 3  # Readings.
_RESET = 0.5  # A fall that lasts, to below this share of the total, is a new start.
_FEWEST_RESETS = 3  # From which a total is known to start anew.
_ODDS = 6  # That a reading which breaks a total is wrong.
_RATE = 0.6  # Falls for each rise, at which those odds are halved.
_MOST_FALLS = 0.01  # Falls for each rise that a trusted total may have.


@dataclass(kw_only=True)
class RunningTotal(BetweenRows):
    MARK, EXCUSABLE = "running_total", False

    running_total: str
    in_order_of: list[str]
    per: list[str] = entry(default_factory=list)
    found: "_Breaks | None" = learnt()
    lasts: bool = learnt(False)

    @classmethod
    def learn(cls, table: Table) -> Iterator[Rule]:
        if series := series_of(table):
            measures = measures_of(table, series.things + series.clock)
            yield from table.gathered(lambda field: cls._of(series, field), measures)

    @classmethod
    def _of(cls, series: Series, field: Field) -> Iterator[Rule]:
        series, numbers = series.readings(field)
        steps = np.diff(numbers)[series.continues]
        rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
        if rises < max(FEWEST_ROWS, _RISES_IF_NAMED * falls):
            return
        breaks, named = _Breaks.of(series, numbers), named_as_total(field.name)
        needed = (
            _RISES * breaks.revisions,
            _RISES_FOR_A_RESET * breaks.resets,
            _RISES_FOR_A_DIP * len(breaks.places),
        )
        if not named and rises < max(needed):
            return
        certain = named or (not has_fractions(numbers) and np.mean(steps == 0) >= _STANDING_STILL)
        yield cls(
            name=f"{field.name} is a running total",
            running_total=field.name,
            in_order_of=[each.name for each in series.clock],
            per=[each.name for each in series.things],
            support=f"{field.name} falls in only {falls:,} of its {len(steps):,} steps",
            chance=chance_of(minority_odds(falls, rises, _ODDS, _RATE)),
            found=breaks if certain else breaks.deep(),
            lasts=bool(certain or not falls) and falls <= _MOST_FALLS * rises,
        )

    def lasting(self, table: Table) -> Rule | None:
        # One series of a whole batch could not be compared in parts.
        return self if self.lasts and self.per else None

    @property
    def reads(self) -> list[str]:
        return [self.running_total, *self.in_order_of, *self.per]

    @property
    def grouped_by(self) -> list[str]:
        return self.per

    def fault(self) -> str | None:
        if not self.per or not 1 <= len(self.in_order_of) <= 2:
            return 'running_total needs a time and a thing, as in in_order_of = ["date"] and per = ["meter"]'
        return None if len(set(self.reads)) == len(self.reads) else "it names a column twice"

    def misfit(self, roles: Mapping[str, str]) -> str | None:
        wordy = [name for name in (self.running_total, *self.in_order_of) if roles[name] == "text"]
        return f"{wordy[0]} holds text. Give it the role number or date" if wordy else None

    def views(self, roles: Mapping[str, Role]) -> list[tuple[str, str]]:
        return [(self.running_total, QUANTITY)]

    def rows_to_compare(self, table: Table) -> np.ndarray:
        return np.all([table[name].filled[table[name].codes] for name in self.reads], axis=0)

    def compare(self, table: Table) -> Iterator[pl.DataFrame]:
        field, breaks = table[self.running_total], self.found
        if breaks is None:
            series = Series.of([table[name] for name in self.per], [table[name] for name in self.in_order_of])
            breaks = _Breaks.of(*series.readings(field))
        if len(breaks.places):
            around = breaks.series.neighbours(field, breaks.before, breaks.after)
            yield suspects(
                "series",
                field,
                breaks.series.rows[breaks.places],
                finding=f"{field.name} is a running total, and falls",
                evidence=words(around, f"; {self.support}" * (not self.stored)),
                confidence=self.chance,
            )


@dataclass(frozen=True)
class _Breaks:
    """The readings without which a total would not fall, and the sound ones on either side of each."""

    series: Series
    numbers: np.ndarray
    places: np.ndarray
    before: np.ndarray
    after: np.ndarray
    revisions: int  # Falls that last, and are no new start.
    resets: int

    @classmethod
    def of(cls, series: Series, numbers: np.ndarray) -> "_Breaks":
        falls = np.flatnonzero((np.diff(numbers) < 0) & series.continues)
        nearby = {
            shift: _nearby(series, numbers, falls, shift) for shift in range(-_LONGEST_DIP, _LONGEST_DIP + 2)
        }
        usual = series.usual(np.diff(numbers), falls)
        # Either the readings up to the fall are too high, or those after it too low. The fewer, the likelier.
        start, width = np.zeros(len(falls), np.intp), np.zeros(len(falls), np.intp)
        for size in range(_LONGEST_DIP, 0, -1):
            jumped_to = np.where(nearby[-size] <= nearby[1], nearby[1 - size] - nearby[-size], np.nan)
            jumped_back = np.where(nearby[0] <= nearby[size + 1], nearby[size + 1] - nearby[size], np.nan)
            least = np.maximum(_DEEP * usual, (nearby[0] - nearby[1]) / 2) if size > 1 else 0
            high = (jumped_to > least) & (nearby[1 - size] > nearby[1])
            low = (jumped_back > least) & (nearby[size] < nearby[0])
            # Where either would do, the one that lies further from its neighbours.
            high &= ~low | (jumped_to > jumped_back)
            start = np.select([high, low], [falls + 1 - size, falls + 1], start)
            width = np.where(high | low, size, width)
        anew = nearby[1] < _RESET * nearby[0]
        if (anew & (width == 0)).sum() >= max(_FEWEST_RESETS, (anew & (width > 0)).sum()):
            width[anew & (nearby[1] <= _DEEP * usual)] = 0  # A short period, which the next soon overtook.
        revisions, resets = (int((each & (width == 0)).sum()) for each in (~anew, anew))
        first = np.repeat(start, width)
        places = first + np.arange(len(first)) - np.repeat(width.cumsum() - width, width)
        places, once = np.unique(places, return_index=True)
        after = first + np.repeat(width, width)
        return cls(series, numbers, places, first[once] - 1, after[once], revisions, resets)

    def deep(self) -> "_Breaks":
        here, before, after = (self.numbers[each] for each in (self.places, self.before, self.after))
        usual = np.maximum(
            self.series.usual(np.diff(self.numbers), self.places),
            (after - before) / (self.after - self.before),
        )
        kept = np.maximum(before - here, here - after) > _DEEP * usual
        return replace(self, places=self.places[kept], before=self.before[kept], after=self.after[kept])


def _nearby(series: Series, numbers: np.ndarray, places: np.ndarray, shift: int) -> np.ndarray:
    """The same thing's reading so many places on, or NaN."""
    moved = (places + shift).clip(0, max(len(numbers) - 1, 0))
    return np.where(
        (moved == places + shift) & (series.thing[moved] == series.thing[places]), numbers[moved], np.nan
    )
