"""Which values of a column stand for no value."""

import numpy as np
import polars as pl

from oddwalk.checks.odds import FEWEST_ROWS
from oddwalk.data.columns.numbers import NOT_AVAILABLE, is_missing
from oddwalk.data.columns.roles import Role

_WORDS = [*NOT_AVAILABLE, "n.a.", "??", "???", "---", "unknown", "missing", "not available", "tbd", "(blank)"]
_IN_ANY_COLUMN = ["N/A", "n/a", "#N/A", "NULL", "null", "NaN", "nan"]
_HABIT = 5  # Rows, from which a word or number is used on purpose.
_LONGEST_WORD = 20  # Bytes of a word for missing.
_ALSO_ANSWERS = ["none", "nil", "-", "--", ".", "unknown", "missing"]  # As in discount=none.
_RARE_ANSWER = 0.005  # An answer that is offered is chosen more often than this.
_NINES = [10**digits - 1 for digits in range(2, 11)]
_NUMBER_CODES = [-1, -9, 999.9, -99.9, -999.9, *_NINES, *(-nines for nines in _NINES)]
_DATE_CODES = np.array(
    ["0001-01-01", "1753-01-01", "1899-12-30", "1899-12-31", "1900-01-01", "1970-01-01", "9999-12-31"],
    "datetime64[D]",
).astype(float)
_STEPS_OF_A_SCALE = 10  # With fewer values, -1 may be one of the steps.
_PILE = 3  # Times the rows of any other value in the tail.


def placeholders(values: pl.Series, numbers: np.ndarray, counts: np.ndarray, role: Role) -> np.ndarray:
    """A mask over `values`. Blanks have a count of 0."""
    found = _codes_apart(numbers, counts, role) | _piles_apart(numbers, counts, role)
    if values.dtype != pl.String:
        return found
    if role.kind in ("number", "date"):  # Any word that is used again and again, in any language.
        repeated = np.flatnonzero(np.isnan(numbers) & (counts >= _HABIT))
        found[repeated] = ~values.gather(repeated).str.contains(r"[\d#*]").to_numpy()
    return found | _words(values, numbers, counts, role)


def plainly_missing(values: pl.Series, role: Role) -> np.ndarray:
    """What stands for no value whatever the other rows hold."""
    if values.dtype != pl.String or role.kind in ("number", "date"):
        return is_missing(values)
    return values.is_in(_IN_ANY_COLUMN).fill_null(True).to_numpy()


def _words(values: pl.Series, numbers: np.ndarray, counts: np.ndarray, role: Role) -> np.ndarray:
    unread = np.flatnonzero(~np.isfinite(numbers))
    text = values if len(unread) == len(values) else values[unread]
    wordlike = (text.str.len_bytes() <= _LONGEST_WORD) & ~text.str.contains("[0-9]")
    short = unread[wordlike.fill_null(False).to_numpy()]
    words = values.gather(short).str.strip_chars().str.to_lowercase()
    found = words.is_in(_WORDS).to_numpy()
    if role.kind not in ("number", "date") and found.any():
        offered = words.is_in(_ALSO_ANSWERS).to_numpy() & (counts[short] > _RARE_ANSWER * counts.sum())
        # NA is Namibia among codes of two letters, Nan is a name, and none is an answer.
        among_codes = counts[short][words.str.contains(r"^[a-z]{2}$").to_numpy()].sum() > counts.sum() / 2
        named = values.gather(short).is_in(
            ["none", "Nan", "Nat", "Na", "Nil", "Null", *["NA"] * int(among_codes)]
        )
        found = found & ~offered & ~named.to_numpy()
    mask = np.zeros(len(values), bool)
    mask[short[found]] = True
    return mask


def _codes_apart(numbers: np.ndarray, counts: np.ndarray, role: Role) -> np.ndarray:
    """Customary codes, such as -99, that the rest of the column does not come near."""
    codes = np.isin(numbers, _DATE_CODES if role.kind == "date" else _NUMBER_CODES)
    others = np.isfinite(numbers) & ~codes
    if not codes.any() or counts[others].sum() < max(FEWEST_ROWS, counts[~codes].sum() / 2):
        return np.zeros(len(numbers), bool)
    # The ends are taken short of the last hundredth, where other mistakes lie.
    low, high = np.quantile(numbers[others], [0.01, 0.99], weights=counts[others], method="inverted_cdf")
    beyond = np.maximum(low - numbers, numbers - high)
    outermost = (numbers > numbers[others].max()) | (numbers < numbers[others].min())
    # A long tail can pass 999 by chance, but does not pile up there.
    piled = counts > _PILE * counts[others & (numbers > high)].max(initial=0)
    apart = (beyond > (high - low) / 4) & (counts > 1) & (outermost | piled)
    far = (apart | (outermost & (beyond > 3 * (high - low)))) & ((numbers != -1) | (others.sum() > 2))
    never_negative = numbers[others].min() >= 0 and others.sum() >= _STEPS_OF_A_SCALE and role.kind != "date"
    deliberate = (counts > 1) | (not (numbers[others] % 1).any())  # A measure may stray to -1.0 once.
    below_zero = (
        never_negative & deliberate & (numbers < 0) & (counts > counts[others & (numbers == 0)].sum())
    )
    return codes & ((far & (beyond > 1)) | below_zero)


def _piles_apart(numbers: np.ndarray, counts: np.ndarray, role: Role) -> np.ndarray:
    """Any other whole number at which many rows pile up, with nothing near it."""
    found, known = np.zeros(len(numbers), bool), np.isfinite(numbers) & (counts > 0)
    if role.kind != "number" or known.sum() <= FEWEST_ROWS:
        return found
    for code in (numbers[known].min(), numbers[known].max()):
        pile = numbers == code
        made_up = len(set(f"{abs(code):.0f}")) <= 2  # As 8888 and -200 are.
        if code == 0 or code % 1 or not made_up or counts[pile].sum() < _HABIT:
            continue
        others = numbers[known & ~pile]
        gap, span = np.abs(others - code).min(), np.ptp(others)
        # A limit or a standard fee piles up too, but on the side of zero where the rest are.
        found |= pile & (
            gap > (span / 20 if code < 0 <= others.min() else span / 2 if code < 0 else 3 * span)
        )
    return found
