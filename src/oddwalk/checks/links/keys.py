"""Keys as hashes, so that they match across types: 7, 7.0 and "7" are one key, and "007" is another."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from oddwalk.checks.batch.hashes import mixed
from oddwalk.checks.result import key_text
from oddwalk.checks.table import Field, untyped
from oddwalk.data.columns.numbers import is_missing
from oddwalk.data.tables.vocabulary import UNKNOWN

_STRIP = 1 << 20  # Values that are worked on at once.
_FOR_MISSING = rf"(?i)^\s*(?:0|-1|-9+|{'|'.join(UNKNOWN)}|n\.a\.)\s*$"  # Where the parent has no such key.
LISTED = r"[^;,|\s]+"  # One of several keys in a cell.
_NINES = r"^99+$"
_ON_PURPOSE = 5  # If so many rows hold a key such as 999 that the parent lacks, it is a code for missing.
PADDED = 0.9  # If this share of a column's cells start with a space, the file has one after each separator.


def unpadded(field: Field) -> Field:
    """Without the spaces that start nearly all its cells. A few such cells are still wrong."""
    if not field.is_text or not (spaced := field.values.str.starts_with(" ")).any():
        return field
    cells = field.counts @ spaced.is_not_null().to_numpy()
    if field.counts @ spaced.fill_null(False).to_numpy() < PADDED * cells:
        return field
    return replace(field, values=field.values.str.strip_chars_start(" "))


def whole_numbers(values: pl.Series) -> pl.Series:
    """Null for any other value."""
    if values.dtype.is_integer():
        return values.cast(pl.Int64, strict=False)
    if values.dtype.is_numeric():
        whole = values.cast(pl.Int64, strict=False)
        return whole.set((whole.cast(values.dtype, strict=False) != values).fill_null(True), None)
    if values.dtype != pl.String:
        return pl.Series(dtype=pl.Int64).clear(len(values))
    plain = values.str.contains(r"^(?:0|-?[1-9][0-9]*)(?:\.0+)?$").fill_null(False)
    return values.str.replace(r"\.0+$", "").cast(pl.Int64, strict=False).set(~plain, None)


def value_hashes(field: Field, codes: np.ndarray | None = None) -> np.ndarray:
    """Of those values, or of all. Hashes may differ between runs, so none is stored."""
    count, hashes = len(field.values) if codes is None else len(codes), [np.empty(0, np.uint64)]
    for start in range(0, count, _STRIP):
        strip = (
            np.arange(start, min(start + _STRIP, count)) if codes is None else codes[start : start + _STRIP]
        )
        whole = whole_numbers(field.values[strip])
        hashes.append(mixed(whole.fill_null(0).to_numpy().view(np.uint64)))
        if len(others := whole.is_null().arg_true().to_numpy()):
            hashes[-1][others] = untyped(field.text_of(strip[others])).hash().to_numpy()
    return np.concatenate(hashes)


def key_hashes(fields: Sequence[Field], rows: np.ndarray | None = None) -> np.ndarray:
    """Of those rows, or of all."""
    total = None
    for field in fields:
        codes = field.codes if rows is None else field.codes[rows]
        hashes = value_hashes(field)[codes] if len(field.values) <= len(codes) else value_hashes(field, codes)
        total = hashes if total is None else mixed(total) + hashes
    assert total is not None
    return total


def has_key(fields: Sequence[Field], rows: np.ndarray | slice = slice(None)) -> np.ndarray:
    return ~np.any([field.blank[field.codes[rows]] for field in fields], axis=0)


def means_none(fields: Sequence[Field], rows: np.ndarray) -> np.ndarray:
    """For rows whose key is no parent's, whether it is a code for missing."""
    found = np.zeros(len(rows), bool)
    for field in fields:
        codes, places = np.unique(field.codes[rows], return_inverse=True)
        text = untyped(field.text_of(codes))
        none = is_missing(text) | text.str.contains(_FOR_MISSING).fill_null(True).to_numpy()
        if field.markers is None:
            nines = text.str.contains(_NINES).fill_null(False).to_numpy()[places]
            found |= nines & (nines.sum() >= _ON_PURPOSE)
        else:
            none |= text.is_in(field.markers).fill_null(True).to_numpy()
        found |= none[places]
    return found


@dataclass(frozen=True)
class Index:
    """The keys of a parent."""

    hashes: np.ndarray  # Distinct and ascending.
    rows: np.ndarray  # The first with each.
    keyed_rows: int

    @classmethod
    def of(cls, fields: Sequence[Field]) -> "Index":
        rows = np.flatnonzero(has_key(fields))
        hashes, first = np.unique(key_hashes(fields)[rows], return_index=True)
        return cls(
            hashes, rows[first].astype(np.int32 if len(fields[0].codes) < 2**31 else np.int64), len(rows)
        )

    def rows_with(self, hashes: np.ndarray) -> np.ndarray:
        """The parent's row for each, or -1."""
        if not len(self.hashes):
            return np.full(len(hashes), -1, self.rows.dtype)
        found = np.empty(len(hashes), self.rows.dtype)
        for start in range(0, len(hashes), _STRIP):
            strip = hashes[start : start + _STRIP]
            order = strip.argsort()  # A search in order stays in the cache.
            at = np.searchsorted(self.hashes, strip[order]).clip(max=len(self.hashes) - 1)
            found[start + order] = np.where(self.hashes[at] == strip[order], self.rows[at], -1)
        return found

    def holds_lists(self, field: Field, rows: np.ndarray) -> np.ndarray:
        """For those rows, whether the cell lists several keys, all of them the parent's."""
        codes, places = np.unique(field.codes[rows], return_inverse=True)
        parts = field.text_of(codes).str.extract_all(LISTED).to_frame("part").with_row_index("cell")
        parts = parts.filter(pl.col("part").list.len() > 1).explode("part")
        listed = Field("", field.role, parts["part"], np.arange(parts.height))
        cells, known = parts["cell"].to_numpy(), self.rows_with(value_hashes(listed)) >= 0
        return (
            (np.bincount(cells, minlength=len(codes)) > 0) & (np.bincount(cells, ~known, len(codes)) == 0)
        )[places]

    def rows_for(self, fields: Sequence[Field]) -> np.ndarray:
        """(rows,) each child's parent, or -1."""
        if len(fields) == 1:
            return self.rows_with(value_hashes(fields[0]))[fields[0].codes]
        return self.rows_with(key_hashes(fields))


def shown_keys(fields: Sequence[Field], rows: np.ndarray) -> pl.Series:
    """Under MATCH FULL, a key that is null in part is an orphan."""
    parts = (pl.lit(key_text([field], rows).fill_null("NULL")) for field in fields)
    return pl.select(pl.concat_str(parts, separator="|")).to_series()
