"""Fences: where the bulk of a column's numbers or dates ends, and how far beyond that is far."""

from dataclasses import dataclass

import numpy as np

from oddwalk.data.columns.spread.extremes import Extremes

_LEAST_ROWS = 20  # Fewer do not show where a column ends.
_STRAY_SHARE = 0.005  # Beyond a jump, a larger share of the rows is a cluster, not strays.
_STRAY_ROWS = 3  # So many rows may be strays in a table of any size.
_FAR_SPANS = 2  # A jump of so many spans of the bulk is far. Even a lognormal's tail seldom makes one.
_FAR_DAYS = 730  # The least jump that is far, so that next year's data is not odd.
_NEARBY_ROWS = 20  # The rows before a jump that show how sparse dates are there.


@dataclass(frozen=True)
class Fence:
    sign: int  # 1 for the high end, -1 for the low.
    last: float  # The outermost number of the bulk.
    reach: float  # How far beyond it a number is far.
    strays: int  # Fitted rows that are far.
    others: int  # Fitted rows with a number that is not.

    def distance(self, numbers: np.ndarray) -> np.ndarray:
        """In reaches, so that 1 or more is far. NaN where there is no number."""
        with np.errstate(over="ignore"):
            return self.sign * (numbers - self.last) / self.reach


def fences_of(extremes: Extremes, filled: int, dates: bool) -> list[Fence]:
    if filled < _LEAST_ROWS or not len(extremes.numbers):
        return []
    candidates = {sign: _candidates(extremes, sign, filled) for sign in (1, -1)}
    found = (_fence(extremes, candidates, sign, filled, dates) for sign in (1, -1))
    return [fence for fence in found if 0 < fence.reach < np.inf]


def _fence(
    extremes: Extremes,
    candidates: dict[int, tuple[np.ndarray, np.ndarray]],
    sign: int,
    filled: int,
    dates: bool,
) -> Fence:
    """At the innermost jump that leaves only strays beyond it, or else at the outermost number."""
    numbers, beyond = candidates[sign]
    with np.errstate(over="ignore"):
        if dates:
            reaches = _date_reaches(extremes, sign, len(numbers))
        else:
            spans = np.abs(numbers - candidates[-sign][0][-1])
            # A bulk of one number has no span, but has a size.
            reaches = _FAR_SPANS * np.where(spans > 0, spans, np.abs(numbers))
        jumps = np.flatnonzero((np.abs(numbers[1:] - numbers[:-1]) >= reaches[1:]) & (reaches[1:] > 0)) + 1
    last = jumps[-1] if len(jumps) else 0
    return Fence(
        sign, float(numbers[last]), float(reaches[last]), int(beyond[last]), filled - int(beyond[last])
    )


def _candidates(extremes: Extremes, sign: int, filled: int) -> tuple[np.ndarray, np.ndarray]:
    """The numbers that the bulk may end at, outermost first, and the rows beyond each."""
    numbers, counts = extremes.from_outside(sign)
    beyond = counts.cumsum() - counts
    few = beyond <= max(_STRAY_ROWS, _STRAY_SHARE * filled)
    return numbers[few], beyond[few]


def _date_reaches(extremes: Extremes, sign: int, candidates: int) -> np.ndarray:
    """Two years, or more where dates are sparse, as the births of the very old are."""
    days, counts = extremes.from_outside(sign)
    rows_so_far = counts.cumsum()
    nearby = np.searchsorted(rows_so_far, rows_so_far[:candidates] - counts[:candidates] + _NEARBY_ROWS)
    return np.maximum(
        _FAR_DAYS, _FAR_SPANS * np.abs(days[:candidates] - days[nearby.clip(max=len(days) - 1)])
    )
