"""Changing the text of a rules file in place, so that its comments and layout stay."""

from typing import Any

import tomlkit
from tomlkit.items import Array

from oddwalk.checks.rules.contents import Contents, entries_of
from oddwalk.checks.rules.file import STAMPS, as_toml, column_entry


def edited(text: str, old: Contents, new: Contents) -> str:
    """`old` is what the text says, and `new` has the same rules in the same order."""
    document: Any = tomlkit.parse(text)
    for name, reading in new.columns.items():
        if reading != old.columns.get(name):
            _put(document["columns"], name, column_entry(reading))
    for table, before, after in zip(document["rule"], old.rules, new.rules, strict=True):
        for name in entries_of(before) | entries_of(after):
            was, value = getattr(before, name), getattr(after, name)
            if value != was:
                aside = isinstance(table.get(name), str) and not isinstance(value, str)
                holder, key = (document["lookups"], str(table[name])) if aside else (table, name)
                _change(holder, key, was, value)
    if new.stamps != old.stamps:
        _put(document[STAMPS], "stamps", " ".join(sorted(new.stamps)))
    return tomlkit.dumps(document)


def _change(holder: Any, key: str, was: Any, value: Any) -> None:
    own = holder.get(key)
    if isinstance(own, Array) and "\n" in own.as_string() and value[: len(was)] == was:
        own.extend(value[len(was) :])  # Its lines may have comments.
    elif isinstance(value, dict) and "\n" in own.as_string().strip():
        for name in was | value:
            if name not in value:
                del own[name]
            elif value[name] != was.get(name):
                _put(own, name, value[name])
    else:
        _put(holder, key, value)


def _put(holder: Any, key: str, value: Any) -> None:
    holder[key] = tomlkit.value(as_toml(value))
