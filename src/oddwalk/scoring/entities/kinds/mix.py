"""A mix of values unlike any of the peers'.

Each entity's shares of a feature's values are drawn from a Dirichlet law around its peers', as wide as entities
really differ. The rows that hold one value are then beta-binomial. Where everybody has a favourite, or values of
their own, the law is so wide that one more is not odd. The counts are the ledger's.
"""

from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.special import gammaln

from oddwalk.scoring.entities.kind import EntityEvidence, Fact
from oddwalk.scoring.entities.log import Events, Runs
from oddwalk.scoring.entities.peers import (
    A_FEW,
    CONCENTRATIONS,
    MOST_TUNED_ON,
    TELLING_ROWS,
    as_rare_as_seen,
    beyond_a_few,
    likeliest_concentration,
)
from oddwalk.scoring.stats.habits.categories import CategoryCounts
from oddwalk.scoring.wording.habits import habit_labels, percent
from oddwalk.scoring.wording.headings import heading

_MOST_ROWS = 100  # More would only make a share look exact, and a large entity odd for its size.


class _Held(NamedTuple):
    """(pairs,) each: an entity and a value, its rows with that value and in all, and its peers' share of it."""

    entity: np.ndarray
    value: np.ndarray
    hits: np.ndarray
    tries: np.ndarray
    share: np.ndarray


class Mix(EntityEvidence):
    title = "mix"

    def judged(self, facts: pl.DataFrame | None) -> pl.DataFrame | None:
        varied = [
            counts
            for counts in self.log.habits.counts
            if np.count_nonzero(counts.shares * self.log.model.rows > 1) > 1
        ]
        found = [oddest for counts in varied if (oddest := self._oddest_value(counts)) is not None]
        if not found:
            return None
        strongest = pl.concat(found).sort("entity", "surprise", "feature").unique("entity", keep="last")
        everyone = pl.DataFrame({"entity": np.arange(len(self.log.rows))}).join(
            strongest, "entity", "left", maintain_order="left"
        )
        return everyone.with_columns((pl.col("surprise") - np.log(len(varied))).clip(0).fill_null(0))

    def _oddest_value(self, counts: CategoryCounts) -> pl.DataFrame | None:
        pairs, rows, weights = counts.pairs, self.log.rows, np.minimum(self.log.rows, TELLING_ROWS)
        each_row = weights / rows  # (entities,) what one of its rows weighs
        totals = np.bincount(pairs.values, each_row[pairs.entities] * pairs.counts)

        def held(chosen: np.ndarray) -> _Held:
            (entity, value), hits = np.divmod(pairs.keys[chosen], pairs.width), pairs.counts[chosen]
            share = (totals[value] - each_row[entity] * hits + 0.5) / (weights.sum() - weights[entity] + 1)
            return _Held(entity, value, hits, rows[entity], share)

        if not (often := pairs.counts > A_FEW).any():
            return None
        concentration = _concentration(held(pairs.entities % (len(rows) // MOST_TUNED_ON + 1) == 0))
        entity, value, hits, tries, share = held(often)
        # A rough measure picks each entity's value, which spares the exact tail of all the others.
        top = Runs(entity).argmax((hits - A_FEW) * np.log(hits / tries / share))
        counted = np.minimum(tries[top], _MOST_ROWS)
        surprise = beyond_a_few(hits[top] * counted // tries[top], counted, share[top], concentration)
        surprise -= np.log(np.count_nonzero(totals))
        surprise = np.minimum(surprise, as_rare_as_seen(value, hits, tries, rows)[top])
        facts = {"entity": entity[top], "value": value[top], "hits": hits[top], "share": share[top]}
        return pl.DataFrame(facts | {"surprise": surprise}).with_columns(feature=counts.position)

    def reason(self, fact: Fact) -> str:
        feature = self.log.model.features[fact["feature"]]
        cell = f"{heading(feature.name)} is {habit_labels(feature, np.array([fact['value']]))[0]}"
        rows = self.log.of_its_rows(fact["hits"], fact["entity"])
        return f"{cell} in {rows}, against {percent(fact['share'])} of its peers' rows"

    def marked(self, fact: Fact, events: Events) -> np.ndarray:
        return events[f"value{fact['feature']}"] == fact["value"]


def _concentration(held: _Held) -> float:
    """The likeliest, given all the pairs of some entities."""
    runs = Runs(held.entity)
    logs = np.array(
        [
            runs.sum(gammaln(held.hits + concentration * held.share) - gammaln(concentration * held.share))
            - (gammaln(held.tries[runs.starts] + concentration) - gammaln(concentration))
            for concentration in CONCENTRATIONS
        ]
    )
    return likeliest_concentration(logs)
