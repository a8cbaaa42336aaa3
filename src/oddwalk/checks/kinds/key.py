"""`duplicate`: a repeat in a column, or in two or three columns, that otherwise names its rows.

Values that are drawn repeat as often as the birthday problem says. Values that are handed out hardly ever do. So
where repeats are far fewer than chance would give, the few that there are are mistakes, in one row or the other.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import polars as pl

from oddwalk.checks.groups import first_of, joint_codes, repeated_rows, tallied
from oddwalk.checks.numbers import has_fractions
from oddwalk.checks.odds import FEWEST_ROWS, chance_of, minority_odds
from oddwalk.checks.rule import SLIPS, BetweenRows, Rule, learnt
from oddwalk.checks.suspects import suspects, words
from oddwalk.checks.table import SCREENED_ROWS, Field, Table
from oddwalk.data.columns.inference.entities import named_as_entity
from oddwalk.data.columns.inference.number_roles import named_as_total
from oddwalk.data.columns.roles import named_as_id
from oddwalk.data.columns.spread.tallies import thinned

_MOST_REPEATS = 0.05  # The share of a key's rows that may repeat.
_TIMES_FEWER = 10  # Than chance would give.
# Repeats expected by chance, for each that is seen, in codes that are drawn from very many.
_NEVER_BY_CHANCE = 0.01
_SELDOM = 0.015  # The share of rows that may repeat a reference which nothing else shows to be a key.
# Words, addresses and telephone numbers, which two rows may well share.
_NO_REFERENCE = r"\s|@|://|^www\.|^[^0-9]*\.[^0-9]*$|^(?:[+(0][0-9()]{1,5}[-.][0-9]+[-.]|[0-9]{3}[-.][0-9]{3}[-.])[0-9]{3,4}$"
_BY_LUCK = 0.01  # The chance below which a third column does not just happen to tell all repeats apart.
_PROFILED_VALUES = 2_000  # That show how a column's codes are made.
_MOST_IN_PAIRS = 16  # Columns that are tried two at a time.
_MOST_STEPS = 200  # Whole numbers with more values are sizes, and no part of a key.
_ODDS = 4  # That a rare repeat is a mistake.
_RATE = 0.02  # The share of rows that mistaken repeats seldom pass.
_MOST_BROKEN = 0.002  # A key that a trusted table repeats more often than this is not kept.


@dataclass(kw_only=True)
class Key(BetweenRows):
    MARK = "unique"
    OF_ONE_BATCH = True

    unique: list[str]
    repeats: int | None = learnt()

    @classmethod
    def learn(cls, table: Table) -> Iterator[Rule]:
        keys = [[field] for field in table.fields.values() if _is_key(field)]
        for fields in keys + _pair_keys(table, [key[0] for key in keys]):
            names, rows = [each.name for each in fields], joint_codes(fields)
            rows = rows[rows >= 0]
            repeats = len(rows) - (int(fields[0].sound.sum()) if len(fields) == 1 else len(tallied(rows)[1]))
            yield cls(
                name=f"{' and '.join(names)} {'is' if len(names) == 1 else 'are'} unique",
                unique=names,
                support=f"{len(rows) - repeats:,} of {len(rows):,} rows differ in {' and '.join(names)}",
                chance=chance_of(minority_odds(repeats, len(rows), _ODDS / min(len(names), 2), _RATE)),
                repeats=repeats,
            )

    def lasting(self, table: Table) -> Rule | None:
        kept = (self.repeats or 0) <= _MOST_BROKEN * table.height
        return self if kept else None

    @property
    def least_expected(self) -> float:
        return SLIPS

    @property
    def reads(self) -> list[str]:
        return self.unique

    @property
    def grouped_by(self) -> list[str]:
        return self.unique

    def fault(self) -> str | None:
        return None if self.unique else 'unique needs a column, as in ["order_id"]'

    def rows_to_compare(self, table: Table) -> np.ndarray:
        return np.all([table[name].filled[table[name].codes] for name in self.unique], axis=0)

    def compare(self, table: Table) -> Iterator[pl.DataFrame]:
        if self.repeats == 0:
            return
        fields, names = [table[name] for name in self.unique], " and ".join(self.unique)
        keys = joint_codes(fields)
        rows = np.flatnonzero(keys >= 0)
        groups, sizes = tallied(keys[rows])
        order = np.arange(len(rows))
        if self.repeats and len(fields) == 1:
            order = np.argsort(_out_of_place(fields[0])[rows], kind="stable")
        first = rows[order[first_of(groups[order], len(sizes))]][groups]
        later = first != rows
        verb = "is" if len(fields) == 1 else "are"
        if self.stored:  # A cluster has no row numbers to quote.
            evidence = words(f"{names} {verb} the same in ", sizes[groups[later]], " rows")
        else:
            either = f", and either row may be wrong; {self.support}"
            evidence = words(f"{names} {verb} the same in row ", first[later] + table.first_row, either)
        finding = f"{names} repeat{'s' * (len(fields) == 1)} another row's"
        yield suspects(
            "duplicate", fields[-1], rows[later], finding=finding, evidence=evidence, confidence=self.chance
        )


def _out_of_place(field: Field) -> np.ndarray:
    """(rows,) in a column that is sorted, the cells that are not between their neighbours."""
    steps = np.diff(field.numbers[field.codes])
    back = steps * np.sign(np.nansum(np.sign(steps))) < 0
    return (np.r_[False, back] | np.r_[back, False]) & (0 < back.mean() < _MOST_REPEATS)


@np.errstate(over="ignore", invalid="ignore")
def _is_key(field: Field) -> bool:
    """Whether the column names its rows, so that neither chance nor design explains its repeats."""
    codes = np.flatnonzero(field.sound)
    repeats = int(field.counts[codes].sum()) - len(codes)
    if len(codes) < FEWEST_ROWS or repeats > _MOST_REPEATS * len(codes) or field.role.kind == "text":
        return False
    named, profile = named_as_id(field.name), thinned(codes, _PROFILED_VALUES)
    text, numbers = field.text_of(profile), field.numbers[profile]
    if has_fractions(numbers) or field.is_clock or named_as_total(field.name):
        return False
    issued = False
    if np.isnan(numbers).mean() > 0.5:
        if not named and 2 * text.str.contains(_NO_REFERENCE).sum() > len(text):
            return False
        # A reference that is issued for each row, and not to a customer who may come again.
        issued = (
            repeats <= _SELDOM * len(codes)
            and not named_as_entity(field.name)
            and 2 * text.str.contains("[0-9]").sum() > len(text)
        )
        if text.str.replace_all(r"\d+", "").n_unique() > len(text) / _TIMES_FEWER:  # Not numbered.
            return named or issued
        numbers = text.str.replace_all(r"\D", "").cast(pl.Float64, strict=False).to_numpy()
    numbers = np.sort(numbers[np.isfinite(numbers)])
    if len(numbers) < FEWEST_ROWS:
        return False
    # Going by how closely they lie, since codes come in clumps and sizes pile up.
    spacing = np.maximum((numbers[5:] - numbers[:-5]) / 5 * len(numbers) / len(codes), 1)
    by_chance = len(codes) / 2 * np.mean(1 / spacing)
    if by_chance >= _TIMES_FEWER * max(repeats, 1) or (issued and by_chance < 1):
        return True
    return (
        by_chance < _NEVER_BY_CHANCE * max(repeats, 1) and (named or field.role.kind == "identifier")
    ) or (named and not repeats)


def _pair_keys(table: Table, keys: list[Field]) -> list[list[Field]]:
    """The one pair of columns, if any, that repeats far less than two unrelated ones would."""
    rows = table.sample[:SCREENED_ROWS]
    named = [each for each in table.paired if each not in keys and each.role.kind != "text"]
    named = [
        field
        for field in named
        if field.role.kind != "number"
        or (len(field.values) <= _MOST_STEPS and not has_fractions(field.numbers))
    ][:_MOST_IN_PAIRS]
    agreeing = {each: _agreeing_pairs(joint_codes([each], rows)) for each in named}
    best, most = [], float(_TIMES_FEWER)
    for one, other in combinations(named, 2):
        by_chance = agreeing[one] * agreeing[other] / max(len(rows) * (len(rows) - 1) / 2, 1)
        if _TIMES_FEWER * 3 <= by_chance <= 10 * len(rows):
            joint = joint_codes([one, other], rows)
            repeats = _agreeing_pairs(joint)
            fewer = by_chance * np.mean(joint >= 0) ** 2 / (repeats + 1)
            # Two lines of one invoice may well be alike, so a reference counts only where none are.
            referenced = "identifier" in (one.role.kind, other.role.kind)
            if fewer > most and not (referenced and repeats):
                best, most = [[one, other]], fewer
    return [_completed(table, pair) for pair in best]


def _completed(table: Table, pair: list[Field]) -> list[Field]:
    """With a third column that tells the repeats apart, as a country does the rows of its own total."""
    keys, sample = joint_codes(pair), table.sample[:SCREENED_ROWS]
    rows = repeated_rows(keys)
    if not len(rows := rows[keys[rows] >= 0]):
        return pair
    repeats = len(rows) - len(np.unique(keys[rows]))
    for third in table.paired:
        if third in pair or third.role.kind != "category" or third.is_numeric:
            continue
        left = len(rows) - len(np.unique(joint_codes([*pair, third], rows)))
        # How often it differs between rows that share one of the two, as a mistaken repeat does.
        differing = (
            min(
                1
                - _agreeing_pairs(joint_codes([part, third], sample))
                / max(_agreeing_pairs(joint_codes([part], sample)), 1)
                for part in pair
            )
            if left <= repeats / _TIMES_FEWER
            else 1
        )
        if differing ** (repeats - left) < _BY_LUCK:
            return [third, *pair]
    return pair


def _agreeing_pairs(keys: np.ndarray) -> float:
    sizes = tallied(keys[keys >= 0])[1]
    return float(sizes @ (sizes - 1) / 2)
