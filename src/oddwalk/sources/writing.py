"""Writing a table in the format of its name, with text that stays text."""

import sys
from collections.abc import Iterable
from pathlib import Path

import polars as pl

from oddwalk.errors import OddwalkError
from oddwalk.sources.destination import atomically
from oddwalk.sources.formats import WRITERS
from oddwalk.sources.formats.delimited.writing import write_delimited
from oddwalk.sources.streams import Note


def check_format(path: Path) -> None:
    if path.suffix.lower() not in WRITERS:
        raise OddwalkError(f"Cannot tell the format of {path.name}. End the name with {', '.join(WRITERS)}.")


def write_table(frames: Iterable[pl.DataFrame], path: Path | None, verbatim: bool, note: Note) -> None:
    """Write frames of one schema to `path` in the format of its extension, or as CSV to standard output."""
    if path is None:
        _write_standard_output(frames, verbatim, note)
        return
    check_format(path)
    with atomically(path) as draft:
        WRITERS[path.suffix.lower()](frames, draft, verbatim, note)


def _write_standard_output(frames: Iterable[pl.DataFrame], verbatim: bool, note: Note) -> None:
    try:
        write_delimited(frames, sys.stdout.buffer, ",", verbatim, note)
    except BrokenPipeError:
        raise  # The reader has had enough, as `head` does, and the run ends quietly.
    except OSError as error:
        raise OddwalkError(
            f"Standard output got only part of the table ({error.strerror or error}). "
            "Check the free space, or name a file with -o, which is written whole or not at all."
        ) from None
