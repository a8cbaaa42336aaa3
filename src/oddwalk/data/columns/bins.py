"""Where to cut a column of numbers.

Coarse bins are the values of the graph. They have equal widths, because equal counts would erase rarity.
Fine bins split them further at quantiles, so that a rule between a category and a range shows in the counts.
"""

import math
import sys
from decimal import ROUND_FLOOR, Decimal

import numpy as np

from oddwalk.data.columns.spread.sketch import Sketch
from oddwalk.data.columns.spread.tallies import quantile_places

_WIDTHS = 10  # Coarse bins of equal width.
_TAIL = 0.01  # The share of rows at each end that the widths do not span.
_WILD = 3  # Spans of the central 98% beyond which a number must not stretch the bins.
_SPIKE = 0.25  # With a larger share of the rows, a number at an end has a bin to itself.
_LARGEST = sys.float_info.max


def number_edges(sketch: Sketch, quantiles: int) -> tuple[list[float], list[float], tuple[float, float]]:
    """All edges, the coarse ones among them, and the range outside which a number is wild."""
    numbers = sketch.numbers.clip(-_LARGEST / 32, _LARGEST / 32) if len(sketch.keys) else np.zeros(1)
    counts = sketch.counts if len(sketch.keys) else np.ones(1)
    shares = np.cumsum(counts) / counts.sum()

    def position(share: float) -> int:
        return int(np.searchsorted(shares, share - 1e-12))

    def between(below: int, above: int) -> list[float]:
        return [_roundest(numbers[below], numbers[above])] if 0 <= below < above < len(numbers) else []

    first, last = position(_TAIL), position(1 - _TAIL)
    reach = _WILD * (numbers[last] - numbers[first]) or np.inf
    tame = np.flatnonzero((numbers >= numbers[first] - reach) & (numbers <= numbers[last] + reach))
    low, high = numbers[tame[0]], numbers[tame[-1]]
    span = high - low or abs(high) or 1.0
    step = (high - low) / _WIDTHS
    coarse = [_roundest(low + step * (part - 0.01), low + step * (part + 0.01)) for part in range(1, _WIDTHS)]
    coarse += between(first - 1, first) + between(last, last + 1)
    # A pile at an end of the range, such as zero, is a state of its own.
    for end in (tame[0], tame[-1]):
        if counts[end] > _SPIKE * counts.sum():
            coarse += between(end, end + 1) + between(end - 1, end)
    outer = (
        _roundest(numbers[0] - span * 0.6, numbers[0] - span / 2),
        _roundest(numbers[-1] + span / 2, numbers[-1] + span * 0.6),
    )
    wild = outer
    if tame[0]:
        below = max(numbers[tame[0] - 1], low - span)
        wild = _roundest(below, low - (low - below) / 2), wild[1]
    if tame[-1] < len(numbers) - 1:
        above = min(numbers[tame[-1] + 1], high + span)
        wild = wild[0], _roundest((high + above) / 2, above)
    coarse += [*outer, *wild, -_LARGEST, _LARGEST]
    fine = [
        edge
        for part in range(1, quantiles)
        for edge in between(position((part - 0.1) / quantiles), position((part + 0.1) / quantiles) + 1)
    ]
    return sorted({*coarse, *fine}), sorted(set(coarse)), wild


def era_edges(days: Sketch) -> list[float]:
    """The days before and after which a date is wild, like 1900-01-01. Next year's data lies within."""
    first, last = days.numbers[quantile_places(days.counts, _TAIL, 1 - _TAIL)]
    reach = max(last - first, 3653)
    return [float(first - reach), float(last + reach)]


def _roundest(low: float, high: float) -> float:
    """The number with the fewest digits above `low` and at most `high`, so that reasons can quote it."""
    if low < 0 <= high:
        return 0.0
    if low < high:
        top = math.floor(math.log10(max(abs(low), abs(high))))
        for power in range(top, top - 17, -1):
            rounded = float(Decimal(repr(float(high))).quantize(Decimal(1).scaleb(power), ROUND_FLOOR))
            if rounded > low:
                return rounded
    return float(high)
