"""A sparse, robust regression of one number on other numbers and on categories.

Terms are added one at a time while each explains a fair part of what is left, and are fitted by iteratively
reweighted least squares with Cauchy's weights. Long sums avoid BLAS, whose last bits depend on its threads.
"""

from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from oddwalk.data.columns.spread.tallies import quantiles

Columns = Mapping[int, np.ndarray]  # Each is (rows,).

_MOST_TERMS = 8  # Of a relation.
_MOST_COEFFICIENTS = 96  # LAPACK solves so few on one thread.
_ROWS_A_COEFFICIENT = 5  # The fewest with which a category gets its own.
_MOST_LEVELS = 64  # Categories of one column that do.
_LEAST_GAIN = 0.05  # Of the variance that is left.
_CHANCE_GAIN = 15  # A chi-squared that one useless number in 10,000 reaches.
_OUTLYING = 4  # Median residuals, at which a row's weight is halved and its pull on the choice of terms ends.
_MOST_ROUNDS = 10  # Of reweighting.
_SETTLED = 0.97  # Reweighting ends once a round leaves this much of the median residual.
_EXACT = 1e-4  # Of the target's own spread. A smaller residual is rounding.
_RIDGE = 1e-10  # Terms overlap, as the constant and a category's levels do.
_KNEES = np.array([1e3, 1, 0.2, 0.01])  # In mean sizes: from a constant spread to one in proportion.


@dataclass(frozen=True)
class Term:
    """A coefficient, or one for each level of a category; times a number, if it has one."""

    number: int | None
    category: int | None
    coefficients: np.ndarray  # (codes + 1,), and NaN for a level that too few rows held; or (1,)
    centre: float = 0.0

    def __call__(self, numbers: Columns, categories: Columns) -> np.ndarray:
        coefficients = self.coefficients
        if self.category is not None:
            coefficients = coefficients.take(categories[self.category], mode="clip")
        return coefficients if self.number is None else coefficients * (numbers[self.number] - self.centre)


@dataclass(frozen=True)
class Levels:
    """A category's commonest codes, numbered from 0. All other rows have the number after the last."""

    of_rows: np.ndarray  # (rows,)
    of_codes: np.ndarray  # (codes + 1,)
    count: int

    @classmethod
    def of(cls, codes: np.ndarray) -> "Levels":
        distinct, first_row, rows = np.unique(codes, return_index=True, return_counts=True)
        # Ties go by row and not by code, so that spelling changes nothing.
        order = np.lexsort((first_row, -rows))[:_MOST_LEVELS]
        common = distinct[order[rows[order] >= _ROWS_A_COEFFICIENT]]
        of_codes = np.full(distinct[-1] + 2, len(common))
        of_codes[common] = np.arange(len(common))
        return cls(of_codes[codes], of_codes, len(common))

    def sums(self, by_row: np.ndarray) -> np.ndarray:
        return np.bincount(self.of_rows, by_row, self.count + 1)[:-1]


def best_knee(errors: np.ndarray, predicted: np.ndarray, weights: np.ndarray) -> float:
    """The size from which the spread grows: the c for which √(c² + predicted²) is the likeliest spread."""
    knees = _KNEES * (np.average(np.abs(predicted), weights=weights) or 1)
    spreads = np.hypot(knees[:, None], predicted)
    residuals = np.abs(errors) / spreads
    ceilings = np.quantile(residuals, 0.9, axis=1, method="lower", keepdims=True)
    scales = (np.minimum(residuals, ceilings) * weights).sum(axis=1) + np.finfo(float).tiny
    return float(knees[np.argmin(np.log(scales) + (np.log(spreads) * weights).sum(axis=1) / weights.sum())])


def regress(
    target: np.ndarray,
    numbers: Columns,
    categories: Mapping[int, Levels],
    weights: np.ndarray,
    additive: bool,
) -> list[Term]:
    """The terms, of which the first is the constant.

    In an `additive` fit the spread may grow with the prediction, and a category may have its own slopes.
    A fit to logarithms has both already.
    NaN marks a number that is unknown, and a row takes no part once the fit needs such a one.
    """
    fit = _Fit(target, numbers, categories, weights, additive)
    while len(fit.chosen) <= _MOST_TERMS and not fit.is_exact and (best := fit.best_term()):
        fit.add(*best)
    # A later term may have made an earlier one idle. Those of many coefficients are the first to go.
    for regressor in sorted(fit.chosen[1:], key=lambda each: -each.levels.count) if fit.chosen[2:] else ():
        fit = fit.without_if_idle(regressor)
    return fit.terms()


@dataclass(frozen=True)
class _Regressor:
    number: int | None
    category: int | None
    levels: Levels
    factor: np.ndarray  # (rows,) the centred number, or ones


class _Fit:
    def __init__(
        self,
        target: np.ndarray,
        numbers: Columns,
        categories: Mapping[int, Levels],
        weights: np.ndarray,
        additive: bool,
    ) -> None:
        self.numbers, self.categories, self.additive = numbers, categories, additive
        self.target = np.nan_to_num(target)
        self.weights = self.given_weights = weights * np.isfinite(target)
        self.centres = {key: float(np.nanmean(column)) for key, column in numbers.items()}
        centred = [column - self.centres[key] for key, column in numbers.items()]
        self.centred = np.nan_to_num(np.reshape(centred, (len(numbers), len(target))))
        self.one_level = Levels(np.zeros(len(target), np.intp), np.zeros(1, np.intp), 1)
        self.chosen = [_Regressor(None, None, self.one_level, np.ones(len(target)))]
        self.coefficients = [quantiles(self.target, self.weights, 0.5)]
        self.predicted = np.full(len(target), self.coefficients[0][0])
        self.spreads = np.ones(len(target))
        self._measure()

    def _measure(self) -> None:
        """The residuals in spreads, and the size from which one is outlying."""
        self.rows = np.count_nonzero(self.weights)
        self.residuals = (self.target - self.predicted) / self.spreads
        middle, large = quantiles(np.abs(self.residuals), self.weights, 0.5, 0.997)
        whole = (self.target - np.average(self.target, weights=self.weights)) / self.spreads
        rounding = _EXACT * np.average(np.abs(whole), weights=self.weights)
        self.is_exact, self.rounding = large <= rounding, rounding
        self.outlying = _OUTLYING * max(middle, rounding, np.finfo(float).tiny)

    def add(self, number: int | None, category: int | None) -> None:
        levels = self.one_level if category is None else self.categories[category]
        self.weights = self.weights * self._known(number, levels)
        factor = self.chosen[0].factor if number is None else self.centred[list(self.numbers).index(number)]
        self.chosen.append(_Regressor(number, category, levels, factor))
        self._solve(self.weights / self.spreads**2)
        if self.additive:
            held = self.weights > 0
            knee = best_knee((self.target - self.predicted)[held], self.predicted[held], self.weights[held])
            self.spreads = np.hypot(1, self.predicted / knee)
        self._measure()
        self._reweigh()

    def without_if_idle(self, regressor: _Regressor) -> "_Fit":
        fewer = copy(self)
        fewer.chosen = [each for each in self.chosen if each is not regressor]
        known = [self._known(each.number, each.levels) for each in fewer.chosen]
        fewer.weights = self.given_weights * np.all(known, axis=0)
        fewer._reweigh()
        before, after = (
            np.average(fit.residuals.clip(-self.outlying, self.outlying) ** 2, weights=self.weights)
            for fit in (self, fewer)
        )
        idle = after - before <= self._needed(regressor.levels) * after + (self.rounding / 10) ** 2
        return fewer if idle else self

    def _needed(self, levels: Levels) -> float:
        """The share of the variance that a term has to explain: more than chance would, and a fair part."""
        return max(_LEAST_GAIN, _CHANCE_GAIN / self.rows) + 2 * (levels.count - 1) / self.rows

    def _known(self, number: int | None, levels: Levels) -> np.ndarray:
        known = levels.of_rows < levels.count
        return known if number is None else known & np.isfinite(self.numbers[number])

    def _reweigh(self) -> None:
        for _ in range(_MOST_ROUNDS):
            before = self.outlying
            self._solve(self.weights / self.spreads**2 / (1 + (self.residuals / before) ** 2))
            self._measure()
            if self.outlying > _SETTLED * before:
                break

    def _solve(self, weights: np.ndarray) -> None:
        """Weighted least squares, by the normal equations."""
        starts = np.cumsum([0, *(each.levels.count for each in self.chosen)])
        gram = np.zeros((starts[-1], starts[-1]))
        for (i, one), (j, other) in combinations_with_replacement(enumerate(self.chosen), 2):
            block = _crossed(one, other, weights)
            gram[starts[i] : starts[i + 1], starts[j] : starts[j + 1]] = block
            gram[starts[j] : starts[j + 1], starts[i] : starts[i + 1]] = block.T
        moments = np.concatenate(
            [each.levels.sums(weights * each.factor * self.target) for each in self.chosen]
        )
        norms = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
        scaled = gram / np.outer(norms, norms) + _RIDGE * np.eye(len(gram))
        self.coefficients = np.split(np.linalg.solve(scaled, moments / norms) / norms, starts[1:-1])
        self.predicted = np.sum(
            [
                coefficients.take(regressor.levels.of_rows, mode="clip") * regressor.factor
                for coefficients, regressor in zip(self.coefficients, self.chosen, strict=True)
            ],
            axis=0,
        )

    def best_term(self) -> tuple[int | None, int | None] | None:
        """The number and category of the term that would explain most beyond what it needs to."""
        weights = self.weights / self.spreads**2
        pulls = self.residuals.clip(-self.outlying, self.outlying) * self.spreads
        pulls -= np.average(pulls, weights=weights)
        left = (weights * pulls**2).sum()
        taken = {(each.number, each.category) for each in self.chosen}
        used = sum(each.levels.count for each in self.chosen)
        best, most = None, 0.0
        for number, category, levels, explained in self._candidates(pulls, weights):
            gain = explained - self._needed(levels) * left
            if gain > most and (number, category) not in taken:
                remaining = np.count_nonzero(weights * self._known(number, levels))
                room = min(_MOST_COEFFICIENTS, remaining / _ROWS_A_COEFFICIENT)
                if used + levels.count <= room and 2 * remaining >= self.rows:
                    best, most = (number, category), gain
        return best

    def _candidates(
        self, pulls: np.ndarray, weights: np.ndarray
    ) -> Iterator[tuple[int | None, int | None, Levels, float]]:
        """Each number, each category, and each category's own slopes, with the sum of squares it explains."""
        novel = self._novel(weights)
        products = np.einsum("nr,r->n", novel, weights * pulls)
        squares = np.einsum("nr,nr,r->n", novel, novel, weights)
        for number, explained in zip(self.numbers, _ratios(products**2, squares), strict=True):
            yield number, None, self.one_level, explained
        for regressor in self.chosen:
            if regressor.category is None and (regressor.number is None or self.additive):
                pulled, squared = weights * regressor.factor * pulls, weights * regressor.factor**2
                for category, levels in self.categories.items():
                    explained = _ratios(levels.sums(pulled) ** 2, levels.sums(squared)).sum()
                    yield regressor.number, category, levels, explained

    def _novel(self, weights: np.ndarray) -> np.ndarray:
        """(numbers, rows) each less what the chosen terms say of it, by one sweep of Gram and Schmidt."""
        novel = self.centred.copy()
        for regressor in self.chosen:
            if regressor.number is None:
                held = regressor.levels.sums(weights)
                for column in novel:
                    column -= _ratios(regressor.levels.sums(weights * column), held).take(
                        regressor.levels.of_rows, mode="clip"
                    )
            elif regressor.category is None:
                axis = novel[list(self.numbers).index(regressor.number)].copy()
                along = np.einsum("nr,r->n", novel, weights * axis) / ((weights * axis**2).sum() or np.inf)
                novel -= along[:, None] * axis
        return novel

    def terms(self) -> list[Term]:
        found = []
        for regressor, coefficients in zip(self.chosen, self.coefficients, strict=True):
            number, levels = regressor.number, regressor.levels
            fitted = np.where(levels.sums(self.weights > 0) >= _ROWS_A_COEFFICIENT, coefficients, np.nan)
            by_code = np.append(fitted, np.nan)[levels.of_codes]
            found.append(
                Term(number, regressor.category, by_code, 0.0 if number is None else self.centres[number])
            )
        return found


def _crossed(one: _Regressor, other: _Regressor, weights: np.ndarray) -> np.ndarray:
    """(one's levels, the other's) weighted sums of their products."""
    if one.category is None and other.category is None:
        return np.einsum("r,r,r->", one.factor, other.factor, weights).reshape(1, 1)
    shape = one.levels.count + 1, other.levels.count + 1
    cells = one.levels.of_rows * shape[1] + other.levels.of_rows
    sums = np.bincount(cells, one.factor * other.factor * weights, shape[0] * shape[1])
    return sums.reshape(shape)[:-1, :-1]


def _ratios(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return above / np.where(below > 0, below, np.inf)
