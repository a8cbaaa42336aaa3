"""Writing a table in the format of its name, with text that stays text."""

from collections.abc import Iterable
from pathlib import Path

import polars as pl

from oddwalk.data.sources.destination import atomically, standard_output
from oddwalk.data.sources.formats import WRITERS
from oddwalk.data.sources.formats.delimited import DELIMITED
from oddwalk.data.sources.formats.delimited.writing import write_delimited
from oddwalk.data.sources.streams import Note
from oddwalk.errors import OddwalkError


def check_format(path: Path) -> None:
    if path.suffix.lower() not in WRITERS:
        raise OddwalkError(f"Cannot tell the format of {path.name}. End the name with {', '.join(WRITERS)}.")


def holds_types(path: Path | None) -> bool:
    return path is not None and path.suffix.lower() not in DELIMITED.writers


def write_table(frames: Iterable[pl.DataFrame], path: Path | None, verbatim: bool, note: Note) -> None:
    """Write frames of one schema to `path` in the format of its extension, or as CSV to standard output."""
    if path is None:
        with standard_output() as stream:
            write_delimited(frames, stream, ",", verbatim, note)
        return
    check_format(path)
    with atomically(path) as draft:
        WRITERS[path.suffix.lower()](frames, draft, verbatim, note)
