"""`format`: garbled encoding, hidden characters and stray spaces.

Text that decodes again is garbled for certain, and so is text with a lost byte. One wrong encoding spoils every
accent, so the more of a column's accented values show it, the likelier the rest are spoilt too. Hidden characters
and stray spaces are mistakes unless so many cells have them that they are how the column is written.
"""

import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from oddwalk.checks.flaws import Flaw
from oddwalk.checks.odds import chance_of, minority_odds
from oddwalk.checks.rule import Rule, Settled
from oddwalk.checks.suspects import suspect_values
from oddwalk.checks.table import Field, Table
from oddwalk.checks.tidying import (
    HIDDEN,
    MIXED_SCRIPTS,
    UNTIDY,
    WITH_GREEK,
    decoded,
    is_indented,
    tidied,
    visible,
)

# A lost byte, a control code, an accent on no letter, a sign inside a word, or a capital accent after a letter.
_SPOILT = (
    r"[\ufffd\x80-\x9f]|(?:^|[^\pL\pM])[\u0300-\u036f]|[a-zA-Z][\u0316-\u031a\u031c-\u0322\u0329-\u036f]"
    r"|[\p{Latin}&&[^\x00-\x7f]][©¬¦§¤±¢£¥¨¯¶¸]|[a-z][©¬¦§¤±¢¨¯¶¸][a-z]|^[^_]*[\p{Ll}&&[^\x00-\x7f]]_[a-z][^_]*$|\b[A-Z][\p{Lu}&&[^\x00-\x7f]&&\p{Latin}][a-z]{2}"
)
_LOST = r"[\ufffd\x80-\x9f]"
_BYTE = r"[\x80-\u2fff\ue000-\ufeff\ufffd]"  # What a byte may have been read as. No Chinese or Japanese letter is.
_TWO_ACCENTS = f"{_BYTE}.?{_BYTE}"
_HEADINGS: dict[Flaw, str] = {
    "garbled": "has garbled characters",
    "spaces": "has stray spaces",
    "hidden": "has hidden characters",
}
_SHOWING = 0.05  # The share of accented values in which a wrong encoding shows, and no slip of the hand.
_WORDS_OF_PROSE = 8  # A name has fewer.
_HARMLESS = 0.4  # The most confidence in a second space inside prose.
_CERTAIN = 0.99  # The chance that text which decodes again is garbled.
_SPOILT_CHANCE = 0.88  # And that text which only looks garbled is.
_HIDDEN_ODDS = 8  # That a rare hidden character is a mistake.
_SPACING_ODDS = 1.2  # That a rare stray space is.
_RATE = 0.01  # The share of cells past which stray spaces are how the column is written.


@dataclass(kw_only=True)
class CleanText(Rule):
    MARK, JUDGES_VALUES = "clean_text", True
    HOLDS_NO_VALUES = True

    clean_text: list[str]
    spacing: bool = True  # Whether stray spaces and hidden characters count, beside garbled ones.

    @classmethod
    def learn(cls, table: Table) -> Iterator[Rule]:
        names = [name for name, field in table.fields.items() if field.is_text and not field.is_quantity]
        yield cls(name="text is clean", clean_text=names)

    def lasting(self, table: Table) -> Rule | None:
        support = "No garbled or hidden characters, and no stray spaces"
        return (
            CleanText(name=self.name, clean_text=self.clean_text, support=support)
            if self.clean_text
            else None
        )

    def unless_settled(self, settled: Settled) -> Rule | None:
        free = [name for name in self.clean_text if name not in settled.listed | settled.shaped]
        return replace(self, clean_text=free) if free else None

    def apart(self, habitual: list[str]) -> Iterator[Rule]:
        if rest := [name for name in self.clean_text if name not in habitual]:
            yield replace(self, clean_text=rest)
        if habitual:
            support = "These columns often have stray spaces or hidden characters"
            yield replace(
                self, name="text is not garbled", clean_text=habitual, spacing=False, support=support
            )

    @property
    def reads(self) -> list[str]:
        return []

    @property
    def mentions(self) -> list[str]:
        return list(self.clean_text)

    def fault(self) -> str | None:
        return None if self.clean_text else 'clean_text needs a column, as in ["name"]'

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        fields = table.text_fields(self.clean_text)
        return table.gathered(lambda field: self._suspects(field, table.merge_spellings), fields)

    def _suspects(self, field: Field, spaces_matter: bool) -> Iterator[pl.DataFrame]:
        codes, mended, garbled, spoilt = _flaws(field, strictly=self.stored)
        if not len(codes):
            return
        text = field.text[codes]
        squeezed = text.str.replace_all(" +", " ")
        spacing = (
            squeezed.str.strip_chars(" ") == mended.str.replace_all(" +", " ").str.strip_chars(" ")
        ).to_numpy() & ~spoilt
        hidden = ~garbled & ~spoilt & ~spacing & self.spacing
        garbled_rows = field.counts[codes[garbled | spoilt]].sum()
        sure, looks = np.full(len(codes), _CERTAIN), np.full(len(codes), _SPOILT_CHANCE)
        spaced = np.full(len(codes), self._chance(field, codes[spacing], _SPACING_ODDS, _RATE))
        if not self.stored and garbled.any():
            sure[mended.str.contains(WITH_GREEK).to_numpy()] = _SPOILT_CHANCE
        if not self.stored and spacing.any():
            # Inside prose a second space parts no value from its like.
            inside_prose = (squeezed == mended) & (mended.str.count_matches(" ") >= _WORDS_OF_PROSE)
            spaced = np.where(inside_prose.to_numpy(), spaced.clip(max=_HARMLESS), spaced)
        if not self.stored and spoilt.any():
            accented = field.matching(r"[^\x00-\x7f]")
            share = (garbled | spoilt).sum() / max(accented.sum(), 1)
            lost = text.str.contains(_LOST).to_numpy() | mended.str.contains(MIXED_SCRIPTS).to_numpy()
            looks *= np.where(lost, 1, min(share / _SHOWING, 1))
            chance = _SPOILT_CHANCE * (spoilt.sum() / (accented.sum() + 1)) ** 0.5
            accented[codes] = False
            yield self._lines(field, np.flatnonzero(accented), "garbled", chance, None, garbled_rows)
        flawed: list[tuple[np.ndarray, Flaw, np.ndarray]] = [
            (garbled, "garbled", sure),
            (spoilt, "garbled", looks),
            (spacing & spaces_matter & self.spacing, "spaces", spaced),
        ]
        for chosen, flaw, chances in flawed:
            if chosen.any():
                rows = garbled_rows if flaw == "garbled" else field.counts[codes[chosen]].sum()
                suggestion = None if chosen is spoilt else mended.filter(chosen)
                yield self._lines(field, codes[chosen], flaw, chances[chosen], suggestion, rows)
        if hidden.any():
            chance, rows = (
                self._chance(field, codes[hidden], _HIDDEN_ODDS, 5 * _RATE),
                field.counts[codes[hidden]].sum(),
            )
            yield self._lines(field, codes[hidden], "hidden", chance, mended.filter(hidden), rows)

    def _chance(self, field: Field, codes: np.ndarray, odds: float, rate: float) -> float:
        if self.stored:
            return self.chance
        return chance_of(minority_odds(field.counts[codes].sum(), field.filled_rows, odds, rate))

    def _lines(
        self,
        field: Field,
        codes: np.ndarray,
        flaw: Flaw,
        chance: float | np.ndarray,
        mended: pl.Series | None,
        rows: int,
    ) -> pl.DataFrame:
        evidence = finding = f"{field.name} {_HEADINGS[flaw]}"
        if not self.stored:
            evidence += f" in {rows:,} of its {field.filled_rows:,} filled cells"
        said: str | pl.Series = evidence
        if flaw == "hidden":
            unusual = f"({HIDDEN})" if self.stored else rf"([{HIDDEN}--\u3000])"
            first = field.text_of(codes).str.extract(unusual).fill_null("")
            named = {
                character: f": {visible(character)} {unicodedata.name(character, '').lower()}".rstrip()
                if character
                else ": an accent apart from its letter"
                for character in first.unique()
            }
            said = evidence + first.replace_strict(named)
        return suspect_values(
            "format",
            field,
            codes,
            finding=finding,
            evidence=said,
            confidence=chance,
            suggestion=mended,
            flaw=flaw,
        )


def _flaws(field: Field, strictly: bool = True) -> tuple[np.ndarray, pl.Series, np.ndarray, np.ndarray]:
    """The flawed values, each mended, and whether it is garbled so that it decodes, or past that.

    A rules file holds `strictly` to plain spaces, as only columns that have no others are put in one.
    """
    codes = np.flatnonzero(field.matching(UNTIDY))
    text = field.text.gather(codes)
    if not len(codes):
        return codes, text, np.zeros(0, bool), np.zeros(0, bool)
    doubtful = text.str.contains(_TWO_ACCENTS).arg_true()
    plain = text.clone().scatter(doubtful, decoded(text.gather(doubtful))) if len(doubtful) else text
    spoilt = np.zeros(len(codes), bool)
    if (plain.str.len_bytes() > plain.str.len_chars()).any():
        spoilt = plain.str.contains(_SPOILT).to_numpy()
    if not strictly and (plain != text).any():
        spoilt = spoilt | ((plain != text) & plain.str.contains(MIXED_SCRIPTS)).to_numpy()
    mended = tidied(plain, all_spaces=strictly, indented=not strictly and is_indented(field))
    flawed = (mended != text).to_numpy() | spoilt
    return (
        codes[flawed],
        mended.filter(flawed),
        ((plain != text).to_numpy() & ~spoilt)[flawed],
        spoilt[flawed],
    )
