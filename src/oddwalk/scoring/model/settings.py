"""What the user asks of a fit."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral, Real
from typing import Any

from oddwalk.data.columns.inference.asked import read_roles
from oddwalk.data.columns.roles import Spelling
from oddwalk.errors import OddwalkError
from oddwalk.scoring.evidence.kind import Evidence
from oddwalk.scoring.evidence.kinds import BESIDE_THE_WALK
from oddwalk.scoring.evidence.kinds.walk.sums import Walk
from oddwalk.scoring.evidence.kinds.walk.whole_row import detectors_walk
from oddwalk.scoring.graph.framework import RECIPES, Recipe, biased_walk
from oddwalk.scoring.stats.choices import Choices
from oddwalk.scoring.stats.table_stats import TableStats
from oddwalk.scoring.summary.habits.finding import By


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
    by: By = "auto"
    choices: Choices = field(default_factory=Choices)

    def __post_init__(self) -> None:
        object.__setattr__(self, "roles", read_roles(self.roles))

    @property
    def habits_by(self) -> By:
        """Only Detector has habits."""
        return self.by if self.method == "auto" else None

    def resolved_method(self) -> Method:
        if isinstance(self.method, Recipe):
            return Method("CUOT", self.method)
        if self.method == "auto":
            return Method("Detector", RECIPES["sdrw"], detectors_walk, BESIDE_THE_WALK)
        recipe = RECIPES[self.method]
        if self.walk:
            recipe = Recipe(recipe.factor, recipe.coupling, partial(biased_walk, **self.walk))
        return Method(self.method.upper(), recipe)


def read_by(by: Any) -> By:
    """As a user gives it: "auto", None, a column, or several."""
    if by is None or (isinstance(by, str) and by == "auto"):
        return None if by is None else "auto"
    columns = list(by) if isinstance(by, Iterable) and not isinstance(by, str) else [by]
    if not columns or not all(
        isinstance(name, str | Integral) and not isinstance(name, bool) for name in columns
    ):
        raise OddwalkError(f"by must be 'auto', None, a column's name or a list of names, not {by!r}.")
    return tuple(dict.fromkeys(map(str, columns)))


def is_walk(alpha: float, tol: float, max_iter: int) -> bool:
    return 0 <= alpha < 1 and tol >= 0 and max_iter >= 1


def is_contamination(share: object) -> bool:
    return share == "auto" or (isinstance(share, Real) and 0 < float(share) <= 0.5)


def check_contamination(share: object) -> None:
    if not is_contamination(share):
        raise OddwalkError(f"contamination must be 'auto' or a share above 0 and at most 0.5, not {share!r}.")
