"""`series`: a reading that those on both sides of it contradict.

A reading's leap is how far it lies from both neighbours, over the largest of the steps around it. A series that leaps
by nature has more small leaps than large ones, as in a power law, so the small ones say how many large to expect.
What leaps in several things at once is an event.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from oddwalk.checks.groups import tallied
from oddwalk.checks.models.series import Series, measures_of, series_of
from oddwalk.checks.odds import FEWEST_ROWS, WORTH_A_LINE, chance_of
from oddwalk.checks.rule import Rule
from oddwalk.checks.suspects import suspects, words
from oddwalk.checks.table import Table
from oddwalk.data.columns.spread.tallies import thinned

_SCREENED = 2_000  # Readings that show whether a series has a course.
_COURSE = 0.2  # By how much more often, beyond luck, the next reading must be the nearer.
_AROUND = 6  # Steps on either side that show how much the series moves there.
_FEWEST_AROUND = 6  # Of those, that must exist.
_SMALL_LEAP = 2.0  # From which leaps are counted. Even noise hardly reaches it.
_LARGE_LEAP = 7.0  # Below it none is reported.
_HUGE_LEAP = 1e6  # Larger ones are not told apart.
_THINNING = 1.5  # The power by which natural leaps thin out. It is low, to be safe.
_PRIOR_LEAPS = 0.3  # Small leaps that are assumed before any is seen.
_PRIOR_MISTAKES = 0.06  # Wrong readings that are expected in a column.
_MOST_ODDS = 5  # Real series have their surprises too.
_TOGETHER = 3  # Things that leap at one time in an event.
_NEAR_IN_TIME = 3  # Times the usual step, within which a neighbour can contradict a reading.


@dataclass(kw_only=True)
class Spike(Rule):
    EXCUSABLE = False

    column: str

    @classmethod
    def learn(cls, table: Table) -> Iterator[Rule]:
        series = series_of(table)
        for field in measures_of(table, series.things + series.clock) if series else ():
            if field.role.kind == "number":
                yield cls(name=f"{field.name} has no spike", column=field.name)

    @property
    def reads(self) -> list[str]:
        return [self.column]

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        field, whole = table[self.column], series_of(table)
        if whole is None or field.filled_rows < FEWEST_ROWS:
            return
        series, numbers = whole.readings(field)
        if not _has_a_course(series, numbers):
            return
        places, leaps = _leaps(series, numbers)
        if not (large := leaps >= _LARGE_LEAP).any():
            return
        natural = ((~large).sum() + _PRIOR_LEAPS) * (_SMALL_LEAP / leaps) ** _THINNING
        chance = chance_of(np.minimum(_PRIOR_MISTAKES / natural, _MOST_ODDS))
        moments, together = tallied(np.unique(series.times[places], return_inverse=True)[1])
        # What is nothing on both sides is a flow, and flows come in bursts.
        flowing = (numbers[places - 1] == 0) & (numbers[places + 1] == 0)
        kept = large & (chance >= WORTH_A_LINE) & (together[moments] < _TOGETHER) & ~flowing
        if len(places := places[kept]):
            around = series.neighbours(field, places - 1, places + 1)
            yield suspects(
                "series",
                field,
                series.rows[places],
                finding=f"{field.name} has a spike",
                evidence=words(
                    around, "; it leaps over ", np.floor(leaps[kept]), " times as far as any step near it"
                ),
                confidence=chance[kept],
            )


def _has_a_course(series: Series, numbers: np.ndarray) -> bool:
    """Whether a reading is nearer to the next than to a distant one of its thing. Otherwise neighbours say nothing."""
    places = np.flatnonzero(series.continues)
    if len(places := thinned(places, _SCREENED)) < FEWEST_ROWS:
        return False
    first, last = (np.searchsorted(series.thing, series.thing[places], side) for side in ("left", "right"))
    distant = np.random.default_rng(0).integers(first, last)
    with np.errstate(all="ignore"):
        nearer = np.sign(
            np.abs(numbers[distant] - numbers[places]) - np.abs(numbers[places + 1] - numbers[places])
        )
    return bool(np.nan_to_num(nearer).mean() >= _COURSE + 2 / np.sqrt(len(places)))


@np.errstate(all="ignore")
def _leaps(series: Series, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The places of the readings that leap, and how far."""
    steps = np.where(series.continues, np.diff(numbers), np.nan)
    height = np.where(steps[:-1] * steps[1:] < 0, np.minimum(np.abs(steps[:-1]), np.abs(steps[1:])), 0)
    across = np.abs(numbers[2:] - numbers[:-2])
    if not len(places := 1 + np.flatnonzero(height > _SMALL_LEAP * across)):
        return places, np.zeros(0)
    height, noise, known = height[places - 1], across[places - 1], np.zeros(len(places), int)
    for shift in (*range(-_AROUND - 1, -1), *range(1, _AROUND + 1)):
        at = (places + shift).clip(0, len(steps) - 1)
        step = np.where(
            (at == places + shift) & (series.thing[at] == series.thing[places]), steps[at], np.nan
        )
        noise, known = np.fmax(noise, np.abs(step)), known + ~np.isnan(step)
    # A series that stands still here may still move as it does elsewhere.
    places, height, noise, known = (
        each[height >= _SMALL_LEAP * noise] for each in (places, height, noise, known)
    )
    leaps = height / np.maximum(noise, series.usual(np.abs(steps), places))
    waits = np.where(series.continues, np.diff(series.times), np.nan)
    near = np.maximum(waits[places - 1], waits[places]) <= _NEAR_IN_TIME * np.nanmedian(waits)
    kept = (leaps >= _SMALL_LEAP) & (known >= _FEWEST_AROUND) & near
    return places[kept], leaps[kept].clip(max=_HUGE_LEAP)
