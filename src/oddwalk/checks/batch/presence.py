"""`batch`: something that every trusted batch was full of is gone: variety, a category, long text or zeros.

Each entry gives the number of rows among which it is sure to be met, so a smaller batch passes. That number
follows from its share of the rows, and from the longest stretch without it, since samples come from sorted tables.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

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


def _rows_to_meet(batches: Sequence[np.ndarray], least_share: float = 0) -> int | None:
    """From each batch's filled rows, as whether they have it. None if even a whole batch may well lack it."""
    if not all(own.any() and own.mean() >= least_share for own in batches):
        return None
    share, smallest = min(own.mean() for own in batches), min(map(len, batches))
    by_chance = max(np.log(_BY_CHANCE) / np.log1p(-min(share, 0.99)), FEWEST_ROWS)
    stretch = max(np.diff(np.flatnonzero(np.r_[True, own, True])).max() for own in batches)
    rows = max(by_chance, min(_STRETCHES * stretch, max(_NEARLY_WHOLE * smallest, stretch + 1)))
    return int(np.ceil(rows)) if rows <= smallest else None


def _filled_codes(field: Field) -> np.ndarray:
    return field.codes[field.filled[field.codes]]


def _may_last(name: str, fields: list[Field]) -> bool:
    """What one batch shows of a period is about that period."""
    return len(fields) > 1 or not (names_a_period(name) or fields[0].role.kind == "date")


@dataclass(kw_only=True)
class Varies(WholeBatch):
    MARK = "varies_within"
    LONG = MARK
    UPDATED = {MARK: "by column"}

    varies_within: dict[str, int]

    @classmethod
    def from_history(cls, batches: Sequence[Table]) -> Iterator["Varies"]:
        others = {
            name: [_filled_codes(each) != np.argmax(each.counts * each.filled) for each in fields]
            for name, fields in by_column(batches)
            if _may_last(name, fields)
        }
        least = _MINORITY + _UNSEEN_MINORITY / len(batches)
        rows = {name: _rows_to_meet(own, least) for name, own in others.items()}
        # Any value may fill a stretch of a sorted table, not only the commonest.
        runs = {name: max(map(_longest_run, fields)) for name, fields in by_column(batches)}
        if within := {name: max(own, runs[name] + 1) for name, own in rows.items() if own}:
            support = "Among so many filled cells, each has more than one value"
            yield cls(name="no column is stuck on one value", varies_within=within, support=support)

    def taking_in(self, batch: Table) -> "Varies":
        stuck = set(self._stuck(self.count(batch)))
        return replace(
            self, varies_within={name: own for name, own in self.varies_within.items() if name not in stuck}
        )

    @property
    def mentions(self) -> list[str]:
        return list(self.varies_within)

    def fault(self) -> str | None:
        sound = self.varies_within and min(self.varies_within.values()) > 1
        return None if sound else "varies_within needs a column and 2 or more rows, as in { region = 50 }"

    def count(self, table: Table) -> Counts:
        """Two values of each part are enough."""
        counts = Counts()
        for field in (table[name] for name in self.varies_within if name in table.fields):
            codes = np.flatnonzero(field.filled & (field.counts > 0))
            text = untyped(field.text_of(codes[:1]))
            counts[field.name, _FILLED] = field.filled_rows
            others = (
                field.text_of(codes).n_unique() > 1
                if len(codes) < 3 or field.values.len() == len(field.codes)
                else True
            )
            counts.update(
                {(field.name, f"={own}"): 1 for own in text} | ({(field.name, "others"): 1} if others else {})
            )
        return counts

    def _stuck(self, counts: Counts) -> dict[str, str]:
        met: dict[str, list[str]] = {name: [] for name in self.varies_within}
        for name, value in counts:
            met[name] += [value] * (value != _FILLED)
        return {
            name: own[0][1:]
            for name, own in met.items()
            if len(own) == 1 and counts[name, _FILLED] >= self.varies_within[name]
        }

    def judge(self, counts: Counts, rows: int) -> Iterator[pl.DataFrame]:
        for name, value in self._stuck(counts).items():
            yield self.line(
                name,
                f'{name} is "{value}" in all its {counts[name, _FILLED]:,} filled cells, and used to vary',
            )


def _longest_run(field: Field) -> int:
    own = _filled_codes(field)
    return int(np.diff(np.flatnonzero(np.r_[True, own[1:] != own[:-1], True])).max())


@dataclass(kw_only=True)
class UsualValues(WholeBatch):
    MARK = "usual_within"
    LONG = MARK
    UPDATED = {MARK: "by column"}

    usual_within: dict[str, dict[str, int]]

    @classmethod
    def from_history(cls, batches: Sequence[Table]) -> Iterator["UsualValues"]:
        usual = {
            name: own
            for name, fields in by_column(batches)
            if fields[0].role.kind == "category"
            and _may_last(name, fields)
            and (own := _usual_values(fields))
        }
        if usual:
            support = "Each value is met among so many filled cells"
            yield cls(name="the usual values are there", usual_within=usual, support=support)

    def taking_in(self, batch: Table) -> "UsualValues":
        counts = self.count(batch)
        kept = {
            name: {value: rows for value, rows in own.items() if value not in self._gone(counts, name)}
            for name, own in self.usual_within.items()
        }
        return replace(self, usual_within={name: own for name, own in kept.items() if own})

    @property
    def mentions(self) -> list[str]:
        return list(self.usual_within)

    def fault(self) -> str | None:
        sound = self.usual_within and all(own and min(own.values()) > 0 for own in self.usual_within.values())
        return (
            None if sound else "usual_within needs values and their rows, as in { region = { North = 50 } }"
        )

    def count(self, table: Table) -> Counts:
        counts = Counts()
        for field in (table[name] for name in self.usual_within if name in table.fields):
            values = list(self.usual_within[field.name])
            rows = np.bincount(field.places_in(values) + 1, field.counts, len(values) + 1)[1:].astype(int)
            counts.update(
                {(field.name, f"={value}"): own for value, own in zip(values, rows.tolist(), strict=True)}
            )
            counts[field.name, _FILLED] = field.filled_rows
        return counts

    def _gone(self, counts: Counts, name: str) -> list[str]:
        usual = self.usual_within[name].items()
        return [
            value for value, rows in usual if counts[name, _FILLED] >= rows and not counts[name, f"={value}"]
        ]

    def judge(self, counts: Counts, rows: int) -> Iterator[pl.DataFrame]:
        for name in self.usual_within:
            if gone := self._gone(counts, name):
                yield self.line(
                    name, f"{name} is never {listed(gone)} in its {counts[name, _FILLED]:,} filled cells"
                )


def _usual_values(fields: list[Field]) -> dict[str, int]:
    last, least = fields[-1], _USUAL + _UNSEEN_SHARE / len(fields)
    common = np.flatnonzero(last.filled & (last.counts >= least * last.filled_rows))
    # One batch does not show that its one value is there to stay.
    if last.is_numeric or (len(fields) == 1 and last.filled.sum() < 2) or _newcomers(fields) > _NEWCOMERS:
        return {}
    values = last.text_of(common)
    places = [each.places_in(values)[_filled_codes(each)] for each in fields]
    rows = {
        value: _rows_to_meet([own == place for own in places], least) for place, value in enumerate(values)
    }
    return {value: own for value, own in rows.items() if own}


def _newcomers(fields: list[Field]) -> float:
    """The share of the last batch's rows whose value is in no earlier one, or else in no other row."""
    last = fields[-1]
    new = (
        last.places_in(pl.concat(each.text for each in fields[:-1])) < 0 if fields[:-1] else last.counts == 1
    )
    return float(last.counts @ (new & last.filled) / max(last.filled_rows, 1))


@dataclass(kw_only=True)
class TextLength(WholeBatch):
    MARK = "long_within"
    LONG = MARK
    UPDATED = {MARK: "by column"}

    long_within: dict[str, list[int]]  # A length, and the rows among which some text has it.

    @classmethod
    def from_history(cls, batches: Sequence[Table]) -> Iterator["TextLength"]:
        found = {}
        for name, fields in by_column(batches):
            if all(each.is_text and each.filled_rows for each in fields) and not (
                fields[0].is_quantity or fields[0].is_numeric
            ):
                lengths = [_lengths(each)[_filled_codes(each)] for each in fields]
                long = int(np.ceil(_SHORTER * min(np.quantile(own, 1 - _LONG) for own in lengths)))
                if (
                    long > 1
                    and _may_last(name, fields)
                    and (rows := _rows_to_meet([own >= long for own in lengths]))
                ):
                    found[name] = [long, rows]
        if found:
            support = "Some text has the first number of characters, among the second number of cells"
            yield cls(name="text is not cut short", long_within=found, support=support)

    def taking_in(self, batch: Table) -> "TextLength":
        short = {name: longest for name, longest, _ in self._short(self.count(batch))}
        return replace(
            self, long_within={name: own for name, own in self.long_within.items() if name not in short}
        )

    @property
    def mentions(self) -> list[str]:
        return list(self.long_within)

    def fault(self) -> str | None:
        sound = self.long_within and all(len(own) == 2 and min(own) > 0 for own in self.long_within.values())
        return None if sound else "long_within needs a column, a length and rows, as in { name = [18, 50] }"

    def count(self, table: Table) -> Counts:
        fields = (table[name] for name in self.long_within if name in table.fields)
        return Counts(
            {
                (each.name, length): rows
                for each in fields
                for length, rows in tally(_lengths(each), each.counts * each.filled).items()
            }
        )

    def _short(self, counts: Counts) -> Iterator[tuple[str, int, int]]:
        """Each column whose text is short, its longest, and its filled cells."""
        for name, (long, among) in self.long_within.items():
            own = {int(length): rows for (column, length), rows in counts.items() if column == name}
            if sum(own.values()) >= among and max(own) < long:
                yield name, max(own), sum(own.values())

    def judge(self, counts: Counts, rows: int) -> Iterator[pl.DataFrame]:
        for name, longest, cells in self._short(counts):
            usual = f"and many used to have {self.long_within[name][0]:,} or more"
            yield self.line(
                name, f"none of the {cells:,} cells of {name} has over {longest:,} characters, {usual}"
            )


def _lengths(field: Field) -> np.ndarray:
    return field.text.str.len_chars().fill_null(0).to_numpy()


@dataclass(kw_only=True)
class LeadingZeros(WholeBatch):
    MARK = "zeros_within"
    LONG = MARK
    UPDATED = {MARK: "by column"}

    zeros_within: dict[str, int]

    @classmethod
    def from_history(cls, batches: Sequence[Table]) -> Iterator["LeadingZeros"]:
        rows = {
            name: _rows_to_meet(
                [each.matching(_PADDED)[_filled_codes(each)] for each in fields], _SOME_PADDED
            )
            for name, fields in by_column(batches)
            if all(each.is_text for each in fields) and not names_a_period(name) and not fields[0].is_date
        }
        if within := {name: own for name, own in rows.items() if own}:
            support = "Among so many filled cells, some code starts with a zero"
            yield cls(name="codes keep their leading zeros", zeros_within=within, support=support)

    def taking_in(self, batch: Table) -> "LeadingZeros":
        lost = self._lost(self.count(batch))
        return replace(
            self, zeros_within={name: own for name, own in self.zeros_within.items() if name not in lost}
        )

    @property
    def mentions(self) -> list[str]:
        return list(self.zeros_within)

    def fault(self) -> str | None:
        sound = self.zeros_within and min(self.zeros_within.values()) > 0
        return None if sound else "zeros_within needs a column and its rows, as in { zip = 200 }"

    def count(self, table: Table) -> Counts:
        """A source that has typed the codes as numbers has lost their zeros too."""
        counts = Counts()
        for field in (table[name] for name in self.zeros_within if name in table.fields):
            counts[field.name, _FILLED] = field.filled_rows
            counts[field.name, "padded"] = int(field.counts @ field.matching(_PADDED))
        return counts

    def _lost(self, counts: Counts) -> list[str]:
        within = self.zeros_within.items()
        return [name for name, rows in within if counts[name, _FILLED] >= rows and not counts[name, "padded"]]

    def judge(self, counts: Counts, rows: int) -> Iterator[pl.DataFrame]:
        for name in self._lost(counts):
            cells = f"{counts[name, _FILLED]:,} cells of {name}"
            yield self.line(name, f"none of the {cells} starts with a zero, as some always did")
