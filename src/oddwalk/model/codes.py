"""A table as small integers, for the methods that read whole rows where the walks read pair counts."""

import numpy as np

from oddwalk.columns.features import Bins
from oddwalk.model.cells import Cells
from oddwalk.model.model import Model
from oddwalk.tables.batch import Batch


class Codebook:
    """Numbers each feature's values. Numbers and dates are binned as for the walks; no category is pooled.

    `counts` has the rows holding each code, and ends in a zero for the code of any unseen value.
    """

    def __init__(self, model: Model) -> None:
        self.features, self.rows = model.features, model.rows
        self.counts: list[np.ndarray] = []
        self._tables: list[np.ndarray] = []
        for feature, totals in zip(model.features, model.state.totals, strict=True):
            groups = feature.groups(totals) if isinstance(feature, Bins) else np.arange(feature.size)
            counts = np.bincount(groups, totals).astype(np.int64)
            seen = counts > 0
            codes = np.where(seen, seen.cumsum() - 1, seen.sum())
            self._tables.append(np.append(codes[groups], seen.sum()))
            self.counts.append(np.append(counts[seen], 0))
        self.offsets = np.cumsum([0, *map(len, self.counts)])
        self.varying = [index for index, counts in enumerate(self.counts) if len(counts) > 2]

    def encode(self, batch: Batch) -> np.ndarray:
        """Features by rows."""
        cells = Cells(self.features, batch)
        codes = np.empty((len(self.features), batch.height), np.min_scalar_type(max(map(len, self.counts))))
        for out, table, located, column in zip(
            codes, self._tables, cells.located, cells.columns, strict=True
        ):
            out[:] = table[located].astype(codes.dtype)[column.codes]
        return codes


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
