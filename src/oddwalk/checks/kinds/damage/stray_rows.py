"""`layout`: a row whose cells have shifted sideways, or a line that is no row of this table.

Each column has its usual sorts of cell, and a range or a list. Mistakes in cells come one at a time, so a row in which
several misfit has one cause: a shift, if moving them back makes all fit, and otherwise, if hardly any fits, a stranger.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from oddwalk.checks.odds import FEWEST_ROWS
from oddwalk.checks.rule import Rule
from oddwalk.checks.suspects import suspect_rows, words
from oddwalk.checks.table import Field, Table
from oddwalk.data.columns.numbers import is_missing

_SORTS = _BLANK, _NUMBER, _WITH_DIGITS, _WORDS = range(4)
_GLANCE = 2_000  # Sampled rows that show what is usual in a column.
_RARE = 0.05  # A sort of cell with a smaller share of its column misfits.
_LISTED = 0.01  # The share of rows from which a value is on its column's list.
_CLOSED = 0.95  # The share of the filled rows that a list must hold.
_MOST_SORTED = 50_000  # Values of a text column that are all looked at.
_MOST_ROWS = 5_000  # That are judged: those with the most misfits.
_FEWEST_MISFITS = 3  # In a row.
_LONGEST_SHIFT = 2  # Columns.
_FITTING = 1 / 3  # Cells of a stranger that fit by luck, for each that does not.
_CHANCE = 0.9  # That such a row is damaged.
_COLUMNS = {1: "one column", 2: "two columns"}


@dataclass(frozen=True)
class _Cells:
    """The arrays are alike in shape."""

    sort: np.ndarray
    number: np.ndarray
    hash: np.ndarray

    @classmethod
    def of(cls, field: Field, codes: np.ndarray) -> "_Cells":
        number = np.full(len(codes), np.nan) if field.role.kind == "date" else field.numbers[codes]
        sort = np.where(field.blank[codes], _BLANK, np.where(np.isnan(number), _WITH_DIGITS, _NUMBER))
        if field.is_text and len(worded := np.flatnonzero(np.isnan(field.numbers[codes]) & (sort != _BLANK))):
            text = field.text_of(codes[worded])
            sort[worded[~text.str.contains("[0-9]").to_numpy()]] = _WORDS
            sort[worded[is_missing(text)]] = _BLANK
        # A code for missing may stand in any column of numbers.
        number = np.where(field.filled[codes], number, np.nan)
        hashes = (
            np.zeros(len(codes), np.uint64)
            if field.is_quantity and len(codes) > _MOST_ROWS
            else field.text_of(codes).hash().to_numpy()
        )
        return cls(sort, number, hashes)

    def at(self, places: np.ndarray) -> "_Cells":
        return _Cells(self.sort[places], self.number[places], self.hash[places])


@dataclass(frozen=True)
class _Usual:
    sorts: np.ndarray  # (sorts,) whether each is
    low: float
    high: float
    listed: np.ndarray | None  # The hashes of its values, if it has a list.

    @classmethod
    @np.errstate(over="ignore")
    def of(cls, field: Field, cells: _Cells) -> "_Usual":
        counts = np.bincount(cells.sort, minlength=len(_SORTS))
        filled = cells.sort != _BLANK
        sorts = counts >= _RARE * np.array([len(filled), *[max(filled.sum(), 1)] * 3])
        low, high, listed = -np.inf, np.inf, None
        if field.is_numeric and len(numbers := np.sort(cells.number[np.isfinite(cells.number)])):
            low, high = numbers[len(numbers) // 50], numbers[-1 - len(numbers) // 50]
            low, high = low - (high - low), high + (high - low)
        elif field.role.kind == "category":
            hashes, rows = np.unique(cells.hash[filled], return_counts=True)
            common = rows > max(_LISTED * filled.sum(), 1)
            listed = hashes[common] if rows @ common >= _CLOSED * filled.sum() else None
        return cls(sorts, low, high, listed)

    def misfits(self, cells: _Cells) -> np.ndarray:
        unlisted = self.listed is not None and ~np.isin(cells.hash, self.listed) & (cells.sort != _BLANK)
        return ~self.sorts[cells.sort] | (cells.number < self.low) | (cells.number > self.high) | unlisted


@dataclass(kw_only=True)
class StrayRows(Rule):
    @classmethod
    def learn(cls, table: Table) -> Iterator[Rule]:
        if table.height >= FEWEST_ROWS and len(table.fields) >= _FEWEST_MISFITS:
            yield cls(name="each line is a row, with its cells in place")

    @property
    def reads(self) -> list[str]:
        return []

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        fields = list(table.fields.values())
        usual, rows = _rows_with_misfits(table, fields)
        if not len(rows):
            return
        cells = [_Cells.of(each, each.codes[rows]) for each in fields]
        # These are (columns, rows).
        misfit = np.array([norm.misfits(each) for norm, each in zip(usual, cells, strict=True)])
        filled = np.array([each.sort != _BLANK for each in cells])
        first, unexplained = misfit.argmax(axis=0), np.ones(len(rows), bool)
        names, misfits = pl.Series(list(table.fields)), misfit.sum(axis=0)
        # Large numbers come together by nature, so some misfit must be more than a size.
        plain = np.array(
            [
                norm.misfits(replace(column_cells, number=np.nan * column_cells.number))
                for norm, column_cells in zip(usual, cells, strict=True)
            ]
        )
        telling = ((plain & filled).any(axis=0) | plain[-1]) & ((misfit & filled).sum(axis=0) >= 2)
        for shift in (way * size for size in range(1, _LONGEST_SHIFT + 1) for way in (1, -1)):
            shifted = unexplained & telling & _fit_once_moved(usual, cells, first, shift)
            if shifted.any():
                unexplained &= ~shifted
                name, by = names[first[shifted]], _COLUMNS[abs(shift)]
                cause = (name, " is missing") if shift > 0 else ("a stray cell stands in ", name)
                finding = words(
                    *cause, f", and the later cells stand {by} to the {'left' if shift > 0 else 'right'}"
                )
                evidence = words(
                    misfits[shifted], " cells do not fit their columns, and all do once moved back"
                )
                yield suspect_rows(
                    table, rows[shifted], finding=finding, evidence=evidence, confidence=_CHANCE
                )
        unlike = np.array([~norm.sorts[each.sort] for norm, each in zip(usual, cells, strict=True)]) & filled
        if (
            strangers := unexplained & _are_strangers(cells, unlike, misfits, (filled & ~misfit).sum(axis=0))
        ).any():
            evidence = words(misfits[strangers], f" of its {len(fields):,} cells do not fit their columns")
            heading = "the line is no row of this table"
            yield suspect_rows(table, rows[strangers], finding=heading, evidence=evidence, confidence=_CHANCE)


def _rows_with_misfits(table: Table, fields: list[Field]) -> tuple[list[_Usual], np.ndarray]:
    usual, misfits, filled = [], np.zeros(table.height, np.uint16), np.zeros(table.height, bool)
    for field in fields:
        glance = field.codes[table.sample[:_GLANCE]]
        if len(field.values) > _MOST_SORTED:  # Then only what is no number or date is looked at.
            usual.append(_Usual.of(field, _Cells.of(field, glance)))
            codes = np.flatnonzero(np.isnan(field.numbers) if field.is_quantity else field.blank)
            cells = _Cells.of(field, codes)
        else:
            cells = _Cells.of(field, codes := np.arange(len(field.values)))
            usual.append(_Usual.of(field, cells.at(glance)))
        if (misfitting := usual[-1].misfits(cells)).any():
            sorts = np.zeros(len(field.values), np.uint8)
            sorts[codes[misfitting]] = 1 + (cells.sort[misfitting] != _BLANK)
            sorts = sorts.take(field.codes)
            misfits += sorts > 0
            filled |= sorts > 1
    # One misfit may lie in a column that was not looked at.
    unseen = any(len(each.values) > _MOST_SORTED for each in fields)
    rows = np.flatnonzero((misfits >= _FEWEST_MISFITS - unseen) & filled)
    return usual, np.sort(rows[np.argsort(-misfits[rows].astype(int), kind="stable")[:_MOST_ROWS]])


def _fit_once_moved(usual: list[_Usual], cells: list[_Cells], first: np.ndarray, shift: int) -> np.ndarray:
    """(rows,) whether the cells from the first misfit on all fit so many columns further, and enough did not."""
    fit, mended = np.ones(len(first), bool), np.zeros(len(first), int)
    for place, column_cells in enumerate(cells):
        moved = place >= first + max(-shift, 0)
        if place + shift >= len(cells):  # Nothing may be pushed off the end.
            fit &= ~moved | (column_cells.sort == _BLANK)
        elif place + shift >= 0:
            fit &= ~moved | ~usual[place + shift].misfits(column_cells)
        if not fit.any():
            return fit
        mended += usual[place].misfits(column_cells)
    return fit & (mended >= _FEWEST_MISFITS) & (first + abs(shift) < len(cells) - 1)


def _are_strangers(
    cells: list[_Cells], unlike: np.ndarray, misfits: np.ndarray, fitting: np.ndarray
) -> np.ndarray:
    """`unlike` has the cells of another sort than their column's. One word in all, such as withheld, is a gap."""
    hashes = np.sort(np.where(unlike, [each.hash for each in cells], 0), axis=0)
    different = (hashes[0] > 0) + (hashes[1:] != hashes[:-1]).sum(axis=0)
    plainly = (different >= np.maximum(2, unlike.sum(axis=0) / 2)) | (
        (fitting == 0) & (unlike.sum(axis=0) == 1)
    )
    return plainly & (misfits >= _FEWEST_MISFITS) & (fitting <= _FITTING * misfits)
