"""Fetching a table or a query once. The connection is closed before any work on the rows begins."""

import pickle
import re
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any

import pyarrow as pa

from oddwalk.data.sources.databases.columns import Fetched
from oddwalk.data.sources.databases.interface import Database, Relation
from oddwalk.data.sources.interface import batch_rows
from oddwalk.data.sources.streams import Note
from oddwalk.errors import OddwalkError, check_width, listed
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


class Snapshot:
    """The rows as they came. Past a few, they wait in a file without a name, which is gone however the run ends."""

    def __init__(self, note: Note, progress: Callable[[str, int, int | None], None] | None) -> None:
        self.title = "query"
        self.names: list[str] = []
        self.primary_key: list[str] = []
        self.columns: dict[tuple[Any, ...], Fetched] = {}
        self._note, self._progress, self._stopped = note, progress, threading.Event()
        self._file, self._lock = tempfile.SpooledTemporaryFile(_HELD_BYTES), threading.Lock()  # noqa: SIM115
        self._starts: list[int] = []
        self._rows = 0
        weakref.finalize(self, self._file.close)

    def __iter__(self) -> Iterator[pa.Table]:
        """At least one part, which may have no rows."""
        for start in self._starts:
            with self._lock:
                self._file.seek(start)
                part = pickle.load(self._file)
            yield part

    def take(self, database: Database, table: str | None, query: str | None) -> None:
        """On another thread, because Ctrl-C is not seen while a driver waits."""
        if query is not None and not _READS.match(query):
            raise OddwalkError("--query takes one SELECT, and this starts as none does. Nothing was run.")
        failures: list[BaseException] = []
        finished = threading.Event()

        def work() -> None:
            try:
                with closing(database):
                    self._read(database, table, query)
            except BaseException as error:
                failures.append(error)
            finished.set()

        threading.Thread(target=work, daemon=True).start()
        try:
            while not finished.wait(0.1):  # Polars has an endless wait resume after a signal.
                pass
        except BaseException:
            self._stopped.set()
            database.cancel()
            finished.wait(_STOP_SECONDS)
            raise
        if failures:
            raise failures[0]

    def _read(self, database: Database, table: str | None, query: str | None) -> None:
        failed, way_out = f"Cannot open {database.title}", ""
        connected = False
        try:
            database.connect()
            connected, stored = True, False
            if query is None:
                relation = _chosen(database, table, self._note)
                self.title, self.primary_key = relation.label, database.primary_key(relation)
                sql, stored = f"select * from {relation.sql}", relation.kind != "view"
                failed = f"Cannot read {relation.label!r}"
                way_out = "Mend that in the database, or select what can be read with --query."
            else:
                sql, failed = _ENDING.sub("", query), "The query failed"
                way_out = "Give --query one SELECT that only reads."
            plan = database.plan(sql, stored)
            check_width(len(plan.names))
            self.names, self.columns = plan.names, Fetched.of(plan)
            for part in ahead(self._parts(database.fetch(plan), batch_rows(len(plan.columns)))):
                self._put(part)
        except database.errors as error:
            cause = database.cause(error).rstrip(".! ")
            if connected and _LOST.search(cause):
                failed, way_out = "The connection was lost", "No output was written. Run again."
            elif query is None and way_out and _BARRED.search(cause):
                way_out = "Check that you may read it and that nothing locks it, then run again."
            raise OddwalkError(f"{failed}: {cause}. {way_out or database.if_refused}") from None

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
            self._starts.append(self._file.tell())
            pickle.dump(part, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        except OSError as error:
            raise OddwalkError(
                f"The rows cannot be kept in {tempfile.gettempdir()} ({error.strerror}). "
                "Set TMPDIR to a folder with more room, or select fewer with --query."
            ) from None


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
        f"{kind}: {listed((each.label for each in own), _MOST_LISTED)}"
        for kind, own in (("Tables", tables), ("Views" if not tables else "views", views))
        if own
    )
    problem = "There are several tables" if wanted is None else f"There is no one table named {wanted!r}"
    raise OddwalkError(f"{problem}. Choose with --table NAME, or give --query SQL. {lists}.")
