"""A table as small integers, for the methods that read whole rows where the walks read pair counts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oddwalk.data.columns.cells import Cells
from oddwalk.data.columns.features import Bins, Feature
from oddwalk.data.tables.batch import Batch
from oddwalk.scoring.summary.summary import Counted, Summary


@dataclass(frozen=True)
class Codebook:
    """Numbers each feature's values. Numbers and dates are binned as for the walks; no category is pooled."""

    features: list[Feature]
    counts: list[np.ndarray]  # (codes + 1,) rows holding each, then a zero for any unseen value
    codes_of_values: list[np.ndarray]  # (values + 1,)

    @classmethod
    def of(cls, summary: Summary) -> "Codebook":
        counts, codes = zip(*map(_coded, summary.counted), strict=True)
        return cls(summary.features, list(counts), list(codes))

    @property
    def rows(self) -> int:
        return int(self.counts[0].sum())

    @cached_property
    def offsets(self) -> np.ndarray:
        return np.cumsum([0, *map(len, self.counts)])

    @cached_property
    def varying(self) -> list[int]:
        return [index for index, counts in enumerate(self.counts) if len(counts) > 2]

    def encode(self, batch: Batch) -> np.ndarray:
        """Features by rows."""
        codes = np.empty((len(self.features), batch.height), np.min_scalar_type(max(map(len, self.counts))))
        by_feature = Cells.read(self.features, batch).by_feature
        for out, table, cells in zip(codes, self.codes_of_values, by_feature, strict=True):
            out[:] = table[cells.located].astype(codes.dtype)[cells.codes]
        return codes


def _coded(counted: Counted) -> tuple[np.ndarray, np.ndarray]:
    feature = counted.feature
    groups = feature.groups(counted.totals) if isinstance(feature, Bins) else np.arange(feature.size)
    counts = np.bincount(groups, counted.totals).astype(np.int64)
    seen = counts > 0
    codes = np.where(seen, seen.cumsum() - 1, seen.sum())
    return np.append(counts[seen], 0), np.append(codes[groups], seen.sum())


def distinct(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows of features by rows, and which of them each row is."""
    keys, span = np.zeros(codes.shape[1], np.int64), 1
    for feature in codes:
        size = int(feature.max(initial=0)) + 1
        if span * size >= 2**63:
            keys, span = np.unique(keys, return_inverse=True)[1], len(keys)
        keys, span = keys * size + feature, span * size
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return codes.take(first, axis=1), inverse


def entropy(counts: np.ndarray) -> float:
    """In nats. Sorted first, so that equal distributions tie to the last bit."""
    shares = np.sort(counts[counts > 0]) / counts.sum()
    return float(-(shares * np.log(shares)).sum())
