"""Saving rules. Those that came from a file keep its comments and layout, whatever has changed since."""

import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from oddwalk.checks.rule import Rule
from oddwalk.checks.rules.contents import Contents, entries_of
from oddwalk.checks.rules.file import (
    STAMPS,
    column_entry,
    comment_line,
    contents_of,
    key_entry,
    new_text,
    refuse_to_overwrite,
    rule_lines,
)
from oddwalk.checks.rules.toml_text import TomlText
from oddwalk.data.sources.destination import atomically
from oddwalk.errors import OddwalkError


def write_rules(rules: Contents, path: Path, overwrite: bool) -> None:
    if not overwrite:
        refuse_to_overwrite(path, "pass overwrite=True")
    with atomically(path) as draft:
        draft.write_bytes(text_of(rules).encode())


def text_of(rules: Contents) -> str:
    if rules.text is None:
        return new_text(rules)
    if _same(old := contents_of(rules.text), rules) and not rules.comments:
        return rules.text
    text, document = TomlText(rules.text), tomllib.loads(rules.text)
    _put_settings(text, old, rules)
    _put_columns(text, old, rules, document.get("columns", {}))
    edited = _with_rules(text, old, rules, document.get("rule", []))
    with suppress(tomllib.TOMLDecodeError):
        if _same(contents_of(edited), contents_of(new_text(rules))):
            return edited
    raise OddwalkError(
        "The rules cannot be edited as they are laid out. Write each as a [[rule]] of its own, in one piece."
    )


def _same(one: Contents, other: Contents) -> bool:
    return all(
        getattr(one, part) == getattr(other, part) for part in ("columns", "rules", "key", "format", "stamps")
    )


def _put_settings(text: TomlText, old: Contents, new: Contents) -> None:
    if new.format != old.format:
        text.put(("format",), new.format)
    if new.key != old.key:
        text.put(("key",), key_entry(new.key) or None)
    if new.stamps != old.stamps:
        text.put((STAMPS, "stamps"), " ".join(sorted(new.stamps)))


def _put_columns(text: TomlText, old: Contents, new: Contents, written: dict[str, Any]) -> None:
    for name in old.columns | new.columns:
        before, after = old.columns.get(name), new.columns.get(name)
        if after and isinstance(written.get(name), dict):
            for setting, value in _differences(before, after).items():
                text.put(("columns", name, setting), value)
        elif after != before:
            text.put(("columns", name), after and column_entry(after))


def _with_rules(text: TomlText, old: Contents, new: Contents, written: list[dict[str, Any]]) -> str:
    places = _places(old.rules, new.rules)
    if text.is_inline("rule") and places != list(range(len(old.rules))):
        text.put(("rule",), list(map(entries_of, new.rules)))
        return str(text)
    asides = [
        {rule.LONG: entries[rule.LONG]} if isinstance(entries.get(rule.LONG), str) else {}
        for rule, entries in zip(old.rules, written, strict=True)
    ]
    in_use = [aside for place in places if place is not None for aside in asides[place].values()]
    for place, rule in zip(places, new.rules, strict=True):
        if place is not None:
            if comment := new.comments.get(rule.name):
                text.put_comment(("rule", place), comment_line(comment))
            for name, value in _differences(old.rules[place], rule).items():
                # A list that another rule shares must stay as it is for that rule.
                aside = asides[place].get(name)
                apart = value is not None and in_use.count(aside) == 1
                text.put(("lookups", aside) if apart else ("rule", place, name), value)
    for aside in {aside for named in asides for aside in named.values()} - set(in_use):
        text.put(("lookups", aside), None)
    if text.is_inline("rule"):
        return str(text)
    tables = [
        rule_lines(rule, new.comments.get(rule.name, "")) if place is None else place
        for place, rule in zip(places, new.rules, strict=True)
    ]
    return text.with_tables("rule", tables)


def _places(old: list[Rule], new: list[Rule]) -> list[int | None]:
    """Where each rule stood, be it under another name. None for one that is new."""
    unmatched = {rule.name: place for place, rule in enumerate(old)}
    places = [unmatched.pop(rule.name, None) for rule in new]
    for at, rule in enumerate(new):
        renamed = (
            name for name, place in unmatched.items() if list(_differences(old[place], rule)) == ["name"]
        )
        if places[at] is None and (name := next(renamed, None)) is not None:
            places[at] = unmatched.pop(name)
    return places


def _differences(before: Any, after: Any) -> dict[str, Any]:
    """The entries to put. Those that are back at their default are None."""
    was, now = entries_of(before), entries_of(after)
    return {name: now.get(name) for name in was | now if now.get(name) != was.get(name)}
