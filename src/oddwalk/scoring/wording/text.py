"""Text for many rows, as arrays of Python strings with None for none. Unlike Polars they work after a fork."""

from collections.abc import Callable, Iterable

import numpy as np


def texts(items: Iterable[str | None]) -> np.ndarray:
    return np.fromiter(items, object)


def has_text(text: np.ndarray) -> np.ndarray:
    return text.astype(bool)


def of_distinct(keys: np.ndarray, words: Callable[[np.ndarray], Iterable[str | None]]) -> np.ndarray:
    """(rows,) from `words(distinct keys)`."""
    if len(keys) == 1:
        return texts(words(keys))
    distinct, inverse = np.unique(keys, return_inverse=True)
    return texts(words(distinct))[inverse]


def by_group(groups: np.ndarray, words: Callable[[int, np.ndarray], np.ndarray]) -> np.ndarray:
    """(rows,) from `words(group, its rows)` for each group, and None where the group is negative."""
    text = np.empty(len(groups), object)
    for group in np.bincount(groups + 1)[1:].nonzero()[0].tolist():
        (rows,) = (groups == group).nonzero()
        text[rows] = words(group, rows)
    return text


def joined(parts: list[np.ndarray], separator: str) -> np.ndarray:
    text = parts[0].copy()
    for part in parts[1:]:
        (rows,) = part.nonzero()
        if len(rows):
            added, after = part[rows], has_text(text[rows])
            added[after] = text[rows[after]] + separator + added[after]
            text[rows] = added
    return text
