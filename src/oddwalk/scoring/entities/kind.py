"""What a kind of evidence on entities has to do."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

from oddwalk.scoring.entities.log import Events, Log
from oddwalk.scoring.entities.peers import tempered
from oddwalk.scoring.entities.rhythm import Rhythm

Fact = dict[str, Any]  # A line of `judged`.


class EntityEvidence(ABC):
    """It measures each entity from its own rows, on any machine, and then sets the measures side by side."""

    title: str
    ordinary = 0.99  # The share of the entities that set its scale. The rest may be odd.
    needs: str | None = None  # "time" or "amount"

    def __init__(self, log: Log, rhythm: Rhythm) -> None:
        self.log, self.rhythm = log, rhythm

    def measured(self, events: Events) -> pl.DataFrame | None:
        """Lines of facts, with a column `entity`. None if there are none, or the ledger has them."""
        return None

    @abstractmethod
    def judged(self, facts: pl.DataFrame | None) -> pl.DataFrame | None:
        """From the facts of all entities, in their order: a line for each that can be judged, with its `surprise`.

        That is ln(one in so many) under the kind's model, before `peers.tempered` holds it to the real spread.
        """

    def by_feature(self, facts: pl.DataFrame, judge: Callable[[pl.DataFrame], pl.DataFrame]) -> pl.DataFrame:
        """Each entity's strongest line, where facts have a `feature`. Every feature is judged and tempered alone,
        so that one which fits no model hides nothing in the others."""
        judged = []
        for lines in map(judge, facts.partition_by("feature")):
            rows = self.log.rows[lines["entity"].to_numpy()]
            judged.append(
                lines.with_columns(surprise=tempered(lines["surprise"].to_numpy(), rows, self.ordinary))
            )
        ordered = pl.concat(judged).sort("entity", "surprise", "feature")
        strongest = ordered.unique("entity", keep="last", maintain_order=True)
        return strongest.with_columns((pl.col("surprise") - np.log(len(judged))).clip(0))

    @abstractmethod
    def reason(self, fact: Fact) -> str: ...

    @abstractmethod
    def marked(self, fact: Fact, events: Events) -> np.ndarray:
        """(rows,) which of that one entity's events the reason is about."""
