"""Rows that share values, and the columns that go together. No pair of columns costs memory beyond its rows."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl

from oddwalk.checks.table import SCREENED_ROWS, Field, Table

_COMPARED_PAIRS = 3_000  # Of rows. They measure a share to within a hundredth.
_FEWEST_SURPRISES = 10  # Agreements that chance would not give. Fewer show nothing.
_strengths: "WeakKeyDictionary[Field, np.ndarray]" = WeakKeyDictionary()


def joint_codes(fields: Sequence[Field], rows: np.ndarray | slice = slice(None)) -> np.ndarray:
    """One number for each combination of the fields' values, and -1 where one of them is not sound."""
    joint, sound = np.zeros(1, np.int64), True
    for field in fields:
        codes = field.codes[rows]
        if joint.max(initial=0) > 2**31:
            joint = np.unique(joint, return_inverse=True)[1]
        joint, sound = joint * len(field.values) + codes, sound & field.sound[codes]
    return np.where(sound, joint, -1)


def tallied(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A number from 0 for each row's key, in the keys' order, and the rows of each number."""
    if keys.max(initial=0) > 2 * len(keys):
        return np.unique(keys, return_inverse=True, return_counts=True)[1:]
    counts = np.bincount(keys)
    return (np.cumsum(counts > 0) - 1)[keys], counts[counts > 0]


def first_of(groups: np.ndarray, size: int) -> np.ndarray:
    """(size,) the first position of each group."""
    first = np.zeros(size, np.intp)
    first[groups[::-1]] = np.arange(len(groups))[::-1]
    return first


def sampled_codes(table: Table) -> np.ndarray:
    """(paired columns, sampled rows), with -1 for a cell that is not sound."""
    rows = table.sample[:SCREENED_ROWS]
    return np.array([joint_codes([field], rows) for field in table.paired], np.int32)


def strengths(groups: np.ndarray, sampled: np.ndarray) -> np.ndarray:
    """(columns,) how much of the disagreement between two rows goes when they are of one group."""
    order = np.argsort(groups, kind="stable")
    ordered = groups[order]
    pairs = np.flatnonzero((ordered[1:] == ordered[:-1]) & (ordered[1:] >= 0))
    pairs = pairs[:: len(pairs) // _COMPARED_PAIRS + 1]
    first, second = sampled[:, order[pairs]], sampled[:, order[pairs + 1]]
    strangers = second[:, np.random.default_rng(0).permutation(len(pairs))]
    (differ, compared), (by_chance, chances) = _differing(first, second), _differing(first, strangers)
    expected = compared * by_chance / np.maximum(chances, 1)
    return np.where(expected - differ >= _FEWEST_SURPRISES, 1 - differ / np.maximum(expected, 1), 0)


def _differing(one: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    both = (one >= 0) & (other >= 0)
    return (both & (one != other)).sum(axis=1), both.sum(axis=1)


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
    own = _strengths[field]
    return [table.paired[place] for place in np.argsort(-own, kind="stable") if own[place] >= least]


def rows_among(hashes: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    if not len(wanted):
        return np.empty(0, np.intp)
    return pl.Series(hashes).is_in(pl.Series(wanted).implode()).arg_true().to_numpy().astype(np.intp)


def repeated_rows(hashes: np.ndarray) -> np.ndarray:
    """The rows whose hash is another's too."""
    ascending = pl.Series(hashes).sort().to_numpy()
    return rows_among(hashes, ascending[1:][ascending[1:] == ascending[:-1]])
