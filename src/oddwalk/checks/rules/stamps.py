"""Short digests of what was learnt, by which an update tells a user's edits from entries that it may change."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, get_args, get_type_hints

from oddwalk.checks.rule import Rule, Updating
from oddwalk.checks.rules.contents import Contents, Reading, entries_of

_BYTES = 3
_ROLES = get_args(get_type_hints(Reading)["role"])


def stamp(*parts: Any) -> str:
    return hashlib.blake2s(repr(parts).encode(errors="replace"), digest_size=_BYTES).hexdigest()


# In a file that has a stamp of each rule as a whole. Those of 0.4.0 stamp only what an update may change.
_HAS_WHOLE_RULES = stamp("whole rules", 1)


def first_stamps(rules: list[Rule]) -> set[str]:
    return {_HAS_WHOLE_RULES, *map(whole_stamp, rules), *stamps_of(rules)}


def whole_stamp(rule: Rule) -> str:
    return stamp(json.dumps(entries_of(rule), sort_keys=True, default=str))


def is_added(rule: Rule, stamps: set[str]) -> bool:
    """Whether the user has added it to rules that were learnt."""
    return bool(stamps) and stamp(rule.name) not in stamps


def is_edited(rule: Rule, stamps: set[str]) -> bool:
    if _HAS_WHOLE_RULES in stamps:
        return whole_stamp(rule) not in stamps
    return bool(rule.allow or rule.accept) or not stamps_of([rule]) <= stamps


def role_stamp(column: str, role: str) -> str:
    """Keeps the role of a column that an update has set to "ignore" because a batch lacked it."""
    return stamp("[columns]", column, role)


def with_columns_back(rules: Contents, present: Iterable[str]) -> Contents:
    """Each such column that is present has its role again, unless the user has given it one since."""
    columns, stamps = dict(rules.columns), set(rules.stamps)
    for name in filter(columns.__contains__, present):
        for role in (role for role in _ROLES if role_stamp(name, role) in stamps):
            stamps.remove(role_stamp(name, role))
            if columns[name].role == "ignore" and "role" not in columns[name].given:
                columns[name] = replace(columns[name], role=role)
    return replace(rules, columns=columns, stamps=stamps)


def updating_of(rule: Rule, entry: str) -> Updating | None:
    return "whole" if entry in ("severity", "expect") else rule.UPDATED.get(entry)


def stamps_of(rules: Iterable[Rule]) -> set[str]:
    return {each for rule in rules for each in _stamps(rule)}


def _stamps(rule: Rule) -> Iterator[str]:
    yield stamp(rule.name)
    entries: dict[str, Any] = entries_of(rule) | {"severity": rule.severity}
    for name, value in entries.items():
        if (updating := updating_of(rule, name)) == "by column":
            yield from (stamp(rule.name, name, *item) for item in value.items())
        elif updating == "by value":
            yield from (stamp(rule.name, name, each) for each in value)
        elif updating == "whole":
            yield stamp(rule.name, name, value)
