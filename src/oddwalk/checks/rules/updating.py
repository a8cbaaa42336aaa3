"""Taking an accepted batch into a set of rules. What the user has written, edited or deleted stays so."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from oddwalk.checks.batch.whole import WholeBatch
from oddwalk.checks.kinds import BlankShare, Dependency, KnownValues, Range, SameColumns, Shape
from oddwalk.checks.links.rule import Link
from oddwalk.checks.result import Result
from oddwalk.checks.rule import OnCounts, Rule
from oddwalk.checks.rules.allowances import HOLDS, expected_share
from oddwalk.checks.rules.applying import check_by_rules, proved_readings, with_readings_of
from oddwalk.checks.rules.candidates import LISTED_CHARACTERS, candidates, listed_characters
from oddwalk.checks.rules.contents import Contents, Reading, as_asked, entries_of
from oddwalk.checks.rules.editing import text_of
from oddwalk.checks.rules.headers import Headers
from oddwalk.checks.rules.history import Held
from oddwalk.checks.rules.stamps import (
    PER_COLUMN,
    is_added,
    is_edited,
    role_stamp,
    stamp,
    stamps_of,
    whole_stamp,
    with_columns_back,
)
from oddwalk.checks.table import Table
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
    own = candidates([batch], _roles(rules, batch) | (roles or {}), spelling, [])[0]
    if old.stamps and old.columns:
        _take_in_columns(done, batch, headers, own.columns, spelling)
    fresh = {rule.name: rule for rule in own.rules}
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
            wider = _widened(rule, fresh.get(rule.name), table, lines.filter(rule=rule.name), spare)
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
    for name, own in columns.items():
        if name not in batch.names and own.role != "ignore":
            columns[name] = replace(own, role="ignore")
            done.rules.stamps.add(role_stamp(name, own.role))
            done.changes.append(f"[columns]: {name} is gone, so it is ignored until a batch has it again")
    asked = as_asked(done.rules, None, spelling).columns
    for name, own in proved_readings(batch.table(asked), asked).items():
        if own.role in ("date", "number") and own.way != columns[name].way:
            columns[name] = replace(columns[name], day_first=own.day_first, decimal_comma=own.decimal_comma)
            done.changes.append(f"[columns]: {name} is written {own.way}")


def _widened(rule: Rule, fresh: Any, table: Table, lines: pl.DataFrame, spare: int) -> Rule:
    """`fresh` is the rule of that name which the batch gives by itself, if it does. It knows the batch's slips."""
    if isinstance(rule, WholeBatch):
        return rule.taking_in(table)
    if isinstance(rule, BlankShare) and lines.height:
        share = 1 - table[rule.column].filled_rows / table.height
        return replace(rule, max_blank_share=min(round(share + 0.1, 2), 0.99))
    lines = lines.drop_nulls("row")
    if (
        isinstance(rule, Dependency)
        and rule.lookup
        and isinstance(fresh, Dependency)
        and fresh.reads == rule.reads
    ):
        return _looking_up(rule, fresh, spare)
    if lines.is_empty():
        return rule
    if isinstance(rule, KnownValues):
        # One near-spelling of a listed value is a slip, even in a batch that was accepted.
        meant = lines.filter((pl.col("kind") != "typo") | pl.col("value").is_duplicated())["value"]
        new = meant.unique(maintain_order=True).to_list()
        return replace(rule, values=[*rule.values, *new]) if len(str(new)) <= spare else rule
    if getattr(fresh, "column", None) != getattr(rule, "column", None):  # The user has changed it.
        return rule
    if isinstance(rule, Shape) and isinstance(fresh, Shape) and fresh.pattern not in rule.pattern:
        return replace(rule, pattern=f"{rule.pattern}|{fresh.pattern}")
    if isinstance(rule, Range) and isinstance(fresh, Range):
        return _covering(rule, fresh)
    return rule


def _covering(rule: Range, fresh: Range) -> Range:
    low, high = (
        own if own is None or other is None else outer(own, other)
        for outer, own, other in ((min, rule.min, fresh.min), (max, rule.max, fresh.max))
    )
    ranges = {
        group: [min(own[0], other[0]), max(own[1], other[1])]
        for group, own in rule.ranges.items()
        for other in [fresh.ranges.get(group, own) if fresh.by == rule.by else own]
    }
    return replace(rule, min=low, max=high, ranges=ranges)


def _looking_up(rule: Dependency, fresh: Dependency, spare: int) -> Dependency:
    """The batch has the last word on what it holds."""
    known, new = (
        {
            key if isinstance(key, str) else tuple(key): value
            for value, keys in each.lookup.items()
            for key in keys
        }
        for each in (rule, fresh)
    )
    if len(str([(key, value) for key, value in new.items() if key not in known])) > spare:
        new = {key: value for key, value in new.items() if key in known}
    lookup: dict[str, Any] = defaultdict(list)
    for key, value in (known | new).items():
        lookup[value].append(key if isinstance(key, str) else list(key))
    return replace(rule, lookup=dict(lookup))


def _allowing(rule: Rule, share: float) -> Rule:
    """For a rule that the batch still fails."""
    if isinstance(rule, SameColumns) or (rule.expect is None and not isinstance(rule, OnCounts)):
        return rule
    if isinstance(rule, OnCounts) or share > HOLDS:
        return replace(rule, severity="warn")
    return replace(rule, expect=max(rule.expect or 0, expected_share(rule, [share])))


def _merged(done: Update, rule: Rule, wider: Rule) -> Rule:
    """The rule, with each change that touches nothing of the user's."""
    stamps = done.rules.stamps
    if is_added(rule, stamps):
        return rule
    before, changed = stamps_of([rule]), {}
    for name in entries_of(rule) | entries_of(wider):
        old, new = getattr(rule, name), getattr(wider, name)
        if name == "values":
            new = old + [each for each in new[len(old) :] if stamp(rule.name, name, each) not in stamps]
        elif name in PER_COLUMN:
            theirs = {key: own for key, own in old.items() if stamp(rule.name, name, key, own) not in stamps}
            new = {key: (new | theirs)[key] for key in old if key in new | theirs} or old
        elif name != "seen" and stamp(rule.name, name, old) not in stamps:
            new = old
        if name not in PER_COLUMN and new != getattr(wider, name):
            done.held_back.add(rule.name)
        if new != old:
            changed[name] = new
            done.changes.append(f"{rule.name}: {_told(name, old, new)}")
    merged = replace(rule, **changed)
    if stamps:
        after = stamps_of([merged])
        if whole_stamp(rule) in stamps:
            before, after = before | {whole_stamp(rule)}, after | {whole_stamp(merged)}
        done.rules.stamps = stamps - (before - after) | (after - before)
    return merged


def _told(name: str, old: Any, new: Any) -> str:
    if name == "seen":
        return "this batch is remembered"
    if name == "values":
        return f"added {listed(new[len(old) :])}"
    if name == "lookup":
        known, now = (
            {str(key): value for value, keys in each.items() for key in keys} for each in (old, new)
        )
        moved = int(np.sum([now[key] != value for key, value in known.items()]))
        return f"its look-up has {len(now) - len(known):,} new and {moved:,} changed entries"
    return _difference(name, old, new)


def _difference(name: str, old: Any, new: Any) -> str:
    if new is None:
        return f"{name} is left out"
    if isinstance(old, dict):
        return "; ".join(
            _difference(key, was, new.get(key)) for key, was in old.items() if was != new.get(key)
        )
    return f"{name} is {str(new)[:_LONGEST_SHOWN]}, was {str(old)[:_LONGEST_SHOWN]}"
