"""One or more files as one table, held in memory when it fits and read again for each pass when not."""

import glob
import io
import re
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import polars as pl

from oddwalk.errors import MAX_CELL_BYTES, OddwalkError, check_width, listed
from oddwalk.tables.arff import read_arff
from oddwalk.tables.batch import Batch, LocalSource
from oddwalk.tables.column import check_cell_size
from oddwalk.tables.delimited import read_delimited
from oddwalk.tables.header import column_names
from oddwalk.tables.json_lines import read_json_lines
from oddwalk.tables.schema import common_type, conformed
from oddwalk.tables.stray_rows import noting_stray_rows
from oddwalk.tables.streams import Note, opening, peek, unpacked, utf8_blocks
from oddwalk.tables.workbook import read_sheet

MEMORY_BYTES = 300 << 20
BATCH_CELLS = 4_000_000
_CELL_BYTES = 18  # A string view and a code, which Polars' own estimate leaves out.
_OPENING_BYTES = 20_000
_ARFF_START = re.compile(rb"(?:\s*%[^\n]*\n)*\s*@relation", re.IGNORECASE)
_JSON_START = re.compile(rb'\s*(?:\[\s*)?\{\s*"')
_CHANGED = "The input changed while it was being read. Run again on a copy."
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class ReadOptions:
    encoding: str | None = None
    separator: str | None = None
    header_row: int | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.separator in ("tab", "\\t"):
            object.__setattr__(self, "separator", "\t")
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n'):
            raise OddwalkError(f"--separator {self.separator!r} is not usable. Give one character, or tab.")
        if (self.header_row or 0) < 0:
            raise OddwalkError("--header-row counts from 1. Give 0 for a table with no header.")


def find_files(patterns: Sequence[str]) -> list[Path]:
    paths: list[Path] = []
    for pattern in patterns:
        found = [pattern] if Path(pattern).exists() else sorted(glob.glob(pattern, recursive=True))
        if not found:
            raise OddwalkError(f"{pattern}: No such file. Check the path.")
        paths += map(Path, found)
    for path in paths:
        if path.is_dir():
            raise OddwalkError(f"{path} is a folder. Name its files, as in '{path}/*.csv'.")
    # A file that two patterns match would have its rows counted twice.
    return list({path.resolve(): path for path in paths}.values())


class FileTable(LocalSource):
    loose = True

    def __init__(
        self,
        paths: Sequence[Path],
        options: ReadOptions | None = None,
        progress: Callable[[str, int, int | None], None] | None = None,
    ) -> None:
        self.paths = list(paths)
        self.options = options or ReadOptions()
        self.progress = progress
        self.notes: dict[str, None] = {}
        self.height: int | None = None
        self._held: list[Batch] | None = None
        # A single file is opened once: the frame that gave its columns starts the first pass.
        self._opened: Iterator[pl.DataFrame] | None = None
        if len(self.paths) == 1:
            frames = self._frames(self.paths[0])
            first = next(frames)
            self.schema, self._opened = dict(first.schema), chain([first], frames)
        else:
            self.schema = self._shared_schema()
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
            [pl.DataFrame(schema=self.schema), *(batch.frame for batch in self.batches("Reading"))]
        )

    def _read(self) -> Iterator[Batch]:
        frames, self._opened = self._opened or chain.from_iterable(map(self._frames, self.paths)), None
        held: list[Batch] | None = [] if self.height is None else None
        size = 0.0
        for frame in frames:
            if not frame.height:
                continue
            if set(frame.columns) != set(self.names):
                raise OddwalkError(_CHANGED)
            frame = conformed(frame, self.schema)
            for cells in frame:
                if cells.dtype == pl.String and cells.estimated_size() > MAX_CELL_BYTES:
                    check_cell_size(cells.name, cells)
            batch = Batch.of(frame, loose=True)
            text_columns = sum(dtype == pl.String for dtype in frame.dtypes)
            size += frame.estimated_size() + frame.height * (text_columns * _CELL_BYTES + frame.width)
            if held is not None and size <= MEMORY_BYTES:
                held.append(batch)
            else:
                held = None
            yield batch
        self._held = held

    def _shared_schema(self) -> dict[str, pl.DataType]:
        shared: dict[str, pl.DataType] = {}
        for path in self.paths:
            with closing(self._frames(path)) as frames:
                schema = next(frames).schema
            if shared and set(schema) != set(shared):
                different = listed(sorted(set(schema) ^ set(shared)))
                raise OddwalkError(
                    f"{path} and {self.paths[0]} differ in columns: {different}. "
                    "Files read as one table need the same columns."
                )
            for name, dtype in schema.items():
                shared[name] = common_type(shared.get(name, dtype), dtype)
        return shared

    def _frames(self, path: Path) -> Generator[pl.DataFrame, None, None]:
        def note(text: str) -> None:
            self.notes[f"{path.name}: {text}" if len(self.paths) > 1 else text] = None

        try:
            yield from _read_file(path, self.options, note)
        except OddwalkError as error:
            raise OddwalkError(f"{path.name}: {error}") from None
        except pl.exceptions.PolarsError as error:
            cause = str(error).splitlines()[0]
            raise OddwalkError(f"{path.name} cannot be read ({cause}). Export it again.") from None


def _read_file(path: Path, options: ReadOptions, note: Note) -> Iterator[pl.DataFrame]:
    with unpacked(path) as (stream, extension):
        head = peek(stream, 4096)
        if extension in (".parquet", ".pq") or head.startswith(b"PAR1\x15"):
            packed = type(stream) is not io.BufferedReader
            scan = pl.scan_parquet(stream.read() if packed else path, glob=False, hive_partitioning=False)
            schema = scan.collect_schema()
            names = column_names(schema.names(), note)
            chunks = scan.collect_batches(chunk_size=max(1, BATCH_CELLS // max(1, len(names))))
            for frame in chain([pl.DataFrame(schema=schema)], chunks):
                frame.columns = names
                yield frame
            return
        if extension in (".xlsx", ".xlsm") or head.startswith(_OLD_WORKBOOK):
            frames = iter([read_sheet(stream.read(), options.sheet, options.header_row, note)])
            yield from noting_stray_rows(frames, note)
            return
        if options.sheet is not None:
            raise OddwalkError("This is not a workbook, so it has no sheets. Leave out --sheet.")
        blocks = utf8_blocks(stream, options.encoding, note)
        first = opening(blocks, lambda text: len(text) >= _OPENING_BYTES)
        start, blocks = first[:_OPENING_BYTES], chain([first], blocks)
        if not first.strip():
            raise OddwalkError("The file is empty. Give a table with a header and rows.")
        if extension == ".arff" or _ARFF_START.match(start):
            yield from read_arff(blocks, note)
        elif extension in (".jsonl", ".ndjson", ".json") or _JSON_START.match(start):
            yield from read_json_lines(lambda: utf8_blocks(stream, options.encoding, note), note)
        else:
            frames = read_delimited(blocks, options.separator, options.header_row, note)
            yield from noting_stray_rows(frames, note)
