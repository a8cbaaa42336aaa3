"""Amounts that pile up just under a round limit.

Of an entity's distinct amounts within 30% of a limit, those in the last 5% below it are beta-binomial, around
the share that its peers have there. So a price that everybody pays, or that it pays again and again, is no pile.
"""

import numpy as np
import polars as pl

from oddwalk.data.columns.features import number_text
from oddwalk.scoring.entities.kind import EntityEvidence, Fact
from oddwalk.scoring.entities.log import Events, Runs
from oddwalk.scoring.entities.peers import peers_share, tail_surprise
from oddwalk.scoring.wording.habits import some

_LIMITS = np.outer(10.0 ** np.arange(12), [1, 1.5, 2, 2.5, 3, 4, 5, 7.5]).ravel()
_JUST_UNDER = 0.95  # Of a limit.
_AROUND = 0.7, 1.3  # Likewise.
_EVEN_SHARE = np.log(1 / _JUST_UNDER) / np.log(_AROUND[1] / _AROUND[0])  # Of amounts spread evenly by ratio.
_CONCENTRATION = 50.0  # Of the beta law: an honest entity's share is seldom over twice its peers'.


class UnderALimit(EntityEvidence):
    title, needs = "limit", "amount"
    ordinary = 0.95  # Lower than usual: the model fits well enough to let 5% of the entities be odd.

    def measured(self, events: Events) -> pl.DataFrame | None:
        amounts = events.frame.group_by("entity", "amount").len("rows").filter(pl.col("amount").is_not_nan())
        entity, amount, rows = (amounts[name].to_numpy() for name in ("entity", "amount", "rows"))
        # The limits that an amount lies around are a run of neighbours, from the first.
        first, stop = (_LIMITS.searchsorted(amount / reach, "right") for reach in _AROUND[::-1])
        parts = []
        for step in range((stop - first).max(initial=0)):
            near = np.flatnonzero(first + step < stop)
            limit = _LIMITS[first[near] + step]
            under = (amount[near] >= _JUST_UNDER * limit) & (amount[near] < limit)
            above = (amount[near] >= limit) & (amount[near] < (2 - _JUST_UNDER) * limit)
            counts = {"under": under, "rows": rows[near] * under, "above": rows[near] * above}
            parts.append(pl.DataFrame({"entity": entity[near], "limit": limit} | counts))
        if not parts:
            return None
        summed = (
            pl.concat(parts)
            .group_by("entity", "limit")
            .agg(pl.sum("under", "rows", "above"), around=pl.len())
        )
        return summed.sort("entity", "limit")

    def judged(self, facts: pl.DataFrame | None) -> pl.DataFrame | None:
        if facts is None:
            return None
        limits, surprise = facts["limit"].to_numpy(), np.empty(facts.height)
        for limit in facts["limit"].unique():
            lines = np.flatnonzero(limits == limit)
            under, around = (facts[name].to_numpy()[lines].astype(float) for name in ("under", "around"))
            share = np.maximum(peers_share(under, around), _EVEN_SHARE)
            surprise[lines] = tail_surprise(under, around, share, _CONCENTRATION)
        tried = Runs(facts["entity"].to_numpy())
        strongest = tried.argmax(surprise)
        return facts[strongest].with_columns(surprise=(surprise[strongest] - np.log(tried.sizes)).clip(0))

    def reason(self, fact: Fact) -> str:
        band = f"{number_text(_JUST_UNDER * fact['limit'])} to just under {number_text(fact['limit'])}"
        rows, above = self.log.of_its_rows(fact["rows"], fact["entity"]), some(fact["above"])
        return f"{self.log.amount_name} is {band} in {rows}, and just over it in {above}"

    def marked(self, fact: Fact, events: Events) -> np.ndarray:
        return (events["amount"] >= _JUST_UNDER * fact["limit"]) & (events["amount"] < fact["limit"])
