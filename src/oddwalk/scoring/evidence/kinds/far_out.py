"""A number or date far beyond the rest of its column. The further, the odder, without limit."""

from dataclasses import dataclass

import numpy as np

from oddwalk.data.columns.cells import Cells
from oddwalk.data.columns.features import Bins, number_text
from oddwalk.scoring.evidence.kind import SILENT
from oddwalk.scoring.evidence.one_cell import OneCell
from oddwalk.scoring.stats.scale import JUST_FLAGGED, deviations
from oddwalk.scoring.stats.table_stats import TableStats
from oddwalk.scoring.stats.values import Values
from oddwalk.scoring.wording.phrases import bulk_beside, far_features
from oddwalk.scoring.wording.text import by_group, while_short

_AFTER_A_JUMP = 3  # The power of the distance by which chance is taken to fall beyond a jump.
_ALONG_A_TAIL = 2  # The same along a tail that is known to be heavy.
_CLEAR_OF_THE_NEXT = 2  # Times the next number, from which one in a tail is more than the largest.
_FURTHEST = 1e90  # Its cube is still a float.


@dataclass(frozen=True)
class _Bound:
    """Chance takes one row in `one_in` as far as `origin + reach`. The reach is negative at the low end."""

    origin: float
    reach: float
    one_in: float
    power: int

    @property
    def edge(self) -> float:
        return self.origin + self.reach


class FarOut(OneCell):
    def __init__(self, stats: TableStats) -> None:
        super().__init__(stats)
        bounds = (_jumps(each, stats.rows) + _wild_bounds(each, stats.rows) for each in stats.values)
        self._bounds = {feature: limits for feature, limits in enumerate(bounds) if limits}
        self._near = {feature: _between(limits) for feature, limits in self._bounds.items()}

    def scores(self, cells: Cells) -> np.ndarray:
        return self._strongest(cells)[0]

    def loudest(self, cells: Cells) -> np.ndarray:
        return self._strongest(cells)[1]

    def _in_a_tail(self, cells: Cells) -> np.ndarray:
        """(rows,) whether the number lies along a heavy tail, and not beyond a jump."""
        return far_features(self.stats, cells, self.loudest(cells)) < 0

    def _next_inward(self, cells: Cells) -> np.ndarray:
        """(rows,) for an outermost number, the one before it if that is at most half its size; else NaN."""
        features, found = self.loudest(cells), np.full(cells.height, np.nan)
        for feature in np.unique(features).tolist():
            values, rows = self.stats.values[feature], np.flatnonzero(features == feature)
            if values.is_number and (extremes := values.counted.extremes):
                numbers = cells[feature].numbers[rows]
                for sign in (1, -1):
                    ascending = sign * extremes.from_outside(sign)[0][::-1]
                    inner = np.r_[np.nan, ascending][ascending.searchsorted(sign * numbers)]
                    clear = (
                        (sign * numbers >= ascending[-1])
                        & (inner > 0)
                        & (inner <= sign * numbers / _CLEAR_OF_THE_NEXT)
                    )
                    found[rows[clear]] = sign * inner[clear]
        return found

    def merely_rare(self, cells: Cells) -> np.ndarray:
        """Some number has to be the largest."""
        return self._in_a_tail(cells) & np.isnan(self._next_inward(cells))

    def reasons(self, cells: Cells) -> np.ndarray:
        """Along a tail, with the next number or the end of the bulk to measure it by."""

        def bulk(feature: int, rows: np.ndarray) -> np.ndarray:
            return bulk_beside(self.stats.values[feature], cells[feature].values[rows])

        in_a_tail, inner = self._in_a_tail(cells), self._next_inward(cells)
        measure = by_group(np.where(in_a_tail, self.loudest(cells), -1), bulk)
        clear = in_a_tail & ~np.isnan(inner)
        measure[clear] = [f"the next is {number_text(number)}" for number in inner[clear].tolist()]
        return while_short([super().reasons(cells), measure], "; ")

    def named(self, cells: Cells) -> np.ndarray:
        """A number that stands clear needs no company."""
        named = super().named(cells)
        named[1:, ~self.merely_rare(cells)] = -1
        return named

    def _strongest(self, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        """Each row's evidence, and the feature that gives it."""
        scores, features = np.full(cells.height, SILENT), np.zeros(cells.height, np.int16)
        for feature, bounds in self._bounds.items():
            if not cells[feature].any_outside(*self._near[feature]):
                continue
            numbers = cells[feature].numbers
            for bound in bounds:
                far = np.flatnonzero(numbers >= bound.edge if bound.reach > 0 else numbers <= bound.edge)
                with np.errstate(over="ignore"):
                    distance = ((numbers[far] - bound.origin) / bound.reach).clip(1, _FURTHEST)
                evidence = deviations(bound.one_in * distance**bound.power)
                if bound.power == _ALONG_A_TAIL:
                    evidence = self.stats.choices.as_rarity(evidence)
                stronger = evidence > scores[far]
                scores[far[stronger]], features[far[stronger]] = evidence[stronger], feature
        return scores, features


def _between(bounds: list[_Bound]) -> tuple[float, float]:
    """The innermost edges, low and high."""
    low = max((bound.edge for bound in bounds if bound.reach < 0), default=-np.inf)
    return low, min((bound.edge for bound in bounds if bound.reach > 0), default=np.inf)


def _jumps(values: Values, rows: int) -> list[_Bound]:
    """What lies beyond the end of the bulk is flagged, in a table of any size."""
    return [
        _Bound(
            fence.last, fence.sign * fence.reach, max(rows / (fence.strays + 1), JUST_FLAGGED), _AFTER_A_JUMP
        )
        for fence in values.fences
    ]


def _wild_bounds(values: Values, rows: int) -> list[_Bound]:
    """The bins hold a heavy tail's wild numbers as one, and this tells them apart."""
    feature = values.feature
    if not isinstance(feature, Bins) or feature.wild is None or not values.counted.tails(0.5):
        return []
    middle = (
        float(values.sizes[values.counted.tails(0.5)[0][0]]) if values.is_number else sum(feature.wild) / 2
    )
    one_in = (rows + 1) / (values.totals[feature.wild_values()].sum() + 1)
    reaches = [feature.wild[0] - middle, feature.wild[1] - middle]
    return [
        _Bound(middle, reach, one_in, _ALONG_A_TAIL)
        for reach, sign in zip(reaches, (-1, 1), strict=True)
        if 0 < sign * reach < np.inf
    ]
