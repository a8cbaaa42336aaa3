"""`dependency`: one or two columns nearly always decide another, and here they do not.

The model is that of `models/conflicts.py`. In a rules file, a look-up says what each known deciding value has, and rows
with a new one must agree with one another.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from dataclasses import field as entry
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from oddwalk.checks.groups import joint_codes, tallied
from oddwalk.checks.models.conflicts import FIRM, NEVER_SURE, Groups, Link, find_links
from oddwalk.checks.odds import LIKELY, WORTH_A_LINE
from oddwalk.checks.rule import NOVELTY, ODDITY, Accepted, BetweenRows, Rule
from oddwalk.checks.suspects import NO_SUSPECTS, suspects, words
from oddwalk.checks.table import Table, names_a_period

_BLANK_RATE = 0.01  # The share of blanks past which a column's blanks are routine.
_ADVICE = 0.6  # The most confidence in what the rule says of a cell that is already suspect.
_LONGEST_LOOKUP = 20_000  # Deciding values that a rules file lists.
_EXCEPTIONS = 0.001  # The share of rows that may be real exceptions to a lasting rule.
_MOST_BROKEN = 0.01  # The share that may break it for any reason.


@dataclass(kw_only=True)
class Dependency(BetweenRows):
    MARK = "decided_by"
    LONG = "lookup"
    UPDATED = {"lookup": "whole"}

    column: str
    decided_by: list[str]
    # For each value of the column, the deciding values (or pairs of them) that have it.
    lookup: dict[str, list[str] | list[list[str]]] = entry(default_factory=dict)
    within_batch: bool = True  # Whether rows that the look-up does not know must agree with one another.

    @classmethod
    def learn(cls, table: Table) -> Iterator[Rule]:
        links = find_links(table)
        lasting = _without_what_follows([link for link in links if _lasts(link)])
        for link in links:
            names, groups = [each.name for each in link.deciders], link.groups
            repeated, deciders = groups.sizes > 1, " and ".join(names)
            agreeing = (
                f"{groups.counts[groups.usual[repeated]].sum():,} of the {groups.sizes[repeated].sum():,}"
            )
            yield _Learnt(
                name=f"{deciders} decide{'s' * (len(names) == 1)} {link.decided.name}",
                column=link.decided.name,
                decided_by=names,
                support=f"{agreeing} rows that share {deciders} agree in {link.decided.name}",
                link=link,
                links=links,
                lasts=link in lasting,
            )

    @property
    def reads(self) -> list[str]:
        return [*self.decided_by, self.column]

    @property
    def grouped_by(self) -> list[str]:
        return self.decided_by

    def fault(self) -> str | None:
        widths = {1 if isinstance(key, str) else len(key) for keys in self.lookup.values() for key in keys}
        if not self.decided_by or widths - {len(self.decided_by)}:
            return "each entry of its lookup needs one value for each column of decided_by"
        return f"{self.column} always decides itself" if self.column in self.decided_by else None

    @property
    def listed(self) -> object:
        return self.lookup

    def without_list(self) -> Rule | None:
        return replace(self, lookup={}) if self.within_batch else None

    @property
    def least_expected(self) -> float:
        return NOVELTY if self.lookup else ODDITY

    @property
    def of_its_time(self) -> bool:
        return bool(self.lookup)

    def widened(self, batch: Accepted) -> Rule:
        """The batch has the last word on what it holds."""
        if not (self.lookup and isinstance(batch.fresh, Dependency) and batch.fresh.reads == self.reads):
            return self
        known, new = _by_key(self.lookup), _by_key(batch.fresh.lookup)
        if len(str([(key, value) for key, value in new.items() if key not in known])) > batch.spare:
            new = {key: value for key, value in new.items() if key in known}
        lookup: dict[str, Any] = {}
        for key, value in (known | new).items():
            lookup.setdefault(value, []).append(key if isinstance(key, str) else list(key))
        return replace(self, lookup=lookup)

    def change_in_words(self, entry: str, earlier: Any) -> str | None:
        if entry != "lookup":
            return None
        known, now = _by_key(earlier), _by_key(self.lookup)
        moved = sum(now[key] != value for key, value in known.items())
        return f"its look-up has {len(now) - len(known):,} new and {moved:,} changed entries"

    @cached_property
    def _listed(self) -> tuple[list[pl.Series], np.ndarray]:
        """The look-up's deciding values as a column each, and the place of each line's decided value."""
        keys = [[key] if isinstance(key, str) else key for keys in self.lookup.values() for key in keys]
        places = np.repeat(np.arange(len(self.lookup)), list(map(len, self.lookup.values())))
        return [pl.Series(each) for each in zip(*keys, strict=True)], places

    def _looked_up(self, table: Table) -> np.ndarray:
        """(rows,) the place in the look-up of the value that each row should have, or -1."""
        columns, places = self._listed
        if not columns:
            return np.full(table.height, -1)
        if len(columns) == 1:
            decider = table[self.decided_by[0]]
            return np.append(places, -1)[decider.places_in(columns[0])][decider.codes]
        row_keys, listed = np.zeros(table.height, np.int64), np.zeros(len(places), np.int64)
        for name, column in zip(self.decided_by, columns, strict=True):
            values = column.unique(maintain_order=True)
            row_keys = row_keys * (len(values) + 1) + table[name].places_in(values)[table[name].codes] + 1
            listed = listed * (len(values) + 1) + column.cast(pl.Enum(values)).to_physical().to_numpy() + 1
        order = np.argsort(listed)
        found = order[np.searchsorted(listed[order], row_keys).clip(max=len(order) - 1)]
        return np.where(listed[found] == row_keys, places[found], -1)

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        if not self.lookup:
            return
        field, expected, values = table[self.column], self._looked_up(table), pl.Series(list(self.lookup))
        stated = np.where(field.filled, field.places_in(values), -2)[field.codes]
        rows = np.flatnonzero((expected >= 0) & (stated != expected) & (stated != -2))
        suggestion = values.gather(expected[rows])
        evidence = words(f"{field.name} should be ", suggestion, " with ", *self._deciding(table, rows))
        yield suspects(
            "dependency",
            field,
            rows,
            finding=self.name,
            evidence=evidence,
            confidence=self.chance,
            suggestion=suggestion,
        )

    def rows_to_compare(self, table: Table) -> np.ndarray:
        if not self.within_batch:
            return np.zeros(table.height, bool)
        return np.all(
            [self._looked_up(table) < 0, *(table[name].filled[table[name].codes] for name in self.reads)],
            axis=0,
        )

    def compare(self, table: Table) -> Iterator[pl.DataFrame]:
        groups = Groups.of([table[name] for name in self.decided_by], table[self.column])
        at = np.flatnonzero(np.isin(groups.pair, groups.minorities))
        yield self._lines(table, groups, groups.rows[at], groups.group[groups.pair[at]], self.chance)

    def _deciding(self, table: Table, rows: np.ndarray) -> list[str | pl.Series]:
        parts = [
            part for name in self.decided_by for part in (" and ", f"{name}=", table[name].text_at(rows))
        ]
        return parts[1:]

    def _lines(
        self, table: Table, groups: Groups, rows: np.ndarray, group: np.ndarray, chance: float | np.ndarray
    ) -> pl.DataFrame:
        if not len(rows):
            return NO_SUSPECTS
        field, usual, sizes = table[self.column], groups.usual[group], groups.sizes[group]
        if len(self.decided_by) == 1:  # Of all the rows with the value, blanks included.
            decider = table[self.decided_by[0]]
            sizes = decider.counts[decider.codes[rows]]
        elif not self.stored:
            keys, counts = tallied(joint_codes([table[name] for name in self.decided_by]) + 1)
            sizes = counts[keys[rows]]
        suggestion = field.text_at(groups.first[usual])
        agreeing = " in ", groups.counts[usual], " of the ", sizes, " rows with "
        evidence = words(f"{field.name} is ", suggestion, *agreeing, *self._deciding(table, rows))
        finding = f"{field.name} disagrees with {' and '.join(self.decided_by)}"
        return suspects(
            "dependency",
            field,
            rows,
            finding=finding,
            evidence=evidence,
            confidence=chance,
            suggestion=suggestion,
        )


@dataclass(kw_only=True)
class _Learnt(Dependency):
    """On the table that it was learnt from, where each conflict has a chance of its own."""

    link: Link
    links: list[Link]
    lasts: bool

    def compare(self, table: Table) -> Iterator[pl.DataFrame]:
        groups, chances = self.link.groups, self.link.chances
        at = np.flatnonzero((chances >= WORTH_A_LINE)[groups.pair])
        rows, pair = groups.rows[at], groups.pair[at]
        if len(rows):
            blame, shown = self.link.blame(rows, self.links)
            doubt = (
                f"; {'either' if len(self.decided_by) == 1 else 'any'} of these cells may be the wrong one"
            )
            lines = self._lines(table, groups, rows, groups.group[pair], chances[pair] * blame)
            yield lines.with_columns(pl.col("evidence") + pl.Series(np.where(shown, "", doubt)))
        if self.link.strength:
            yield from self._advice(table)

    def _advice(self, table: Table) -> Iterator[pl.DataFrame]:
        """What the rule says of cells that are blank, or already found wrong."""
        field, groups = self.link.decided, self.link.groups
        agreeing, rows = groups.counts[groups.usual], field.rows_with(~field.sound)
        if not len(rows):
            return
        group = self.link.group_of(rows)
        agreed = np.append((agreeing > 1) & (agreeing >= 0.8 * groups.sizes), False)[group]
        rows, group = rows[agreed], group[agreed]
        blank = ~field.filled[field.codes[rows]]
        expected = agreeing[group] / (groups.sizes[group] + np.bincount(group, blank)[group] + 1)
        yield self._lines(table, groups, rows[~blank], group[~blank], _ADVICE * expected[~blank])
        # Where blanks are common, in the group or the column, a blank is a value like any other.
        gaps = 1 - field.filled_rows / table.height
        kept = blank & (expected > 0.3) & (gaps < 0.5)
        chance = NEVER_SURE * expected[kept] / (1 + (gaps / _BLANK_RATE) ** 2)
        if kept.any():
            lines = self._lines(table, groups, rows[kept], group[kept], chance)
            yield lines.with_columns(kind=pl.lit("missing"), finding=pl.lit(f"{field.name} is blank"))

    def lasting(self, table: Table) -> Rule | None:
        if not self.lasts:
            return None
        link, groups = self.link, self.link.groups
        known = np.ones(len(groups.sizes), bool)
        known[groups.group[groups.minorities[link.chances[groups.minorities] < LIKELY]]] = False
        rule = Dependency(
            name=self.name,
            column=self.column,
            decided_by=self.decided_by,
            within_batch=bool(known.all()),
            support=self.support,
        )
        rows = groups.first[groups.usual[known]]
        if len(rows) <= _LONGEST_LOOKUP and all(each.role.kind != "date" for each in link.fields):
            keys = [pl.lit(each.text_at(rows)) for each in link.deciders]
            listed = pl.select(
                key=pl.concat_list(keys) if len(keys) > 1 else keys[0], value=link.decided.text_at(rows)
            )
            rule.lookup = dict(listed.group_by("value").agg("key").sort("value").iter_rows())
        return rule if rule.lookup or rule.within_batch else None


def _lasts(link: Link) -> bool:
    """Whether a later row is most unlikely to be a real exception."""
    groups, odd = link.groups, link.groups.minorities
    compared = (groups.sizes - 1).sum()
    if (
        link.strength < FIRM
        or compared < len(groups.rows) / 2
        or groups.counts[odd].sum() > _MOST_BROKEN * compared
    ):
        return False
    if groups.counts[odd] @ (link.chances[odd] < LIKELY) > _EXCEPTIONS * compared:
        return False
    # What goes with a date is chance, or a season, unless it is a number or date that restates it.
    if any(each.is_date for each in link.deciders):
        return link.decided.is_numeric or link.decided.is_date
    if names_a_period(link.decided.name):
        return False
    # Two things may well come to cost the same.
    return not link.decided.is_date and all(each.role.kind != "number" for each in link.deciders)


def _without_what_follows(links: list[Link]) -> list[Link]:
    """The longest look-ups go first."""
    kept = list(links)
    for link in sorted(links, key=lambda link: -len(link.chances)):
        known, others = set(link.deciders), [other for other in kept if other is not link]
        while more := {each.decided for each in others if set(each.deciders) <= known} - known:
            known |= more
        kept = others if link.decided in known else kept
    return kept


def _by_key(lookup: dict[str, Any]) -> dict[str | tuple[str, ...], str]:
    return {
        key if isinstance(key, str) else tuple(key): value for value, keys in lookup.items() for key in keys
    }
