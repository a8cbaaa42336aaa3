"""What the baselines share: coded rows in, each distinct row scored once, and a cut at a share of rows."""

from collections.abc import Iterator
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.utils.validation import check_is_fitted

from oddwalk.errors import OddwalkError
from oddwalk.estimators.base import OutlierDetector
from oddwalk.scoring.fitting.fit import fit_model
from oddwalk.scoring.model.cut import cut_for_share
from oddwalk.scoring.model.settings import Settings
from oddwalk.scoring.summary.codebook import Codebook, distinct

_BLOCK_CELLS = 2_000_000  # Worked on at once.


class Baseline(OutlierDetector):
    def __init__(self, *, contamination: float = 0.05, roles: dict[str, str] | None = None) -> None:
        self.contamination = contamination
        self.roles = roles

    def _learn(self, codes: np.ndarray) -> None:
        """`codes` is features by rows, here and in `_score`."""

    def _score(self, codes: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn from the table, and set the cut that flags `contamination` of its rows. `y` is ignored."""
        self.__dict__.pop("threshold_", None)  # A refused fit must not leave half of an older one in use.
        self._check_share("contamination", 0.5)
        batch = self._fit_batch(X)
        self._codebook = Codebook.of(fit_model(batch, Settings("base", roles=self.roles)).summary)
        codes = self._codebook.encode(batch)
        self._learn(codes)
        self.threshold_ = cut_for_share(self._score_once_each(codes), self.contamination)
        return self

    def outlier_score(self, X: Any) -> np.ndarray:
        """One float for each row; higher is odder."""
        check_is_fitted(self, "threshold_")
        batch = self._batch(X)
        return self._score_once_each(self._codebook.encode(batch)) if batch.height else np.empty(0)

    def _score_once_each(self, codes: np.ndarray) -> np.ndarray:
        rows, inverse = distinct(codes)
        return self._score(rows)[inverse]

    def _check_share(self, name: str, most: float) -> None:
        share = getattr(self, name)
        if not (isinstance(share, Real) and 0 < float(share) <= most):
            raise OddwalkError(f"{name} must be a share above 0 and at most {most}, not {share!r}.")

    def _check_counts(self, *names: str) -> None:
        for name in names:
            count = getattr(self, name)
            if not (isinstance(count, Integral) and int(count) >= 1):
                raise OddwalkError(f"{name} must be a whole number of 1 or more, not {count!r}.")


def one_hot(codes: np.ndarray, offsets: np.ndarray) -> sparse.csr_matrix:
    """Rows by values, where feature j's values start at `offsets[j]`."""
    values = (codes.T + offsets[:-1].astype(np.int32)).ravel()
    starts = np.arange(0, codes.size + 1, len(codes))
    return sparse.csr_matrix((np.ones(codes.size, np.float32), values, starts), (codes.shape[1], offsets[-1]))


def blocks(codes: np.ndarray, cells_per_row: int) -> Iterator[np.ndarray]:
    """Runs of rows short enough that working on one takes little memory."""
    step = max(1, _BLOCK_CELLS // cells_per_row)
    return (codes[:, start : start + step] for start in range(0, codes.shape[1], step))
