"""Each entity's sums of a number. They are kept in whole steps, so that they add exactly in any order."""

from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist

import numpy as np

_STEPS = 4096  # In one standard deviation of the table.
_KNOTS = np.linspace(-3, 3, 25)  # The normal scores at whose quantiles the scale is pinned.
_FURTHEST = 24  # Standard deviations past the outermost knot. A number further out counts as this far.
_LARGEST = 1e100  # Differences of such numbers are still floats.
_NO_LOWEST, _NO_HIGHEST = 2**31 - 1, -(2**31)


@dataclass(frozen=True)
class Scale:
    """Normal scores, on which any column is a bell: amounts count by their ratios, and a size that many rows
    have is never far out. It is straight between its knots, and goes on as a logarithm past them."""

    knots: tuple[float, ...]  # Ascending.
    scores: tuple[float, ...]

    @classmethod
    def of(cls, sample: np.ndarray) -> "Scale":
        ascending, normal = np.sort(sample[~np.isnan(sample)]).clip(-_LARGEST, _LARGEST), NormalDist()
        if not len(ascending):
            return cls((0.0,), (0.0,))
        knots = np.unique(ascending[[int(normal.cdf(score) * len(ascending)) for score in _KNOTS]])
        middle_ranks = (ascending.searchsorted(knots) + ascending.searchsorted(knots, "right")) / 2
        return cls(
            tuple(knots.tolist()), tuple(map(normal.inv_cdf, (middle_ranks / len(ascending)).tolist()))
        )

    @cached_property
    def _curve(self) -> tuple[np.ndarray, np.ndarray]:
        """Numbers and their steps. Past an end, each doubling of the distance from the middle is ln 2 further."""
        knots, scores = np.array(self.knots), np.array(self.scores)
        middle, span = np.interp(0, scores, knots), knots[-1] - knots[0] or abs(knots[0]) or 1
        further = np.arange(1, _FURTHEST / np.log(2)) * np.log(2)
        below, above = (np.expm1(further) * (abs(end - middle) or span) for end in knots[[0, -1]])
        numbers = np.r_[knots[0] - below[::-1], knots, knots[-1] + above]
        return numbers, np.r_[scores[0] - further[::-1], scores, scores[-1] + further] * _STEPS

    def steps(self, numbers: np.ndarray) -> np.ndarray:
        """Whole numbers as floats, and NaN where there is no number."""
        return np.rint(np.interp(numbers, *self._curve))

    def numbers(self, steps: np.ndarray) -> np.ndarray:
        return np.interp(steps, *self._curve[::-1])


@dataclass(frozen=True)
class Levels:
    scale: Scale
    sums: np.ndarray  # (3, entities) the rows that have a number, the sum of their steps, and of the squares
    ends: np.ndarray  # (2, entities) the lowest and the highest
    # (4, entities) the numbers themselves: the two lowest, and the two highest negated. Formats before 5 have none.
    outermost: np.ndarray | None = None

    @classmethod
    def empty(cls, scale: Scale, entities: int) -> "Levels":
        ends = np.repeat([[_NO_LOWEST], [_NO_HIGHEST]], entities, axis=1)
        return cls(scale, np.zeros((3, entities), np.int64), ends, np.full((4, entities), np.inf))

    @classmethod
    def of(cls, scale: Scale, entities: int, owners: np.ndarray, numbers: np.ndarray) -> "Levels":
        levels, filled = cls.empty(scale, entities), ~np.isnan(numbers)
        owners, steps = owners[filled], scale.steps(numbers[filled]).astype(np.int64)
        levels.sums[0] = np.bincount(owners, minlength=entities)
        np.add.at(levels.sums[1], owners, steps)
        np.add.at(levels.sums[2], owners, steps * steps)
        np.minimum.at(levels.ends[0], owners, steps)
        np.maximum.at(levels.ends[1], owners, steps)
        numbers = numbers[filled].clip(-_LARGEST, _LARGEST)
        outermost = [_two_lowest(entities, owners, sign * numbers) for sign in (1, -1)]
        return replace(levels, outermost=np.vstack(outermost))

    def __add__(self, other: "Levels") -> "Levels":
        ends = np.minimum(self.ends[0], other.ends[0]), np.maximum(self.ends[1], other.ends[1])
        outermost = None
        if self.outermost is not None and other.outermost is not None:
            outermost = np.empty_like(self.outermost)
            ours, theirs = self.outermost, other.outermost
            outermost[::2] = np.minimum(ours[::2], theirs[::2])
            outermost[1::2] = np.minimum(
                np.maximum(ours[::2], theirs[::2]), np.minimum(ours[1::2], theirs[1::2])
            )
        return Levels(self.scale, self.sums + other.sums, np.array(ends), outermost)

    def renumbered(self, numbers: np.ndarray, entities: int) -> "Levels":
        wider = self.empty(self.scale, entities)
        wider.sums[:, numbers], wider.ends[:, numbers] = self.sums, self.ends
        if self.outermost is None or wider.outermost is None:
            return replace(wider, outermost=None)
        wider.outermost[:, numbers] = self.outermost
        return wider

    def others_range(self, entities: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """(2, rows) the lowest and highest number of each row's entity, without the row's own. NaN if unknown."""
        ends = np.full((2, len(entities)), np.nan)
        if self.outermost is not None:
            known = entities < self.outermost.shape[1]
            for end, sign, (first, second) in zip(
                ends, (1, -1), self.outermost[:, entities[known]].reshape(2, 2, -1), strict=True
            ):
                end[known] = sign * np.where(sign * numbers[known] == first, second, first)
        return np.where(np.isfinite(ends), ends + 0.0, np.nan)


def _two_lowest(entities: int, owners: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """(2, entities) which are equal if two rows hold the lowest."""
    lowest, second = found = np.full((2, entities), np.inf)
    np.minimum.at(lowest, owners, numbers)
    is_lowest = numbers == lowest[owners]
    np.minimum.at(second, owners, np.where(is_lowest, np.inf, numbers))
    twice = np.bincount(owners[is_lowest], minlength=entities) > 1
    second[twice] = lowest[twice]
    return found + 0.0
