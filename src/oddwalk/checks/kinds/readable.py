"""`format`: a cell that is no number or date where the others are, or is in another unit or layout.

What cannot be read is wrong, unless it is a notation in wide use: a limit such as <0.1, a range, an offered answer,
or a date given to the month or year. A second unit or layout is wrong at any share, since readers will misread it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from oddwalk.checks.odds import FEWEST_ROWS, chance_of, minority_odds
from oddwalk.checks.placeholders import HABIT
from oddwalk.checks.rule import Rule
from oddwalk.checks.suspects import suspect_values
from oddwalk.checks.table import Field, Table

_NOTATIONS = {
    "number": r"^\s*(?:[<>≤≥~]=?\s*-?[\d.,]+|[\d.,]+\s*\+|[\d.,]+\s*(?:-|–|to)\s*[\d.,]+|[\d.,]+ \(.+\))\s*$",
    "date": r"^(?:1\d|20)\d\d(?:-(?:0[1-9]|1[0-2]))?$",
}
_ERROR = r"^#(?:[A-Z/0]+[!?]|#+)$"
_DIGITS_OF_A_NUMBER = r"(?i)[-+−–()]|[\d.,'’\s]*\d(?:e[-+]?\d+)?\.?|\s"
_UNREADABLE = (24, 0.04)  # The odds and rate, as in `minority_odds`, of a cell that is no number or date.
_ONE_MORE_STEP = (6, 0.004)  # The same among the few steps of a scale.
_OTHER_WAY_ODDS = 9  # That a rare unit or layout is a mistake.
_OTHER_WAY_RATE = 0.2  # The share of cells past which it is a second convention.
_ENDS = 2  # Of a scale, each of which may be put in the same words.
_GLANCE = 1_000  # Dates that show whether days and months are padded.


@dataclass(kw_only=True)
class Readable(Rule):
    MARK, JUDGES_VALUES = "readable", True
    HOLDS_NO_VALUES = TELLS_OF_UNREADABLE = True

    readable: list[str]

    @classmethod
    def learn(cls, table: Table) -> Iterator[Rule]:
        names = [name for name, field in table.fields.items() if field.is_quantity or field.is_numeric]
        yield cls(name="numbers and dates can be read", readable=names)

    def lasting(self, table: Table) -> Rule | None:
        support = "These columns hold numbers or dates, as [columns] says"
        return Readable(name=self.name, readable=self.readable, support=support) if self.readable else None

    def apart(self, habitual: list[str]) -> Iterator[Rule]:
        if rest := [name for name in self.readable if name not in habitual]:
            yield replace(self, readable=rest)
        yield from (replace(self, name=f"{name} can be read", readable=[name]) for name in habitual)

    @property
    def reads(self) -> list[str]:
        return []

    @property
    def mentions(self) -> list[str]:
        return list(self.readable)

    def fault(self) -> str | None:
        return None if self.readable else 'readable needs a column, as in ["price"]'

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        return table.gathered(self._suspects, table.text_fields(self.readable))

    def _suspects(self, field: Field) -> Iterator[pl.DataFrame]:
        yield from self._unreadable(field)
        if not self.stored and field.filled_rows >= FEWEST_ROWS and field.is_quantity:
            yield from _other_units(field) if field.role.kind == "number" else _other_layouts(field)

    def _unreadable(self, field: Field) -> Iterator[pl.DataFrame]:
        kind = "date" if field.role.kind == "date" else "number"
        if not len(codes := np.flatnonzero(field.filled & np.isnan(field.numbers))):
            return
        failed, noted = (
            field.text_of(codes).str.contains(each).to_numpy() for each in (_ERROR, _NOTATIONS[kind])
        )
        finding, evidence = (
            f"{field.name} holds a spreadsheet error",
            "a formula failed before the table was saved",
        )
        yield suspect_values(
            "format",
            field,
            codes[failed],
            finding=finding,
            evidence=evidence,
            confidence=0.99,
            flaw="failed formula",
        )
        codes = codes[~failed & ~noted]
        if not self.stored and kind == "number":
            codes = codes[~_offered(field.text_of(codes), field.counts[codes])]
        kind = "time" if field.is_clock else kind + (f" in {field.role.unit}" if field.role.unit else "")
        evidence, chance = f"{field.name} should be a {kind}", np.full(len(codes), self.chance)
        if not self.stored:
            evidence = _usual(field, f"is a {kind}", field.counts @ (field.filled & ~np.isnan(field.numbers)))
            # Among a few steps, such as 1, 2 and X, a word may be one more.
            odds, rate = _UNREADABLE if field.is_quantity else _ONE_MORE_STEP
            outlines = field.text_of(codes).str.replace_all(r"\d+", "9").str.replace_all(r"\pL+", "a")
            chance = chance_of(
                minority_odds(_rows_alike(outlines, field.counts[codes]), field.filled_rows, odds, rate)
            )
        finding = f"{field.name} is not a {kind}"
        yield suspect_values("format", field, codes, finding=finding, evidence=evidence, confidence=chance)


def _offered(text: pl.Series, counts: np.ndarray) -> np.ndarray:
    """An answer such as "10 or more" recurs word for word. A unit goes with many numbers, and a slip is made once."""
    wording = text.str.replace_all(r"[\d.,]+", "0")
    phrase = text.str.contains(r"\pL{2}.*\s|\s.*\pL{2}|[\pL--\p{Latin}]{2}").to_numpy()
    return phrase & (counts >= HABIT) & (_rows_alike(wording, (counts > 0).astype(int)) <= _ENDS)


def _usual(field: Field, usual: str, rows: int) -> str:
    return f"{field.name} {usual} in {rows:,} of its {field.filled_rows:,} filled cells"


def _rows_alike(ways: pl.Series, counts: np.ndarray) -> np.ndarray:
    return (
        pl.DataFrame({"way": ways, "rows": counts}).select(pl.col("rows").sum().over("way"))[:, 0].to_numpy()
    )


def _minorities(field: Field, ways: pl.Series) -> tuple[np.ndarray, int, int, np.ndarray]:
    """The values not written the usual way, the commonest that is, the rows that are, and each one's chance."""
    counts = field.counts * (field.filled & ~np.isnan(field.numbers))
    rows = _rows_alike(ways, counts)
    usual = int(np.argmax(np.where(rows == rows.max(), counts, -1)))
    odd = np.flatnonzero((counts > 0) & (rows < rows[usual]))
    return (
        odd,
        usual,
        int(rows[usual]),
        chance_of(minority_odds(rows[odd], field.filled_rows, _OTHER_WAY_ODDS, _OTHER_WAY_RATE)),
    )


def _other_units(field: Field) -> Iterator[pl.DataFrame]:
    worded = np.flatnonzero(field.text.cast(pl.Float64, strict=False).is_null().to_numpy() & field.filled)
    if not len(worded):
        return
    units = pl.repeat("", len(field.values), eager=True)
    units = units.scatter(worded, field.text.gather(worded).str.replace_all(_DIGITS_OF_A_NUMBER, ""))
    # 1 Min. and 2 mins are in one unit.
    odd, usual, rows, chance = _minorities(
        field, units.str.to_lowercase().str.replace(r"^(.+?)s?\.?$", "${1}")
    )
    if not len(odd):
        return
    finding, evidence, suggestion = "has another unit", f"is in {units[usual]}", None
    if not units[usual]:
        # Dropping the unit is the repair only if the number then fits: 5% among shares is not 5.
        others, converted = field.quantities[(units == "").to_numpy()], field.numbers[odd]
        fits = (converted >= np.nanmin(others, initial=np.inf)) & (converted <= np.nanmax(others, initial=0))
        bare = field.text_of(odd).str.extract(r"^[^\d(−–-]*?(-?[\d.,]*\d)[^\d)-]*$")
        finding, evidence, suggestion = "has a unit", "is a bare number", bare.set(pl.Series(~fits), None)
    finding, evidence = f"{field.name} {finding}", _usual(field, evidence, rows)
    yield suspect_values(
        "format", field, odd, finding=finding, evidence=evidence, confidence=chance, suggestion=suggestion
    )


def _other_layouts(field: Field) -> Iterator[pl.DataFrame]:
    if field.text.str.contains(r"^[0-9]{4}-[0-9]{2}-[0-9]{2}(?:$|[ T])").all():
        return
    # Only the day's layout counts: exports often drop a time of midnight, or seconds of zero.
    days = field.text if field.is_clock else field.text.str.replace(r"[ T]\d\d?:.*", "")
    distinct = days.unique()
    layouts = distinct.str.replace_all(r"(?i)[ap](\.?m)", "p${1}").str.replace_all(
        r"(\d)(?:st|nd|rd|th)", "${1}"
    )
    # In a place that is padded with zeros, a single digit has lost the other. Elsewhere it is as good as two.
    for place in (r"^()", r"^(\d+\D+)", r"^(\d+\D+\d+\D+)"):
        padded, single = (
            days.head(_GLANCE).str.contains(rf"{place}{digits}\b").sum() for digits in (r"0\d", r"\d")
        )
        if padded <= 2 * single or field.is_clock:
            layouts = layouts.str.replace(rf"{place}(\d)\b", "${1}0${2}")
    layouts = layouts.str.replace_all(r"\d", "9").str.replace_all(r"\pL{3,}\.?", "a")
    odd, usual, rows, chance = _minorities(field, days.replace_strict(distinct, layouts))
    finding, evidence = (
        f"{field.name} is in another layout",
        _usual(field, f"is written like {field.text[usual]}", rows),
    )
    yield suspect_values(
        "format", field, odd, finding=finding, evidence=evidence, confidence=chance, flaw="layout"
    )
