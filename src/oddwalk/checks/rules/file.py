"""The rules file: TOML that a person can read and edit. docs/rules.md has the format."""

import datetime
import re
import tomllib
from dataclasses import MISSING, replace
from difflib import get_close_matches
from pathlib import Path
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from oddwalk.checks.batch import BATCH_KINDS
from oddwalk.checks.kinds import KINDS
from oddwalk.checks.links.rule import Link
from oddwalk.checks.rule import Rule
from oddwalk.checks.rules.contents import FORMAT, Contents, Reading, entries_of, refuse_misfit, stored_entries
from oddwalk.checks.rules.toml_text import entry
from oddwalk.errors import OddwalkError, listed

_KINDS: tuple[type[Rule], ...] = (*KINDS, *BATCH_KINDS, Link)
STAMPS = "learnt"
_HEADER = """\
# Rules for `oddwalk check --rules`. This file holds values from the batches that it was learnt from.
# Delete a rule or change it, or add to it: severity = "warn", allow = 0.01 (a share of rows), accept = ["a key"].
# With expect = 0.01, a rule warns until clearly more than that share of rows break it.
# To add your own, append a [[rule]] with a name and sql = "a condition that every row must meet".
"""
_LONGEST_INLINE = 200  # Characters. A longer list stands at the end, so that the rules stay readable.
_IN_WORDS = {
    str: "text in quotes",
    float: "a number",
    int: "a whole number",
    bool: "true or false",
    list: "a list",
    dict: "a table",
    datetime.date: "a date such as 2024-01-31",
    datetime.time: "a time such as 17:00:00",
}
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")


def refuse_to_overwrite(path: Path, way_out: str) -> None:
    if path.exists():
        raise OddwalkError(f"{path} exists, and may hold your edits. Choose another name, or {way_out}.")


def column_entry(reading: Reading) -> Any:
    entries = entries_of(reading)
    return entries if len(entries) > 1 else reading.role


def key_entry(key: list[str]) -> str | list[str]:
    return key[0] if len(key) == 1 else key


def comment_line(comment: str) -> str:
    return f"# {_CONTROL.sub(' ', comment)}."


def rule_lines(rule: Rule, comment: str, aside: list[str] | None = None) -> list[str]:
    """Its long entries are added to `aside`, if that is given."""
    lines = ["", comment_line(comment), "[[rule]]"] if comment else ["", "[[rule]]"]
    for name, value in entries_of(rule).items():
        line = entry(name, value)
        if aside is not None and len(line) > _LONGEST_INLINE and name == rule.LONG:
            aside.append(entry(rule.name, value))
            line = entry(name, rule.name) + "  # See [lookups] below."
        lines.append(line)
    return lines


def new_text(rules: Contents) -> str:
    lines = [_HEADER, entry("format", rules.format)]
    lines += [entry("key", key_entry(rules.key))] if rules.key else []
    lines += [
        "",
        "[columns]",
        *(entry(name, column_entry(reading)) for name, reading in rules.columns.items()),
    ]
    aside: list[str] = []
    for rule in rules.rules:
        lines += rule_lines(rule, rules.comments.get(rule.name, ""), aside)
    lines += ["", "[lookups]", *aside] if aside else []
    if rules.stamps:
        about = "# By these, `oddwalk rules --update` tells your edits from what was learnt. Leave them as they are."
        lines += ["", about, f"[{STAMPS}]", entry("stamps", " ".join(sorted(rules.stamps)))]
    return "\n".join(lines) + "\n"


def contents_of(text: str) -> Contents:
    return replace(_rules_of(tomllib.loads(text)), text=text)


def read_contents(path: Path) -> Contents:
    try:
        rules = contents_of(path.read_bytes().decode("utf-8-sig"))
        if not rules.rules:
            raise OddwalkError("It holds no [[rule]]. Give a file that `oddwalk rules` wrote, or add a rule.")
        return rules
    except OSError as error:
        raise OddwalkError(f"{path}: {error.strerror}. Give a file that `oddwalk rules` wrote.") from None
    except UnicodeDecodeError:
        raise OddwalkError(f"{path.name} is not UTF-8 text. Give a rules file, saved as UTF-8.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise OddwalkError(
            f"{path.name} is not valid TOML{_rule_at(path, str(error))}: {error}. Correct that line."
        ) from None
    except OddwalkError as error:
        raise OddwalkError(f"{path.name}: {error}") from None


def _rule_at(path: Path, message: str) -> str:
    line = re.search(r"line (\d+)", message)
    above = "\n".join(path.read_text("utf-8-sig").split("\n")[: int(line[1]) if line else None])
    name = re.search(r"(?m)^name\s*=\s*(\".*\"|'.*')", above.rpartition("[[rule]]")[2])
    return f" in rule {name[1]}" if name and "[[rule]]" in above else ""


def _rules_of(document: dict[str, Any]) -> Contents:
    version = document.get("format", FORMAT)
    if version not in range(1, FORMAT + 1):
        raise OddwalkError(
            f"Its format is {version!r}, and this oddwalk reads formats up to {FORMAT}. Upgrade oddwalk."
        )
    hints = {
        "format": int,
        "key": str | list[str],
        "columns": dict[str, Any],
        "rule": list[dict[str, Any]],
        "lookups": dict[str, Any],
        STAMPS: dict[str, str],
    }
    _check_entries("The file", document, hints, required=[])
    columns = {
        name: _made(f"Column {name!r}", Reading, entries if isinstance(entries, dict) else {"role": entries})
        for name, entries in document.get("columns", {}).items()
    }
    key = document.get("key", [])
    rules = Contents(columns, [], [key] if isinstance(key, str) else key, format=version)
    rules.stamps = set(document.get(STAMPS, {}).get("stamps", "").split())
    for number, entries in enumerate(document.get("rule", []), 1):
        label = f"Rule {entries['name']!r}" if "name" in entries else f"Rule number {number}"
        rule = _rule_of(label, entries, document.get("lookups", {}))
        if any(rule.name == other.name for other in rules.rules):
            raise OddwalkError(f"{label} stands twice. Give each rule a name of its own.")
        if columns:
            refuse_misfit(rule, columns, " A new column goes in [columns].")
        rules.rules.append(rule)
    return rules


def _rule_of(label: str, entries: dict[str, Any], lookups: dict[str, Any]) -> Rule:
    marks = {mark: kind for kind in _KINDS for mark in kind.MARK.split()}
    kinds = list(dict.fromkeys(marks[name] for name in entries if name in marks))
    if len(kinds) > 1:
        raise OddwalkError(
            f"{label} has {listed(name for name in entries if name in marks)}, which are different rules. Split it."
        )
    if not kinds:
        close = [
            match
            for name in entries
            if name not in ("name", "column")
            for match in get_close_matches(name, marks, 1)
        ]
        hint = f"Did you mean {close[0]!r}?" if close else f"Give it one of {listed(marks, len(marks))}."
        raise OddwalkError(f"{label} does not say what must hold. {hint}")
    if isinstance(aside := entries.get(long := kinds[0].LONG), str):
        if aside not in lookups:
            raise OddwalkError(
                f"{label}: [lookups] has no entry {aside!r}. Restore it, or give the {long} here."
            )
        entries = entries | {long: lookups[aside]}
    rule: Rule = _made(label, kinds[0], entries).as_stored()
    shares = 0 <= rule.allow <= 1 and 0 <= (rule.expect or 0) < 1
    if fault := rule.fault() or (
        None if shares else "allow and expect are each a share from 0 to 1, such as 0.01"
    ):
        raise OddwalkError(f"{label}: {fault}.")
    return rule


def _made(label: str, kind: type, entries: dict[str, Any]) -> Any:
    stored, hints = stored_entries(kind), get_type_hints(kind)
    _check_entries(
        label,
        entries,
        {name: hints[name] for name in stored},
        [name for name in stored if stored[name] is MISSING],
    )
    return kind(**entries)


def _check_entries(label: str, entries: dict[str, Any], hints: dict[str, Any], required: list[str]) -> None:
    for name, value in entries.items():
        if name not in hints:
            close = get_close_matches(name, hints, 1)
            hint = f"Did you mean {close[0]!r}?" if close else f"It takes {listed(hints, len(hints))}."
            raise OddwalkError(f"{label} has an unknown entry {name!r}. {hint}")
        if not _fits(value, hints[name]):
            raise OddwalkError(f"{label}: {name} must be {_in_words(hints[name])}, not {str(value)[:60]!r}.")
    if lacking := [name for name in required if name not in entries]:
        raise OddwalkError(f"{label} lacks {listed(lacking)}. Add that.")


def _fits(value: Any, hint: Any) -> bool:
    origin, parts = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        return any(_fits(value, part) for part in parts)
    if origin is Literal:
        return value in parts
    if origin in (list, dict):
        items = value.values() if isinstance(value, dict) else value
        return type(value) is origin and all(_fits(item, parts[-1]) for item in items)
    return hint is Any or (type(value) is hint and value == value) or (hint is float and type(value) is int)


def _in_words(hint: Any) -> str:
    origin, parts = get_origin(hint), get_args(hint)
    if origin is Literal:
        return " or ".join(f'"{part}"' for part in parts)
    if origin in (Union, UnionType):
        return " or ".join(dict.fromkeys(_in_words(part) for part in parts if part is not type(None)))
    return f"{_IN_WORDS[origin]} of {_in_words(parts[-1])}" if origin else _IN_WORDS.get(hint, "entries")
