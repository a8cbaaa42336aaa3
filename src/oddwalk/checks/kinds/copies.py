"""`duplicate`: a row that repeats an earlier one, exactly, or but for its identifier or one slip.

Two real rows agree by chance as often as their values are common, and more often where many rows agree in all but
one column. What chance does not explain is a copy, unless copies are so many that repeating is what the table does.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl
from rapidfuzz.distance import OSA
from rapidfuzz.process import cpdist

from oddwalk.checks.groups import first_of, repeated_rows, rows_among, small_codes, strengths, tallied
from oddwalk.checks.odds import FEWEST_ROWS, WORTH_A_LINE, chance_of, minority_odds
from oddwalk.checks.rule import Rule
from oddwalk.checks.suspects import NO_SUSPECTS, suspects, words
from oddwalk.checks.table import SCREENED_ROWS, Field, Table
from oddwalk.data.columns.roles import named_as_id

_MOST_ROWS_FOR_SLIPS = 200_000  # A longer table is searched for exact copies alone.
_MOST_WITNESSES = 30  # Columns from which the chance of a coincidence is worked out.
_TOLD = 0.3  # A column that another decides this strongly adds nothing to it.
_REPEATING = 0.2  # With more rows repeated, by chance or not, repeating is what the table does.
_NEARLY_ALIKE = 0.002  # About the chance that two unrelated values are a slip apart.
_PRIOR_COPIES = 0.02  # Copies that are assumed before any is seen.
_EXACT_ODDS = 19  # That an exact copy which chance does not explain is a mistake.
_RENAMED_ODDS = 4  # The same for a copy with another identifier.
_SLIPPED_ODDS = 2  # The same for a copy with one slip.
_BY_CHANCE = 1  # Copies that chance explains, for each that it does not, at which the odds are halved.
_RATE = 0.04  # The share of rows that mistaken copies seldom pass.


@dataclass(kw_only=True)
class Copies(Rule):
    identifiers: list[str]

    @classmethod
    def learn(cls, table: Table) -> Iterator[Rule]:
        if table.height >= FEWEST_ROWS:
            names = [name for name, field in table.fields.items() if _numbers_rows(field)]
            # Any other that repeats more often is part of what was copied.
            most = max((len(table[name].values) for name in names), default=0)
            names = [name for name in names if len(table[name].values) == most]
            yield cls(name="rows are not copies", identifiers=names)

    @property
    def reads(self) -> list[str]:
        return []

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        fields = [each for each in table.fields.values() if len(each.values) > 1]
        content = [each for each in fields if each.name not in self.identifiers]
        if not content:
            return
        hashes = sum((_hashes(each) for each in content), np.zeros(table.height, np.uint64))
        rows, originals = _repeats(hashes)
        exact = np.all(
            [table[name].codes[rows] == table[name].codes[originals] for name in self.identifiers]
            or [rows >= 0],
            axis=0,
        )
        coincidences = _coincidences(table, content, hashes, rows)
        # Of two columns, one may narrow the other far more than their shares say.
        if len(content) == 2:
            half_alike = table.height - len(rows) - max(len(each.values) for each in content)
            coincidences = coincidences.clip(min=half_alike / table.height)
        yield _lines(
            table,
            rows[exact],
            originals[exact],
            coincidences[exact] * (not self.identifiers),
            _EXACT_ODDS,
            "",
        )
        but_for = " and ".join(self.identifiers)
        yield _lines(table, rows[~exact], originals[~exact], coincidences[~exact], _RENAMED_ODDS, but_for)
        if table.height <= _MOST_ROWS_FOR_SLIPS and len(content) > 2:
            for field in content:
                if field.is_text and not field.is_quantity and 2 * len(field.values) > table.height:
                    yield _slipped(table, content, field, hashes - _hashes(field))


def _numbers_rows(field: Field) -> bool:
    if field.role.kind != "identifier" or len(field.values) < 0.95 * len(field.codes):
        return False
    return named_as_id(field.name) or field.text.head(200).str.contains(r"^\S*\d\S*$").all()


def _hashes(field: Field) -> np.ndarray:
    """(rows,) random numbers whose sum over columns tells rows apart."""
    seed = list(field.name.encode(errors="replace"))
    return np.random.default_rng(seed).integers(2**64, size=len(field.values), dtype=np.uint64)[field.codes]


def _repeats(hashes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows whose hash is an earlier one's, and the first with it."""
    rows = repeated_rows(hashes)
    groups, sizes = tallied(hashes[rows])
    first = rows[first_of(groups, len(sizes))][groups]
    return rows[first != rows], first[first != rows]


def _coincidences(table: Table, fields: list[Field], hashes: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """How many rows chance would make just like each of these."""
    if not len(rows):
        return np.zeros(0)
    groups, sizes = tallied(hashes[rows])
    copies, shares = sizes[groups] + 1, {}
    for field in fields:
        # By the other rows. A value that only the copies hold is as likely as any new one.
        others = field.counts[field.codes[rows]] - copies
        shares[field] = np.maximum(others, 0.5) / table.height
    # The copies themselves would make every column seem to decide every other.
    distinct = np.sort(table.sample[:SCREENED_ROWS])
    distinct = distinct[~np.isin(distinct, rows)]
    fields_in_order = sorted(fields, key=lambda each: -len(each.values))[:_MOST_WITNESSES]
    sampled = np.array([small_codes(each.codes[distinct]) for each in fields_in_order])
    witnesses, told = [], np.zeros(len(sampled), bool)
    for place, field in enumerate(fields_in_order):
        if not told[place]:
            witnesses.append(field)
            told |= strengths(sampled[place], sampled) > _TOLD
    expected = table.height * np.prod([shares[each] for each in witnesses], axis=0)
    for field in fields:
        rest = hashes - _hashes(field)
        alike = np.sort(rest[rows_among(rest, rest[rows])])
        nearly = np.searchsorted(alike, rest[rows], "right") - np.searchsorted(alike, rest[rows]) - copies
        expected = np.maximum(expected, nearly * np.maximum(shares[field], 1 / len(field.values)))
    return expected


def _slipped(table: Table, fields: list[Field], field: Field, hashes: np.ndarray) -> pl.DataFrame:
    rows, originals = _repeats(hashes)
    if not len(rows):
        return NO_SUSPECTS
    later, earlier = (field.text_at(each).fill_null("") for each in (rows, originals))
    edits = cpdist(later.to_list(), earlier.to_list(), scorer=OSA.distance)
    # Another number, or another lone letter, names another thing.
    numbering = r"\d+|\b\pL\b|\b[IVX]+\b"
    slip = (edits == 1) & (
        later.str.replace_all(numbering, "") != earlier.str.replace_all(numbering, "")
    ).to_numpy()
    rows, originals = rows[slip], originals[slip]
    others = [each for each in fields if each is not field]
    # Rows that differ here by more than a slip show how often the rest agree by nature.
    by_nature = (~slip & (edits > 0)).sum() / table.height
    expected = _coincidences(table, others, hashes, rows) * _NEARLY_ALIKE + by_nature / 10
    return _lines(table, rows, originals, expected, _SLIPPED_ODDS, f"a slip in {field.name}")


def _lines(
    table: Table, rows: np.ndarray, originals: np.ndarray, expected: np.ndarray, odds: float, but_for: str
) -> pl.DataFrame:
    if not len(rows):
        return NO_SUSPECTS
    copied = np.full(len(rows), 0.5)
    for _ in range(10):
        # Those that chance explains show how often it is underrated, so the rate is of the clear cases.
        rate = (copied @ (expected < 0.01) - copied * (expected < 0.01) + _PRIOR_COPIES) / table.height
        copied = rate / (rate + expected * 10)
    # The tenth copy of a row is an order of ten.
    times = np.bincount(originals)[originals]
    odds = minority_odds(len(rows), table.height, odds, _REPEATING)
    # Where chance explains most of the copies, rows are meant to repeat, and it has only underrated the rest.
    odds = minority_odds((1 - copied).sum(), copied.sum() + 1, odds, _BY_CHANCE)
    chance = copied * chance_of(minority_odds(copied.sum(), table.height, odds, _RATE) / times**2)
    kept = chance >= WORTH_A_LINE
    but_for = f" but for {but_for}" if but_for else ""
    distinct = f"{but_for}; {len(rows):,} of the {table.height:,} rows repeat another so"
    evidence = words("the same as row ", originals[kept] + table.first_row, distinct)
    finding = f"the row repeats an earlier one{but_for}"
    return suspects(
        "duplicate", None, rows[kept], finding=finding, evidence=evidence, confidence=chance[kept]
    )
