"""A lasting change of habits from some date.

The evidence is the Bayes factor of two sets of habits, before a moment and from then on, against one set
throughout. A set has a Dirichlet law for each category and a normal level for each number, around the table's,
and columns that restate each other share a vote. Every habit drifts a little, which enough rows would prove,
so an entity's rows count for no more than a few dozen. A change that many make at once is the table's, and is
shared among them.
"""

from functools import reduce
from operator import add

import numpy as np
import polars as pl
from scipy.special import gammaln

from oddwalk.data.columns.features import day_text
from oddwalk.scoring.entities.kind import EntityEvidence, Fact
from oddwalk.scoring.entities.log import MINUTES_A_DAY, Events, Runs
from oddwalk.scoring.entities.peers import TELLING_ROWS
from oddwalk.scoring.entities.rhythm import Rhythm
from oddwalk.scoring.stats.habits.categories import CategoryCounts
from oddwalk.scoring.stats.habits.numbers import LevelHabit
from oddwalk.scoring.wording.habits import habit_labels, range_texts, some
from oddwalk.scoring.wording.headings import heading

_PARTS = 8  # Of an entity's rows, between which a change is first sought.
_LEAST_ROWS = 5  # On either side of a change.
_LEAST_DAYS = 3  # On either side of it too. A shorter spell does not last.
_LEAST_PRIOR = 1.0  # Rows for which the table's shares count, however firm the habit.
_ABOUT_THEN = 1 / 30  # Of the time that the changes span, either way.
_TOGETHER = 0.01  # If a larger share of the entities change at once, it is the table that has changed.
_FEW_TOGETHER = 3  # And so many, however few there are.
_PREFER_A_RISE = 1.25  # What an entity has taken up says more than what it has dropped.
_STEPS = 1024  # Parts of a nat. Log odds are summed in whole parts, so that row order changes no sum.


class _Split:
    """Each entity's rows in a few consecutive parts. A cut lies after each part but the last."""

    def __init__(self, events: Events, part: np.ndarray, parts: int) -> None:
        self.runs, self.part, self.parts = events.runs, part, parts
        self.entity = self.runs.spread(np.arange(len(self.runs.starts)))

    def sides(self, group: np.ndarray, weights: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """(groups, cuts) twice: the sum before each cut, and after it."""
        summed = np.bincount(group * self.parts + self.part, weights, (group.max() + 1) * self.parts)
        running = summed.reshape(-1, self.parts).cumsum(axis=1)
        return running[:, :-1], running[:, -1:] - running[:, :-1]


class _Category:
    def __init__(self, events: Events, counts: CategoryCounts, prior: float) -> None:
        width, self.prior = counts.pairs.width, max(prior, _LEAST_PRIOR)
        keys = events["entity"].astype(np.int64) * width + events[f"value{counts.position}"]
        keys, self.pair = np.unique(keys, return_inverse=True)
        self.entities, self.value = Runs(keys // width), keys % width
        self.lent = self.prior * counts.shares[self.value][:, None]  # (pairs, 1) rows borrowed from the table

    def gains(self, split: _Split) -> np.ndarray:
        """(entities, cuts) the log Bayes factor."""

        def gain(before: np.ndarray, after: np.ndarray, lent: np.ndarray | float) -> np.ndarray:
            whole = before[:, :1] + after[:, :1]
            return gammaln(before + lent) + gammaln(after + lent) - gammaln(whole + lent) - gammaln(lent)

        return self.entities.sum(gain(*split.sides(self.pair), self.lent)) - gain(
            *split.sides(split.entity), self.prior
        )

    def _shares(self, split: _Split) -> list[np.ndarray]:
        """(pairs,) before the one cut, and after it."""
        sides = zip(split.sides(self.pair), split.sides(split.entity), strict=True)
        return [
            ((alike + self.lent) / (self.entities.spread(rows) + self.prior))[:, 0] for alike, rows in sides
        ]

    def leanings(self, split: _Split) -> np.ndarray:
        """(rows,) the log odds that each belongs after the one cut."""
        before, after = self._shares(split)
        return np.log(after / before)[self.pair]

    def facts(self, split: _Split) -> np.ndarray:
        """(5, entities) the value whose share moved most, its rows before and after, and the other side's favourite."""
        (before, after), (share_before, share_after) = (
            (rows[:, 0] for rows in split.sides(self.pair)),
            self._shares(split),
        )
        moved = self.entities.argmax(
            np.maximum(_PREFER_A_RISE * (share_after - share_before), share_before - share_after)
        )
        rose = share_after[moved] > share_before[moved]
        other = self.entities.argmax(np.where(self.entities.spread(rose), before, after))
        others = np.where(rose, before[other], after[other])
        return np.array([self.value[moved], before[moved], after[moved], self.value[other], others])


class _Number:
    def __init__(self, events: Events, level: LevelHabit) -> None:
        steps = events[f"steps{level.position}"].astype(float)
        self.level, self.filled, self.steps = level, ~np.isnan(steps), np.nan_to_num(steps)

    def _sums(self, split: _Split) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each side, the rows with a number and the sum of their steps."""
        return list(
            zip(split.sides(split.entity, self.filled), split.sides(split.entity, self.steps), strict=True)
        )

    def gains(self, split: _Split) -> np.ndarray:
        level, (before, after) = self.level, self._sums(split)

        def evidence(rows: np.ndarray, total: np.ndarray) -> np.ndarray:
            weight = rows + level.borrowed
            return (
                (total - rows * level.mean) ** 2 / (weight * level.within) + np.log(level.borrowed / weight)
            ) / 2

        return evidence(*before) + evidence(*after) - evidence(before[0] + after[0], before[1] + after[1])

    def _means(self, split: _Split) -> list[np.ndarray]:
        return [(total / rows.clip(1))[:, 0] for rows, total in self._sums(split)]

    def leanings(self, split: _Split) -> np.ndarray:
        before, after = (means[split.entity] for means in self._means(split))
        return self.filled * (after - before) * (self.steps - (before + after) / 2) / self.level.within

    def facts(self, split: _Split) -> np.ndarray:
        """(5, entities) the medians before and after, in the second and third place. One wild row moves a mean."""
        rows = pl.DataFrame({"entity": split.entity, "side": split.part.astype(np.int8), "steps": self.steps})
        medians = rows.filter(self.filled).group_by("entity", "side").median()
        facts = np.zeros((5, len(split.runs.starts)))
        places = 1 + medians["side"].to_numpy(), medians["entity"].to_numpy()
        facts[places] = self.level.scale.numbers(medians["steps"].to_numpy())
        return facts


class Change(EntityEvidence):
    title, needs = "change of habits", "time"
    ordinary = 0.9  # Real changes are common, and should not hide each other.

    def measured(self, events: Events) -> pl.DataFrame | None:
        habits, events = self.log.habits, events.dated
        if not habits.positions or not events.height:
            return None
        events = events.where(events.runs.spread(events.runs.max(_may_begin(events))))
        if not events.height:
            return None
        features: list[_Category | _Number] = [
            _Category(events, counts, prior)
            for counts, (prior,) in zip(habits.categories, habits.priors, strict=True)
        ]
        features += [_Number(events, level) for level in habits.numbers]
        weighted = list(zip(habits.weights, features, strict=True))
        # First the best of a few cuts; then the row at which the two sets of habits that it gives fit best.
        rough = _Split(events, _parts(events), _PARTS)
        best = np.sum([weight * each.gains(rough) for weight, each in weighted], axis=0).argmax(axis=1)
        rough = _Split(events, rough.part > best[rough.entity], 2)
        start = _best_start(events, reduce(add, (weight * each.leanings(rough) for weight, each in weighted)))
        split = _Split(events, np.arange(events.height) >= start[rough.entity], 2)
        gains = np.array([weight * each.gains(split)[:, 0] for weight, each in weighted])
        lead, everyone = gains.argmax(axis=0), np.arange(len(start))
        told = np.array([each.facts(split) for each in features])[lead, :, everyone].T
        return pl.DataFrame(
            {
                "entity": events["entity"][start],
                "gain": gains.cumsum(axis=0)[-1],
                "first": events["minute"][start],
                "rows_before": start - events.runs.starts,
                "rows": events.runs.sizes,
                "habit": lead,
            }
            | dict(zip(("value", "before", "after", "other", "others"), told.astype(float), strict=True))
        )

    def judged(self, facts: pl.DataFrame | None) -> pl.DataFrame | None:
        if facts is None:
            return None
        rows = facts["rows"].to_numpy()
        surprise = (facts["gain"].to_numpy() * TELLING_ROWS / (TELLING_ROWS + rows)).clip(0)
        strong = surprise > np.quantile(surprise, self.ordinary)
        return facts.with_columns(
            surprise=surprise / _sharing(facts["first"].to_numpy() // MINUTES_A_DAY, strong, self.rhythm)
        )

    def reason(self, fact: Fact) -> str:
        habits, earlier = self.log.habits, fact["rows_before"]
        feature, later = self.log.model.features[habits.positions[fact["habit"]]], fact["rows"] - earlier
        start = f"from {day_text(fact['first'] // MINUTES_A_DAY)}, {heading(feature.name)} is"
        if fact["habit"] >= len(habits.categories):
            levels = np.array([[fact["before"], fact["after"]]] * 2)
            before, after = range_texts(levels, self.log.decimals[habits.positions[fact["habit"]]])
            return f"{start} about {after} in its {later:,} rows; in the {earlier:,} before, it was about {before}"
        value, other = habit_labels(feature, np.array([fact["value"], fact["other"]], int))
        instead = "" if other == value else f" (most often {other}, in {fact['others']:,.0f})"
        now, was = ("", instead) if fact["after"] / later > fact["before"] / earlier else (instead, "")
        return (
            f"{start} {value} in {some(fact['after'], later)} of its {later:,} rows{now}; "
            f"before, in {some(fact['before'], earlier)} of {earlier:,}{was}"
        )

    def marked(self, fact: Fact, events: Events) -> np.ndarray:
        return events["minute"] >= fact["first"]


def _sharing(days: np.ndarray, strong: np.ndarray, rhythm: Rhythm) -> np.ndarray:
    """(entities,) a divisor from 1 up, large where unusually many others changed strongly at that time."""
    reach, dates = np.ptp(days) * _ABOUT_THEN, np.sort(days[strong])
    others = dates.searchsorted(days + reach, "right") - dates.searchsorted(days - reach) - strong
    expected = len(dates) * rhythm.between(days - reach, days + reach) / rhythm.rows.sum()
    return np.maximum((others - expected) / max(_TOGETHER * len(days), _FEW_TOGETHER), 1)


def _parts(events: Events) -> np.ndarray:
    """(rows,) Rows of one day share a part, so that their order changes nothing."""
    runs, days = events.runs, events.days
    return (days.spread(days.starts) - runs.spread(runs.starts)) * _PARTS // runs.spread(runs.sizes)


def _may_begin(events: Events) -> np.ndarray:
    """(rows,) the first of a day, with enough rows and days on either side."""
    runs, new_day = events.runs, events.days.first
    rows_before, day = np.arange(events.height) - runs.spread(runs.starts), new_day.cumsum()
    days_before = day - runs.spread(day[runs.starts])
    enough_rows = np.minimum(rows_before, runs.spread(runs.sizes) - rows_before) >= _LEAST_ROWS
    enough_days = np.minimum(days_before, runs.spread(runs.sum(new_day)) - days_before) >= _LEAST_DAYS
    return new_day & enough_rows & enough_days


def _best_start(events: Events, leanings: np.ndarray) -> np.ndarray:
    """(entities,) the row from which the summed log odds of belonging to the later habits are highest."""
    whole = np.rint(leanings * _STEPS).astype(np.int64)
    return events.runs.argmax(np.where(_may_begin(events), whole - whole.cumsum(), np.iinfo(np.int64).min))
