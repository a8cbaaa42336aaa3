"""DuckDB."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from oddwalk.data.sources.databases import interface
from oddwalk.data.sources.databases.interface import (
    Database,
    ForeignKey,
    Plan,
    Relation,
    Selected,
    aliases,
    any_null,
    by_key,
    quoted,
    verdict_of,
)
from oddwalk.data.sources.nesting import MAX_NAME_PARTS
from oddwalk.errors import OddwalkError

_PLAIN = re.compile(r"boolean|u?(?:tiny|small|big)int|u?integer|float|double|decimal|blob")
_NESTED = ("struct", "tuple", "list", "array", "map")
_LONG_INTEGERS = ("hugeint", "uhugeint", "bignum")
_BATCH_ROWS = 20_000  # Fetched at once.


class DuckDB(Database):
    errors = (duckdb.Error, pa.ArrowException, OSError)

    def __init__(self, path: Path) -> None:
        self._path, self.title = path, path.name
        self._connection: Any = None

    def connect(self) -> None:
        # Opening a file must not download code.
        config: dict[str, Any] = {"autoinstall_known_extensions": False}
        self._connection = duckdb.connect(str(self._path.resolve()), read_only=True, config=config)
        self._connection.execute("set enable_progress_bar = false; begin")

    def relations(self) -> list[Relation]:
        found = self.rows(
            "select table_schema, table_name, if(table_type = 'VIEW', 'view', 'table'), table_schema = 'main', "
            "table_catalog from information_schema.tables where table_catalog = current_database()"
        )
        return [Relation(*row) for row in found]

    def primary_key(self, table: Relation) -> list[str]:
        found = self._connection.execute(
            "select constraint_column_names from duckdb_constraints() "
            "where constraint_type = 'PRIMARY KEY' and schema_name = ? and table_name = ?",
            [table.schema, table.name],
        ).fetchall()
        return found[0][0] if found else []

    def foreign_keys(self, table: Relation) -> list[ForeignKey]:
        """A parent is always in its child's schema. A key may spell names in any case. No orphan gets in."""
        found = self._connection.execute(
            "select fk.constraint_index, theirs.table_name, mine.column_name, theirs.column_name from ("
            "select *, unnest(constraint_column_names) as child, unnest(referenced_column_names) as parent, "
            "generate_subscripts(constraint_column_names, 1) as place from duckdb_constraints() "
            "where constraint_type = 'FOREIGN KEY' and schema_name = ? and table_name = ?) as fk "
            "join duckdb_columns() as mine on mine.table_oid = fk.table_oid "
            "and lower(mine.column_name) = lower(child) "
            "join duckdb_columns() as theirs on theirs.schema_oid = fk.schema_oid "
            "and lower(theirs.table_name) = lower(referenced_table) and lower(theirs.column_name) = lower(parent) "
            "order by 1, place",
            [table.schema, table.name],
        ).fetchall()
        return [
            ForeignKey(
                columns, replace(table, name=parent).label, keys, verdict_of(any_null(columns), "true")
            )
            for (parent, *_), columns, keys in by_key(found)
        ]

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Nobody can write to the file meanwhile, so a new transaction sees the same rows."""
        try:
            yield
        except Exception:
            self._connection.execute("rollback; begin")
            raise

    def plan(self, query: str, stored: bool) -> Plan:
        # A read-only connection can still write other files, with COPY.
        if [each.type for each in self._connection.extract_statements(query)] != [
            duckdb.StatementType.SELECT
        ]:
            raise OddwalkError("--query takes one SELECT. The connection is read-only, and nothing was run.")
        described = self._connection.sql(f"select * from (\n{query}\n)")
        columns = aliases(described.columns)
        selected = {
            keys: fetched
            for place, (column, dtype) in enumerate(zip(columns, described.types, strict=True))
            for keys, fetched in _with_fields((place,), column, dtype)
        }
        return Plan(described.columns, selected, f"(\n{query}\n) as given({', '.join(columns)})")

    def execute(self, sql: str) -> pa.RecordBatchReader:
        return self._connection.sql(sql).to_arrow_reader(_BATCH_ROWS)

    def cancel(self) -> None:
        with suppress(duckdb.Error):
            if self._connection:
                self._connection.interrupt()

    def close(self) -> None:
        if self._connection:
            self._connection.close()


def _with_fields(
    keys: tuple[Any, ...], column: str, dtype: Any
) -> Iterator[tuple[tuple[Any, ...], Selected]]:
    spread = dtype.id == "struct" and len(keys) < MAX_NAME_PARTS
    fields = [(name, inner) for name, inner in dtype.children if name] if spread else []
    if len(keys) == 1 or not fields:
        yield keys, _selected(column, dtype.id)
    for name, inner in fields:
        key = quoted(name, "'")
        yield from _with_fields((*keys, name), f"struct_extract({column}, {key})", inner)


def _selected(column: str, kind: str) -> Selected:
    if _PLAIN.fullmatch(kind):
        return Selected(column)
    if kind in _NESTED:
        return Selected(f"cast(to_json({column}) as text)", "json")
    if kind == "timestamp_ns":  # Its range lies inside the calendar's.
        return interface.if_it_fits(column, f"isfinite({column})", "some times are infinite")
    if kind in ("date", "timestamp", "timestamp with time zone"):
        return interface.in_calendar(column, zoned=kind.endswith("zone"))
    if kind in ("timestamp_s", "timestamp_ms"):
        return interface.in_calendar(f"cast({column} as timestamp)")
    if kind == "time":
        return interface.within_a_day(column)
    if kind == "interval":
        return interface.of_fixed_length(column)
    return Selected(f"cast({column} as text)", "decimal" if kind in _LONG_INTEGERS else "plain")
