"""Saying what a row shares with the rows that were confirmed, or with those that were dismissed."""

import numpy as np
import polars as pl

from oddwalk.data.columns.cells import Cells, Tables
from oddwalk.errors import counted
from oddwalk.scoring.verdicts.regression import VerdictRegression
from oddwalk.scoring.wording.text import texts

_NAMED = 2  # Cells in one reason.
_WORTH_NAMING = 0.2  # Of the first predicate's weight.
_Named = list[tuple[int, int]]  # Features, each with one of its predicates.


class VerdictReasons:
    def __init__(self, regression: VerdictRegression, found: bool) -> None:
        self._regression, self._verb = regression, "confirmed" if found else "dismissed"
        self._sign = 1 if found else -1
        self._held = [held[:, regression.found == found] for held in regression.held]
        strongest = [
            predicates.strongest(self._sign * weights * held.any(axis=1))
            for predicates, weights, held in zip(
                regression.predicates, regression.weights, self._held, strict=True
            )
        ]
        self._predicate, self._lift = (Tables(tables) for tables in zip(*strongest, strict=True))

    def reasons(self, cells: Cells) -> np.ndarray:
        """(rows,) None for a row that shares nothing telling."""
        choices, choice = self._choices(cells)
        return texts(self._sentence(named) if named else None for named in choices)[choice]

    def causes(self, cells: Cells) -> np.ndarray:
        choices, choice = self._choices(cells)
        return texts(f"{self._verb} {sorted(named)}" for named in choices)[choice]

    def explain(self, cells: Cells, top: int | None) -> pl.DataFrame:
        choices, choice = self._choices(cells)
        lines = [
            line | {"choice": at} for at, named in enumerate(choices) for line in self._lines(named)[:top]
        ]
        rows = pl.DataFrame({"row": np.arange(cells.height), "choice": choice.astype(np.int64)})
        return rows.join(pl.DataFrame(lines), on="choice", maintain_order="left_right").drop("choice")

    def _choices(self, cells: Cells) -> tuple[list[_Named], np.ndarray]:
        """The distinct sets of predicates to name, and (rows,) which is each row's."""
        cells = self._regression.widened(cells)
        lifts = cells.looked_up(self._lift)
        features = np.argsort(-lifts, axis=0, kind="stable")[:_NAMED]  # (places, rows)
        lifts = np.take_along_axis(lifts, features, axis=0)
        predicates = np.take_along_axis(cells.looked_up(self._predicate), features, axis=0)
        worth_naming = (lifts > 0) & (lifts >= _WORTH_NAMING * lifts[0])
        pairs = np.where(worth_naming, [features, predicates], -1).T  # (rows, places, 2)
        distinct, choice = np.unique(pairs, axis=0, return_inverse=True)
        choices = [
            [(feature, predicate) for feature, predicate in row if feature >= 0] for row in distinct.tolist()
        ]
        return [
            named if not named or self._sharing(named) else named[:1] for named in choices
        ], choice.ravel()

    def _sharing(self, named: _Named) -> int:
        return int(np.all([self._held[feature][predicate] for feature, predicate in named], axis=0).sum())

    def _sentence(self, named: _Named) -> str:
        shared = " with ".join(
            self._regression.predicates[feature].words(predicate) for feature, predicate in named
        )
        return f"like {counted(self._sharing(named), 'row')} that you {self._verb}: {shared}"

    def _lines(self, named: _Named) -> list[dict[str, object]]:
        predicates, weights = self._regression.predicates, self._regression.weights
        lifts = [
            abs(weights[feature][predicate]) * (1 - predicates[feature].shares[predicate])
            for feature, predicate in named
        ]
        return [
            {
                "column": predicates[feature].feature.name,
                "value": predicates[feature].value_words(predicate),
                "contribution": self._sign * lift,
                "share": lift / sum(lifts),
                "evidence": self._sentence([(feature, predicate)]),
                "excess": lift,
            }
            for (feature, predicate), lift in zip(named, lifts, strict=True)
        ]
