"""`dependency` and `missing`: of two columns exactly one is filled, and here both are, or neither.

Two optional columns that were unrelated would often be filled together, and often be empty together. Where both
happen far more seldom than that, the rows in which they do are mistakes, unless they are many.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from oddwalk.checks.odds import chance_of, minority_odds
from oddwalk.checks.rule import Rule, learnt
from oddwalk.checks.suspects import suspects
from oddwalk.checks.table import Field, Table

_SCREENED_ROWS = 5_000  # On which every pair of optional columns is tried.
_FEWEST_SURPRISES = 15  # Rows that would have both if the columns were unrelated, and as many with neither.
_TIMES_RARER = 10  # Such rows are this much rarer than that.
_ODDS = 4  # That a rare exception is a mistake.
_RATE = 0.015  # The share of rows that such mistakes seldom pass.
_MOST_BROKEN = 0.002  # The share of a trusted table's rows that may break a rule that is kept.


@dataclass(kw_only=True)
class OneOf(Rule):
    MARK = "one_of"

    one_of: list[str]
    broken: float = learnt(0.0)  # The share of rows.

    @classmethod
    def learn(cls, table: Table) -> Iterator[Rule]:
        least, rows = _FEWEST_SURPRISES, table.sample[:_SCREENED_ROWS]
        optional = [each for each in table.paired if least <= each.filled_rows <= table.height - least]
        if len(optional) < 2:
            return
        filled = np.packbits([each.filled[each.codes[rows]] for each in optional], axis=1)
        both = np.array([np.bitwise_count(each & filled).sum(axis=1, dtype=np.int64) for each in filled])
        filled_rows = both.diagonal()
        neither = len(rows) - filled_rows - filled_rows[:, None] + both
        by_chance = np.minimum(
            np.outer(filled_rows, filled_rows), np.outer(len(rows) - filled_rows, len(rows) - filled_rows)
        ) / len(rows)
        exceptions = np.where(
            by_chance >= np.maximum(least, _TIMES_RARER * np.maximum(both, neither)), both + neither, np.inf
        )
        # Where two sets of columns take turns, one pair speaks for them.
        while np.isfinite(exceptions).any():
            one, other = np.unravel_index(exceptions.argmin(), exceptions.shape)
            taken = np.isfinite(exceptions[one]) | np.isfinite(exceptions[other])
            exceptions[taken] = exceptions[:, taken] = np.inf
            yield cls._of(optional[one], optional[other])

    @classmethod
    def _of(cls, one: Field, other: Field) -> "OneOf":
        rows, wrong = len(one.codes), int((one.filled[one.codes] == other.filled[other.codes]).sum())
        said = f"exactly one of {one.name} and {other.name} is filled"
        return cls(
            name=said,
            one_of=[one.name, other.name],
            support=f"{said} in {rows - wrong:,} of the {rows:,} rows",
            chance=chance_of(minority_odds(wrong, rows, _ODDS, _RATE)),
            broken=wrong / rows,
        )

    def lasting(self, table: Table) -> Rule | None:
        return self if self.broken <= _MOST_BROKEN else None

    @property
    def reads(self) -> list[str]:
        return self.one_of

    def fault(self) -> str | None:
        two = len(self.one_of) == len(set(self.one_of)) == 2
        return None if two else 'one_of takes two columns, as in ["debit", "credit"]'

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        one, other = (table[name] for name in self.one_of)
        filled = one.filled[one.codes].astype(np.int8) + other.filled[other.codes]
        evidence = (
            f"exactly one of {one.name} and {other.name} must be filled" if self.stored else self.support
        )
        for kind, count, finding in (
            ("dependency", 2, f"{one.name} and {other.name} are both filled"),
            ("missing", 0, f"neither {one.name} nor {other.name} is filled"),
        ):
            rows = np.flatnonzero(filled == count)
            yield suspects(kind, other, rows, finding=finding, evidence=evidence, confidence=self.chance)
