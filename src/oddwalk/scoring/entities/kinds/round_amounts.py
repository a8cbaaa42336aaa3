"""Amounts that are round far more often than the peers'.

An amount is round if it is a multiple of ten with at most two other digits, such as 40, 250 or 1,500. The round
ones among an entity's amounts are beta-binomial, with the spread that its peers really have.
"""

import numpy as np
import polars as pl

from oddwalk.scoring.entities.kind import EntityEvidence, Fact
from oddwalk.scoring.entities.log import Events
from oddwalk.scoring.entities.peers import beyond_peers, peers_share
from oddwalk.scoring.wording.habits import percent


class RoundAmounts(EntityEvidence):
    title, needs = "round amounts", "amount"

    def measured(self, events: Events) -> pl.DataFrame | None:
        runs, amounts = events.runs, events["amount"]
        facts = {
            "hits": runs.sum(_is_round(amounts)),
            "tries": runs.sum(np.isfinite(amounts) & (amounts != 0)),
        }
        return pl.DataFrame({"entity": events["entity"][runs.starts]} | facts).filter(pl.col("tries") > 0)

    def judged(self, facts: pl.DataFrame | None) -> pl.DataFrame | None:
        if facts is None:
            return None
        counts = facts["hits"].to_numpy(), facts["tries"].to_numpy()
        return facts.with_columns(surprise=beyond_peers(*counts), share=peers_share(*counts))

    def reason(self, fact: Fact) -> str:
        rows = self.log.of_its_rows(fact["hits"], fact["entity"])
        return (
            f"{self.log.amount_name} is round in {rows}, against {percent(fact['share'])} of its peers' rows"
        )

    def marked(self, fact: Fact, events: Events) -> np.ndarray:
        return _is_round(events["amount"])


def _is_round(amounts: np.ndarray) -> np.ndarray:
    sizes = np.abs(np.where(np.isfinite(amounts), amounts, 0))
    units = sizes / 10 ** np.maximum(np.floor(np.log10(sizes.clip(1))) - 1, 1)
    return (sizes > 0) & (units == np.rint(units))
