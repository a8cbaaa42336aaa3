"""The paper's framework, for composing a method of your own."""

from oddwalk.estimators.detectors import CountingDetector
from oddwalk.scoring.graph.framework import (
    Learner,
    Measure,
    Recipe,
    biased_walk,
    conditional,
    cooccurrence,
    dense_subgraph_walk,
    factor_alone,
    lift,
    mode_factor,
    unit_factor,
)
from oddwalk.scoring.graph.value_graph import ValueGraph
from oddwalk.scoring.model.settings import Settings

__all__ = [
    "CUOT",
    "ValueGraph",
    "biased_walk",
    "conditional",
    "cooccurrence",
    "dense_subgraph_walk",
    "factor_alone",
    "lift",
    "mode_factor",
    "unit_factor",
]
# A pickle names a function by its module, and this is the one that never moves.
for _part in (
    biased_walk, conditional, cooccurrence, dense_subgraph_walk, factor_alone, lift, mode_factor, unit_factor
):  # fmt: skip
    _part.__module__ = __name__


class CUOT(CountingDetector):
    """A detector from `factor(graph)`, `coupling(graph)` and `learner(graph, factor, coupling)`; SDRW by default."""

    def __init__(
        self,
        *,
        factor: Measure = mode_factor,
        coupling: Measure = lift,
        learner: Learner = dense_subgraph_walk,
        contamination: str | float = "auto",
        roles: dict[str, str] | None = None,
    ) -> None:
        super().__init__(contamination=contamination, roles=roles)
        self.factor = factor
        self.coupling = coupling
        self.learner = learner

    def _settings(self) -> Settings:
        return Settings(Recipe(self.factor, self.coupling, self.learner), self.contamination, self.roles)
