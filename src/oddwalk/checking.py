"""`check`, `learn_rules`, `load_rules` and `links`: the Python face of the checks."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import polars as pl

from oddwalk.checks.entry import Parents, check_table
from oddwalk.checks.links.listing import COLUMNS, list_links
from oddwalk.checks.links.tables import Named
from oddwalk.checks.rules.learning import learn
from oddwalk.checks.rules.rule_set import Rules, read_rules
from oddwalk.data.columns.inference.asked import roles_to_check
from oddwalk.data.columns.roles import Spelling
from oddwalk.data.tables.frames import as_batch, as_kind, kind_of
from oddwalk.errors import OddwalkError, check_tables, counted, listed, warn


def check(
    table: Any,
    *,
    roles: dict[str, str] | None = None,
    rules: Rules | None = None,
    key: str | None = None,
    partial: bool = False,
    parents: Mapping[str, Any] | None = None,
) -> Any:
    """The suspect cells of a table, as a table of the same kind.

    Its columns are `row` (a position, from 0), `column`, `value`, `kind`, `suggestion`, `confidence`, `evidence`,
    `key` and `rule`. Without `rules` the table is judged by its own rows, and with them by those alone. `key` names
    the column that identifies a row. `roles` gives a column the role "category", "number", "date" or "ignore".
    With `partial`, the table is a sample, and the rules about a delivery are left out.
    `parents` are tables by name, which its keys point at. A limit that was hit is a warning.

    >>> check({"city": ["Leeds"] * 20 + ["York"] * 20 + ["Leedz"]}).row(0)[:5]
    (40, 'city', 'Leedz', 'typo', 'Leeds')
    """
    tables = _by_name(parents or {})
    given = Parents(tables, _named, table, _name_among(tables, table), 'Pass parents={"name": table}')
    roles, keys = roles_to_check(roles), [] if key is None else [key]
    result = check_table(
        as_batch(table),
        rules,
        given,
        roles=roles,
        spelling=Spelling(),
        key=keys,
        partial=partial,
        first_row=0,
    )
    if result.notes:
        warn(" ".join(result.notes))
    return as_kind(result.cells(first_row=0), kind_of(table))


def learn_rules(
    trusted: Any,
    *later: Any,
    roles: dict[str, str] | None = None,
    key: str | None = None,
    exact: bool = False,
    parents: Mapping[str, Any] | None = None,
) -> Rules:
    """What trusted batches, in their order, obey and later ones should too.

    Their own few mistakes are a warning, and set how many to expect. With `exact`, every rule is an error that
    allows none.
    """
    roles = roles_to_check(roles)
    batches = [as_batch(each) for each in (trusted, *later)]
    name = _name_among(_by_name(parents or {}), (trusted, *later)[-1])
    learnt = learn(
        batches, roles, Spelling(), [] if key is None else [key], exact, name, _named(parents or {})
    )
    lines = pl.concat(result.lines for result in learnt.results)
    if lines.height:
        broken = listed(lines["rule"].unique(maintain_order=True))
        learnt.notes.append(
            f"The trusted {'batches break' if later else 'table breaks'} {broken} in {counted(lines.height, 'cell')}. "
            "check(trusted, rules=rules) lists them."
        )
    if learnt.notes:
        warn(" ".join(learnt.notes))
    return Rules(**vars(learnt.rules))


def links(tables: Mapping[str, Any]) -> Any:
    """The links among tables that are given by name, as a table of their kind, the most orphans first.

    Its columns are `table`, `columns`, `parent`, `parent_columns`, `declared`, `rows` (that have a key) and `orphans`.
    A key's columns are joined by "+".
    """
    if not _by_name(tables):
        raise OddwalkError("There are no tables. Pass at least one.")
    return as_kind(list_links(_named(tables)).select(COLUMNS), kind_of(next(iter(tables.values()))))


def _by_name(tables: Any) -> Mapping[str, Any]:
    if not isinstance(tables, Mapping):
        raise OddwalkError(
            f'Expected tables by name, as in {{"orders": orders}}, not {type(tables).__name__}.'
        )
    check_tables(len(tables))
    return tables


def _name_among(tables: Mapping[str, Any], table: Any) -> str:
    return next((name for name in tables if tables[name] is table), "")


def _named(tables: Mapping[str, Any]) -> list[Named]:
    return [Named.read(str(name), as_batch(table), Spelling()) for name, table in _by_name(tables).items()]


def load_rules(path: str | PathLike[str]) -> Rules:
    """Read a rules file. It runs no code, and reads no other data."""
    return read_rules(Path(path))
