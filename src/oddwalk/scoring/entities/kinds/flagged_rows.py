"""More rows flagged by `Detector` than the entity's size explains.

Its flagged rows are beta-binomial, with the spread that its peers really have.
"""

import numpy as np
import polars as pl

from oddwalk.data.columns.features import day_text
from oddwalk.scoring.entities.kind import EntityEvidence, Fact
from oddwalk.scoring.entities.log import MINUTES_A_DAY, Events
from oddwalk.scoring.entities.peers import beyond_peers, peers_share
from oddwalk.scoring.wording.habits import percent


class FlaggedRows(EntityEvidence):
    title = "flagged rows"

    def measured(self, events: Events) -> pl.DataFrame | None:
        runs = events.runs
        facts = {
            "entity": events["entity"][runs.starts],
            "hits": runs.sum(events["flagged"]),
            "tries": runs.sizes,
        }
        minutes = np.where(events["flagged"], events["minute"], np.nan)
        span = {
            "first": np.fmin.reduceat(minutes, runs.starts),
            "last": np.fmax.reduceat(minutes, runs.starts),
        }
        return pl.DataFrame(facts | span)

    def judged(self, facts: pl.DataFrame | None) -> pl.DataFrame | None:
        if facts is None:
            return None
        hits, tries = facts["hits"].to_numpy(), facts["tries"].to_numpy()
        return facts.with_columns(surprise=beyond_peers(hits, tries), share=peers_share(hits, tries))

    def reason(self, fact: Fact) -> str:
        days = dict.fromkeys(
            day_text(minute // MINUTES_A_DAY) for minute in (fact["first"], fact["last"]) if minute == minute
        )
        when = f" ({' to '.join(days)})" if days else ""
        rows = self.log.of_its_rows(fact["hits"], fact["entity"])
        return f"{rows} are flagged{when}, against {percent(fact['share'])} of its peers' rows"

    def marked(self, fact: Fact, events: Events) -> np.ndarray:
        return events["flagged"]
