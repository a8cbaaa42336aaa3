"""Writing Parquet, a frame at a time."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import chain, takewhile
from pathlib import Path
from queue import Full, Queue
from threading import Event

import polars as pl
from polars.io.plugins import register_io_source

from oddwalk.data.sources.streams import Note
from oddwalk.data.tables.schema import JSON_TEXT, as_text

_ZSTD_LEVEL = 1  # The quickest.
_LEAST_GROUP = 100_000  # Rows. A longer frame is one row group, and need not be cut up and joined again.


def write_parquet(frames: Iterable[pl.DataFrame], draft: Path, verbatim: bool, note: Note) -> None:
    write_parts(frames, draft, {})


def write_parts(frames: Iterable[pl.DataFrame], draft: Path, metadata: dict[str, str]) -> None:
    """Polars pulls the frames on a thread of its own, so that making them stays the caller's work, errors and all."""
    plain = (
        frame.with_columns(as_text(cells) for cells in frame if cells.dtype == JSON_TEXT) for frame in frames
    )
    first, handed = next(plain), Queue[pl.DataFrame | None](1)

    def pulled(*_: object) -> Iterator[pl.DataFrame]:
        while (frame := handed.get()) is not None:
            yield frame

    source = register_io_source(pulled, schema=first.schema)

    def sink() -> None:
        try:
            source.sink_parquet(
                draft,
                compression_level=_ZSTD_LEVEL,
                row_group_size=max(first.height, _LEAST_GROUP),
                metadata=metadata or None,
            )
        finally:
            done.set()

    def hand(frame: pl.DataFrame | None) -> None:
        while not done.is_set():
            with suppress(Full):
                return handed.put(frame, timeout=0.1)

    done = Event()
    with ThreadPoolExecutor(1) as pool:
        written = pool.submit(sink)
        try:
            for frame in takewhile(lambda _: not done.is_set(), chain([first], plain)):
                hand(frame)
        finally:
            hand(None)
    try:
        written.result()
    except pl.exceptions.PolarsError as error:
        raise OSError(str(error).splitlines()[0]) from None
