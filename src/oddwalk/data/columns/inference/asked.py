"""The roles that a user asks for: the four choices, or whatever `roles_` shows."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from oddwalk.data.columns.roles import Role
from oddwalk.data.tables.frames import as_batch
from oddwalk.errors import OddwalkError

_ONLY_BLANKS = ("identifier", "text")  # Of such a column, a model sees only whether a cell is empty.
_NEAREST_CHOICE = {"entity": "category", "constant": "category"} | dict.fromkeys(
    ("ignored", "nested", *_ONLY_BLANKS), "ignore"
)


def read_roles(given: Any) -> dict[str, str] | None:
    """From a mapping, or from a table with the columns `column` and `role`."""
    if given is None:
        return None
    if isinstance(given, Mapping):
        return dict(given)
    with suppress(OddwalkError):
        names, roles = (
            each.values.gather(each.codes) for each in as_batch(given).columns(["column", "role"])
        )
        return dict(zip(names, roles, strict=True))
    if isinstance(given, list | tuple) and not given:
        return None
    raise OddwalkError(
        f"roles must map columns to roles, or be the roles_ of a fitted detector, not {type(given).__name__}."
    )


def as_choices(roles: Mapping[str, str] | None) -> dict[str, str]:
    """With "category" or "ignore" in place of each role that only `roles_` has."""
    return {str(name): _NEAREST_CHOICE.get(str(role), role) for name, role in (roles or {}).items()}


def watched_roles(roles: Mapping[str, str] | None) -> dict[str, Role]:
    """Of the columns that are asked to be identifiers or text."""
    asked = (roles or {}).items()
    return {str(name): Role(role, "left out: as asked") for name, role in asked if role in _ONLY_BLANKS}


def roles_to_check(given: Any) -> dict[str, str]:
    """A check reads every cell of an identifier or of text, so those keep the role that it finds."""
    roles = read_roles(given)
    watched = watched_roles(roles)
    return {name: role for name, role in as_choices(roles).items() if name not in watched}
