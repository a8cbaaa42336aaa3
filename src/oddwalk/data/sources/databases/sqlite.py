"""SQLite, in which each cell has a type of its own."""

import os
from pathlib import Path
from typing import ClassVar

import adbc_driver_sqlite
import pyarrow as pa
from adbc_driver_manager import AdbcDatabase

from oddwalk.data.sources.databases.adbc import AdbcSource
from oddwalk.data.sources.databases.interface import (
    LOCK_SECONDS,
    VERDICT,
    ForeignKey,
    Plan,
    Relation,
    Selected,
    aliases,
    any_null,
    by_key,
    in_child,
    quoted,
    verdict_of,
)
from oddwalk.errors import OddwalkError, counted

# A bit for each kind of cell that a column holds.
_INTEGER = 1
_LONG_INTEGER = 2  # Not exact as a float.
_REAL = 4
_TEXT = 8
_BLOB = 16
_UNKNOWN_KEY = "?"  # For the primary key of a parent that has none to match.


class SQLite(AdbcSource):
    statement_options: ClassVar = {adbc_driver_sqlite.StatementOptions.BATCH_ROWS.value: "8192"}

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path, self.title = path, path.name
        self._examples: list[str] = []

    def _database(self) -> AdbcDatabase:
        path = self._path.resolve()
        with path.open("rb") as file:
            logs_ahead = file.read(20)[18:] == b"\x02\x02"
        # In WAL mode a reader makes two files beside it. If the folder forbids that, nobody is writing either.
        closed = logs_ahead and not os.access(path.parent, os.W_OK)
        if closed and Path(f"{path}-wal").exists():
            closed = False
            self.if_refused = (
                f"Its log, {path.name}-wal, needs a folder that can be written. Copy both files to one."
            )
        return adbc_driver_sqlite.connect(f"{path.as_uri()}?mode=ro" + "&immutable=1" * closed)

    def connect(self) -> None:
        super().connect()
        self.rows(f"pragma busy_timeout = {LOCK_SECONDS * 1000}")
        self.run("begin")
        self.rows("select count(*) from sqlite_schema")  # The first read takes the snapshot.

    def relations(self) -> list[Relation]:
        found = self.rows(
            "select name, type from pragma_table_list "
            "where schema = 'main' and type != 'shadow' and substr(name, 1, 7) != 'sqlite_'"
        )
        return [Relation("main", name, "view" if kind == "view" else "table", True) for name, kind in found]

    def primary_key(self, table: Relation) -> list[str]:
        found = self.rows(f"select name from pragma_table_info({_text(table.name)}) where pk order by pk")
        return [name for (name,) in found]

    def foreign_keys(self, table: Relation) -> list[ForeignKey]:
        """A key may spell names in any case, and leave out the parent's columns for its primary key."""
        lines = self.rows(
            'select id, coalesce(parent.name, "table"), parent.name is not null, "to" is null, "from", '
            f"coalesce(theirs.name, \"to\", '') from pragma_foreign_key_list({_text(table.name)}) "
            """left join sqlite_schema as parent on parent.name = "table" collate nocase """
            "and parent.type in ('table', 'view') "
            'left join pragma_table_xinfo(parent.name) as theirs on theirs.name = "to" collate nocase '
            "order by id, seq"
        )
        return [
            self._foreign_key(columns, parent, None if unnamed else parent_columns, exists)
            for (parent, *_), (exists, *_), (unnamed, *_), columns, parent_columns in by_key(lines)
        ]

    def _foreign_key(
        self, columns: tuple[str, ...], parent: str, named: tuple[str, ...] | None, exists: bool
    ) -> ForeignKey:
        if not exists:  # SQLite then takes every key for an orphan.
            return ForeignKey(columns, parent, named or (_UNKNOWN_KEY,), verdict_of(any_null(columns), "0"))
        parent_columns = named or tuple(self.primary_key(Relation("main", parent, "table", True)))
        if len(parent_columns) != len(columns):
            obstacle = f"{parent!r} has no primary key of {counted(len(columns), 'column')}"
            return ForeignKey(columns, parent, (_UNKNOWN_KEY,), obstacle=obstacle)
        collations = {} if named else self._collations_of_primary_key(parent)
        # As in SQLite's own check, the parent's collation (by standing left) and affinity (by the plus) apply.
        same = " and ".join(
            f"parent.{quoted(name)}{collations.get(name, '')} = +{cell}"
            for name, cell in zip(parent_columns, in_child(columns), strict=True)
        )
        found = f"exists (select 1 from main.{quoted(parent)} as parent where {same})"
        return ForeignKey(columns, parent, parent_columns, verdict_of(any_null(columns), found))

    def _collations_of_primary_key(self, table: str) -> dict[str, str]:
        """They may differ from those of its columns."""
        found = self.rows(
            f"select part.name, coll from pragma_index_list({_text(table)}) as listed "
            "join pragma_index_xinfo(listed.name) as part where origin = 'pk' and key"
        )
        return {name: f" collate {quoted(collation)}" for name, collation in found}

    def plan(self, query: str, stored: bool) -> Plan:
        """The types are found by a scan, so a query's rows are kept in a temporary table and it runs once."""
        names = self.names(query)
        columns = aliases(names)
        # A plus sign leaves a cell as it is, and keeps a column's declared type from converting it.
        bare = ", ".join(f"+{column} as {column}" for column in columns)
        source = (
            f"(with oddwalk_given({', '.join(columns)}) as (\n{query}\n) select {bare} from oddwalk_given)"
        )
        if not stored:
            self.rows(f"create temp table oddwalk_rows as select * from {source}")
            source = "temp.oddwalk_rows"
        scans = (
            str(_INTEGER) if name.startswith(VERDICT) else _types_held(column)
            for name, column in zip(names, columns, strict=True)
        )
        (held,) = self.rows(f"select {', '.join(scans)} from {source}")
        selected, self._examples = map(list, zip(*map(_selected, columns, held), strict=True))
        return Plan(names, {(place,): each for place, each in enumerate(selected)}, source)

    def fetch(self, plan: Plan) -> pa.RecordBatchReader:
        """The driver takes its types from the first rows, which may be null, so a row of examples leads."""
        reader = self.execute(f"select {', '.join(self._examples)} union all {plan.sql}")
        batches = (_checked(batch, plan.names).slice(0 if place else 1) for place, batch in enumerate(reader))
        return pa.RecordBatchReader.from_batches(reader.schema, batches)


def _text(name: str) -> str:
    return quoted(name, "'")


def _checked(batch: pa.RecordBatch, names: list[str]) -> pa.RecordBatch:
    """SQLite stores any bytes that it is given as text."""
    for name, cells in zip(names, batch.columns, strict=True):
        try:
            cells.validate(full=True)
        except pa.ArrowInvalid:
            raise OddwalkError(
                f"Column {name!r} has text that is not UTF-8. Convert it, or leave it out, with --query."
            ) from None
    return batch


def _types_held(column: str) -> str:
    integer = f"iif({column} between {-(2**53)} and {2**53}, {_INTEGER}, {_LONG_INTEGER})"
    return (
        f"coalesce(sum(distinct case typeof({column}) when 'integer' then {integer} "
        f"when 'real' then {_REAL} when 'text' then {_TEXT} when 'blob' then {_BLOB} end), 0)"
    )


def _selected(column: str, held: int) -> tuple[Selected, str]:
    """How to fetch it, and a literal of its type. Mixed cells become text, which is then read as a CSV file's is."""
    if held == _BLOB:
        return Selected(column), "x'00'"
    if held in (0, _TEXT):
        return Selected(column), "''"
    if not held & ~(_INTEGER | _LONG_INTEGER):
        return Selected(column), "0"
    if not held & ~(_INTEGER | _REAL):
        return Selected(f"cast({column} as real)"), "0.0"
    text = (
        f"when 'blob' then lower(hex({column})) when 'real' then quote({column}) else cast({column} as text)"
    )
    return Selected(f"case typeof({column}) {text} end", why_text="the cells are of several types"), "''"
