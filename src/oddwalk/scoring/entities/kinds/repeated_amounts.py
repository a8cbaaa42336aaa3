"""One amount that comes back far more often than any does among the peers.

The rows that repeat an entity's most frequent amount are beta-binomial, with the spread that its peers really
have. Where fixed fees are common, that spread is wide and one more is not odd. Nor is an amount that others repeat too.
"""

import numpy as np
import polars as pl

from oddwalk.data.columns.features import number_text
from oddwalk.scoring.entities.kind import EntityEvidence, Fact
from oddwalk.scoring.entities.log import Events, Runs
from oddwalk.scoring.entities.peers import as_rare_as_seen, beyond_peers, peers_share
from oddwalk.scoring.wording.habits import percent


class RepeatedAmounts(EntityEvidence):
    title, needs = "repeated amount", "amount"

    def measured(self, events: Events) -> pl.DataFrame | None:
        paid = events.frame.select("entity", "amount").filter(
            pl.col("amount").is_finite(), pl.col("amount") != 0
        )
        amounts = paid.group_by("entity", "amount").len("rows").sort("entity", "amount")
        if amounts.is_empty():
            return None
        runs, rows = Runs(amounts["entity"].to_numpy()), amounts["rows"].to_numpy()
        facts = amounts[runs.argmax(rows)].with_columns(tries=runs.sum(rows) - 1)  # The first is no repeat.
        return facts.filter(pl.col("tries") > 0)

    def judged(self, facts: pl.DataFrame | None) -> pl.DataFrame | None:
        if facts is None:
            return None
        counts = facts["rows"].to_numpy().astype(np.int64) - 1, facts["tries"].to_numpy()
        amounts = np.unique(facts["amount"].to_numpy(), return_inverse=True)[1]
        surprise = np.minimum(beyond_peers(*counts), as_rare_as_seen(amounts, *counts, self.log.rows))
        return facts.with_columns(surprise=surprise, share=peers_share(*counts))

    def reason(self, fact: Fact) -> str:
        cell = f"{self.log.amount_name} is {number_text(fact['amount'])}"
        rows = self.log.of_its_rows(fact["rows"], fact["entity"])
        return f"{cell} in {rows}, where its peers repeat their commonest in {percent(fact['share'])}"

    def marked(self, fact: Fact, events: Events) -> np.ndarray:
        return events["amount"] == fact["amount"]
