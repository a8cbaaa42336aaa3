"""How a table's columns differ from those that a model was fitted on."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from oddwalk.data.columns.blanks import present_names
from oddwalk.data.columns.cells import Cells, FeatureCells
from oddwalk.data.columns.features import Bins, Categories, day_text, number_text
from oddwalk.data.columns.roles import Spelling
from oddwalk.data.columns.spread.chance import FEW_ROWS, differences
from oddwalk.data.columns.spread.tallies import quantile_places
from oddwalk.data.tables.batch import Batch, LocalSource
from oddwalk.errors import OddwalkError
from oddwalk.scoring.model.fitted import Model
from oddwalk.scoring.stats.values import Values
from oddwalk.scoring.wording.headings import heading
from oddwalk.scoring.wording.phrases import shown_cells

_NOTABLE = 0.1  # The share of rows that must have moved, beyond what chance explains, to be worded.
# A change is wholesale if many rows hold values that the fit (nearly) never saw, or if a number's
# distribution has moved far from the fitted one. Another mix of familiar categories is not wholesale.
_STRANGE_ROWS = 0.25  # The share of a batch that holds such values.
_TIMES_AS_OFTEN = 10  # As in the fitted rows, for a value to be strange.
_MOVED_NUMBERS = 0.4  # The distance between two distributions, from 0 to 1.
_GLANCE = 2000  # Rows, evenly spread, that are enough to see a wholesale move.
_CLOSE_LOOK = 200_000  # And to give a share to within half a percent.


class Change(NamedTuple):
    column: str
    size: float  # The share of the rows that moved, counting only what chance cannot explain.
    words: str
    wholesale: bool = False


class _Completed(LocalSource):
    """A table with empty columns in place of those that it has lost."""

    def __init__(self, table: LocalSource, lost: list[str]) -> None:
        self._table, self._lost = table, lost
        self.names, self.loose = [*table.names, *lost], table.loose

    def batches(self, task: str) -> Iterator[Batch]:
        for batch in self._table.batches(task):
            empty = dict.fromkeys(self._lost, pl.Series(dtype=pl.String).clear(batch.height))
            yield Batch(batch.held | empty, batch.height, batch.loose) if empty else batch


def table_drift(model: Model, table: LocalSource, spelling: Spelling) -> pl.DataFrame:
    """The columns' changes, and a line for each column that is new or lost. Every line has both row counts.

    A line is `steady` if there is nothing to say of its column.
    The table is read as it spells its cells, and sampled if it is long.
    """
    found = present_names(list(model.summary.roles), table.names)
    lost, read = [name for name in model.summary.roles if name not in found], {*model.columns, *model.watched}
    rows = sum(batch.height for batch in table.batches("Counting"))
    if not rows:
        raise OddwalkError("The table has no rows to compare. Pass a table with at least one row.")
    whole = _Completed(table, [name for name in lost if name in read])
    model = model.with_spelling_of(whole, spelling)
    parts = [
        Cells.joined([glance(model.cells(batch), rows, _CLOSE_LOOK)]) for batch in whole.batches("Comparing")
    ]
    changes = drift_table(model, Cells.joined(parts)).filter(~pl.col("column").is_in(lost))
    gone = [(name, float(name in read), f"{name}: the column is lost") for name in lost]
    new = [
        (name, 0.0, f"{name}: a new column, which the model does not read")
        for name in table.names
        if name not in found.values()
    ]
    lost_or_new = pl.DataFrame(gone + new, changes.schema, orient="row").with_columns(steady=False)
    lines = pl.concat([lost_or_new, changes.with_columns(steady=pl.col("change") < _NOTABLE)])
    return lines.sort("change", descending=True, maintain_order=True).with_columns(
        rows=pl.lit(rows, pl.Int64), fitted_rows=pl.lit(model.rows, pl.Int64)
    )


def drift_table(model: Model, cells: Cells) -> pl.DataFrame:
    """One line for each column that the model reads, most changed first."""
    changes = _by_column(_changes(model, cells, range(len(model.features))))
    lines = [
        (column, size, f"{column}: {words if size >= _NOTABLE else 'no notable change'}")
        for column, size, words, _ in changes
    ]
    return pl.DataFrame(
        lines, {"column": pl.String, "change": pl.Float64, "description": pl.String}, orient="row"
    )


def glance(cells: Cells, rows_in_all: int | None = None, enough: int = _GLANCE) -> Cells:
    """The part of the cells that `wholesale_changes` needs, if they are one batch of so many rows."""
    step = (rows_in_all or cells.height) // enough
    if step < 2:
        return cells
    # One row from each stretch. Every n-th would see only some of the sensors that take turns.
    starts = np.arange(0, cells.height, step)
    return cells.take(np.random.default_rng(0).integers(starts, np.minimum(starts + step, cells.height)))


def wholesale_changes(model: Model, cells: Cells) -> list[Change]:
    if cells.height < FEW_ROWS:
        return []
    changes = _changes(model, cells, _suspects(model, cells))
    return _by_column(each for each in changes if each.wholesale)


def drift_note(change: Change, way_out: str) -> str:
    return (
        f"Column {heading(change.column)!r} has changed since the model was fitted: {change.words}. "
        f"Rows may be flagged for that alone. Fit or update the model on current rows, or {way_out}."
    )


def _by_column(changes: Iterator[Change]) -> list[Change]:
    """The largest change of each column, which for a date is that of one of its parts."""
    largest: dict[str, Change] = {}
    for change in sorted(changes, key=lambda each: -each.size):
        largest.setdefault(change.column, change)
    return list(largest.values())


def _suspects(model: Model, cells: Cells) -> list[int]:
    """The numbers, the dates and the features with many strange values, but for those that name entities."""
    stats = model.stats
    fitted, starts = stats.shares.flat, np.cumsum([0, *map(len, stats.shares[:-1])])
    shares = cells.counts() / cells.height
    strange = np.add.reduceat(shares * (shares > _TIMES_AS_OFTEN * fitted), starts) >= _STRANGE_ROWS
    return [
        index
        for index, values in enumerate(stats.values)
        if (strange[index] and not values.names_entities) or isinstance(values.feature, Bins)
    ]


def _changes(model: Model, cells: Cells, features: list[int] | range) -> Iterator[Change]:
    for index in features:
        values, feature_cells = model.stats.values[index], cells[index]
        counts = np.bincount(feature_cells.values, minlength=values.feature.size + 1)
        if isinstance(values.feature, Categories):
            yield _new_values(values, feature_cells, counts)
        elif values.is_number:
            yield from _moved_numbers(values, feature_cells, counts)
        elif values.fences:
            yield _far_dates(values, feature_cells)
        yield _shifted_values(values, counts)
    for column, blank in cells.blank.items():
        fitted = model.summary.blank_rows(column) / model.rows
        size = _beyond_chance(blank.mean(), fitted, cells.height, model.rows)
        words = f"{blank.mean():.0%} of rows are empty, was {fitted:.0%}"
        yield Change(column, size, words, size >= _STRANGE_ROWS and blank.mean() > _TIMES_AS_OFTEN * fitted)


def _beyond_chance(new: np.ndarray | float, fitted: np.ndarray | float, rows: int, fitted_rows: int) -> float:
    return float(differences(new, fitted, rows, fitted_rows).max())


def _shifted_values(values: Values, counts: np.ndarray) -> Change:
    """Among the categories, weekdays or hours; for a number, between filled, missing and unreadable."""
    feature, rows = values.feature, int(counts.sum())
    groups = np.arange(feature.size)
    if isinstance(feature, Bins):
        groups = (
            feature.groups(values.totals)
            if feature.part in ("weekday", "hour")
            else groups.clip(feature.ranges - 1)
        )
    new, fitted = np.bincount(groups, counts[:-1]) / rows, np.bincount(groups, values.totals) / values.rows
    certain = np.flatnonzero(differences(new, fitted, rows, values.rows))
    gains = (new - fitted)[certain]
    if not len(certain):
        return Change(feature.column, 0.0, "")
    # A number's filled cells have no name as a group, so the sentence names its missing or unreadable ones.
    unnamed = isinstance(feature, Bins) and feature.part in ("number", "era")
    told = certain[np.argmax(np.abs(gains) * ~(unnamed & (certain == groups[0])))]
    members = np.flatnonzero(groups == told)
    name = feature.describe_seen(members[0], members[-1], values.totals)
    strange = gains[new[certain] > _TIMES_AS_OFTEN * fitted[certain]].sum()
    # What went to new values is told by `_new_values`.
    size = max(gains.clip(0).sum(), -gains.clip(max=0).sum() - counts[-1] / rows)
    return Change(
        feature.column,
        size,
        f"{name} is {new[told]:.0%} of rows, was {fitted[told]:.0%}",
        strange >= _STRANGE_ROWS,
    )


def _new_values(values: Values, cells: FeatureCells, counts: np.ndarray) -> Change:
    """Beyond those that are to be expected: as many as the fitted rows that hold a value seen once."""
    column, rows = values.feature.column, int(counts.sum())
    share, expected = counts[-1] / rows, np.count_nonzero(values.totals == 1) / values.rows
    size = _beyond_chance(share, expected, rows, values.rows) if share > expected else 0.0
    if not size:
        return Change(column, 0.0, "")
    unseen = np.flatnonzero(cells.values == values.feature.size)
    commonest = unseen[np.argmax(np.bincount(cells.codes[unseen])[cells.codes[unseen]])]
    example = shown_cells(Cells([cells.take(commonest[None])], 1), np.zeros(1, int))[0]
    return Change(
        column, size, f"{share:.0%} of rows hold new values, such as {example}", size >= _STRANGE_ROWS
    )


def _moved_numbers(values: Values, cells: FeatureCells, counts: np.ndarray) -> Iterator[Change]:
    """Kuiper's distance at the edges of the bins, which sees a change of spread as well as of place."""
    ranges = values.counted.ascending
    new, fitted = counts[ranges], values.totals[ranges]
    if not new.any() or not fitted.any():
        return
    below, was_below = new.cumsum() / new.sum(), fitted.cumsum() / fitted.sum()
    sides = (np.where(side, below, was_below) for side in (below > was_below, below < was_below))
    size = sum(_beyond_chance(side, was_below, new.sum(), fitted.sum()) for side in sides)
    if size < _NOTABLE:
        yield Change(values.feature.column, size, "")
        return
    low, median, high = np.nanquantile(cells.numbers, [0.1, 0.5, 0.9], method="inverted_cdf")
    was_low, was_median, was_high = (_fitted_quantile(values, share) for share in (0.1, 0.5, 0.9))
    words = f"median {_about(median)}, was {_about(was_median)}"
    if abs(median - was_median) < (was_high - was_low) / 10:
        words = f"the middle 80% lies from {_about(low)} to {_about(high)}, was {_about(was_low)} to {_about(was_high)}"
    yield Change(values.feature.column, size, words, size >= _MOVED_NUMBERS)


def _fitted_quantile(values: Values, share: float) -> float:
    """Exact among the extremes, and otherwise by its place within its bin."""
    feature, extremes = values.feature, values.counted.extremes
    assert isinstance(feature, Bins)
    totals = values.totals[: feature.ranges]
    if extremes and extremes.counts.sum() == totals.sum():
        return float(extremes.numbers[quantile_places(extremes.counts, share)[0]])
    estimate = float(np.interp(share * totals.sum(), totals.cumsum()[:-1], feature.edges))
    whole_numbers = extremes and not (extremes.numbers % 1).any()
    return float(np.floor(estimate)) if whole_numbers else estimate


def _about(number: float) -> str:
    """Three digits, but a year or a like number keeps its last."""
    return number_text(float(f"{number:.{4 if 1000 <= abs(number) < 10_000 else 3}g}"))


def _far_dates(values: Values, cells: FeatureCells) -> Change:
    """Later dates are no drift, until they are so far off that they are flagged."""
    far = np.any([fence.distance(cells.numbers) >= 1 for fence in values.fences], axis=0)
    expected = sum(fence.strays for fence in values.fences) / values.rows
    size = _beyond_chance(far.mean(), expected, len(far), values.rows)
    example = day_text(cells.numbers[far][0]) if far.any() else ""
    words = f"{far.mean():.0%} of rows are years away from the fitted dates, such as {example}"
    return Change(values.feature.column, size, words, size >= _STRANGE_ROWS)
