"""A group of gross values: up to a tenth of the rows, beyond a gap that no long tail would leave.

Take the distances from the median, furthest first. In a Pareto tail, the heaviest that is honest, the ratio of the
k-th to the next has k · ln(ratio) exponential, with a mean that the further ratios show (Hill's estimate).
Rows that share a number count only as far as they outnumber the repeats within the gap. Beside a few steps, as of a
price list, they count once.
"""

from dataclasses import dataclass, replace

import numpy as np

from oddwalk.data.columns.spread.tallies import quantiles

MOST_SHARE = 0.13  # Of the rows: a tenth, and what a sample may add to it.
_FEWEST_MEMBERS = 3  # Fewer are strays.
_STEPS = 10  # So few numbers on one side of the median are steps.
_LEAST_ROWS = 50  # Fewer do not show a bulk.
_LEAST_RATIO = 1.5  # Of the distances on either side of the gap.
_OF_THE_STRETCH = 0.35  # Of the orders of magnitude that the bulk's tail covers, which the gap must span too.
_LEAST_SPREADS = 3.5  # Interquartile ranges from the median, within which nothing is gross.
_SURPRISE = 14  # Nats. An honest tail leaves such a gap in about one column of 10,000.
_TAIL_ROWS = 30  # Within the gap, that show how the bulk thins out; or as many as lie beyond it.
_TAIL_NUMBERS = 6  # The fewest distinct ones among them.
_PRIOR_NUMBERS = 2  # What the belief in a tail as heavy as Cauchy's is worth beside those.


@dataclass(frozen=True)
class Gap:
    sign: int  # 1 above the bulk, and -1 below.
    middle: float
    last: float  # The outermost number of the bulk.
    first: float  # The innermost of the group.
    spares_zero: bool = False  # Where most numbers are zero, it means none.

    def distances(self, numbers: np.ndarray) -> np.ndarray:
        """In reaches, so that 1 or more lies in the group."""
        with np.errstate(over="ignore"):
            distances = (numbers - self.middle) / self.reach
        return np.where(numbers == 0, 0, distances) if self.spares_zero else distances

    @property
    def ratio(self) -> float:
        return (self.first - self.middle) / (self.last - self.middle)

    @property
    def reach(self) -> float:
        """From the middle to where the group begins: halfway across the gap, by ratio."""
        return self.sign * float(
            np.sqrt(abs(self.last - self.middle)) * np.sqrt(abs(self.first - self.middle))
        )


@np.errstate(over="ignore", invalid="ignore")
def gaps_around(ascending: np.ndarray, rows: np.ndarray) -> list[Gap]:
    """Of distinct finite numbers and their rows."""
    if spares_zero := bool(rows @ (ascending == 0) > rows.sum() / 2):
        ascending, rows = ascending[ascending != 0], rows[ascending != 0]
    if rows.sum() < _LEAST_ROWS:
        return []
    lower, middle, upper = quantiles(ascending, rows, 0.25, 0.5, 0.75)
    if not lower < middle < upper:  # A pile has no spread to measure by.
        return []
    found = (_gap(ascending[::-sign], rows[::-sign], float(middle), upper - lower, sign) for sign in (1, -1))
    return [replace(gap, spares_zero=spares_zero) for gap in found if gap]


def _gap(inward: np.ndarray, rows: np.ndarray, middle: float, spread: float, sign: int) -> Gap | None:
    distances = sign * (inward - middle)
    logs, rows_so_far = np.log(distances[distances > 0]), rows.cumsum()
    widths, stretch = (
        logs[:-1] - logs[1:],
        logs[1:] - np.log(spread),
    )  # Of each gap, and of the tail within it.
    places = np.flatnonzero(
        (rows_so_far[: len(widths)] <= MOST_SHARE * rows_so_far[-1])
        & (logs[:-1] >= np.log(_LEAST_SPREADS * spread))
        & (widths >= np.maximum(np.log(_LEAST_RATIO), _OF_THE_STRETCH * stretch))
    )
    for place in places[::-1].tolist():  # The innermost first. They are few, as each is a large ratio.
        beyond = rows_so_far[place]
        end = max(int(rows_so_far.searchsorted(beyond + max(_TAIL_ROWS, beyond))), place + _TAIL_NUMBERS) + 1
        tail = logs[place + 1 : end + 1]
        heaviness = ((tail - tail[-1]).sum() + _PRIOR_NUMBERS) / (len(tail) - 1 + _PRIOR_NUMBERS)
        stepped = len(logs) - place <= _STEPS
        members = max(place + 1, 0 if stepped else beyond / rows[place + 1 : place + 1 + len(tail)].mean())
        if members >= _FEWEST_MEMBERS and members * widths[place] >= _SURPRISE * heaviness:
            return Gap(sign, middle, float(inward[place + 1]), float(inward[place]))
    return None
