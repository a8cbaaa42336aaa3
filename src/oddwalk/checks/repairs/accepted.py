"""The lines of a suspects file that the user has kept or edited, perhaps in a spreadsheet."""

from pathlib import Path

import numpy as np
import polars as pl

from oddwalk.checks.reading import text_at
from oddwalk.checks.repairs.respellings import (
    ORDERS,
    SHEET_DIGITS,
    Orders,
    is_long_whole,
    may_be_rounded,
    on_the_clock_of,
    same_moment,
    same_number,
    same_truth,
)
from oddwalk.checks.tidying import tidied
from oddwalk.data.columns.inference.choosing import survey_roles
from oddwalk.data.columns.roles import Role, Spelling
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
    lines = pl.DataFrame(
        {
            name: _text(whole[name])
            for name in [*_NEEDED, *{"key", "confidence", "decision"} & set(whole.columns)]
        }
    )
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


def accepted_edits(
    accepted: pl.DataFrame, table: FileTable, found: pl.DataFrame, name: str, spelling: Spelling
) -> pl.DataFrame:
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
        unkeyed = (lines["key"].is_null() | lines["our_key"].is_null()).to_numpy()
        same &= unkeyed | _as_resaved(lines["key"], lines["our_key"])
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
    # What was typed into a report stands after an apostrophe, which no spreadsheet respells.
    edited = pl.col("decision").eq_missing("edited") if "decision" in lines else pl.lit(False)
    edited &= pl.col("suggestion").str.starts_with("'")
    typed = lines.filter(edited).select("row", "column", text=pl.col("suggestion").str.slice(1))
    if (lines := lines.filter(~edited)).is_empty():
        return _one_for_each_cell(typed, name)
    ignored = dict.fromkeys(set(table.names) - set(lines["column"]), "ignore")
    roles = survey_roles(table, ignored, spelling, guess_date_order=True)[0]
    sheets_comma = "confidence" in lines and lines["confidence"].str.contains(",").any()
    meant = (
        of_column.select("row", "column", text=_meant(of_column, roles[column], sheets_comma, name))
        for (column,), of_column in lines.group_by("column", maintain_order=True)
    )
    return _one_for_each_cell(pl.concat([typed, *meant]), name)


def _one_for_each_cell(edits: pl.DataFrame, name: str) -> pl.DataFrame:
    edits = edits.unique(maintain_order=True)
    if not (twice := edits.filter(pl.len().over("row", "column") > 1)).is_empty():
        row, column, _ = twice.row(0)
        raise OddwalkError(
            f"{name} has different suggestions for row {row + 1:,}, {column}. Keep one of them."
        )
    return edits


def _meant(lines: pl.DataFrame, role: Role, sheets_comma: bool, name: str) -> pl.Series:
    """For the lines of one column: our own suggestion where a spreadsheet has only respelt it, and else theirs."""
    value, theirs = (unescaped(lines[each]).fill_null("") for each in ("value", "suggestion"))
    now, ours = lines["now"].fill_null(""), lines["ours"].fill_null("")
    untouched = ((lines["suggestion"] == ours) | (theirs == ours)).to_numpy()
    if untouched.all():
        return ours
    commas = {role.decimal_comma, sheets_comma or role.decimal_comma}
    numbers, doubtful = _judged_numbers(
        same_number(theirs, ours, commas, strictly=True), theirs, ours, value, now
    )
    if (doubtful := doubtful & ~untouched).any():
        row, column, suggestion = lines.filter(doubtful)["row", "column", "suggestion"].row(0)
        raise OddwalkError(
            f"In {name}, the suggestion {suggestion!r} for row {row + 1:,}, {column}, looks like a long number "
            "that a spreadsheet has rounded. Type it again in full, after an apostrophe."
        )
    moments = np.any([same_moment(theirs, ours, each) for each in _orders(value, now, ours, role)], axis=0)
    edited_value = theirs.zip_with(value == now, on_the_clock_of(theirs, now)).str.replace(
        r"^'(\d+)$", "${1}"
    )
    return ours.zip_with(pl.Series(untouched | same_truth(theirs, ours) | moments | numbers), edited_value)


def _judged_numbers(
    same: np.ndarray, theirs: pl.Series, ours: pl.Series, value: pl.Series, now: pl.Series
) -> tuple[np.ndarray, np.ndarray]:
    """The suggestions that are ours respelt, and those that may be some long number rounded."""
    exponent, zeros = may_be_rounded(theirs)
    # A value with more digits than a sheet keeps shows whether the file has been through one.
    telling = is_long_whole(now) & (now.str.strip_chars_end("0").str.len_chars() > SHEET_DIGITS).to_numpy()
    rounds = (telling & (value != now).to_numpy()).any()
    typed = zeros & telling.any() & ~rounds
    respelt = same & ~(zeros & ~rounds)
    among_long = is_long_whole(now) | is_long_whole(ours) | (now == "").to_numpy()
    return respelt, ~respelt & ~typed & ((exponent & among_long) | (zeros & (same | rounds)))


def _orders(value: pl.Series, now: pl.Series, ours: pl.Series, role: Role) -> list[Orders]:
    """The ways in which a spreadsheet may have read and written these dates, going by the values."""
    year_first = ours.str.contains(r"^\d{4}|^$").all()

    def fit(orders: Orders) -> tuple[int, bool, bool]:
        return (
            same_moment(value, now, orders).sum(),
            orders[1] == role.day_first,
            year_first or orders[0] == orders[1],
        )

    fits = {orders: fit(orders) for orders in ORDERS}
    return [orders for orders in ORDERS if fits[orders] == max(fits.values())]


def _as_resaved(theirs: pl.Series, ours: pl.Series) -> np.ndarray:
    """Whether each text is ours, or what any spreadsheet could make of ours."""
    theirs, ours = theirs.fill_null(""), ours.fill_null("")
    bare = unescaped(theirs)
    same = ((theirs == ours) | (bare == ours)).to_numpy() | same_truth(bare.str.to_uppercase(), ours)
    if len(rest := np.flatnonzero(~same)):
        bare, ours = bare.gather(rest), ours.gather(rest)
        moments = np.any([same_moment(bare, ours, orders) for orders in ORDERS], axis=0)
        same[rest] = moments | same_number(bare, ours, (True, False), strictly=False)
    return same


def _trimmed(theirs: pl.Series, ours: pl.Series) -> np.ndarray:
    return (tidied(unescaped(theirs).fill_null("")) == tidied(ours.fill_null(""))).to_numpy()
