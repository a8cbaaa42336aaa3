"""`link`: a key that its parent table lacks, or a date on the wrong side of its parent's."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from dataclasses import field as entry
from itertools import product

import numpy as np
import polars as pl

from oddwalk.checks.links.dates import chance_of_order, days_in_order, is_dated, start_and_end
from oddwalk.checks.links.declared import declared_links, notes_on_declared
from oddwalk.checks.links.finding import find_links
from oddwalk.checks.links.found import Found, orphans_of
from oddwalk.checks.links.keys import shown_keys, unpadded
from oddwalk.checks.links.near_keys import near_keys
from oddwalk.checks.links.tables import Named
from oddwalk.checks.links.verdicts import Verdicts
from oddwalk.checks.odds import LIKELY, chance_of, minority_odds
from oddwalk.checks.rule import Rule, learnt
from oddwalk.checks.suspects import suspects, words
from oddwalk.checks.table import Field, Table
from oddwalk.data.sources.databases.interface import HAS_PARENT
from oddwalk.errors import OddwalkError, listed

_DECLARED = 0.99  # The chance that an orphan of a declared key is wrong.
_ORPHAN_ODDS = 12  # The same as odds, for a rare orphan of a link that was found.
_ORPHAN_RATE = 0.1  # The share of orphans past which the parent may be only a part of its list.


@dataclass(kw_only=True)
class Link(Rule):
    MARK = "parent"
    HOLDS_NO_VALUES = True

    columns: list[str]
    parent: str
    parent_columns: list[str]
    lists: bool = False  # Whether a cell may list several keys.
    # With either, the rule is about dates instead: each of the row's, and the parent's that bounds it.
    not_before: dict[str, str] = entry(default_factory=dict)
    not_after: dict[str, str] = entry(default_factory=dict)
    given: Named | None = learnt()
    verdicts: Verdicts | None = learnt()
    other_parents: tuple[Found, ...] = learnt(())

    @classmethod
    def of(cls, found: Found) -> Iterator["Link"]:
        """The link, and the orders of dates that hold across it."""
        child, parent = found.child.table, found.parent
        link = cls(
            name="",
            columns=list(found.columns),
            parent=parent.name,
            parent_columns=list(found.parent_columns),
            given=parent,
            verdicts=found.verdicts,
            other_parents=found.other_parents,
        )
        link.name, parents, index = link._statement("in"), link.parents(child), found.index
        orphans, rows = replace(link, lists=not found.declared).orphans(child, parents)
        link.lists = len(orphans) < len(link.orphans(child, parents)[0])
        if found.other_parents:  # Their rows count too.
            rows = orphans_of(found.keys, parents)[1]
        odds = minority_odds(len(orphans), max(rows, 1), _ORPHAN_ODDS, _ORPHAN_RATE)
        support = f"{rows - len(orphans):,} of the {rows:,} rows with a key are in {link._parent_names}"
        yield replace(
            link,
            support=support,
            chance=_DECLARED if found.declared else max(found.chance * chance_of(odds), LIKELY),
        )
        if len(index.hashes) == index.keyed_rows:
            yield from replace(link, lists=False)._orders(child, parents)

    def _orders(self, child: Table, parents: np.ndarray) -> Iterator["Link"]:
        assert self.given
        rows = child.sample[parents[child.sample] >= 0]
        dates = [
            field for field in child.fields.values() if field.name not in self.columns and is_dated(field)
        ]
        bounds = filter(is_dated, self.given.table.fields.values()) if dates else ()
        linked = (parents >= 0).sum()
        for date, bound, side in product(dates, bounds, ("not_before", "not_after")):
            pair = start_and_end(*_in_order(date, rows, bound, parents, is_later=side == "not_before"))
            if (chance := chance_of_order(pair)) >= LIKELY:
                name = f"{date.name} is {side.replace('_', ' ')} {self.parent}.{bound.name}"
                rule = replace(self, name=name, chance=chance, **{side: {date.name: bound.name}})  # type: ignore[arg-type]
                broken = sum(lines.height for lines in rule.judge(child, parents))
                some = f"only {broken:,} of the {linked:,} rows with a parent are so"
                yield replace(rule, support=some if broken else f"No row of {linked:,} is")

    @property
    def _parent_names(self) -> str:
        return " or ".join([self.parent, *(other.parent.name for other in self.other_parents)])

    def _statement(self, relation: str) -> str:
        verb = "is" if len(self.columns) == 1 else "are"
        return f"{' and '.join(self.columns)} {verb} {relation} {self._parent_names}"

    @property
    def dates(self) -> list[tuple[str, str, bool]]:
        """The row's, the parent's, and whether the row's is the later."""
        return [(*pair, True) for pair in self.not_before.items()] + [
            (*pair, False) for pair in self.not_after.items()
        ]

    @property
    def reads(self) -> list[str]:
        return list(dict.fromkeys([*self.columns, *(date for date, _, _ in self.dates)]))

    def fault(self) -> str | None:
        matched = self.columns and len(self.columns) == len(self.parent_columns)
        return None if matched else "columns and parent_columns must list as many columns, one or more"

    def misfit(self, roles: Mapping[str, str]) -> str | None:
        undated = [date for date, _, _ in self.dates if roles[date] in ("time", "text")]
        return f"{undated[0]} holds no dates or years" if undated else None

    def parent_among(self, given: Sequence[str], way_out: str) -> str:
        found = [name for name in given if name == self.parent] or [
            name for name in given if name.casefold() == self.parent.casefold()
        ]
        if len(found) != 1:
            those = f" Those given are {listed(given)}." if given else ""
            raise OddwalkError(
                f"Rule {self.name!r} needs the table {self.parent!r}, which was not given. {way_out}.{those}"
            )
        return found[0]

    def with_parent(self, parent: Named, declared: Sequence[Found]) -> "Link":
        for theirs in parent.fields([name for _, name, _ in self.dates]):
            if parent.table.height and not is_dated(theirs, by_name=False):
                raise OddwalkError(
                    f"Rule {self.name!r}: {parent.name}.{theirs.name} holds no dates or years."
                )
        parent.index(self.parent_columns)
        pairs = set(zip(self.columns, self.parent_columns, strict=True))
        for key in declared:
            if (
                key.verdicts
                and key.parent is parent
                and pairs == set(zip(key.columns, key.parent_columns, strict=True))
            ):
                keys = [key.verdicts.keys[key.columns.index(name)] for name in self.columns]
                return replace(self, given=parent, verdicts=Verdicts(keys, key.verdicts.of_rows))
        return replace(self, given=parent)

    def keys(self, table: Table) -> list[Field]:
        return [unpadded(table[name]) for name in self.columns]

    def parents(self, table: Table) -> np.ndarray:
        assert self.given
        return self.given.index(self.parent_columns).rows_for(self.keys(table))

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        return self.judge(table, self.parents(table))

    def judge(self, table: Table, parents: np.ndarray) -> Iterator[pl.DataFrame]:
        """`parents` has each row's place in the given table, or -1."""
        assert self.given
        if not self.dates:
            yield self._orphans(table, parents)
        for date, theirs, is_later in self.dates:
            yield self._reversed(table[date], self.given.table[theirs], parents, is_later)

    @property
    def _at_hand(self) -> Named | None:
        """The parent, unless a join on a cluster has already compared the keys and left only the orphans."""
        return self.given if self.given and self.given.has(self.parent_columns) else None

    def orphans(self, table: Table, parents: np.ndarray) -> tuple[np.ndarray, int]:
        """Their rows, and the number of rows that have a key."""
        lists = self._at_hand.index(self.parent_columns) if self._at_hand and self.lists else None
        return orphans_of(
            self.keys(table), parents, lists, None if self.lists else self.verdicts, self.other_parents
        )

    def has_parent(self, table: Table, parents: np.ndarray) -> np.ndarray:
        """(rows,) a mask"""
        keys = self.keys(table)
        if self.verdicts:
            return self.verdicts.on(keys) == HAS_PARENT
        return np.any(
            [parents >= 0, *(other.index.rows_for(keys) >= 0 for other in self.other_parents)], axis=0
        )

    def _orphans(self, table: Table, parents: np.ndarray) -> pl.DataFrame:
        fields, rows, suggestion = self.keys(table), self.orphans(table, parents)[0], None
        keys, where = shown_keys(fields, rows), f"{self.parent}.{'+'.join(self.parent_columns)}"
        if len(rows) and len(fields) == 1 and self._at_hand:
            suggestion = near_keys(keys, self._at_hand.table[self.parent_columns[0]])
            # The database may refuse a key for its type alone.
            suggestion = suggestion.set((suggestion == keys).fill_null(False), None)
        evidence = words(f'{where} has no "', keys, '"')
        if not self.stored and len(rows):
            alike = keys.to_frame("key").select(pl.len().over("key")).to_series().to_numpy()
            others = f"; {keys.n_unique():,} keys are missing" * (keys.n_unique() > 1)
            held = pl.Series(np.where(alike == 1, " row holds", " rows hold"))
            evidence = words(evidence, ", which ", alike, held, f"{others}; {self.support}")
        return suspects(
            "link",
            table[self.columns[-1]],
            rows,
            finding=self.name if self.stored else self._statement("not in"),
            evidence=evidence,
            confidence=self.chance,
            suggestion=suggestion,
        )

    def _reversed(self, date: Field, theirs: Field, parents: np.ndarray, is_later: bool) -> pl.DataFrame:
        rows = np.flatnonzero(parents >= 0)
        if len(rows):
            rows = rows[days_in_order(*_in_order(date, rows, theirs, parents, is_later)) < 0]
        side = "before" if is_later else "after"
        finding = f"{date.name} is {side} {self.parent}.{theirs.name}"
        ending = "" if self.stored else f", so one of them is wrong; {self.support}"
        evidence = words(f"{finding} (", theirs.text_at(parents[rows]), f"){ending}")
        return suspects("link", date, rows, finding=finding, evidence=evidence, confidence=self.chance)


def _in_order(
    date: Field, rows: np.ndarray, bound: Field, parents: np.ndarray, is_later: bool
) -> tuple[Field, np.ndarray, Field, np.ndarray]:
    """The start and its rows, and then the end and its rows."""
    return (bound, parents[rows], date, rows) if is_later else (date, rows, bound, parents[rows])


def with_parents(rules: list[Rule], parents: Sequence[Named], way_out: str, child: str = "") -> list[Rule]:
    """A rules file names a parent, and never opens one. If the `child` is among them, its database judges its keys."""
    given = {each.name: each for each in parents}
    declared = list(declared_links(given[child], parents)) if child in given else []
    for link in (rule for rule in rules if isinstance(rule, Link) and child in given):
        if opaque := given[child].opaque.intersection(link.columns):
            raise OddwalkError(
                f"Rule {link.name!r}: {listed(sorted(opaque))} holds bytes, lists or records, which no rule reads. "
                "Select it as text with --query, or check it without --rules."
            )
    return [
        rule.with_parent(given[rule.parent_among(list(given), way_out)], declared)
        if isinstance(rule, Link)
        else rule
        for rule in rules
    ]


def links_of(child: Named, parents: Sequence[Named]) -> list[Link]:
    return [rule for found in find_links([child], parents) for rule in Link.of(found)]


def lasting_links(child: Named, parents: Sequence[Named]) -> tuple[list[Link], list[str]]:
    """Those that a rules file can hold, and notes on the others. A parent with the child's name is the child."""
    child = replace(child, judged=next((table for table in parents if table.name == child.name), None))
    parents = [child if table.name == child.name else table for table in parents]
    links: list[Link] = []
    notes = list(notes_on_declared(child, parents))
    for found in find_links([child], parents):
        column = f"{child.name}.{'+'.join(found.columns)}".lstrip(".")
        if found.other_parents:
            several = listed(each.parent.name for each in (found, *found.other_parents))
            notes.append(f"{column} got no rule, as it points at {several} and a rule names one parent.")
        elif found.parent.is_absent:
            notes.append(f"{column} got no rule, as the keys of {found.parent.name!r} were not read.")
        else:
            links += Link.of(found)
    return links, notes
