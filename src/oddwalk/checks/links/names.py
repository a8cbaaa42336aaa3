"""What the names of two columns, and of their tables, say for a link between them."""

import re
from functools import lru_cache

from rapidfuzz.distance import Prefix

from oddwalk.data.columns.words import (
    GLUED_KEY,
    KEY,
    KIN,
    OF_A_TABLE,
    PEOPLE,
    POINTING,
    ROLE_OF_A_PERSON,
    english,
    words_of,
)

_SHORTEST = 3  # Letters of a stem that is sought inside another.

SAME = 1.0
_SAME_COLUMN = 0.9  # The key's own name, where that is not its table's.
_QUALIFIED = 0.8  # As eye_colour_id is of colour.
_SHORTENED = 0.65  # As hero_id is of superhero.
_ROLE = 0.6  # As manager_id is of employees.
_RELATED = 0.45  # They share a word, or the start of one.


@lru_cache(maxsize=20_000)
def _words(name: str) -> tuple[str, ...]:
    return tuple(map(_singular, words_of(name)))


def _singular(word: str) -> str:
    return re.sub(
        r"(?<=..)ies$",
        "y",
        re.sub(r"(?<=ss|ch|sh|us)es$|(?<=..x)es$|(?<=..[^sue])s$|(?<=.[^i]e)s$", "", word),
    )


@lru_cache(maxsize=20_000)
def _stem(column: str) -> tuple[str, ...]:
    """Without the words for a key, and any initial that stands for its table."""
    words = [word for word in _uninitialled(column) if english(word) not in KEY | POINTING]
    if len(words) == len(_uninitialled(column)) > 0 and (glued := GLUED_KEY.fullmatch(words[-1])):
        words[-1] = glued[1]
    return tuple(words)


def _uninitialled(column: str) -> tuple[str, ...]:
    words = _words(column)
    return words[1:] if len(words) > 1 and len(words[0]) == 1 else words


@lru_cache(maxsize=2_000)
def _table_stem(table: str) -> tuple[str, ...]:
    words = _words(table.rpartition(".")[2])
    return tuple(word for word in words if english(word) not in OF_A_TABLE) or words


def names_a_key(column: str) -> bool:
    """Whether it ends in a word for a key, or for pointing, or starts with one."""
    words = _uninitialled(column)
    # In English only these two lead, where in codigo_cliente any does.
    leading = any(word in ("id", "fk") or english(word) in KEY - {word} for word in words[:1])
    return leading or words[-1:] != _stem(column)[-1:]


def is_bare(column: str) -> bool:
    """Whether it is only a word for a key, as `id` is."""
    return not _stem(column)


def likeness(words: tuple[str, ...], other: tuple[str, ...]) -> float:
    one, two = "".join(words), "".join(other)
    if not one or not two:
        return 0
    if one == two:
        return SAME
    contains = len(two) >= _SHORTEST and (one.endswith(two) or _holds(words, other))
    if contains or words[-len(other) :] == other:
        return _QUALIFIED
    if len(one) >= _SHORTEST and (two.endswith(one) or two.startswith(one) or _holds(other, words)):
        return _SHORTENED
    shared = (
        Prefix.similarity(a, b) >= min(max(min(len(a), len(b)), _SHORTEST + 1), 6)
        for a in words
        for b in other
    )
    return _RELATED if any(shared) else 0


def _holds(words: tuple[str, ...], part: tuple[str, ...]) -> bool:
    return any(words[at : at + len(part)] == part for at in range(len(words)))


def column_likeness(column: str, other: str) -> float:
    return SAME if _words(column) == _words(other) else likeness(_stem(column), _stem(other))


def named_for(column: str, table: str) -> float:
    return likeness(_stem(column), _table_stem(table))


def table_likeness(table: str, other: str) -> float:
    return likeness(_table_stem(table), _table_stem(other))


def _ends_alike(column: str, parent: str, key: str) -> bool:
    """In order_quantity the last word says that it is no order."""
    stem = "".join(_stem(column))
    return any(
        len(other) > 0 and (stem.endswith(other) or other.endswith(stem))
        for other in map("".join, (_table_stem(parent), _stem(key)))
    )


def pointing_at(column: str, parent: str, key: str, same_table: bool) -> float:
    """From 0 to 1."""
    spelt = "".join(word for word in _words(column) if english(word) not in KEY)
    by_role = (ROLE_OF_A_PERSON.search(spelt) and PEOPLE.search("".join(_table_stem(parent)))) or (
        same_table and KIN.search(spelt)
    )
    by_key = 0 if _stem(key) == ("name",) else _SAME_COLUMN * likeness(_stem(column), _stem(key))
    by_words = max(named_for(column, parent), by_key) * (
        names_a_key(column) or _ends_alike(column, parent, key)
    )
    return max(by_words, _ROLE * bool(by_role))
