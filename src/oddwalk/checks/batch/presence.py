"""`batch`: something that every trusted batch was full of is gone: variety, a category, long text or zeros.

Each entry gives the number of rows among which it is sure to be met, so a smaller batch passes. That number
follows from its share of the rows, and from the longest stretch without it, since samples come from sorted tables.
"""

from abc import abstractmethod
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import polars as pl

from oddwalk.checks.batch.whole import WholeBatch, by_column, tally
from oddwalk.checks.odds import FEWEST_ROWS
from oddwalk.checks.rule import Counts
from oddwalk.checks.table import Field, Table, names_a_period, untyped
from oddwalk.errors import listed

_BY_CHANCE = 1e-4  # That so many rows in random order lack it.
_STRETCHES = 2  # Times the longest stretch without it.
_NEARLY_WHOLE = 0.4  # So large a share of a trusted batch is a batch, and no sample of one.
_USUAL = 0.04  # The share of every trusted batch that a usual value fills.
_UNSEEN_SHARE = 0.06  # And a further share, which fades as batches show that it stays.
_NEWCOMERS = 0.02  # Where a larger share of a batch's rows hold new values, old ones go too.
_MINORITY = 0.1  # The share of every trusted batch that a varied column's commonest value leaves to others.
_UNSEEN_MINORITY = 0.25  # And a further share, which fades as batches show that it stays.
_LONG = 0.2  # The share of a column's text that counts as long.
_SHORTER = 0.8  # Of that length, which text may shrink to without being cut.
_SOME_PADDED = 0.01  # The share of every trusted batch's codes that start with a zero.
_PADDED = r"^0\d+$"
_FILLED = ""  # What the filled rows are counted under.


@dataclass(kw_only=True)
class _Presence(WholeBatch):
    """Its one entry, which MARK names, says for each column what is expected of it."""

    NAME: ClassVar[str]
    SUPPORT: ClassVar[str]
    NEEDS: ClassVar[str]  # What the entry must hold, for the user who has miswritten it.

    def __init_subclass__(cls) -> None:
        cls.LONG, cls.UPDATED = cls.MARK, {cls.MARK: "by column"}

    @staticmethod
    @abstractmethod
    def expected_of(name: str, fields: list[Field]) -> Any:
        """From the column in each trusted batch. Nothing, if a healthy batch may lack it."""

    @staticmethod
    @abstractmethod
    def is_sound(expected: Any) -> bool: ...

    @abstractmethod
    def count_in(self, field: Field) -> dict[str, int]:
        """Its filled rows are counted too, under _FILLED."""

    @abstractmethod
    def loss(self, name: str, counts: Counter[str]) -> str | None:
        """In words, if the column lacks what is expected."""

    def still_expected(self, name: str, counts: Counter[str]) -> Any:
        """Once a batch with these counts has been accepted."""
        return None if self.loss(name, counts) else self.expected[name]

    @property
    def expected(self) -> dict[str, Any]:
        return getattr(self, self.MARK)

    @property
    def mentions(self) -> list[str]:
        return list(self.expected)

    @classmethod
    def from_history(cls, batches: Sequence[Table]) -> Iterator["_Presence"]:
        found = {name: cls.expected_of(name, fields) for name, fields in by_column(batches)}
        if any(found.values()):
            yield cls(name=cls.NAME, support=cls.SUPPORT, **cls._entry(found))

    def taking_in(self, batch: Table) -> "_Presence":
        counts = _of_each_column(self.count(batch))
        return replace(
            self, **self._entry({name: self.still_expected(name, counts[name]) for name in self.expected})
        )

    @classmethod
    def _entry(cls, columns: dict[str, Any]) -> dict[str, Any]:
        return {cls.MARK: {name: expected for name, expected in columns.items() if expected}}

    def fault(self) -> str | None:
        sound = self.expected and all(map(self.is_sound, self.expected.values()))
        return None if sound else f"{self.MARK} needs {self.NEEDS}"

    def count(self, table: Table) -> Counts:
        counts = Counts()
        for field in (table[name] for name in self.expected if name in table.fields):
            found = self.count_in(field) | {_FILLED: field.filled_rows}
            counts.update({(field.name, what): rows for what, rows in found.items()})
        return counts

    def judge(self, counts: Counts, rows: int) -> Iterator[pl.DataFrame]:
        columns = _of_each_column(counts)
        return (self.line(name, loss) for name in self.expected if (loss := self.loss(name, columns[name])))


def _of_each_column(counts: Counts) -> dict[str, Counter[str]]:
    columns: dict[str, Counter[str]] = defaultdict(Counter)
    for (name, what), rows in counts.items():
        columns[name][what] = rows
    return columns


def _rows_to_meet(batches: Sequence[np.ndarray], least_share: float = 0) -> int | None:
    """Each batch is a mask of the filled rows that have the thing. None if even a whole batch may well lack it."""
    if not all(has.any() and has.mean() >= least_share for has in batches):
        return None
    share, smallest = min(has.mean() for has in batches), min(map(len, batches))
    by_chance = max(np.log(_BY_CHANCE) / np.log1p(-min(share, 0.99)), FEWEST_ROWS)
    stretch = max(map(_longest_gap, batches))
    rows = max(by_chance, min(_STRETCHES * stretch, max(_NEARLY_WHOLE * smallest, stretch + 1)))
    return int(np.ceil(rows)) if rows <= smallest else None


def _longest_gap(mask: np.ndarray) -> int:
    """The most steps from one True to the next, with a True beyond each end."""
    return int(np.diff(np.flatnonzero(np.r_[True, mask, True])).max())


def _filled_codes(field: Field) -> np.ndarray:
    return field.codes[field.filled[field.codes]]


def _may_last(name: str, fields: list[Field]) -> bool:
    """With one batch alone, the values of a date or period say nothing of the next batch's."""
    return len(fields) > 1 or not (names_a_period(name) or fields[0].role.kind == "date")


@dataclass(kw_only=True)
class Varies(_Presence):
    MARK, NAME = "varies_within", "no column is stuck on one value"
    SUPPORT = "Among so many filled cells, each has more than one value"
    NEEDS = "a column and 2 or more rows, as in { region = 50 }"

    varies_within: dict[str, int]

    @staticmethod
    def expected_of(name: str, fields: list[Field]) -> int | None:
        if not _may_last(name, fields):
            return None
        uncommon = [_filled_codes(field) != np.argmax(field.counts * field.filled) for field in fields]
        rows = _rows_to_meet(uncommon, _MINORITY + _UNSEEN_MINORITY / len(fields))
        # Any value may fill a stretch of a sorted table, not only the commonest.
        runs = (_longest_gap(codes[1:] != codes[:-1]) for codes in map(_filled_codes, fields))
        return rows and max(rows, max(runs) + 1)

    @staticmethod
    def is_sound(expected: int) -> bool:
        return expected > 1

    def count_in(self, field: Field) -> dict[str, int]:
        """The first value, and whether there are others. A column that is not encoded may list a value twice."""
        codes = np.flatnonzero(field.filled & (field.counts > 0))
        distinct = len(codes) > 2 and field.values.len() != len(field.codes)
        others = {"others": 1} if distinct or field.text_of(codes).n_unique() > 1 else {}
        return {f"={value}": 1 for value in untyped(field.text_of(codes[:1]))} | others

    def loss(self, name: str, counts: Counter[str]) -> str | None:
        met = [what for what in counts if what != _FILLED]
        if len(met) != 1 or counts[_FILLED] < self.varies_within[name]:
            return None
        return f'{name} is "{met[0][1:]}" in all its {counts[_FILLED]:,} filled cells, and used to vary'


@dataclass(kw_only=True)
class UsualValues(_Presence):
    MARK, NAME = "usual_within", "the usual values are there"
    SUPPORT = "Each value is met among so many filled cells"
    NEEDS = "values and their rows, as in { region = { North = 50 } }"

    usual_within: dict[str, dict[str, int]]

    @staticmethod
    def expected_of(name: str, fields: list[Field]) -> dict[str, int]:
        last, least = fields[-1], _USUAL + _UNSEEN_SHARE / len(fields)
        if fields[0].role.kind != "category" or not _may_last(name, fields) or last.is_numeric:
            return {}
        # One batch does not show that its one value is there to stay.
        if (len(fields) == 1 and last.filled.sum() < 2) or _newcomers(fields) > _NEWCOMERS:
            return {}
        values = last.text_of(np.flatnonzero(last.filled & (last.counts >= least * last.filled_rows)))
        batches = [field.places_in(values)[_filled_codes(field)] for field in fields]
        return {
            value: rows
            for place, value in enumerate(values)
            if (rows := _rows_to_meet([places == place for places in batches], least))
        }

    @staticmethod
    def is_sound(expected: dict[str, int]) -> bool:
        return min(expected.values(), default=0) > 0

    def count_in(self, field: Field) -> dict[str, int]:
        values = list(self.usual_within[field.name])
        rows = np.bincount(field.places_in(values) + 1, field.counts, len(values) + 1)[1:].astype(int)
        return {f"={value}": count for value, count in zip(values, rows.tolist(), strict=True)}

    def still_expected(self, name: str, counts: Counter[str]) -> dict[str, int]:
        usual = self.usual_within[name].items()
        return {value: rows for value, rows in usual if counts[_FILLED] < rows or counts[f"={value}"]}

    def loss(self, name: str, counts: Counter[str]) -> str | None:
        kept = self.still_expected(name, counts)
        gone = [value for value in self.usual_within[name] if value not in kept]
        return f"{name} is never {listed(gone)} in its {counts[_FILLED]:,} filled cells" if gone else None


def _newcomers(fields: list[Field]) -> float:
    """The share of the last batch's rows whose value is in no earlier one, or else in no other row."""
    last = fields[-1]
    new = (
        last.places_in(pl.concat(each.text for each in fields[:-1])) < 0 if fields[:-1] else last.counts == 1
    )
    return float(last.counts @ (new & last.filled) / max(last.filled_rows, 1))


@dataclass(kw_only=True)
class TextLength(_Presence):
    MARK, NAME = "long_within", "text is not cut short"
    SUPPORT = "Some text has the first number of characters, among the second number of cells"
    NEEDS = "a column, a length and rows, as in { name = [18, 50] }"

    long_within: dict[str, list[int]]  # A length, and the rows among which some text has it.

    @staticmethod
    def expected_of(name: str, fields: list[Field]) -> list[int] | None:
        has_text = all(field.is_text and field.filled_rows for field in fields)
        if not has_text or fields[0].is_quantity or fields[0].is_numeric or not _may_last(name, fields):
            return None
        batches = [_lengths(field)[_filled_codes(field)] for field in fields]
        long = int(np.ceil(_SHORTER * min(np.quantile(lengths, 1 - _LONG) for lengths in batches)))
        rows = _rows_to_meet([lengths >= long for lengths in batches])
        return [long, rows] if long > 1 and rows else None

    @staticmethod
    def is_sound(expected: list[int]) -> bool:
        return len(expected) == 2 and min(expected) > 0

    def count_in(self, field: Field) -> dict[str, int]:
        return tally(_lengths(field), field.counts * field.filled)

    def loss(self, name: str, counts: Counter[str]) -> str | None:
        (long, rows), cells = self.long_within[name], counts[_FILLED]
        if cells < rows or (longest := max(int(length) for length in counts if length != _FILLED)) >= long:
            return None
        usual = f"and many used to have {long:,} or more"
        return f"none of the {cells:,} cells of {name} has over {longest:,} characters, {usual}"


def _lengths(field: Field) -> np.ndarray:
    return field.text.str.len_chars().fill_null(0).to_numpy()


@dataclass(kw_only=True)
class LeadingZeros(_Presence):
    MARK, NAME = "zeros_within", "codes keep their leading zeros"
    SUPPORT = "Among so many filled cells, some code starts with a zero"
    NEEDS = "a column and its rows, as in { zip = 200 }"

    zeros_within: dict[str, int]

    @staticmethod
    def expected_of(name: str, fields: list[Field]) -> int | None:
        if not all(field.is_text for field in fields) or names_a_period(name) or fields[0].is_date:
            return None
        return _rows_to_meet(
            [field.matching(_PADDED)[_filled_codes(field)] for field in fields], _SOME_PADDED
        )

    @staticmethod
    def is_sound(expected: int) -> bool:
        return expected > 0

    def count_in(self, field: Field) -> dict[str, int]:
        """A source that has typed the codes as numbers has lost their zeros too."""
        return {"padded": int(field.counts @ field.matching(_PADDED))}

    def loss(self, name: str, counts: Counter[str]) -> str | None:
        if counts["padded"] or counts[_FILLED] < self.zeros_within[name]:
            return None
        return f"none of the {counts[_FILLED]:,} cells of {name} starts with a zero, as some always did"
