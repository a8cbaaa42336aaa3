"""A table or a query of a database, for any command that reads a file."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl
import pyarrow as pa

from oddwalk.data.sources.databases.fetching import Progress, Snapshot, snapshot_of, snapshots_of
from oddwalk.data.sources.databases.interface import Database
from oddwalk.data.sources.files import FileTable, ReadOptions
from oddwalk.data.sources.interface import Keys, Rows
from oddwalk.data.sources.layout.header import column_names
from oddwalk.data.sources.nesting import seen_columns
from oddwalk.data.sources.streams import Note
from oddwalk.data.tables.batch import Batch
from oddwalk.errors import listed
from oddwalk.parallel import thread_map


class DatabaseTable(FileTable):
    """`paths` holds the database's file, if it is one, so that no output overwrites it."""

    @classmethod
    def of(
        cls,
        database: Database,
        paths: Sequence[Path],
        table: str | None,
        query: str | None,
        progress: Progress = None,
    ) -> "DatabaseTable":
        return cls(snapshot_of(database, table, query, progress), paths, progress)

    def __init__(self, snapshot: Snapshot, paths: Sequence[Path], progress: Progress) -> None:
        self.paths, self.options, self.progress = list(paths), ReadOptions(), progress
        self.notes, self.height, self._held = snapshot.notes, None, None
        self._snapshot, self.label = snapshot, snapshot.title
        self.title = f"{paths[0].name}, {snapshot.title}" if paths else snapshot.title
        names = column_names(snapshot.names, self.notes.setdefault)
        self._renamed = dict(zip(snapshot.names, names, strict=True))
        self.primary_key = [name for name in self.as_read(snapshot.primary_key) if name in names]
        self.foreign_keys = [replace(key, columns=self.as_read(key.columns)) for key in snapshot.foreign_keys]
        self._columns = {(names[place], *keys): each for (place, *keys), each in snapshot.columns.items()}
        inside: dict[str, list[Keys]] = {name: [] for name in names}
        for name, *keys in self._columns:
            inside[name] += [tuple(keys)] if keys else []
        self.fields = seen_columns(inside)
        self._note_text()
        first = self._rows(next(iter(snapshot)).slice(0, 0))
        self.written, self.schema = dict(first.written.schema), dict(first.seen.schema)
        self.names = list(self.schema)

    def as_read(self, declared: Sequence[str]) -> tuple[str, ...]:
        """The names of columns, which lose their outer spaces as a file's headers do."""
        return tuple(self._renamed.get(name, name) for name in declared)

    def _read(self) -> Iterator[Batch]:
        self._opened = map(self._rows, self._snapshot)
        return super()._read()

    def _rows(self, part: pa.Table) -> Rows:
        made = thread_map(
            lambda column: column.cells(part), list(self._columns.values()), len(part) * len(self._columns)
        )
        cells = dict(zip(self._columns, made, strict=True))
        written = pl.DataFrame({keys[0]: whole for keys, whole in cells.items() if len(keys) == 1})
        if list(self.fields) == written.columns:
            return Rows.plain(written)
        return Rows(written, pl.DataFrame({name: cells[keys] for name, keys in self.fields.items()}))

    def _note_text(self) -> None:
        by_cause: dict[str, list[str]] = {}
        for name, keys in self.fields.items():
            by_cause.setdefault(self._columns[keys].why_text, []).append(name)
        for why, names in by_cause.items():
            if why:
                self.notes[f"Read {listed(names)} as text, as {why}."] = None


def database_tables(
    database: Database, paths: Sequence[Path], wanted: Callable[[str], bool], progress: Progress, note: Note
) -> dict[str, DatabaseTable]:
    snapshots = snapshots_of(database, wanted, progress, note)
    tables = {each.title: DatabaseTable(each, paths, progress) for each in snapshots}
    for table in tables.values():
        table.foreign_keys = [
            replace(key, parent_columns=tables[key.parent].as_read(key.parent_columns))
            if key.parent in tables
            else key
            for key in table.foreign_keys
        ]
    return tables
