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
    ForeignKey,
    Plan,
    Relation,
    Selected,
    aliases,
    keys_from,
    quoted,
)
from oddwalk.errors import OddwalkError

# A bit for each kind of cell that a column holds.
_INTEGER = 1
_LONG_INTEGER = 2  # Not exact as a float.
_REAL = 4
_TEXT = 8
_BLOB = 16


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
        # Such a file is read by way of two others beside it. Where they cannot be made, nobody can be writing.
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
        name = quoted(table.name, "'")
        return [
            own for (own,) in self.rows(f"select name from pragma_table_info({name}) where pk order by pk")
        ]

    def foreign_keys(self, table: Relation) -> list[ForeignKey]:
        """A key may spell names in any case, and leave out the parent's columns for its primary key."""
        name = quoted(table.name, "'")
        return keys_from(
            self.rows(
                f"select own.id, parent.name, mine.name, theirs.name from pragma_foreign_key_list({name}) as own "
                'join sqlite_schema as parent on parent.name = own."table" collate nocase '
                f'join pragma_table_info({name}) as mine on mine.name = own."from" collate nocase '
                "join pragma_table_info(parent.name) as theirs "
                'on iif(own."to" is null, theirs.pk = own.seq + 1, theirs.name = own."to" collate nocase) '
                "order by own.id, own.seq"
            )
        )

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
        (held,) = self.rows(f"select {', '.join(map(_types_held, columns))} from {source}")
        selected, self._examples = map(list, zip(*map(_selected, columns, held), strict=True))
        return Plan(names, {(place,): each for place, each in enumerate(selected)}, source)

    def fetch(self, plan: Plan) -> pa.RecordBatchReader:
        """The driver takes its types from the first rows, which may be null, so a row of examples leads."""
        reader = self.execute(f"select {', '.join(self._examples)} union all {plan.sql}")
        batches = (_checked(batch, plan.names).slice(0 if place else 1) for place, batch in enumerate(reader))
        return pa.RecordBatchReader.from_batches(reader.schema, batches)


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
    """And an example of the type. Mixed cells become text, which is then read as a CSV file's is."""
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
