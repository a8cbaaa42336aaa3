"""`oddwalk.entities`."""

from typing import Any

from oddwalk.data.tables.frames import as_batch, as_kind, kind_of
from oddwalk.errors import warn
from oddwalk.scoring.entities.ranking import rank_entities
from oddwalk.scoring.fitting.fit import fit_model
from oddwalk.scoring.model.settings import Settings, read_by


def entities(table: Any, by: Any = "auto", *, roles: dict[str, str] | None = None) -> Any:
    """One line for each user, card or supplier, oddest first: entity, rows, outlier_score, is_outlier (0 or 1)
    and outlier_reason. `by` and `roles` are as for `Detector`. A warning names any evidence that is left out."""
    batch = as_batch(table)
    ranking = rank_entities(fit_model(batch, Settings(roles=roles, by=read_by(by))), batch)
    for note in ranking.inquiry.notes:
        warn(note)
    (first, *_) = batch.columns(ranking.log.habits.ledger.columns)
    return as_kind(ranking.table(first.values.dtype), kind_of(table))
