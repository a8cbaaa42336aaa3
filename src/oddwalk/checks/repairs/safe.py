"""The changes that cannot alter a meaning: spacing, invisible characters, Unicode form, a certain encoding, case."""

import polars as pl

from oddwalk.checks.odds import LIKELY
from oddwalk.checks.tidying import MIXED_SCRIPTS, WITH_GREEK, decoded, tidied

# The case of a unit is its size (mW, MW), that of a code its identity, and that of a short word often its sense.
_UNIT = r"(?i)(?:^|[^\pL])[mkgtpnµu](?:wh?|hz|pa|b|bps|bit|byte|mol|ohm|va|ev|[avjlgsn])s?(?:[^\pL]|$)"
_WORD = r"^(?:\p{Lu}{3,}|\p{Lu}?\p{Ll}{2,})$"
_FORMULA_OR_ADDRESS = r"[/\\@]"


def is_safe(lines: pl.DataFrame) -> pl.Series:
    """For each suspect, whether its suggestion only tidies its value."""
    changes = lines.select("value", "suggestion").drop_nulls().unique()
    value, suggestion = changes["value"], changes["suggestion"]
    accented = value.str.contains(r"[^\x00-\x7f]").arg_true()
    plain = tidied(
        value.clone().scatter(accented, decoded(value.gather(accented))) if len(accented) else value
    )
    changes = changes.with_columns(
        tidy=(plain == suggestion) & (suggestion != "") & (_mixtures(suggestion) <= _mixtures(value)),
        recased=_is_recased(plain, suggestion),
    )
    judged = lines.join(changes, on=["value", "suggestion"], how="left", maintain_order="left")
    safe = pl.col("tidy") | (pl.col("recased") & (pl.col("confidence") >= LIKELY))
    return judged.select((safe & (pl.col("value") != pl.col("suggestion"))).fill_null(False)).to_series()


def _mixtures(text: pl.Series) -> pl.Series:
    """How often two scripts meet in a word."""
    return text.str.count_matches(f"{MIXED_SCRIPTS}|{WITH_GREEK}")


def _is_recased(value: pl.Series, suggestion: pl.Series) -> pl.Series:
    """Whether the two differ only in the case of ordinary words."""
    alike = (value.str.to_lowercase() == suggestion.str.to_lowercase()) & ~suggestion.str.contains(
        _FORMULA_OR_ADDRESS
    )
    pairs = pl.DataFrame({"old": value, "new": suggestion}).with_row_index("pair").filter(alike)
    words = pairs.with_columns(pl.col("old", "new").str.extract_all(r"[\pL\d]+")).filter(
        pl.col("old").list.len() == pl.col("new").list.len()
    )
    changed = words.explode("old", "new").filter(pl.col("old") != pl.col("new"))
    ordinary = (
        pl.col("old").str.contains(_WORD)
        & pl.col("new").str.contains(_WORD)
        & (pl.col("new").str.len_chars() > 2)
    )
    # Little words such as "of" and "St" may change along with an ordinary one.
    little = pl.col("new").str.contains(r"^\pL{2}$")
    verdicts = changed.group_by("pair").agg(
        ((ordinary | little) & ~pl.col("new").str.contains(_UNIT)).all() & ordinary.any()
    )
    return pl.int_range(len(value), eager=True).is_in(
        verdicts.filter(pl.nth(1))["pair"].cast(pl.Int64).implode()
    )
