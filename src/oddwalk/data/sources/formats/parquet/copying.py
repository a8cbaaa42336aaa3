"""Parquet copied with its own names, records, types and metadata."""

import shutil
from collections.abc import Iterator

import polars as pl

from oddwalk.data.sources.destination import atomically
from oddwalk.data.sources.edits.frames import edited_frames
from oddwalk.data.sources.formats.parquet.reading import Stored, source_of
from oddwalk.data.sources.formats.parquet.writing import write_parts
from oddwalk.data.sources.interface import Copy, OpenFile, batch_rows
from oddwalk.data.tables.schema import parts_of
from oddwalk.errors import listed


def copy_parquet(file: OpenFile, copy: Copy) -> None:
    if copy.edits.is_empty():
        with copy.stream() as target:
            shutil.copyfileobj(file.stream, target)
        return
    stored = Stored(source_of(file), {}, file.note)
    stored_names = list(stored.schema)
    edited = {stored.seen[name][0] for name in copy.edits["column"].unique()}
    # What was mended to be read goes back as it was stored, unless an edit is in terms of the mended cells.
    mended = [old for old, name in zip(stored_names, stored.names, strict=True) if name in edited]
    scan = stored.scan(mended)
    scan = scan.with_columns(
        pl.nth(place).dt.replace_time_zone("UTC").dt.cast_time_unit("us") for place in stored.instants
    )

    def renamed(frames: Iterator[pl.DataFrame], names: list[str]) -> Iterator[pl.DataFrame]:
        for frame in frames:
            frame.columns = names
            yield frame

    frames = renamed(iter(scan.collect_batches(chunk_size=batch_rows(len(stored_names)))), stored.names)
    metadata = pl.read_parquet_metadata(stored.source)
    metadata.pop("ARROW:schema", None)
    assert copy.path
    with atomically(copy.path) as draft:
        write_parts(
            renamed(edited_frames(frames, copy.edits, stored.seen, {}), stored_names), draft, metadata
        )
    if text := [name for name in mended if stored.mended[name] != stored.schema[name]]:
        copy.note(f"The copy has {listed(text)} in the type that was read, and not the one that was stored.")
    # Polars neither tells nor keeps how these two were stored.
    if plain := [
        name
        for name in stored_names
        if any(part in (pl.Binary, pl.Time) for part in parts_of(stored.schema[name]))
    ]:
        copy.note(
            f"The copy keeps the values of {listed(plain)}, but bytes lose any fixed length or mark as a UUID, "
            "and times of day are stored in nanoseconds."
        )
