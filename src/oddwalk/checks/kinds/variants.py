"""`typo`: one value written in two ways that differ in case, spaces, hyphens, & or a plural, or abbreviated.

Two things are seldom named so alike, and the slighter the difference the more seldom. The spelling that is meant
is the tidy one, and of tidy ones the commonest. Where the two are about as common, which is meant is less clear.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from oddwalk.checks.odds import chance_of, minority_odds
from oddwalk.checks.rule import Rule
from oddwalk.checks.suspects import suspect_values, words
from oddwalk.checks.table import Field, Table
from oddwalk.checks.tidying import HIDDEN, tidied, visible
from oddwalk.errors import MAX_CATEGORIES

_CASED_BY_MACHINE = r"\d[A-Z][a-z]\b|[a-z]'S\b"  # 5Th and Mary'S.
_FEW_OPTIONS = 30  # The most values among which abbreviations are sought.
_ESTABLISHED = 10  # Rows. Two rare spellings may well be two things.
_EVEN = 0.3  # A variant with this share of its value's rows has half the odds.
# How two spellings differ, and the odds that the rare one is a mistake.
_WAYS = {
    "in case or spaces": 30,
    "in hyphens, marks or &": 4,
    "by a plural": 2,
}
_ABBREVIATION = 0.55  # The chance that initials beside their spelt-out value are a mistake.


@dataclass(kw_only=True)
class Variants(Rule):
    JUDGES_VALUES = True

    column: str

    @classmethod
    def of_column(cls, table: Table, field: Field) -> Iterator[Rule]:
        worded = field.is_text and not field.is_quantity and len(field.values) <= MAX_CATEGORIES
        if worded and (field.counts * field.filled).max() > 1:
            yield cls(name=f"{field.name} is spelt one way", column=field.name)

    @property
    def reads(self) -> list[str]:
        return [self.column]

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        field = table[self.column]
        codes = np.flatnonzero(field.filled)
        text, counts = field.text.gather(codes), field.counts[codes]
        tidy = tidied(text)
        untidy = (tidy != text).to_numpy() | text.str.contains(_CASED_BY_MACHINE).to_numpy()
        judged = np.zeros(len(codes), bool)
        for (way, odds), key in zip(_WAYS.items(), _keys(tidy), strict=True):
            if key.n_unique() == len(key):
                continue
            spellings = pl.DataFrame({"key": key, "rank": counts - untidy * counts.sum()}).with_row_index()
            usual = spellings.select(pl.col("index").get(pl.col("rank").arg_max()).over("key"))[
                :, 0
            ].to_numpy()
            rare = np.flatnonzero((usual != np.arange(len(codes))) & ~judged)
            judged[rare], meant = True, usual[rare]
            if table.merge_spellings or way != "in case or spaces":
                outnumbered = np.where(untidy[rare] & ~untidy[meant], 0, counts[rare] / counts[meant])
                own_odds = (
                    minority_odds(outnumbered, 1, odds, _EVEN)
                    * counts[meant]
                    / (counts[meant] + _ESTABLISHED)
                )
                chance = chance_of(own_odds) * np.where(outnumbered > 0.5, 0.5, 1)
                finding = f"{field.name} differs from a common value {way}"
                yield _lines(field, codes[rare], codes[meant], finding, chance)
        if len(codes) <= _FEW_OPTIONS:
            yield _abbreviations(field, codes[~judged])


def _keys(tidy: pl.Series) -> Iterator[pl.Series]:
    """For each of the ways, a key that its variants share."""
    # The case of a lone letter is often its meaning.
    key = tidy.str.normalize("NFKC").str.to_lowercase().zip_with(tidy.str.len_chars() > 1, tidy)
    yield key
    key = key.str.replace_all("&", " and ").str.replace_all(r"(\pL)[-_.,'’ ]+(\pL)", "${1}${2}")
    key = key.str.replace_all(r"(\pL)[-_.,'’ ]+(\pL)", "${1}${2}").str.replace(
        r"(\w\pL)[.,;]$|(.)[-*]+\*$", "${1}${2}"
    )
    yield key
    # Alone, Adams is no plural of Adam.
    yield key.str.replace(r"(\pL{3})s$", "${1}").zip_with(tidy.str.contains(" "), key)


def _abbreviations(field: Field, codes: np.ndarray) -> pl.DataFrame:
    values = pl.DataFrame({"code": codes, "text": field.text.gather(codes), "rows": field.counts[codes]})
    initials = pl.col("text").str.replace_all(r"(\pL)\pL*\W*", "${1}").str.to_uppercase()
    spelt_out = values.with_columns(text=initials).filter(pl.col("text").str.len_chars() >= 3)
    found = values.join(spelt_out.unique("text", keep="none"), on="text", maintain_order="left")
    found = found.filter(pl.col("rows") < pl.col("rows_right"))
    finding = f"{field.name} looks like an abbreviation of a common value"
    return _lines(field, found["code"].to_numpy(), found["code_right"].to_numpy(), finding, _ABBREVIATION)


def _lines(
    field: Field, rare: np.ndarray, meant: np.ndarray, finding: str, chance: np.ndarray | float
) -> pl.DataFrame:
    usual = field.text_of(meant)
    counts = (
        '" in ',
        field.counts[meant],
        pl.Series(np.where(field.counts[meant] == 1, ' row and "', ' rows and "')),
        field.text_of(rare),
        '" in ',
        field.counts[rare],
    )
    evidence = words(f'{field.name} is "', usual, *counts)
    hidden = evidence.str.contains(HIDDEN).arg_true()
    evidence = (
        evidence.scatter(hidden, list(map(visible, evidence.gather(hidden)))) if len(hidden) else evidence
    )
    return suspect_values(
        "typo", field, rare, finding=finding, evidence=evidence, confidence=chance, suggestion=tidied(usual)
    )
