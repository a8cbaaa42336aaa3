"""A set of rules as users hold it: saved, loaded, and adjusted to a batch."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

from oddwalk.checks.rules.contents import Contents, Reading
from oddwalk.checks.rules.file import read_contents, write_rules
from oddwalk.data.columns.roles import CHOICES, Spelling
from oddwalk.errors import OddwalkError, listed


class Rules(Contents):
    """What `learn_rules` and `load_rules` give, and `check` takes."""

    def __repr__(self) -> str:
        return f"<Rules: {len(self.rules)} on {len(self.columns)} columns>"

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write a TOML file that a person can edit. It holds values from the table."""
        write_rules(self, Path(path), overwrite)


def read_rules(path: Path) -> Rules:
    return Rules(**vars(read_contents(path)))


def as_asked(rules: Rules, roles: dict[str, str] | None, spelling: Spelling) -> Rules:
    """With what the user says of this batch's columns in place of what the file says."""
    if not isinstance(rules, Rules):
        raise OddwalkError(
            f"Expected rules, not {type(rules).__name__}. Pass what learn_rules or load_rules returns."
        )
    columns = dict(rules.columns)
    for name, role in (roles or {}).items():
        if role not in CHOICES:
            raise OddwalkError(f"{role!r} is not a role. For column {name!r}, choose from {listed(CHOICES)}.")
        columns[name] = replace(columns.get(name, Reading("text")), role=role)  # type: ignore[arg-type]
    settled = {name: own for name, own in vars(spelling).items() if name != "merge" and own is not None}
    return replace(
        rules, columns={name: replace(own, **settled, given=tuple(settled)) for name, own in columns.items()}
    )
