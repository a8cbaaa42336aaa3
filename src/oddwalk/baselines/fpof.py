"""FPOF: the frequent pattern outlier factor."""

from math import ceil

import numpy as np
from scipy import sparse

from oddwalk.baselines._base import Baseline, blocks, one_hot
from oddwalk.errors import BudgetExceeded, OddwalkError
from oddwalk.scoring.summary.codebook import distinct


class FPOF(Baseline):
    """One minus the summed support of the frequent patterns in a row, over the number of frequent patterns.

    A pattern is up to `max_length` values held by at least `min_support` of the rows. Fitting raises
    `BudgetExceeded`, before it mines, if over `max_patterns` patterns could be frequent. Needs mlxtend.
    """

    def __init__(
        self,
        *,
        min_support: float = 0.1,
        max_length: int = 5,
        max_patterns: int = 100_000,
        contamination: float = 0.05,
        roles: dict[str, str] | None = None,
    ) -> None:
        super().__init__(contamination=contamination, roles=roles)
        self.min_support = min_support
        self.max_length = max_length
        self.max_patterns = max_patterns

    def _learn(self, codes: np.ndarray) -> None:
        self._check_share("min_support", 1)
        self._check_counts("max_length", "max_patterns")
        try:
            import pandas as pd
            from mlxtend.frequent_patterns import apriori
        except ImportError:
            raise OddwalkError(
                "FPOF mines with mlxtend. In oddwalk's clone, run pip install '.[baselines]'"
            ) from None

        rows = codes.shape[1]
        least = max(1, ceil(round(self.min_support * rows, 9)))
        self._frequent = np.flatnonzero(np.concatenate(self._codebook.counts) >= least)
        self.n_patterns_ = 0
        if not len(self._frequent):
            return
        kinds, inverse = distinct(codes)
        held = np.concatenate([self._held(block) for block in blocks(kinds, len(kinds))])
        self._check_budget(held, np.bincount(inverse), least)
        # Half a row under the least count, so that rounding cannot drop a pattern right at the limit.
        mined = apriori(
            pd.DataFrame(held[inverse]), (least - 0.5) / rows, max_len=self.max_length, low_memory=True
        )
        self.n_patterns_ = len(mined)
        self._counts = np.rint(mined["support"].to_numpy(float) * rows)
        self._lengths = mined["itemsets"].map(len).to_numpy(np.int16)
        values = mined["itemsets"].explode().to_numpy(np.int64)
        self._patterns = sparse.csr_matrix(
            (np.ones(len(values), np.int16), values, np.r_[0, self._lengths.cumsum()]),
            (len(mined), len(self._frequent)),
        )

    def _held(self, codes: np.ndarray) -> np.ndarray:
        """Rows by frequent values."""
        return one_hot(codes, self._codebook.offsets)[:, self._frequent].astype(bool).toarray()

    def _check_budget(self, held: np.ndarray, weights: np.ndarray, least: int) -> None:
        """Count the patterns whose values are frequent two by two, which every frequent pattern is."""
        together = np.zeros((held.shape[1], held.shape[1]))
        for block, weight in zip(
            blocks(held.T, held.shape[1]), blocks(weights[None], held.shape[1]), strict=True
        ):
            together += (block * weight.astype(float)) @ block.T
        partners = np.triu(together >= least, 1)
        found, pending = 0, [(np.arange(len(partners)), 1)]
        while pending:
            options, length = pending.pop()
            found += len(options)
            if found > self.max_patterns:
                raise BudgetExceeded(
                    f"FPOF could find over {self.max_patterns:,} frequent patterns, which is its budget. "
                    "Keep fewer columns, raise min_support or max_patterns, or lower max_length."
                )
            if length < self.max_length:
                pending += [(options[partners[value, options]], length + 1) for value in options]

    def _score(self, codes: np.ndarray) -> np.ndarray:
        if not self.n_patterns_:
            return np.ones(codes.shape[1])
        totals = [
            self._counts @ (self._patterns @ self._held(block).T == self._lengths[:, None])
            for block in blocks(codes, self.n_patterns_)
        ]
        return 1 - np.concatenate(totals) / (self._codebook.rows * self.n_patterns_)
