"""Every measurement on one data set, each made once and kept in the journal."""

import hashlib
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from oddwalk import __version__, baselines, indicators
from oddwalk.cuot import CUOT
from oddwalk.errors import BudgetExceeded
from oddwalk.estimators.detectors import CBRW, SDRW
from oddwalk.estimators.transformers import OutlyingFeatureSelector
from oddwalk.metrics import auc
from oddwalk.paper import shape
from oddwalk.paper.datasets import read_data_set
from oddwalk.paper.journal import Journal
from oddwalk.paper.plan import Figure
from oddwalk.scoring.graph.framework import RECIPES
from oddwalk.scoring.graph.value_graph import ValueGraph

Outcome = float | str  # A figure, or why a method was over its budget.

_SELECTORS = {"SDRW": "sdrw", "CBRW": "cbrw", "ENTR": "entropy", "RADM": "random"}
_RECIPES = {name.replace("_", ""): recipe for name, recipe in RECIPES.items()}
_INDICATORS: dict[str, Callable[[pl.DataFrame, np.ndarray], float]] = {
    "vcc": indicators.value_coupling_complexity,
    "het": lambda table, _: indicators.heterogeneity(table),
    "ins": indicators.inseparability,
    "fnl": indicators.feature_noise_level,
}


def _detector(figure: Figure, seed: int) -> Any:
    if figure.alpha is not None:
        return CBRW(alpha=figure.alpha)
    if recipe := _RECIPES.get(figure.measure.lower()):
        return CUOT(factor=recipe.factor, coupling=recipe.coupling, learner=recipe.learner)
    if figure.measure in ("iForest", "Sp"):
        return (baselines.Sp if figure.measure == "Sp" else baselines.IForest)(random_state=seed)
    return getattr(baselines, figure.measure)()


class Trials:
    """The file is parsed only if the journal lacks something."""

    def __init__(self, path: Path, label: str | None, journal: Journal) -> None:
        self._path, self._label, self._journal = path, label, journal
        with path.open("rb") as file:
            # A changed file, label or release must not be answered from the journal.
            self._identity = (hashlib.file_digest(file, "sha256").hexdigest()[:16], label, __version__)
        self._columns: list[str] = self._recall(lambda: self._data[0].columns, "columns")

    def measure(self, figure: Figure, seed: int) -> Outcome:
        columns = self._selected(figure.selector, seed) if figure.selector else self._columns
        # Keyed by the columns and not by who chose them, so that equal selections are measured once.
        subset = hashlib.sha256(repr(columns).encode()).hexdigest()[:16]
        return self._recall(
            lambda: self._measure(figure, columns, seed), figure.measure, figure.alpha, subset, seed
        )

    def walk_changes(self) -> list[float]:
        return self._recall(lambda: shape.walk_changes(self._graph), "changes")

    def _recall(self, measure: Callable[[], Any], *key: object) -> Any:
        return self._journal.recall(repr((*self._identity, *key)), measure)

    @cached_property
    def _data(self) -> tuple[pl.DataFrame, np.ndarray]:
        return read_data_set(self._path, self._label)

    @cached_property
    def _graph(self) -> ValueGraph:
        return SDRW().fit(self._data[0]).model_.stats.graph

    def _selected(self, selector: str, seed: int) -> list[str]:
        seed = seed if selector == "RADM" else 0
        chooser = OutlyingFeatureSelector(method=_SELECTORS[selector], random_state=seed)
        return self._recall(
            lambda: chooser.fit(self._data[0]).get_feature_names_out().tolist(), "select", selector, seed
        )

    def _measure(self, figure: Figure, columns: list[str], seed: int) -> Outcome:
        if figure.measure == "diameter":
            return shape.diameter(self._graph)
        if figure.measure == "clustering":
            return shape.clustering(self._graph)
        if figure.measure == "steps":
            return int(np.argmax(np.array(self.walk_changes()) <= shape.PAPER_TOLERANCE)) + 1
        frame, outliers = self._data
        table = pl.DataFrame([frame[name] for name in columns])
        if figure.measure in _INDICATORS:
            return float(_INDICATORS[figure.measure](table, outliers))
        try:
            return auc(outliers, _detector(figure, seed).fit(table).outlier_score(table))
        except BudgetExceeded as refusal:
            return str(refusal)
