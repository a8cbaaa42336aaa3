"""Telling a lone value that looks like a mistake from one that is only rare."""

import re

import numpy as np

from oddwalk.data.columns.features import Categories
from oddwalk.data.tables.vocabulary import PLACEHOLDERS
from oddwalk.scoring.stats.values import Values

_WORD = re.compile(r"[^\W\d_]+")
_COMMONER = 20  # Times as many rows as the value that was meant must have.
_MOST_MEANT = 64  # The commonest values of a column.
_SHORTEST = 5  # Letters. Shorter words differ by one letter and are still two words.
_LETTERS_AN_EDIT = 12  # A longer text may be one more edit away.
_NEARLY_ALL = 0.99  # The share of a column's rows that give it its form.


def meant_by(values: Values, value: int) -> int | None:
    """A far commoner value with the same digits, and the same letters but for a slip."""
    from rapidfuzz.distance import OSA

    if not isinstance(feature := values.feature, Categories) or value >= feature.size:
        return None
    letters, digits = _parts(feature.keys[value])
    for common in np.argsort(-values.totals, kind="stable")[:_MOST_MEANT].tolist():
        if values.totals[common] < _COMMONER * values.totals[value]:
            break
        their_letters, their_digits = _parts(feature.keys[common])
        # The slip must lie in a long word, since class I and class V are two things.
        changed = _words(feature.keys[common]) - _words(feature.keys[value])
        edits = (1 + len(letters) // _LETTERS_AN_EDIT) * (min(map(len, changed), default=0) >= _SHORTEST)
        if letters and digits == their_digits and OSA.distance(letters, their_letters) <= edits:
            return common
    return None


def is_of_another_form(values: Values, value: int) -> bool:
    """Digits alone among words, or a word among digits."""
    if not isinstance(feature := values.feature, Categories) or value >= feature.size:
        return False
    common = np.argsort(-values.totals, kind="stable")[:_MOST_MEANT].tolist()
    forms = np.array([_form(feature.keys[each]) for each in common])
    form, rows = _form(feature.keys[value]), values.totals[common] * (forms != 0)
    return bool(form and rows @ (forms == -form) >= _NEARLY_ALL * rows.sum())


def _words(text: str) -> set[str]:
    return set(_WORD.findall(text.casefold()))


def _parts(text: str) -> tuple[str, str]:
    return "".join(filter(str.isalpha, text.casefold())), "".join(filter(str.isdigit, text))


def _form(text: str) -> int:
    """1 with letters, -1 with digits and none, and 0 for a blank."""
    letters, digits = _parts(text)
    return 0 if text.casefold() in PLACEHOLDERS else 1 if letters else -1 if digits else 0
