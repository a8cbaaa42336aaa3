"""`format`: a number that fails the check digit which the rest of its column passes.

A number passes by luck at most once in ten, so a few that do show the standard. One that fails is then mistyped,
though nothing says in which digit. A rule in a file names its standard, so a cell of any other shape fails too.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType

import numpy as np
import polars as pl

from oddwalk.checks.odds import chance_of, minority_odds
from oddwalk.checks.rule import Rule
from oddwalk.checks.suspects import suspect_values
from oddwalk.checks.table import Field, Table
from oddwalk.data.columns.spread.tallies import thinned
from oddwalk.errors import listed

# Each standard's module of python-stdnum, and its shape without spaces and dashes. The narrower come first.
_STANDARDS = {
    "IBAN": ("iban", "[A-Z]{2}[0-9]{2}[A-Z0-9]{11,30}"),
    "ISBN": ("isbn", "[0-9]{9}[0-9X]|97[89][0-9]{10}"),
    "ISSN": ("issn", "[0-9]{7}[0-9X]"),
    "ISIN": ("isin", "[A-Z]{2}[A-Z0-9]{9}[0-9]"),
    "LEI": ("lei", "[A-Z0-9]{18}[0-9]{2}"),
    "ORCID": ("isni", "0000[0-9]{11}[0-9X]|0009[0-9]{11}[0-9X]"),
    "EAN": ("ean", "[0-9]{8}|[0-9]{12,14}"),
    "Luhn": ("luhn", "[0-9]{8,20}"),
}
_ANY_LUHN = "[0-9]{2,}"  # Luhn sets no length, though short numbers are no evidence of it.
_GLANCE = 24  # Values that are tried with each standard.
_FEWEST_VALUES = 10  # Fewer might pass by luck.
_NEARLY_ALL = 0.75  # The share of those that must pass.
_ODDS = 20  # That a rare failure is a mistake.
_RATE = 0.05  # The share of failures past which they may be numbers of another kind.
_LEAST_CONFIDENCE = 0.9  # The least confidence of a rule that is kept.


@dataclass(kw_only=True)
class CheckDigit(Rule):
    MARK, JUDGES_VALUES = "check_digit", True

    column: str
    check_digit: str

    @classmethod
    def of_column(cls, table: Table, field: Field) -> Iterator[Rule]:
        if field.role.kind in ("date", "text") or not (field.is_text or field.values.dtype.is_integer()):
            return
        if len(codes := np.flatnonzero(field.filled)) < _FEWEST_VALUES:
            return
        glance = [re.sub("[- ]", "", text).upper() for text in field.text_of(thinned(codes, _GLANCE))]
        for standard, (_, shape) in _STANDARDS.items():
            shaped = [text for text in glance if re.fullmatch(shape, text)]
            if len(shaped) >= _NEARLY_ALL * len(glance) <= _passing(standard, shaped).sum():
                yield cls(
                    name=f"{field.name} passes its check digit",
                    column=field.name,
                    check_digit=standard,
                )
                return

    def lasting(self, table: Table) -> Rule | None:
        _, support, chance = self._failing(table[self.column])
        rule = CheckDigit(name=self.name, column=self.column, check_digit=self.check_digit, support=support)
        return rule if chance >= _LEAST_CONFIDENCE else None

    @property
    def reads(self) -> list[str]:
        return [self.column]

    def fault(self) -> str | None:
        return None if self.check_digit in _STANDARDS else f"check_digit is one of {listed(_STANDARDS)}"

    def _failing(self, field: Field) -> tuple[np.ndarray, str, float]:
        """The values of the standard's shape that fail, how many pass in words, and the chance of a mistake."""
        shaped, failing = _judged(field, self.check_digit, _STANDARDS[self.check_digit][1])
        wrong, rows = field.counts[failing].sum(), max(field.counts @ shaped, 1)
        support = f"{field.of_filled(rows - wrong)} pass as {self.check_digit}"
        return failing, support, chance_of(minority_odds(wrong, rows, _ODDS, _RATE))

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        field = table[self.column]
        if not self.stored:
            codes, support, chance = self._failing(field)
            found = [(codes, f"a digit is mistyped; {support}")]
        else:
            shape = _ANY_LUHN if self.check_digit == "Luhn" else _STANDARDS[self.check_digit][1]
            shaped, failing = _judged(field, self.check_digit, shape)
            misshapen, chance = np.flatnonzero(field.filled & ~shaped), self.chance
            found = [
                (failing, f"{field.name} fails the check of {self.check_digit}"),
                (misshapen, f"{field.name} has the wrong length or characters for {self.check_digit}"),
            ]
        for codes, evidence in found:
            finding = f"{field.name} fails its check digit"
            yield suspect_values(
                "format", field, codes, finding=finding, evidence=evidence, confidence=chance
            )


def _judged(field: Field, standard: str, shape: str) -> tuple[np.ndarray, np.ndarray]:
    """Whether each value has the shape, and the codes of those that have it and fail."""
    bare = field.text.str.replace_all("[- ]|\\.0$", "").str.to_uppercase()
    shaped = bare.str.contains(f"^(?:{shape})$").fill_null(False).to_numpy() & field.filled
    codes = np.flatnonzero(shaped)
    return shaped, codes[~_passing(standard, bare[codes].to_list())]


def _passing(standard: str, texts: list[str]) -> np.ndarray:
    """It takes a Python call for each text."""
    module = import_module(f"stdnum.{_STANDARDS[standard][0]}")
    return np.array([_passes(module, standard, text) for text in texts], bool)


def _passes(module: ModuleType, standard: str, text: str) -> bool:
    """Lists of countries go out of date, so a prefix that stdnum lacks is no fault."""
    if standard == "ISIN":
        return module.calc_check_digit(text[:-1]) == text[-1]
    if standard != "IBAN":
        return module.is_valid(text)
    try:  # A bank's own check digits are its country's affair.
        return bool(module.validate(text, check_country=False))
    except ValueError as error:
        # An unknown country is raised only once the digits have held.
        return isinstance(error, import_module("stdnum.exceptions").InvalidComponent)
