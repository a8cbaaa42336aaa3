"""`missing`: a blank or a placeholder where the column, or this kind of row, is otherwise filled."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from oddwalk.checks.rules import MAYBE_MEANT, Rule
from oddwalk.checks.suspects import suspects, words
from oddwalk.checks.table import Field, Table

_OTHERWISE_FILLED = 0.85  # With more gaps than this leaves, the column is optional.
_NEARLY_ALL = 0.95
_FEWEST_OF_A_KIND, _MOST_KINDS = 10, 100
_SCREENED_ROWS = 20_000
_BY_CHANCE = 1e-6  # Many kinds of row are tried, so each must be far beyond chance.
# A gap is certain, but not that it is a mistake. A placeholder also spoils sums and counts.
_BLANK, _PLACEHOLDER = 0.6, 0.85


def find(table: Table, rules: list[Rule]) -> Iterator[pl.DataFrame]:
    for field in table.fields:
        rows = field.rows_with(~field.filled)
        if len(rows) and field.filled_rows:
            for rule in rules:
                if rule.decided is field and rule.scope != "part":
                    yield from _decided(rule, rows)
            yield from _unexpected(table, field, rows)


def _decided(rule: Rule, gaps: np.ndarray) -> Iterator[pl.DataFrame]:
    """Gaps in a group whose other rows repeat a value, unless both group and column are mostly empty."""
    decider, decided = rule.decider, rule.decided
    mostly_filled = (2 * rule.sizes > decider.counts) | (2 * decided.filled_rows > len(decided.codes))
    gaps = gaps[(mostly_filled & (rule.agreeing > 1))[decider.codes[gaps]]]
    agreed = rule.holds[decider.codes[gaps]]
    rows, groups = gaps[agreed], decider.codes[gaps[agreed]]
    habitual = decider.counts - rule.sizes > np.maximum(2, (1 - _NEARLY_ALL) * decider.counts)
    confidence = rule.confidence(groups) * np.where(habitual[groups], MAYBE_MEANT, 1)
    yield _gaps(decided, rows, rule.evidence(groups), confidence, decided.text_of(rule.usual[groups]))
    rows, groups = gaps[~agreed], decider.codes[gaps[~agreed]]
    yield _gaps(decided, rows, _filled_in(decided, rule.sizes, decider, groups), _BLANK)


def _filled_in(field: Field, filled: np.ndarray, kinds: Field, groups: np.ndarray) -> pl.Series:
    counts = filled[groups], " of the ", kinds.counts[groups]
    return words(f"{field.name} is filled in ", *counts, f" rows with {kinds.name}=", kinds.text_of(groups))


def _unexpected(table: Table, field: Field, rows: np.ndarray) -> Iterator[pl.DataFrame]:
    codes = field.codes[rows]
    confidence = np.where(field.blank[codes], _BLANK, _PLACEHOLDER)
    # A number that stands for no number misleads however often it is used.
    coded = np.isfinite(field.numbers[codes])
    by_design = np.zeros(len(rows), bool)
    for kinds in _telling_columns(table, field):
        groups = kinds.codes[rows]
        gaps = np.bincount(groups, minlength=len(kinds.values))
        empty, full = _empty_and_full(kinds.counts, gaps)
        by_design |= empty[groups]
        stray = np.flatnonzero((full & kinds.filled)[groups])
        evidence = _filled_in(field, kinds.counts - gaps, kinds, groups[stray])
        yield _gaps(field, rows[stray], evidence, confidence[stray])
    expected = field.filled_rows >= _OTHERWISE_FILLED * table.height
    chosen = coded | (expected & ~by_design)
    evidence_for_all = f"{field.name} is filled in {field.filled_rows:,} of the {table.height:,} rows"
    yield _gaps(field, rows[chosen], evidence_for_all, confidence[chosen])


def _telling_columns(table: Table, field: Field) -> Iterator[Field]:
    """The columns with a kind of row that seems to be nearly always, or hardly ever, filled."""
    if field not in table.paired:
        return
    rows = table.sample[:_SCREENED_ROWS]
    gaps = ~field.filled[field.codes[rows]]
    for kinds in table.paired:
        if kinds is not field and len(kinds.values) <= _MOST_KINDS:
            groups = kinds.codes[rows]
            if np.any(_empty_and_full(np.bincount(groups), np.bincount(groups, gaps))):
                yield kinds


def _empty_and_full(sizes: np.ndarray, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The kinds of row that go without the value, and, if there are such, those that have it."""
    share = gaps.sum() / sizes.sum()
    large = sizes >= _FEWEST_OF_A_KIND
    empty = large & (gaps >= _NEARLY_ALL * sizes) & (share**gaps < _BY_CHANCE)
    full = large & (sizes - gaps >= _NEARLY_ALL * sizes) & ((1 - share) ** (sizes - gaps) < _BY_CHANCE)
    return empty, full & (gaps[empty].sum() > gaps.sum() / 2)


def _gaps(
    field: Field,
    rows: np.ndarray,
    evidence: str | pl.Series,
    confidence: float | np.ndarray,
    suggestion: pl.Series | None = None,
) -> pl.DataFrame:
    codes = field.codes[rows]
    stand_in = words(field.text_of(codes), f" in {field.name} looks like a code for missing")
    finding = stand_in.set(pl.Series(field.blank[codes]), f"{field.name} is blank")
    return suspects(
        "missing",
        field,
        rows,
        finding=finding,
        evidence=evidence,
        confidence=confidence,
        suggestion=suggestion,
    )
