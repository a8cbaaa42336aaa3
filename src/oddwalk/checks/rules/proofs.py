"""What a batch's field cells prove about reading it: the order of its dates, its decimal mark, and its types.

The counts add, so a column is read one way throughout, however the batch is split.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from oddwalk.checks.rule import QUANTITY, Counts, Rule
from oddwalk.checks.rules.contents import Reading
from oddwalk.checks.sql.binding import BOOLEAN, NUMBER, TEXT, UNSETTLED
from oddwalk.checks.sql.cells import kind_of_role, view_of
from oddwalk.checks.suspects import table_line
from oddwalk.checks.table import Field, Table
from oddwalk.data.columns.dates import parse_dates
from oddwalk.data.columns.numbers import parse_numbers, without_unit
from oddwalk.errors import OddwalkError, counted

# Of the cells that could go either way, the share that must prove the other way. Fewer are slips.
_PROVING = 0.02
_EITHER_WAY = {"date": r"^\s*\d\d?[-/]\d\d?[-/]\d", "number": r",|\d\.\d{3}(?:\D|$)"}
_SETTING = {"date": "day_first", "number": "decimal_comma"}
_SPELT = {
    NUMBER: r"^[-+]?(?:(?:0|[1-9]\d*)(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?$",
    BOOLEAN: r"(?i)^(?:true|false)$",
}
_IN_WORDS = {
    QUANTITY: "a number or date",
    BOOLEAN: "true or false",
    "instant": "a date",
    "span": "a duration",
}
_FILLED, _TWO_WAYS, _LEAD = "filled", "either way", "lead"


@dataclass
class Questions:
    readings: dict[str, Reading]
    ways: list[str]  # The columns whose order of dates, or decimal mark, is open.
    types: list[str]  # The categories whose type matters.
    needs: list[tuple[Rule, str, str]]  # A rule needs a column in some view, or it judges nothing.

    @classmethod
    def of(cls, rules: list[Rule], readings: dict[str, Reading], texts: set[str]) -> "Questions":
        """`texts` are the columns that the source holds as text. It has typed the others."""
        roles = {name: reading.as_role() for name, reading in readings.items()}
        views = [(rule, name, view) for rule in rules for name, view in rule.views(roles) if name in texts]
        # A rule that finds unreadable cells does not leave them in silence.
        watched = {name for rule in rules if rule.TELLS_OF_UNREADABLE for name in rule.mentions}
        return cls(
            readings,
            [
                name
                for name, reading in readings.items()
                if name in texts
                and reading.role in _SETTING
                and _SETTING[reading.role] not in reading.given
                and not reading.serial
            ],
            list(dict.fromkeys(name for _, name, view in views if view == UNSETTLED)),
            [(rule, name, view) for rule, name, view in views if view != UNSETTLED and name not in watched],
        )

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys([*self.ways, *self.types, *(name for _, name, _ in self.needs)]))

    def count(self, table: Table) -> Counts:
        counts = Counts()
        for name in self.ways:
            counts[name, _TWO_WAYS], counts[name, _LEAD] = _either_way(table[name])
        for name in {*self.types, *(name for _, name, _ in self.needs)}:
            counts[name, _FILLED] = table[name].filled_rows
        for name, kind in ((name, kind) for name in self.types for kind in _SPELT):
            counts[name, f"spelt as {kind}"] = int(table[name].counts @ table[name].matching(_SPELT[kind]))
        for name, view in {(name, view) for _, name, view in self.needs}:
            field = table[name]
            read = (
                ~np.isnan(field.numbers)
                if view == QUANTITY
                else view_of(field, view).is_not_null().to_numpy()
            )
            counts[name, view] = int(field.counts @ (read & field.filled))
        return counts

    def answered(self, counts: Counts) -> bool:
        """Whether to look no further."""
        return (
            all(not counts[name, _TWO_WAYS] or _is_proved(counts, name) for name in self.ways)
            and all(counts[name, _FILLED] and _spelt(counts, name) == TEXT for name in self.types)
            and all(counts[name, view] for _, name, view in self.needs)
        )

    def answers(self, counts: Counts) -> tuple[dict[str, dict[str, bool]], dict[str, str]]:
        """The entries of [columns] that the cells overrule, and the types of the categories."""
        ways = {name: counts[name, _LEAD] > 0 for name in self.ways if _is_proved(counts, name)}
        settings = {name: _SETTING[self.readings[name].role] for name in ways}
        overruled = {
            name: {settings[name]: way}
            for name, way in ways.items()
            if getattr(self.readings[name], settings[name]) != way
        }
        return overruled, {name: _spelt(counts, name) for name in self.types}

    def unmet(self, counts: Counts) -> Iterator[tuple[Rule, pl.DataFrame]]:
        """A rule that can read no cell of a column fails, or is refused if the column was never said to be so."""
        for rule, name, view in self.needs:
            if counts[name, _FILLED] and not counts[name, view]:
                cells = counted(counts[name, _FILLED], "filled cell")
                said = f"none of the {cells} of {name} is {_IN_WORDS.get(view, f'a {view}')}"
                if kind_of_role(self.readings[name].as_role()) in (TEXT, UNSETTLED):
                    raise OddwalkError(
                        f"Rule {rule.name!r} cannot be applied: {said}. Change the rule, or the role under [columns]."
                    )
                yield rule, table_line("format", name, rule.name, said, 0.99)


def _either_way(field: Field) -> tuple[int, int]:
    """The rows that have the look of two readings, and how many more read day first, or with a decimal comma."""
    if not field.is_text or not len(codes := np.flatnonzero(field.matching(_EITHER_WAY[field.role.kind]))):
        return 0, 0
    text, counts = without_unit(field.text_of(codes), field.role.unit), field.counts[codes]
    one, other = (
        parse_dates(text, way, strictly=True)[0]
        if field.role.kind == "date"
        else parse_numbers(text, way, True)
        for way in (True, False)
    )
    return int(counts.sum()), int(counts @ ~np.isnan(one) - counts @ ~np.isnan(other))


def _is_proved(counts: Counts, name: str) -> bool:
    return abs(counts[name, _LEAD]) > _PROVING * counts[name, _TWO_WAYS]


def _spelt(counts: Counts, name: str) -> str:
    return next(
        (kind for kind in _SPELT if counts[name, f"spelt as {kind}"] == counts[name, _FILLED] > 0), TEXT
    )
