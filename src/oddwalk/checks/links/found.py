"""A link between two tables, and which rows it leaves without a parent."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from oddwalk.checks.links.keys import Index, means_none
from oddwalk.checks.links.tables import Named
from oddwalk.checks.links.verdicts import UNJUDGED, Verdicts
from oddwalk.checks.odds import chance_of
from oddwalk.checks.table import Field
from oddwalk.data.sources.databases.interface import HAS_PARENT, NO_KEY, ORPHAN


@dataclass(frozen=True)
class Found:
    child: Named
    columns: tuple[str, ...]
    parent: Named
    parent_columns: tuple[str, ...]
    log_odds: float = np.inf
    by_main_key: bool = True
    verdicts: Verdicts | None = None
    other_parents: tuple["Found", ...] = ()  # The links of the same column that account for its other keys.

    @property
    def declared(self) -> bool:
        return self.log_odds == np.inf

    @property
    def chance(self) -> float:
        return float(chance_of(np.exp(min(self.log_odds, 20))))

    @property
    def keys(self) -> list[Field]:
        return self.child.fields(self.columns)

    @property
    def index(self) -> Index:
        return self.parent.index(self.parent_columns)


def orphans_of(
    keys: Sequence[Field],
    parents: np.ndarray,
    lists: Index | None = None,
    verdicts: Verdicts | None = None,
    other_parents: Sequence[Found] = (),
) -> tuple[np.ndarray, int]:
    """The rows whose key is no parent's, and how many rows have a key that is not one of `other_parents`.

    `parents` is from `rows_for`. With `lists`, a cell may list several of those keys.
    """
    if verdicts:
        said = verdicts.on(keys).copy()
        new = np.flatnonzero(said == UNJUDGED)
        said[new] = np.select([parents[new] >= 0, means_none(keys, new)], [HAS_PARENT, NO_KEY], ORPHAN)
        return np.flatnonzero(said == ORPHAN), int((said != NO_KEY).sum())
    lost = np.flatnonzero(parents < 0)
    orphans = lost[~means_none(keys, lost)]
    keyed = len(parents) - len(lost) + len(orphans)
    if lists and len(keys) == 1 and len(orphans):
        orphans = orphans[~lists.holds_lists(keys[0], orphans)]
    for other in other_parents:
        elsewhere = other.index.rows_for(keys)[orphans] >= 0
        orphans, keyed = orphans[~elsewhere], keyed - int(elsewhere.sum())
    return orphans, keyed
