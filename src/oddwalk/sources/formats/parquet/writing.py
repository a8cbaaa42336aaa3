"""Writing Parquet, a frame at a time."""

from collections.abc import Iterable
from pathlib import Path

import polars as pl

from oddwalk.sources.streams import Note
from oddwalk.tables.schema import JSON_TEXT, as_text


def write_parquet(frames: Iterable[pl.DataFrame], draft: Path, verbatim: bool, note: Note) -> None:
    write_parts(frames, draft, {})


def write_parts(frames: Iterable[pl.DataFrame], draft: Path, metadata: dict[str, str]) -> None:
    parts = []
    try:
        for index, frame in enumerate(frames):
            parts.append(draft.with_name(f"part-{index}"))
            frame = frame.with_columns(as_text(cells) for cells in frame if cells.dtype == JSON_TEXT)
            frame.write_parquet(parts[-1], compression="lz4")
        pl.scan_parquet(parts, glob=False, hive_partitioning=False).sink_parquet(
            draft, metadata=metadata or None
        )
    except pl.exceptions.PolarsError as error:
        raise OSError(str(error).splitlines()[0]) from None
