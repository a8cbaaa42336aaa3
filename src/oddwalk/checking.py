"""`check`, `learn_rules` and `load_rules`: the Python face of the checks."""

from os import PathLike
from pathlib import Path
from typing import Any

import polars as pl

from oddwalk.checks.result import check_alone
from oddwalk.checks.rules.applying import check_by_rules
from oddwalk.checks.rules.contents import as_asked
from oddwalk.checks.rules.learning import learn
from oddwalk.checks.rules.rule_set import Rules, read_rules
from oddwalk.data.columns.roles import Spelling
from oddwalk.data.tables.frames import as_batch, as_kind, kind_of
from oddwalk.errors import counted, listed, warn


def check(
    table: Any,
    *,
    roles: dict[str, str] | None = None,
    rules: Rules | None = None,
    key: str | None = None,
    partial: bool = False,
) -> Any:
    """The suspect cells of a table, as a table of the same kind.

    Its columns are `row` (a position, from 0), `column`, `value`, `kind`, `suggestion`, `confidence`, `evidence`,
    `key` and `rule`. Without `rules` the table is judged by its own rows, and with them by those alone. `key` names
    the column that identifies a row. `roles` gives a column the role "category", "number", "date" or "ignore".
    With `partial`, the table is a sample, and the rules about a delivery are left out.
    A limit that was hit is a warning.

    >>> check({"city": ["Leeds"] * 20 + ["York"] * 20 + ["Leedz"]}).row(0)[:5]
    (40, 'city', 'Leedz', 'typo', 'Leeds')
    """
    batch, keys = as_batch(table), [] if key is None else [key]
    if rules is None:
        result = check_alone(batch, roles, Spelling(), keys, first_row=0)
    else:
        result = check_by_rules(batch, as_asked(rules, roles, Spelling()), keys, partial)
    if result.notes:
        warn(" ".join(result.notes))
    return as_kind(result.cells(first_row=0), kind_of(table))


def learn_rules(
    trusted: Any,
    *later: Any,
    roles: dict[str, str] | None = None,
    key: str | None = None,
    exact: bool = False,
) -> Rules:
    """What trusted batches, in their order, obey and later ones should too.

    Their own few mistakes are a warning, and set how many to expect. With `exact`, every rule is an error that
    allows none.
    """
    batches = [as_batch(each) for each in (trusted, *later)]
    learnt = learn(batches, roles, Spelling(), [] if key is None else [key], exact)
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


def load_rules(path: str | PathLike[str]) -> Rules:
    """Read a rules file. It runs no code, and reads no other data."""
    return read_rules(Path(path))
