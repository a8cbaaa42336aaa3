"""A number that is far from what the rest of its row predicts."""

from functools import cached_property

import numpy as np
import polars as pl

from oddwalk.data.columns.cells import Cells
from oddwalk.data.columns.features import Bins
from oddwalk.data.columns.spread.tallies import quantiles
from oddwalk.scoring.evidence.kind import SILENT, Evidence
from oddwalk.scoring.stats.regression import Columns
from oddwalk.scoring.stats.relations import EDGE, FAR, Relation
from oddwalk.scoring.stats.scale import JUST_FLAGGED, deviations
from oddwalk.scoring.stats.table_stats import TableStats
from oddwalk.scoring.wording.headings import heading
from oddwalk.scoring.wording.phrases import cell_causes, cell_columns, cell_phrases, quoted_cells, shown_cells
from oddwalk.scoring.wording.suggestions import beside, column_decimals
from oddwalk.scoring.wording.text import by_group, joined, lengths, texts

# Short of the cut, chance falls about as the share of rows does. Past it, chance falls with this power of the
# steps: fast enough that a plain mistake comes first, and slowly enough that an exact rule does not drown all else.
_PAST_THE_CUT = 8
_FAINT = -0.5  # Steps from which a gross error counts.
_LONGEST_GROUNDS = 80  # Characters in which a reason lists what predicts a number.
_ROUNDED_FACTORS = 0.05  # The share by which a factor of two digits can move a product.
_MOST_MISTAKES = 0.06  # A larger share of gross errors is a second kind of row.


class OffPrediction(Evidence):
    def __init__(self, stats: TableStats) -> None:
        super().__init__(stats)
        self.relations = stats.relations
        self._numbers = {key for each in self.relations for key in (each.target, *each.numbers)}
        self._categories = {key for each in self.relations for key in each.categories}
        self._luck, self._faint = 0.0, _FAINT
        if self.relations and (sample := stats.summary.row_sample):
            columns, shares = self._columns(sample.cells(stats.summary.features)), sample.shares(stats.rows)
            # Among many relations a row is far out in one by chance, so count steps from the EDGE of their maximum.
            furthest = np.max([each.steps(*columns, beyond=each.edge) for each in self.relations], axis=0)
            self._luck = max(float(quantiles(furthest, shares, EDGE)[0]), 0)
            steps = np.max([each.steps(*columns) for each in self.relations], axis=0)
            if shares[steps > self._luck + _FAINT].sum() > _MOST_MISTAKES:
                self._faint = FAR

    def _columns(self, cells: Cells) -> tuple[Columns, Columns]:
        numbers = {key: cells[key].numbers for key in self._numbers}
        return numbers, {key: cells[key].values for key in self._categories}

    def _steps(self, cells: Cells) -> np.ndarray:
        """(relations, rows)"""
        columns = self._columns(cells)
        return np.array([relation.steps(*columns) for relation in self.relations])

    def scores(self, cells: Cells) -> np.ndarray:
        scores = np.full(cells.height, SILENT)
        if self.relations:
            steps = self._steps(cells).max(axis=0) - self._luck
            (rows,) = (steps > self._faint).nonzero()
            if len(rows):
                far = steps[rows]
                short, past = np.minimum(far - FAR, 0), np.maximum(far / FAR, 1)
                scores[rows] = deviations(JUST_FLAGGED * np.exp(short) * past**_PAST_THE_CUT)
        return scores

    def _broken(self, cells: Cells) -> np.ndarray:
        """(rows,) the relation that each row is furthest from."""
        return self._steps(cells).argmax(axis=0)

    def _far_out(self, cells: Cells, broken: np.ndarray) -> np.ndarray:
        """(rows,) a feature of that relation whose number is far out in its own column, or -1."""
        features = np.full(cells.height, -1)
        for position in np.unique(broken).tolist():
            relation = self.relations[position]
            for key in (*relation.numbers, relation.target):
                for fence in self.stats.values[key].fences:
                    features[(broken == position) & (fence.distance(cells[key].numbers) >= 1)] = key
        return features

    def reasons(self, cells: Cells) -> np.ndarray:
        """A number that is far out speaks alone, as it is the likelier one to be wrong."""
        broken = self._broken(cells)
        phrases = by_group(
            broken, lambda position, rows: self._phrases(self.relations[position], cells.take(rows))
        )
        far_out = self._far_out(cells, broken)
        wild = self._wild_predictor(cells, broken)
        if len(rows := np.flatnonzero(wild >= 0)):
            targets = np.array([relation.target for relation in self.relations])[broken[rows]]
            names = texts(heading(feature.name) for feature in self.stats.summary.features)[targets]
            yet = ", yet " + names + " is " + shown_cells(cells.take(rows), targets)
            phrases[rows] = cell_phrases(self.stats, cells.take(rows), wild[rows]) + yet
        return np.where(far_out < 0, phrases, cell_phrases(self.stats, cells, far_out))

    def _wild_predictor(self, cells: Cells, broken: np.ndarray) -> np.ndarray:
        """(rows,) a predictor that is wild in its column while the target is not, and so is to blame; or -1."""

        def is_wild(key: int) -> np.ndarray:
            feature = cells[key].feature
            return np.isin(cells[key].values, feature.wild_values() if isinstance(feature, Bins) else [])

        features = np.full(cells.height, -1)
        for position in np.unique(broken).tolist():
            relation = self.relations[position]
            for key in relation.numbers:
                features[(broken == position) & is_wild(key) & ~is_wild(relation.target)] = key
        return features

    def causes(self, cells: Cells) -> list[np.ndarray]:
        broken = self._broken(cells)
        far_out = self._far_out(cells, broken)

        def sides(position: int, rows: np.ndarray) -> np.ndarray:
            relation, columns = self.relations[position], self._columns(cells.take(rows))
            above = relation.actual(columns[0]) > relation.predicted(*columns)
            return texts(f"{side} {relation.target}" for side in ("below", "above"))[above.astype(np.intp)]

        relation_keys = by_group(broken, sides)
        return [np.where(far_out < 0, relation_keys, cell_causes(self.stats, cells, far_out))]

    def merely_rare(self, cells: Cells) -> np.ndarray:
        """A product carries the rounding of its factors, so a small miss there proves nothing."""
        broken, columns, near = self._broken(cells), self._columns(cells), np.zeros(cells.height, bool)
        for position, relation in enumerate(self.relations):
            if relation.floors is not None and relation.numbers:
                close = np.isclose(
                    relation.actual(columns[0]), relation.predicted(*columns), _ROUNDED_FACTORS, 0
                )
                near |= close & (broken == position)
        return near

    def explain(self, cells: Cells, top: int | None) -> pl.DataFrame:
        broken, columns = self._broken(cells), self._columns(cells)
        targets = np.array([each.target for each in self.relations])[broken]
        predicted = np.array([each.predicted(*columns) for each in self.relations])
        expected = predicted[broken, np.arange(cells.height)]
        return self.one_line_each(cells).with_columns(**cell_columns(cells, targets), expected=expected)

    @cached_property
    def _decimals(self) -> dict[int, int | None]:
        sample = self.stats.summary.row_sample
        assert sample is not None
        return {each.target: column_decimals(sample.numbers[each.target]) for each in self.relations}

    def _phrases(self, relation: Relation, cells: Cells) -> np.ndarray:
        """As in "bill is 118.40; days and units suggest about 90.50"."""
        target = cells[relation.target]
        unit = f" {target.feature.role.unit}".rstrip()
        actual, predicted = beside(
            target.numbers, relation.predicted(*self._columns(cells)), self._decimals[relation.target]
        )
        names = []
        for key in sorted(relation.predictors):
            name = texts([heading(cells[key].feature.name)]).repeat(cells.height)
            if key not in relation.numbers:
                name = name + "=" + quoted_cells(cells, key)
            names.append(name)
        last = names.pop()
        grounds = joined(names, ", ") + " and " + last + " suggest" if names else last + " suggests"
        if names:
            grounds[lengths(grounds) > _LONGEST_GROUNDS] = "the rest of its row suggests"
        cell = f"{heading(target.feature.name)} is " + actual + unit
        return cell + "; " + grounds + " about " + predicted + unit
