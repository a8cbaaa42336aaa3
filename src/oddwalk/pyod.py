"""oddwalk's detectors with PyOD's conventions. PyOD itself is not needed."""

from typing import Any, Self

import numpy as np
from scipy.stats import beta, binom, norm
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import check_is_fitted

from oddwalk.errors import OddwalkError
from oddwalk.estimators.detectors import Detector
from oddwalk.metrics import auc

__all__ = ["PyODDetector"]


class PyODDetector(BaseEstimator):
    """Wraps `detector` (by default `Detector()`): higher scores are odder, and 1 marks an outlier."""

    def __init__(self, detector: Any = None, contamination: str | float = 0.1) -> None:
        self.detector = detector
        self.contamination = contamination

    def fit(self, X: Any, y: Any = None) -> Self:
        detector = Detector() if self.detector is None else clone(self.detector)
        self.detector_ = detector.set_params(contamination=self.contamination).fit(X)
        self.threshold_ = self.detector_.threshold_
        self.decision_scores_ = self.detector_.outlier_score(X)
        self.labels_ = (self.decision_scores_ > self.threshold_).astype(int)
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        # The cut of an older Detector is set again as it is unpickled.
        if isinstance(detector := state.get("detector_"), Detector) and detector.model_.upgraded:
            self.threshold_ = detector.threshold_

    def decision_function(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        return self.detector_.outlier_score(X)

    def predict(self, X: Any, return_confidence: bool = False) -> Any:
        scores = self.decision_function(X)
        labels = (scores > self.threshold_).astype(int)
        return (labels, self._confidence(scores)) if return_confidence else labels

    def fit_predict(self, X: Any, y: Any = None) -> np.ndarray:
        return self.fit(X).labels_

    def fit_predict_score(self, X: Any, y: Any, scoring: str = "roc_auc_score") -> float:
        """Fit, then measure against `y`: the AUC, or with "prc_n_score" the precision in the top sum(y) rows."""
        if scoring not in ("roc_auc_score", "prc_n_score"):
            raise OddwalkError(f"scoring must be 'roc_auc_score' or 'prc_n_score', not {scoring!r}.")
        scores, outliers = self.fit(X).decision_scores_, np.asarray(y) == 1
        if scoring == "roc_auc_score":
            return auc(outliers, scores)
        top = scores > np.quantile(scores, 1 - outliers.mean())
        return float(outliers[top].sum() / max(top.sum(), 1))

    def predict_proba(self, X: Any, method: str = "linear", return_confidence: bool = False) -> Any:
        """Inlier and outlier columns: the score scaled to the fitted range, or with "unify" by a normal curve."""
        scores, fitted = self.decision_function(X), self.decision_scores_
        if method == "linear":
            scaled = (scores - fitted.min()) / (np.ptp(fitted) or 1)
        elif method == "unify":
            scaled = 2 * norm.cdf(scores, fitted.mean(), fitted.std() or 1) - 1
        else:
            raise OddwalkError(f"method must be 'linear' or 'unify', not {method!r}.")
        chances = np.column_stack([1 - scaled.clip(0, 1), scaled.clip(0, 1)])
        return (chances, self._confidence(scores)) if return_confidence else chances

    def predict_confidence(self, X: Any) -> np.ndarray:
        """The chance that a fit on another sample would label each row the same (Perini et al., 2020)."""
        return self._confidence(self.decision_function(X))

    def predict_with_rejection(
        self,
        X: Any,
        T: float = 32,
        return_stats: bool = False,
        delta: float = 0.1,
        c_fp: float = 1,
        c_fn: float = 1,
        c_r: float = -1,
    ) -> Any:
        """As `predict`, with -2 where the other label has a chance of exp(-T) or more (Perini and Davis, 2023)."""
        labels, confidence = self.predict(X, return_confidence=True)
        self.rejection_threshold_ = 1 - 2 * np.exp(-T)
        labels[np.abs(2 * confidence - 1) <= self.rejection_threshold_] = -2
        return (
            (labels, list(self.compute_rejection_stats(T, delta, c_fp, c_fn, c_r)))
            if return_stats
            else labels
        )

    def compute_rejection_stats(
        self,
        T: float = 32,
        delta: float = 0.1,
        c_fp: float = 1,
        c_fn: float = 1,
        c_r: float = -1,
        verbose: bool = False,
    ) -> tuple[float, float, float]:
        """The expected share rejected, a bound on it that holds with chance 1 - delta, and a bound on the cost.

        The costs are of a false positive, a false negative and a rejection; the last defaults to the contamination.
        """
        check_is_fitted(self)
        if not 0 < delta < 1:
            raise OddwalkError(f"delta must lie between 0 and 1, not {delta!r}.")
        rows, share = len(self.decision_scores_), self._share
        # The ranks between which a row is rejected: a binomial tail, as a function of its chance, is a beta's.
        flagged = max(int(rows * share), 1)
        ranks = beta(flagged, rows - flagged + 1)
        low, high = ranks.ppf(np.exp(-T)), ranks.isf(np.exp(-T))
        cost = (
            min(share, low) * c_fp + min(1 - high, share) * c_fn + (high - low) * (share if c_r < 0 else c_r)
        )
        stats = float(high - low), _rejection_bound(rows, share, T, delta), float(cost)
        if verbose:
            print("Expected share rejected: {:.4f}, at most {:.4f}. Cost at most {:.4f}.".format(*stats))
        return stats

    @property
    def _share(self) -> float:
        return float(self.labels_.mean() if self.contamination == "auto" else self.contamination)

    def _confidence(self, scores: np.ndarray) -> np.ndarray:
        rows = len(self.decision_scores_)
        rank = (np.searchsorted(np.sort(self.decision_scores_), scores, side="right") + 1) / (rows + 2)
        stays_below = binom.cdf(rows - int(rows * self._share), rows, rank)
        return np.where(scores > self.threshold_, 1 - stays_below, stays_below)


def _rejection_bound(rows: int, share: float, T: float, delta: float) -> float:
    """The width of the band of rejected ranks, by Hoeffding's inequality, plus the error of a sample's ranks."""
    normal = 1 - share
    top = (normal * (rows + 2) - 1) / rows + (rows + 2) * np.sqrt(T / (2 * rows**3))
    slack = T * (rows + 2) ** 2 - 8 - 2 * rows * (2 * rows * normal**2 + 3 * share**2 - 4 * share + 3)
    bottom = (2 + rows * normal * (rows + 1)) / rows**2 - np.sqrt(max(slack, 0) / (2 * rows**3))
    return float(min(top, 1) - max(bottom, 0) + np.sqrt(2 * np.log(2 / delta) / rows))
