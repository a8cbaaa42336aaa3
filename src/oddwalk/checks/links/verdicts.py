"""What a database says of each row's foreign key. It has the last word, since only it knows how its keys compare."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from oddwalk.checks.batch.hashes import mixed
from oddwalk.checks.table import Field
from oddwalk.parallel import cached

UNJUDGED = -1  # For a key that the database's table does not hold.


@dataclass(eq=False)
class Verdicts:
    keys: Sequence[Field]  # The columns of the table that was judged.
    of_rows: np.ndarray

    def on(self, keys: Sequence[Field]) -> np.ndarray:
        """(rows,) for that table or a batch of it, whose rows are known by how their keys are spelt."""
        if list(keys) == list(self.keys):
            return self.of_rows
        spelt = _spellings(keys)
        if len(spelt) == len(self.of_rows) and np.array_equal(spelt, _spellings(self.keys)):
            return self.of_rows
        known, verdicts = self._by_spelling
        if not len(known):
            return np.full(len(spelt), UNJUDGED)
        places = np.searchsorted(known, spelt).clip(max=len(known) - 1)
        return np.where(known[places] == spelt, verdicts[places], UNJUDGED)

    @cached
    def _by_spelling(self) -> tuple[np.ndarray, np.ndarray]:
        known, first = np.unique(_spellings(self.keys), return_index=True)
        return known, self.of_rows[first]


def _spellings(keys: Sequence[Field]) -> np.ndarray:
    """(rows,) hashes"""
    hashes = np.zeros(len(keys[0].codes), np.uint64)
    for key in keys:
        hashes = mixed(hashes) + key.text.hash().to_numpy()[key.codes]
    return hashes
