"""The verdicts file: rows of a table, and a column `verdict`."""

from collections.abc import Callable
from pathlib import Path

import polars as pl
from filelock import FileLock, Timeout

from oddwalk.data.columns.blanks import present_names
from oddwalk.data.sources.escaping import unescaped
from oddwalk.data.sources.files import ReadOptions
from oddwalk.data.sources.own_output import header_of, reopened
from oddwalk.data.sources.writing import write_table
from oddwalk.data.tables.schema import as_text
from oddwalk.errors import OddwalkError

VERDICT = "verdict"
_PATIENCE = 30  # Seconds. Another review holds the lock only while it saves one key.
_FEW_BYTES = 100  # A smaller file may hold nothing at all.


def verdict_column(names: list[str]) -> str | None:
    return next((name for name in names if name.strip().casefold() == VERDICT), None)


def required_verdict_column(names: list[str]) -> str:
    if (column := verdict_column(names)) is None:
        raise OddwalkError(
            f"There is no column {VERDICT!r}. Add one, with yes or no for the rows you judged."
        )
    return column


def is_emptied(path: Path) -> bool:
    small = path.is_file() and path.stat().st_size < _FEW_BYTES
    return small and not path.read_bytes().strip(b"\xef\xbb\xbf \t\r\n")


class KeptVerdicts:
    """Each change is made to the file as it is then, so what another review or an editor saved stays."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self._path, self._options = path, options
        self._content, self._rows = b"", pl.DataFrame()  # As last written here.
        self._added: list[pl.DataFrame] = []

    def add(self, row: pl.DataFrame, found: bool) -> None:
        cells = {column.name: as_text(column) for column in row if verdict_column([column.name]) is None}
        new = pl.DataFrame(cells | {VERDICT: ["yes" if found else "no"]})
        self._change(lambda rows: pl.concat([rows, _named_as(rows, new)], how="diagonal"))
        self._added.append(new)

    def undo(self) -> None:
        last = self._added.pop()
        self._change(lambda rows: _without(rows, _named_as(rows, last)))

    def _change(self, change: Callable[[pl.DataFrame], pl.DataFrame]) -> None:
        real = self._path.resolve()
        try:
            with FileLock(real.with_name(f".{real.name}.lock"), _PATIENCE, mode=0o666):
                if (rows := change(self._current())).width:
                    write_table([rows], self._path, False, lambda note: None)
                    self._content, self._rows = self._path.read_bytes(), rows
        except Timeout:
            raise OddwalkError(
                f"Another review has not let go of {self._path}, so the last key was not saved. "
                "Quit that one, then run this command again."
            ) from None

    def _current(self) -> pl.DataFrame:
        if not self._path.exists() or is_emptied(self._path):
            return pl.DataFrame()
        if self._path.read_bytes() == self._content:
            return self._rows
        rows = reopened(self._path, self._options, required_verdict_column).whole()
        cells = (unescaped(as_text(column)) for column in rows)
        return pl.DataFrame(dict(zip(header_of(rows.columns), cells, strict=True)))


def _named_as(rows: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    return new.rename(present_names(new.columns, rows.columns))


def _without(rows: pl.DataFrame, row: pl.DataFrame) -> pl.DataFrame:
    """Without the last copy of the row, unless someone has removed or changed it since."""
    if not set(row.columns) <= set(rows.columns):
        return rows
    same = pl.repeat(True, rows.height, eager=True)
    for cells in map(unescaped, row):
        same &= unescaped(rows[cells.name]).fill_null("") == (cells[0] or "")
    return rows.filter(pl.int_range(pl.len()) != same.arg_true().max()) if same.any() else rows
