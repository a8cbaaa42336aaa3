"""`format`: a number that fails the check digit which the rest of its column passes.

A number passes by luck at most once in ten, so a few that do show the standard. One that fails is then mistyped,
though nothing says in which digit.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import import_module

import numpy as np
import polars as pl

from oddwalk.checks.odds import chance_of, minority_odds
from oddwalk.checks.rule import Rule, learnt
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
_GLANCE = 24  # Values that are tried with each standard.
_FEWEST_VALUES = 10  # Fewer might pass by luck.
_NEARLY_ALL = 0.75  # The share of those that must pass.
_ODDS = 20  # That a rare failure is a mistake.
_RATE = 0.05  # The share of failures past which they may be numbers of another kind.
_MISTAKES = 0.9  # The least confidence of a rule that is kept.


@dataclass(kw_only=True)
class CheckDigit(Rule):
    MARK, JUDGES_VALUES = "check_digit", True

    column: str
    check_digit: str
    by_share: bool = learnt(False)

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
                    by_share=True,
                )
                return

    def lasting(self, table: Table) -> Rule | None:
        _, support, chance = self._failing(table[self.column])
        rule = CheckDigit(name=self.name, column=self.column, check_digit=self.check_digit, support=support)
        return rule if chance >= _MISTAKES else None

    @property
    def reads(self) -> list[str]:
        return [self.column]

    def fault(self) -> str | None:
        return None if self.check_digit in _STANDARDS else f"check_digit is one of {listed(_STANDARDS)}"

    def _failing(self, field: Field) -> tuple[np.ndarray, str, float]:
        """The values of the standard's shape that fail, how many pass in words, and the chance of a mistake."""
        bare = field.text.str.replace_all("[- ]|\\.0$", "").str.to_uppercase()
        shaped = bare.str.contains(f"^(?:{_STANDARDS[self.check_digit][1]})$").fill_null(False).to_numpy()
        codes = np.flatnonzero(shaped & field.filled)
        failing = codes[~_passing(self.check_digit, bare[codes].to_list())]
        wrong, rows = field.counts[failing].sum(), max(field.counts[codes].sum(), 1)
        support = f"{field.of_filled(rows - wrong)} pass as {self.check_digit}"
        return failing, support, chance_of(minority_odds(wrong, rows, _ODDS, _RATE))

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        field = table[self.column]
        codes, support, chance = self._failing(field)
        yield suspect_values(
            "format",
            field,
            codes,
            finding=f"{field.name} fails its check digit",
            evidence=f"a digit is mistyped; {support}"
            if self.by_share
            else f"{field.name} fails the check of {self.check_digit}",
            confidence=chance if self.by_share else self.chance,
        )


def _passing(standard: str, texts: list[str]) -> np.ndarray:
    """It takes a Python call for each text."""
    module = import_module(f"stdnum.{_STANDARDS[standard][0]}")
    # An account's own check digits are its country's affair, and their tables date.
    options = {"check_country": False} if standard == "IBAN" else {}
    return np.array([module.is_valid(text, **options) for text in texts], bool)
