"""Every entity's score, flag and reason: the strongest of the kinds of evidence."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from oddwalk.data.tables.batch import Batch, LocalSource, Source
from oddwalk.errors import OddwalkError, counted, listed
from oddwalk.parallel import two_at_a_time
from oddwalk.scoring.entities.kind import EntityEvidence, Fact
from oddwalk.scoring.entities.kinds import KINDS
from oddwalk.scoring.entities.log import Events, Log
from oddwalk.scoring.entities.peers import tempered
from oddwalk.scoring.entities.rhythm import Rhythm
from oddwalk.scoring.model.fitted import Model, NoHabitsNote
from oddwalk.scoring.stats.scale import AUTO_CUT, NOTABLE
from oddwalk.scoring.wording.habits import entity_keys

GROUP_ROWS = 250_000  # About how many rows, of whole entities, are measured at once.
_LEFT_OUT = {
    "time": "No column holds dates, so bursts, changes of habit and stuck values are left out.",
    "amount": "No column holds amounts (numbers with cents, or a name such as amount or total), so limits and "
    "round or repeated amounts are left out.",
}
Measures = list[pl.DataFrame | None]  # For each kind, the facts of some entities.


@dataclass(frozen=True)
class Inquiry:
    """What is known of the whole table, which is all that measuring an entity needs beside its own rows."""

    log: Log
    kinds: list[EntityEvidence]
    notes: list[str]

    @classmethod
    def of(cls, model: Model, source: Source) -> "Inquiry":
        _check_entities(model)
        log = Log.of(model)
        lacking = {"time": log.day is None, "amount": log.amount is None}
        rhythm = Rhythm.of(log, source)
        kinds = [kind(log, rhythm) for kind in KINDS if not lacking.get(str(kind.needs))]
        notes = [note for note in model.notes if not isinstance(note, NoHabitsNote)]
        notes += [_LEFT_OUT[need] for need, lacks in lacking.items() if lacks]
        if unowned := model.rows - int(log.rows.sum()):
            notes.append(f"Left out {counted(unowned, 'row')} whose {log.entity_name} is empty.")
        return cls(log, kinds, notes)

    @property
    def groups(self) -> int:
        """An entity's group is its number modulo this."""
        return self.log.model.rows // GROUP_ROWS + 1

    def split(self, batch: Batch) -> dict[int, pl.DataFrame]:
        """The rows that are somebody's, coded, by group."""
        coded = self.log.coded(batch).filter(pl.col("entity") < self.log.habits.owners.size)
        grouped = coded.with_columns(group=pl.col("entity") % self.groups)
        parts = grouped.partition_by("group", as_dict=True, include_key=False)
        return {int(group): rows for (group,), rows in parts.items()}

    def measured(self, parts: list[pl.DataFrame]) -> Measures:
        """From all the rows of one group, in any order."""
        events = Events.of(pl.concat(parts))
        parts.clear()  # One entity may hold half of the table.
        return [kind.measured(events) for kind in self.kinds]

    def ranked(self, parts: Iterable[Measures]) -> "Ranking":
        judged = []
        for kind, *by_group in zip(self.kinds, *parts, strict=True):
            found = [facts for facts in by_group if facts is not None and facts.height]
            judged.append(
                kind.judged(pl.concat(found).sort("entity", maintain_order=True) if found else None)
            )
        return Ranking(self, judged)


def _check_entities(model: Model) -> None:
    if not model.summary.ledgers:
        raise OddwalkError(
            "No column was found whose values recur and have habits. Name the user, card or supplier with --by "
            "(in Python, by=)."
        )
    ledger = model.summary.ledgers[0]
    if ledger.owners.size < 2:
        raise OddwalkError(
            f"{listed(ledger.columns)} names fewer than two entities, so there is none to compare. Name another column."
        )
    if ledger.rows.max() == 1:
        raise OddwalkError(
            f"Every entity of {listed(ledger.columns)} has one row. "
            "Name a column whose values recur, or score the rows."
        )


class Ranking:
    def __init__(self, inquiry: Inquiry, judged: Sequence[pl.DataFrame | None]) -> None:
        self.inquiry, self.log = inquiry, inquiry.log
        self._facts = [
            (kind, facts) for kind, facts in zip(inquiry.kinds, judged, strict=True) if facts is not None
        ]
        self.surprises = np.zeros((len(self._facts), len(self.log.rows)))
        for line, (kind, facts) in zip(self.surprises, self._facts, strict=True):
            entities = facts["entity"].to_numpy()
            line[entities] = tempered(facts["surprise"].to_numpy(), self.log.rows[entities], kind.ordinary)
        # The chance that any of the kinds says as much, which is nearly their number times that of one.
        strongest = self.surprises.max(axis=0, initial=0)
        others = np.maximum(len(self._facts) - 1, 0) * -np.expm1(-strongest)
        self.scores = np.sqrt(2 * (strongest - np.log1p(others)).clip(0))
        self.order = np.argsort(-self.scores, kind="stable")

    def deciding_facts(self, entities: np.ndarray) -> list[tuple[EntityEvidence, Fact]]:
        """What decided each of these entities, whose scores are above zero."""
        deciders, found = self.surprises[:, entities].argmax(axis=0), dict[int, tuple[EntityEvidence, Fact]]()
        for place, (kind, facts) in enumerate(self._facts):
            decided = facts.filter(pl.col("entity").is_in(pl.Series(entities[deciders == place]).implode()))
            found |= {fact["entity"]: (kind, fact) for fact in decided.iter_rows(named=True)}
        return [found[entity] for entity in entities.tolist()]

    @property
    def notable(self) -> np.ndarray:
        """The entities that are worth a reason, oddest first."""
        return self.order[: np.count_nonzero(self.scores > NOTABLE)]

    def table(self, dtype: pl.DataType | None = None) -> pl.DataFrame:
        """`dtype` is that of the one column that names the entities, so that the table joins on it."""
        order, scores = self.order, self.scores[self.order]
        reasons = [kind.reason(fact) for kind, fact in self.deciding_facts(self.notable)]
        names = pl.Series(entity_keys(self.log.habits.owners, order).tolist(), dtype=pl.String)
        if dtype and (dtype.is_numeric() or dtype == pl.Date) and not self.log.habits.ledger.columns[1:]:
            names = names.str.to_date() if dtype == pl.Date else names.cast(dtype)
        return pl.DataFrame(
            {
                "entity": names,
                "rows": self.log.rows[order],
                "outlier_score": scores,
                "is_outlier": (scores > AUTO_CUT).astype(np.int8),
                "outlier_reason": pl.Series(reasons, dtype=pl.String).extend_constant(
                    None, len(order) - len(reasons)
                ),
            }
        )


def rank_entities(model: Model, table: LocalSource) -> Ranking:
    """`model` was fitted on `table`."""
    inquiry = Inquiry.of(model, table)
    groups: dict[int, list[pl.DataFrame]] = {}
    for parts in table.measured("Scoring the rows", inquiry.split):
        for group, rows in parts.items():
            groups.setdefault(group, []).append(rows)
    return inquiry.ranked(two_at_a_time(inquiry.measured, groups.values()))
