"""What text is once its hidden characters, stray spaces and garbled encoding are gone."""

import unicodedata

import polars as pl

# Joiners and direction marks have work to do in other scripts and in emoji, so they count only in Latin text.
_INVISIBLE = r"\x00-\x08\x0e-\x1f\x7f\xad\u200b\u2060\ufeff"
_MARKS = r"\u200c-\u200f\u202a-\u202e\u2066-\u2069"
_NOT_LATIN = rf"[^\p{{Latin}}\p{{P}}\p{{Z}}\x00-\xff{_MARKS}{_INVISIBLE}]"
HIDDEN = r"[\p{Cc}\p{Cf}\p{Z}--[ ]]"
_UNSEEN = ("Cc", "Cf", "Zs", "Zl", "Zp")
_SPACES = r"[\p{Zs}\t]+"


def tidied(text: pl.Series) -> pl.Series:
    """In composed form, without invisible characters, and with single plain spaces."""
    text = text.str.replace_all(f"[{_INVISIBLE}]", "")
    text = text.zip_with(
        text.str.contains(_NOT_LATIN).fill_null(True), text.str.replace_all(f"[{_MARKS}]", "")
    )
    return text.str.normalize("NFC").str.replace_all(_SPACES, " ").str.strip_chars()


def visible(text: str) -> str:
    """With each character that cannot be seen, or told from a space, written as its code point."""
    return "".join(
        f"<U+{ord(each):04X}>" if unicodedata.category(each) in _UNSEEN and each != " " else each
        for each in text
    )


def decoded(text: pl.Series) -> pl.Series:
    """With UTF-8 that was read in another encoding set right. It takes a Python call for each text."""
    if text.is_empty():
        return text
    from ftfy import TextFixerConfig, fix_encoding

    # Guessing at lost bytes could change a meaning.
    certain = TextFixerConfig(replace_lossy_sequences=False, restore_byte_a0=False, fix_c1_controls=False)
    return pl.Series([fix_encoding(each, certain) for each in text], dtype=pl.String)
