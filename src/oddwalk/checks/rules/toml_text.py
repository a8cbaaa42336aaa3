"""Writing TOML, and changing what a text of it says while its comments and layout stay.

The text is changed statement by statement. Given a whole document, tomlkit moves tables away from their comments.
"""

import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import Any

import tomlkit

Keys = tuple[Any, ...]  # From the top of the document. A table in a list has its position for a key.

_TOKEN = re.compile(
    r'(?s)"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?\'{3,5}|"(?:\\.|[^"\\])*"|\'[^\']*\'|#[^\r\n]*|[][{}=\n]'
)


def entry(name: str, value: Any) -> str:
    return f"{_key(name)} = {as_toml(value)}"


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else as_toml(name)


def as_toml(value: Any) -> str:
    """On one line. tomlkit's own arrays take time by the square of their length."""
    if isinstance(value, dict):
        return "{ " + ", ".join(map(entry, value, value.values())) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    if isinstance(value, str) and "\\" in value and "'" not in value and value.isprintable():
        return tomlkit.string(value, literal=True).as_string()
    # It writes an escape character as \e, which only TOML 1.1 reads.
    return re.sub(r"\\.", lambda found: found[0].replace("\\e", "\\u001b"), tomlkit.item(value).as_string())


@dataclass(eq=False)
class _Statement:
    """A table's header, an entry, or a line with neither."""

    start: str  # Up to an entry's value, or else up to the comment.
    value: str = ""
    end: str = ""  # Any comment, and the line break.
    table: Keys = ()  # That it stands in, or opens.
    keys: Keys = ()


class TomlText:
    def __init__(self, text: str) -> None:
        self._newline = "\r\n" if "\r\n" in text else "\n"
        self._statements = list(_statements(text if text.endswith("\n") else text + self._newline))

    def __str__(self) -> str:
        return "".join(line.start + line.value + line.end for line in self._statements)

    def put(self, keys: Keys, value: Any) -> None:
        """None removes the entry."""
        for line in self._statements:
            if line.value and line.keys == keys[: len(line.keys)]:
                return self._change(line, keys[len(line.keys) :], value)
        below = [line for line in self._statements if line.keys[: len(keys)] == keys]
        if not below:
            return None if value is None else self._add(keys, value)
        names = [line.keys[len(keys)] for line in below if len(line.keys) > len(keys)]
        for name in dict.fromkeys([*(value or {}), *names]):
            self.put((*keys, name), (value or {}).get(name))
        for header in (line for line in below if value is None and line.keys == keys):
            self._remove(header)

    def _change(self, line: _Statement, inner: Keys, value: Any) -> None:
        old = tomllib.loads(f"value = {line.value}")["value"]
        new = _with(old, inner, value)
        if new is None:
            self._remove(line)
        elif new != old and "\n" in line.value:  # Its lines may have comments.
            line.value = _changed(tomlkit.value(line.value), old, new).as_string()
        elif new != old:
            line.value = as_toml(new)

    def _remove(self, line: _Statement) -> None:
        """Its comment stays."""
        line.start, line.value, line.end, line.keys = "", "", line.end.lstrip(), ()

    def _add(self, keys: Keys, value: Any) -> None:
        """After the last entry of the table that is to hold it."""
        holder = keys[:-1]
        beside = [
            line
            for line in self._statements
            if line.keys and line.keys[: len(holder)] == holder and len(line.table) <= len(holder)
        ]
        if holder and not beside:
            header = f"{self._newline}[{'.'.join(map(_key, holder))}]"
            beside = [_Statement(header, "", self._newline, holder, holder)]
            self._statements += beside
        table, place = (beside[-1].table, self._statements.index(beside[-1]) + 1) if beside else ((), 0)
        start = ".".join(map(_key, keys[len(table) :])) + " = "
        self._statements.insert(place, _Statement(start, as_toml(value), self._newline, table, keys))

    def put_comment(self, keys: Keys, comment: str) -> None:
        """Right above that table's header, unless the text has it."""
        if not any(line.end.strip() == comment for line in self._statements):
            place = next((place for place, line in enumerate(self._statements) if line.keys == keys), 0)
            self._statements.insert(place, _Statement("", "", comment + self._newline))

    def with_tables(self, name: str, tables: list[int | list[str]]) -> str:
        """The text with these as its [[name]]: each the position of one that it has, or the lines of a new one."""
        texts = [line.start + line.value + line.end for line in self._statements]
        slots = {}
        for position, (first, last) in self._extents(name).items():
            slots[position] = first, "".join(texts[first : last + 1])
            texts[first : last + 1] = [""] * (last + 1 - first)
        free = iter(sorted(slots[table][0] for table in tables if isinstance(table, int)))
        waiting = ""
        for table in tables:
            if isinstance(table, int):
                texts[next(free)], waiting = waiting + slots[table][1], ""
            else:
                waiting += "".join(line + self._newline for line in table)
        return "".join(texts) + waiting

    def _extents(self, name: str) -> dict[int, tuple[int, int]]:
        """The first and last statement of each [[name]]. The comment right above it, and a gap, go with it."""
        extents: dict[int, tuple[int, int]] = {}
        for place, line in enumerate(self._statements):
            if line.keys[:1] == (name,) and line.keys[1:]:
                first = place
                while first and not (above := self._statements[first - 1]).keys and "#" in above.end:
                    first -= 1
                first -= bool(first and not self._statements[first - 1].keys)
                extents[line.keys[1]] = extents.get(line.keys[1], (first,))[0], place
        return extents

    def is_inline(self, name: str) -> bool:
        return any(line.value and line.keys == (name,) for line in self._statements)


def _statements(text: str) -> Iterator[_Statement]:
    table: Keys = ()
    lengths: dict[str, int] = {}  # Of each list of tables so far.
    for start, value, end in _split(text):
        if value:
            yield _Statement(start, value, end, table, table + _keys(start + "0"))
        elif start.strip():
            name, *inner = _keys(start)
            if start.lstrip().startswith("[[") and not inner:
                lengths[name] = lengths.get(name, 0) + 1
            table = (name, *([lengths[name] - 1] if name in lengths else []), *inner)
            yield _Statement(start, "", end, table, table)
        else:
            yield _Statement(start, "", end, table)


def _split(text: str) -> Iterator[tuple[str, str, str]]:
    """Each statement's start, value and end."""
    begun, depth, equals, comment = 0, 0, 0, None
    for token in _TOKEN.finditer(text):
        depth += (token[0] in ("[", "{")) - (token[0] in ("]", "}"))
        if depth:
            continue
        if token[0] == "=":
            equals = token.end()
        elif token[0].startswith("#"):
            comment = token.start()
        elif token[0] == "\n":
            stop = begun + len(text[begun : token.start() if comment is None else comment].rstrip())
            value = text[equals:stop].lstrip() if equals else ""
            yield text[begun : stop - len(value)], value, text[stop : token.end()]
            begun, equals, comment = token.end(), 0, None


def _keys(statement: str) -> Keys:
    keys, inner = [], tomllib.loads(statement)
    while isinstance(inner, dict) and inner:
        ((key, inner),) = inner.items()
        keys.append(key)
    return tuple(keys)


def _with(holder: Any, keys: Keys, value: Any) -> Any:
    if not keys:
        return value
    if isinstance(holder, list):
        return [_with(item, keys[1:], value) if at == keys[0] else item for at, item in enumerate(holder)]
    changed = holder | {keys[0]: _with(holder.get(keys[0], {}), keys[1:], value)}
    return {name: item for name, item in changed.items() if item is not None}


def _changed(item: Any, old: Any, new: Any) -> Any:
    """tomlkit's item for `old`, with only what differs replaced."""
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            if name not in new:
                del item[name]
            elif new[name] != old.get(name):
                item[name] = _changed(item.get(name), old.get(name), new[name])
    elif isinstance(old, list) and isinstance(new, list):
        steps = SequenceMatcher(None, list(map(repr, old)), list(map(repr, new)), False).get_opcodes()
        for _, start, stop, new_start, new_stop in reversed([step for step in steps if step[0] != "equal"]):
            for at in reversed(range(start + new_stop - new_start, stop)):
                del item[at]
            for at, value in enumerate(new[new_start:new_stop], start):
                if at < stop:
                    item[at] = _changed(item[at], old[at], value)
                else:
                    item.insert(at, tomlkit.value(as_toml(value)))
    else:
        return tomlkit.value(as_toml(new))
    return item
