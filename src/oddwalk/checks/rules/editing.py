"""Changing the text of a rules file in place, so that its comments and layout stay."""

import re
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import tomlkit
from tomlkit.exceptions import ParseError
from tomlkit.items import Array, Table

from oddwalk.checks.rules.contents import Contents, entries_of
from oddwalk.checks.rules.file import STAMPS, as_toml, column_entry, contents_of
from oddwalk.errors import OddwalkError


def edited(text: str, old: Contents, new: Contents) -> str:
    """`old` is what the text says, and `new` has the same rules in the same order."""
    parts = list(_parts(text if text.endswith("\n") else text + "\n"))
    sections = {name: part[name] for part in parts for name in ("columns", "lookups", STAMPS) if name in part}
    for name, reading in new.columns.items():
        if reading != old.columns.get(name):
            _put(sections["columns"], name, column_entry(reading))
    tables = (table for part in parts for table in part.get("rule", []))
    for table, before, after in zip(tables, old.rules, new.rules, strict=True):
        for name in entries_of(before) | entries_of(after):
            was, value = getattr(before, name), getattr(after, name)
            if value != was:
                aside = isinstance(table.get(name), str) and not isinstance(value, str)
                holder, key = (sections["lookups"], str(table[name])) if aside else (table, name)
                _change(holder, key, was, value)
    if new.stamps != old.stamps:
        _put(sections[STAMPS], "stamps", " ".join(sorted(new.stamps)))
    text = "".join(map(tomlkit.dumps, parts))
    with suppress(tomllib.TOMLDecodeError):
        if vars(contents_of(text)) | {"comments": new.comments, "text": new.text} == vars(new):
            return text
    raise OddwalkError(
        "The rules cannot be edited as they are laid out. Write each as a [[rule]] of its own."
    )


def _parts(text: str) -> Iterator[Any]:
    """A document for each rule. Given the whole, tomlkit moves appended rules up, away from their comments."""
    waiting = ""
    for piece in re.split(r"(?m)^(?=[ \t]*\[\[\s*rule\s*\]\])", text):
        waiting += piece
        with suppress(ParseError):  # The line was inside a long string.
            part = tomlkit.parse(waiting)
            waiting = ""
            yield part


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
    item = tomlkit.value(as_toml(value))
    if key not in holder and isinstance(holder, Table) and (last := next(reversed(list(holder)), None)):
        # A new entry would follow the comment that heads the next rule, so it joins the last line.
        before: Any = holder.item(last)
        before.trivia.trail += f"{tomlkit.key(key).as_string()} = {item.as_string()}\n"
    else:
        holder[key] = item
