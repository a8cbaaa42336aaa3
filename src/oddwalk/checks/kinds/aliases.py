"""`typo`: one thing under several names, where an identifier shows that it is one.

If each name belongs to one code and most codes have one name, the code identifies what the name names. The other
names of a code are then aliases as far as they resemble its commonest. Where few do, the code is a group of things.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl
from rapidfuzz.distance import LCSseq
from rapidfuzz.process import cpdist

from oddwalk.checks.groups import companions
from oddwalk.checks.models.conflicts import Groups
from oddwalk.checks.rule import Rule
from oddwalk.checks.suspects import suspects, words
from oddwalk.checks.table import Field, Table
from oddwalk.data.columns.roles import named_as_id
from oddwalk.data.columns.spread.tallies import thinned

_FEWEST_THINGS = 10  # Codes that recur, and show how many names a code has.
_BELONGING = 0.9  # The strength with which a name decides its code.
_GLANCE = 200  # Values that show whether a column holds codes or names.
_SHARED = 0.9  # The share of the shorter name's letters that the longer has, in their order.
_SAME_START = 3  # Letters with which both begin.
_CHANCE = 0.85  # That a name is an alias, where all of a code's other names are like its commonest.


@dataclass(kw_only=True)
class Aliases(Rule):
    column: str
    code: str

    @classmethod
    def of_column(cls, table: Table, field: Field) -> Iterator[Rule]:
        recurs = _FEWEST_THINGS < len(field.values) < table.height
        if recurs and field.is_text and not field.is_quantity and _share(field, r"^[^0-9]{4}") > 0.5:
            for code in companions(table, field, _BELONGING):
                if len(code.values) < len(field.values) and _holds_codes(code):
                    yield cls(
                        name=f"{field.name} is one name for each {code.name}",
                        column=field.name,
                        code=code.name,
                    )
                    return

    @property
    def reads(self) -> list[str]:
        return [self.column, self.code]

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        field, code = table[self.column], table[self.code]
        groups = Groups.of([code], field)
        others, recurring = groups.minorities, (groups.sizes > 1).sum()
        if not len(others) or recurring < max(_FEWEST_THINGS, 2 * len(np.unique(groups.group[others]))):
            return
        usual = groups.usual[groups.group]
        alike = _alike(field.text_at(groups.first[others]), field.text_at(groups.first[usual[others]]))
        at = np.flatnonzero(np.isin(groups.pair, others[alike]))
        rows, meant = groups.rows[at], usual[groups.pair[at]]
        suggestion = field.text_at(groups.first[meant])
        counts = '" in ', groups.counts[meant], " of the ", code.counts[code.codes[rows]]
        yield suspects(
            "typo",
            field,
            rows,
            finding=f"{field.name} has several names for one {code.name}",
            evidence=words(
                f'{field.name} is "', suggestion, *counts, f" rows with {code.name}=", code.text_at(rows)
            ),
            confidence=_CHANCE * alike.sum() / (len(alike) + 1),
            suggestion=suggestion,
        )


def _share(field: Field, pattern: str) -> float:
    glance = field.text_of(thinned(np.arange(len(field.values)), _GLANCE))
    return int(glance.str.contains(pattern).sum()) / len(glance)


def _holds_codes(field: Field) -> bool:
    if field.role.kind == "date" or len(field.values) < _FEWEST_THINGS:
        return False
    return named_as_id(field.name) or (not field.is_quantity and _share(field, r"^\S*[0-9]{3}\S*$") > 0.5)


def _alike(names: pl.Series, usual: pl.Series) -> np.ndarray:
    """Whether one of each two is the other cut short, or nearly so. Another number names another thing."""
    ours, theirs = (each.str.to_lowercase().str.replace_all(r"[^\pL\d]+", "") for each in (names, usual))
    shared = cpdist(ours.to_list(), theirs.to_list(), scorer=LCSseq.similarity)
    shorter = np.minimum(ours.str.len_chars().to_numpy(), theirs.str.len_chars().to_numpy())
    same_start = ours.str.head(_SAME_START) == theirs.str.head(_SAME_START)
    same_digits = ours.str.replace_all(r"\D+", "") == theirs.str.replace_all(r"\D+", "")
    return (shared >= _SHARED * shorter) & (same_start & same_digits).to_numpy()
