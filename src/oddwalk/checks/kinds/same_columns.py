"""`column`: a batch lacks a column of the trusted table, or has a new one."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from oddwalk.checks.rule import Rule
from oddwalk.checks.suspects import table_line
from oddwalk.checks.table import Table


@dataclass(kw_only=True)
class SameColumns(Rule):
    MARK = "same_columns"
    BY_ROWS = False

    same_columns: bool

    @classmethod
    def learn(cls, table: Table) -> Iterator[Rule]:
        support = "A batch has the columns above, in any order, and no others"
        yield cls(name="the columns are the same", same_columns=True, support=support)

    def lasting(self, table: Table) -> Rule:
        return self

    @property
    def reads(self) -> list[str]:
        return []

    def differences(
        self, expected: list[str], present: list[str], renamed: dict[str, str]
    ) -> Iterator[pl.DataFrame]:
        """`renamed` has the old name of each new column that is checked under it."""
        for names, others, state in ((expected, present, "missing"), (present, expected, "new")):
            for name in (name for name in names if name not in others and self.same_columns):
                was = f", and is checked as {renamed[name]}, renamed" if name in renamed else ""
                yield table_line(
                    "column", name, f"{name} is {state}", f"the column {name} is {state}{was}", 0.99
                )
