"""What a rules file holds: the rules, and how to read the columns that they speak of."""

from dataclasses import MISSING, dataclass, field, fields, replace
from typing import Any, Literal

from oddwalk.checks.rule import Rule, learnt
from oddwalk.checks.table import CLOCK, Field
from oddwalk.data.columns.roles import CHOICES, Role, Spelling
from oddwalk.errors import OddwalkError, listed, unknown_column

FORMAT = 2


@dataclass(frozen=True)
class Reading:
    """An entry of [columns]."""

    role: Literal["category", "number", "date", "time", "identifier", "text", "ignore"]
    decimal_comma: bool = False
    day_first: bool = True
    serial: bool = False
    unit: str = ""
    missing: list[str] = field(default_factory=list)
    also: list[str] = field(default_factory=list)  # Other names that a batch may give it.
    given: tuple[str, ...] = learnt(())  # The entries that the user has settled for this batch.

    @classmethod
    def of(cls, column: Field, missing: list[str]) -> "Reading":
        read = column.role
        role = "time" if column.is_clock else "ignore" if read.kind == "ignored" else read.kind
        written = column.is_text and role == "date" and column.text.str.contains(r"^\s*\d\d?[-/]\d").any()
        return cls(role, read.decimal_comma, read.day_first or not written, read.serial, read.unit, missing)  # type: ignore[arg-type]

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
    format: int = FORMAT
    stamps: set[str] = field(default_factory=set)  # See stamps.py.
    text: str | None = field(default=None, compare=False)  # Of the file that it was read from.

    def wanted(self, partial: bool) -> list[Rule]:
        return [rule for rule in self.rules if not (partial and rule.OF_DELIVERY)]


def refuse_misfit(rule: Rule, columns: dict[str, Reading], way_out: str = "") -> None:
    for name in rule.mentions:
        if name not in columns:
            raise OddwalkError(f"Rule {rule.name!r}: {unknown_column(name, list(columns))}{way_out}")
    roles = {name: columns[name].role for name in rule.mentions}
    if "ignore" not in roles.values() and (misfit := rule.misfit(roles)):
        raise OddwalkError(f"Rule {rule.name!r}: {misfit}.")


def stored_entries(kind: type) -> dict[str, Any]:
    """Each entry's default, or MISSING."""
    return {
        entry.name: entry.default if entry.default_factory is MISSING else entry.default_factory()
        for entry in fields(kind)
        if not entry.metadata.get("learnt")
    }


def entries_of(item: Any) -> dict[str, Any]:
    return {
        name: getattr(item, name)
        for name, default in stored_entries(type(item)).items()
        if getattr(item, name) != default
    }


def as_asked(rules: Contents, roles: dict[str, str] | None, spelling: Spelling) -> Contents:
    """With what the user says of this batch's columns in place of what the file says."""
    if not isinstance(rules, Contents):
        raise OddwalkError(
            f"Expected rules, not {type(rules).__name__}. Pass what learn_rules or load_rules returns."
        )
    columns = dict(rules.columns)
    for name, role in (roles or {}).items():
        if role not in CHOICES:
            raise OddwalkError(f"{role!r} is not a role. For column {name!r}, choose from {listed(CHOICES)}.")
        columns[name] = replace(columns.get(name, Reading("text")), role=role, given=("role",))  # type: ignore[arg-type]
    settled = {name: way for name, way in vars(spelling).items() if name != "merge" and way is not None}
    columns = {
        name: replace(reading, **settled, given=(*reading.given, *settled))
        for name, reading in columns.items()
    }
    return replace(rules, columns=columns)
