"""Fetching a table or a query once. The connection is closed before any work on the rows begins."""

import re
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import closing
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from oddwalk.data.sources.databases.columns import Fetched
from oddwalk.data.sources.databases.interface import VERDICT, Database, ForeignKey, Relation, quoted
from oddwalk.data.sources.interface import batch_rows
from oddwalk.data.sources.spool import Shelf
from oddwalk.data.sources.streams import Note
from oddwalk.errors import OddwalkError, check_tables, check_width, listed
from oddwalk.parallel import ahead

_HELD_BYTES = 32 << 20  # Of fetched rows in memory. More go to a temporary file.
_BATCH_BYTES = 128 << 20  # At which a batch ends, however few its rows.
_ENDING = re.compile(r";(?:[\s;]|--[^\n'\"]*+)*+$")
# Only for a plain message. The connection is what keeps a query from writing.
_READS = re.compile(r"(?is)(?:[\s(]|--[^\n]*+|/\*.*?\*/)*+(?:select|with|values|table|from|unpivot)\b")
_LOST = re.compile(
    r"(?:closed the|terminating|no|SSL) connection|could not (?:receive|send) data|SSL SYSCALL"
)
_BARRED = re.compile(r"(?i)lock|busy|permission|denied")
_MOST_LISTED = 40  # Tables that a message names.
_STOP_SECONDS = 2  # That a cancelled query is waited for.

Progress = Callable[[str, int, int | None], None] | None
Taken = TypeVar("Taken")


class _NoTableReadable(OddwalkError):
    """A failure that the next table would meet too."""


class Snapshot:
    """The rows as they came. Past a few, they wait in a file without a name, which is gone however the run ends."""

    def __init__(self, progress: Progress, stopped: threading.Event, judges_keys: bool = False) -> None:
        """With `judges_keys`, the database's verdicts on a table's foreign keys are fetched beside its rows."""
        self._judges_keys = judges_keys
        self.title = "query"
        self.names: list[str] = []
        self.primary_key: list[str] = []
        self.foreign_keys: list[ForeignKey] = []
        self.notes: dict[str, None] = {}
        self.columns: dict[tuple[Any, ...], Fetched] = {}
        self._progress, self._stopped = progress, stopped
        self._shelf = Shelf(tempfile.SpooledTemporaryFile(_HELD_BYTES))  # noqa: SIM115
        self._starts: list[int] = []
        self._rows = 0

    def __iter__(self) -> Iterator[pa.Table]:
        """At least one part, which may have no rows."""
        return map(self._shelf.get, self._starts)

    def take(self, database: Database, source: Relation | str) -> "Snapshot":
        """Of a table, or of a query."""
        failed, way_out = "The query failed", "Give --query one SELECT that only reads."
        judged: list[int] = []
        try:
            if isinstance(source, Relation):
                failed = f"Cannot read {source.label!r}"
                way_out = "Mend that in the database, or select what can be read with --query."
                self.title, self.primary_key = source.label, database.primary_key(source)
                self.foreign_keys = database.foreign_keys(source)
                if self._judges_keys:
                    self.foreign_keys = [_tried(database, source, key) for key in self.foreign_keys]
                    judged = [place for place, key in enumerate(self.foreign_keys) if not key.obstacle]
                query = _with_verdicts(source, [self.foreign_keys[place] for place in judged])
                plan = database.plan(query, source.kind != "view")
            else:
                plan = database.plan(_ENDING.sub("", source), False)
            width = len(plan.names) - len(judged)
            check_width(width)
            self.names, self.columns = plan.names[:width], Fetched.of(plan)
            fetched = [self.columns.pop((width + place,)).place for place in range(len(judged))]
            verdicts: list[list[np.ndarray]] = [[] for _ in judged]
            for part in ahead(self._parts(database.fetch(plan), batch_rows(len(plan.columns)))):
                for of_key, place in zip(verdicts, fetched, strict=True):
                    of_key.append(part[place].to_numpy().astype(np.int8))
                self._put(part.select(range(min(fetched, default=part.num_columns))))
            for place, of_key in zip(judged, verdicts, strict=True):
                self.foreign_keys[place] = replace(self.foreign_keys[place], verdicts=np.concatenate(of_key))
        except database.errors as error:
            cause = database.cause(error).rstrip(".! ")
            if _LOST.search(cause):
                lost = f"The connection was lost: {cause}. No output was written. Run again."
                raise _NoTableReadable(lost) from None
            if isinstance(source, Relation) and _BARRED.search(cause):
                way_out = "Check that you may read it and that nothing locks it, then run again."
            raise OddwalkError(f"{failed}: {cause}. {way_out}") from None
        return self

    def _parts(self, reader: pa.RecordBatchReader, most_rows: int) -> Iterator[pa.Table]:
        pieces: list[pa.RecordBatch] = []
        rows = size = 0
        for piece in reader:
            if self._stopped.is_set():
                return
            pieces.append(piece)
            self._rows += len(piece)
            rows, size = rows + len(piece), size + piece.get_total_buffer_size()
            if self._progress:
                self._progress("Fetching", self._rows, None)
            if rows >= most_rows or size >= _BATCH_BYTES:
                yield pa.Table.from_batches(pieces)
                pieces, rows, size = [], 0, 0
        yield pa.Table.from_batches(pieces, reader.schema)

    def _put(self, part: pa.Table) -> None:
        for column in self.columns.values():
            column.survey(part)
        try:
            self._starts.append(self._shelf.put(part))
        except OSError as error:
            raise _NoTableReadable(
                f"The rows cannot be kept in {tempfile.gettempdir()} ({error.strerror}). "
                "Set TMPDIR to a folder with more room, or select fewer with --query."
            ) from None


def _with_verdicts(table: Relation, keys: list[ForeignKey]) -> str:
    verdicts = (f"{key.verdict_sql} as {quoted(f'{VERDICT} {place}')}" for place, key in enumerate(keys))
    return f"select {', '.join(['child.*', *verdicts])} from {table.sql} as child"


def _tried(database: Database, table: Relation, key: ForeignKey) -> ForeignKey:
    """With an obstacle if the database refuses to compare it, so that the table is still read."""
    if key.obstacle:
        return key
    try:
        with database.attempt():
            database.names(_with_verdicts(table, [key]))
    except database.errors as error:
        if _LOST.search(cause := database.cause(error).rstrip(".! ")):
            raise
        return replace(key, obstacle=cause)
    return key


def snapshot_of(database: Database, table: str | None, query: str | None, progress: Progress) -> Snapshot:
    if query is not None and not _READS.match(query):
        raise OddwalkError("--query takes one SELECT, and this starts as none does. Nothing was run.")

    def take(stopped: threading.Event) -> Snapshot:
        snapshot = Snapshot(progress, stopped)
        return snapshot.take(
            database, _chosen(database, table, snapshot.notes.setdefault) if query is None else query
        )

    return _connected(database, take)


def snapshots_of(
    database: Database, wanted: Callable[[str], bool], progress: Progress, note: Note
) -> list[Snapshot]:
    """Of its tables, all as they were at one moment. Views and partitions only repeat them.

    A table that cannot be read is left out with a note, unless none can.
    """

    def take(stopped: threading.Event) -> list[Snapshot]:
        tables = [
            table
            for table in database.relations()
            if table.kind == "table" and any(map(wanted, table.spellings))
        ]
        check_tables(len(tables))
        snapshots, failures = [], {}
        for table in sorted(tables, key=lambda each: each.label):
            try:
                with database.attempt():
                    snapshots.append(Snapshot(progress, stopped, judges_keys=True).take(database, table))
            except OddwalkError as error:
                if isinstance(error, _NoTableReadable) or stopped.is_set():
                    raise
                failures[table.label] = error
        if failures and not snapshots:
            raise next(iter(failures.values()))
        for label, failure in failures.items():
            note(f"Left out {label}, so its keys were not checked. {failure}")
        return snapshots

    return _connected(database, take)


def _connected(database: Database, work: Callable[[threading.Event], Taken]) -> Taken:
    """On another thread, because Ctrl-C is not seen while a driver waits."""
    outcome, finished, stopped = Future[Taken](), threading.Event(), threading.Event()

    def run() -> None:
        try:
            with closing(database):
                database.connect()
                taken = work(stopped)
            outcome.set_result(taken)
        except database.errors as error:
            cause = database.cause(error).rstrip(".! ")
            outcome.set_exception(
                OddwalkError(f"Cannot open {database.title}: {cause}. {database.if_refused}")
            )
        except BaseException as error:
            outcome.set_exception(error)
        finished.set()

    threading.Thread(target=run, daemon=True).start()
    try:
        while not finished.wait(0.1):  # With Polars loaded, Ctrl-C does not end a wait that has no timeout.
            pass
    except BaseException:
        stopped.set()
        database.cancel()
        finished.wait(_STOP_SECONDS)
        raise
    return outcome.result()


def _chosen(database: Database, wanted: str | None, note: Note) -> Relation:
    """A name is only ever looked up in the catalogue, and never put into SQL as it was typed."""
    relations = sorted(database.relations(), key=lambda each: each.label)
    tables, views = ([each for each in relations if each.kind == kind] for kind in ("table", "view"))
    if wanted is None and len(tables or views) == 1:
        if tables and views:
            note(f"Read the only table, {tables[0].label!r}. Choose a view with --table.")
        return (tables or views)[0]
    for fold in (str, str.casefold) if wanted is not None else ():
        for names in zip(*(each.spellings for each in relations), strict=True):
            found = [
                each for each, name in zip(relations, names, strict=True) if fold(name) == fold(str(wanted))
            ]
            if len(found) == 1:
                return found[0]
    if not relations:
        raise OddwalkError(f"{database.title} has no table or view here. Name another database.")
    lists = "; ".join(
        f"{kind}: {listed((each.label for each in of_kind), _MOST_LISTED)}"
        for kind, of_kind in (("Tables", tables), ("Views" if not tables else "views", views))
        if of_kind
    )
    problem = "There are several tables" if wanted is None else f"There is no one table named {wanted!r}"
    raise OddwalkError(f"{problem}. Choose with --table NAME, or give --query SQL. {lists}.")
