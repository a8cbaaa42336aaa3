"""What the user asks of a fit."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from numbers import Real
from typing import Any

from oddwalk.data.columns.roles import Spelling
from oddwalk.errors import OddwalkError
from oddwalk.scoring.evidence.kind import Evidence
from oddwalk.scoring.evidence.kinds import BESIDE_THE_WALK
from oddwalk.scoring.evidence.kinds.walk.sums import Walk
from oddwalk.scoring.evidence.kinds.walk.whole_row import detectors_walk
from oddwalk.scoring.graph.framework import RECIPES, Recipe, biased_walk
from oddwalk.scoring.stats.table_stats import TableStats


@dataclass(frozen=True)
class Method:
    title: str
    recipe: Recipe
    walk: Callable[[TableStats], Walk] = Walk
    others: tuple[type[Evidence], ...] = ()


@dataclass(frozen=True)
class Settings:
    method: str | Recipe = "auto"
    contamination: str | float = "auto"
    roles: dict[str, str] | None = None
    walk: dict[str, Any] = field(default_factory=dict)  # CBRW's alpha, tol and max_iter
    spelling: Spelling = field(default_factory=Spelling)

    def resolved_method(self) -> Method:
        if isinstance(self.method, Recipe):
            return Method("CUOT", self.method)
        if self.method == "auto":
            return Method("Detector", RECIPES["sdrw"], detectors_walk, BESIDE_THE_WALK)
        recipe = RECIPES[self.method]
        if self.walk:
            recipe = Recipe(recipe.factor, recipe.coupling, partial(biased_walk, **self.walk))
        return Method(self.method.upper(), recipe)


def is_walk(alpha: float, tol: float, max_iter: int) -> bool:
    return 0 <= alpha < 1 and tol >= 0 and max_iter >= 1


def is_contamination(share: object) -> bool:
    return share == "auto" or (isinstance(share, Real) and 0 < float(share) <= 0.5)


def check_contamination(share: object) -> None:
    if not is_contamination(share):
        raise OddwalkError(f"contamination must be 'auto' or a share above 0 and at most 0.5, not {share!r}.")
