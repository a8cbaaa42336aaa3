"""What a rules file holds: the rules, and how to read the columns that they speak of."""

from dataclasses import dataclass, field
from typing import Literal

from oddwalk.checks.rule import Rule, learnt
from oddwalk.checks.table import CLOCK, Field
from oddwalk.data.columns.roles import Role
from oddwalk.errors import OddwalkError, unknown_column


@dataclass(frozen=True)
class Reading:
    """An entry of [columns]."""

    role: Literal["category", "number", "date", "time", "identifier", "text", "ignore"]
    decimal_comma: bool = False
    day_first: bool = True
    serial: bool = False
    unit: str = ""
    missing: list[str] = field(default_factory=list)
    given: tuple[str, ...] = learnt(())  # The entries that the user has settled for this batch.

    @classmethod
    def of(cls, column: Field, missing: list[str]) -> "Reading":
        own = column.role
        role = "time" if column.is_clock else "ignore" if own.kind == "ignored" else own.kind
        written = column.is_text and role == "date" and column.text.str.contains(r"^\s*\d\d?[-/]\d").any()
        return cls(role, own.decimal_comma, own.day_first or not written, own.serial, own.unit, missing)  # type: ignore[arg-type]

    @property
    def way(self) -> str:
        if self.role == "date":
            return "day first" if self.day_first else "month first"
        return "with a decimal comma" if self.decimal_comma else "with a decimal point"

    def as_role(self) -> Role:
        kind, note = ("date", CLOCK) if self.role == "time" else (self.role, "")
        return Role(kind, note, False, self.decimal_comma, self.day_first, self.serial, self.unit)


@dataclass
class Contents:
    columns: dict[str, Reading]
    rules: list[Rule]
    key: list[str] = field(default_factory=list)
    comments: dict[str, str] = field(default_factory=dict, compare=False)  # By rule.


def refuse_misfit(rule: Rule, columns: dict[str, Reading], way_out: str = "") -> None:
    for name in rule.mentions:
        if name not in columns:
            raise OddwalkError(f"Rule {rule.name!r}: {unknown_column(name, list(columns))}{way_out}")
    roles = {name: columns[name].role for name in rule.mentions}
    if "ignore" not in roles.values() and (misfit := rule.misfit(roles)):
        raise OddwalkError(f"Rule {rule.name!r}: {misfit}.")
