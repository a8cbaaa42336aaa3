"""The detectors: thin scikit-learn faces on a Model."""

from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
import polars as pl
from sklearn.utils.validation import check_is_fitted

from oddwalk.data.columns.cells import Cells
from oddwalk.data.columns.dicts import UnusualCell, cells_of_records
from oddwalk.data.columns.labels import outlier_labels
from oddwalk.data.tables.batch import Batch, Source
from oddwalk.data.tables.frames import as_kind, batch_of_objects, kind_of, records_of
from oddwalk.errors import OddwalkError, unknown_column, warn
from oddwalk.estimators.base import OutlierDetector
from oddwalk.fork import about_to_use_polars, polars_works
from oddwalk.scoring.fitting.fit import fit_model, leave_out, merge_models, update_model
from oddwalk.scoring.fitting.model_file import load_model, save_model
from oddwalk.scoring.graph.framework import conditional_edges, mode_factor, settled_walk, transition_edges
from oddwalk.scoring.model.attributes import relevance_table, role_table, value_table
from oddwalk.scoring.model.dict_columns import columns_of_records
from oddwalk.scoring.model.drift import drift_note, drift_table, glance, wholesale_changes
from oddwalk.scoring.model.fitted import Model
from oddwalk.scoring.model.settings import Settings, is_walk, read_by
from oddwalk.scoring.summary.habits.finding import By
from oddwalk.scoring.verdicts.learning import learn, read_verdicts, verdicts_of

_FEW_RECORDS = 100  # Up to about here, plain Python reads dicts faster than Polars does.


class CountingDetector(OutlierDetector):
    _method: Any

    def __init__(self, *, contamination: str | float = "auto", roles: dict[str, str] | None = None) -> None:
        self.contamination = contamination
        self.roles = roles

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def _settings(self) -> Settings:
        return Settings(self._method, self.contamination, self.roles)

    def _adopt(self, model: Model) -> Self:
        self.model_, self.threshold_ = model, model.threshold
        for note in model.notes:
            warn(note)
        return self

    def _fit_source(self, source: Source, like: Model | None = None) -> Self:
        if not hasattr(self, "_names"):
            self._remember(source.names, "polars")
        return self._adopt(fit_model(source, self._settings(), like))

    def fit(self, X: Any, y: Any = None, *, like: "CountingDetector | None" = None) -> Self:
        """Count the table. `y` is ignored. With `like`, take that detector's roles and bins, to merge later."""
        return self._fit_source(self._fit_batch(X), like._model if like else None)

    def fit_predict(self, X: Any, y: Any = None) -> np.ndarray:
        """Fit, then give -1 for flagged rows and 1 for the rest."""
        batch = self._fit_batch(X)
        return np.where(self._fit_source(batch).model_.scores(batch) > self.threshold_, -1, 1)

    def partial_fit(self, X: Any, y: Any = None) -> Self:
        """Add rows to the counts. The first batch fixes the roles and the bins."""
        if not self.__sklearn_is_fitted__():
            return self.fit(X)
        batch = self._batch(X)
        return self._adopt(update_model(self.model_, batch)) if batch.height else self

    def learn(self, rows: Any, verdicts: Any) -> Self:
        """Take a verdict for each row: 1 for a true find, 0 for fine, None for neither. Calls add up, and a
        later verdict on the same row replaces the earlier. `fit` forgets them."""
        model, batch = self._model, self._batch(rows)
        typed = np.atleast_1d(np.asarray(verdicts, object))
        if typed.shape != (batch.height,):
            raise OddwalkError(
                f"There are {batch.height:,} rows and verdicts of shape {typed.shape}. Give one verdict a row."
            )
        self.model_ = learn(model, verdicts_of(model, batch, read_verdicts(typed)))
        self.threshold_ = self.model_.threshold
        return self

    def merge(self, other: "CountingDetector") -> Self:
        """A new detector with this one's settings and the counts of both."""
        return self._alike()._adopt(merge_models(self._model, other._model))

    def _alike(self, **changed: Any) -> Self:
        """An unfitted detector that takes tables as this one does."""
        other = type(self)(**self.get_params() | changed)
        other._remember(list(self._model.summary.roles), self._kind, hasattr(self, "feature_names_in_"))
        other._by_name = self._matches_by_name
        return other

    @property
    def _model(self) -> Model:
        if not self.__sklearn_is_fitted__():  # The check alone is a tenth of the time of scoring one row.
            check_is_fitted(self)
        return self.model_

    def _record_columns(self, X: Any) -> dict[str, list[Any]] | None:
        records = records_of(X) if self._matches_by_name else None
        return None if records is None else columns_of_records(self._model, records)

    def _batch(self, X: Any) -> Batch:
        columns = self._record_columns(X) if self.__sklearn_is_fitted__() else None
        return super()._batch(X) if columns is None else batch_of_objects(columns)

    def _cells(self, X: Any) -> Cells | None:
        """None where there are no rows."""
        model, columns = self._model, self._record_columns(X)
        if columns is None:
            batch = super()._batch(X)
            return model.cells(batch) if batch.height else None
        if len(columns[model.columns[0]]) <= _FEW_RECORDS or not polars_works():
            try:
                return cells_of_records(model.features, columns, model.watched)
            except UnusualCell as unusual:
                about_to_use_polars(f"Reading this value of {unusual.args[0]!r}")
        return model.cells(batch_of_objects(columns))

    def outlier_score(self, X: Any) -> np.ndarray:
        """One float for each row; higher is odder. Warns of a column that has changed wholesale."""
        if (cells := self._cells(X)) is None:
            return np.empty(0)
        for change in wholesale_changes(self.model_, glance(cells)):
            warn(drift_note(change, f"use model.without({change.column!r})"))
        return self.model_.score_cells(cells)

    def outlier_reason(self, X: Any) -> np.ndarray:
        """For each row, what is oddest about it, in words."""
        cells = self._cells(X)
        return np.empty(0, object) if cells is None else self.model_.reasons(cells)

    def explain(self, X: Any, *, top: int | None = None) -> Any:
        """A table of the values and pairs behind each row's score, largest first; `top` limits them per row."""
        return as_kind(self._model.explain(self._batch(X), top).drop("excess"), kind_of(X))

    def drift(self, table: Any) -> Any:
        """A table of column, change (from 0 to 1) and description against the fitted rows, most changed first."""
        batch = self._batch(table)
        if not batch.height:
            raise OddwalkError("The table has no rows to compare. Pass a table with at least one row.")
        return as_kind(drift_table(self.model_, self.model_.cells(batch)), kind_of(table))

    def without(self, *columns: str) -> Self:
        """A new detector that leaves these columns out. It needs no rows."""
        narrower = leave_out(self._model, [str(name) for name in columns])
        changed: dict[str, Any] = {"roles": narrower.settings.roles}
        if narrower.settings.by != self._model.settings.by:
            changed["by"] = None
        return self._alike(**changed)._adopt(replace(narrower, notes=()))

    def report(self, X: Any, path: str | PathLike[str], *, label: str | None = None) -> None:
        """Write the HTML report. `label` names a column of true outliers, which the model must not use."""
        from oddwalk.report.page import write_report

        given = super()._batch(X)
        columns = dict(zip(given.names, given.columns(given.names), strict=True))
        batch = Batch.of(
            pl.DataFrame({name: each.values.gather(each.codes) for name, each in columns.items()})
        )
        if label is not None and label not in batch.names:
            raise unknown_column(label, batch.names)
        if label in self.model_.columns:
            raise OddwalkError(
                f"The model was fitted on {label!r}. Fit it with roles={{{label!r}: 'ignore'}}."
            )
        labels = None if label is None else outlier_labels(batch.cells[label].alias(label))[0]
        scores, changes = np.empty(0), []
        if batch.height:
            cells = self.model_.cells(batch)
            scores, changes = self.model_.score_cells(cells), wholesale_changes(self.model_, glance(cells))
        write_report(
            Path(path),
            self.model_,
            batch,
            scores,
            threshold=self.threshold_,
            title="the table",
            notes=list(self.model_.notes),
            labels=labels,
            changes=changes,
        )

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model file, which `oddwalk.load` and `oddwalk score --model` read."""
        save_model(self._model, Path(path))

    def _view(self, table_of: Callable[[Model], pl.DataFrame]) -> Any:
        about_to_use_polars()
        return as_kind(table_of(self._model), self._kind)

    @property
    def value_scores_(self) -> Any:
        """A table of column, value, count and score, oddest first."""
        return self._view(value_table)

    @property
    def feature_relevance_(self) -> Any:
        """A table of column and relevance, highest first."""
        return self._view(relevance_table)

    @property
    def roles_(self) -> Any:
        """A table of column, role and a note on why."""
        return self._view(role_table)


class Detector(CountingDetector):
    """The recommended detector: rare values that keep company, and common values that should not meet.

    `contamination` is "auto", which follows the evidence, or the share of rows to flag. `roles` maps a
    column to "category", "number", "date" or "ignore" where the inferred role is not wanted. `by` is the
    column, or list of columns, that names the user, card or supplier by whose habits a row is also judged:
    "auto" looks for such columns, and None does without.

    >>> rows = [{"sex": "f", "ward": "maternity"}] * 300 + [{"sex": "m", "ward": "urology"}] * 300
    >>> Detector().fit(rows).predict([{"sex": "m", "ward": "maternity"}, rows[0]]).tolist()
    [-1, 1]
    """

    _method = "auto"
    by: Any = "auto"  # For a pickle of a release that had no such parameter.

    def __init__(
        self, *, contamination: str | float = "auto", roles: dict[str, str] | None = None, by: Any = "auto"
    ) -> None:
        super().__init__(contamination=contamination, roles=roles)
        self.by = by

    def _settings(self) -> Settings:
        return replace(super()._settings(), by=read_by(self.by))


class SDRW(CountingDetector):
    """The paper's subgraph-density-augmented random walk. Parameters as for `Detector`."""

    _method = "sdrw"


class CBRW(CountingDetector):
    """The paper's coupled biased random walk, with damping `alpha`, run until a step changes less than `tol`."""

    def __init__(
        self,
        *,
        alpha: float = 0.95,
        tol: float = 1e-12,
        max_iter: int = 10_000,
        contamination: str | float = "auto",
        roles: dict[str, str] | None = None,
    ) -> None:
        super().__init__(contamination=contamination, roles=roles)
        self.alpha = alpha
        self.tol = tol
        self.max_iter = max_iter

    def _settings(self) -> Settings:
        if not is_walk(self.alpha, self.tol, self.max_iter):
            raise OddwalkError(
                "CBRW needs alpha from 0 to under 1, tol of 0 or more, and max_iter of 1 or more."
            )
        walk = {"alpha": float(self.alpha), "tol": float(self.tol), "max_iter": int(self.max_iter)}
        return Settings("cbrw", self.contamination, self.roles, walk)

    @property
    def n_iter_(self) -> int:
        """The steps that the walk took; 0 if fewer than two columns vary."""
        graph = self._model.stats.graph
        if not graph.column.any():
            return 0
        transition = transition_edges(mode_factor(graph), conditional_edges(graph))
        return settled_walk(transition, self.alpha, self.tol, self.max_iter)[1]


def wrap(model: Model) -> CountingDetector:
    settings = model.settings
    kind = {"auto": Detector, "sdrw": SDRW, "cbrw": CBRW}[str(settings.method)]
    detector = kind(contamination=settings.contamination, roles=settings.roles, **settings.walk)
    if isinstance(detector, Detector):
        detector.by = _as_given(settings.by)
    detector._remember(list(model.summary.roles), "polars")
    return detector._adopt(model)


def _as_given(by: By) -> str | list[str] | None:
    if not isinstance(by, tuple):
        return by
    return by[0] if len(by) == 1 and by != ("auto",) else list(by)


def load(path: str | PathLike[str]) -> CountingDetector:
    """Open a model file as the fitted detector that saved it."""
    return wrap(load_model(Path(path)))
