"""Numbers that are round far more often than the peers'.

The round ones among an entity's numbers follow `PeerLaw`. A fixed price is round or not only once, however often
it is paid, so the evidence is at most that of so many different numbers all being round, beyond the first.
"""

from functools import cached_property

import numpy as np
import polars as pl

from oddwalk.data.columns.decimals import is_rounded
from oddwalk.scoring.entities.kind import EntityEvidence, Fact
from oddwalk.scoring.entities.log import Events
from oddwalk.scoring.entities.peers import PeerLaw, peers_share
from oddwalk.scoring.wording.habits import percent

_MOSTLY = 0.5  # Numbers are taken for whole, or for round, if more than this share of them are.
_SAMPLE_NOISE = 1e-8  # Of a sampled number, which has lost its last digits, as a share of its size.


class RoundAmounts(EntityEvidence):
    """An amount is round if it is a multiple of ten with at most two other digits, such as 40, 250 or 1,500."""

    title, needs = "round amounts", "amount"

    def measured(self, events: Events) -> pl.DataFrame | None:
        return _counted(events, events["amount"], _is_round(events["amount"]))

    def judged(self, facts: pl.DataFrame | None) -> pl.DataFrame | None:
        return None if facts is None else _beside_peers(facts)

    def reason(self, fact: Fact) -> str:
        rows = self.log.of_its_rows(fact["hits"], fact["entity"])
        return (
            f"{self.log.amount_name} is round in {rows}, against {percent(fact['share'])} of its peers' rows"
        )

    def marked(self, fact: Fact, events: Events) -> np.ndarray:
        return _is_round(events["amount"])


class LastDigit(EntityEvidence):
    """In any column of numbers: a last digit of 0 among whole numbers, or a whole number among fractions."""

    title = "rounded numbers"

    @cached_property
    def _whole(self) -> dict[int, bool]:
        """For each number's position, whether its column holds whole numbers."""
        sample, whole = self.log.model.summary.row_sample, {}
        assert sample is not None
        for position in self.log.habits.ledger.levels:
            numbers = sample.numbers[position][_has_digits(sample.numbers[position])]
            whole[position] = bool(is_rounded(numbers, 0, _SAMPLE_NOISE).sum() > _MOSTLY * len(numbers))
        return whole

    def _is_rounded(self, events: Events, position: int) -> np.ndarray:
        numbers = events[f"number{position}"]
        return _has_digits(numbers) & is_rounded(numbers, -1 if self._whole[position] else 0)

    def measured(self, events: Events) -> pl.DataFrame | None:
        found = [self._of_feature(events, position) for position in self._whole]
        return pl.concat(found) if found else None

    def _of_feature(self, events: Events, position: int) -> pl.DataFrame:
        numbers, rounded, runs = events[f"number{position}"], self._is_rounded(events, position), events.runs
        facts = _counted(events, numbers, rounded).with_columns(feature=position)
        if position != self.log.amount:
            return facts
        # Where these amounts are mostly round too, `RoundAmounts` has more to say, so they are no evidence here.
        mostly_round = runs.sum(_is_round(numbers)) > _MOSTLY * runs.sum(rounded)
        told = pl.col("entity").is_in(pl.Series(events["entity"][runs.starts[mostly_round]]).implode())
        return facts.with_columns(different=pl.when(told).then(0).otherwise("different"))

    def judged(self, facts: pl.DataFrame | None) -> pl.DataFrame | None:
        return None if facts is None else self.by_feature(facts, _beside_peers)

    def reason(self, fact: Fact) -> str:
        rounded = "ends in 0" if self._whole[fact["feature"]] else "is a whole number"
        rows, share = self.log.of_its_rows(fact["hits"], fact["entity"]), percent(fact["share"])
        return f"{self.log.name(fact['feature'])} {rounded} in {rows}, against {share} of its peers' rows"

    def marked(self, fact: Fact, events: Events) -> np.ndarray:
        return self._is_rounded(events, fact["feature"])


def _counted(events: Events, numbers: np.ndarray, is_round: np.ndarray) -> pl.DataFrame:
    """For each entity: its numbers, its round ones, and how many of those differ."""
    rows = pl.DataFrame({"entity": events["entity"], "number": numbers, "round": is_round})
    return (
        rows.filter(_has_digits(numbers))
        .group_by("entity")
        .agg(
            hits=pl.sum("round").cast(pl.Int64),
            tries=pl.len().cast(pl.Int64),
            different=pl.col("number").filter("round").n_unique().cast(pl.Int64),
        )
    )


def _beside_peers(facts: pl.DataFrame) -> pl.DataFrame:
    hits, tries, different = (facts[name].to_numpy() for name in ("hits", "tries", "different"))
    law = PeerLaw.of(hits, tries)
    surprise = np.minimum(law.surprise(hits, tries), (different - 1).clip(0) * -np.log(law.share))
    return facts.with_columns(surprise=surprise, share=peers_share(hits, tries))


def _has_digits(numbers: np.ndarray) -> np.ndarray:
    """A zero says that there was nothing, not that somebody rounded."""
    return np.isfinite(numbers) & (numbers != 0)


def _is_round(amounts: np.ndarray) -> np.ndarray:
    sizes = np.abs(np.where(np.isfinite(amounts), amounts, 0))
    units = sizes / 10 ** np.maximum(np.floor(np.log10(sizes.clip(1))) - 1, 1)
    return (sizes > 0) & (units == np.rint(units))
