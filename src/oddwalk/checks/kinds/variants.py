"""`typo`: one value written in two ways: in case, spaces, marks, a plural, a legal form, a truth value, or initials.

Two things are seldom named so alike, and the slighter the difference the more seldom. The spelling that is meant
is the tidy one, and of tidy ones the commonest. Two spellings that are both common may be two things.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from oddwalk.checks.flaws import Flaw
from oddwalk.checks.groups import first_of, repeated_rows, tallied
from oddwalk.checks.odds import chance_of, minority_odds
from oddwalk.checks.rule import Rule
from oddwalk.checks.suspects import NO_SUSPECTS, suspect_values, words
from oddwalk.checks.table import Field, Table
from oddwalk.checks.tidying import HIDDEN, is_indented, tidied, visible
from oddwalk.data.tables.vocabulary import NOTATIONS_OF_TRUTH, TRUTHS
from oddwalk.errors import MAX_CATEGORIES

_CASED_BY_MACHINE = r"\d[A-Z][a-z]\b|[a-z]'S\b"  # 5Th and Mary'S.
_FEW_OPTIONS = 30  # The most values among which abbreviations are sought.
_ESTABLISHED = 10  # Rows. Two rare spellings may well be two things.
_EVEN = 0.3  # A variant with this many rows for each of its value's has half the odds.
# However common the variant: which is meant is then unclear, but the split spoils every count.
_LEAST_ODDS = 1.4
_FEW_IN_SMALL_LETTERS = 0.15  # The share of values up to which those without a capital are exceptions.
_WORDS_OF_A_NAME = 3  # On average. Sentences have more, and begin as they please.
_CASE = "differs from a common value in case or spaces"
_MARKS = "differs from a common value in hyphens, marks or &"
_PLURAL = "differs from a common value by a plural"
_LEGAL_FORM = "differs from a common value in its legal form"
_INVERTED = "differs from a common value in the order of its words"
_TRUTH = "mixes ways of writing true and false"
# How two spellings differ, and the odds that the rare one is a mistake.
_ODDS = {_CASE: 30, _MARKS: 5, _PLURAL: 4, _LEGAL_FORM: 4, _INVERTED: 4}
_FLAWS: dict[str, Flaw] = {_CASE: "case", _MARKS: "marks"}
_MANY_NAMES = 1_500  # Among so many values, two that differ by a plural are twice as likely to be two things.
_TRUTH_CHANCE = 0.9  # That a truth value in another notation than its column's is a mistake.
_NEARLY_ALL = 0.98  # The share of a column's rows that must be truth values.
_SPELT_OUT = {
    "limited": "ltd",
    "incorporated": "inc",
    "corporation": "corp",
    "company": "co",
    "limitada": "ltda",
}
_FORMS = [
    *_SPELT_OUT,
    *_SPELT_OUT.values(),
    *["llc", "llp", "plc", "gmbh", "sarl", "srl", "l.l.c", "s.a", "s.l", "s.r.l", "s.p.a", "b.v", "n.v"],
]
_ENDS_IN_A_FORM = rf"[ ,]+({'|'.join(_FORMS).replace('.', '[.]')})\.?$"
_ABBREVIATION = 0.55  # The chance that initials beside their spelt-out value are a mistake.


@dataclass(kw_only=True)
class Variants(Rule):
    JUDGES_VALUES = True

    column: str

    @classmethod
    def of_column(cls, table: Table, field: Field) -> Iterator[Rule]:
        worded = (
            field.is_text
            and not field.is_quantity
            and not field.is_plain_numbers
            and len(field.values) <= MAX_CATEGORIES
        )
        if worded and (field.counts * field.filled).max() > 1:
            yield cls(name=f"{field.name} is spelt one way", column=field.name)

    @property
    def reads(self) -> list[str]:
        return [self.column]

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        field = table[self.column]
        if not len(codes := np.flatnonzero(field.sound)):
            return
        text, counts = field.text[codes], field.counts[codes]
        tidy = tidied(text, indented=is_indented(field))
        judged, lower = np.zeros(len(codes), bool), _folded(tidy)
        if len(near := _roughly_alike(lower)):
            untidy, rows = (
                ((tidy != text) | text.str.contains(_CASED_BY_MACHINE)).to_numpy()[near],
                counts[near],
            )
            rank = rows - (untidy | _small_among_names(tidy)[near]) * counts.sum()
            for way, key in _keys(tidy[near], lower[near], len(codes) <= _FEW_OPTIONS):
                usual = _usual(key, rank)
                rare = np.flatnonzero((usual != np.arange(len(near))) & ~judged[near])
                if way == _LEGAL_FORM and len(rare):
                    rare = rare[_may_be_one_firm(lower[near[rare]], lower[near[usual[rare]]])]
                judged[near[rare]], meant = True, usual[rare]
                if table.merge_spellings or way != _CASE:
                    odds = _ODDS[way] / (1 + (way == _PLURAL) * len(codes) / _MANY_NAMES)
                    chance = _chances(rows[rare], rows[meant], untidy[rare] & ~untidy[meant], odds)
                    finding, suggestion = f"{field.name} {way}", tidy[near[meant]]
                    yield _lines(
                        field,
                        codes[near[rare]],
                        codes[near[meant]],
                        finding,
                        chance,
                        suggestion,
                        _FLAWS.get(way),
                    )
        if len(codes) <= _FEW_OPTIONS:
            yield _truths(field, codes, tidy)
            yield _abbreviations(field, codes[~judged])


def _chances(rare: np.ndarray, usual: np.ndarray, untidy: np.ndarray, odds: float) -> np.ndarray:
    """From the rows of each variant and of its value."""
    established = np.maximum(usual, rare)
    variant_odds = np.maximum(
        minority_odds(np.where(untidy, 0, rare / usual), 1, odds, _EVEN), min(odds, _LEAST_ODDS)
    )
    return chance_of(variant_odds * established / (established + _ESTABLISHED))


def _folded(tidy: pl.Series) -> pl.Series:
    """The case of a lone letter is often its meaning."""
    cell = pl.col("cell")
    folded = cell.str.normalize("NFKC").str.to_lowercase().str.strip_chars_end()
    return (
        tidy.to_frame("cell")
        .select(pl.when(cell.str.len_chars() > 1).then(folded).otherwise(cell))
        .to_series()
    )


def _roughly_alike(lower: pl.Series) -> np.ndarray:
    """The values that share a key which is coarser than all the others, and far quicker."""
    cell = pl.col("cell")
    turned = cell.str.splitn(", ", 2).struct
    forms = [cell, cell.str.replace(_ENDS_IN_A_FORM, ""), pl.coalesce(turned[1] + turned[0], cell)]
    keys = (
        lower.to_frame("cell")
        .select(
            pl.concat(forms)
            .str.replace_all("[-_.,;'’ &*s]+", "")
            .str.replace_all("and", "", literal=True)
            .hash()
        )[:, 0]
        .to_numpy()
        .reshape(len(forms), -1)
    )
    # A value's own forms are often one, and count once.
    keys = np.sort(keys, axis=0)
    new = np.r_[np.ones((1, len(lower)), bool), keys[1:] != keys[:-1]]
    return np.unique(np.nonzero(new)[1][repeated_rows(keys[new])])


def _keys(tidy: pl.Series, lower: pl.Series, few: bool) -> Iterator[tuple[str, pl.Series]]:
    """For each of the ways, a key that its variants share."""
    yield _CASE, lower
    yield _MARKS, (bare := _without_marks(lower))
    # In a long list, which may be of names, Adams is no plural of Adam.
    plurals = r"(?i)[^ ]s\.?$" if few else r"^[a-z]+s$|(?i) .*[^ ]s\.?$"
    if (plural := tidy.str.contains(plurals)).any():
        yield _PLURAL, bare.str.replace(r"([^0-9]{3})s$", "${1}").zip_with(plural, bare)
    for way, pattern, plain in (
        (_LEGAL_FORM, _ENDS_IN_A_FORM, ""),
        (_INVERTED, r"^([^,0-9]+), ([^,0-9]+)$", "${2} ${1}"),
    ):
        if len(changed := lower.str.contains(pattern).arg_true()):
            yield (
                way,
                bare.clone().scatter(changed, _without_marks(lower[changed].str.replace(pattern, plain))),
            )


def _without_marks(lower: pl.Series) -> pl.Series:
    """In an e-mail address every mark counts."""
    if not len(marked := lower.str.contains(r"^[^@]*[-_.,;'’ &*][^@]*$").arg_true()):
        return lower
    key = pl.col("cell").str.replace_all("&", " and ")
    for _ in range(2):  # A letter between two marks is passed over the first time.
        key = key.str.replace_all(r"(\pL)[-_.,'’ ]+(\pL)", "${1}${2}")
    key = key.str.replace(r"(\w\pL)[.,;]$|(.)[-*]+\*$", "${1}${2}")
    return lower.clone().scatter(marked, lower[marked].to_frame("cell").select(key).to_series())


def _small_among_names(tidy: pl.Series) -> np.ndarray:
    """The values in small letters, where nearly all are names with a capital. They are never the one that is meant."""
    small = ((tidy == tidy.str.to_lowercase()) & (tidy != tidy.str.to_uppercase())).to_numpy()
    names = tidy.str.count_matches(" ").sum() < _WORDS_OF_A_NAME * len(tidy)
    return small & (names and small.sum() <= max(_FEW_IN_SMALL_LETTERS * len(tidy), 1))


def _usual(key: pl.Series, rank: np.ndarray) -> np.ndarray:
    """(values,) the place of the highest rank among those that share each one's key; of equals, the first."""
    groups, sizes = tallied(key.hash().to_numpy())
    order = np.argsort(-rank, kind="stable")
    return order[first_of(groups[order], len(sizes))][groups]


def _may_be_one_firm(names: pl.Series, others: pl.Series) -> np.ndarray:
    """Acme Ltd and Acme Inc are two."""
    ours, theirs = (
        firms.str.extract(_ENDS_IN_A_FORM).str.replace_all(".", "", literal=True).replace(_SPELT_OUT)
        for firms in (names, others)
    )
    return (ours == theirs).fill_null(True).to_numpy()


def _truths(field: Field, codes: np.ndarray, tidy: pl.Series) -> pl.DataFrame:
    """0 and 1 among true and false, or any other two notations. That of most rows is the column's."""
    said = [word.lower() for word in tidy]
    sides = np.array([TRUTHS.get(word, -1) for word in said], int)
    counts, known = field.counts[codes], sides >= 0
    if counts @ known < _NEARLY_ALL * counts.sum():
        return NO_SUSPECTS
    usual = max((np.isin(said, notation) for notation in NOTATIONS_OF_TRUTH), key=counts.dot)
    commonest = np.array([np.argmax(counts * (usual & (sides == side))) for side in (0, 1)])
    if not (usual[commonest] & (sides[commonest] == [0, 1])).all():
        return NO_SUSPECTS
    meant = commonest[sides[rare := known & ~usual]]
    return _lines(field, codes[rare], codes[meant], f"{field.name} {_TRUTH}", _TRUTH_CHANCE, tidy[meant])


def _abbreviations(field: Field, codes: np.ndarray) -> pl.DataFrame:
    if not (text := field.text[codes]).str.contains(r"^[^ -@a-z]{3,}$").any():
        return NO_SUSPECTS
    values = pl.DataFrame({"code": codes, "text": text, "rows": field.counts[codes]})
    initials = pl.col("text").str.replace_all(r"(\pL)\pL*\W*", "${1}").str.to_uppercase()
    spelt_out = values.with_columns(text=initials).filter(pl.col("text").str.len_chars() >= 3)
    found = values.join(spelt_out.unique("text", keep="none"), on="text", maintain_order="left")
    found = found.filter(pl.col("rows") < pl.col("rows_right"))
    finding = f"{field.name} looks like an abbreviation of a common value"
    meant = found["code_right"].to_numpy()
    return _lines(
        field, found["code"].to_numpy(), meant, finding, _ABBREVIATION, tidied(field.text_of(meant))
    )


def _lines(
    field: Field,
    rare: np.ndarray,
    meant: np.ndarray,
    finding: str,
    chance: np.ndarray | float,
    suggestion: pl.Series,
    flaw: Flaw | None = None,
) -> pl.DataFrame:
    if not len(rare):
        return NO_SUSPECTS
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
        "typo",
        field,
        rare,
        finding=finding,
        evidence=evidence,
        confidence=chance,
        suggestion=suggestion,
        flaw=flaw,
    )
