"""Taking an accepted batch into a set of rules. What the user has written, edited or deleted stays so."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from oddwalk.checks.links.rule import Link
from oddwalk.checks.result import Result
from oddwalk.checks.rule import Accepted, OnCounts, Rule
from oddwalk.checks.rules.allowances import HOLDS, expected_share
from oddwalk.checks.rules.applying import check_by_rules, proved_readings, with_readings_of
from oddwalk.checks.rules.candidates import LISTED_CHARACTERS, candidates, listed_characters
from oddwalk.checks.rules.contents import Contents, Reading, as_asked, entries_of
from oddwalk.checks.rules.editing import text_of
from oddwalk.checks.rules.headers import Headers
from oddwalk.checks.rules.history import Held
from oddwalk.checks.rules.stamps import (
    is_added,
    is_edited,
    role_stamp,
    stamp,
    stamps_of,
    updating_of,
    whole_stamp,
    with_columns_back,
)
from oddwalk.data.columns.roles import Spelling
from oddwalk.data.tables.batch import LocalSource
from oddwalk.errors import listed

_LONGEST_SHOWN = 80  # Characters of an entry, in the account of what changed.


@dataclass
class Update:
    rules: Contents
    changes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # Of rules that the batch fails or was not held to.
    held_back: set[str] = field(
        default_factory=set
    )  # The rules in which an edit stood in the way of a change.


def update(old: Contents, source: LocalSource, roles: dict[str, str] | None, spelling: Spelling) -> Update:
    batch = Held.of(source, old)
    first = next(source.batches("Reading"))
    headers = Headers.of(old, source.names, first)
    done = Update(with_columns_back(replace(old, rules=list(old.rules)), batch.names))
    rules = done.rules
    done.changes += [
        f"[columns]: {name} is back, and so are its rules"
        for name, reading in old.columns.items()
        if reading != rules.columns[name]
    ]
    of_batch = candidates([batch], _roles(rules, batch) | (roles or {}), spelling, [])[0]
    if old.stamps and old.columns:
        _take_in_columns(done, batch, headers, of_batch.columns, spelling)
    fresh = {rule.name: rule for rule in of_batch.rules}
    asked = as_asked(with_readings_of(rules, headers.batch(first), []), roles, spelling).columns
    table = batch.table(proved_readings(batch.table(asked), asked))

    def held_to_them() -> Result:
        asked = as_asked(rules, roles, spelling)
        # A link holds nothing of a batch, so it needs no update and no parent.
        asked.rules = [rule for rule in rules.rules if not isinstance(rule, Link)]
        return check_by_rules(batch, asked, [], partial=True)

    lines = held_to_them().lines
    for place, rule in enumerate(old.rules):
        if all(name in table.fields for name in rule.reads):
            spare = LISTED_CHARACTERS - sum(map(listed_characters, rules.rules))
            wider = rule.widened(Accepted(table, lines.filter(rule=rule.name), fresh.get(rule.name), spare))
            rules.rules[place] = _merged(done, rule, wider)
    for outcome in (each for each in held_to_them().outcomes if each.fails and not each.skipped):
        rule = outcome.rule
        if rule.name not in done.held_back and not is_edited(rule, rules.stamps):
            allowing = _allowing(rule, outcome.broken / table.height)
            rules.rules[rules.rules.index(rule)] = _merged(done, rule, allowing)
    result = held_to_them()
    done.warnings += result.notes
    if failing := [each.rule.name for each in result.outcomes if each.fails]:
        done.warnings.append(
            f"The batch still fails {listed(failing)}. Rules that are exact, yours or edited are left to you."
        )
    if old.text is not None:
        rules.text = text_of(rules)
    return done


def _roles(rules: Contents, batch: Held) -> dict[str, str]:
    """So that a small batch is read as the others were. A role of number is refused where there is no number."""
    numbers = batch.table(
        {name: reading for name, reading in rules.columns.items() if reading.role == "number"}
    )
    with_numbers = {name for name, cells in numbers.fields.items() if not np.isnan(cells.numbers).all()}
    return {
        name: reading.role
        for name, reading in rules.columns.items()
        if reading.role in ("category", "ignore") or name in with_numbers
    }


def _take_in_columns(
    done: Update, batch: Held, headers: Headers, found: dict[str, Reading], spelling: Spelling
) -> None:
    columns = done.rules.columns
    for given, name in headers.names.items():
        if name not in columns:
            columns[name] = found[name]
            done.changes.append(f"[columns]: {name} is new")
        elif given != name and given not in columns[name].also:
            columns[name] = replace(columns[name], also=[*columns[name].also, given])
            done.changes.append(f"[columns]: {name} may be called {given}")
    for name, reading in columns.items():
        if name not in batch.names and reading.role != "ignore":
            columns[name] = replace(reading, role="ignore")
            done.rules.stamps.add(role_stamp(name, reading.role))
            done.changes.append(f"[columns]: {name} is gone, so it is ignored until a batch has it again")
    asked = as_asked(done.rules, None, spelling).columns
    for name, reading in proved_readings(batch.table(asked), asked).items():
        if reading.role in ("date", "number") and reading.way != columns[name].way:
            columns[name] = replace(
                columns[name], day_first=reading.day_first, decimal_comma=reading.decimal_comma
            )
            done.changes.append(f"[columns]: {name} is written {reading.way}")


def _allowing(rule: Rule, share: float) -> Rule:
    """For a rule that the batch still fails."""
    if isinstance(rule, OnCounts):
        return replace(rule, severity="warn")
    if rule.expect is None:
        return rule
    if share > HOLDS:
        return replace(rule, severity="warn")
    return replace(rule, expect=max(rule.expect, expected_share(rule, [share])))


def _merged(done: Update, rule: Rule, wider: Rule) -> Rule:
    """The rule, with each change that touches nothing of the user's."""
    stamps = done.rules.stamps
    if is_added(rule, stamps):
        return rule
    before, changed = stamps_of([rule]), {}
    for name in entries_of(rule) | entries_of(wider):
        old, new = getattr(rule, name), getattr(wider, name)
        if (updating := updating_of(rule, name)) == "by value":
            new = old + [each for each in new[len(old) :] if stamp(rule.name, name, each) not in stamps]
        elif updating == "by column":
            theirs = {
                key: part for key, part in old.items() if stamp(rule.name, name, key, part) not in stamps
            }
            new = {key: (new | theirs)[key] for key in old if key in new | theirs} or old
        elif updating != "always" and stamp(rule.name, name, old) not in stamps:
            new = old
        if updating != "by column" and new != getattr(wider, name):
            done.held_back.add(rule.name)
        if new != old:
            changed[name] = new
            told = replace(rule, **changed).change_in_words(name, old) or _difference(name, old, new)
            done.changes.append(f"{rule.name}: {told}")
    merged = replace(rule, **changed)
    if stamps:
        after = stamps_of([merged])
        if whole_stamp(rule) in stamps:
            before, after = before | {whole_stamp(rule)}, after | {whole_stamp(merged)}
        done.rules.stamps = stamps - (before - after) | (after - before)
    return merged


def _difference(name: str, old: Any, new: Any) -> str:
    if new is None:
        return f"{name} is left out"
    if isinstance(old, dict):
        return "; ".join(
            _difference(key, was, new.get(key)) for key, was in old.items() if was != new.get(key)
        )
    return f"{name} is {str(new)[:_LONGEST_SHOWN]}, was {str(old)[:_LONGEST_SHOWN]}"
