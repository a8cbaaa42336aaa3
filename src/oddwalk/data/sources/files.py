"""One or more files as one table, held in memory when it fits and read again for each pass when not."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

import polars as pl

from oddwalk.data.sources.formats import FORMATS
from oddwalk.data.sources.interface import CHANGED_INPUT, Fault, Format, Keys, OpenFile, Rows
from oddwalk.data.sources.options import ReadOptions
from oddwalk.data.sources.paths import find_files, table_files
from oddwalk.data.sources.spool import Spool
from oddwalk.data.sources.streams import unpacked
from oddwalk.data.sources.unsupported import refuse_by_start
from oddwalk.data.tables.batch import Batch, LocalSource, Part
from oddwalk.data.tables.column import check_cell_size
from oddwalk.data.tables.panics import FAILURES, cause_of
from oddwalk.data.tables.schema import conformed, joined_schemas
from oddwalk.errors import OddwalkError, check_width, listed
from oddwalk.parallel import two_at_a_time

__all__ = ["Fault", "FileTable", "ReadOptions", "find_files"]

MEMORY_BYTES = 400 << 20  # Of parsed batches that are kept in memory between passes.

Schema = dict[str, pl.DataType]


@dataclass
class InputFile:
    """One of a table's files, and what reading it has shown."""

    path: Path
    partitions: dict[str, str | None]
    options: ReadOptions
    notes: dict[str, None]
    prefix: str  # Of what is said about it.
    format: Format | None = None
    height: int = 0
    faults: list[Fault] = field(default_factory=list)
    fields: dict[str, Keys] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._first_version = self._version()

    @contextmanager
    def opened(self) -> Iterator[tuple[OpenFile, Format]]:
        with unpacked(self.path) as (stream, extension):
            file = OpenFile(self.path, stream, extension, self.partitions, self.options, self._note)
            refuse_by_start(file.head)
            self.format = next(each for each in FORMATS if each.claims(file))
            yield file, self.format

    def frames(self) -> Generator[Rows, None, None]:
        try:
            with self.opened() as (file, kind):
                height = 0
                for rows in kind.read(file):
                    height += rows.written.height
                    self.fields |= rows.fields
                    yield rows
                self.height, self.faults = height, file.faults
        except OddwalkError as error:
            raise OddwalkError(f"{self.path.name}: {error}") from None
        except FAILURES as error:
            cause = cause_of(error)
            raise OddwalkError(f"{self.path.name} cannot be read ({cause}). Export it again.") from None

    def refuse_if_changed(self) -> None:
        if self._version() != self._first_version:
            raise OddwalkError(CHANGED_INPUT)

    def _version(self) -> tuple[int, int]:
        status = self.path.stat()
        return status.st_size, status.st_mtime_ns

    def _note(self, text: str) -> None:
        self.notes[self.prefix + text] = None


class FileTable(LocalSource):
    """`names` and `schema` are of the columns that are modelled, and `written` is the input's own schema."""

    loose = True
    keeps_batches = True  # Between passes. A run of one pass has no use for that.
    optional = False  # Whether it came with a folder or a workbook, and the rest can do without it.
    primary_key: list[str] = []  # noqa: RUF012  Only a database declares one.
    files: Sequence[InputFile] = ()

    def __init__(
        self,
        paths: Sequence[Path],
        options: ReadOptions | None = None,
        progress: Callable[[str, int, int | None], None] | None = None,
    ) -> None:
        partitions = table_files(paths)
        self.paths = list(partitions)
        self.options = options or ReadOptions()
        self.progress = progress
        self.notes: dict[str, None] = {}
        self.height: int | None = None
        self._held: Spool | None = None
        # The files of a folder are many, and what is said of one holds for all.
        several = len(partitions) > 1
        self.files = [
            InputFile(path, folders, self.options, self.notes, f"{path.name}: " * (several and not folders))
            for path, folders in partitions.items()
        ]
        # A single file is opened once: the frame that gave its columns starts the first pass.
        self._opened: Iterator[Rows] | None = None
        if len(self.paths) == 1:
            frames = self.files[0].frames()
            first = next(frames)
            self.written, self.schema = dict(first.written.schema), dict(first.seen.schema)
            self._opened = chain([first], frames)
        else:
            self.written, self.schema = self._shared_schemas()
        self.names = list(self.schema)
        # Where in `written` the fields of records lie.
        self.fields = {name: keys for file in self.files for name, keys in file.fields.items()}
        check_width(len(self.names))

    @property
    def faults(self) -> list[Fault]:
        """All of them once the first pass is over."""
        found, rows_above = [], 0
        for file in self.files:
            for fault in file.faults:
                row = None if fault.row is None else rows_above + fault.row
                found.append(replace(fault, row=row, evidence=file.prefix + fault.evidence))
            rows_above += file.height
        return found

    def batches(self, task: str) -> Iterator[Batch]:
        return self._pass(task, ((batch, batch) for batch in self._held or self._read()))

    def measured(self, task: str, measure: Callable[[Batch], Part]) -> Iterator[Part]:
        def work(batch: Batch) -> tuple[Batch, Part]:
            part = measure(batch)
            if self.height is None and self.keeps_batches:
                batch.compact()
            return batch, part

        return self._pass(task, two_at_a_time(work, self._held or self._read()))

    def _pass(self, task: str, measured: Iterator[tuple[Batch, Part]]) -> Iterator[Part]:
        spool, done = Spool(MEMORY_BYTES) if self.height is None and self.keeps_batches else None, 0
        for batch, part in measured:
            yield part
            # Only now, so that the codes which this pass made are kept.
            if spool and not spool.add(batch):
                spool = None
            done += batch.height
            if self.progress:
                self.progress(task, done, self.height)
        if self.height not in (None, done):
            raise OddwalkError(CHANGED_INPUT)
        self.height, self._held = done, self._held or spool

    def whole(self) -> pl.DataFrame:
        return pl.concat(
            [pl.DataFrame(schema=self.written), *(batch.written for batch in self.batches("Reading"))]
        )

    def _read(self) -> Iterator[Batch]:
        frames, self._opened = self._opened or chain.from_iterable(map(InputFile.frames, self.files)), None
        yield from (self._batch(rows) for rows in frames if rows.written.height)

    def _batch(self, rows: Rows) -> Batch:
        if set(rows.written.columns) != set(self.written):
            raise OddwalkError(CHANGED_INPUT)
        frame = conformed(rows.seen, self.schema)
        for cells in frame:
            check_cell_size(cells.name, cells)
        batch = Batch.of(frame, loose=True)
        if rows.written is not rows.seen or list(self.written.items()) != list(self.schema.items()):
            batch.as_written = conformed(rows.written, self.written)
        return batch

    def _shared_schemas(self) -> tuple[Schema, Schema]:
        # For the written and the seen columns, the types that the files give each.
        types: tuple[dict[str, dict[pl.DataType, None]], ...] = ({}, {})
        for file in self.files:
            with closing(file.frames()) as frames:
                first = next(frames)
            if types[0] and (different := sorted(set(first.written.columns) ^ set(types[0]))):
                raise OddwalkError(
                    f"{file.path} and {self.paths[0]} differ in columns: {listed(different)}. "
                    "Files read as one table need the same columns."
                )
            for shared, frame in zip(types, first[:2], strict=True):
                for name, dtype in frame.schema.items():
                    shared.setdefault(name, {})[dtype] = None
        parts = (rows[:2] for file in self.files for rows in file.frames())
        written, seen = joined_schemas(types, parts)
        if mixed := [
            name for name, dtype in seen.items() if dtype == pl.String and dtype not in types[1][name]
        ]:
            self.notes.setdefault(
                f"Read {listed(mixed)} as text, as no other type holds the values of every file."
            )
        return written, seen
