"""An entity and its habits in an analyst's words."""

from functools import partial, reduce

import numpy as np
import polars as pl

from oddwalk.data.columns.cells import Cells, FeatureCells
from oddwalk.data.columns.decimals import decimals_of
from oddwalk.data.columns.features import MISSING_LABEL, Bins, Categories, Feature, number_text
from oddwalk.errors import counted
from oddwalk.scoring.stats.habits.entity import Habits, Judged
from oddwalk.scoring.stats.habits.numbers import LevelHabit, within
from oddwalk.scoring.stats.table_stats import TableStats
from oddwalk.scoring.summary.habits.owners import Owners
from oddwalk.scoring.summary.habits.pairs import habit_values
from oddwalk.scoring.summary.summary import Summary
from oddwalk.scoring.wording.headings import excerpt, heading
from oddwalk.scoring.wording.phrases import quoted_cells, shown_cells
from oddwalk.scoring.wording.text import by_group, joined, of_distinct, texts, while_short

_MOSTLY = 0.5  # The share of an entity's other rows from which its favourite is usual.
_NEARLY_ALWAYS = 0.8  # From this share, a reason gives the favourite's count and not that of the row's value.
_MOST_DIGITS = 12  # Of the ends of a usual range.
_DIGITS_OF_ONE = 3  # Where it is one number. The sums that it comes from hold about so many.
_INWARD = 0.4  # How far a range's ends move inward before rounding, in units of the last decimal place.
_NOISE = 1e-8  # Of a sampled number, as a share of its size.
_MOST_DECIMALS = 200  # As good as any number of them.


def entity_labels(owners: Owners, entities: np.ndarray) -> list[np.ndarray]:
    """(entities,) text for each column that names them."""
    return [
        texts(map(feature.labels.__getitem__, values.tolist()))
        for feature, values in zip(
            owners.naming.features, owners.naming.values(owners.keys[entities]), strict=True
        )
    ]


def entity_keys(owners: Owners, entities: np.ndarray) -> np.ndarray:
    """(entities,) text, in which the values of several columns are joined by "+"."""
    return reduce(lambda left, right: left + "+" + right, entity_labels(owners, entities))


def habit_labels(feature: Feature, values: np.ndarray) -> np.ndarray:
    """(values,) text for values as a habit tells them apart."""

    def label(value: int) -> str:
        if isinstance(feature, Categories):
            return excerpt(feature.labels[value]) or MISSING_LABEL
        if feature.part == "number":
            return MISSING_LABEL if value else "a number"
        members = np.flatnonzero(habit_values(feature) == value)
        return feature.describe(members[0], members[-1])

    return of_distinct(values, lambda distinct: map(label, distinct.tolist()))


def _rounded(ends: np.ndarray, decimals: int) -> np.ndarray:
    """(2, rows) Two digits, or as many more as show how wide a range is, within its column's decimals."""
    low, high = ends
    width, size = high - low, np.abs(ends).max(axis=0)
    digits = np.where(width > 0, _magnitude(size / np.where(width > 0, width, 1)) + 2, _DIGITS_OF_ONE)
    # Inward, or counts that are nearly all 1 would be "1 to 2".
    ends = ends + np.minimum(_INWARD * 10.0**-decimals, width / 2) * np.array([[1], [-1]])
    last_place = np.maximum(_magnitude(ends) + 1 - digits.clip(2, _MOST_DIGITS), -decimals)
    return np.rint(ends / 10.0**last_place) * 10.0**last_place + 0.0


def range_texts(ends: np.ndarray, decimals: int) -> np.ndarray:
    return _spelt(_rounded(ends, decimals))


def usual_ranges(
    level: LevelHabit, entities: np.ndarray, cells: FeatureCells, decimals: dict[int, int]
) -> np.ndarray:
    """(rows,) what the other rows of each one's entity hold. An end is rounded, unless it is the last of them."""
    ends, held = level.usual(entities, cells.numbers), level.levels.others_range(entities, cells.numbers)
    rounded = within(_rounded(np.nan_to_num(ends), decimals[level.position]), held)
    text = _spelt(np.where(ends == held, held, rounded)) + f" {cells.feature.role.unit}".rstrip()
    return np.where(np.isnan(ends[0]), "no number", text)


def _spelt(ends: np.ndarray) -> np.ndarray:
    first, last = (of_distinct(end, lambda distinct: map(number_text, distinct.tolist())) for end in ends)
    return np.where(first == last, first, first + " to " + last)


def _magnitude(numbers: np.ndarray) -> np.ndarray:
    return np.floor(np.log10(np.maximum(np.abs(numbers), 10.0**-_MOST_DECIMALS)))


def sampled_decimals(summary: Summary) -> dict[int, int]:
    """For each number, the fewest that spell the sampled ones, which have lost their last digits."""

    def fewest(numbers: np.ndarray) -> int:
        decimals = int(decimals_of(numbers, _MOST_DIGITS, _NOISE).max(initial=0))
        return decimals if decimals < _MOST_DIGITS else _MOST_DECIMALS

    sampled = summary.row_sample.numbers if summary.row_sample else {}
    return {at: fewest(numbers) for at, numbers in sampled.items()}


def some(count: float, among: float | None = None) -> str:
    return "none" if not count else "all" if count == among else f"{count:,.0f}"


def percent(share: float) -> str:
    return "under 0.1%" if share < 0.001 else f"{share:.{1 if share < 0.1 else 0}%}"


def _grouped(counts: np.ndarray) -> np.ndarray:
    return of_distinct(counts.astype(np.int64), lambda distinct: map("{:,}".format, distinct.tolist()))


def _other_rows(counts: np.ndarray) -> np.ndarray:
    return of_distinct(
        counts.astype(np.int64), lambda distinct: (counted(count, "other row") for count in distinct.tolist())
    )


class HabitWords:
    """A habit is given by its place among the features of `Judged`."""

    def __init__(self, stats: TableStats, habits: Habits) -> None:
        self.habits, self._features = habits, stats.summary.features
        self._decimals = sampled_decimals(stats.summary)
        self._alone = len(stats.summary.ledgers) == 1

    def names(self, entities: np.ndarray) -> np.ndarray:
        """As "u0412" where that can only be a user, or else as "card 17" or "the group country=IT, product=toys"."""
        columns, labels = self.habits.ledger.columns, entity_labels(self.habits.owners, entities)
        labels = [texts(map(excerpt, values)) for values in labels]
        if columns[1:]:
            parts = [
                f"{heading(name)}=" + np.where(values == "", MISSING_LABEL, values)
                for name, values in zip(columns, labels, strict=True)
            ]
            return "the group " + joined(parts, ", ")
        plain = [self._alone and label[:1].isalpha() for label in labels[0].tolist()]
        return np.where(plain, labels[0], f"{heading(columns[0])} " + labels[0])

    def sentences(self, cells: Cells, judged: Judged, named: np.ndarray) -> np.ndarray:
        """(rows,) from (places, rows) the habits to name, and -1 for none. The first is told in full."""
        first = by_group(named[0], partial(self._clauses, cells, judged))
        asides = [by_group(habits, partial(self._asides, cells, judged)) for habits in named[1:]]
        separators = texts(["; also ", " and "])[np.minimum(np.arange(len(asides)), 1)]
        return while_short([first, *asides], np.repeat(separators[:, None], cells.height, axis=1))

    def asides(self, cells: Cells, judged: Judged, named: np.ndarray) -> np.ndarray:
        """As `sentences`, but all in brief."""
        asides = [by_group(habits, partial(self._asides, cells, judged)) for habits in named]
        return "for " + self.names(judged.entities) + ", " + joined(asides, " and ")

    def lines(self, cells: Cells, habit: int) -> pl.DataFrame:
        """The lines of an explanation for one habit, without their weights."""
        habits, judged, everyone = self.habits, self.habits.judged(cells), np.arange(cells.height)
        position = habits.positions[habit]
        lines = pl.DataFrame(
            {
                "value": shown_cells(cells, np.full(cells.height, position)).tolist(),
                "paired_value": entity_keys(habits.owners, judged.entities).tolist(),
                "evidence": self._clauses(cells, judged, habit, everyone).tolist(),
            }
        ).with_columns(
            column=pl.lit(self._features[position].name),
            paired_column=pl.lit("+".join(habits.ledger.columns)),
        )
        if habit >= len(habits.categories):
            return lines
        counts = habits.categories[habit]
        expected = judged.others * counts.shares[counts.values(cells)]
        return lines.with_columns(count=judged.alike[habit].astype(np.int64), expected=expected)

    def usual(self, cells: Cells) -> dict[str, np.ndarray]:
        """For each column with a habit, (rows,) what the row's entity usually has; None if it has no other row."""
        habits, judged, found = self.habits, self.habits.judged(cells), dict[str, list[np.ndarray]]()
        (rows,) = judged.others.nonzero()
        for habit, position in enumerate(habits.positions if len(rows) else []):
            feature, text = self._features[position], np.full(cells.height, None)
            if habit >= len(habits.categories):
                text[rows] = self._usual_range(cells, judged, habit, rows)
                found[feature.column] = [text]  # Which says more than whether there is a number.
                continue
            label, count = self._favourite(cells, judged, habit, rows)
            text[rows] = label + " (" + _grouped(count) + " of " + _grouped(judged.others[rows]) + ")"
            text[rows[count == 0]] = None
            found.setdefault(feature.column, []).append(text)
        return {column: joined(parts, ", ") for column, parts in found.items()}

    def _cell(self, cells: Cells, habit: int, rows: np.ndarray) -> np.ndarray:
        position = self.habits.positions[habit]
        shown = quoted_cells(cells.take(rows), position)
        return f"{heading(self._features[position].name)} is " + shown

    def _clauses(self, cells: Cells, judged: Judged, habit: int, rows: np.ndarray) -> np.ndarray:
        """The entity's favourite, if nearly all its rows have it; or else how seldom it has the row's value."""
        start = self._cell(cells, habit, rows) + "; " + self.names(judged.entities[rows])
        if habit >= len(self.habits.categories):
            return start + " usually has " + self._usual_range(cells, judged, habit, rows)
        others, alike = judged.others[rows], judged.alike[habit, rows]
        label, count = self._favourite(cells, judged, habit, rows)
        among, feature = " of its " + _other_rows(others), self._features[self.habits.positions[habit]]
        mostly = label + " in " + np.where((count == others) & (count > 1), "all", _grouped(count)) + among
        it = "those hours" if isinstance(feature, Bins) and feature.part == "hour" else "it"
        seldom = f"{it} in " + np.where(alike > 0, "only " + _grouped(alike), "none") + among
        seldom += np.where(
            count > np.maximum(alike, 1), " (most often " + label + ", in " + _grouped(count) + ")", ""
        )
        return (
            start + " has " + np.where((count > alike) & (count >= _NEARLY_ALWAYS * others), mostly, seldom)
        )

    def _asides(self, cells: Cells, judged: Judged, habit: int, rows: np.ndarray) -> np.ndarray:
        if habit >= len(self.habits.categories):
            fact = "usually " + self._usual_range(cells, judged, habit, rows)
        else:
            alike, (label, count) = judged.alike[habit, rows], self._favourite(cells, judged, habit, rows)
            seldom = "in " + np.where(alike > 0, _grouped(alike), "none") + " of its other rows"
            fact = np.where(
                (count > alike) & (count >= _MOSTLY * judged.others[rows]), "usually " + label, seldom
            )
        return self._cell(cells, habit, rows) + " (" + fact + ")"

    def _favourite(
        self, cells: Cells, judged: Judged, habit: int, rows: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """(rows,) twice: the entity's most frequent value, and how many of its other rows have it."""
        counts = self.habits.categories[habit]
        pairs, places = counts.pairs, counts.favourites[judged.entities[rows]]
        values = pairs.keys[places] % pairs.width
        is_the_rows = values == counts.values(cells.take(rows))
        labels = habit_labels(self._features[counts.position], values)
        return labels, np.where(is_the_rows, judged.alike[habit, rows], pairs.counts[places])

    def _usual_range(self, cells: Cells, judged: Judged, habit: int, rows: np.ndarray) -> np.ndarray:
        level = self.habits.numbers[habit - len(self.habits.categories)]
        return usual_ranges(level, judged.entities[rows], cells[level.position].take(rows), self._decimals)
