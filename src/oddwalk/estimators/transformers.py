"""Transformers: keep the columns that matter for outliers, or turn values into their outlierness."""

from typing import Any, Self

import numpy as np
import polars as pl
from sklearn.base import TransformerMixin
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from oddwalk.data.tables.batch import match_names
from oddwalk.data.tables.frames import as_kind, has_names, kind_of
from oddwalk.errors import OddwalkError, listed
from oddwalk.estimators.base import TableEstimator
from oddwalk.scoring.fitting.fit import fit_model
from oddwalk.scoring.fitting.selection import select_columns
from oddwalk.scoring.model.attributes import cell_outlierness
from oddwalk.scoring.model.settings import Settings


class OutlyingFeatureSelector(SelectorMixin, TableEstimator):
    """Keeps the columns most relevant to finding outliers, without labels.

    `method` is "sdrw", "cbrw", "entropy" or "random". `keep` is a count of columns (an int) or a share of
    them, rounded up (a float). `min_relevance` replaces it, and keeps every column at least that relevant.

    >>> rows = [{"a": "x", "b": "p", "c": "k"}] * 9 + [{"a": "y", "b": "q", "c": "k"}]
    >>> OutlyingFeatureSelector(keep=2).fit(rows).get_feature_names_out().tolist()
    ['a', 'b']
    """

    def __init__(
        self,
        *,
        method: str = "sdrw",
        keep: float = 0.5,
        min_relevance: float | None = None,
        random_state: Any = None,
        roles: dict[str, str] | None = None,
    ) -> None:
        self.method = method
        self.keep = keep
        self.min_relevance = min_relevance
        self.random_state = random_state
        self.roles = roles

    def fit(self, X: Any, y: Any = None) -> Self:
        """Rank the columns. `y` is ignored."""
        _, ranking = select_columns(
            self._fit_batch(X),
            Settings(roles=self.roles),
            self.method,
            self.keep,
            self.min_relevance,
            check_random_state(self.random_state),
        )
        self.feature_relevance_ = as_kind(ranking, self._kind)
        self._kept = set(ranking.filter("kept")["column"])
        return self

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self, "feature_relevance_")
        return np.array([name in self._kept for name in self._names])

    def transform(self, X: Any) -> Any:
        """The kept columns, with their cells unchanged, in the kind of table that was given."""
        support, kind = self.get_support(indices=True), kind_of(X)
        if kind == "polars":
            X = X.collect() if isinstance(X, pl.LazyFrame) else pl.DataFrame(X, strict=False)
        if kind in ("pandas", "polars") and not self._matches_by_name:
            # Fitted on an array, so the frame's names would contradict `get_feature_names_out`.
            X, kind = X.to_numpy(), "numpy"
        names = self._batch(X).names
        kept = match_names([self._names[index] for index in support], names)
        positions = [names.index(name) for name in kept]
        if kind == "pandas":
            return X.iloc[:, positions]
        if kind == "pyarrow":
            return X.select(positions)
        if kind == "polars":
            return X[:, positions]
        if kind == "records":
            keys = list({key: None for row in X for key in row})
            return [{keys[position]: row.get(keys[position]) for position in positions} for row in X]
        if has_names(X):
            return X[[X.dtype.names[position] for position in positions]]
        cells = np.asarray(X)
        # NumPy would turn the numbers in a mixed list into text.
        mixed = isinstance(X, list | tuple) and cells.dtype.kind == "U"
        return (np.array(X, object) if mixed else cells)[:, positions]


class OutliernessEncoder(TransformerMixin, TableEstimator):
    """Replaces each value with its outlierness by `method`, "sdrw" or "cbrw", for learners that need numbers.

    >>> rows = [{"a": "x", "b": "p"}] * 9 + [{"a": "y", "b": "q"}]
    >>> OutliernessEncoder().fit_transform(rows).shape
    (10, 2)
    """

    def __init__(self, *, method: str = "sdrw", roles: dict[str, str] | None = None) -> None:
        self.method = method
        self.roles = roles

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn each value's outlierness. `y` is ignored."""
        if self.method not in ("sdrw", "cbrw"):
            raise OddwalkError(f"method must be 'sdrw' or 'cbrw', not {self.method!r}.")
        self.model_ = fit_model(self._fit_batch(X), Settings(self.method, roles=self.roles))
        return self

    def _in_input_order(self) -> list[int]:
        check_is_fitted(self, "model_")
        features = self.model_.features
        position = {name: position for position, name in enumerate(self._names)}
        return sorted(range(len(features)), key=lambda index: position[features[index].column])

    def transform(self, X: Any) -> np.ndarray:
        """Floats, rows by `get_feature_names_out()`. An unseen value counts as its column's oddest."""
        order = self._in_input_order()
        found = cell_outlierness(self.model_, self._batch(X))
        return np.column_stack([found[self.model_.features[index].name] for index in order])

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """The columns in input order. A date gives one for each part, and a column left out gives none."""
        features = [self.model_.features[index] for index in self._in_input_order()]
        given = self._names if input_features is None else list(input_features)
        if len(given) != len(self._names) or (hasattr(self, "feature_names_in_") and given != self._names):
            raise OddwalkError(f"input_features must be the fitted columns: {listed(self._names)}.")
        renamed = dict(zip(self._names, given, strict=True))
        return np.array([renamed[each.column] + each.name[len(each.column) :] for each in features], object)
