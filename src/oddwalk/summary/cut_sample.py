"""A sample of coded rows. After an update the old rows are gone, and a share's cut is set from these."""

import zlib
from dataclasses import dataclass

import numpy as np

from oddwalk.columns.cells import Cells

_ROWS = 20_000


@dataclass(frozen=True)
class CutSample:
    values: np.ndarray  # features by rows, in order of hash
    row_hashes: np.ndarray

    def __add__(self, other: "CutSample") -> "CutSample":
        row_hashes = np.r_[self.row_hashes, other.row_hashes]
        kept = np.argsort(row_hashes)[:_ROWS]
        return CutSample(np.hstack([self.values, other.values])[:, kept], row_hashes[kept])


def sample_batch(cells: Cells, scores: np.ndarray) -> CutSample:
    # Seeded by the batch itself, so that a fit, or a retried task, repeats exactly.
    row_hashes = np.random.default_rng(zlib.crc32(scores.tobytes())).random(cells.height)
    rows = np.argsort(row_hashes)[:_ROWS]
    values = [each.take(rows).values.astype(np.int32) for each in cells.by_feature]
    return CutSample(np.stack(values), row_hashes[rows])


def mixed(samples: list[np.ndarray], rows: list[int]) -> np.ndarray:
    """One sample of the parts together, each in proportion to its rows."""
    rate = min(
        _ROWS / sum(rows), *(sample.shape[1] / count for sample, count in zip(samples, rows, strict=True))
    )
    joined = np.hstack(
        [sample[:, : round(rate * count)] for sample, count in zip(samples, rows, strict=True)]
    )
    return joined[:, np.random.default_rng(0).permutation(joined.shape[1])]
