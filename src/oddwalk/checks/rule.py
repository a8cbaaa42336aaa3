"""What a kind of rule has to do: be learnt from a table, be applied to one, and say what is wrong."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

import numpy as np
import polars as pl

from oddwalk.checks.odds import TRUSTED
from oddwalk.checks.table import Field, Table
from oddwalk.data.columns.roles import Role

Counts = Counter[tuple[str, str]]  # By column, and what is counted. Those of a batch's parts add.
_BY_LUCK = 1 / 400  # A count of broken rows that is less likely than this is clearly more than expected.
QUANTITY = "quantity"  # The view of a column as `Field.numbers`.


def learnt(default: Any = None) -> Any:
    """A field that describes the table a rule was learnt from, and is not written to a rules file."""
    return field(default=default, compare=False, repr=False, metadata={"learnt": True})


@dataclass(kw_only=True)
class Rule(ABC):
    """Its fields are its entries in a rules file."""

    MARK: ClassVar[str] = ""  # The entry by which a file shows the kind.
    JUDGES_VALUES: ClassVar[bool] = False  # Whether a value that breaks it is wrong in every row.
    OF_DELIVERY: ClassVar[bool] = False  # Whether only a whole delivery can keep it, and no sample.
    EXCUSABLE: ClassVar[bool] = True  # Whether exceptions that are the rows of one kind are its convention.

    name: str
    severity: Literal["error", "warn"] = "error"
    allow: float = 0.0  # The share of rows that may break it.
    expect: float | None = None  # The share that usually does. A batch fails only with clearly more.
    accept: list[str | int] = field(default_factory=list)  # The keys of rows that are known to.
    support: str = learnt("")  # What it says and how many rows bear it out, in plain words.
    chance: float = learnt(TRUSTED)  # That a cell which breaks it is wrong, where one figure does for all.

    @classmethod
    def learn(cls, table: Table) -> Iterator["Rule"]:
        """The rules of this kind that the table obeys but for its mistakes."""
        return table.gathered(lambda field: cls.of_column(table, field), table.fields.values())

    @classmethod
    def of_column(cls, table: Table, field: Field) -> Iterator["Rule"]:
        """For a kind that learns each column apart. It may run on any thread."""
        return iter(())

    def lasting(self, table: Table) -> "Rule | None":
        """What of it should still hold next month, as a rule for a file."""
        return None

    @property
    @abstractmethod
    def reads(self) -> list[str]:
        """The columns without which it cannot be applied."""

    @property
    def mentions(self) -> list[str]:
        """Those, and the columns that it judges one by one if they are there."""
        return self.reads

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        """Suspects that a row shows by itself, whatever batch it is in."""
        return iter(())

    def is_exceeded(self, broken: int, rows: int) -> bool:
        if broken <= max(self.allow, self.expect or 0) * rows + 1e-9:
            return False
        if not self.expect:
            return True
        # Chernoff's bound on the chance of so many, which is exact where every row breaks it.
        shares, usual = np.array([broken, rows - broken]) / rows, np.array([self.expect, 1 - self.expect])
        return bool(rows * shares @ np.log(np.maximum(shares, 1e-300) / usual) > -np.log(_BY_LUCK))

    def fault(self) -> str | None:
        """What is wrong with entries that a user has edited."""
        return None

    def misfit(self, roles: Mapping[str, str]) -> str | None:
        """Why it could never break in columns of these roles, which are those of a rules file."""
        return None

    def views(self, roles: Mapping[str, Role]) -> list[tuple[str, str]]:
        """The columns that it needs as something other than text, and as what."""
        return []


class BetweenRows(Rule):
    """A rule that compares the rows which agree in some columns. Only these rules hold on to rows."""

    @property
    @abstractmethod
    def grouped_by(self) -> list[str]: ...

    @abstractmethod
    def rows_to_compare(self, table: Table) -> np.ndarray:
        """(rows,) a mask"""

    @abstractmethod
    def compare(self, table: Table) -> Iterator[pl.DataFrame]:
        """The table holds whole groups."""


class OnCounts(Rule):
    """A rule about how many rows of a batch are so, which no single row can break."""

    EVERY_COLUMN: ClassVar[bool] = False  # Whether it counts by all the columns that the rules know.

    @abstractmethod
    def count(self, table: Table) -> Counts: ...

    @abstractmethod
    def judge(self, counts: Counts, rows: int) -> Iterator[pl.DataFrame]: ...
