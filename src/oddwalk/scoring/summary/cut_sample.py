"""A sample of coded rows. After an update the old rows are gone, and a share's cut is set from these."""

import zlib
from dataclasses import dataclass

import numpy as np

from oddwalk.data.columns.cells import Cells
from oddwalk.scoring.summary.coded_rows import CodedRows

_ROWS = 20_000  # Of lowest hash, on which a cut is set.


@dataclass(frozen=True)
class CutSample:
    rows: CodedRows  # In order of hash.
    row_hashes: np.ndarray

    def __add__(self, other: "CutSample") -> "CutSample":
        row_hashes = np.r_[self.row_hashes, other.row_hashes]
        kept = np.argsort(row_hashes)[:_ROWS]
        return CutSample(CodedRows.joined([self.rows, other.rows]).take(kept), row_hashes[kept])


def sample_batch(cells: Cells, scores: np.ndarray) -> CutSample:
    # Seeded by the batch itself, so that a fit, or a retried task, repeats exactly.
    row_hashes = np.random.default_rng(zlib.crc32(scores.tobytes())).random(cells.height)
    rows = np.argsort(row_hashes)[:_ROWS]
    return CutSample(CodedRows.at(cells, rows), row_hashes[rows])


def mixed(samples: list[CodedRows], rows: list[int]) -> CodedRows:
    """One sample of the parts together, each in proportion to its rows."""
    parts = list(zip(samples, rows, strict=True))
    rate = min(_ROWS / sum(rows), *(sample.height / count for sample, count in parts))
    joined = CodedRows.joined([sample.take(slice(round(rate * count))) for sample, count in parts])
    return joined.take(np.random.default_rng(0).permutation(joined.height))
