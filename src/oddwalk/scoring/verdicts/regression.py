"""What verdicts teach: a logistic regression that starts from the untaught score and adds a weight a cell."""

from functools import cached_property

import numpy as np

from oddwalk.data.columns.cells import Cells, Tables
from oddwalk.scoring.stats.scale import AUTO_CUT
from oddwalk.scoring.stats.table_stats import TableStats
from oddwalk.scoring.verdicts.predicates import Predicates, relocated

_CLEAR = 0.25  # How far past the cut, in deviations, a judged row ends up at least.
_INTERCEPT_SPREAD = 2  # Its prior, in log odds: anything from 2% to 98% of the rows at the cut may be wanted.
_MARK_BITS = 38  # Sums of up to 32,768 such integers are exact in a float.


class VerdictRegression:
    """Scores here are on the common scale."""

    def __init__(self, stats: TableStats, judged: Cells, untaught: np.ndarray, found: np.ndarray) -> None:
        self.found = found  # (verdicts,)
        self.predicates = list(map(Predicates.of, stats.values, judged.by_feature))
        judged = self.widened(judged)
        # (predicates, verdicts) for each feature
        self.held = list(
            map(Predicates.held_by, self.predicates, (each.values for each in judged.by_feature))
        )
        shares = np.concatenate([each.shares for each in self.predicates])
        weights = _regression(np.concatenate(self.held), shares, _tempered(untaught), found)
        self.weights = np.split(weights, np.cumsum([len(held) for held in self.held])[:-1])
        self._tables = Tables(map(Predicates.table, self.predicates, self.weights))
        self._twins, self._nudges = self._nudges_past_the_cut(judged, untaught)

    def widened(self, cells: Cells) -> Cells:
        by_feature = list(map(relocated, cells.by_feature, (each.feature for each in self.predicates)))
        same = all(new is old for new, old in zip(by_feature, cells.by_feature, strict=True))
        return cells if same else Cells(by_feature, cells.height)

    def scores(self, cells: Cells, untaught: np.ndarray) -> np.ndarray:
        return _tempered(untaught) + self.shifts(cells)

    def shifts(self, cells: Cells) -> np.ndarray:
        """(rows,) what the verdicts add to each score."""
        cells = self.widened(cells)
        shifts = cells.summed(self._tables)
        if len(self._twins):
            marks = cells.summed(self._marks)
            nearest = np.searchsorted(self._twins, marks).clip(max=len(self._twins) - 1)
            shifts = shifts + np.where(self._twins[nearest] == marks, self._nudges[nearest], 0)
        return shifts

    @cached_property
    def _marks(self) -> Tables:
        """Random integers, whose sum tells rows with different values apart."""
        random = np.random.default_rng(0)
        return Tables(random.integers(2**_MARK_BITS, size=len(table)).astype(float) for table in self._tables)

    def _nudges_past_the_cut(self, judged: Cells, untaught: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The marks of judged rows that the weights leave on the wrong side, ascending, and what each lacks.

        Rows with the same values get the same nudge, unless the verdicts on them disagree.
        """
        margins = _tempered(untaught) + judged.summed(self._tables) - AUTO_CUT
        marks, twin = np.unique(judged.summed(self._marks), return_inverse=True)
        lacking = np.zeros(len(marks))
        np.maximum.at(lacking, twin, _CLEAR - np.where(self.found, margins, -margins))
        share_found = np.bincount(twin, self.found) / np.bincount(twin)
        nudges = np.select([share_found == 1, share_found == 0], [lacking, -lacking])
        return marks[nudges != 0], nudges[nudges != 0]


def _tempered(scores: np.ndarray) -> np.ndarray:
    """In the same order, but logarithmic beyond the cut, so that no score is too high for verdicts to move."""
    return np.minimum(scores, AUTO_CUT) + np.log1p(np.maximum(scores - AUTO_CUT, 0))


def _regression(held: np.ndarray, shares: np.ndarray, scores: np.ndarray, found: np.ndarray) -> np.ndarray:
    """(predicates,) weights from (predicates, verdicts), each with a standard normal prior.

    A row at the cut starts at even odds. An intercept takes up how often odd rows are wanted at all, and is then
    dropped. Predicates count against their share of the table, so the average row stays where it is.
    """
    from scipy.optimize import minimize
    from scipy.sparse import csr_array
    from scipy.special import expit

    design = csr_array(held).astype(float)

    def loss_and_gradient(unknowns: np.ndarray) -> tuple[float, np.ndarray]:
        intercept, weights = _INTERCEPT_SPREAD * unknowns[0], unknowns[1:]
        log_odds = scores - AUTO_CUT + intercept + design.T @ weights - shares @ weights
        errors = expit(log_odds) - found
        loss = (np.logaddexp(0, log_odds) - found * log_odds).sum() + unknowns @ unknowns / 2
        gradient = np.r_[_INTERCEPT_SPREAD * errors.sum(), design @ errors - shares * errors.sum()]
        return loss, gradient + unknowns

    return minimize(loss_and_gradient, np.zeros(1 + len(held)), jac=True, method="L-BFGS-B").x[1:]
