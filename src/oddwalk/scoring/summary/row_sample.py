"""A sample of whole rows that adds exactly: the distinct rows that have the lowest hashes, with their counts.

This is a bottom-k sample. A row's hash is made of its numbers and of its values' hashes, which a value keeps
for good. So a row has the same hash in every batch, and one that is kept in the end was kept, and counted, in
each of them.
"""

import zlib
from collections import Counter
from dataclasses import dataclass

import numpy as np

from oddwalk.data.columns.cells import Cells, Tables
from oddwalk.data.columns.features import Bins, Categories, Feature, number_features
from oddwalk.scoring.summary.coded_rows import CodedRows

_KEPT = 2048  # Distinct rows, of lowest hash.
_FAIR_SHARE = 8 / _KEPT  # The most that a sampled row stands for beyond its own copies.
_SPARE = 4  # At first only the lowest hashes are sorted: so many times the rows that are kept.
_HASH_BITS = 39  # The hashes of 16,000 features still add exactly as floats.
# Numbers are kept to nine digits, so that a reader which rounds the last bit otherwise draws the same sample.
_DROPPED_BITS = np.uint64(20)


@dataclass(frozen=True)
class RowSample(CodedRows):
    """In order of hash."""

    counts: np.ndarray  # (rows,) rows like each
    value_hashes: list[np.ndarray]  # For each feature, (values,).

    @classmethod
    def of(cls, cells: Cells, value_hashes: list[np.ndarray], with_numbers: bool) -> "RowSample":
        """A sample that is to add to one without numbers has to be drawn without them."""
        tables = Tables(np.append(table, 0) for table in value_hashes)
        numbered = number_features([each.feature for each in cells.by_feature]) if with_numbers else []

        def hashes(strip: Cells) -> np.ndarray:
            return _row_hashes(
                strip.summed(tables), {key: strip[key].numbers for key in numbered}, value_hashes
            )

        rows, counts = _lowest(np.concatenate(cells.by_strips(hashes)))
        drawn = CodedRows.at(cells, rows)
        numbers = {key: _shortened(drawn.numbers[key]) for key in numbered}
        return cls(drawn.values, numbers, counts, value_hashes)

    def shares(self, rows: int) -> np.ndarray:
        """(rows,) what each stands for. A much repeated row stands for its own copies, and no others."""
        shares = np.minimum(self.counts / self.counts.sum(), np.maximum(self.counts / rows, _FAIR_SHARE))
        return shares / shares.sum()

    @classmethod
    def of_rows(cls, rows: CodedRows, counts: np.ndarray, value_hashes: list[np.ndarray]) -> "RowSample":
        summed = np.sum([table[held] for table, held in zip(value_hashes, rows.values, strict=True)], axis=0)
        kept, counts = _lowest(_row_hashes(summed, rows.numbers, value_hashes), counts)
        drawn = rows.take(kept)
        return cls(drawn.values, drawn.numbers, counts, value_hashes)

    def __add__(self, other: "RowSample") -> "RowSample":
        return self.of_rows(
            CodedRows.joined([self, other]), np.r_[self.counts, other.counts], self.value_hashes
        )


def first_hashes(features: list[Feature], totals: list[np.ndarray]) -> list[np.ndarray]:
    """Drawn from counts and bins, so that neither a column's name nor a value's spelling changes the sample."""
    found, columns_alike = [], Counter[int]()
    for feature, counts in zip(features, totals, strict=True):
        shape = np.array(feature.edges) + 0.0 if isinstance(feature, Bins) else np.sort(counts)
        salt = zlib.crc32(shape.tobytes())
        columns_alike[salt] += 1
        ranks = np.argsort(np.argsort(-counts, kind="stable"))
        found.append(
            _value_hashes(_mixed(np.array([salt + (columns_alike[salt] << 32)])) + ranks.astype(np.uint64))
        )
        if len(counts) == 1:  # A constant column changes no row's hash.
            found[-1][:] = 0
    return found


def later_hashes(feature: Feature, earlier: Feature, value_hashes: np.ndarray) -> np.ndarray:
    """The `value_hashes` of the earlier feature's values, and for each new category one drawn from its text."""
    if not (isinstance(feature, Categories) and isinstance(earlier, Categories)):
        return value_hashes
    known = np.array([earlier.numbers.get(key, -1) for key in feature.keys])
    salt = zlib.crc32(feature.column.encode(errors="replace")) << 32
    drawn = np.array([salt + zlib.crc32(key.encode(errors="replace")) for key in feature.keys], np.uint64)
    return np.where(known < 0, _value_hashes(drawn), value_hashes[known])


def _row_hashes(
    summed: np.ndarray, numbers: dict[int, np.ndarray], value_hashes: list[np.ndarray]
) -> np.ndarray:
    """From the `summed` hashes of each row's values, and its numbers, each times an odd number of its column's."""
    total = summed.astype(np.uint64)
    for feature, column in numbers.items():
        bits = _leading_bits(column)
        bits *= np.uint64(int(value_hashes[feature][0]) | 1)
        total += bits
    return _mixed(total)


def _leading_bits(numbers: np.ndarray) -> np.ndarray:
    """The same for every NaN, and for both zeros."""
    plain = np.fmax(numbers, -np.inf)
    plain += 0.0
    bits = plain.view(np.uint64)
    bits >>= _DROPPED_BITS
    return bits


def _shortened(numbers: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(numbers), np.nan, (_leading_bits(numbers) << _DROPPED_BITS).view(float))


def _value_hashes(seeds: np.ndarray) -> np.ndarray:
    return (_mixed(seeds) >> np.uint64(64 - _HASH_BITS)).astype(float)


def _mixed(whole_numbers: np.ndarray) -> np.ndarray:
    """Two rounds of multiplying by an odd number and folding the high bits down."""
    bits = whole_numbers.astype(np.uint64)
    for odd in (0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F):
        bits *= np.uint64(odd)
        bits ^= bits >> np.uint64(32)
    return bits


def _lowest(row_hashes: np.ndarray, counts: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """A position of each of the lowest distinct hashes, and its summed count."""
    # Hashes are spread evenly, so unless most rows repeat, the lowest lie under a known bound.
    distinct = _distinct(row_hashes[row_hashes < min(_SPARE * _KEPT * 2**64 // len(row_hashes), 2**64 - 1)])
    distinct = (distinct if len(distinct) >= _KEPT else _distinct(row_hashes))[:_KEPT]
    drawn = np.flatnonzero(row_hashes <= distinct[-1])
    which = np.searchsorted(distinct, row_hashes[drawn])
    positions = np.empty(len(distinct), np.intp)
    positions[which] = drawn
    return positions, np.bincount(which, None if counts is None else counts[drawn]).astype(np.int64)


def _distinct(row_hashes: np.ndarray) -> np.ndarray:
    ascending = np.sort(row_hashes)
    return np.r_[ascending[:1], ascending[1:][ascending[1:] != ascending[:-1]]]
