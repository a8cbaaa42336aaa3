"""A burst: one day or hour far busier than the entity's others.

Rows come in clumps, so only the periods in which an entity is active count. What each holds beyond its first
row follows a geometric law, whose rate is the entity's own: it is learnt from its other periods, with a beta
prior at the usual entity's. Where the table's rhythm would bring it more rows on a day than on its others, they
count for that much less.
"""

import numpy as np
import polars as pl
from scipy.special import betaln

from oddwalk.data.columns.features import day_text
from oddwalk.errors import counted
from oddwalk.scoring.entities.kind import EntityEvidence, Fact
from oddwalk.scoring.entities.log import MINUTES_A_DAY, Events, Runs

_PRIOR_PERIODS = 2  # For how many of an entity's own periods the usual entity's pace counts.
_LEAST_EXCESS = 0.05  # The mean of that pace, in rows beyond the first, where nobody has two in a period.
_HOUR = 60  # Minutes.


class _Burst(EntityEvidence):
    title, needs = "burst", "time"
    ordinary = 0.95  # Lower than usual: the model fits well enough to let 5% of the entities be odd.

    def _pace(self, events: Events) -> np.ndarray:
        """(rows,) one more than the rows that its day would bring, if the entity kept step with the others."""
        runs, days = events.runs, events.days
        day = events["minute"] // MINUTES_A_DAY
        in_its_time = self.rhythm.between(day[runs.starts], runs.max(day)) - runs.sizes
        that_day = self.rhythm.between(day[days.starts], day[days.starts]) - days.sizes
        return 1 + runs.spread(runs.sizes / in_its_time.clip(1)) * days.spread(that_day)

    def _busiest(self, events: Events, period: np.ndarray, counts: np.ndarray) -> pl.DataFrame:
        """Each entity's busiest period. `counts` says of each row whether it adds to its period's count."""
        periods, entity, minute = Runs(events["entity"], period), events["entity"], events["minute"]
        entities, sizes = Runs(entity[periods.starts]), periods.sum(counts)
        pace = self._pace(events)[periods.starts]
        usual = (entities.spread(entities.sum(pace)) - pace) / entities.spread(entities.sizes - 1).clip(1)
        excess = (sizes - 1) / np.where(usual > 0, pace / usual.clip(1), 1).clip(1)
        top = entities.argmax(excess)
        other_rows = periods.sizes.copy()
        other_rows[top] = 0
        return pl.DataFrame(
            {
                "entity": entity[periods.starts[top]],
                "excess": excess[top],
                "other_periods": entities.sizes - 1,
                "other_excess": entities.sum(sizes - 1) - (sizes[top] - 1),
                "rows": periods.sizes[top],
                "count": sizes[top],
                "next_rows": entities.max(other_rows),
                "next_count": entities.max(np.where(other_rows > 0, sizes, 0)),
                "first": minute[periods.starts[top]],
                "last": minute[periods.starts[top] + periods.sizes[top] - 1],
            }
        )

    def judged(self, facts: pl.DataFrame | None) -> pl.DataFrame | None:
        if facts is None:
            return None
        excess, periods, others = (
            facts[name].to_numpy() for name in ("excess", "other_periods", "other_excess")
        )
        pace = max(float(np.mean((others + excess) / (periods + 1))), _LEAST_EXCESS)
        stops, goes_on = _PRIOR_PERIODS + periods, _PRIOR_PERIODS * pace + others
        surprise = betaln(stops, goes_on) - betaln(stops, goes_on + excess) - np.log1p(periods)
        return facts.with_columns(surprise=surprise.clip(0))

    def marked(self, fact: Fact, events: Events) -> np.ndarray:
        return (events["minute"] >= fact["first"]) & (events["minute"] <= fact["last"])


class BusyDay(_Burst):
    def measured(self, events: Events) -> pl.DataFrame | None:
        events = events.dated
        if not events.height:
            return None
        return self._busiest(events, events["minute"] // MINUTES_A_DAY, np.ones(events.height, bool))

    def reason(self, fact: Fact) -> str:
        day = day_text(fact["first"] // MINUTES_A_DAY)
        return f"{counted(fact['rows'], 'row')} on {day}, where {_beside_the_next(fact, 'day')}"


class BusyHour(_Burst):
    """Rows of one minute, such as an invoice's lines, count once. Hours are tried from the half hour too."""

    def measured(self, events: Events) -> pl.DataFrame | None:
        events = events.dated
        if self.log.hour is None or not events.height:
            return None
        minute = events["minute"]
        new_minute = Runs(events["entity"], minute).first
        whole, half = (
            self._busiest(events, (minute + shift) // _HOUR, new_minute) for shift in (0, _HOUR / 2)
        )
        better = half["excess"] > whole["excess"]
        return pl.concat([whole.filter(~better), half.filter(better)])

    def reason(self, fact: Fact) -> str:
        first, last = (
            f"{minute % MINUTES_A_DAY // 60:02.0f}:{minute % 60:02.0f}"
            for minute in (fact["first"], fact["last"])
        )
        rows, when = (
            counted(fact["rows"], "row"),
            f"from {first} to {last} on {day_text(fact['first'] // MINUTES_A_DAY)}",
        )
        if fact["next_rows"] >= fact["rows"] and fact["count"] > fact["next_count"]:
            others = f"no other hour has over {fact['next_count']}"
            return f"{rows} in {fact['count']} separate minutes {when}, where {others}"
        return f"{rows} {when}, where {_beside_the_next(fact, 'hour')}"


def _beside_the_next(fact: Fact, period: str) -> str:
    if fact["next_rows"] >= fact["rows"]:
        return f"its other busy {period}s came when the whole table was busier"
    return (
        f"its next busiest {period} has {fact['next_rows']:,}"
        if fact["next_rows"]
        else f"it has no other {period}"
    )
