"""What text is once its hidden characters, stray spaces and garbled encoding are gone."""

import unicodedata

import numpy as np
import polars as pl

from oddwalk.checks.table import Field

# Joiners and direction marks have work to do in other scripts and in emoji, so they count only in Latin text.
_INVISIBLE = r"\x00-\x08\x0e-\x1f\x7f\xad\u200b\u2060\ufeff"
_MARKS = r"\u200c-\u200f\u202a-\u202e\u2066-\u2069"
_NOT_LATIN = rf"[^\p{{Latin}}\p{{P}}\p{{Z}}\x00-\xff{_MARKS}{_INVISIBLE}]"
HIDDEN = r"[\p{Cc}\p{Cf}\p{Z}--[ ]]"
UNTIDY = r"[^!-~ ]|^ | $|  "  # Only such text can be, and this is quick to see.
_UNSEEN = ("Cc", "Cf", "Zs", "Zl", "Zp")
_SPACES = r"[\p{Zs}\t]"
_FULL_WIDTH = r"\u3000"  # The space of Chinese and Japanese.
_UNBREAKING = r"\xa0\u202f"
# Where French sets an unbreaking space.
_SET_BY_RULE = rf"[{_UNBREAKING}][;:!?»%€]|«[{_UNBREAKING}]|[0-9][{_UNBREAKING}][0-9]{{3}}"
_INDENT = r"^[\p{Zs}\t]+"
_IN_RUNS = 0.3  # The share of indented rows that follow another, beyond chance, from which they are a level.
_FEWEST_INDENTED = 2  # Values that show a hierarchy.
# Scripts that share no word with Latin letters. Greek does, in science, and so do those without spaces.
_APART = r"\p{Cyrillic}\p{Armenian}\p{Hebrew}\p{Arabic}\p{Syriac}\p{Thaana}\p{Nko}\p{Devanagari}"
MIXED_SCRIPTS = rf"\p{{Latin}}[{_APART}]|[{_APART}]\p{{Latin}}"
WITH_GREEK = r"\p{Latin}\p{Greek}|\p{Greek}\p{Latin}"


def tidied(text: pl.Series, *, all_spaces: bool = False, indented: bool = False) -> pl.Series:
    """In composed form, without invisible characters, and with single plain spaces.

    A script's own spaces stay unless `all_spaces` are to go, and so do the indents of an `indented` column.
    """
    if not len(doubtful := text.str.contains(UNTIDY).arg_true()):
        return text
    cell = pl.col("cell").str.replace_all(f"[{_INVISIBLE}]", "")
    cell = (
        pl.when(cell.str.contains(_NOT_LATIN)).then(cell).otherwise(cell.str.replace_all(f"[{_MARKS}]", ""))
    )
    plain = text[doubtful].to_frame("cell").select(cell=cell.str.normalize("NFC"))
    cell = pl.col("cell")
    if all_spaces:
        mended = cell.str.replace_all(f"{_SPACES}+", " ").str.strip_chars()
    else:
        mended = (
            pl.when(cell.str.contains(_SET_BY_RULE))
            .then(cell.str.replace_all(f"[{_SPACES}--[{_FULL_WIDTH}{_UNBREAKING}]]+", " "))
            .otherwise(cell.str.replace_all(f"[{_SPACES}--{_FULL_WIDTH}]+", " "))
            .str.replace_all(rf"^[\s--{_FULL_WIDTH}]+|[\s--{_FULL_WIDTH}]+$", "")
        )
    if indented:
        mended = cell.str.extract(_INDENT, 0).fill_null("") + mended.str.strip_chars_start()
    return text.clone().scatter(doubtful, plain.select(mended).to_series())


def is_indented(field: Field) -> bool:
    """Whether its indents mark a hierarchy. Stray spaces come one at a time, in rows that lie apart."""
    if not field.matching(UNTIDY).any() or (indented := field.matching(_INDENT)).sum() < _FEWEST_INDENTED:
        return False
    rows, deep = field.rows_with(indented), field.matching(rf"^(?:\t|{_SPACES}{{2}})")
    in_runs = np.mean(np.diff(rows) == 1) - len(rows) / len(field.codes)
    return bool(2 * deep.sum() > indented.sum() or in_runs > _IN_RUNS)


def visible(text: str) -> str:
    """With each character that cannot be seen, or told from a space, written as its code point."""
    return "".join(
        f"<U+{ord(character):04X}>"
        if unicodedata.category(character) in _UNSEEN and character != " "
        else character
        for character in text
    )


def decoded(text: pl.Series) -> pl.Series:
    """With UTF-8 that was read in another encoding set right. It takes a Python call for each text."""
    if text.is_empty():
        return text
    from ftfy import TextFixerConfig, fix_encoding

    # Guessing at lost bytes could change a meaning.
    certain = TextFixerConfig(replace_lossy_sequences=False, restore_byte_a0=False, fix_c1_controls=False)
    return pl.Series([fix_encoding(each, certain) for each in text], dtype=pl.String)
