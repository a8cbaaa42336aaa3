"""What every kind of check hands back: one line for each cell that it suspects."""

from typing import Any

import numpy as np
import polars as pl

from oddwalk.checks.table import Field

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
    }
)


def suspects(
    kind: str | pl.Series,
    field: Field | None,
    rows: np.ndarray,
    *,
    finding: str | pl.Series,
    evidence: str | pl.Series,
    confidence: float | np.ndarray,
    suggestion: pl.Series | None = None,
) -> pl.DataFrame:
    """Each argument is one for all rows, or one for each. A whole row has no `field`."""
    if not len(rows):
        return SCHEMA.to_frame()
    lines = {
        "row": rows,
        "column": field.name if field else None,
        "value": field.text_at(rows) if field else None,
        "kind": kind,
        "suggestion": suggestion,
        "confidence": confidence,
        "evidence": evidence,
        "finding": finding,
    }
    return pl.DataFrame(lines).cast(SCHEMA)


def suspect_values(kind: str | pl.Series, field: Field, codes: np.ndarray, **about: Any) -> pl.DataFrame:
    """Every cell that holds one of the values `codes`. What is said `about` them is one for all or for each."""
    if not len(codes):
        return SCHEMA.to_frame()
    places = np.full(len(field.values), -1)
    places[codes] = np.arange(len(codes))
    rows = field.rows_with(places >= 0)
    own = places[field.codes[rows]]
    spread = {
        name: said[own] if isinstance(said, pl.Series | np.ndarray) else said for name, said in about.items()
    }
    return suspects(kind if isinstance(kind, str) else kind[own], field, rows, **spread)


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
    pieces = [_piece(part) for part in parts]
    return pl.select(pl.concat_str(pieces, ignore_nulls=True).alias("")).to_series()


def _piece(part: str | int | np.ndarray | pl.Series) -> pl.Expr:
    if isinstance(part, np.ndarray):
        backwards = pl.Series(part.astype(np.int64)).cast(pl.String).str.reverse()
        part = backwards.str.replace_all(r"(\d{3})", "${1},").str.strip_chars_end(",").str.reverse()
    elif not isinstance(part, str | pl.Series):
        part = f"{part:,}"
    return pl.lit(part)
