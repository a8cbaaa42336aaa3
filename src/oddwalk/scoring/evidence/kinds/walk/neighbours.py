"""How far a whole row lies from the fitted rows that are most like it.

Squared distances are small integers, so they add to the same sum in any order and on either path.
"""

from functools import reduce
from operator import iadd

import numpy as np

from oddwalk.data.columns.cells import Cells
from oddwalk.parallel import kernels_pay, row_ranges, thread_map
from oddwalk.scoring.evidence.kinds.walk.packed import PackedDistances
from oddwalk.scoring.evidence.kinds.walk.sizes import Sizes
from oddwalk.scoring.stats.normal_scores import normal_quantiles, spread
from oddwalk.scoring.stats.table_stats import TableStats
from oddwalk.scoring.stats.values import TAIL, Values
from oddwalk.scoring.summary.row_sample import RowSample

_LANDMARKS = 256  # Sampled rows that a row is compared with.
_NEAREST = 1 / 32  # The share of them that are its neighbours.
_FEWEST = 4  # Neighbours.
_ODDEST = 0.3  # The share of the rows, furthest from the rest, that are no landmarks.
# The share of neighbours in the first round. With fewer, a cluster of odd rows would pass for central.
_FIRST_NEAREST = 3 / 16
_MISMATCH = 1.5  # Between two categories, in standard deviations: about that between two random numbers.
_ABSENT = 0.7  # Between a missing number and the median.
_LARGEST_SUM = 2**15 - 1  # Of distances, so that it fits 16 bits.
_STRIP = 2048  # Rows whose distances to the landmarks fit in the cache.


class Neighbours:
    """The landmarks are drawn twice: at random, to tell the central sampled rows from the odd ones, and
    then evenly from the central ones alone, so that odd rows cannot vouch for each other."""

    def __init__(self, stats: TableStats, row_sample: RowSample) -> None:
        self.shares = row_sample.shares(stats.rows)  # (sampled rows,)
        # In a long tail of categories nearly any two rows differ, which would only add noise.
        self.features = [
            index
            for index, values in enumerate(stats.values)
            if values.node_count and not values.long_tailed and not values.names_entities
        ]
        self._values = [stats.values[index] for index in self.features]
        self._slot_tables = stats.summary.slot_tables
        self._between_slots = [
            _squared_distances(stats.values[index], row_sample, index) for index in self.features
        ]
        self._starts = np.cumsum([0, *map(len, self._between_slots[:-1])])
        self.unit = sum(table.max() for table in self._between_slots) / _LARGEST_SUM
        count = min(_LANDMARKS, stats.rows)
        self.nearest = max(1, round(_FIRST_NEAREST * count))
        # The first round wants more neighbours than the kernel keeps.
        self._packed: PackedDistances | None = None
        cells = row_sample.cells(stats.summary.features)
        slots = cells.looked_up(self._slot_tables, self.features)
        self._set_landmarks(slots[:, _spread_over(self.shares, count)])
        order = np.argsort(self.distances(cells), kind="stable")
        self._set_landmarks(slots[:, order[_spread_over(self.shares[order] / (1 - _ODDEST), count)]])
        self.nearest = min(max(_FEWEST, round(_NEAREST * count)), count)
        self._packed = PackedDistances(np.split(self._table, self._starts[1:]), _LANDMARKS)

    def _set_landmarks(self, slots: np.ndarray) -> None:
        self._landmarks = slots  # (features, landmarks)
        lines = [table[:, held] for table, held in zip(self._between_slots, slots, strict=True)]
        self._table = np.ascontiguousarray(np.concatenate(lines) / self.unit, np.int16)  # (slots, landmarks)

    def distances(self, cells: Cells) -> np.ndarray:
        """(rows,) the root mean square distance to the nearest landmarks."""
        slots, sums = cells.looked_up(self._slot_tables, self.features), np.empty(cells.height, np.int64)

        def measure(rows: tuple[int, int]) -> None:
            if self._packed and kernels_pay(cells.size):
                sums[slice(*rows)] = self._packed.nearest_sums(slots[:, slice(*rows)], self.nearest)
                return
            for start in range(*rows, _STRIP):
                strip = slice(start, min(start + _STRIP, rows[1]))
                sums[strip] = np.sort(self._to_all(slots[:, strip]))[:, : self.nearest].sum(axis=1)

        thread_map(measure, row_ranges(cells.height), cells.size)
        return np.sqrt(sums * (self.unit / self.nearest))

    def by_feature(self, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        """Each feature's part of `distances`, and how far a number lies above its neighbours'; (rows, features)."""
        slots = cells.looked_up(self._slot_tables, self.features)
        parts, above = np.zeros((2, cells.height, len(cells.by_feature)))
        for start in range(0, cells.height, _STRIP):
            strip = slice(start, start + _STRIP)
            nearest = np.argsort(self._to_all(slots[:, strip]), kind="stable")[:, : self.nearest]
            for position, (feature, values) in enumerate(zip(self.features, self._values, strict=True)):
                ours, theirs = (slots[position, strip, None].astype(int), self._landmarks[position, nearest])
                distances = self._table[self._starts[position] + ours, nearest] * self.unit
                both_numbers = values.is_number & (np.maximum(ours, theirs) < len(values.counted.ascending))
                parts[strip, feature] = distances.mean(axis=1)
                above[strip, feature] = (distances * np.sign(ours - theirs) * both_numbers).mean(axis=1)
        totals = np.sqrt(parts.sum(axis=1, keepdims=True))
        return parts / np.where(totals > 0, totals, 1), above

    def _to_all(self, slots: np.ndarray) -> np.ndarray:
        """(rows, landmarks)"""
        lines = self._starts[:, None] + slots
        if slots.size <= _STRIP:
            return self._table[lines].sum(axis=0, dtype=np.int32)
        return reduce(iadd, map(self._table.__getitem__, lines)).astype(np.int32)


def _spread_over(shares: np.ndarray, count: int) -> np.ndarray:
    """`count` positions, each as often as its share has it."""
    return np.searchsorted(shares.cumsum(), (np.arange(count) + 0.5) / count)


def _squared_distances(values: Values, row_sample: RowSample, feature: int) -> np.ndarray:
    """(slots + 1, slots) from a row's slot to a landmark's. An unseen value is as far as any."""
    counted = values.counted
    table = _MISMATCH**2 * (1 - np.eye(counted.slot_count + 1, counted.slot_count))
    ordered = counted.ascending
    if values.is_ordered:
        shares = values.totals[ordered] / values.totals[ordered].sum()
        # Half by size, which shows a gap, and half by rank, which shows a tail.
        scales = Sizes.of(values, row_sample, feature).logarithmic, _normal_ranks(shares, values.rows)
        places = np.array([_standardised(scale, shares) for scale in scales])
        # With no landmark inside a tail, a step further out is a step away from all of them.
        high, low = (places[:, ordered == tail[0]] for tail in counted.tails(TAIL))
        table[np.ix_(ordered, ordered)] = ((places[:, :, None] - places.clip(low, high)[:, None]) ** 2).mean(
            axis=0
        )
        # A cell without a number lies at the median, and a little aside.
        median, absent = counted.tails(0.5)[0][0], np.setdiff1d(np.arange(counted.slot_count), ordered)
        table[np.ix_(ordered, absent)] = table[ordered, median, None] + _ABSENT**2
        table[np.ix_(absent, ordered)] = table[median, ordered] + _ABSENT**2
    table[-1] = table.max(axis=0)
    return table


def _normal_ranks(shares: np.ndarray, rows: int) -> np.ndarray:
    return normal_quantiles((shares.cumsum() - shares / 2).clip(0.25 / rows, 1 - 0.25 / rows))


def _standardised(numbers: np.ndarray, shares: np.ndarray) -> np.ndarray:
    return (numbers - shares @ numbers) / (spread(numbers, shares) or np.inf)
