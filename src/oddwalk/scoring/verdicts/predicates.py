"""What verdicts can teach about: a category, or one side of a cut through a number."""

from dataclasses import dataclass, replace

import numpy as np

from oddwalk.data.columns.cells import FeatureCells
from oddwalk.data.columns.features import MISSING_LABEL, Categories, Feature
from oddwalk.scoring.stats.values import Values

# The shares of rows beyond the cuts of a number. They nest, so a verdict also teaches about nearby numbers.
_LOW_TAILS = (0.03, 0.1, 0.25)
_HIGH_TAILS = (0.03, 0.1, 0.25, 0.5)


@dataclass(frozen=True)
class Predicates:
    """Of one feature. A predicate is a run of its values that a judged row lies in."""

    feature: Feature  # With the categories that only judged rows hold.
    first: np.ndarray  # (predicates,) value numbers
    last: np.ndarray  # (predicates,)
    shares: np.ndarray  # (predicates,) of the fitted rows

    @classmethod
    def of(cls, values: Values, judged: FeatureCells) -> "Predicates":
        feature = _with_unseen(judged)
        held = np.unique(relocated(judged, feature).values).astype(np.intp)
        first = last = held
        if values.is_number:
            ranges = len(values.counted.ascending)
            runs = [
                run for run in _tails(values.totals[:ranges]) if ((run[0] <= held) & (held <= run[1])).any()
            ]
            first, last = (
                np.array(runs + [(value, value) for value in held[held >= ranges]], np.intp).reshape(-1, 2).T
            )
        rows_before = np.r_[0, np.pad(values.totals, (0, feature.size - len(values.totals))).cumsum()]
        return cls(feature, first, last, (rows_before[last + 1] - rows_before[first]) / values.rows)

    def held_by(self, values: np.ndarray) -> np.ndarray:
        """(predicates, rows) from (rows,) value numbers."""
        return (self.first[:, None] <= values) & (values <= self.last[:, None])

    def table(self, weights: np.ndarray) -> np.ndarray:
        """From (predicates,) to (values + 1,), averaging zero over the fitted rows."""
        table = np.full(self.feature.size + 1, -(weights @ self.shares))
        for first, last, weight in zip(self.first, self.last, weights, strict=True):
            table[first : last + 1] += weight
        return table

    def strongest(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(values + 1,) twice: the predicate that lifts each value most above the average row, and by how much."""
        lifts = weights * (1 - self.shares)
        predicate, lift = np.zeros(self.feature.size + 1, np.intp), np.zeros(self.feature.size + 1)
        for place in np.argsort(lifts, kind="stable"):
            run = slice(self.first[place], self.last[place] + 1)
            predicate[run], lift[run] = place, lifts[place]
        return predicate, lift

    def value_words(self, predicate: int) -> str:
        if isinstance(self.feature, Categories):
            return self.feature.labels[self.first[predicate]] or MISSING_LABEL
        return self.feature.describe(int(self.first[predicate]), int(self.last[predicate]))

    def words(self, predicate: int) -> str:
        return f"{self.feature.name}{'=' if isinstance(self.feature, Categories) else ' '}{self.value_words(predicate)}"


def relocated(cells: FeatureCells, wider: Feature) -> FeatureCells:
    """The cells in the value numbers of a feature that has more categories after their own."""
    if isinstance(wider, Categories) and wider.size > cells.feature.size:
        located, unseen = cells.located.copy(), np.flatnonzero(cells.located == cells.feature.size)
        located[unseen] = [wider.number_of(text) for text in cells.texts(unseen)]
        return replace(cells, feature=wider, located=located)
    return cells


def _with_unseen(judged: FeatureCells) -> Feature:
    """So that dismissing one new category does not dismiss every new one."""
    feature = judged.feature
    if not isinstance(feature, Categories):
        return feature
    unseen = sorted(set(judged.texts(np.flatnonzero(judged.located == feature.size))))
    return replace(feature, keys=feature.keys + unseen, labels=feature.labels + unseen) if unseen else feature


def _tails(totals: np.ndarray) -> list[tuple[int, int]]:
    """The first and last bin of each tail of a number, from the rows in each bin."""
    below, top = totals.cumsum() / max(totals.sum(), 1), len(totals) - 1
    low = [(0, int(np.searchsorted(below, share, "right")) - 1) for share in _LOW_TAILS]
    high = [(int(np.searchsorted(below, 1 - share)) + 1, top) for share in _HIGH_TAILS]
    return sorted({(first, last) for first, last in low + high if first <= last})
