"""The one way into a check, for the command and for Python: by rules, by parents, or by the table's own rows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from oddwalk.checks.links.checking import check_with_parents
from oddwalk.checks.links.rule import with_parents
from oddwalk.checks.links.tables import Named
from oddwalk.checks.result import Result, check_alone
from oddwalk.checks.rules.applying import check_by_rules
from oddwalk.checks.rules.contents import Contents, as_asked
from oddwalk.data.columns.roles import Spelling
from oddwalk.data.tables.batch import LocalSource


@dataclass(frozen=True)
class Parents:
    """The tables that keys may point at, not yet read. The table that is checked may be one of them."""

    tables: Mapping[str, Any]
    read: Callable[[Any], list[Named]]  # Reads some of `tables`.
    child: Any  # The table that is checked, as `tables` would hold it.
    child_name: str
    how_to_give: str  # Ends the message about a parent that a rule needs and that is not given.


def check_table(
    source: LocalSource,
    rules: Contents | None,
    parents: Parents,
    *,
    roles: dict[str, str] | None,
    spelling: Spelling,
    key: Sequence[str],
    partial: bool,
    first_row: int,
) -> Result:
    if rules is not None:
        asked = as_asked(rules, roles, spelling)
        given = parents.read(parents.tables)
        asked.rules = with_parents(asked.rules, given, parents.how_to_give, parents.child_name)
        return check_by_rules(source, asked, key, partial)
    if not parents.tables:
        return check_alone(source, roles, spelling, key, first_row)
    others = {name: table for name, table in parents.tables.items() if table is not parents.child}
    among = [*parents.read(others), *[None] * (len(others) < len(parents.tables))]
    return check_with_parents(source, parents.child_name, among, roles, spelling, key, first_row)
