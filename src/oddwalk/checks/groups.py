"""Rows that share values, and the columns that go together. No pair of columns costs memory beyond its rows."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl

from oddwalk.checks.table import SCREENED_ROWS, Field, Table
from oddwalk.data.columns.spread.tallies import thinned

_COMPARED_PAIRS = 3_000  # Of rows. They measure a share to within a hundredth.
_FEWEST_SURPRISES = 10  # Agreements that chance would not give. Fewer show nothing.
_SPARSEST = 6  # Possible keys for each row, up to which counting them is quicker than sorting.
_strengths: "WeakKeyDictionary[Field, np.ndarray]" = WeakKeyDictionary()


def joint_codes(fields: Sequence[Field], rows: np.ndarray | slice = slice(None)) -> np.ndarray:
    """One number for each combination of the fields' values, and -1 where one of them is not sound."""
    joint, sound = np.zeros(1, np.int64), True
    for field in fields:
        codes = field.codes[rows].astype(np.intp)
        if joint.max(initial=0) > 2**31:
            joint = np.unique(joint, return_inverse=True)[1]
        joint = joint * len(field.values) + codes
        sound = sound if field.sound.all() else sound & field.sound.take(codes)
    return joint if sound is True else np.where(sound, joint, -1)


def tallied(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A number from 0 for each row's key, in the keys' order, and the rows of each number."""
    if keys.max(initial=0) > _SPARSEST * len(keys):
        return np.unique(keys, return_inverse=True, return_counts=True)[1:]
    counts = np.bincount(keys := keys.astype(np.intp, copy=False))
    used = np.flatnonzero(counts)
    places = np.empty(len(counts), np.intp)
    places[used] = np.arange(len(used))
    return places.take(keys), counts[used]


def first_of(groups: np.ndarray, size: int) -> np.ndarray:
    """(size,) the first position of each group."""
    first = np.zeros(size, np.intp)
    first[groups[::-1]] = np.arange(len(groups))[::-1]
    return first


def sampled_codes(table: Table) -> np.ndarray:
    """(paired columns, sampled rows), with -1 for a cell that is not sound."""
    rows = table.sample[:SCREENED_ROWS]
    sampled = np.empty((len(table.paired), len(rows)), np.int16)
    for place, field in enumerate(table.paired):
        codes = field.codes[rows]
        sampled[place] = np.where(field.sound.take(codes), small_codes(codes), np.int16(-1))
    return sampled


def small_codes(codes: np.ndarray) -> np.ndarray:
    """The codes of up to 32,767 rows in two bytes, which NumPy sorts ten times as fast."""
    wide = codes.max(initial=0) > np.iinfo(np.int16).max
    return (np.where(codes < 0, -1, tallied(codes - min(codes.min(), 0))[0]) if wide else codes).astype(
        np.int16
    )


def strengths(groups: np.ndarray, sampled: np.ndarray) -> np.ndarray:
    """(columns,) how much of the disagreement between two rows goes when they are of one group."""
    order = np.argsort(small_codes(groups), kind="stable")
    ordered = groups[order]
    pairs = np.flatnonzero((ordered[1:] == ordered[:-1]) & (ordered[1:] >= 0))
    if len(pairs := thinned(pairs, _COMPARED_PAIRS)) < _FEWEST_SURPRISES:
        return np.zeros(len(sampled))
    first, second = sampled.take(order[pairs], axis=1), sampled.take(order[pairs + 1], axis=1)
    strangers = second.take(np.random.default_rng(0).permutation(len(pairs)), axis=1)
    (differ, compared), (by_chance, chances) = _differing(first, second), _differing(first, strangers)
    expected = compared * by_chance / np.maximum(chances, 1)
    return np.where(expected - differ >= _FEWEST_SURPRISES, 1 - differ / np.maximum(expected, 1), 0)


def _differing(one: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Bits are counted far sooner than truths are summed."""
    both, unlike = np.packbits((one | other) >= 0, axis=1), np.packbits(one != other, axis=1)
    return np.bitwise_count(both & unlike).sum(axis=1, dtype=float), np.bitwise_count(both).sum(
        axis=1, dtype=float
    )


def companions(table: Table, field: Field, least: float) -> list[Field]:
    """The columns that decide this one or that it decides, at least so strongly, the strongest first."""
    if field not in table.paired:
        return []
    with table.lock:  # One thread measures all the pairs, and the others wait for it.
        if field not in _strengths:
            sampled = sampled_codes(table)
            either_way = np.array([strengths(codes, sampled) for codes in sampled])
            np.fill_diagonal(either_way, 0)
            _strengths.update(zip(table.paired, np.maximum(either_way, either_way.T), strict=True))
    strength = _strengths[field]
    return [table.paired[place] for place in np.argsort(-strength, kind="stable") if strength[place] >= least]


def rows_among(hashes: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    if not len(wanted):
        return np.empty(0, np.intp)
    return pl.Series(hashes).is_in(pl.Series(wanted).implode()).arg_true().to_numpy().astype(np.intp)


def repeated_rows(hashes: np.ndarray) -> np.ndarray:
    """The rows whose hash is another's too."""
    ascending = pl.Series(hashes).sort().to_numpy()
    return rows_among(hashes, ascending[1:][ascending[1:] == ascending[:-1]])
