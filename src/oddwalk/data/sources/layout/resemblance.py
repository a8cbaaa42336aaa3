"""Whether a row is like the rows of data around it, or is made of labels. Only samples come here."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from oddwalk.data.tables.vocabulary import GAPS

NUMBER = re.compile(r"[-+]?[\d.,]+")
_QUANTITY = re.compile(r"[-+($€£ ]{0,3}\d[\d.,' ]*+(?:[eE][-+]?\d+)?[%)€ ]{0,2}")
_YEAR = re.compile(r"(?:19|20)\d\d")
_FEWEST_CELLS = 3  # Fewer do not show what a column holds.
_JUDGED_COLUMNS = 100  # Of a wide row, which are enough to tell its kind.

Record = list[str]


@dataclass
class Resemblance:
    """A row's cells, by what their columns say of them. Cells of free text say nothing."""

    recurring: list[str] = field(default_factory=list)  # Words that the column holds again.
    figures: list[str] = field(default_factory=list)  # Numbers, dates and codes in the column's form.
    labels: list[str] = field(default_factory=list)  # Cells unlike a column of figures or of few values.
    labels_of_quantities: int = 0

    @property
    def like_data(self) -> int:
        return len(self.recurring) + len(self.figures)


def records_of(text: pl.DataFrame) -> list[Record]:
    return [[cell or "" for cell in row] for row in text.rows()]


def filled(record: Record) -> int:
    return sum(map(bool, map(str.strip, record)))


def resemblance(record: Record, others: Sequence[Record]) -> Resemblance:
    found = Resemblance()
    others = [row for row in others if row != record]
    for position, cell in enumerate(map(str.strip, record[:_JUDGED_COLUMNS])):
        if cell.lower() in GAPS:
            continue
        cells = (row[position].strip() for row in others if position < len(row))
        column = Counter(each for each in cells if each.lower() not in GAPS)
        if column.total() < _FEWEST_CELLS:
            continue
        usual = _usual_form(column)
        if usual and _form(cell) == usual and not _is_year_above_quantities(cell, column):
            found.figures.append(cell)
        elif cell in column:
            if len(column) > 1:  # A column of ticks repeats its own label.
                found.recurring.append(cell)
        elif usual or len(column) <= column.total() / 3:
            found.labels.append(cell)
            found.labels_of_quantities += usual == "0"
    return found


def _form(cell: str) -> str:
    return "0" if _QUANTITY.fullmatch(cell) else re.sub(r"\d+", "0", cell)


def _usual_form(column: Counter[str]) -> str | None:
    """The pattern of digits that most cells share, if any."""
    forms: Counter[str] = Counter()
    for cell, count in column.items():
        forms[_form(cell)] += count
    form, count = forms.most_common(1)[0]
    return form if "0" in form and count > column.total() / 2 else None


def _is_year_above_quantities(cell: str, column: Counter[str]) -> bool:
    return bool(_YEAR.fullmatch(cell)) and not any(map(_YEAR.fullmatch, column))
