"""`format`: a number with far more decimals than its column is recorded to.

A column is kept to some precision. A number well beyond it was computed, converted or filled in, and not recorded,
unless such numbers are so many that computing them is the rule.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from oddwalk.checks.odds import FEWEST_ROWS, chance_of, minority_odds
from oddwalk.checks.rule import QUANTITY, Rule
from oddwalk.checks.suspects import suspect_values
from oddwalk.checks.table import Table
from oddwalk.data.columns.decimals import decimals_of, is_rounded
from oddwalk.data.columns.roles import Role

_SPARE = 3  # Decimals that a later number may have beyond the usual ones.
_MOST_DECIMALS = 4  # A column with more is computed, and has no precision to keep.
_FLOAT_DIGITS = 17  # No number is read to more.
_FRACTIONS = 27_720  # Any number up to 12 divides it. A third, or a mean of months, never ends.
_ODDS = 6  # That a rare number with too many decimals is wrong.
_RATE = 0.15  # The share of cells past which computing them is the rule.


@dataclass(kw_only=True)
class Decimals(Rule):
    MARK, JUDGES_VALUES = "max_decimals", True

    max_decimals: dict[str, int]

    @classmethod
    def learn(cls, table: Table) -> Iterator[Rule]:
        limits = {}
        for field in table.fields.values():
            if not field.is_numeric:
                continue
            numbers = field.numbers[field.codes[table.sample[:2_000]]]
            decimals = decimals_of(numbers[np.isfinite(numbers) & (numbers != 0)])
            recorded = decimals[decimals <= _MOST_DECIMALS + _SPARE]
            if len(recorded) >= max(FEWEST_ROWS, len(decimals) / 2):
                usual = int(np.quantile(recorded, 0.98, method="higher"))
                if usual <= _MOST_DECIMALS:
                    limits[field.name] = usual + _SPARE
        yield cls(name="numbers keep their precision", max_decimals=limits)

    def lasting(self, table: Table) -> Rule | None:
        kept = {name: most for name, most in self.max_decimals.items() if not len(_beyond(table, name, most))}
        support = f"No number has nearly so many decimals in {table.height:,} rows"
        return Decimals(name=self.name, max_decimals=kept, support=support) if kept else None

    @property
    def reads(self) -> list[str]:
        return []

    @property
    def mentions(self) -> list[str]:
        return list(self.max_decimals)

    def fault(self) -> str | None:
        if not self.max_decimals or not all(
            0 <= most <= _FLOAT_DIGITS for most in self.max_decimals.values()
        ):
            return f"max_decimals needs a column and a count from 0 to {_FLOAT_DIGITS}, as in {{ price = 2 }}"
        return None

    def misfit(self, roles: Mapping[str, str]) -> str | None:
        dated = [name for name in self.max_decimals if roles[name] in ("date", "time")]
        return f"{dated[0]} holds no numbers" if dated else None

    def views(self, roles: Mapping[str, Role]) -> list[tuple[str, str]]:
        return [(name, QUANTITY) for name in self.max_decimals]

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        for name, most in self.max_decimals.items():
            if name not in table.fields or not len(codes := _beyond(table, name, most)):
                continue
            field, chance, evidence = table[name], self.chance, f"{name} should have at most {most} decimals"
            if not self.stored:
                rows = field.counts[codes].sum()
                chance = chance_of(minority_odds(rows, field.filled_rows, _ODDS, _RATE))
                evidence = f"{name} has over {most} decimals in only {rows:,} of its {field.filled_rows:,} filled cells"
            finding = f"{name} has too many decimals"
            yield suspect_values(
                "format", field, codes, finding=finding, evidence=evidence, confidence=chance
            )


def _beyond(table: Table, name: str, most: int) -> np.ndarray:
    numbers = table[name].numbers
    # A tiny number needs its decimals.
    codes = np.flatnonzero(~is_rounded(numbers, most) & (np.abs(numbers) >= 0.01))
    return codes[~is_rounded(numbers[codes] * _FRACTIONS, max(most - _SPARE, 0))]
