"""Batches that wait to be counted together. Counted one by one, a value would be hashed again at each sum."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from operator import add
from typing import Any

from oddwalk.data.tables.batch import Batch, Source
from oddwalk.parallel import thread_map

_MOST_WAITING = 4_000_000  # Cells, of all backlogs.
_PART_AS_CELLS = 1000  # The memory that even the shortest tally or sketch takes.


@dataclass(frozen=True)
class Backlog:
    """One column's batches. `count` makes one tally or sketch of those in `counted` and the cells in `uncounted`."""

    count: Callable[[Sequence[Any], Sequence[Any]], Any]
    counted: tuple[Any, ...] = ()
    uncounted: tuple[Any, ...] = ()

    def __add__(self, other: "Backlog") -> "Backlog":
        return Backlog(self.count, self.counted + other.counted, self.uncounted + other.uncounted)

    def __reduce__(self) -> tuple[type, tuple]:
        """Only counts travel between machines."""
        return Backlog, (self.count, self.settled().counted)

    @property
    def cells(self) -> int:
        return sum(map(len, self.uncounted)) + sum(len(each.counts) + _PART_AS_CELLS for each in self.counted)

    @property
    def is_settled(self) -> bool:
        return len(self.counted) == 1 and not self.uncounted

    def settled(self) -> "Backlog":
        if self.is_settled:
            return self
        return replace(self, counted=(self.count(self.counted, self.uncounted),), uncounted=())


def fold_backlogs(
    source: Source,
    task: str,
    measure: Callable[[Batch], list[Backlog]],
    so_far: Callable[[list[Any]], None] = lambda counts: None,
) -> list[Any] | None:
    """The count of each backlog over all batches; None when there are no rows. `so_far` sees those on the way."""

    def added(left: list[Backlog], right: list[Backlog]) -> list[Backlog]:
        backlogs = list(map(add, left, right))
        if sum(each.cells for each in backlogs) >= _MOST_WAITING:
            backlogs = _settled(backlogs)
            so_far([each.counted[0] for each in backlogs])
        return backlogs

    whole = source.fold(task, measure, added)
    return None if whole is None else [each.counted[0] for each in _settled(whole)]


def _settled(backlogs: list[Backlog]) -> list[Backlog]:
    return thread_map(Backlog.settled, backlogs, sum(each.cells for each in backlogs if not each.is_settled))
