"""`range`: a number or date far outside its column or its group."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from oddwalk.checks.rules import Rule
from oddwalk.checks.suspects import suspects
from oddwalk.checks.table import Field, Table

_FEWEST_ROWS, _FEWEST_VALUES = 30, 8  # Fewer do not show how a tail falls off.
_MARGIN = 8  # A tail that goes on as it began passes its fence in one column in e**8, about 3,000.
_EDGE_ROWS = 30  # The outermost believed rows, whose spread a gap is measured by.
_CLIFF = 6  # Times that spread. An exponential tail leaves such a gap in a few columns of a million.
_DROP, _DROP_FROM_STEPS = 1, 3  # The least such gap, in powers of e. A few steps may lie far apart by design.
_RARE = 0.01
_TIMES_SMALLER = 5  # A slip of the unit or the decimal mark is a factor of ten or more.
_MOST_GROUPS, _SCREENED_ROWS = 200, 10_000
_TELLING = 0.5  # The share of a column's variance that its groups must explain.
_UNIT_FACTORS = np.array([1e-3, 1e-2, 1e2, 1e3])
_IN_COLUMN, _IN_GROUP = 0.8, 0.7


def find(table: Table, rules: list[Rule]) -> Iterator[pl.DataFrame]:
    for field in table.fields:
        if not (field.is_quantity or _is_scale(field)) or field.is_clock:
            continue
        numbers = field.quantities[field.codes]
        rows = np.flatnonzero(~np.isnan(numbers))
        yield from _far_cells(field, rows, numbers[rows], "", _IN_COLUMN)
        if (kinds := _telling_column(table, field, numbers)) is not None:
            rows = rows[np.argsort(kinds.codes[rows], kind="stable")]
            for own in np.split(rows, np.flatnonzero(np.diff(kinds.codes[rows])) + 1):
                group = int(kinds.codes[own[0]])
                if kinds.filled[group]:
                    where = f" with {kinds.name}={kinds.text[group]}"
                    yield from _far_cells(field, own, numbers[own], where, _IN_GROUP)


def _is_scale(field: Field) -> bool:
    """A few numbers, such as 1 to 5, which are read as categories but still have a size."""
    if field.role.kind != "category" or field.role.codes or field.filled.sum() > _FEWEST_VALUES:
        return False
    return bool(np.isfinite(field.numbers[field.filled]).all())


def _far_cells(
    field: Field, rows: np.ndarray, numbers: np.ndarray, where: str, confidence: float
) -> Iterator[pl.DataFrame]:
    is_date = field.role.kind == "date"
    # Where zero is common it means none, and says nothing of how large the others are.
    judged = (numbers != 0) | ((numbers == 0).sum() <= _RARE * len(numbers))
    low, high = _believed_range(np.sort(numbers[judged]), is_date)
    far = judged & ((numbers < low) | (numbers > high))
    if not far.any():
        return
    near = numbers[~far]
    first, last = field.text_of(field.codes[rows[~far][[near.argmin(), near.argmax()]]])
    counts = f"{len(near):,} of the {len(rows):,} filled cells"
    evidence = f"{field.name} is between {first} and {last} in {counts}{where}"
    yield suspects(
        "range",
        field,
        rows[far],
        finding=f"{field.name} is far outside its {'group' if where else 'column'}",
        evidence=evidence,
        confidence=confidence,
        suggestion=None if is_date or field.role.decimal_comma else _in_another_unit(numbers[far], near),
    )


def _believed_range(body: np.ndarray, is_date: bool) -> tuple[float, float]:
    """The least and greatest of the ascending numbers that are not far out."""
    if len(body) < _FEWEST_ROWS:
        return -np.inf, np.inf
    lower, middle, upper = _quantiles(body, [0.1, 0.5, 0.9])
    if lower == upper:
        return -np.inf, np.inf
    # Linear in the middle and logarithmic beyond, so that even a power law has an exponential tail.
    scaled = np.arcsinh((body - middle) / (upper - lower) * 2)
    has_tails = np.count_nonzero(np.diff(body)) >= _FEWEST_VALUES
    too_high, too_low = (
        max(_past_fence(side), _past_cliff(side, _DROP)) if has_tails else _past_cliff(side, _DROP_FROM_STEPS)
        for side in (scaled, -scaled[::-1])
    )
    if (
        has_tails and not is_date and lower > 0
    ):  # Too small by a factor, or below zero, is not far on that scale.
        positive = body[body > 0]
        not_positive = len(body) - len(positive)
        tiny = _past_fence(-np.log(positive[::-1]))
        tiny = int((positive[:tiny] * _TIMES_SMALLER <= positive[tiny + tiny // 4]).sum())
        negative = int((body < 0).sum())
        too_low = max(too_low, tiny and tiny + not_positive, negative * (negative <= _RARE * len(body)))
    too_high, too_low = _set_apart(body, too_high), _set_apart(-body[::-1], too_low)
    low, high = body[too_low] if too_low else -np.inf, body[-too_high - 1] if too_high else np.inf
    return low, high


def _quantiles(ordered: np.ndarray, shares: list[float]) -> np.ndarray:
    return ordered[(np.array(shares) * (len(ordered) - 1)).astype(int)]


def _past_fence(ordered: np.ndarray) -> int:
    """How many of the ascending numbers lie past where their upper tail should end."""
    q75, q90, q95, q99 = _quantiles(ordered, [0.75, 0.9, 0.95, 0.99])
    # The tail's scale is measured twice, as the mistakes themselves may stretch the outer measure.
    inner, outer = (q95 - q75) / np.log(5), (q99 - q90) / np.log(10)
    measured_well = len(ordered) >= 1000 and 0 < outer < 2 * inner
    scale = outer if measured_well else inner
    scale *= 1 + _FEWEST_ROWS / len(ordered)  # Few rows may understate it.
    fence = q90 + scale * (np.log(len(ordered) / 10) + _MARGIN)
    return int((ordered > fence).sum()) if scale > 0 else 0


def _past_cliff(scaled: np.ndarray, drop: float) -> int:
    """How many lie well past the end of a column that, like age, ends abruptly."""
    firsts, gaps, spreads = _gaps(scaled, int(_RARE * len(scaled)) + 1)
    return _from_first(scaled, firsts[gaps > np.maximum(_CLIFF * spreads, drop)])


def _set_apart(ordered: np.ndarray, far: int) -> int:
    """How many of the `far` highest lie beyond a gap of twice the spread of the rows before it."""
    # The fence may cut through a cluster of mistakes, so the gap is sought a little inside it too.
    firsts, gaps, spreads = _gaps(ordered, far + far // 4)
    return _from_first(ordered, firsts[gaps > 2 * spreads])


def _gaps(ordered: np.ndarray, highest: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The places of the highest numbers, the gap below each, and the spread of the rows below that gap."""
    firsts = np.arange(len(ordered) - highest, len(ordered))
    below, edge = ordered[firsts - 1], min(_EDGE_ROWS, len(ordered) // 4)
    return firsts, ordered[firsts] - below, below - ordered[firsts - 1 - edge]


def _from_first(ordered: np.ndarray, places: np.ndarray) -> int:
    return len(ordered) - int(places[0]) if len(places) else 0


def _in_another_unit(far: np.ndarray, near: np.ndarray) -> pl.Series:
    """The number times a factor such as 1,000, where just one brings it among the others."""
    low, high = np.quantile(near, [0.01, 0.99])
    scaled = np.outer(far, _UNIT_FACTORS)
    fits = (scaled >= low) & (scaled <= high) & (low > 0)
    chosen = pl.Series(scaled[np.arange(len(far)), fits.argmax(axis=1)]).round_sig_figs(12)
    return chosen.cast(pl.String).str.strip_suffix(".0").set(pl.Series(fits.sum(axis=1) != 1), None)


def _telling_column(table: Table, field: Field, numbers: np.ndarray) -> Field | None:
    """The column of categories that best explains the order of the numbers, if one does."""
    rows = table.sample[:_SCREENED_ROWS]
    rows = rows[~np.isnan(numbers[rows])]
    if len(rows) < 2 * _FEWEST_ROWS or field not in table.paired:
        return None
    ranks = pl.Series(numbers[rows]).rank().to_numpy() - (len(rows) + 1) / 2
    best, most = None, _TELLING * (ranks @ ranks)
    for kinds in table.paired:
        if not kinds.is_quantity and len(kinds.values) <= min(_MOST_GROUPS, table.height / _FEWEST_ROWS):
            groups = kinds.codes[rows]
            sums = np.bincount(groups, ranks * kinds.filled[groups])
            explained = (sums**2 / np.maximum(np.bincount(groups), 1)).sum()
            if explained > most:
                best, most = kinds, explained
    return best
