"""A hash of each row that a rules file can keep: the same in every release, and whatever the source's types."""

import zlib
from collections.abc import Iterable
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl

from oddwalk.checks.table import Field, Table, untyped

_STRIP = 50_000  # Texts that are hashed at once, which bounds the memory.
_PLACES = 256  # Bytes further into a text share the weights of earlier ones.
_hashes: "WeakKeyDictionary[Field, np.ndarray]" = WeakKeyDictionary()


def row_hashes(table: Table, names: Iterable[str]) -> np.ndarray:
    """(rows,) the order of the columns does not matter."""
    total = np.zeros(table.height, np.uint64)
    for field in (table[name] for name in names):
        if field not in _hashes:
            salt = np.uint64(zlib.crc32(field.name.encode(errors="replace")))
            _hashes[field] = mixed(mixed(_of_values(field)) + salt)
        total += _hashes[field][field.codes]
    return mixed(total)


def _of_values(field: Field) -> np.ndarray:
    hashes, as_text = np.zeros(len(field.values), np.uint64), field.filled
    if field.role.kind == "date":
        sizes = np.nan_to_num(field.moments.days) * 86_400 + np.nan_to_num(field.moments.nanoseconds) / 1e9
    if field.is_quantity:
        read = field.filled & ~np.isnan(field.numbers)
        hashes[read] = ((sizes if field.role.kind == "date" else field.numbers)[read] + 0.0).view(np.uint64)
        as_text = field.filled & ~read
    codes = np.flatnonzero(as_text)
    for start in range(0, len(codes), _STRIP):
        strip = codes[start : start + _STRIP]
        hashes[strip] = _of_text(untyped(field.text_of(strip)))
    return hashes


def _of_text(text: pl.Series) -> np.ndarray:
    """The sum of its bytes, each by a weight for its place. No text is empty."""
    lengths = text.str.len_bytes().to_numpy().astype(np.int64)
    starts, letters = lengths.cumsum() - lengths, np.frombuffer(text.str.join().item().encode(), np.uint8)
    places = (np.arange(len(letters)) - np.repeat(starts, lengths)) % _PLACES
    return np.add.reduceat(mixed(np.arange(1, _PLACES + 1, dtype=np.uint64))[places] * letters, starts)


def mixed(words: np.ndarray) -> np.ndarray:
    """SplitMix64's last step, after which each bit depends on all."""
    words = (words ^ words >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ words >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return words ^ words >> np.uint64(31)
