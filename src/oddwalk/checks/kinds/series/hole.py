"""`series`: a hole in a series whose readings are otherwise a fixed step apart.

Where holes are many, they are the series' nature. One that several things share is named once, at the first row
after it. If a stray row of the same thing fills it once its day and month are exchanged, that row is at fault.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from oddwalk.checks.groups import first_of
from oddwalk.checks.models.calendar import EXCHANGED, day_and_month, exchanged, exchanged_text
from oddwalk.checks.models.series import Series, measures_of, series_of
from oddwalk.checks.odds import FEWEST_ROWS, WORTH_A_LINE, chance_of, minority_odds
from oddwalk.checks.rule import Rule
from oddwalk.checks.suspects import suspects, words
from oddwalk.checks.table import Table

_REGULAR = 0.9  # The share of steps that must be the usual one.
_SECONDS_A_DAY = 86_400
_SHORTEST_MONTH = 28  # Days.
_SUNDAY = 3  # Day 3 of 1970 was one.
_SMALL_HOURS = 4 / 24  # Of the day, within which clocks go forward.
_ODDS = 3  # That a lone hole is a loss.
_RATE = 0.005  # The share of steps that lost readings seldom pass.
_MANY = 10  # Holes, at which the odds are halved however long the series.
_BEYOND_LUCK = 10  # Times as many holes as luck would fill.
_EXCHANGED_CHANCE = 0.85  # That a stray row which would fill a hole belongs there.


@dataclass(kw_only=True)
class Hole(Rule):
    EXCUSABLE = False

    column: str

    @classmethod
    def learn(cls, table: Table) -> Iterator[Rule]:
        if series := series_of(table):
            yield cls(name=f"{series.clock[0].name} has no hole", column=series.clock[0].name)

    @property
    def reads(self) -> list[str]:
        return [self.column]

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        if (whole := series_of(table)) is None:
            return
        series = whole.among(np.r_[True, ~whole.continues | (np.diff(whole.times) > 0)])
        steps = np.where(series.continues, np.diff(_ticks(series)), 0)
        if (taken := np.count_nonzero(steps)) < FEWEST_ROWS:
            return
        step = np.median(steps[steps > 0])
        regular = np.r_[False, steps == step, False]
        if regular.sum() < _REGULAR * taken:
            return
        # A stray date has no regular step beyond it.
        holes = np.flatnonzero((steps > step) & (steps % step == 0) & regular[:-2] & regular[2:])
        if series.clock[0].is_date and len(holes := holes[~_clocks_go_forward(series, holes)]):
            lines, filled = _exchanged_into(
                table, whole, series, holes[steps[holes] == 2 * step], ~regular[:-1] & ~regular[1:]
            )
            yield lines
            holes = np.setdiff1d(holes, filled)
        if not len(holes):
            return
        _, same, things = np.unique(
            np.c_[series.times[holes], steps[holes]], axis=0, return_inverse=True, return_counts=True
        )
        odds = minority_odds(
            len(holes) - things.max(), taken, minority_odds(len(things) - 1, 1, _ODDS, _MANY), _RATE
        )
        undated = table.height - len(whole.rows)  # Such rows may be the ones that seem lost.
        if chance_of(odds) < WORTH_A_LINE or undated >= (steps[holes] // step - 1).sum():
            return
        at = holes[first_of(same, len(things))]
        others = words(" and ", things - 1, " more").set(pl.Series(things == 1), "")
        lacking = steps[at] // step - 1
        readings = lacking, pl.Series(np.where(lacking == 1, " reading is", " readings are"))
        between = (
            " lacking between ",
            series.when(at),
            " and ",
            series.when(at + 1),
            *series.whose(at),
            others,
        )
        evidence = words(*readings, *between, f"; {regular.sum():,} of the {taken:,} steps are regular")
        finding = f"{self.column} follows a hole in a regular series"
        yield suspects(
            "series",
            table[self.column],
            series.rows[at + 1],
            finding=finding,
            evidence=evidence,
            confidence=chance_of(odds),
        )


def _ticks(series: Series) -> np.ndarray:
    """The times as whole numbers: seconds, or months where the dates are at least one apart."""
    if not series.clock[0].is_date:
        return np.round(series.times * _SECONDS_A_DAY)
    waits = np.diff(series.times)[series.continues]
    days = np.floor(series.times).astype(np.int64)
    if len(waits) and np.median(waits) >= _SHORTEST_MONTH and np.mean(waits % 7 == 0) < _REGULAR:
        return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    return np.round(series.times * _SECONDS_A_DAY)


def _clocks_go_forward(series: Series, holes: np.ndarray) -> np.ndarray:
    start, end = series.times[holes], series.times[holes + 1]
    month = day_and_month(np.floor(end).astype(np.int64))[1]
    in_spring = np.isin(month, (3, 4, 9, 10))  # North or south.
    return in_spring & (np.floor(end) % 7 == _SUNDAY) & (end % 1 <= _SMALL_HOURS) & (end - start <= 2.01 / 24)


def _exchanged_into(
    table: Table, whole: Series, series: Series, holes: np.ndarray, alone: np.ndarray
) -> tuple[pl.DataFrame, np.ndarray]:
    """The rows that belong in holes of one reading, and those holes. `alone` has no regular step on either side."""
    strays = whole.among(whole.repeated | np.isin(whole.rows, series.rows[alone]))
    days = np.floor(strays.times).astype(np.int64)
    lacking = {
        "thing": series.thing[holes],
        "time": (series.times[holes] + series.times[holes + 1]) / 2,
        "hole": holes,
    }
    moved = {"thing": strays.thing, "time": strays.times - days + exchanged(days), "row": strays.rows}
    both = [pl.DataFrame(each).with_columns(pl.col("time").round(5)) for each in (lacking, moved)]
    met = both[0].join(both[1], on=["thing", "time"], maintain_order="left")
    hole, rows = met["hole"].to_numpy(), met["row"].to_numpy()
    # Of two rows with one date, the stray is the one more like the readings around the hole.
    unlike = np.zeros(len(rows))
    for field in measures_of(table, series.things + series.clock) if len(rows) else ():
        here, before, after = (
            field.quantities[field.codes[each]] for each in (rows, series.rows[hole], series.rows[hole + 1])
        )
        unlike += np.nan_to_num(np.abs(here - (before + after) / 2) / (np.nanstd(field.quantities) or 1))
    order = np.argsort(unlike, kind="stable")
    chosen = order[np.unique(hole[order], return_index=True)[1]]
    # Among many holes and many strays, some meet by luck.
    by_luck = len(strays.rows) * len(holes) / len(series.rows)
    chosen = chosen[: len(chosen) * (len(chosen) >= _BEYOND_LUCK * by_luck)]
    hole, rows, field = hole[chosen], rows[chosen], series.clock[0]
    between = series.when(hole), " and ", series.when(hole + 1), *series.whose(hole)
    lines = suspects(
        "series",
        field,
        rows,
        finding=f"{field.name} {EXCHANGED}",
        evidence=words("once exchanged, it is the one reading that is lacking between ", *between),
        confidence=_EXCHANGED_CHANCE,
        suggestion=exchanged_text(field, rows),
    )
    return lines, hole
