"""The parent's key that an orphan was meant to be, where just one is near and that is no accident."""

import numpy as np
import polars as pl
from rapidfuzz.distance import OSA
from rapidfuzz.process import cdist

from oddwalk.checks.table import Field, untyped
from oddwalk.checks.tidying import tidied

_MOST_COMPARED = 30_000_000  # Pairs of an orphan and a key. Past it, only spacing, case and zeros are tried.
_PROBES = 100  # Keys that show how often one lies a slip from another.
_CROWDED = 0.1  # If a larger share of them do, nearness says nothing.
_SHORTEST = 4  # Characters of a key in which a slip is sought.


def near_keys(orphans: pl.Series, key: Field) -> pl.Series:
    """For each orphan's text, a key or null."""
    frame = orphans.to_frame("orphan")
    keys = untyped(key.text.filter(~key.blank)).unique(maintain_order=True).to_frame("key")
    distinct = frame.unique(maintain_order=True)
    plain = keys.with_columns(plain=_plain(keys["key"])).unique("plain", keep="none")
    found = distinct.with_columns(plain=_plain(distinct["orphan"])).join(
        plain, on="plain", how="left", maintain_order="left"
    )
    if 0 < (distinct.height + _PROBES) * keys.height <= _MOST_COMPARED:
        found = found.with_columns(key=found["key"].fill_null(_a_slip_away(distinct["orphan"], keys["key"])))
    return frame.join(found, on="orphan", how="left", maintain_order="left")["key"]


def _plain(text: pl.Series) -> pl.Series:
    if text.str.contains(r"[^!-~]").any():
        text = tidied(text)
    return text.str.to_lowercase().str.strip_chars_start("0")


def _a_slip_away(orphans: pl.Series, keys: pl.Series) -> pl.Series:
    probes = keys.gather_every(max(len(keys) // _PROBES, 1)).head(_PROBES)
    near = (
        cdist([*orphans, *probes], keys.to_list(), scorer=OSA.distance, score_cutoff=1, dtype=np.uint8) == 1
    )
    slips, crowded = near[: len(orphans)], near[len(orphans) :].any(axis=1).mean() > _CROWDED
    clear = (slips.sum(axis=1) == 1) & (orphans.str.len_chars().to_numpy() >= _SHORTEST) & ~crowded
    return keys.gather(slips.argmax(axis=1)).set(pl.Series(~clear), None)
