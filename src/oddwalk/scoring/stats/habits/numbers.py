"""An entity's own level of a number.

On the number's scale, an entity's rows follow Student's t with six degrees of freedom, around its own mean and
with its own spread. Both are shrunk towards the table's, so an entity with few rows borrows from the rest and a
varied one is forgiven more. The table's rows follow the same law around the table's mean. As with a category,
an entity that has n other rows draws from the table's law with the chance a / (n + a).
"""

from dataclasses import dataclass

import numpy as np

from oddwalk.scoring.summary.habits.levels import Levels

FEWEST_OTHERS = 3  # Rows that show a level.
_USUAL = 1.645  # Standard deviations either side of a level: nine rows in ten.
_FEW_ROWS = 10  # Up to so many, the usual range is that of them all.
_SPREAD_ROWS = (2, 8, 32, 256)  # For how many rows the usual spread may count against an entity's own.
_PRIOR_ROWS = 2.0 ** np.arange(-6, 7)  # The values of a that are tried.
_LEAST_VARIANCE = 1e-4  # Within entities and between them, as a share of the table's.


@dataclass(frozen=True)
class _Placed:
    """(rows,) each. A row without a number is no distance away, and as likely under either law."""

    others: np.ndarray  # The entity's other rows that have one.
    distance: np.ndarray  # Squared, in the entity's standard deviations.
    likelihood: np.ndarray  # Under the entity's law, over that under the table's.

    def log_odds(self, prior: np.ndarray | float) -> np.ndarray:
        return np.log((self.others + prior) / (self.others * self.likelihood + prior))


class LevelHabit:
    """Tuned on sampled rows: their entities, numbers and weights. `gain` is over the table, in nats a row."""

    def __init__(
        self, position: int, levels: Levels, entities: np.ndarray, numbers: np.ndarray, weights: np.ndarray
    ) -> None:
        self.position, self.levels, self.scale = position, levels, levels.scale
        # A line for each entity, so that a row needs one read of memory. The last is any unseen entity.
        self._lines = np.vstack([np.vstack([levels.sums, levels.ends]).T, [0, 0, 0, 1, -1]]).astype(
            float, order="C"
        )
        rows, total, squares = levels.sums.astype(float)
        everyone = max(rows.sum(), 1)
        self.mean = total.sum() / everyone
        self.variance = max(squares.sum() / everyone - self.mean**2, 1)
        within = (squares - total**2 / rows.clip(1)).sum() / max((rows - 1).clip(0).sum(), 1)
        self.within = float(np.clip(within, _LEAST_VARIANCE * self.variance, self.variance))
        self.explained = 1 - self.within / self.variance
        # The table's mean counts for this many rows against an entity's own.
        self.borrowed = self.within / max(self.variance - self.within, _LEAST_VARIANCE * self.variance)
        tried = (self._placed(entities, numbers, spread_rows) for spread_rows in _SPREAD_ROWS)
        gains = np.array([-(placed.log_odds(_PRIOR_ROWS[:, None]) * weights).sum(axis=1) for placed in tried])
        spread_rows, prior = np.unravel_index(gains.argmax(), gains.shape)
        self.spread_rows, self.prior, self.gain = _SPREAD_ROWS[spread_rows], _PRIOR_ROWS[prior], gains.max()

    def judged(self, entities: np.ndarray, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(rows,) twice: the log odds that the number is the table's and not its entity's, and the surprise of
        one so far from the entity's level. That counts by the share of the variance that entities explain."""
        placed = self._placed(entities, numbers, self.spread_rows)
        far = _surprise(placed.distance) * (placed.others > 0) * self.explained
        return placed.log_odds(self.prior), far

    def surprise(self, entities: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """(rows,) ln(one in so many) lie so far from the level, and zero where too few other rows show one."""
        placed = self._placed(entities, numbers, self.spread_rows)
        return _surprise(placed.distance) * (placed.others >= FEWEST_OTHERS)

    def usual(self, entities: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """(2, rows) where nine in ten of each entity's other numbers lie; NaN without any. Nothing is borrowed."""
        rows, total, squares = self._others(entities, self.scale.steps(numbers))
        mean = total / np.where(rows > 0, rows, np.nan)
        reach = _USUAL * np.sqrt(np.maximum(squares / rows.clip(1) - mean**2, 0))
        steps = np.clip([mean - reach, mean + reach], *self._lines[entities, 3:].T)
        held = self.levels.others_range(entities, numbers)
        # Where numbers are sparse, one step spans many of them.
        as_held = (rows <= _FEW_ROWS) | (np.abs(steps - self.scale.steps(held)) <= 1)
        return np.where(as_held & ~np.isnan(held), held, within(self.scale.numbers(steps), held))

    def _others(self, entities: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Their count, sum and sum of squares. A number within its entity's range is taken to be a fitted one."""
        rows, total, squares, lowest, highest = self._lines.take(entities, axis=0).T
        fitted = (steps >= lowest) & (steps <= highest)
        fitted_steps = np.where(fitted, steps, 0)
        return rows - fitted, total - fitted_steps, squares - fitted_steps * fitted_steps

    def _placed(self, entities: np.ndarray, numbers: np.ndarray, spread_rows: float) -> _Placed:
        steps = self.scale.steps(numbers)
        rows, total, squares = self._others(entities, steps)
        weight = rows + self.borrowed
        mean = (total + self.borrowed * self.mean) / weight
        scatter = np.maximum(squares + self.borrowed * self.mean**2 - weight * mean * mean, 0)
        variance = (scatter + spread_rows * self.within) / (rows + spread_rows) * (1 + 1 / weight)
        # With variance v, the density at a distance d goes as (4 + d² / v) to the power of −3.5, over √v.
        from_entity, from_all = (steps - mean) ** 2 / variance, (steps - self.mean) ** 2 / self.variance
        nearer = (4 + from_all) / (4 + from_entity)
        likelihood = nearer * nearer * nearer * np.sqrt(nearer * self.variance / variance)
        absent = np.isnan(steps)
        from_entity[absent], likelihood[absent] = 0, 1
        return _Placed(rows, from_entity, likelihood)


def within(ends: np.ndarray, held: np.ndarray) -> np.ndarray:
    """(2, rows) clipped to the range that is really held, where that is known."""
    return np.where(np.isnan(ends), ends, np.fmin(np.fmax(ends, held[0]), held[1]))


def _surprise(distance: np.ndarray) -> np.ndarray:
    """−ln of the law's two tails beyond a squared distance. This closed form is ten times as quick as SciPy's."""
    cosine_squared = 4 / (4 + distance)
    sine = np.sqrt(1 - cosine_squared)
    rest = cosine_squared / (1 + sine)
    return -np.log(rest * rest * rest * (1 + sine * (9 + 3 * sine) / 8))
