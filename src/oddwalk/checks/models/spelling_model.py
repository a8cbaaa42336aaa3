"""How likely a spelling is, from a character 4-gram model of the other texts."""

import numpy as np
import polars as pl

from oddwalk.checks.groups import tallied

_ORDER = 4  # Letters in an n-gram.
_BACK_OFF = 2.0  # The weight of the shorter context, in observations.
_LONGEST = 60  # Letters of a text that are read.


class SpellingModel:
    def __init__(self, texts: pl.Series, asked: np.ndarray) -> None:
        """All the texts teach it, and it judges those at the places `asked`."""
        padded = "\x02" * (_ORDER - 1) + texts.str.slice(0, _LONGEST) + "\x03"
        points = np.frombuffer(padded.str.join().item().encode("utf-32-le"), np.uint32)
        letters, alphabet = tallied(points)
        self.letters = len(alphabet) - 2
        at = np.flatnonzero(points != 2)
        self._text = np.repeat(np.arange(len(texts)), padded.str.len_chars().to_numpy())[at]
        self._asked = np.flatnonzero(np.isin(self._text, asked, kind="table"))
        # For each length of context, and each letter: which context it has, and which n-gram it ends.
        self._orders, context = [], np.zeros(len(at), np.int64)
        for back in range(_ORDER):
            if back:
                context = tallied(context * len(alphabet) + letters[at - back])[0]
            gram = tallied(context * len(alphabet) + letters[at])[0]
            self._orders.append((context, gram))

    def chances(self, weights: np.ndarray) -> np.ndarray:
        """(texts,) each by the others, which count by their `weights`; 1 for a text that was not asked about."""
        all_weights, chance = weights[self._text], np.array(1 / (self.letters + 1))
        asked_weights = all_weights[self._asked]
        for context, gram in self._orders:
            seen, total = (
                np.maximum(np.bincount(codes, all_weights)[codes[self._asked]] - asked_weights, 0)
                for codes in (gram, context)
            )
            chance = (seen + _BACK_OFF * chance) / (total + _BACK_OFF)
        return np.exp(np.bincount(self._text[self._asked], np.log(chance), len(weights)))
