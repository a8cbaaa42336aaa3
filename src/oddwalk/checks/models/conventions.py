"""Mistakes strike rows at random. Exceptions that are just the rows of one kind are that kind's own convention."""

import numpy as np
import polars as pl

from oddwalk.checks.flaws import DAMAGE
from oddwalk.checks.odds import WORTH_A_LINE
from oddwalk.checks.table import Table

_FEWEST_ROWS = 3  # Fewer exceptions make no convention.
_NEARLY_ALL = 0.8  # The share of a kind's rows that must be exceptions.
_ODDS = 0.05  # What is left of an excused cell's odds.
_SAMPLED_ROWS = 300  # On which two columns are seen to be mostly equal.


def without_conventions(table: Table, lines: pl.DataFrame) -> pl.DataFrame:
    if lines.height < _FEWEST_ROWS or lines["kind"][0] in ("missing", "typo", "duplicate", "layout"):
        return lines
    if lines["confidence"].to_numpy().max() < WORTH_A_LINE:
        return lines
    if lines["flaw"][0] in DAMAGE:
        return lines
    rows, excused = lines["row"].to_numpy(), np.zeros(lines.height, bool)
    for kinds in table.paired:
        if (
            kinds.name != lines["column"][0]
            and 2 * len(kinds.values) < table.height
            and kinds.role.kind != "date"
        ):
            groups = kinds.codes[rows]
            suspected = np.bincount(groups)[groups]
            # With many mistakes, a small group may be all wrong by luck.
            by_luck = (len(rows) / table.height) ** (suspected - 1) * len(kinds.values)
            whole = (suspected >= np.maximum(_FEWEST_ROWS, _NEARLY_ALL * kinds.counts[groups])) & (
                by_luck < 0.01
            )
            if whole.any():
                whole &= kinds.text_of(groups).str.contains(r"\pL").fill_null(True).to_numpy()
            excused |= whole & (whole.mean() > 0.5)
    if lines["kind"][0] == "dependency" and not excused.all():
        excused |= _differ_elsewhere(table, lines["column"][0], rows)
    chance = lines["confidence"].to_numpy()
    return lines.with_columns(
        confidence=np.where(excused, _ODDS * chance / (1 - chance + _ODDS * chance), chance)
    )


def _differ_elsewhere(table: Table, column: str, rows: np.ndarray) -> np.ndarray:
    """Where two other columns that are mostly equal differ in just these rows, as a billing address may."""
    fields = [each for each in table.paired if each.name != column and each.is_text]
    sample = np.setdiff1d(table.sample[:_SAMPLED_ROWS], rows)
    compared = np.r_[rows[:_SAMPLED_ROWS], sample]
    hashes = np.array([each.text_at(compared).hash().to_numpy() for each in fields])
    for place, column_hashes in enumerate(hashes if len(sample) else ()):
        differ = hashes[place + 1 :] != column_hashes
        suspected, others = differ[:, : -len(sample)].mean(axis=1), differ[:, -len(sample) :].mean(axis=1)
        for other in np.flatnonzero((suspected >= _NEARLY_ALL) & (others <= 1 - _NEARLY_ALL))[:1]:
            return fields[place].text_at(rows).ne_missing(fields[place + 1 + other].text_at(rows)).to_numpy()
    return np.zeros(len(rows), bool)
