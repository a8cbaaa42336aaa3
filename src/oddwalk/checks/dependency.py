"""`dependency`: another column nearly always decides this one, and here it does not."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from oddwalk.checks.rules import Rule, pair_counts
from oddwalk.checks.suspects import suspects
from oddwalk.checks.table import Table

_MAJORITY_TO_A_REPEAT = 8  # Rows that dissent alike are a real minority unless outnumbered this many times.
_FIRM = 0.95  # Only so strong a rule lets two rows overrule a third.
_SHARED_BLAME = 0.7  # Of two cells that contradict each other, only one is wrong.


def find(table: Table, rules: list[Rule]) -> Iterator[pl.DataFrame]:
    charges = [_charges(rule, rules) for rule in rules]
    if charges:
        yield _blamed(pl.concat(charges))


def _charges(rule: Rule, rules: list[Rule]) -> pl.DataFrame:
    """The cells that break the rule, each with the number of other rules that vouch for it."""
    rows = _dissenters(rule)
    groups, values = rule.decider.codes[rows], rule.decided.codes[rows]
    vouchers = np.zeros(len(rows), int)
    for other in rules:
        if other.decided is rule.decided and other.whole:
            theirs = other.decider.codes[rows]
            vouchers += other.holds[theirs] & (other.usual[theirs] == values)
    cells = suspects(
        "dependency",
        rule.decided,
        rows,
        finding=f"{rule.decided.name} disagrees with {rule.decider.name}",
        evidence=rule.evidence(groups),
        confidence=rule.confidence(groups),
        suggestion=rule.decided.text_of(rule.usual[groups]),
    )
    return cells.with_columns(
        decider=pl.lit(rule.decider.name),
        vouchers=pl.Series(vouchers),
        lone=pl.Series(rule.decided.counts[values] == 1),
    )


def _dissenters(rule: Rule) -> np.ndarray:
    decider, decided = rule.decider, rule.decided
    disputed = rule.holds & (rule.agreeing < rule.sizes) & (rule.agreeing > (1 if rule.strength >= _FIRM else 3))
    rows = decider.rows_with(disputed)
    groups, values = decider.codes[rows], decided.codes[rows]
    usual = rule.usual[groups]
    differs = decided.filled[values] & (values != usual)
    if decided.is_quantity:  # 486.0 is 486.
        differs &= decided.numbers[values] != decided.numbers[usual]
    rows, groups, values = rows[differs], groups[differs], values[differs]
    alike = np.empty(len(rows), int)
    counts = pair_counts(groups, values)[2]
    alike[np.lexsort((values, groups))] = np.repeat(counts, counts)
    return rows[(alike == 1) | (alike * _MAJORITY_TO_A_REPEAT <= rule.agreeing[groups])]


def _blamed(charges: pl.DataFrame) -> pl.DataFrame:
    """A wrong cell breaks every rule that it decides, too. Blame the cell with more against it."""
    cell = ("row", "column")
    against = pl.len().over(cell).cast(pl.Int64) - pl.col("vouchers") + pl.col("lone")
    charges = charges.with_columns(against=against).filter(pl.col("against") > 0)
    witnesses = charges.select("row", decider="column", against_decider="against").unique()
    own, theirs = pl.col("against"), pl.col("against_decider").fill_null(0)
    contested = (own == theirs) | (pl.col("suggestion").n_unique().over(cell) > 1)
    return (
        charges.join(witnesses, on=["row", "decider"], how="left", maintain_order="left")
        .filter(own >= theirs)
        .with_columns(pl.col("confidence") * pl.when(contested).then(_SHARED_BLAME).otherwise(1))
        .drop("decider", "vouchers", "lone", "against", "against_decider")
    )
