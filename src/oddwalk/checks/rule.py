"""What a kind of rule has to do: be learnt from a table, be applied to one, and say what is wrong."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
import polars as pl

from oddwalk.checks.odds import TRUSTED
from oddwalk.checks.table import Field, Table
from oddwalk.data.columns.roles import Role

Counts = Counter[tuple[str, str]]  # By column, and what is counted. Those of a batch's parts add.
_BY_LUCK = 1 / 400  # A count of broken rows that is less likely than this is clearly more than expected.
QUANTITY = "quantity"  # The view of a column as `Field.numbers`.
# The least share of a healthy batch's rows that is expected to break a rule:
NOVELTY = 0.1  # by a new value, or a record that was edited;
ODDITY = 0.01  # by a new size, shape or spelling;
SLIPS = 0.002  # or where the rule holds by definition.
# How an update may change an entry. It keeps a user's edit of the whole, of one column's part, or of one value.
Updating = Literal["whole", "by column", "by value", "always"]


def learnt(default: Any = None) -> Any:
    """A field that describes the table a rule was learnt from, and is not written to a rules file."""
    return field(default=default, compare=False, repr=False, metadata={"learnt": True})


@dataclass
class Settled:
    """The columns of which some stored rule already says so much that another would only repeat it."""

    listed: set[str] = field(default_factory=set)
    shaped: set[str] = field(default_factory=set)
    computed: set[str] = field(default_factory=set)
    linked: set[str] = field(default_factory=set)  # A parent table lists their values.
    formulas: list[set[str]] = field(default_factory=list)


@dataclass(frozen=True)
class Accepted:
    """A batch that an update takes in, as one rule sees it."""

    table: Table
    lines: pl.DataFrame  # The rule's suspects in it.
    fresh: "Rule | None"  # The rule of that name which the batch gives by itself. It knows the batch's slips.
    spare: int  # Characters by which the file's lists may grow.


@dataclass(kw_only=True)
class Rule(ABC):
    """Its fields are its entries in a rules file."""

    MARK: ClassVar[str] = ""  # The entry by which a file shows the kind.
    JUDGES_VALUES: ClassVar[bool] = False  # Whether a value that breaks it is wrong in every row.
    OF_DELIVERY: ClassVar[bool] = False  # Whether only a whole delivery can keep it, and no sample.
    EXCUSABLE: ClassVar[bool] = True  # Whether exceptions that are the rows of one kind are its convention.
    BY_ROWS: ClassVar[bool] = (
        True  # Whether it is single rows that break it, so that a few may be allowed to.
    )
    OF_ONE_BATCH: ClassVar[bool] = (
        False  # Whether it is learnt from the last batch, as later ones repeat its rows.
    )
    HOLDS_NO_VALUES: ClassVar[bool] = (
        False  # Whether it takes nothing from the batches, so that each tries it.
    )
    TELLS_OF_UNREADABLE: ClassVar[bool] = (
        False  # Then it is always kept, or such cells would pass in silence.
    )
    UPDATED: ClassVar[Mapping[str, Updating]] = {}  # The entries of its own that `widened` may change.
    LONG: ClassVar[str] = ""  # An entry that stands at the end of the file if it is long.

    name: str
    severity: Literal["error", "warn"] = "error"
    allow: float = 0.0  # The share of rows that may break it.
    expect: float | None = None  # The share that usually does. A batch fails only with clearly more.
    accept: list[str | int] = field(default_factory=list)  # The keys of rows that are known to.
    stored: bool = learnt(
        False
    )  # Whether it is of a rules file, or else learnt from the table that it judges.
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

    # The rest is for kinds that last.

    def lasting(self, table: Table) -> "Rule | None":
        """What of it should still hold next month."""
        return None

    def as_stored(self, support: str = "") -> Self:
        """As it comes back from a file, which keeps the `support` as a comment."""
        forgotten = {each.name: each.default for each in fields(self) if each.metadata.get("learnt")}
        return replace(self, **forgotten | {"stored": True, "support": support})  # type: ignore[arg-type]

    def settle(self, settled: Settled) -> None:
        """Adds the columns that it settles."""
        return

    def unless_settled(self, settled: Settled) -> "Rule | None":
        """What of it the other rules do not say."""
        restated = len(self.reads) > 1 and any(set(self.reads) <= terms for terms in settled.formulas)
        return None if restated else self

    @property
    def listed(self) -> object:
        """Any list of the table's values that it holds. A file has room for only so many."""
        return ""

    def without_list(self) -> "Rule | None":
        return None

    def apart(self, habitual: list[str]) -> Iterator["Rule"]:
        """Split, so that the columns which often break it do not set the allowance of the others."""
        yield self

    @property
    def least_expected(self) -> float:
        return ODDITY

    @property
    def of_its_time(self) -> bool:
        """Whether it may be true of one batch alone, so that it only warns until another bears it out."""
        return False

    def across(self, batches: Sequence[Table]) -> "Rule | None":
        """For one that is not broken by rows: with room for how the trusted batches varied."""
        return self

    def widened(self, batch: Accepted) -> "Rule":
        """With room for a batch that was accepted."""
        return self

    def change_in_words(self, entry: str, earlier: Any) -> str | None:
        """What an update did to an entry, where the old and new values would not tell."""
        return None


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

    BY_ROWS = False
    EVERY_COLUMN: ClassVar[bool] = False  # Whether it counts by all the columns that the rules know.

    @abstractmethod
    def count(self, table: Table) -> Counts: ...

    @abstractmethod
    def judge(self, counts: Counts, rows: int) -> Iterator[pl.DataFrame]: ...
