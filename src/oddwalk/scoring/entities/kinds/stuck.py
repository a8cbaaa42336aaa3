"""One value held for many days in a row, as by a sensor that has stopped.

A day repeats the one before if all the rows of both hold one value. An entity does so at a rate of its own, which
follows `PeerLaw` and is learnt further from its days outside its longest spell. The evidence is the chance of that
spell, in any of the places where one could begin. That chance is no less than the value's share of its other
days gives, since a favourite comes up many times in a row without sticking, nor than the share of peers with such
a spell.

Days are counted, and not rows, so a reading of 0 every night is no spell, nor are the lines of one invoice. Days
without a value are passed over.
"""

import numpy as np
import polars as pl
from scipy.special import xlogy

from oddwalk.data.columns.features import Categories, day_text, number_text
from oddwalk.scoring.entities.kind import EntityEvidence, Fact
from oddwalk.scoring.entities.log import MINUTES_A_DAY, Events, Runs
from oddwalk.scoring.entities.peers import A_FEW, PeerLaw, as_long_as_seen, peers_share
from oddwalk.scoring.wording.habits import percent

# A category that the usual entity repeats on this share of its days holds a default or a lasting state, and long
# spells are its nature. Those are left to `Change` and `Mix`.
_LASTING = 0.3


class Stuck(EntityEvidence):
    title, needs = "stuck value", "time"

    def _cells(self, events: Events, position: int) -> np.ndarray:
        """(rows,) numbers, or a category's values as numbers. NaN is an empty cell."""
        feature = self.log.model.features[position]
        if not isinstance(feature, Categories):
            return events[f"number{position}"]
        values = events[f"value{position}"]
        return np.where(values == feature.numbers.get("", -1), np.nan, values)

    def measured(self, events: Events) -> pl.DataFrame | None:
        events, ledger, features = events.dated, self.log.habits.ledger, self.log.model.features
        positions = [*ledger.levels, *(at for at in ledger.pairs if isinstance(features[at], Categories))]
        found = [
            spells.with_columns(feature=at)
            for at in positions
            if (spells := _longest_spells(events, self._cells(events, at))) is not None
        ]
        return pl.concat(found) if found else None

    def judged(self, facts: pl.DataFrame | None) -> pl.DataFrame | None:
        if facts is None:
            return None
        rate = (pl.col("repeats") / pl.col("steps")).median().over("feature")
        facts = facts.filter(pl.col("feature").is_in(list(self.log.habits.ledger.levels)) | (rate < _LASTING))
        return self.by_feature(facts, _beside_peers) if facts.height else None

    def reason(self, fact: Fact) -> str:
        feature = self.log.model.features[fact["feature"]]
        held = fact["value"]
        value = feature.labels[int(held)] if isinstance(feature, Categories) else number_text(held)
        return (
            f"{self.log.name(fact['feature'])} is {value} in {self.log.of_its_rows(fact['rows'], fact['entity'])}, "
            f"unchanged from {day_text(fact['first'])} to {day_text(fact['last'])}; "
            f"its peers repeat a day's value {percent(fact['share'])} of the time"
        )

    def marked(self, fact: Fact, events: Events) -> np.ndarray:
        day = events["minute"] // MINUTES_A_DAY
        held = self._cells(events, fact["feature"]) == fact["value"]
        return held & (day >= fact["first"]) & (day <= fact["last"])


def _longest_spells(events: Events, cells: np.ndarray) -> pl.DataFrame | None:
    """For each entity with two days or more: its longest spell, and the `repeats` among its `steps` from day to day."""
    filled = np.isfinite(cells)
    if not filled.any():
        return None
    entity, day, cells = events["entity"][filled], events["minute"][filled] // MINUTES_A_DAY, cells[filled]
    days = Runs(entity, day)
    entity, day, highest = entity[days.starts], day[days.starts], days.max(cells)
    value = np.where(highest == -days.max(-cells), highest, np.nan)  # NaN equals nothing, so it ends a spell.
    spells = Runs(entity, value)
    entities = Runs(entity[spells.starts])
    longest = entities.argmax(spells.sizes)
    start, length = spells.starts[longest], spells.sizes[longest]
    facts = {
        "entity": entity[start],
        "value": value[start] + 0.0,  # Which makes -0 plain.
        "days": length,
        "rows": spells.sum(days.sizes)[longest],
        "first": day[start],
        "last": day[start + length - 1],
        "days_held": entities.sum(spells.sizes * (value[spells.starts] == entities.spread(value[start]))),
        "repeats": entities.sum(spells.sizes - 1),
        "steps": entities.sum(spells.sizes) - 1,
    }
    return pl.DataFrame(facts).filter(pl.col("steps") > 0)


def _beside_peers(facts: pl.DataFrame) -> pl.DataFrame:
    repeats, steps, days = (facts[name].to_numpy() for name in ("repeats", "steps", "days"))
    streak, spells = days - 1, steps - repeats + 1
    counted = (streak - A_FEW).clip(0)
    by_repeating = PeerLaw.of(repeats, steps).streak_surprise(counted, repeats - streak, steps - streak)
    on_other_days = (facts["days_held"].to_numpy() - days) / (steps - streak).clip(1)
    by_favour = np.where(on_other_days > 0, -xlogy(counted, on_other_days), np.inf)
    surprise = np.minimum(np.minimum(by_repeating, by_favour) - np.log(spells), as_long_as_seen(streak))
    return facts.with_columns(surprise=surprise.clip(0), share=peers_share(repeats, steps))
