"""Which columns name an entity: a user, card or supplier whose values recur and have habits.

A column has habits if a row's other cells are better foretold by the other rows that share its value than by
the whole table. The measure is the gain in log likelihood for each row, with the row itself left out, where an
entity's shares are drawn from a Dirichlet law around the table's.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from oddwalk.data.columns.features import LONG_TAIL
from oddwalk.data.columns.numbers import is_missing
from oddwalk.data.columns.roles import Role, named_as_id
from oddwalk.data.columns.survey import Tally
from oddwalk.data.columns.words import ENTITY, MARK, MEASURING, NO_ACTOR, in_english

MOST_FOUND = 3  # Entity columns of one table.
RECURRING = 5  # Rows from which an entity can show a habit.
FEWEST_NAMED = 5  # Values of a column whose name says that they are entities.
_FEWEST_EFFECTIVE = 20  # Of any other column: so many equal values would have the same entropy.
_LEAST_FILLED = 0.5  # The share of the rows that must belong to an entity that recurs.
LEAST_GAIN = 0.15  # Nats a row, over all columns.
_LEAST_EVIDENCE = 50  # Nats in all, which chance does not reach in a small table.
_FOR_A_NAME = 2  # Times as much for the habits of a column whose name says that it holds entities.
_CODED = 0.8  # The share of a column's values that must look like codes, if its name says nothing.
_RESTATED = 0.9  # The share of a column's entropy that another must explain to stand for it.
_PRIOR_ROWS = 4.0 ** np.arange(-2, 6)  # The weights of the table's shares that are tried.
_CROSSED = 254  # The most frequent values of each column, which are enough to judge by.
_CODE = re.compile(r"[\w-]*\d|(?=.*\d)[\w-]{8,}|\S+@\S+|\d+(?:\.\d+){3}")  # u17, a hash, an address.


@dataclass(frozen=True)
class Habit:
    """How well some entities foretell another column, in nats a row."""

    gain: float
    entropy: float  # What there was to foretell.
    rows: int

    @classmethod
    def of(cls, crossed: np.ndarray, shares: np.ndarray, witnesses: np.ndarray | None = None) -> "Habit":
        """From (entities, values) the rows that hold both, and (values,) their shares of the whole table.

        An entity's rows are foretold by each other, or else by the rows of `witnesses`, which has the same shape.
        """
        entity, value = crossed.nonzero()
        alike, prior = crossed[entity, value].astype(float), _PRIOR_ROWS[:, None]
        told_by, itself = (crossed, 1.0) if witnesses is None else (witnesses, 0.0)
        agreeing, sizes = told_by[entity, value] - itself, told_by.sum(axis=1)[entity] - itself
        rows, gains = (
            alike.sum(),
            (alike * np.log((agreeing / shares[value] + prior) / (sizes + prior))).sum(axis=1),
        )
        entropy = -(alike * np.log(shares[value])).sum()
        return cls(max(gains.max(), 0) / max(rows, 1), entropy / max(rows, 1), int(rows))


def named_as_entity(name: str) -> bool:
    """As user, CustomerID, userid and "Supplier name" are, and user_type and user_agent are not."""
    words = list(in_english(name))
    while words and words[-1] in MARK:
        words.pop()
    if words[-2:] == ["user", "agent"] or MEASURING & set(words):
        return False
    return bool(words) and bool({words[-1], words[-1].removesuffix("id")} & ENTITY)


def names_actors(name: str, labels: Sequence[str]) -> bool:
    """Streets, cities and kinds of product foretell other columns too, but they do nothing. So unless the name
    says who acts, the values must be codes or addresses, and the name must not be that of a class or a place."""
    if named_as_entity(name):
        return True
    if NO_ACTOR & set(in_english(name)):
        return False
    glanced = labels[:: len(labels) // _CROSSED + 1]
    return named_as_id(name) or sum(bool(_CODE.fullmatch(text)) for text in glanced) >= _CODED * len(glanced)


def recurring_share(sizes: np.ndarray, rows: float) -> float:
    return float(sizes[sizes >= RECURRING].sum() / max(rows, 1))


def may_be_entity(name: str, sizes: np.ndarray, rows: float, dated: bool = True) -> bool:
    """`sizes` has the rows of each value but the blank. Unless its name says otherwise, a column of a few
    classes is a plain category however telling, and so is any column of a table that is no log in time."""
    named = named_as_entity(name)
    if not (named or dated or named_as_id(name)):
        return False
    if len(sizes) < (FEWEST_NAMED if named else LONG_TAIL + 1):
        return False
    shares = sizes[sizes > 0] / sizes.sum()
    many = named or np.exp(-(shares * np.log(shares)).sum()) >= _FEWEST_EFFECTIVE
    return bool(many) and recurring_share(sizes, rows) >= _LEAST_FILLED


def disguised(name: str, role: Role, tally: Tally, dated: bool) -> bool:
    """Whether a column of numbers may be numbering entities.

    An identifier is never taken unasked, since the tables that are scored later may lack it.
    """
    numbered = role.kind == "number" and named_as_entity(name) and not role.unit
    if not numbered or (np.nan_to_num(tally.numbers) % 1).any():
        return False
    return may_be_entity(name, tally.counts[~is_missing(tally.values)], tally.counts.sum(), dated)


def choose_entities(habits: Mapping[str, Mapping[str, Habit]], recurring: Mapping[str, float]) -> list[str]:
    """Of candidates with their habit in each other column. The strongest lead."""
    strength = {}
    for name, by_column in habits.items():
        gain = sum(habit.gain for habit in by_column.values())
        evidence = sum(habit.gain * habit.rows for habit in by_column.values())
        if gain >= LEAST_GAIN and evidence >= _LEAST_EVIDENCE:
            strength[name] = gain * recurring[name] * (_FOR_A_NAME if named_as_entity(name) else 1)
    chosen: list[str] = []
    for name in sorted(strength, key=lambda name: (-strength[name], name)):
        # A card's cost centre is one of its habits, and would only repeat them.
        attributes = (habits[earlier][name] for earlier in chosen)
        if not any(habit.gain >= _RESTATED * habit.entropy for habit in attributes):
            chosen.append(name)
    return chosen[:MOST_FOUND]


def entity_columns(
    codes: Mapping[str, np.ndarray], categories: Collection[str], dated: bool = True
) -> list[str]:
    """Those of the `categories` that name entities, the likeliest first.

    `codes` has (rows,) for each column: from 0 up, with -1 for a blank, and a number as its bin. `dated`
    says whether the table has dates.
    """
    rows = len(next(iter(codes.values()), ()))
    sizes = {name: np.bincount(codes[name].astype(np.intp) + 1)[1:] for name in categories}
    candidates = [
        name for name in categories if may_be_entity(name, sizes[name][sizes[name] > 0], rows, dated)
    ]
    slots = {name: _slots(column_codes) for name, column_codes in codes.items()} if candidates else {}

    def habit(entity: str, other: str) -> Habit:
        crossed = np.bincount(slots[entity] * (_CROSSED + 2) + slots[other], minlength=(_CROSSED + 2) ** 2)
        crossed = crossed.reshape(_CROSSED + 2, -1)
        return Habit.of(crossed[:_CROSSED], crossed.sum(axis=0) / rows)

    return choose_entities(
        {name: {other: habit(name, other) for other in codes if other != name} for name in candidates},
        {name: recurring_share(sizes[name], rows) for name in candidates},
    )


def _slots(codes: np.ndarray) -> np.ndarray:
    """(rows,) the most frequent values from 0 up, then one slot for the rest, and one for a blank."""
    sizes = np.bincount(codes.astype(np.intp) + 1)[1:]
    ranks = np.argsort(np.argsort(-sizes, kind="stable")).clip(max=_CROSSED)
    return np.append(ranks, _CROSSED + 1)[codes]
