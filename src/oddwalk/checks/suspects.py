"""What every kind of check hands back: one line for each cell that it suspects."""

from typing import Any

import numpy as np
import polars as pl

from oddwalk.checks.flaws import Flaw
from oddwalk.checks.suggestions import fitting
from oddwalk.checks.table import Field, Table

SCHEMA = pl.Schema(
    {
        "row": pl.Int64(),
        "column": pl.String(),
        "value": pl.String(),
        "kind": pl.String(),
        "suggestion": pl.String(),
        "confidence": pl.Float64(),
        "evidence": pl.String(),
        "finding": pl.String(),  # The heading under which like cells are shown.
        "flaw": pl.String(),  # A `Flaw`, if it is one.
        "within": pl.String(),  # The column whose groups it was judged in, if any.
    }
)
NO_SUSPECTS = SCHEMA.to_frame()
_FEW_COUNTS = 300  # Up to so many, Python writes them sooner than a query does.


def suspects(
    kind: str | pl.Series,
    field: Field | None,
    rows: np.ndarray,
    *,
    finding: str | pl.Series,
    evidence: str | pl.Series,
    confidence: float | np.ndarray,
    suggestion: pl.Series | None = None,
    flaw: Flaw | pl.Series | None = None,
    within: str | pl.Series | None = None,
) -> pl.DataFrame:
    """Each argument is one for all rows, or one for each. A whole row has no `field`."""
    if not len(rows):
        return NO_SUSPECTS
    if field and suggestion is not None:
        suggestion = fitting(suggestion.cast(pl.String), field)
    lines = {
        "row": rows,
        "column": field.name if field else None,
        "value": field.text_at(rows) if field else None,
        "kind": kind,
        "suggestion": suggestion,
        "confidence": confidence,
        "evidence": evidence,
        "finding": finding,
        "flaw": flaw,
        "within": within,
    }
    return pl.DataFrame([_column(name, said, len(rows)) for name, said in lines.items()])


def _column(name: str, said: Any, height: int) -> pl.Series:
    """Polars would run a query to repeat each single value, and a table has thousands."""
    if isinstance(said, pl.Series | np.ndarray):
        column = pl.Series(name, said).cast(SCHEMA[name])
    else:
        column = pl.Series(name, [said], SCHEMA[name])
    return column if len(column) == height else column.new_from_index(0, height)


def suspect_values(kind: str | pl.Series, field: Field, codes: np.ndarray, **about: Any) -> pl.DataFrame:
    """Every cell that holds one of the values `codes`. What is said `about` them is one for all or for each."""
    if not len(codes):
        return NO_SUSPECTS
    places = np.full(len(field.values), -1)
    places[codes] = np.arange(len(codes))
    rows = field.rows_with(places >= 0)
    of_rows = places[field.codes[rows]]
    spread = {
        name: said[of_rows] if isinstance(said, pl.Series | np.ndarray) else said
        for name, said in about.items()
    }
    return suspects(kind if isinstance(kind, str) else kind[of_rows], field, rows, **spread)


def suspect_rows(table: Table, rows: np.ndarray, **about: Any) -> pl.DataFrame:
    """Lines that are no ordinary rows. The value of each is its cells, with commas between them."""
    line = words(*[part for field in table.fields.values() for part in (",", field.text_at(rows))][1:])
    return suspects("layout", None, rows, **about).with_columns(value=line)


def named_once(lines: pl.DataFrame) -> pl.DataFrame:
    """For a fault of the whole column's type or width, which is mended at its source and not cell by cell."""
    if lines.height < 2:
        return lines
    ending = f"; only the first of {lines.height:,} such cells is listed"
    return lines.head(1).with_columns(pl.col("evidence") + ending, suggestion=pl.lit(None, pl.String))


def table_line(kind: str, column: str | None, finding: str, evidence: str, confidence: float) -> pl.DataFrame:
    """What is wrong with no row in particular."""
    line = {
        "column": column,
        "kind": kind,
        "confidence": confidence,
        "evidence": evidence,
        "finding": finding,
    }
    return pl.DataFrame([line], SCHEMA)


def words(*parts: str | int | np.ndarray | pl.Series) -> pl.Series:
    """Sentences from fixed text, series of text, and counts."""
    if any(not len(part) for part in parts if isinstance(part, pl.Series | np.ndarray)):
        return pl.Series(dtype=pl.String)
    pieces = [pl.lit(_piece(part)) for part in parts]
    return pl.select(pl.concat_str(pieces, ignore_nulls=True).alias("")).to_series()


def durations(days: np.ndarray, up: bool = False) -> pl.Series:
    """Each in the largest unit that suits it, rounded to the nearest, or `up`."""
    units = [days >= 1, days >= 1 / 12, np.round(days * 86_400) >= 60]
    amounts = np.select(units, [days, days * 24, days * 1440], days * 86_400)
    amounts = (np.ceil(amounts - 1e-6) if up else np.round(amounts)).clip(min=1)
    names = pl.Series(np.select(units, [" day", " hour", " minute"], " second"))
    return words(amounts, names, pl.Series(np.where(amounts == 1, "", "s")))


def _piece(part: str | int | np.ndarray | pl.Series) -> str | pl.Series:
    if isinstance(part, str | pl.Series):
        return part
    if not isinstance(part, np.ndarray):
        return f"{part:,}"
    if len(part) <= _FEW_COUNTS:
        return pl.Series([f"{count:,}" for count in part.astype(np.int64).tolist()])
    backwards = pl.Series(part.astype(np.int64)).cast(pl.String).str.reverse()
    return backwards.str.replace_all("([0-9]{3})", "${1},").str.strip_chars_end(",").str.reverse()
