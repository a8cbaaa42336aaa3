"""`check`, `learn_rules` and `load_rules`: the Python face of the checks."""

from os import PathLike
from pathlib import Path
from typing import Any

from oddwalk.checks.result import check_alone
from oddwalk.checks.rules.applying import check_by_rules
from oddwalk.checks.rules.learning import learn
from oddwalk.checks.rules.rule_set import Rules, as_asked, read_rules
from oddwalk.data.columns.roles import Spelling
from oddwalk.data.tables.frames import as_batch, as_kind, kind_of
from oddwalk.errors import counted, listed, warn


def check(
    table: Any, *, roles: dict[str, str] | None = None, rules: Rules | None = None, key: str | None = None
) -> Any:
    """The suspect cells of a table, as a table of the same kind.

    Its columns are `row` (a position, from 0), `column`, `value`, `kind`, `suggestion`, `confidence`, `evidence`,
    `key` and `rule`. Without `rules` the table is judged by its own rows, and with them by those alone. `key` names
    the column that identifies a row. `roles` gives a column the role "category", "number", "date" or "ignore".
    A limit that was hit is a warning.

    >>> check({"city": ["Leeds"] * 20 + ["York"] * 20 + ["Leedz"]}).row(0)[:5]
    (40, 'city', 'Leedz', 'typo', 'Leeds')
    """
    batch, keys = as_batch(table), [] if key is None else [key]
    if rules is None:
        result = check_alone(batch, roles, Spelling(), keys, first_row=0)
    else:
        result = check_by_rules(batch, as_asked(rules, roles, Spelling()), keys)
    if result.notes:
        warn(" ".join(result.notes))
    return as_kind(result.cells(first_row=0), kind_of(table))


def learn_rules(trusted: Any, *, roles: dict[str, str] | None = None, key: str | None = None) -> Rules:
    """What a table obeys and later batches should too. Its own few mistakes are a warning, and no part of the rules."""
    batch = as_batch(trusted)
    rules, notes = learn(batch, roles, Spelling(), [] if key is None else [key])
    lines = check_by_rules(batch, rules, []).lines
    if lines.height:
        broken = listed(lines["rule"].unique(maintain_order=True))
        notes.append(
            f"The trusted table breaks {broken} in {counted(lines.height, 'cell')}. "
            "check(trusted, rules=rules) lists them."
        )
    if notes:
        warn(" ".join(notes))
    return rules


def load_rules(path: str | PathLike[str]) -> Rules:
    """Read a rules file. It runs no code, and reads no other data."""
    return read_rules(Path(path))
