"""A sample of whole rows that adds exactly: the distinct rows that draw the lowest tickets, with their counts.

A row's ticket is a hash of its values' lots. A lot is a random number that a value keeps for good, so a row
draws the same ticket in every batch, and one that is kept in the end was kept, and counted, in each of them.
"""

import zlib
from collections import Counter
from dataclasses import dataclass

import numpy as np

from oddwalk.columns.cells import Cells, Tables
from oddwalk.columns.features import Bins, Categories, Feature

_KEPT = 2048
_FAIR_SHARE = 8 / _KEPT  # The most that a specimen stands for beyond its own copies.
_SPARE = 4
_LOT_BITS = 39  # The lots of 16,000 features still add exactly as floats.


@dataclass(frozen=True)
class Specimens:
    values: np.ndarray  # (features, specimens) value numbers, in order of ticket
    counts: np.ndarray  # (specimens,) rows like each
    lots: list[np.ndarray]  # For each feature, (values,).

    @classmethod
    def of(cls, cells: Cells, lots: list[np.ndarray]) -> "Specimens":
        tables = Tables(np.append(own, 0) for own in lots)
        tickets = np.concatenate(cells.by_strips(lambda strip: _mixed(strip.summed(tables))))
        rows, counts = _lowest(tickets)
        values = [each.take(rows).values for each in cells.by_feature]
        return cls(np.array(values, np.int32), counts, lots)

    def shares(self, rows: int) -> np.ndarray:
        """(specimens,) what each stands for. A much repeated row stands for its own copies, and no others."""
        shares = np.minimum(self.counts / self.counts.sum(), np.maximum(self.counts / rows, _FAIR_SHARE))
        return shares / shares.sum()

    @classmethod
    def of_rows(cls, values: np.ndarray, counts: np.ndarray, lots: list[np.ndarray]) -> "Specimens":
        tickets = _mixed(np.sum([table[own] for table, own in zip(lots, values, strict=True)], axis=0))
        kept, counts = _lowest(tickets, counts)
        return cls(values[:, kept], counts, lots)

    def __add__(self, other: "Specimens") -> "Specimens":
        return self.of_rows(
            np.hstack([self.values, other.values]), np.r_[self.counts, other.counts], self.lots
        )


def first_lots(features: list[Feature], totals: list[np.ndarray]) -> list[np.ndarray]:
    """Drawn from counts and bins, so that neither a column's name nor a value's spelling changes the sample."""
    found, columns_alike = [], Counter[int]()
    for feature, counts in zip(features, totals, strict=True):
        shape = np.array(feature.edges) + 0.0 if isinstance(feature, Bins) else np.sort(counts)
        salt = zlib.crc32(shape.tobytes())
        columns_alike[salt] += 1
        ranks = np.argsort(np.argsort(-counts, kind="stable"))
        found.append(_lots(_mixed(np.array([salt + (columns_alike[salt] << 32)])) + ranks.astype(np.uint64)))
        if len(counts) == 1:  # A constant column changes no ticket.
            found[-1][:] = 0
    return found


def later_lots(feature: Feature, earlier: Feature, lots: np.ndarray) -> np.ndarray:
    """The `lots` of the earlier feature's values, and for each new category one drawn from its text."""
    if not (isinstance(feature, Categories) and isinstance(earlier, Categories)):
        return lots
    known = np.array([earlier.numbers.get(key, -1) for key in feature.keys])
    salt = zlib.crc32(feature.column.encode(errors="replace")) << 32
    drawn = np.array([salt + zlib.crc32(key.encode(errors="replace")) for key in feature.keys], np.uint64)
    return np.where(known < 0, _lots(drawn), lots[known])


def _lots(seeds: np.ndarray) -> np.ndarray:
    return (_mixed(seeds) >> np.uint64(64 - _LOT_BITS)).astype(float)


def _mixed(whole_numbers: np.ndarray) -> np.ndarray:
    """Two rounds of multiplying by an odd number and folding the high bits down."""
    bits = whole_numbers.astype(np.uint64)
    for odd in (0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F):
        bits *= np.uint64(odd)
        bits ^= bits >> np.uint64(32)
    return bits


def _lowest(tickets: np.ndarray, counts: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """A position of each of the lowest distinct tickets, and its summed count."""
    # Tickets are spread evenly, so unless most rows repeat, the lowest lie under a known bound.
    distinct = _distinct(tickets[tickets < min(_SPARE * _KEPT * 2**64 // len(tickets), 2**64 - 1)])
    distinct = (distinct if len(distinct) >= _KEPT else _distinct(tickets))[:_KEPT]
    drawn = np.flatnonzero(tickets <= distinct[-1])
    which = np.searchsorted(distinct, tickets[drawn])
    positions = np.empty(len(distinct), np.intp)
    positions[which] = drawn
    return positions, np.bincount(which, None if counts is None else counts[drawn]).astype(np.int64)


def _distinct(tickets: np.ndarray) -> np.ndarray:
    ascending = np.sort(tickets)
    return np.r_[ascending[:1], ascending[1:][ascending[1:] != ascending[:-1]]]
