"""What a database has to do: list its tables, say how to select each column, and stream the rows."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import groupby
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    import numpy as np
    import pyarrow as pa

LOCK_SECONDS = 5  # How long to wait for another program's lock.
NO_KEY, HAS_PARENT, ORPHAN = range(3)  # A database's verdict on a row's foreign key.
VERDICT = "oddwalk verdict"  # The name under which one is fetched.


@dataclass(frozen=True)
class Relation:
    schema: str
    name: str
    kind: str  # table, view or partition
    visible: bool  # Whether its name finds it without the schema.
    catalogue: str = ""  # Where a schema's name alone could be the database's too.

    @property
    def label(self) -> str:
        return self.name if self.visible else f"{self.schema}.{self.name}"

    @property
    def spellings(self) -> tuple[str, ...]:
        return self.label, f"{self.schema}.{self.name}", self.name

    @property
    def sql(self) -> str:
        return ".".join(map(quoted, filter(None, [self.catalogue, self.schema, self.name])))


@dataclass(frozen=True)
class ForeignKey:
    columns: tuple[str, ...]
    parent: str  # Its label.
    parent_columns: tuple[str, ...]
    # The database compares the keys itself, since only it knows its types and collations.
    verdict_sql: str = ""  # For a row of the table, which it calls `child`.
    verdicts: "np.ndarray | None" = field(default=None, compare=False)  # (rows,) if they were fetched.
    obstacle: str = ""  # Why it cannot be checked.


@dataclass(frozen=True)
class Selected:
    """How one column is fetched, in a type that Arrow carries exactly."""

    sql: str
    # Decimals come as text, because only all of their cells tell the scale. Nested cells come as JSON.
    form: Literal["plain", "decimal", "json"] = "plain"
    misfits: str | None = None  # SQL for the text of the cells that the type cannot hold, and else null.
    why_text: str = ""  # Said if there are any; without `misfits`, always.


@dataclass(frozen=True)
class Plan:
    names: list[str]
    # By a column's position, and then the keys that lead to a field of its records.
    columns: dict[tuple[Any, ...], Selected]
    source: str  # What follows FROM.

    @property
    def expressions(self) -> list[str]:
        return [sql for each in self.columns.values() for sql in (each.sql, each.misfits) if sql]

    @property
    def sql(self) -> str:
        named = (f"{sql} as f{place}" for place, sql in enumerate(self.expressions))
        return f"select {', '.join(named)} from {self.source}"


class Database(ABC):
    """One read-only connection, which sees one snapshot. Making the object does not yet connect."""

    title: str  # For messages, so never a URL.
    errors: tuple[type[BaseException], ...]
    if_refused = "Check that the file is whole, and that no other program has it open for writing."

    @abstractmethod
    def connect(self) -> None: ...

    @abstractmethod
    def relations(self) -> list[Relation]: ...

    @abstractmethod
    def primary_key(self, table: Relation) -> list[str]: ...

    @abstractmethod
    def foreign_keys(self, table: Relation) -> list[ForeignKey]: ...

    @abstractmethod
    def plan(self, query: str, stored: bool) -> Plan:
        """`stored` says that the query only reads a table, so it gives the same rows each time."""

    @abstractmethod
    def execute(self, sql: str) -> "pa.RecordBatchReader": ...

    @abstractmethod
    def cancel(self) -> None:
        """From another thread, as far as the driver can."""

    @abstractmethod
    def close(self) -> None: ...

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """After a failure inside it, the snapshot can still be read."""
        yield

    def fetch(self, plan: Plan) -> "pa.RecordBatchReader":
        return self.execute(plan.sql)

    def cause(self, error: BaseException) -> str:
        return str(error).partition("\n")[0]

    def rows(self, sql: str) -> list[tuple[Any, ...]]:
        with self.execute(sql) as reader:
            return list(zip(*(cells.to_pylist() for cells in reader.read_all().columns), strict=True))

    def names(self, query: str) -> list[str]:
        with self.execute(f"select * from (\n{query}\n) as given limit 0") as reader:
            return reader.read_all().schema.names


def by_key(lines: list[tuple[Any, ...]]) -> Iterator[list[tuple[Any, ...]]]:
    """From a line for each column of each key, which starts with the key's number: each key's lines, transposed."""
    for _, of_key in groupby(lines, lambda line: line[0]):
        yield list(zip(*of_key, strict=True))[1:]


def in_child(columns: Sequence[str]) -> list[str]:
    return [f"child.{quoted(name)}" for name in columns]


def verdict_of(has_no_key: str, has_parent: str) -> str:
    return f"case when {has_no_key} then {NO_KEY} when {has_parent} then {HAS_PARENT} else {ORPHAN} end"


def any_null(columns: Sequence[str]) -> str:
    return " or ".join(f"{cell} is null" for cell in in_child(columns))


def quoted(name: str, mark: str = '"') -> str:
    return mark + name.replace(mark, mark * 2) + mark


def aliases(names: Sequence[str]) -> list[str]:
    """Columns are selected by position, since a query may name two alike."""
    return [f"c{place}" for place in range(len(names))]


def if_it_fits(column: str, fits: str, why_text: str) -> Selected:
    misfits = f"case when not ({fits}) then cast({column} as text) end"
    return Selected(f"case when {fits} then {column} end", misfits=misfits, why_text=why_text)


def in_calendar(column: str, zoned: bool = False) -> Selected:
    zone = "+00" if zoned else ""
    fits = f"{column} between '0001-01-01 00:00:00{zone}' and '9999-12-31 23:59:59.999999{zone}'"
    return if_it_fits(column, fits, "some times are infinite or outside the years 1 to 9999")


def within_a_day(column: str) -> Selected:
    return if_it_fits(column, f"{column} < '24:00:00'", "some times are 24:00")


def of_fixed_length(column: str) -> Selected:
    """Arrow counts an interval's nanoseconds, which end at 292 years."""
    fits = (
        f"extract(year from {column}) = 0 and extract(month from {column}) = 0 "
        f"and abs(extract(epoch from {column})) < 9e9"
    )
    return if_it_fits(column, fits, "some intervals count months, which have no one length, or are centuries")
