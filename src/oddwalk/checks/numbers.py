"""Writing a number as its column does, and how numbers lie."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from oddwalk.checks.odds import FEWEST_ROWS
from oddwalk.checks.table import Field
from oddwalk.data.columns.decimals import MOST_DECIMALS, decimals_of, is_rounded
from oddwalk.data.columns.spread.tallies import thinned

_SURE_DIGITS = 14  # Of a float that has been through a few operations.
_GLANCE = 2_000  # Cells that show how a column writes its numbers.
_STRAYS = 0.01  # The share of cells that may have more decimals than their column is kept to.
_WRITTEN = r"^(?<before>[^\d(−–+.,-]*)(?<digits>[\d.,]*\d)(?<after>[^\d)-]*)$"

_REACH = 3  # Times the mean gap between the batches' figures, by which the next may lie beyond them.


def has_fractions(numbers: np.ndarray) -> bool:
    return bool((numbers > np.floor(numbers)).any())


def steps_of(numbers: np.ndarray) -> np.ndarray:
    """The worth of each number's last digit that is not zero: 100 for 1,200, and 0.1 for 2.50."""
    whole = sum(is_rounded(numbers, -zeros) for zeros in range(1, _SURE_DIGITS))
    return 10.0 ** (whole - decimals_of(numbers))


def _glance(field: Field) -> np.ndarray:
    """The codes of evenly spread cells that hold a number."""
    codes = thinned(field.codes, _GLANCE)
    held = codes[field.filled[codes] & np.isfinite(field.numbers[codes])]
    if len(held) < FEWEST_ROWS:  # The column may be nearly empty.
        held = field.codes[thinned(field.rows_with(field.filled & np.isfinite(field.numbers)), _GLANCE)]
    return held


def precision_of(field: Field) -> int | None:
    """The decimals that the column is kept to, if it has enough numbers to show that and they are not computed."""
    decimals = np.sort(decimals_of(field.numbers[_glance(field)]))
    if len(decimals) < FEWEST_ROWS:
        return None
    most = int(decimals[-1 - max(1, int(_STRAYS * len(decimals)))])
    return most if most < MOST_DECIMALS else None


def number_text(numbers: np.ndarray, field: Field, decimals: int | None = None) -> pl.Series:
    """With the column's decimal mark, its currency or unit, and the zeros that it pads its decimals with."""
    cells = pl.Series(numbers + 0.0).fill_nan(None)
    cells = cells.round_sig_figs(_SURE_DIGITS) if decimals is None else cells.round(decimals)
    text = cells.abs().cast(pl.String).str.strip_suffix(".0")
    mark = "," if field.role.decimal_comma else "."
    before, padded, after = _way_of_writing(field, mark)
    whole, fraction = text.str.splitn(".", 2).struct.unnest()
    fraction = fraction.fill_null("").str.pad_end(padded, "0")
    text = (whole + mark + fraction).str.strip_suffix(mark).zip_with(~text.str.contains("[a-z]"), text)
    return pl.Series(np.where((cells < 0).fill_null(False), "-", ""), dtype=pl.String) + before + text + after


def _way_of_writing(field: Field, mark: str) -> tuple[str, int, str]:
    """What stands before most of the column's numbers, the decimals that they are padded to, and what follows."""
    if not field.is_text:
        return "", 0, ""
    parts = field.text_of(_glance(field)).str.extract_groups(_WRITTEN).struct.unnest().drop_nulls()
    if parts.height < FEWEST_ROWS:
        return "", 0, ""
    before, after = (parts[side].mode().sort()[0] for side in ("before", "after"))
    decimals = parts["digits"].str.extract(rf"[{mark}](\d+)$").str.len_bytes().fill_null(0).sort()
    strays = int(_STRAYS * len(decimals))
    return before, decimals[strays] if decimals[strays] == decimals[-1 - strays] else 0, after


@np.errstate(over="ignore", invalid="ignore")
def cliff_ratio(margins: np.ndarray) -> float:
    """How abruptly numbers stop at zero: the rows just above it for each row as far below.

    A tendency thins out smoothly across zero, so it has about as many on either side. A bound does not.
    """
    beyond = -margins[margins < 0]
    return float(((margins >= 0) & (margins <= np.median(beyond))).sum() / len(beyond))


def room(figures: Sequence[float], least: float) -> tuple[float, float]:
    """Where the next batch's figure may lie: `least` beyond those so far, and further the more they differed."""
    margin = least + _REACH * np.ptp(figures) / max(len(figures) - 1, 1)
    return min(figures) - margin, max(figures) + margin
