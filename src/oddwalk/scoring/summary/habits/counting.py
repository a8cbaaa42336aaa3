"""The pass that counts what each entity does."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from operator import add

import numpy as np

from oddwalk.data.columns.backlog import Backlog
from oddwalk.data.columns.cells import Cells
from oddwalk.data.tables.batch import Batch, Source
from oddwalk.errors import MAX_ENTITIES
from oddwalk.parallel import thread_map
from oddwalk.scoring.summary.habits.finding import Plan
from oddwalk.scoring.summary.habits.ledger import Ledger
from oddwalk.scoring.summary.habits.levels import Levels
from oddwalk.scoring.summary.habits.owners import Naming, Owners
from oddwalk.scoring.summary.habits.pairs import Pairs, habit_values
from oddwalk.scoring.summary.row_sample import RowSample, first_hashes
from oddwalk.scoring.summary.summary import Summary

_MOST_WAITING = 40_000_000  # Keys of one ledger that wait to be sorted, mostly of four bytes each.


@dataclass(frozen=True)
class _Part:
    """One ledger's counts so far. Keys wait in backlogs, since one large sort is quicker than many merges."""

    rows: np.ndarray
    backlogs: list[Backlog]
    levels: list[Levels]

    def __add__(self, other: "_Part") -> "_Part":
        backlogs = list(map(add, self.backlogs, other.backlogs))
        waiting = sum(len(keys) for backlog in backlogs for keys in backlog.uncounted)
        if waiting > _MOST_WAITING or any(backlog.counted[1:] for backlog in backlogs):
            backlogs = _settled(backlogs)
        return _Part(self.rows + other.rows, backlogs, list(map(add, self.levels, other.levels)))


_Parts = tuple[list[_Part], RowSample | None]


def with_ledgers(summary: Summary, source: Source, plans: Sequence[Plan]) -> Summary:
    """Habits are tuned on the row sample, so this pass draws one where the table has no number."""
    if not plans:
        return summary
    features = summary.features
    source = source.only([feature.column for feature in features])
    all_owners = [_owners(Naming.of(plan.naming, features), source) for plan in plans]
    tables = {position: habit_values(features[position]) for plan in plans for position in plan.habits}
    hashes = None if summary.row_sample else first_hashes(features, [each.totals for each in summary.counted])

    def measure(batch: Batch) -> _Parts:
        cells = Cells.read(features, batch)
        parts = list(map(partial(_measured, cells, tables), plans, all_owners))
        return parts, RowSample.of(cells, hashes, False) if hashes else None

    def added(one: _Parts, other: _Parts) -> _Parts:
        return list(map(add, one[0], other[0])), one[1] and other[1] and one[1] + other[1]

    whole = source.fold("Counting habits", measure, added)
    assert whole is not None
    ledgers = [
        Ledger(
            owners,
            part.rows,
            {at: each.counted[0] for at, each in zip(plan.habits, _settled(part.backlogs), strict=True)},
            dict(zip(plan.scales, part.levels, strict=True)),
        )
        for plan, owners, part in zip(plans, all_owners, whole[0], strict=True)
    ]
    of_groups = [bool(plan.scales and not plan.habits) for plan in plans]
    return replace(
        summary,
        ledgers=[ledger for ledger, of_group in zip(ledgers, of_groups, strict=True) if not of_group],
        groups=list(compress(ledgers, of_groups)),
        row_sample=summary.row_sample or whole[1],
    )


def _owners(naming: Naming, source: Source) -> Owners:
    """One column's values are known. Which values of several occur together takes a pass."""
    if len(naming.features) == 1:
        return Owners.of(naming, np.arange(naming.features[0].size))

    def measure(batch: Batch) -> np.ndarray:
        return np.unique(naming.keys([each.values for each in Cells.read(naming.features, batch).by_feature]))

    def united(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return np.union1d(one, other)[: MAX_ENTITIES + 2]  # Enough to be refused, even if one is nobody.

    keys = source.only(naming.columns).fold("Finding the entities", measure, united)
    assert keys is not None
    return Owners.of(naming, keys)


def _measured(cells: Cells, tables: dict[int, np.ndarray], plan: Plan, owners: Owners) -> _Part:
    entities = owners.locate(cells)
    owned = np.flatnonzero(entities < owners.size)
    cells, entities = cells.take(owned), entities[owned]

    def backlog(position: int) -> Backlog:
        feature_cells, width = cells[position], int(tables[position][-1]) + 1
        keys = entities * width + tables[position][feature_cells.located][feature_cells.codes]
        return Backlog(
            partial(_counted, width), (), (keys.astype(np.uint32) if owners.size * width < 2**32 else keys,)
        )

    def levels(position: int) -> Levels:
        return Levels.of(plan.scales[position], owners.size, entities, cells[position].numbers)

    return _Part(
        np.bincount(entities, minlength=owners.size),
        thread_map(backlog, plan.habits, cells.size),
        thread_map(levels, list(plan.scales), cells.size),
    )


def _counted(width: int, counted: Sequence[Pairs], uncounted: Sequence[np.ndarray]) -> Pairs:
    parts = [*counted, *([Pairs.of(width, np.concatenate(uncounted))] if uncounted else [])]
    return Pairs.summed(parts) if parts[1:] else parts[0]


def _settled(backlogs: list[Backlog]) -> list[Backlog]:
    return thread_map(Backlog.settled, backlogs, sum(backlog.cells for backlog in backlogs))
