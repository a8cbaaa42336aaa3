"""`format`: a code that lost its leading zeros by being read as a number.

Codes that are padded have one length. A shorter one is restored if, padded, it begins as the column's padded codes do.
Where every zero is lost, only the column's name can say how long its codes are, and the fault is named once. In a
rules file, the column's pattern keeps that length.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from oddwalk.checks.odds import FEWEST_ROWS
from oddwalk.checks.rule import Rule
from oddwalk.checks.suspects import named_once, suspect_values
from oddwalk.checks.table import Field, Table
from oddwalk.data.columns.words import FIVE_DIGIT_CODE, in_english

# The share of the rows that must be digits, and of the padded ones that must have one length.
_NEARLY_ALL = 0.95
_SHORTEST = 3  # Digits of a code. Days and months are padded or not as people please.
_KNOWN = 0.95  # The chance that a short code is wrong, where another row has it padded.
_LIKE = 0.8  # The same where the padded codes begin as it would, or the name gives the length.


@dataclass(kw_only=True)
class LeadingZeros(Rule):
    JUDGES_VALUES, EXCUSABLE = True, False

    column: str

    @classmethod
    def of_column(cls, table: Table, field: Field) -> Iterator[Rule]:
        coded = field.role.kind in ("category", "identifier") and field.filled_rows >= FEWEST_ROWS
        if coded and field.counts @ (field.filled & (field.numbers >= 0)) >= _NEARLY_ALL * field.filled_rows:
            yield cls(name=f"{field.name} keeps its leading zeros", column=field.name)

    @property
    def reads(self) -> list[str]:
        return [self.column]

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        field, named = table[self.column], not FIVE_DIGIT_CODE.isdisjoint(in_english(self.column))
        padded = field.matching("^0[0-9]+$") if field.is_text else np.zeros(len(field.values), bool)
        if not padded.any() and not named:
            return
        lengths = np.where(field.matching("^[0-9]+$"), field.text.str.len_bytes().fill_null(0).to_numpy(), 0)
        rows_of_length = np.bincount(lengths[padded], field.counts[padded], 1)
        length = int(rows_of_length.argmax()) if padded.any() else 5
        full, longer = field.counts @ (lengths == length), field.counts @ (lengths > length)
        one_length = (
            rows_of_length.max() >= _NEARLY_ALL * rows_of_length.sum() and longer <= (1 - _NEARLY_ALL) * full
        )
        if length < _SHORTEST or not one_length or 2 * full < field.filled_rows:
            return
        short = np.flatnonzero((lengths > 0) & (lengths < length) & ~padded & (field.numbers > 0))
        restored, theirs = field.text_of(short).str.zfill(length), field.text.filter(padded)
        chance = _LIKE * (lengths[short] == length - 1)
        if padded.any():
            start = max(length // 2, 2)
            chance = _LIKE * restored.str.head(start).is_in(theirs.str.head(start).implode()).to_numpy()
            chance = np.where(restored.is_in(theirs.implode()).to_numpy(), _KNOWN, chance)
        usual = f"{field.name} has {length} digits in {full:,} of its {field.filled_rows:,} filled cells"
        lines = suspect_values(
            "format",
            field,
            short[chance > 0],
            finding=f"{field.name} has lost its leading zeros",
            evidence=f"a spreadsheet or an export took the code for a number; {usual}",
            confidence=chance[chance > 0],
            suggestion=restored.filter(chance > 0),
        )
        yield lines if padded.any() else named_once(lines)
