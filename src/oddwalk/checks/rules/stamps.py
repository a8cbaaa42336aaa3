"""Short digests of what was learnt, by which an update tells a user's edits from entries that it may change."""

import hashlib
from collections.abc import Iterable, Iterator
from typing import Any

from oddwalk.checks.rule import Rule
from oddwalk.checks.rules.contents import entries_of

_BYTES = 3
PER_COLUMN = ("date_layouts", "medians", "varies_within", "usual_within", "long_within", "zeros_within")
# The other entries that an update may change. A list of values has a stamp for each, which shows a deletion.
_CHANGED = (
    *("severity", "expect", "min", "max", "ranges", "pattern", "lookup", "max_blank_share"),
    *("max_repeated_share", "min_rows", "max_rows", "newer_than", "follows", "max_gap_days"),
)


def stamp(*parts: Any) -> str:
    return hashlib.blake2s(repr(parts).encode(errors="replace"), digest_size=_BYTES).hexdigest()


def stamps_of(rules: Iterable[Rule]) -> set[str]:
    return {each for rule in rules for each in _stamps(rule)}


def _stamps(rule: Rule) -> Iterator[str]:
    yield stamp(rule.name)
    entries: dict[str, Any] = entries_of(rule) | {"severity": rule.severity}
    for name, value in entries.items():
        if name in PER_COLUMN:
            yield from (stamp(rule.name, name, *item) for item in value.items())
        elif name == "values":
            yield from (stamp(rule.name, name, each) for each in value)
        elif name in _CHANGED:
            yield stamp(rule.name, name, value)
