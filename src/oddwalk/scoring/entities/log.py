"""A table read as a log: whose each row is, when it happened, and how much it was for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from oddwalk.data.columns.cells import Cells
from oddwalk.data.columns.features import Bins
from oddwalk.data.columns.words import MONEY, in_english
from oddwalk.data.tables.batch import Batch
from oddwalk.errors import counted
from oddwalk.scoring.model.fitted import Model
from oddwalk.scoring.stats.habits.entity import Habits
from oddwalk.scoring.wording.habits import sampled_decimals, some
from oddwalk.scoring.wording.headings import heading

MINUTES_A_DAY = 1440
_CENTS = 2  # Decimals that mark a number as money, whatever its name.


@dataclass(frozen=True)
class Log:
    """The features are given by their positions in the model."""

    model: Model
    habits: Habits
    day: int | None
    hour: int | None
    amount: int | None

    @classmethod
    def of(cls, model: Model) -> "Log":
        """For the likeliest kind of entity."""
        habits = model.stats.habits[0]
        parts = {
            (each.column, each.part): at for at, each in enumerate(model.features) if isinstance(each, Bins)
        }
        dated = _time_column(model, habits, parts)
        return cls(model, habits, parts.get((dated, "era")), parts.get((dated, "hour")), _amount(model))

    @property
    def rows(self) -> np.ndarray:
        """(entities,)"""
        return self.habits.ledger.rows

    @property
    def amount_name(self) -> str:
        return "" if self.amount is None else heading(self.model.features[self.amount].column)

    @property
    def entity_name(self) -> str:
        return "+".join(map(heading, self.habits.ledger.columns))

    @property
    def columns_read(self) -> dict[str, str]:
        """The entity, and the time and amount where there are any."""
        time = "" if self.day is None else heading(self.model.features[self.day].column)
        names = {"entity": self.entity_name, "time": time, "amount": self.amount_name}
        return {role: name for role, name in names.items() if name}

    def name(self, position: int) -> str:
        return heading(self.model.features[position].name)

    def of_its_rows(self, count: int, entity: int) -> str:
        return f"{some(count, self.rows[entity])} of its {counted(self.rows[entity], 'row')}"

    @cached_property
    def decimals(self) -> dict[int, int]:
        return sampled_decimals(self.model.summary)

    def minutes(self, cells: Cells) -> np.ndarray:
        """(rows,) since 1970, and NaN without a date."""
        if self.day is None:
            return np.full(cells.height, np.nan)
        clock = 0 if self.hour is None else np.rint(cells[self.hour].numbers * 60)
        return cells[self.day].numbers * MINUTES_A_DAY + clock

    def coded(self, batch: Batch) -> pl.DataFrame:
        """All that is read of each row, as `Events` holds it. A row of nobody's has the number after the last."""
        cells, habits = self.model.cells(batch), self.habits
        columns = {
            "entity": habits.owners.locate(cells).astype(np.int32),
            "flagged": self.model.score_cells(cells) > self.model.threshold,
            "minute": self.minutes(cells),
            "amount": np.full(cells.height, np.nan) if self.amount is None else cells[self.amount].numbers,
        }
        for counts in habits.counts:
            # Signed, since Spark has no other integers.
            columns[f"value{counts.position}"] = counts.values(cells).astype(
                np.min_scalar_type(-counts.pairs.width)
            )
        for position in habits.ledger.levels:
            columns[f"number{position}"] = cells[position].numbers
        for level in habits.numbers:
            columns[f"steps{level.position}"] = level.scale.steps(cells[level.position].numbers).astype(
                np.float32
            )
        return pl.DataFrame(columns)


def _time_column(model: Model, habits: Habits, parts: dict[tuple[str, str], int]) -> str:
    """The date that varies most within an entity, as a date of birth does not; then the best filled."""
    varied = {counts.position: len(counts.pairs.keys) for counts in habits.counts}
    merits = {
        column: (
            varied.get(parts[column, "weekday"], 0) * model.summary.counted[at].totals[:-2].sum(),
            column,
        )
        for (column, part), at in parts.items()
        if part == "era"
    }
    return max(merits, key=merits.__getitem__, default="")


def _amount(model: Model) -> int | None:
    ranks = {}
    for position, decimals in sampled_decimals(model.summary).items():
        named = [MONEY.index(word) for word in in_english(model.features[position].column) if word in MONEY]
        if named or decimals == _CENTS:
            ranks[position] = min(named, default=len(MONEY))
    return min(ranks, key=ranks.__getitem__, default=None)


class Events:
    """Every row of some entities, in order of entity and then of time."""

    def __init__(self, frame: pl.DataFrame) -> None:
        self.frame, self.height = frame, frame.height

    @classmethod
    def of(cls, coded: pl.DataFrame) -> "Events":
        return cls(coded.sort("entity", "minute"))

    def __getitem__(self, name: str) -> np.ndarray:
        return self.frame[name].to_numpy()

    def where(self, kept: np.ndarray) -> "Events":
        return self if kept.all() else Events(self.frame.filter(kept))

    @cached_property
    def dated(self) -> "Events":
        return self.where(~np.isnan(self["minute"]))

    @cached_property
    def runs(self) -> "Runs":
        """One for each entity."""
        return Runs(self["entity"])

    @cached_property
    def days(self) -> "Runs":
        """One for each day of each entity."""
        return Runs(self["entity"], self["minute"] // MINUTES_A_DAY)


class Runs:
    """Stretches of neighbours that are equal in each of some arrays."""

    def __init__(self, *keys: np.ndarray) -> None:
        self.first = np.zeros(len(keys[0]), bool)  # (items,) whether each begins a run
        self.first[:1] = True
        for key in keys:
            self.first[1:] |= key[1:] != key[:-1]
        self.starts = np.flatnonzero(self.first)
        self.sizes = np.diff(self.starts, append=len(self.first))

    def spread(self, by_run: np.ndarray) -> np.ndarray:
        """From (runs,) to (items,)."""
        return np.repeat(by_run, self.sizes, axis=0)

    def sum(self, items: np.ndarray) -> np.ndarray:
        return np.add.reduceat(items, self.starts, dtype=np.result_type(items, np.int64))

    def max(self, items: np.ndarray) -> np.ndarray:
        return np.maximum.reduceat(items, self.starts)

    def argmax(self, items: np.ndarray) -> np.ndarray:
        """(runs,) the position of each one's first largest item."""
        largest = np.flatnonzero(items == self.spread(self.max(items)))
        return largest[largest.searchsorted(self.starts)]
