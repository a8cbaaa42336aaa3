"""A set of rules, with how to read the columns that they speak of."""

from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Literal

from oddwalk.checks.rule import Rule
from oddwalk.checks.table import CLOCK, Field
from oddwalk.columns.roles import CHOICES, Role, Spelling
from oddwalk.errors import OddwalkError, listed


@dataclass(frozen=True)
class Reading:
    """An entry of [columns]."""

    role: Literal["category", "number", "date", "time", "identifier", "text", "ignore"]
    decimal_comma: bool = False
    day_first: bool = True
    serial: bool = False
    unit: str = ""
    missing: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, column: Field, missing: list[str]) -> "Reading":
        own = column.role
        role = "time" if column.is_clock else "ignore" if own.kind == "ignored" else own.kind
        written = column.is_text and role == "date" and column.text.str.contains(r"^\s*\d\d?[-/]\d").any()
        return cls(role, own.decimal_comma, own.day_first or not written, own.serial, own.unit, missing)  # type: ignore[arg-type]

    def as_role(self) -> Role:
        kind, note = ("date", CLOCK) if self.role == "time" else (self.role, "")
        return Role(kind, note, False, self.decimal_comma, self.day_first, self.serial, self.unit)


@dataclass
class Rules:
    """What `learn_rules` and `load_rules` give, and `check` takes."""

    columns: dict[str, Reading]
    rules: list[Rule]
    key: list[str] = field(default_factory=list)
    comments: dict[str, str] = field(default_factory=dict, compare=False)  # By rule.

    def __repr__(self) -> str:
        return f"<Rules: {len(self.rules)} on {len(self.columns)} columns>"

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write a TOML file that a person can edit. It holds values from the table."""
        from oddwalk.rules.file import write_rules

        write_rules(self, Path(path), overwrite)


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
    return replace(rules, columns={name: replace(own, **settled) for name, own in columns.items()})
