"""Which of a column's numbers are far out, and the odds that they are wrong.

What is far is what lies beyond the fences that `score` uses, on the numbers or on their logarithms. Whether it is
wrong depends on how often a tail that goes on as it began would leave such a gap. A cluster in another unit is a
small copy of the column, some powers of ten away. A group beyond a gap is what `score` finds too.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from oddwalk.checks.numbers import cliff_ratio
from oddwalk.checks.odds import FEWEST_ROWS, minority_odds
from oddwalk.data.columns.spread.apart import gaps_around
from oddwalk.data.columns.spread.extremes import Extremes
from oddwalk.data.columns.spread.fences import fences_of
from oddwalk.data.columns.spread.tallies import totalled

YEAR = 365  # Days.
_TAIL_ROWS = 30  # That show how a tail falls off. A long column has more.
_PRIOR_ODDS = 0.001  # Of a wild cell at an end of a column.
_LEVELS = 6  # Over the square of a bulk's levels, the share of its size by which a number must pass it.
_SMALL_COUNT_ODDS = 0.6  # The most for a whole number that is too small.
_UNIT_POWERS = (2, 3, 6, 9)  # Of ten, between units: cents, thousands, millions and billions.
_FEWEST_IN_A_UNIT = 3  # Rows, beyond those that the tail explains.
_GROUP_ODDS = 2  # Of a whole group that lies apart, which may also be a second kind of row.
_COMMON_ZERO = 0.05  # With a larger share of the rows, zero means none.


@dataclass(frozen=True)
class Far:
    """The numbers from `bound` outwards."""

    sign: int
    bound: float
    odds: float
    finding: str = ""  # If more can be said than that they are far.

    def covers(self, other: "Far") -> bool:
        return self.sign == other.sign and self.sign * self.bound <= self.sign * other.bound


@np.errstate(over="ignore", invalid="ignore")
def far_numbers(ascending: np.ndarray, counts: np.ndarray, dates: bool) -> list[Far]:
    if counts.sum() < FEWEST_ROWS:
        return []
    if dates:
        return list(_beyond_fences(ascending, counts, dates))
    if are_years(ascending, counts):
        return [
            replace(far, bound=round(far.bound / YEAR))
            for far in _beyond_fences(ascending * YEAR, counts, True)
        ]
    # Where zero is common it means none, and says nothing of how large the others are.
    sized = (ascending != 0) | (counts @ (ascending == 0) <= _COMMON_ZERO * counts.sum())
    beyond = _beyond_fences(ascending[sized], counts[sized], False)
    found = [far for far in beyond if sized.all() or far.sign * far.bound > 0]
    found += [*_wrong_signs(ascending, counts), *_other_units(ascending, counts)]
    distinct, rows = totalled(ascending[sized], counts[sized])
    groups = (
        Far(gap.sign, gap.first, _GROUP_ODDS)
        for gap in gaps_around(distinct, rows)
        if np.count_nonzero(gap.distances(distinct) >= 1)
        >= _FEWEST_IN_A_UNIT  # A pile may be a code or a fee.
    )
    return found + [group for group in groups if not any(far.covers(group) for far in found)]


def far_above(numbers: np.ndarray) -> Far | None:
    """Of one number a row, in any order. They are sorted only if some are far."""
    ones = np.ones(len(numbers), int)
    if not any(
        fence.strays and fence.sign > 0 for fence in fences_of(Extremes.of(numbers, ones), len(ones), False)
    ):
        return None
    return next((far for far in _beyond_fences(np.sort(numbers), ones, False) if far.sign > 0), None)


def strays_among(days: np.ndarray, counts: np.ndarray) -> bool:
    """In any order."""
    return any(fence.strays for fence in fences_of(Extremes.of(days, counts), int(counts.sum()), True))


def are_years(ascending: np.ndarray, counts: np.ndarray) -> bool:
    recent = (ascending >= 1900) & (ascending <= 2050) & (ascending % 1 == 0)
    return bool(counts @ recent > 0.7 * counts.sum() and counts @ (ascending % 1 != 0) == 0)


def _beyond_fences(ascending: np.ndarray, counts: np.ndarray, dates: bool) -> Iterator[Far]:
    for fence in fences_of(Extremes.of(ascending, counts), int(counts.sum()), dates):
        if fence.strays:
            numbers, outward_counts = fence.sign * ascending[:: fence.sign], counts[:: fence.sign]
            first = int(np.searchsorted(numbers, fence.sign * fence.last, "right"))
            # A bulk of a few levels, as on a price list, has too small a span to show how far the next may lie.
            levels = 1 + np.count_nonzero(np.diff(numbers[:first]))
            if not dates and numbers[first] - numbers[first - 1] < abs(fence.last) * min(
                _LEVELS / levels**2, 1
            ):
                continue
            yield Far(
                fence.sign,
                fence.sign * numbers[first],
                _gap_odds(numbers, outward_counts, first, YEAR * dates),
            )
    if not dates and len(ascending) and ascending[0] > 0:
        yield from _too_small(ascending, counts)


def _too_small(ascending: np.ndarray, counts: np.ndarray) -> Iterator[Far]:
    """By a factor, which is never far on the plain scale."""
    logs = np.log(ascending)
    for fence in fences_of(Extremes.of(logs, counts), int(counts.sum()), False):
        first = int(np.searchsorted(logs, fence.last))
        if fence.strays and fence.sign < 0 and (gap := fence.last - logs[first - 1]) > np.log(5):
            tail = np.repeat(logs[first:][:_TAIL_ROWS], counts[first:][:_TAIL_ROWS].clip(max=_TAIL_ROWS))[
                :_TAIL_ROWS
            ]
            surprise = len(tail) * np.log1p(gap / ((tail[-1] - tail).sum() + 2))
            # A count may start from nothing. A slipped decimal mark leaves a fraction.
            most = np.inf if (ascending % 1).any() else _SMALL_COUNT_ODDS
            yield Far(-1, ascending[first - 1], min(_PRIOR_ODDS * np.exp(min(surprise, 20)), most))


def _gap_odds(ascending: np.ndarray, counts: np.ndarray, first: int, step: float = 0) -> float:
    """That the numbers from `first` on are wrong, against a tail that leaves the gap before them by chance."""
    rows_before = counts[:first].cumsum()
    tail = int(min(max(_TAIL_ROWS, 1.5 * np.sqrt(rows_before[-1])), rows_before[-1] // 3))
    middle = ascending[np.searchsorted(rows_before, rows_before[-1] / 2)]
    outermost = ascending[np.searchsorted(rows_before, rows_before[-1] - np.arange(tail + 1))]
    spread = (
        outermost[-1] - middle or outermost[0] - middle or step or middle - ascending[0] or abs(middle) or 1
    )
    # Linear near the middle and logarithmic beyond, so that even a power law has an exponential tail. The bend
    # may lie at the column's spread or, for sizes, at its middle; the two readings count alike.
    surprise = 0.0
    for unit in (spread, spread if step else max(spread, middle)):
        with np.errstate(over="ignore"):
            scaled, stray = (np.arcsinh((each - middle) / unit) for each in (outermost, ascending[first]))
        excess = (scaled - scaled[-1]).sum() + 2 * spread / unit  # Ties and steps hide some of a tail.
        surprise += tail * np.log1p((stray - scaled[0]) / excess) / 2
    return float(_PRIOR_ODDS * np.exp(min(surprise, 20)) / np.sqrt(counts[first:].sum()))


def _wrong_signs(ascending: np.ndarray, counts: np.ndarray) -> Iterator[Far]:
    """A few numbers below zero, where the rest stop there abruptly. Refunds are more than a few."""
    negative = int(counts @ (ascending < 0))
    if 0 < negative <= 0.02 * counts.sum():
        abruptness = cliff_ratio(np.repeat(ascending, counts))
        bound = ascending[ascending < 0][-1]
        yield Far(-1, bound, min(abruptness / 10, 4) / (1 + (negative / 4) ** 2), "is negative")


def _other_units(ascending: np.ndarray, counts: np.ndarray) -> Iterator[Far]:
    positive = ascending > 0
    if np.count_nonzero(np.diff(ascending[positive])) + 1 < FEWEST_ROWS:
        return
    logs, rows_before = np.log10(ascending[positive]), np.r_[0, counts[positive].cumsum()]
    lower, middle, upper = logs[
        np.searchsorted(rows_before[1:], np.array([0.16, 0.5, 0.84]) * rows_before[-1])
    ]
    spread = max((upper - lower) / 2, 0.1)

    def rows_from(start: float, sign: int, spreads: float = 1) -> int:
        ends = sorted([middle + sign * start, middle + sign * (start + spreads * spread)])
        return int(np.diff(rows_before[np.searchsorted(logs, ends)])[0])

    for sign, power in product((1, -1) if positive.all() else (1,), _UNIT_POWERS):
        if power < (4 if power > 2 else 6) * spread:  # Real sizes often cluster a hundredfold apart.
            continue
        if sign * (logs[-1 if sign > 0 else 0] - middle) < power:
            continue
        # What the tail would hold there, if it went on falling as it began.
        near, further = rows_from(spread, sign), rows_from(2 * spread, sign)
        expected = 2 * (further + 1) * min((further + 1) / (near + 1), 1) ** (power / spread - 2)
        inner, outer = rows_from(power - spread, sign), rows_from(power, sign, 2)
        centred = min(inner, outer) >= max(inner, outer) / 4
        beyond = sign * (logs - middle) >= power - spread
        varied = np.count_nonzero(np.diff(logs[beyond])) + 1 >= _FEWEST_IN_A_UNIT
        if centred and varied and outer >= _FEWEST_IN_A_UNIT + 5 * expected:
            # From where the copy is likelier than the column.
            bound = power / 2 + spread**2 * np.log(rows_before[-1] / (2 * outer)) / power
            odds = minority_odds(2 * outer, rows_before[-1], 5, 0.02)
            yield Far(sign, 10 ** (middle + sign * bound), odds, "seems to be in another unit")
