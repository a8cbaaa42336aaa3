"""`typo`: a slip in one word of a value that is too rare to be judged whole.

The model is that of `models/slips.py`, on the words of the column's distinct values.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from oddwalk.checks.groups import first_of
from oddwalk.checks.models.slips import MOST_TEXTS, find_slips
from oddwalk.checks.odds import WORTH_A_LINE, chance_of
from oddwalk.checks.rule import Rule
from oddwalk.checks.suspects import suspect_values, words
from oddwalk.checks.table import Field, Table

_WORD = r"\pL{3,}"
_LETTERS = "[^ -@]{3}"  # Text that may hold one, by a pattern that is quick to compile.
_SHORTEST = 4  # Shorter words are too often an edit apart.
_FEWEST_VALUES = 20  # Fewer give no vocabulary.
_MOST_VALUES = 50_000  # More take too long.


@dataclass(kw_only=True)
class KnownWords(Rule):
    JUDGES_VALUES = True

    column: str

    @classmethod
    def of_column(cls, table: Table, field: Field) -> Iterator[Rule]:
        worded = field.is_text and not field.is_quantity and not field.is_plain_numbers
        if worded and _FEWEST_VALUES <= field.sound.sum() <= _MOST_VALUES:
            yield cls(name=f"{field.name} has known words", column=field.name)

    @property
    def reads(self) -> list[str]:
        return [self.column]

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        field = table[self.column]
        if (codes := np.flatnonzero(field.matching(_LETTERS))).size < _FEWEST_VALUES:
            return
        values = pl.DataFrame({"code": codes, "text": field.text[codes], "sound": field.sound[codes]})
        uses = values.with_columns(
            word=pl.col("text").str.extract_all(_WORD).list.unique(maintain_order=True)
        )
        uses = uses.explode("word").drop_nulls().with_columns(key=pl.col("word").str.to_lowercase())
        vocabulary = uses.group_by("key").agg(
            count=pl.col("sound").sum().cast(pl.Int64), values=pl.n_unique("code")
        )
        vocabulary = (
            vocabulary.filter(pl.col("count") > 0)
            .sort("count", "key", descending=[True, False])
            .head(MOST_TEXTS)
        )
        counts = vocabulary["count"].to_numpy()
        slips = find_slips(vocabulary["key"], counts)
        if slips.chance.max(initial=0) < WORTH_A_LINE:
            return
        lengths = vocabulary["key"].str.len_chars().to_numpy()
        long_enough = (
            np.where(counts > 1, np.minimum(lengths, lengths[slips.meant]), lengths[slips.meant]) >= _SHORTEST
        )
        judged = vocabulary.with_columns(
            chance=slips.chance * long_enough,
            meant_key=vocabulary["key"][slips.meant],
            often=vocabulary["values"][slips.meant],
            clear=slips.clear,
        )
        found = uses.filter("sound").join(judged.filter(pl.col("chance") >= WORTH_A_LINE), on="key")
        spellings = uses.filter("sound").join(found, left_on="key", right_on="meant_key", how="semi")
        found = found.join(
            spellings.group_by(meant_key="key").agg(meant=pl.col("word").mode().min()), on="meant_key"
        )
        found = found.sort("chance", "word", descending=True).unique(
            "code", maintain_order=True, keep="first"
        )
        if found.is_empty() or (found := found.filter(~_said_twice(table, field, found))).is_empty():
            return
        suspected, chance = found["code"].to_numpy(), found["chance"].to_numpy().clip(max=0.99)
        # A value that many rows hold is likelier to be meant.
        chance = chance_of(chance / (1 - chance) / field.counts[suspected])
        word, text = pl.col("word"), pl.col("text")
        once = text.str.count_matches(word, literal=True) == 1
        parts, meant = text.str.split(word), pl.col("meant")
        for cased in (
            lambda each: each.str.to_lowercase(),
            lambda each: each.str.to_uppercase(),
            lambda each: each.str.to_titlecase(),
        ):
            meant = pl.when(word == cased(word)).then(cased(pl.col("meant"))).otherwise(meant)
        mended = pl.when("clear", once).then(parts.list.first() + meant + parts.list.last())
        counted = (
            '" is in ',
            found["often"].to_numpy(),
            f' values of {field.name} and "',
            found["word"],
            '" in ',
        )
        yield suspect_values(
            "typo",
            field,
            suspected,
            finding=f"a word of {field.name} is nearly a common one",
            evidence=words('"', found["meant"], *counted, found["values"].to_numpy()),
            confidence=chance,
            suggestion=found.select(mended).to_series(),
        )


def _said_twice(table: Table, field: Field, found: pl.DataFrame) -> pl.Series:
    """Whether another cell of the row is just that word, as the town of an address is."""
    rows = first_of(field.codes, len(field.values))[found["code"].to_numpy()]
    twice = pl.Series(np.zeros(len(rows), bool))
    for other in table.text_fields(table.fields):
        if other is not field:
            twice |= other.text_at(rows).eq_missing(found["word"])
    return twice
