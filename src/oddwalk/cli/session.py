"""What the commands share: opening the input, turning flags into settings, and talking to the terminal."""

import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from rich.console import Console
from rich.text import Text

from oddwalk.cli.inputs import Inputs
from oddwalk.cli.printing import printable
from oddwalk.data.columns.labels import outlier_labels
from oddwalk.data.columns.roles import Spelling
from oddwalk.data.sources.databases import database_at, database_in
from oddwalk.data.sources.destination import check_destination
from oddwalk.data.sources.files import FileTable, ReadOptions, find_files
from oddwalk.data.sources.writing import check_format
from oddwalk.data.tables.panics import stderr_lock
from oddwalk.errors import OddwalkError, unknown_column
from oddwalk.parallel import before_compiling
from oddwalk.scoring.model.output import OUTPUT_COLUMNS
from oddwalk.scoring.model.settings import Settings

_QUIET_SECONDS = 1  # Before progress is shown.
_PIPE_WIDTH = 110  # Characters of a line, where there is no terminal.


def plain(text: str, style: str = "") -> Text:
    """Text in which neither markup nor control characters do anything."""
    return Text(printable(text), style)


def width(stderr: bool = False) -> int:
    return Console(stderr=stderr).width if (sys.stderr if stderr else sys.stdout).isatty() else _PIPE_WIDTH


def show(renderable: Any, stderr: bool = False) -> None:
    Console(stderr=stderr, highlight=False, width=width(stderr)).print(
        renderable, soft_wrap=isinstance(renderable, Text)
    )


def note(text: str) -> None:
    with stderr_lock:
        print(f"Note: {printable(text)}", file=sys.stderr, flush=True)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int | None], None]]:
    """One line on a terminal, once work has gone on for a while; nothing in a pipe."""
    began, console = time.monotonic(), Console(stderr=True)

    def update(task: str, done: int, total: int | None) -> None:
        if sys.stderr.isatty() and time.monotonic() - began > _QUIET_SECONDS:
            state = f"{done:,} of {total:,} ({done / total:.0%})" if total else f"{done:,}"
            line = "" if done == total else printable(f"{task}: {state}")[: console.width - 1]
            print(f"\x1b[2K{line}", end="\r", file=sys.stderr, flush=True)

    try:
        yield update
    finally:
        update("", 1, 1)


def read_options(inputs: Inputs) -> ReadOptions:
    return ReadOptions(
        inputs.encoding,
        inputs.separator,
        inputs.header_row,
        inputs.sheet,
        inputs.keep_rows,
        inputs.skip_long_rows,
    )


def _paths(files: list[str], stack: ExitStack) -> list[Path]:
    paths: list[Path] = []
    for name in files:
        if name != "-" and not Path(name).is_fifo():
            paths += find_files([name])
            continue
        # A pipe can be read only once, and fitting takes several passes.
        paths.append(Path(stack.enter_context(tempfile.TemporaryDirectory()), "stdin"))
        with (
            paths[-1].open("wb") as copy,
            nullcontext(sys.stdin.buffer) if name == "-" else open(name, "rb") as pipe,
        ):
            shutil.copyfileobj(pipe, copy)
    return paths


def _table(inputs: Inputs, stack: ExitStack) -> FileTable:
    files = list(dict.fromkeys(inputs.files))
    servers = list(filter(None, map(database_at, files)))
    paths = [] if servers else _paths(files, stack)
    databases = servers or list(filter(None, map(database_in, paths)))
    progress = stack.enter_context(progress_bar())
    if not databases:
        if inputs.table is not None or inputs.query is not None:
            raise OddwalkError(
                "--table and --query are for a SQLite or DuckDB file or a postgresql:// URL, and this is none. "
                "Leave them out; a workbook takes --sheet."
            )
        return FileTable(paths, read_options(inputs), progress)
    if len(files) > 1 or len(paths) > 1:
        raise OddwalkError("A database is read alone. Name no other input, and join its tables with --query.")
    if inputs.table is not None and inputs.query is not None:
        raise OddwalkError("--table and --query both say what to read. Give one of them.")
    from oddwalk.data.sources.databases.table import DatabaseTable

    return DatabaseTable.of(databases[0](), paths, inputs.table, inputs.query, progress)


@contextmanager
def opened(inputs: Inputs, prefix: str = "") -> Iterator[FileTable]:
    with ExitStack() as stack:
        before_compiling.append(_say_compiling)
        stack.callback(before_compiling.clear)
        table = _table(inputs, stack)
        if inputs.label is not None:
            inputs.label = column_named(inputs.label, table)
        try:
            yield table
        except OddwalkError:
            show_notes(table, prefix)  # Which sheet or header was taken often explains the refusal.
            raise
    show_notes(table, prefix)


def _say_compiling() -> None:
    note("Compiling the routines for large tables. This takes a few seconds, and happens once.")


def show_notes(table: FileTable, prefix: str = "") -> None:
    for text in table.notes:
        note(prefix + text)


def title(table: FileTable) -> str:
    """A database's table brings a title, which holds nothing of its URL."""
    if named := getattr(table, "title", None):
        return named
    return table.paths[0].name if len(table.paths) == 1 else f"{len(table.paths)} files"


def column_named(name: str, table: FileTable) -> str:
    return _one_of(name, table.names)


def _one_of(name: str, names: list[str]) -> str:
    found = (
        [name] if name in names else [each for each in names if each.casefold() == name.strip().casefold()]
    )
    if len(found) != 1:
        raise unknown_column(name, names)
    return found[0]


def ignored_among(inputs: Inputs, names: Iterable[str]) -> list[str]:
    """The columns that --ignore means; it is refused if one is unknown. A record's name stands for its fields."""
    known, ignored = list(dict.fromkeys(names)), []
    for name in inputs.ignore or []:
        fields = [] if name in known else [each for each in known if each.startswith(f"{name}.")]
        ignored += fields or [_one_of(name, known)]
    return ignored


def number(flag: str, text: str) -> float:
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise OddwalkError(f"{flag} takes a number such as 0.05, not {text!r}.") from None


def share(contamination: str | None) -> str | float:
    return "auto" if contamination in (None, "auto") else number("--contamination", str(contamination))


def spelling(inputs: Inputs) -> Spelling:
    return Spelling(
        None if inputs.decimal is None else inputs.decimal == "comma",
        None if inputs.date_order is None else inputs.date_order == "dmy",
        not inputs.keep_spellings,
    )


def settings(
    inputs: Inputs, table: FileTable, method: str | None = None, contamination: str | None = None
) -> Settings:
    ignored = ignored_among(inputs, table.names)
    left_out = [*ignored, *([] if inputs.label is None else [inputs.label])]
    roles: dict[str, str] = {}
    for role, names in (
        ("category", inputs.categorical),
        ("number", inputs.numeric),
        ("date", inputs.date),
        ("ignore", left_out),
    ):
        for name in names or []:
            if roles.setdefault(column_named(name, table), role) != role:
                raise OddwalkError(f"Column {name!r} is given two roles. Keep one of the flags.")
    if set(OUTPUT_COLUMNS) <= set(table.names):
        table.notes["The table holds the scores of an earlier run, which are left out of the model."] = None
        roles = dict.fromkeys(OUTPUT_COLUMNS, "ignore") | roles
    by = inputs.by
    if isinstance(by, tuple):
        if method not in (None, "auto"):
            raise OddwalkError(
                f"--method {method} keeps the paper's scores, and has no habits. Leave out --by."
            )
        by = tuple(dict.fromkeys(column_named(name, table) for name in by))
    return Settings(method or "auto", share(contamination), roles or None, spelling=spelling(inputs), by=by)


def destination(output: str | None, in_use: Sequence[Path]) -> Path | None:
    if output is None or output == "-":
        return None
    check_destination(Path(output), in_use)
    check_format(Path(output))
    return Path(output)


def label_column(table: FileTable, name: str, outlier: str | None) -> tuple[np.ndarray, str]:
    parts = [
        batch.cells[name].cast(pl.String, strict=False).cast(pl.Categorical)
        for batch in table.batches("Reading the label")
    ]
    return outlier_labels(pl.concat(parts).alias(name), outlier)
