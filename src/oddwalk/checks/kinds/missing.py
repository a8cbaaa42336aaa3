"""`missing`: a blank or a placeholder where the column, or this kind of row, is otherwise filled.

A gap is certain, but seldom that it is a mistake: the more gaps a column has, the likelier they are routine.
A number that stands for no number is another matter, since it spoils every sum that it enters.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from oddwalk.checks.groups import companions
from oddwalk.checks.numbers import room
from oddwalk.checks.odds import chance_of, minority_odds
from oddwalk.checks.rule import SLIPS, Accepted, Counts, OnCounts, Rule, learnt
from oddwalk.checks.suspects import suspects, table_line, words
from oddwalk.checks.table import SCREENED_ROWS, Field, Table
from oddwalk.data.columns.spread.chance import DEVIATIONS
from oddwalk.data.columns.spread.tallies import thinned

_OTHERWISE_FILLED = 0.85  # With more gaps than this leaves, the column is optional.
_NEARLY_ALL = 0.95  # The share of a kind's rows that are filled, or empty, by design.
_MOSTLY = 0.8  # The same in a sample, which only says where to look.
_FEWEST_OF_A_KIND = 10  # Rows that show what a kind of row has.
_MOST_KINDS = 100  # Values of a column that sorts rows into kinds.
_FEW_VALUES = 60  # A column with no more values does not belong to a thing, as a name does.
_BY_CHANCE = 1e-6  # Many kinds of row are tried, so each must be far beyond chance.
_LONE_GAP_ODDS = 0.8  # That the one gap of a full column is a mistake.
_GAP_RATE = 0.01  # The share of gaps past which they are routine.
_ROUTINE = 0.05  # The confidence of a routine gap.
_MORE_BLANKS = 0.1  # The least share of rows by which blanks may grow.
_CODE_ODDS = 7  # That a number which stands for no number is worth mending.
_CODE_RATE = 0.1  # The share of rows past which such a code is the column's custom.
_MOST_GAPS = 0.001  # A trusted column with no more gaps than this is required.


@dataclass(kw_only=True)
class Required(Rule):
    MARK = "required"

    required: str
    expected: np.ndarray | None = learnt()  # (gaps,) where a value was expected; None for everywhere.
    kinds: str = learnt("")  # The column that tells which rows are filled, if one does.

    @classmethod
    def of_column(cls, table: Table, field: Field) -> Iterator[Rule]:
        if not field.filled_rows:
            table.note(field.name, f" {{is}} empty in all {table.height:,} rows")
            return
        gaps = field.rows_with(~field.filled)
        expected, kinds = _expected(table, field, gaps) if len(gaps) else (None, "")
        odds = minority_odds(len(gaps), table.height, _LONE_GAP_ODDS, _GAP_RATE)
        yield cls(
            name=f"{field.name} is filled",
            required=field.name,
            support=f"{field.name} is filled in {field.filled_rows:,} of the {table.height:,} rows",
            chance=max(chance_of(odds), _ROUTINE),
            expected=expected,
            kinds=kinds,
        )

    def lasting(self, table: Table) -> Rule | None:
        return self if _is_required(table[self.required]) else None

    @property
    def least_expected(self) -> float:
        return SLIPS

    @property
    def reads(self) -> list[str]:
        return [self.required]

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        field = table[self.required]
        rows = field.rows_with(~field.filled)
        if not len(rows):
            return
        coded = np.isfinite(field.numbers[field.codes[rows]])
        if self.expected is not None:
            rows, coded = rows[self.expected | coded], coded[self.expected | coded]
        if not len(rows):
            return
        evidence: str | pl.Series = f"{field.name} must be filled" if self.stored else self.support
        if self.kinds:
            kinds = table[self.kinds]
            groups, filled = kinds.codes[rows], np.bincount(kinds.codes, field.filled[field.codes])
            counts = filled[groups], " of the ", kinds.counts[groups]
            evidence = words(
                f"{field.name} is filled in ", *counts, f" rows with {kinds.name}=", kinds.text_of(groups)
            )
        finding: str | pl.Series = f"{field.name} is blank"
        flaw = None
        if coded.any():
            as_code = words(field.text_at(rows), f" in {field.name} looks like a code for missing")
            finding = as_code.set(pl.Series(~coded), finding)
            flaw = pl.Series([None, "missing code"]).gather(coded.astype(int))
            if not self.stored:
                of_each_row = (
                    evidence
                    if isinstance(evidence, pl.Series)
                    else pl.Series([evidence]).new_from_index(0, len(rows))
                )
                evidence = of_each_row.set(pl.Series(coded), _extent(field))
        code_odds = minority_odds(coded.sum(), table.height, _CODE_ODDS, _CODE_RATE)
        confidence = np.maximum(coded * chance_of(code_odds), self.chance)
        yield suspects(
            "missing", field, rows, finding=finding, evidence=evidence, confidence=confidence, flaw=flaw
        )


@dataclass(kw_only=True)
class BlankShare(OnCounts):
    MARK = "max_blank_share"
    UPDATED = {"max_blank_share": "whole"}

    column: str
    max_blank_share: float

    @classmethod
    def of_column(cls, table: Table, field: Field) -> Iterator[Rule]:
        gaps = table.height - field.filled_rows
        # Months differ by more than sampling does, so the bound leaves room for twice the share.
        most = round(2 * gaps / table.height + 0.05, 2)
        if most < 1 and not _is_required(field):
            support = f"{field.name} is blank in {gaps:,} of the {table.height:,} rows"
            yield cls(
                name=f"{field.name} is mostly filled",
                column=field.name,
                max_blank_share=most,
                support=support,
            )

    def lasting(self, table: Table) -> Rule:
        return self

    def across(self, batches: Sequence[Table]) -> Rule | None:
        if len(batches) == 1 or self.column not in batches[0].fields:
            return self
        most = round(float(room(list(map(self._share, batches)), _MORE_BLANKS)[1]), 2)
        return replace(self, max_blank_share=most) if most < 1 else None

    def widened(self, batch: Accepted) -> Rule:
        most = min(round(self._share(batch.table) + _MORE_BLANKS, 2), 0.99)
        return replace(self, max_blank_share=most) if batch.lines.height else self

    def _share(self, table: Table) -> float:
        return 1 - table[self.column].filled_rows / table.height

    @property
    def reads(self) -> list[str]:
        return [self.column]

    def fault(self) -> str | None:
        return (
            None
            if 0 <= self.max_blank_share < 1
            else "max_blank_share must be from 0 to below 1, such as 0.2"
        )

    def count(self, table: Table) -> Counts:
        return Counts({(self.column, "blank"): table.height - table[self.column].filled_rows})

    def judge(self, counts: Counts, rows: int) -> Iterator[pl.DataFrame]:
        """A small batch may pass the share by luck."""
        count, most = counts.total(), self.max_blank_share
        if count > most * rows + DEVIATIONS * np.sqrt(rows * most * (1 - most)):
            evidence = (
                f"{self.column} is blank in {count:,} of {rows:,} rows; the rule allows {100 * most:g}%"
            )
            yield table_line(
                "missing", self.column, f"{self.column} has too many blanks", evidence, self.chance
            )


def _extent(field: Field) -> str:
    known = np.flatnonzero(field.filled & np.isfinite(field.numbers))
    low, high = field.text_of(known[[field.numbers[known].argmin(), field.numbers[known].argmax()]])
    return f"the other {field.counts[known].sum():,} values of {field.name} lie from {low} to {high}"


def _is_required(field: Field) -> bool:
    return len(field.codes) - field.filled_rows <= _MOST_GAPS * len(field.codes)


def _expected(table: Table, field: Field, gaps: np.ndarray) -> tuple[np.ndarray, str]:
    """For each gap whether such a row has a value, and the column that shows it."""
    otherwise_filled = field.filled_rows >= _OTHERWISE_FILLED * table.height
    by_design, stray, witness = np.zeros(len(gaps), bool), np.zeros(len(gaps), bool), ""
    for kinds in _telling_columns(table, field, gaps):
        groups = kinds.codes[gaps]
        empty, full = _empty_and_full(kinds.counts, np.bincount(groups, minlength=len(kinds.values)))
        by_design |= empty[groups]
        if not witness and (full & kinds.filled)[groups].any():
            stray, witness = (full & kinds.filled)[groups], kinds.name
    if otherwise_filled and not by_design.any():
        return ~by_design, ""
    if not witness and 2 * field.filled_rows > table.height and len(field.values) > _FEW_VALUES:
        # An optional column may still be known for this row, from others of the same thing.
        for kinds in companions(table, field, 0.1)[:1]:
            filled = np.bincount(kinds.codes, field.filled[field.codes])[kinds.codes[gaps]]
            stray, witness = (filled > 1) & ~by_design & kinds.filled[kinds.codes[gaps]], kinds.name
    return (stray | ~by_design, "") if otherwise_filled else (stray, witness)


def _telling_columns(table: Table, field: Field, gaps: np.ndarray) -> Iterator[Field]:
    """The columns with a kind of row that seems to go without the value."""
    if field not in table.paired or len(gaps) < _NEARLY_ALL * _FEWEST_OF_A_KIND:
        return
    gaps = thinned(gaps, SCREENED_ROWS)
    scale = (table.height - field.filled_rows) / len(gaps)
    for kinds in table.paired:
        if kinds is not field and len(kinds.values) <= _MOST_KINDS:
            missing = scale * np.bincount(kinds.codes[gaps], minlength=len(kinds.values))
            if (missing >= _MOSTLY * kinds.counts).any():
                yield kinds


def _empty_and_full(sizes: np.ndarray, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The kinds of row that go without the value, and, if there are such, those that have it."""
    share = gaps.sum() / sizes.sum()
    large = sizes >= _FEWEST_OF_A_KIND
    empty = large & (gaps >= _NEARLY_ALL * sizes) & (share**gaps < _BY_CHANCE)
    full = large & (sizes - gaps >= _NEARLY_ALL * sizes) & ((1 - share) ** (sizes - gaps) < _BY_CHANCE)
    return empty, full & (gaps[empty].sum() > gaps.sum() / 2)
