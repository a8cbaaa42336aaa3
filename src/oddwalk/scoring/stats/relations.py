"""Relations: numbers that the rest of their row predicts, and how far from the prediction is far.

A prediction is a sum of terms, or a product, which is a sum on logarithms. A residual is measured between
asinh(number / knee) and asinh(prediction / knee): a difference below the knee and a ratio above it, so the
spread may grow with size. Arrays in, arrays out.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from oddwalk.data.columns.spread.tallies import quantiles, totalled
from oddwalk.scoring.stats.regression import Columns, Levels, Term, best_knee, regress

FAR = 2  # Steps from which a residual is flagged: for normal residuals, 4.65 standard deviations.
SHOULDER = 0.9  # A quantile of the residuals. One step is the ratio of EDGE's residual to this one's.
EDGE = 0.98  # The quantile of the residuals from which steps are counted.

_NORMAL_STEP = float(np.log(2.326 / 1.645))  # Its length, in logarithms, for normal errors.
_NORMAL_ROWS = 200  # What the belief in a normal tail is worth, beside the sample's own.
_APART = 10  # Times the shoulder. Residuals this large are gross errors, if the bulk gives no hint of them.
_LOOSEST = 0.8  # The most that a relation leaves of the residuals around the column's median.
_FINEST = 0.01  # The least that it is taken to leave, since an exact relation has no spread to measure by.
_ROUNDING = 1.5  # Of a column's last digit: its own rounding, and that of two parts.
_LEAST_ROWS = 50  # Distinct ones. Fewer show no relation.
_WILD = 3  # Spans of the central 96% beyond which a number is kept out of the fit.
_NEXT_TO_NOTHING = 1e-3  # Of its least positive number: what a product takes a zero for.
_SAME = 1e-9  # A sample may keep fewer digits than the rows have.
_LARGEST = 1e60  # Larger numbers are clipped, so that no square overflows.
_SMALLEST = 1e-60  # Smaller divisors are too, so that no ratio does.
_MOST_TRIED = 24  # Targets, and the numbers that each may draw on.
_MOST_KEPT = 12  # Relations.


@dataclass(frozen=True)
class Relation:
    target: int
    terms: list[Term]
    floors: Mapping[int, float] | None  # For a product, the least that each number is taken to be.
    placeholders: Mapping[int, float]  # The number that stands for a missing one, where a column has such.
    grain: float = 0.0  # A difference so small is rounding.
    span: tuple[float, float] = (-np.inf, np.inf)  # Of the target's numbers.
    knee: float = 1.0
    clear: float = 0.0  # The least residual that counts.
    edge: float = 1.0  # The residual at step 0.
    step: float = 1.0  # In logarithms of the residual.

    @cached_property
    def slopes(self) -> dict[int, float]:
        """Each number's coefficient, or the mean of those that a category gives it."""
        slopes: dict[int, float] = {}
        for term in self.terms:
            if term.number is not None:
                known = term.coefficients[np.isfinite(term.coefficients)]
                slopes[term.number] = slopes.get(term.number, 0) + known.sum() / max(len(known), 1)
        return slopes

    @cached_property
    def numbers(self) -> list[int]:
        return list(self.slopes)

    @cached_property
    def categories(self) -> list[int]:
        return list(dict.fromkeys(term.category for term in self.terms if term.category is not None))

    @cached_property
    def predictors(self) -> list[int]:
        return list(dict.fromkeys(self.numbers + self.categories))

    def predicted(self, numbers: Columns, categories: Columns) -> np.ndarray:
        """(rows,) and NaN where a number is missing or a category too rare to go by."""
        inputs = {key: self._read(numbers, key) for key in self.numbers}
        if self.floors is not None:
            inputs = {key: np.log(np.maximum(column, self.floors[key])) for key, column in inputs.items()}
        total = self.terms[0].coefficients
        for term in self.terms[1:]:
            total = total + term(inputs, categories)
        return total if self.floors is None else np.exp(np.minimum(total, np.log(_LARGEST)))

    def actual(self, numbers: Columns) -> np.ndarray:
        return self._read(numbers, self.target)

    def _read(self, numbers: Columns, key: int) -> np.ndarray:
        column = np.minimum(np.maximum(numbers[key], -_LARGEST), _LARGEST)
        if placeholder := self.placeholders.get(key):
            column[np.abs(column - placeholder) <= _SAME * abs(placeholder)] = np.nan
        return column

    def residuals(self, actual: np.ndarray, predicted: np.ndarray) -> np.ndarray:
        # A prediction beyond the column's range is the fit's fault and not the row's, so it is clipped.
        low, high = np.minimum(actual, self.span[0]), np.maximum(actual, self.span[1])
        predicted = np.minimum(np.maximum(predicted, low), high)
        nearest = np.minimum(np.maximum(predicted, actual - self.grain), actual + self.grain)
        return np.abs(np.arcsinh(nearest / self.knee) - np.arcsinh(predicted / self.knee))

    def steps(self, numbers: Columns, categories: Columns, beyond: float | None = None) -> np.ndarray:
        """(rows,) how far out each residual lies, and minus infinity unless it is `beyond`, or else clear.

        If the tail is Pareto's, each step leaves a fifth as many rows beyond it.
        """
        residuals = self.residuals(self.actual(numbers), self.predicted(numbers, categories))
        steps = np.full(len(residuals), -np.inf)
        (rows,) = (residuals > (beyond or self.clear)).nonzero()
        if len(rows):
            steps[rows] = np.log(residuals[rows] / self.edge) / self.step
        return steps


def find_relations(
    numbers: Columns, categories: Columns, weights: np.ndarray, targets: Collection[int]
) -> list[Relation]:
    """From a sample of a few thousand rows, the tightest first.

    `numbers` are floats with NaN for none, `categories` are codes from 0, and `targets` are keys of `numbers`.
    A column may be among both, under one key.
    """
    sample = _Sample(numbers, categories, weights)
    partners = _likely_partners(sample.tame | sample.logarithms, targets)
    tried = (sample.best(target, others, sample.levels) for target, others in partners.items())
    found = list(filter(None, tried))
    # An exact "part = total - rest" names the total's parts, which the search for the total may have missed.
    for difference in [each.relation for each in found if each.subtracts and each.looseness < _FINEST]:
        total = max(difference.slopes, key=difference.slopes.__getitem__)
        if total in targets and (
            candidate := sample.best(total, [difference.target, *difference.numbers], difference.categories)
        ):
            found.append(candidate)
    return _distinct(found)[:_MOST_KEPT]


@dataclass(frozen=True)
class _Candidate:
    relation: Relation
    error: float  # Typical, in the number's own unit.
    looseness: float  # The residuals, against those from the column's median.

    @property
    def subtracts(self) -> bool:
        return min(self.relation.slopes.values(), default=0) < 0


class _Sample:
    def __init__(self, numbers: Columns, categories: Columns, weights: np.ndarray) -> None:
        self.numbers, self.categories, self.weights = numbers, categories, weights
        self.placeholders = {
            key: found for key, column in numbers.items() if (found := _placeholder(column, weights))
        }
        known = {
            key: np.where((np.abs(cells) < _LARGEST) & (cells != self.placeholders.get(key)), cells, np.nan)
            for key, cells in numbers.items()
        }
        positive = {
            key: np.where(column > _SMALLEST, column, np.nan)
            for key, column in known.items()
            if np.count_nonzero(column > 0) >= SHOULDER * np.isfinite(column).sum()
        }
        self.tame = _tamed(known, weights)
        self.logarithms = _tamed({key: np.log(column) for key, column in positive.items()}, weights)
        self.floors = {key: float(np.nanmin(positive[key])) * _NEXT_TO_NOTHING for key in self.logarithms}
        levels = {key: Levels.of(codes) for key, codes in categories.items()}
        self.levels = {key: each for key, each in levels.items() if each.count > 1}

    def best(self, target: int, numbers: Collection[int], categories: Collection[int]) -> _Candidate | None:
        """The better of a sum and a product, if either predicts well enough."""
        levels, forms = {key: self.levels[key] for key in categories if key != target}, []
        for scaled, floors in ((self.tame, None), (self.logarithms, self.floors)):
            if target in scaled:
                inputs = {key: scaled[key] for key in numbers if key in scaled and key != target}
                terms = regress(scaled[target], inputs, levels, self.weights, additive=floors is None)
                relation = Relation(target, terms, floors, self.placeholders)
                if relation.predictors and (
                    form := _measured(relation, self.numbers, self.categories, self.weights)
                ):
                    forms.append(form)
        return min(forms, key=lambda form: form.error, default=None)


def _placeholder(numbers: np.ndarray, weights: np.ndarray) -> float | None:
    """A pile at an end and well apart from the rest, as -200 or 9999 is. Zero is a quantity."""
    known = np.abs(numbers) < _LARGEST
    distinct, held = totalled(numbers[known], weights[known])
    if len(distinct) < _LEAST_ROWS:
        return None
    lower, upper = quantiles(distinct[1:-1], held[1:-1], 0.25, 0.75)
    for end, inner in ((0, 1), (-1, -2)):
        apart = abs(distinct[end] - distinct[inner]) > (upper - lower) / 2
        if apart and held[end] > (1 - EDGE) * held.sum() and distinct[end]:
            return float(distinct[end])
    return None


def _tamed(numbers: Columns, weights: np.ndarray) -> dict[int, np.ndarray]:
    """The columns that have enough to learn from, with NaN for a wild number, which could bend a fit to itself."""
    tame = {}
    for key, column in numbers.items():
        known = np.isfinite(column)
        if np.count_nonzero(known) >= _LEAST_ROWS and np.ptp(column[known]) > _SMALLEST:
            low, high = quantiles(column[known], weights[known], 1 - EDGE, EDGE)
            reach = _WILD * (high - low) or np.inf
            tame[key] = np.where((column >= low - reach) & (column <= high + reach), column, np.nan)
    return tame


def _likely_partners(numbers: Columns, targets: Collection[int]) -> dict[int, list[int]]:
    """For each target, the numbers to draw on. In a wide table only the most correlated are tried."""
    if not numbers:
        return {}
    keys, columns = np.array(list(numbers)), np.array(list(numbers.values()))
    centred = np.nan_to_num(columns - np.nanmean(columns, axis=1, keepdims=True))
    units = centred / np.sqrt((centred**2).sum(axis=1, keepdims=True)).clip(_SMALLEST)
    correlations = np.abs(np.einsum("ar,br->ab", units, units))
    np.fill_diagonal(correlations, -1)
    partners = keys[np.argsort(-correlations, axis=1)[:, : min(_MOST_TRIED, len(keys) - 1)]]
    tried = [each for each in np.argsort(-correlations.max(axis=1), kind="stable") if keys[each] in targets]
    return {int(keys[each]): partners[each].tolist() for each in tried[:_MOST_TRIED]}


def _measured(
    relation: Relation, numbers: Columns, categories: Columns, weights: np.ndarray
) -> _Candidate | None:
    """With the spread and the tail of its residuals; None if it predicts too little."""
    actual, predicted = relation.actual(numbers), relation.predicted(numbers, categories)
    known = np.isfinite(actual) & np.isfinite(predicted)
    if np.count_nonzero(known) < _LEAST_ROWS:
        return None
    actual, predicted, weights = actual[known], predicted[known], weights[known]
    median = quantiles(actual, weights, 0.5)
    errors = np.maximum(np.abs(actual - predicted), _FINEST * np.abs(actual - median))
    knee = max(best_knee(errors, predicted, weights), _SMALLEST)
    relation = replace(relation, knee=knee)
    residuals = relation.residuals(actual, predicted)
    unaided = _trimmed_mean(relation.residuals(actual, median), weights)
    typical = _trimmed_mean(residuals, weights)
    if typical >= _LOOSEST * unaided:
        return None
    middle, shoulder, edge = quantiles(residuals, weights, 0.5, SHOULDER, EDGE).clip(_FINEST * unaided)
    trust = len(actual) / (len(actual) + _NORMAL_ROWS)
    step = _NORMAL_STEP + trust * max(np.log(edge / shoulder) - _NORMAL_STEP, 0)
    unit = np.exp(np.average(np.log(np.hypot(relation.knee, predicted)), weights=weights))
    # If over 2% of the rows are gross errors, the EDGE quantile is one of them, and far above SHOULDER's.
    gross = _APART * shoulder * shoulder / middle
    clear = gross if gross < edge else edge * np.exp(FAR * step)
    error = np.average(np.minimum(residuals, unaided), weights=weights)
    # The grain and the span come last. They excuse residuals, and must not make the tail look shorter.
    grain = _ROUNDING * np.diff(np.unique(actual)).min(initial=1)
    relation = replace(
        relation, clear=clear, edge=edge, step=step, grain=grain, span=(actual.min(), actual.max())
    )
    return _Candidate(relation, error * unit, typical / unaided)


def _trimmed_mean(residuals: np.ndarray, weights: np.ndarray) -> float:
    return float(np.average(np.minimum(residuals, quantiles(residuals, weights, SHOULDER)), weights=weights))


def _distinct(candidates: list[_Candidate]) -> list[Relation]:
    """Two that predict each other's target are one relation. The tighter stays.

    An exact one can be solved for any of its numbers, and only the total needs no subtraction.
    """
    kept: list[Relation] = []
    for candidate in sorted(candidates, key=lambda each: (each.looseness + _FINEST) * (1 + each.subtracts)):
        relation = candidate.relation
        mutual = (relation.target in other.numbers and other.target in relation.numbers for other in kept)
        if not any(mutual) and all(relation.target != other.target for other in kept):
            kept.append(relation)
    return kept
