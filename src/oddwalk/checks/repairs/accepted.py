"""The lines of a suspects file that the user has kept or edited, perhaps in a spreadsheet."""

from pathlib import Path

import numpy as np
import polars as pl

from oddwalk.checks.reading import text_at
from oddwalk.checks.tidying import tidied
from oddwalk.data.columns.dates import parse_dates
from oddwalk.data.columns.numbers import parse_numbers
from oddwalk.data.sources.escaping import unescaped
from oddwalk.data.sources.files import FileTable, ReadOptions
from oddwalk.data.sources.own_output import reopened
from oddwalk.data.tables.schema import as_text
from oddwalk.errors import OddwalkError, counted, listed

_NEEDED = ["row", "column", "value", "suggestion"]
_MOST_NAMED = 3  # Lines that one message quotes.


def read_accepted(path: Path) -> pl.DataFrame:
    """Its lines that have a suggestion, with rows from 0."""

    def check_names(names: list[str]) -> None:
        if lacking := [name for name in _NEEDED if name not in names]:
            raise OddwalkError(
                f"{path.name} lacks {listed(lacking)}. Give --accept a file that `check -o` wrote."
            )

    whole = reopened(path, ReadOptions(), check_names).whole()
    lines = pl.DataFrame({name: _text(whole[name]) for name in [*_NEEDED, *{"key"} & set(whole.columns)]})
    lines = lines.with_columns(unescaped(lines["column"])).filter(pl.col("suggestion").fill_null("") != "")
    rows = lines["row"].str.replace_all(r"\.0$|[\s,.'’]", "").cast(pl.Int64, strict=False)
    if len(unplaced := lines["suggestion"].filter(rows.is_null() | lines["column"].is_null())):
        raise OddwalkError(
            f"In {path.name}, the suggestion {unplaced[0]!r} has no row number or no column. "
            "Add them, or delete its line."
        )
    return lines.with_columns(row=rows - 1)


def _text(cells: pl.Series) -> pl.Series:
    text = as_text(cells)
    return text.str.strip_suffix(".0") if cells.dtype.is_float() else text


def accepted_edits(accepted: pl.DataFrame, table: FileTable, found: pl.DataFrame, name: str) -> pl.DataFrame:
    """Row, column and text of each change. `found` are today's suspects, which no spreadsheet has respelt."""
    known = pl.col("row").is_between(0, (table.height or 0) - 1) & pl.col("column").is_in(table.names)
    cells = text_at(
        table, accepted.filter(known)["row"].unique(), accepted.filter(known)["column"].unique().to_list()
    )
    cells = cells.select(pl.all().name.prefix("c")).with_columns(
        row=accepted.filter(known)["row"].unique().sort()
    )
    now = cells.unpivot(index="row", variable_name="column", value_name="now").with_columns(
        pl.col("column").cast(pl.String).str.slice(1), pl.col("now").cast(pl.String)
    )
    ours = (
        found.drop_nulls("suggestion")
        .unique(["row", "column"], keep="first")
        .select("row", "column", ours="suggestion", our_key="key")
    )
    lines = accepted.join(now, on=["row", "column"], how="left", maintain_order="left").join(
        ours, on=["row", "column"], how="left", maintain_order="left"
    )
    same = _as_resaved(lines["value"], lines["now"]) | _trimmed(lines["value"], lines["now"])
    if "key" in lines:
        same &= (
            _as_resaved(lines["key"], lines["our_key"])
            | (lines["key"].is_null() | lines["our_key"].is_null()).to_numpy()
        )
    if not (stale := lines.filter(~(pl.lit(pl.Series(same)) & known))).is_empty():
        examples = "; ".join(
            f"row {row + 1:,}, {column}: {value or ''!r} there, "
            + (f"{cell or ''!r} in the table" if is_known else "no such cell")
            for row, column, value, cell, is_known in stale.select(
                "row", "column", "value", "now", known.alias("known")
            )
            .head(_MOST_NAMED)
            .rows()
        )
        raise OddwalkError(
            f"{name} no longer matches the table in {counted(stale.height, 'line')} ({examples}). "
            "Check the table again, or delete those lines."
        )
    kept = pl.Series(_as_resaved(lines["suggestion"], lines["ours"]))
    edits = lines.select(
        "row", "column", text=lines["ours"].zip_with(kept, unescaped(lines["suggestion"]))
    ).unique(maintain_order=True)
    if not (twice := edits.filter(pl.len().over("row", "column") > 1)).is_empty():
        row, column, _ = twice.row(0)
        raise OddwalkError(
            f"{name} has different suggestions for row {row + 1:,}, {column}. Keep one of them."
        )
    return edits


def _as_resaved(theirs: pl.Series, ours: pl.Series) -> np.ndarray:
    """Whether each text is ours, or what a spreadsheet makes of ours when it takes it for a number, date or truth."""
    theirs, ours = theirs.fill_null(""), ours.fill_null("")
    bare = unescaped(theirs)
    same = (
        (
            (theirs == ours)
            | (bare == ours)
            | (
                ours.str.to_uppercase().is_in(["TRUE", "FALSE"])
                & (bare.str.to_uppercase() == ours.str.to_uppercase())
            )
        )
        .to_numpy()
        .copy()
    )
    if len(rest := np.flatnonzero(~same)):
        bare, ours = bare.gather(rest), ours.gather(rest)
        for one, other in ((True, True), (True, False), (False, True), (False, False)):
            their_number, our_number = parse_numbers(bare, one), parse_numbers(ours, other)
            rounded = np.isclose(their_number, our_number, rtol=1e-9, atol=0) & (
                our_number != np.floor(our_number)
            )
            # A leading zero is lost in a sheet and never gained, so one that is there was typed.
            typed = (bare.str.len_chars() > ours.str.len_chars()).to_numpy() & bare.str.contains(
                r"^0\d"
            ).to_numpy()
            same[rest] |= ((their_number == our_number) | rounded) & ~typed
            (their_day, their_hour), (our_day, our_hour) = parse_dates(bare, one), parse_dates(ours, other)
            relaid = (bare.str.replace_all(r"\d", "9") != ours.str.replace_all(r"\d", "9")).to_numpy()
            same[rest] |= (
                (their_day == our_day) & (np.nan_to_num(their_hour) == np.nan_to_num(our_hour)) & relaid
            )
    return same


def _trimmed(theirs: pl.Series, ours: pl.Series) -> np.ndarray:
    return (tidied(unescaped(theirs).fill_null("")) == tidied(ours.fill_null(""))).to_numpy()
