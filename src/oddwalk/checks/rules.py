"""Finding the columns that decide other columns. No pair costs memory beyond its rows."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from oddwalk.checks.suspects import words
from oddwalk.checks.table import Field, Table
from oddwalk.columns.roles import named_as_id

_COMPARED_PAIRS = 4_000  # Of rows. They measure a share to within a hundredth.
_STRONG = 0.8  # One wrong cell in twenty, in each of two columns, still leaves a rule this strong.
_TENDENCY = 0.1  # Among many values, two rows that agree this often do not do so by chance.
MAYBE_MEANT = 0.9  # Keeps what many rows do alike below the confidence that is repaired.
_FEWEST_SURPRISES = 10  # Agreements that chance would not give. Fewer make no rule.
_DOUBT = 0.25  # In rows: however few disagree, a small group proves little.
_MOST_DECIDERS = 5  # Of one column. More would repeat the verdict.
# A rule for some values alone, as that maternity patients are female, is easier to find by chance.
_PART_ROWS, _PART_DISSENT, _PART_SURPRISE = 20_000, 0.005, 50
_PART_VALUES = 60  # Their pairs are counted in full, on the first _PART_ROWS of the sample.
_PART_STRENGTH = 0.8


@dataclass(frozen=True, eq=False)
class Rule:
    """`decider` nearly always decides `decided`. The arrays are (values of decider,), of rows with both filled."""

    decider: Field
    decided: Field
    strength: float
    # Said of all of the decider's values, or only of some. A mere tendency accuses no cell, but shows up gaps.
    scope: Literal["whole", "part", "tendency"]
    holds: np.ndarray
    sizes: np.ndarray
    usual: np.ndarray  # The code of the commonest value of `decided`.
    agreeing: np.ndarray

    def evidence(self, groups: np.ndarray) -> pl.Series:
        """Its counts are of all the rows with each value, blanks included."""
        return words(
            f"{self.decided.name} is ",
            self.decided.text_of(self.usual[groups]),
            " in ",
            self.agreeing[groups],
            " of the ",
            self.decider.counts[groups],
            f" rows with {self.decider.name}=",
            self.decider.text_of(groups),
        )

    def confidence(self, groups: np.ndarray) -> np.ndarray:
        """The odds of the usual value against the others. Rows agree easily where there are few values."""
        agreeing = self.agreeing[groups]
        others = np.maximum(self.sizes[groups] - agreeing - 1, 0)
        share = agreeing / (agreeing + others / 2 + _DOUBT + 2 / len(self.decided.values))
        return share * (1 + self.strength) / 2 if self.scope == "whole" else share * self.strength


def find_rules(table: Table) -> list[Rule]:
    fields = table.paired
    if len(fields) < 2:
        return []
    sampled = np.array([_repeated_codes(field, table.sample) for field in fields])
    strengths = np.array([_strengths(codes, sampled) for codes in sampled])
    rules = []
    for place, decided in enumerate(fields):
        own = strengths[:, place] * [_may_decide(decider, decided) for decider in fields]
        has_gaps = decided.filled_rows < table.height and not _has_few_values(decided)
        strongest = np.argsort(-own, kind="stable")[:_MOST_DECIDERS]
        chosen = strongest[own[strongest] >= (_TENDENCY if has_gaps else _STRONG)]
        found = [_whole_rule(fields[each], decided, own[each]) for each in chosen]
        if own.max() < _STRONG:
            found += _part_rules(fields, sampled[:, :_PART_ROWS], place)
        rules += found
    return rules


def _may_decide(decider: Field, decided: Field) -> bool:
    """One measure follows another only roughly: equal means do not make equal totals."""
    measures = decider.role.kind == decided.role.kind == "number" and not named_as_id(decider.name)
    return decider is not decided and not measures


def _pair_counts(one: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pairs of codes that occur, in order, and the rows of each."""
    width = int(other.max(initial=0)) + 1
    keys = one.astype(np.int64) * width + other
    if keys.max(initial=0) <= len(keys):
        counts = np.bincount(keys)
        keys = np.flatnonzero(counts)
        return keys // width, keys % width, counts[keys]
    keys, counts = np.unique(keys, return_counts=True)
    return keys // width, keys % width, counts


def _repeated_codes(field: Field, rows: np.ndarray) -> np.ndarray:
    """Codes, with -1 for a blank. Where values mostly repeat, one that does not is no witness either."""
    repeated = field.filled_counts > 1
    witness = repeated if field.counts[repeated].sum() > 0.75 * field.filled_rows else field.filled
    codes = field.codes[rows].astype(np.int32)
    return np.where(witness[codes], codes, -1)


def _strengths(decider: np.ndarray, sampled: np.ndarray) -> np.ndarray:
    """How much of the disagreement between two rows goes when they share the decider's value.

    `decider` is (rows,) and `sampled` (columns, rows); the result is (columns,).
    """
    order = np.argsort(decider, kind="stable")
    ordered = decider[order]
    pairs = np.flatnonzero((ordered[1:] == ordered[:-1]) & (ordered[1:] >= 0))
    pairs = pairs[:: len(pairs) // _COMPARED_PAIRS + 1]
    first, second = sampled[:, order[pairs]], sampled[:, order[pairs + 1]]
    strangers = second[:, np.random.default_rng(0).permutation(len(pairs))]
    (differ, compared), (by_chance, chances) = _differing(first, second), _differing(first, strangers)
    expected = compared * by_chance / np.maximum(chances, 1)
    return np.where(expected - differ >= _FEWEST_SURPRISES, 1 - differ / np.maximum(expected, 1), 0)


def _differing(one: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    both = (one >= 0) & (other >= 0)
    return (both & (one != other)).sum(axis=1), both.sum(axis=1)


def _majorities(decider: Field, decided: Field) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each value of `decider`: its rows with both filled, their commonest value, and its rows."""
    groups, values, counts = _pair_counts(decider.codes, decided.codes)
    counts = counts * (decider.filled[groups] & decided.filled[values])
    sizes, usual, agreeing = np.zeros((3, len(decider.values)), np.int32)
    np.add.at(sizes, groups, counts.astype(np.int32))
    np.maximum.at(agreeing, groups, counts.astype(np.int32))
    commonest = counts == agreeing[groups]
    usual[groups[commonest]] = values[commonest]
    return sizes, usual, agreeing


def _whole_rule(decider: Field, decided: Field, strength: float) -> Rule:
    sizes, usual, agreeing = _majorities(decider, decided)
    holds = (agreeing >= 2) & (3 * agreeing >= 2 * sizes)
    scope: Literal["whole", "tendency"] = "whole" if strength >= _STRONG else "tendency"
    return Rule(decider, decided, float(strength), scope, holds, sizes, usual, agreeing)


def _part_rules(fields: list[Field], sampled: np.ndarray, place: int) -> list[Rule]:
    decided = fields[place]
    rules: list[Rule] = []
    if not _has_few_values(decided):
        return []
    for decider, codes in zip(fields, sampled, strict=True):
        if not _may_decide(decider, decided) or not _has_few_values(decider) or len(rules) == _MOST_DECIDERS:
            continue
        both = (codes >= 0) & (sampled[place] >= 0)
        shape = len(decider.values), len(decided.values)
        keys = (codes * shape[1] + sampled[place])[both]
        joint = np.bincount(keys, minlength=shape[0] * shape[1]).reshape(shape)
        if _nearly_pure(decided, joint.sum(axis=1), joint.argmax(axis=1), joint.max(axis=1)).any():
            counted = _majorities(decider, decided)
            holds = _nearly_pure(decided, *counted)
            rules += [Rule(decider, decided, _PART_STRENGTH, "part", holds, *counted)] * int(holds.any())
    return rules


def _has_few_values(field: Field) -> bool:
    return len(field.values) <= _PART_VALUES and field.filled_rows > 0


def _nearly_pure(decided: Field, sizes: np.ndarray, usual: np.ndarray, agreeing: np.ndarray) -> np.ndarray:
    dissent = sizes - agreeing
    expected = sizes * (1 - decided.counts[usual] / decided.filled_rows)
    return (dissent <= _PART_DISSENT * sizes) & (expected >= _PART_SURPRISE * (dissent + 1))
