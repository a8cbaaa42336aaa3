"""One or more files as one table, held in memory when it fits and read again for each pass when not."""

from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing
from itertools import chain
from pathlib import Path

import polars as pl

from oddwalk.errors import MAX_CELL_BYTES, OddwalkError, check_width, listed
from oddwalk.sources.formats import FORMATS
from oddwalk.sources.interface import OpenFile, Rows
from oddwalk.sources.options import ReadOptions
from oddwalk.sources.paths import find_files, table_files
from oddwalk.sources.spool import Spool
from oddwalk.sources.streams import Note, unpacked
from oddwalk.sources.unsupported import refuse_by_start
from oddwalk.tables.batch import Batch, LocalSource
from oddwalk.tables.column import check_cell_size
from oddwalk.tables.panics import FAILURES, cause_of
from oddwalk.tables.schema import common_type, conformed

__all__ = ["FileTable", "ReadOptions", "find_files"]

MEMORY_BYTES = 400 << 20
_CHANGED = "The input changed while it was being read. Run again on a copy."

Schema = dict[str, pl.DataType]


class FileTable(LocalSource):
    """`names` and `schema` are of the columns that are modelled, and `written` is the input's own schema."""

    loose = True

    def __init__(
        self,
        paths: Sequence[Path],
        options: ReadOptions | None = None,
        progress: Callable[[str, int, int | None], None] | None = None,
    ) -> None:
        self._partitions = table_files(paths)
        self.paths = list(self._partitions)
        self.options = options or ReadOptions()
        self.progress = progress
        self.notes: dict[str, None] = {}
        self.height: int | None = None
        self._held: Spool | None = None
        # A single file is opened once: the frame that gave its columns starts the first pass.
        self._opened: Iterator[Rows] | None = None
        if len(self.paths) == 1:
            frames = self._frames(self.paths[0])
            first = next(frames)
            self.written, self.schema = dict(first.written.schema), dict(first.seen.schema)
            self._opened = chain([first], frames)
        else:
            self.written, self.schema = self._shared_schemas()
        self.names = list(self.schema)
        check_width(len(self.names))

    def batches(self, task: str) -> Iterator[Batch]:
        done = 0
        for batch in self._read() if self._held is None else self._held:
            yield batch
            done += batch.height
            if self.progress:
                self.progress(task, done, self.height)
        if self.height not in (None, done):
            raise OddwalkError(_CHANGED)
        self.height = done

    def whole(self) -> pl.DataFrame:
        return pl.concat(
            [pl.DataFrame(schema=self.written), *(batch.written for batch in self.batches("Reading"))]
        )

    def _read(self) -> Iterator[Batch]:
        frames, self._opened = self._opened or chain.from_iterable(map(self._frames, self.paths)), None
        spool = Spool(MEMORY_BYTES) if self.height is None else None
        for rows in frames:
            if not rows.written.height:
                continue
            batch = self._batch(rows)
            yield batch
            # Only now, so that the codes which this pass made are kept.
            if spool and not spool.add(batch):
                spool = None
        self._held = spool

    def _batch(self, rows: Rows) -> Batch:
        if set(rows.written.columns) != set(self.written):
            raise OddwalkError(_CHANGED)
        frame = conformed(rows.seen, self.schema)
        for cells in frame:
            if cells.dtype == pl.String and cells.estimated_size() > MAX_CELL_BYTES:
                check_cell_size(cells.name, cells)
        batch = Batch.of(frame, loose=True)
        if rows.written is not rows.seen or list(self.written.items()) != list(self.schema.items()):
            batch.as_written = conformed(rows.written, self.written)
        return batch

    def _shared_schemas(self) -> tuple[Schema, Schema]:
        written: Schema = {}
        seen: Schema = {}
        for path in self.paths:
            with closing(self._frames(path)) as frames:
                first = next(frames)
            if written and (different := sorted(set(first.written.columns) ^ set(written))):
                raise OddwalkError(
                    f"{path} and {self.paths[0]} differ in columns: {listed(different)}. "
                    "Files read as one table need the same columns."
                )
            for shared, frame in zip((written, seen), first, strict=True):
                for name, dtype in frame.schema.items():
                    shared[name] = common_type(shared.get(name, dtype), dtype)
        return written, seen

    def _frames(self, path: Path) -> Generator[Rows, None, None]:
        def note(text: str) -> None:
            # The files of a folder are many, and what is said of one holds for all.
            named = len(self.paths) > 1 and not self._partitions[path]
            self.notes[f"{path.name}: {text}" if named else text] = None

        try:
            yield from _read_file(path, self._partitions[path], self.options, note)
        except OddwalkError as error:
            raise OddwalkError(f"{path.name}: {error}") from None
        except FAILURES as error:
            raise OddwalkError(f"{path.name} cannot be read ({cause_of(error)}). Export it again.") from None


def _read_file(
    path: Path, partitions: Mapping[str, str | None], options: ReadOptions, note: Note
) -> Iterator[Rows]:
    with unpacked(path) as (stream, extension):
        file = OpenFile(path, stream, extension, partitions, options, note)
        refuse_by_start(file.head)
        yield from next(each for each in FORMATS if each.claims(file)).read(file)
