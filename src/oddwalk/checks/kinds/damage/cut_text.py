"""`format`: text that was cut at a length, as by a database's field.

Lengths thin out towards the longest. A limit gathers all the longer ones on itself, and they end in the middle of a
word or a sentence, which texts that merely fill a template do not.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from oddwalk.checks.odds import FEWEST_ROWS
from oddwalk.checks.rule import Rule
from oddwalk.checks.suspects import named_once, suspect_values
from oddwalk.checks.table import Field, Table
from oddwalk.data.columns.spread.tallies import thinned

_SHORTEST_LIMIT = 16  # Characters.
_GLANCE = 50  # Values, of which one must be so long.
_BELOW = 8  # Lengths below the limit that show how many texts would have it by nature.
_FEWEST = 5  # Texts at the limit.
_PILE = 3  # Times as many as by nature.
_COMPARED = 2_000  # Texts whose endings and words are looked at.
_MORE_BROKEN = 0.3  # How much larger a share of them must end abruptly than of the shorter texts.
_CHANCE = 0.9  # That a text which nature does not explain was cut.
_WIDESPREAD = 0.05  # The share of cut cells past which the column is too narrow, and that is named once.
_STOP = r"[.!?)。]$"


@dataclass(kw_only=True)
class CutText(Rule):
    EXCUSABLE = False

    column: str

    @classmethod
    def of_column(cls, table: Table, field: Field) -> Iterator[Rule]:
        if field.is_text and not field.is_quantity and len(field.values) >= FEWEST_ROWS:
            glance = thinned(field.values, _GLANCE).drop_nulls()
            if any(len(text) >= _SHORTEST_LIMIT for text in glance):
                yield cls(name=f"{field.name} is whole", column=field.name)

    @property
    def reads(self) -> list[str]:
        return [self.column]

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        field = table[self.column]
        lengths = field.text.str.len_chars().fill_null(0).to_numpy() * field.filled
        if (limit := int(lengths.max())) < _SHORTEST_LIMIT:
            return
        cut, shorter = np.flatnonzero(lengths == limit), np.flatnonzero((lengths > 0) & (lengths < limit - 1))
        by_nature = (lengths[shorter] >= limit - 1 - _BELOW).sum() / _BELOW
        if len(cut) < max(_FEWEST, _PILE * by_nature) or len(shorter) < max(FEWEST_ROWS, len(cut) / 2):
            return
        # The slips of one long value are as long as it is.
        if 2 * field.counts[cut].max() > field.counts[cut].sum():
            return
        if _end_abruptly(*(field.text_of(thinned(each, _COMPARED)) for each in (cut, shorter))):
            cells = field.of_filled(field.counts[cut].sum())
            lines = suspect_values(
                "format",
                field,
                cut,
                finding=f"{field.name} was probably cut at {limit:,} characters",
                evidence=f"{cells} are exactly {limit:,} characters long, and none is longer",
                confidence=_CHANCE * (1 - by_nature / len(cut)),
            )
            yield lines if lines.height <= _WIDESPREAD * field.filled_rows else named_once(lines)


def _end_abruptly(longest: pl.Series, shorter: pl.Series) -> bool:
    """Whether far more of the longest lack a full stop, or end in a word that stands nowhere else."""
    stopped, usually = (np.mean(each.str.contains(_STOP).to_numpy()) for each in (longest, shorter))
    inside = longest.str.replace(r"\pL+$", "")
    uses = pl.concat([inside, shorter]).str.extract_all(r"\pL+").explode().drop_nulls()
    last_words, theirs = (each.str.extract(r"(\pL+)$") for each in (longest, shorter))
    # A shorter text's last word is among the uses, and must not vouch for itself.
    broken = (~last_words.is_in(uses.implode()) | longest.str.contains(r"[ ,]$")).fill_null(False)
    novel = theirs.is_in(uses.filter(uses.is_unique()).implode()).fill_null(False)
    return bool(
        max(usually - stopped, np.mean(broken.to_numpy()) - np.mean(novel.to_numpy())) >= _MORE_BROKEN
    )
