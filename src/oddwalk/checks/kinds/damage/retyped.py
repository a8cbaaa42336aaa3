"""`format`: a code that a spreadsheet took for a number or a date, and wrote back as one.

What it writes is known: 2.04366E+11 for a long identifier, and 2-Sep for SEPT2 or for 2-9. Such a cell is damage where
the column's other cells are identifiers, codes or ranges, and no sizes or dates. Only a range can be restored.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from oddwalk.checks.rule import Rule
from oddwalk.checks.suspects import suspect_values
from oddwalk.checks.table import Field, Table
from oddwalk.data.columns.inference.number_roles import named_as_code
from oddwalk.data.columns.spread.tallies import thinned
from oddwalk.data.columns.words import BARCODE, in_english

_SPELLINGS = (
    "jan ene gen|feb fev|mar mrz|apr abr avr|"
    "may mai mag|jun giu|jul lug|aug ago|sep sept set|oct okt out ott|nov|dec dez dic"
)
_MONTHS = {name: number for number, names in enumerate(_SPELLINGS.split("|"), 1) for name in names.split()}
_MONTH = f"(?i-u:{'|'.join(_MONTHS)})"
_EXPONENT = r"^[1-9](?:[.,]([0-9]+))?[eE]\+([0-9]{2,3})$"
_SHORT_DATE = rf"^(?:[0-9]{{1,2}}(?:-|\. ){_MONTH}(?:-[0-9]{{2}})?|{_MONTH}-[0-9]{{2}})$"
_DATE = rf"{_SHORT_DATE}|^(?:[0-9]{{4}}-[0-9]{{2}}-[0-9]{{2}}(?: 00:00:00)?|[0-9]{{1,2}}/[0-9]{{1,2}}/[0-9]{{4}})$"
_WORTH_A_LOOK = (
    r"^[0-9][-+./,: 0-9]*[-+/ ][^ ]+$|^[0-9.,]+[eE]\+|^[A-Za-z]{3,4}-[0-9]{2}$"  # Quick to compile.
)
_RANGE = r"^([0-9]{1,3}) ?[-–/] ?([0-9]{1,3})$"
_CODE = r"^[A-Z][A-Za-z0-9.-]{0,11}$"
_LONG_NUMBER = r"^[0-9]{9,}$"
_GLANCE = 500  # Values that show what a column holds.
_MOSTLY = 0.7  # The share of the other values that must be codes, or identifiers of one length.
_RANGES = 0.5  # The same for ranges, beside which stand "under 5" and "65+".
_NUMBERED = 0.2  # The share of codes with a digit. Words have none.
_FEW_CODES = 0.2  # The most of a column of codes that can look like dates.
_CHANCE = 0.92  # That such a cell is damaged.


@dataclass(kw_only=True)
class Retyped(Rule):
    MARK, JUDGES_VALUES, EXCUSABLE = "not_retyped", True, False

    not_retyped: list[str]

    @classmethod
    def learn(cls, table: Table) -> Iterator[Rule]:
        names = [
            name
            for name, field in table.fields.items()
            if field.is_text and field.role.kind in ("category", "identifier", "number")
        ]
        yield cls(name="no spreadsheet has retyped a code", not_retyped=names)

    def lasting(self, table: Table) -> Rule | None:
        fields = [
            table[name] for name in self.not_retyped if not table[name].matching(f"{_EXPONENT}|{_DATE}").any()
        ]
        kept = [each.name for each in fields if _at_risk(each)]
        support = f"None of the {table.height:,} rows has a date or an exponent among these codes"
        return Retyped(name=self.name, not_retyped=kept, support=support) if kept else None

    @property
    def reads(self) -> list[str]:
        return []

    @property
    def mentions(self) -> list[str]:
        return list(self.not_retyped)

    def fault(self) -> str | None:
        return None if self.not_retyped else 'not_retyped needs a column, as in ["gene"]'

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        fields = [table[name] for name in self.not_retyped if name in table.fields and table[name].is_text]
        return table.gathered(self._suspects, fields)

    def _suspects(self, field: Field) -> Iterator[pl.DataFrame]:
        if not self.stored and field.role.kind == "number" and not _named_as_identifier(field):
            return
        if (
            not field.matching(_WORTH_A_LOOK).any()
            or not (retyped := field.matching(f"{_EXPONENT}|{_DATE}")).any()
        ):
            return
        others, chance = _glance(field, field.filled & ~retyped), self.chance if self.stored else _CHANCE
        exponents = np.flatnonzero(field.matching(_EXPONENT))
        decimals, power = field.text_of(exponents).str.extract_groups(_EXPONENT).struct.unnest()
        lengths = power.cast(pl.Int64) + 1
        if len(exponents) and (
            self.stored or _named_as_identifier(field) or _are_codes(others) or _one_length(others, lengths)
        ):
            lost = exponents[(decimals.str.len_bytes().fill_null(0) + 1 < lengths).to_numpy()]
            finding = f"{field.name} was written in exponent form"
            evidence = f"a spreadsheet took it for a number, and digits are lost{self._extent(field, lost)}"
            yield suspect_values("format", field, lost, finding=finding, evidence=evidence, confidence=chance)
        dates = np.flatnonzero(retyped & ~field.matching(_EXPONENT))
        ranges = not self.stored and _are_ranges(others)
        what = "range" if ranges else "code"
        if self.stored or ranges or (_are_codes(others) and len(dates) <= _FEW_CODES * len(field.values)):
            yield suspect_values(
                "format",
                field,
                dates,
                finding=f"{field.name} was turned into a date",
                evidence=f"a spreadsheet took the {what} for a date{self._extent(field, dates)}",
                confidence=chance,
                suggestion=_as_ranges(field.text_of(dates), others) if ranges else None,
            )

    def _extent(self, field: Field, codes: np.ndarray) -> str:
        return f", as in {field.of_filled(field.counts[codes].sum())}" * (not self.stored)


def _glance(field: Field, chosen: np.ndarray) -> pl.Series:
    codes = np.flatnonzero(chosen)
    return field.text_of(thinned(codes, _GLANCE))


def _share(text: pl.Series, pattern: str) -> float:
    return int(text.str.contains(pattern).sum()) / max(len(text), 1)


def _named_as_identifier(field: Field) -> bool:
    return named_as_code(field.name) or not BARCODE.isdisjoint(in_english(field.name))


def _are_codes(text: pl.Series) -> bool:
    return (
        _share(text, _CODE) >= _MOSTLY
        and _share(text, "[0-9]") >= _NUMBERED
        and _share(text, f"^{_MONTH}") < _NUMBERED
    )


def _are_ranges(text: pl.Series) -> bool:
    return _share(text, _RANGE) >= _RANGES


def _one_length(text: pl.Series, lengths: pl.Series) -> bool:
    return _share(text, f"^[0-9]{{{lengths.mode().min()!s}}}$") >= _MOSTLY


def _at_risk(field: Field) -> bool:
    text = _glance(field, field.filled)
    # A code becomes a date only if it begins as a month does, and that takes codes of many beginnings.
    varied = _are_codes(text) and text.str.head(3).n_unique() > len(text) / 2 > len(_MONTHS)
    return field.role.kind != "number" and (
        varied or _are_ranges(text) or _share(text, _LONG_NUMBER) >= _MOSTLY
    )


def _as_ranges(dates: pl.Series, others: pl.Series) -> pl.Series | None:
    """5-Oct was 5-10 or 10-5, and the column's other ranges say which."""
    low, high = others.str.extract_groups(_RANGE).struct.unnest().cast(pl.Int64)
    if (low > high).any() or not len(dates):
        return None
    date = pl.col("date")
    number = date.str.extract("([0-9]+)").cast(pl.Int64)
    month = (
        date.str.extract("([A-Za-z]+)")
        .str.to_lowercase()
        .replace_strict(_MONTHS, default=None, return_dtype=pl.Int64)
    )
    dash = others.str.extract("[0-9]( ?[-–/] ?)[0-9]").drop_nulls().mode().min()
    restored = pl.concat_str(pl.min_horizontal(number, month), pl.lit(dash), pl.max_horizontal(number, month))
    known = date.str.contains(_SHORT_DATE) & (date.str.count_matches("[0-9]+") == 1) & (number > 0)
    return dates.to_frame("date").select(pl.when(known).then(restored)).to_series()
