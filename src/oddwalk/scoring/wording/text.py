"""Text for many rows, as arrays of Python strings with None for none. Unlike Polars they work after a fork."""

from collections.abc import Callable, Iterable

import numpy as np

_SHORT = 120  # Characters up to which a reason takes a further clause.


def texts(items: Iterable[str | None]) -> np.ndarray:
    return np.fromiter(items, object)


def has_text(text: np.ndarray) -> np.ndarray:
    return text.astype(bool)


def lengths(text: np.ndarray) -> np.ndarray:
    return np.fromiter(map(len, text), int, len(text))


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


def while_short(clauses: list[np.ndarray], separators: str | np.ndarray) -> np.ndarray:
    """As `joined`, but only up to the first clause that would make the text long. Each may have its separator."""
    text, growing = clauses[0].copy(), np.ones(len(clauses[0]), bool)
    for place, clause in enumerate(clauses[1:]):
        (rows,) = (has_text(clause) & growing).nonzero()
        if len(rows):
            before = text[rows]
            separator = separators if isinstance(separators, str) else separators[place, rows]
            first = ~has_text(before)
            longer = np.where(first, clause[rows], np.where(first, "", before) + separator + clause[rows])
            fits = first | (lengths(longer) <= _SHORT)
            text[rows[fits]] = longer[fits]
            growing[rows] = fits
    return text
