"""Which values of a column stand for no value.

A word does so by its meaning. A number does so if it was chosen to be impossible: rows pile up on it, with none near,
further out than the column's tail would carry any. A real pile, such as a fee or a limit, lies within the tail's
reach. The evidence adds up in powers of ten, and a number that is a code by custom needs less of it.
"""

import numpy as np
import polars as pl

from oddwalk.checks.odds import FEWEST_ROWS
from oddwalk.data.columns.numbers import is_missing
from oddwalk.data.columns.roles import Role
from oddwalk.data.columns.spread.tallies import quantile_places, totalled
from oddwalk.data.tables.vocabulary import ALSO_ANSWERS, PLACEHOLDERS

HABIT = 5  # Rows, from which a word or number is used on purpose.
_IN_ANY_COLUMN = ["N/A", "n/a", "#N/A", "NULL", "null", "NaN", "nan"]
_LONGEST_WORD = 20  # Bytes of a word for missing.
_RARE_ANSWER = 0.005  # An answer that is offered is chosen more often than this.
# Odds are in powers of ten.
_PRIOR = -5.5  # That a number at an end of its column is a code.
_CUSTOMARY_NUMBERS = {-1: 2.5} | {
    sign * nines: min(digits, 3)
    for digits in range(1, 11)
    for nines in (10**digits - 1, round(10**digits - 0.1, 1))[: 1 + (digits > 1)]
    for sign in (1, -1)
}
_EPOCHS = ["0001-01-01", "1753-01-01", "1899-12-30", "1899-12-31", "1900-01-01", "1970-01-01", "9999-12-31"]
_CUSTOMARY_DAYS = dict.fromkeys(np.array(_EPOCHS, "datetime64[D]").astype(float).tolist(), 3)
_ZERO = 2.25  # What it adds that the pile is at zero, which programs write for nothing.
_ABOVE_ZERO = -1  # The same for any other positive number, as fees and limits are.
_ANOTHER_STEP = -15  # The same beside the few steps of a scale, which may take a hundredfold stride.
_OTHER_SIGN = 3.5  # And for one below zero, where the column is not.
_MOST_FOR_A_PILE = 2  # Which ten rows reach.
_LEAST_THINNING = 1.3  # A tail that stops dead is taken to need this factor of distance to thin tenfold.
_STEPS_OF_A_SCALE = 10  # Fewer values show no tail.
_COMMON = 0.1  # A possible value in a larger share of the rows is the column's nature.
_MOST_CODES = 4  # At either end.
_NEAR_DAYS = 730  # A date that is no further from the others is not apart.
_SAMPLED_VALUES = 10_000  # That stand for the middle of a column with more.


def placeholders(values: pl.Series, numbers: np.ndarray, counts: np.ndarray, role: Role) -> np.ndarray:
    """A mask over `values`. Blanks have a count of 0."""
    codes = _codes(numbers, counts, role)
    found = np.isin(numbers, codes) if codes else np.zeros(len(numbers), bool)
    if values.dtype == pl.String and len(unread := np.flatnonzero(~np.isfinite(numbers) & (counts > 0))):
        text = values if len(unread) == len(values) else values[unread]
        found[unread] = _words(text, counts[unread], int(counts.sum()), role)
    return found


def plainly_missing(values: pl.Series, role: Role) -> np.ndarray:
    """What stands for no value whatever the other rows hold."""
    if values.dtype != pl.String or role.kind in ("number", "date"):
        return is_missing(values)
    return values.is_in(_IN_ANY_COLUMN).fill_null(True).to_numpy()


def _words(text: pl.Series, counts: np.ndarray, rows: int, role: Role) -> np.ndarray:
    found, among_quantities = np.zeros(len(text), bool), role.kind in ("number", "date")
    if among_quantities and len(repeated := np.flatnonzero(counts >= HABIT)):  # Any word, in any language.
        found[repeated] = ~text[repeated].str.contains(r"(?i)[\d#*]|^[-+]?inf").to_numpy()
    if not len(short := np.flatnonzero(text.str.contains(rf"^[ -/:-~]{{1,{_LONGEST_WORD}}}$").to_numpy())):
        return found
    words = text[short].str.strip_chars().str.to_lowercase()
    listed = words.is_in(PLACEHOLDERS).to_numpy()
    if listed.any() and not among_quantities:
        # Only a list, whose values recur, offers answers.
        offered = words.is_in(ALSO_ANSWERS).to_numpy() & (counts[short] > _RARE_ANSWER * rows)
        offered &= 2 * len(text) <= rows
        # NA is Namibia among codes of two letters, Nan is a name, and none is an answer.
        among_codes = counts[short][words.str.contains(r"^[a-z]{2}$").to_numpy()].sum() > rows / 2
        named = text[short].is_in(["none", "Nan", "Nat", "Na", "Nil", "Null", *["NA"] * int(among_codes)])
        listed = listed & ~offered & ~named.to_numpy()
    found[short[listed]] = True
    return found


def _codes(numbers: np.ndarray, counts: np.ndarray, role: Role) -> list[float]:
    known = np.isfinite(numbers)
    if (rows := counts @ known) < max(FEWEST_ROWS, counts.sum() / 2):
        return []
    distinct, rows = _tallied(*((numbers, counts) if known.all() else (numbers[known], counts[known])))
    customary, found = list(_CUSTOMARY_DAYS if role.kind == "date" else _CUSTOMARY_NUMBERS), []
    may_be_codes = (rows >= HABIT) | np.isin(distinct, customary)
    if len(distinct) <= 2 or not may_be_codes.any():
        return []
    steps = np.diff(distinct)
    next_door = 1.5 * np.partition(steps, (len(steps) - 1) // 4)[(len(steps) - 1) // 4]
    for sign in (-1, 1):
        piles = np.flatnonzero(may_be_codes)[::-sign][:_MOST_CODES]
        # Codes hide one another, so the outermost few are tried together.
        for group in (piles[:size] for size in range(len(piles), 0, -1)):
            pile, inner = distinct[group[-1]], distinct[np.clip(group[-1] - sign, 0, len(distinct) - 1)]
            if abs(pile - inner) <= next_door and pile not in customary:
                continue  # It adjoins the other values, so it is one of them.
            rest = np.ones(len(distinct), bool)
            rest[group] = False
            if (_code_odds(distinct[group], rows[group], distinct[rest], rows[rest], sign, role) > 0).all():
                found += distinct[group].tolist()
                distinct, rows, may_be_codes = distinct[rest], rows[rest], may_be_codes[rest]
                break
    return found


def _tallied(numbers: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct numbers in order, and their rows. Of very many, a sample stands for the rare ones in the middle."""
    if (stride := len(numbers) // _SAMPLED_VALUES) > 1:
        low, high = np.quantile(numbers[::stride], [0.002, 0.998])
        exact = (numbers <= low) | (numbers >= high) | (counts >= stride)
        drawn = stride * np.flatnonzero(~exact[::stride])
        numbers, counts = np.r_[numbers[exact], numbers[drawn]], np.r_[counts[exact], stride * counts[drawn]]
    return totalled(numbers, counts)


@np.errstate(all="ignore")
def _code_odds(
    piles: np.ndarray, piled: np.ndarray, rest: np.ndarray, rows: np.ndarray, sign: int, role: Role
) -> np.ndarray:
    """(piles,) in powers of ten, against the `rest` of the column, which is ascending."""
    rows_so_far, never = rows.cumsum(), np.full(len(piles), -np.inf)
    if len(rest) < 2 or rows_so_far[-1] < FEWEST_ROWS:
        return never
    # The edge is taken short of the last hundredth, where other mistakes lie.
    shares = 0.5 + sign * np.array([0, 0.4, 0.49])
    middle, shoulder, edge = rest[quantile_places(rows, *shares)]
    if sign * (piles[-1] - edge) <= 0:
        return never
    step = _NEAR_DAYS if role.kind == "date" else np.median(np.diff(rest))
    near, far = (max(abs(each - middle), step) for each in (shoulder, edge))
    # How many times over the tail would have thinned tenfold, if it went on as it began.
    thinnings = np.log((np.abs(piles - middle) - step) / far) / np.log(max(far / near, _LEAST_THINNING))
    # A code stands alone: few rows lie between it and halfway back to the other values, and few beyond it.
    # For a customary code such as 9999, only those nearby count, as other mistakes may lie further out.
    customary = np.isin(piles, list(_CUSTOMARY_DAYS if role.kind == "date" else _CUSTOMARY_NUMBERS))
    surroundings = (edge + piles) / 2, np.where(customary, 2 * piles - edge, sign * np.inf)
    neighbours = np.abs(np.diff(np.r_[0, rows_so_far][np.searchsorted(rest, surroundings)], axis=0))[0]
    if (~customary & (neighbours >= piled)).any():
        return never
    for_the_pile = np.minimum(2 * np.log10(piled / (1 + neighbours)), _MOST_FOR_A_PILE)
    looks = _looks(piles, piled / (piled + rows_so_far[-1]), rest, role)
    other_sign = (
        (piles < 0)
        & (edge >= 0)
        & (piles < rest[0])
        & (len(rest) >= _STEPS_OF_A_SCALE)
        & (role.kind != "date")
    )
    other_sign &= (piled > 1) | (not (rest % 1).any())  # A measure may stray to -1.0 once.
    return _PRIOR + np.nan_to_num(thinnings).clip(min=0) + for_the_pile + looks + _OTHER_SIGN * other_sign


def _looks(piles: np.ndarray, shares: np.ndarray, rest: np.ndarray, role: Role) -> np.ndarray:
    """What the numbers themselves add to the odds."""
    dates = role.kind == "date"
    customs = _CUSTOMARY_DAYS if dates else _CUSTOMARY_NUMBERS
    by_custom = np.array([customs.get(each, -np.inf) for each in piles.tolist()])
    if len(rest) < _STEPS_OF_A_SCALE:
        possible = np.full(len(piles), _ANOTHER_STEP)
    else:  # Among many numbers that name things, none is further out than another.
        possible = np.where(
            (piles == 0) & (not dates), _ZERO, _ABOVE_ZERO if role.kind in ("number", "date") else -np.inf
        )
    possible = np.where((shares > _COMMON) | role.codes, -np.inf, possible)
    return np.maximum(by_custom, np.where((piles < 0) & (not dates), 0, possible))
