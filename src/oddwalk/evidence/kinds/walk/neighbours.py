"""How far a whole row lies from the fitted rows that are most like it.

Distances are small integers, so they add to the same sum in any order and on either path.
"""

from functools import reduce
from operator import iadd

import numpy as np

from oddwalk.columns.cells import Cells
from oddwalk.evidence.kinds.walk.packed import PackedDistances
from oddwalk.parallel import kernels_pay, row_ranges, thread_map
from oddwalk.stats.normal_scores import normal_quantiles, spread
from oddwalk.stats.table_stats import TableStats
from oddwalk.stats.values import TAIL, Values
from oddwalk.summary.row_sample import RowSample

_LANDMARKS = 256
_NEAREST = 1 / 8  # Of the landmarks. Fewer would let a small cluster of odd rows vouch for itself.
_MISMATCH = 1.5  # Between two categories, in standard deviations: about that between two random numbers.
_TRIMMED = 0.01  # The share at each end that must not set a number's scale.
_LARGEST_SUM = 2**15 - 1
_STRIP = 2048  # Rows whose distances to the landmarks fit in the cache.


class Neighbours:
    """The landmarks are drawn twice: at random, then evenly from the most central sampled row to the least,
    which takes most of the luck out of so small a sample."""

    def __init__(self, stats: TableStats, row_sample: RowSample) -> None:
        self.shares = row_sample.shares(stats.rows)  # (sampled rows,)
        self.features = [index for index, each in enumerate(stats.values) if each.node_count]
        self._values = stats.varying
        self._slot_tables = stats.summary.slot_tables
        self._between_slots = list(map(_distances, self._values))
        self._starts = np.cumsum([0, *map(len, self._between_slots[:-1])])
        self.unit = sum(table.max() for table in self._between_slots) / _LARGEST_SUM
        count = min(_LANDMARKS, stats.rows)
        self.nearest = max(1, round(_NEAREST * count))
        cells = Cells.of_values(stats.summary.features, row_sample.values)
        slots = cells.looked_up(self._slot_tables, self.features)
        self._set_landmarks(slots[:, _spread_over(self.shares, count)])
        order = np.argsort(self.distances(cells), kind="stable")
        self._set_landmarks(slots[:, order[_spread_over(self.shares[order], count)]])

    def _set_landmarks(self, slots: np.ndarray) -> None:
        self._landmarks = slots  # (features, landmarks)
        lines = [table[:, own] for table, own in zip(self._between_slots, slots, strict=True)]
        self._table = np.ascontiguousarray(np.concatenate(lines) / self.unit, np.int16)  # (slots, landmarks)
        self._packed = PackedDistances(np.split(self._table, self._starts[1:]), _LANDMARKS)

    def distances(self, cells: Cells) -> np.ndarray:
        """(rows,) the mean distance to the nearest landmarks."""
        slots, sums = cells.looked_up(self._slot_tables, self.features), np.empty(cells.height, np.int64)

        def measure(rows: tuple[int, int]) -> None:
            if kernels_pay(cells.size):
                self._packed.nearest_sums(slots[:, slice(*rows)], self.nearest, sums[slice(*rows)])
                return
            for start in range(*rows, _STRIP):
                strip = slice(start, min(start + _STRIP, rows[1]))
                sums[strip] = np.sort(self._to_all(slots[:, strip]))[:, : self.nearest].sum(axis=1)

        thread_map(measure, row_ranges(cells.height), cells.size)
        return sums * (self.unit / self.nearest)

    def by_feature(self, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        """Each feature's part of `distances`, and how far a number lies above its neighbours'; (rows, features)."""
        slots = cells.looked_up(self._slot_tables, self.features)
        parts, above = np.zeros((2, cells.height, len(cells.by_feature)))
        for start in range(0, cells.height, _STRIP):
            strip = slice(start, start + _STRIP)
            nearest = np.argsort(self._to_all(slots[:, strip]), kind="stable")[:, : self.nearest]
            for position, (feature, values) in enumerate(zip(self.features, self._values, strict=True)):
                own, theirs = slots[position, strip, None].astype(int), self._landmarks[position, nearest]
                distances = self._table[self._starts[position] + own, nearest] * self.unit
                both_numbers = values.is_number & (np.maximum(own, theirs) < len(values.counted.ascending))
                parts[strip, feature] = distances.mean(axis=1)
                above[strip, feature] = (distances * np.sign(own - theirs) * both_numbers).mean(axis=1)
        return parts, above

    def _to_all(self, slots: np.ndarray) -> np.ndarray:
        """(rows, landmarks)"""
        lines = self._starts[:, None] + slots
        if slots.size <= _STRIP:
            return self._table[lines].sum(axis=0, dtype=np.int32)
        return reduce(iadd, map(self._table.__getitem__, lines)).astype(np.int32)


def _spread_over(shares: np.ndarray, count: int) -> np.ndarray:
    """`count` positions, each as often as its share has it."""
    return np.searchsorted(shares.cumsum(), (np.arange(count) + 0.5) / count)


def _distances(values: Values) -> np.ndarray:
    """(slots + 1, slots) from a row's slot to a landmark's. An unseen value is as far as any."""
    counted = values.counted
    table = _MISMATCH * (1 - np.eye(counted.slot_count + 1, counted.slot_count))
    ordered = counted.ascending
    if values.is_ordered:
        places = _places(values)
        # With no landmark inside a tail, a step further out is a step away from all of them.
        high, low = (places[ordered == tail[0]] for tail in counted.tails(TAIL))
        table[np.ix_(ordered, ordered)] = np.abs(places[:, None] - places.clip(low, high))
    table[-1] = table.max(axis=0)
    return table


def _places(values: Values) -> np.ndarray:
    """(ordered values,) in standard deviations: half by size, which shows a gap, and half by rank, which
    keeps a skewed column's bulk from shrinking to a point."""
    sizes, ordered = values.sizes, values.counted.ascending
    shares = values.totals[ordered] / values.totals[ordered].sum()
    high, low = (np.flatnonzero(ordered == tail[0])[0] for tail in values.counted.tails(_TRIMMED))
    if low < high:
        sizes = sizes.clip(sizes[low], sizes[high])
    half_a_row = 0.5 / values.totals.sum()
    below = (shares.cumsum() - shares / 2).clip(half_a_row / 2, 1 - half_a_row / 2)
    ranks = normal_quantiles(below)
    return (_standardised(sizes, shares) + _standardised(ranks, shares)) / 2


def _standardised(numbers: np.ndarray, shares: np.ndarray) -> np.ndarray:
    numbers = numbers / (np.abs(numbers).max() or 1)  # So that squares cannot overflow.
    return (numbers - shares @ numbers) / (spread(numbers, shares) or np.inf)
