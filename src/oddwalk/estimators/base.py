"""What every estimator here shares: tables of any kind in, scikit-learn's conventions out."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, OutlierMixin
from sklearn.utils.validation import check_is_fitted

from oddwalk.data.tables.batch import Batch
from oddwalk.data.tables.frames import as_batch, has_names, has_text_names, kind_of
from oddwalk.estimators.pickling import restored, stored


class TableEstimator(BaseEstimator):
    _by_name: bool

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = tags.input_tags.categorical = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return stored(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(restored(state))

    def _remember(self, names: list[str], kind: str, named: bool = True) -> None:
        self._names, self._kind, self.n_features_in_ = list(names), kind, len(names)
        if named:
            self.feature_names_in_ = np.array(names, dtype=object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_

    def _fit_batch(self, X: Any) -> Batch:
        batch = as_batch(X)
        self._remember(batch.names, kind_of(X), has_text_names(X))
        self._by_name = has_names(X)
        return batch

    @property
    def _matches_by_name(self) -> bool:
        """Integer labels are names here, though not to scikit-learn."""
        return hasattr(self, "feature_names_in_") or getattr(self, "_by_name", False)

    def _batch(self, X: Any) -> Batch:
        check_is_fitted(self)
        batch = as_batch(X, self._names)
        if not self._matches_by_name and len(batch.names) == len(self._names):
            return Batch(dict(zip(self._names, batch.cells.values(), strict=True)), batch.height)
        return batch


class OutlierDetector(OutlierMixin, TableEstimator):
    threshold_: float

    def outlier_score(self, X: Any) -> np.ndarray:
        raise NotImplementedError

    @property
    def offset_(self) -> float:
        return -self.threshold_

    def score_samples(self, X: Any) -> np.ndarray:
        """The negated outlier score: lower is odder."""
        return -self.outlier_score(X)

    def decision_function(self, X: Any) -> np.ndarray:
        """Negative for the rows that are flagged."""
        return self.score_samples(X) - self.offset_

    def predict(self, X: Any) -> np.ndarray:
        """-1 for flagged rows and 1 for the rest."""
        return np.where(self.decision_function(X) < 0, -1, 1)
