"""oddwalk's detectors with PyOD's conventions. PyOD itself is not needed."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import check_is_fitted

from oddwalk.estimators.detectors import Detector
from oddwalk.model.file import UPGRADED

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
        if isinstance(detector := state.get("detector_"), Detector) and UPGRADED in detector.model_.notes:
            self.threshold_ = detector.threshold_

    def decision_function(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        return self.detector_.outlier_score(X)

    def predict(self, X: Any) -> np.ndarray:
        return (self.decision_function(X) > self.threshold_).astype(int)

    def fit_predict(self, X: Any, y: Any = None) -> np.ndarray:
        return self.fit(X).labels_

    def predict_proba(self, X: Any) -> np.ndarray:
        """Inlier and outlier columns: the score scaled to the fitted range, as PyOD does by default."""
        scores = self.decision_function(X)
        scaled = ((scores - self.decision_scores_.min()) / (np.ptp(self.decision_scores_) or 1)).clip(0, 1)
        return np.column_stack([1 - scaled, scaled])
