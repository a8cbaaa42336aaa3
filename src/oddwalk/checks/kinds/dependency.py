"""`dependency`: another column nearly always decides this one, and here it does not."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from oddwalk.checks.rules import MAYBE_MEANT, Rule
from oddwalk.checks.suspects import suspects
from oddwalk.checks.table import Field, Table
from oddwalk.columns.roles import words_of

_MAJORITY_TO_A_REPEAT = 8  # Rows that dissent alike are a real minority unless outnumbered this many times.
_FIRM = 0.95  # Only so strong a rule lets two rows overrule a third.
_HABIT = 3  # What this many rows say alike may be meant.
_MOST_DISSENT = 0.15  # Past this share, and two rows, a group has no rule.
_TIME_WORDS = {"year", "season", "period"}
_SHARED_BLAME = 0.7  # Of two cells that contradict each other, only one is wrong.


def find(table: Table, rules: list[Rule]) -> Iterator[pl.DataFrame]:
    charges = [_charges(table, rule, rules) for rule in rules if rule.scope != "tendency"]
    if charges:
        yield _blamed(pl.concat(charges))


def _charges(table: Table, rule: Rule, rules: list[Rule]) -> pl.DataFrame:
    """The cells that break the rule, each with the number of other rules that vouch for it."""
    rows, alike = _dissenters(table, rule)
    groups, values = rule.decider.codes[rows], rule.decided.codes[rows]
    lone = rule.decided.counts[values] == 1
    # If most rows that break a rule are excused, the rule has real exceptions, and these may be more.
    has_exceptions = rule.scope == "whole" and 2 * len(rows) < (rule.sizes - rule.agreeing).sum()
    doubtful = (alike >= _HABIT) | (has_exceptions & ~lone)
    vouchers = np.zeros(len(rows), int)
    for other in rules:
        if other.decided is rule.decided and other.scope == "whole":
            theirs = other.decider.codes[rows]
            vouchers += other.holds[theirs] & (other.usual[theirs] == values)
    cells = suspects(
        "dependency",
        rule.decided,
        rows,
        finding=f"{rule.decided.name} disagrees with {rule.decider.name}",
        evidence=rule.evidence(groups),
        confidence=rule.confidence(groups) * np.where(doubtful, MAYBE_MEANT, 1),
        suggestion=rule.decided.text_of(rule.usual[groups]),
    )
    return cells.with_columns(
        decider=pl.lit(rule.decider.name),
        vouchers=pl.Series(vouchers),
        lone=pl.Series(lone),
    )


def _dissenters(table: Table, rule: Rule) -> tuple[np.ndarray, np.ndarray]:
    """The rows that break the rule, and for each how many rows break it in the same way."""
    decider, decided = rule.decider, rule.decided
    disputed = (
        rule.holds & (rule.agreeing < rule.sizes) & (rule.agreeing > (1 if rule.strength >= _FIRM else 3))
    )
    disputed &= rule.sizes - rule.agreeing <= np.maximum(2, _MOST_DISSENT * rule.sizes)
    rows = decider.rows_with(disputed)
    groups, values = decider.codes[rows], decided.codes[rows]
    usual = rule.usual[groups]
    differs = decided.filled[values] & (values != usual)
    if decided.is_quantity:  # 486.0 is 486.
        differs &= decided.numbers[values] != decided.numbers[usual]
    agreeing, rows, groups = rows[values == usual], rows[differs], groups[differs]
    pairs = groups.astype(np.int64) * len(decided.values) + values[differs]
    _, ways, counts = np.unique(pairs, return_inverse=True, return_counts=True)
    alike = counts[ways]
    wrong = (alike == 1) | (alike * _MAJORITY_TO_A_REPEAT <= rule.agreeing[groups])
    if (wrong & (alike >= _HABIT)).any():
        for time in filter(_is_time, table.paired):
            first, last = _spans(time, rows, ways, len(counts))
            since, until = _spans(time, agreeing, decider.codes[agreeing], len(decider.values))
            # A club that changed its league broke no rule.
            wrong &= (alike < _HABIT) | ~((last[ways] < since[groups]) | (first[ways] > until[groups]))
    return rows[wrong], alike[wrong]


def _is_time(field: Field) -> bool:
    if field.role.kind == "date":
        return not field.is_clock
    return not _TIME_WORDS.isdisjoint(words_of(field.name))


def _spans(time: Field, rows: np.ndarray, groups: np.ndarray, size: int) -> np.ndarray:
    """(2, size): the first and last time among each group's rows, or NaN."""
    spans, times = np.full((2, size), np.nan), time.quantities[time.codes[rows]]
    np.fmin.at(spans[0], groups, times)
    np.fmax.at(spans[1], groups, times)
    return spans


def _blamed(charges: pl.DataFrame) -> pl.DataFrame:
    """A wrong cell breaks every rule that it decides, too. Blame the cell with more against it."""
    cell = ("row", "column")
    against = pl.len().over(cell).cast(pl.Int64) - pl.col("vouchers") + pl.col("lone")
    charges = charges.with_columns(against=against).filter(pl.col("against") > 0)
    witnesses = charges.select("row", decider="column", against_decider="against").unique()
    own, theirs = pl.col("against"), pl.col("against_decider").fill_null(0)
    # One witness against several cells of a row may itself be the wrong one, or a namesake.
    namesake = (pl.len().over("row", "decider") > 1) & (pl.len().over(cell) == 1)
    contested = (own == theirs) | namesake | (pl.col("suggestion").n_unique().over(cell) > 1)
    return (
        charges.join(witnesses, on=["row", "decider"], how="left", maintain_order="left")
        .filter(own >= theirs)
        .with_columns(pl.col("confidence") * pl.when(contested).then(_SHARED_BLAME).otherwise(1))
        .drop("decider", "vouchers", "lone", "against", "against_decider")
    )
