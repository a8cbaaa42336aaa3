"""A batch seen through a model's features, and the per-row look-ups on it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import TypeVar

import numpy as np
import polars as pl

from oddwalk.data.columns import spelling
from oddwalk.data.columns.blanks import blank_cells
from oddwalk.data.columns.features import Bins, Categories, Feature, measures_of
from oddwalk.data.columns.roles import Role
from oddwalk.data.tables.batch import Batch, match_names
from oddwalk.data.tables.column import Column
from oddwalk.parallel import LIGHT, cached, is_large, thread_map

Result = TypeVar("Result")
_STRIP = 100_000  # Rows.


class Tables(list[np.ndarray]):
    """For each feature, an entry for each value and then one for an unseen value. Not to be changed."""

    @cached
    def flat(self) -> np.ndarray:
        return np.concatenate(self)


@dataclass(frozen=True)
class FeatureCells:
    """A category's codes are those of its distinct cells. A binned feature's are its bins."""

    feature: Feature
    codes: np.ndarray  # (rows,)
    located: np.ndarray  # (codes,) the value number of each
    distinct: pl.Series | list[str] = field(default_factory=list)  # (codes,) a category's cells
    measured: np.ndarray | None = None  # (rows,) a binned feature's numbers

    @classmethod
    def of_values(
        cls, feature: Feature, values: np.ndarray, numbers: np.ndarray | None = None
    ) -> "FeatureCells":
        return cls(feature, values, np.arange(feature.size), measured=numbers)

    @classmethod
    def joined(cls, parts: Sequence["FeatureCells"]) -> "FeatureCells":
        feature, values = parts[0].feature, np.concatenate([part.values for part in parts])
        if isinstance(feature, Bins):
            return cls.of_values(feature, values, np.concatenate([part.numbers for part in parts]))
        numbers: dict[str, int] = {}
        codes = []
        for part in parts:
            used, inverse = np.unique(part.codes, return_inverse=True)
            renumbered = [numbers.setdefault(text, len(numbers)) for text in part.texts(used)]
            codes.append(np.array(renumbered, np.intp)[inverse])
        located = np.empty(len(numbers), np.intp)
        located[np.concatenate(codes)] = values
        return cls(feature, np.concatenate(codes), located, list(numbers))

    @property
    def values(self) -> np.ndarray:
        """(rows,) the value number of each cell."""
        return self.located[self.codes]

    def texts(self, codes: np.ndarray) -> list[str]:
        if isinstance(self.distinct, list):
            return [self.distinct[code] for code in codes]
        return spelling.texts(self.distinct[codes])

    @cached
    def _code_numbers(self) -> np.ndarray:
        """(codes,) for a category of a few integers; NaN for any other."""
        feature = self.feature
        if isinstance(feature, Bins) or feature.quantities is None:
            return np.full(len(self.located), np.nan)
        numbers = np.append(feature.quantities, np.nan)[self.located]
        unseen = np.flatnonzero(self.located == feature.size)
        if len(unseen):
            numbers[unseen] = [spelling.plain_number(text) for text in self.texts(unseen)]
        return numbers

    @property
    def numbers(self) -> np.ndarray:
        """(rows,) each cell as a number, or NaN."""
        return self._code_numbers[self.codes] if self.measured is None else self.measured

    def any_outside(self, low: float, high: float) -> bool:
        """Whether a cell may be a number that is not strictly between the two."""
        numbers = self._code_numbers if self.measured is None else self.measured
        if len(numbers) == 1:
            return bool(numbers[0] <= low or numbers[0] >= high)
        return bool(((numbers <= low) | (numbers >= high)).any())

    def take(self, rows: np.ndarray | slice) -> "FeatureCells":
        measured = None if self.measured is None else self.measured[rows]
        return FeatureCells(self.feature, self.codes[rows], self.located, self.distinct, measured)


def typed_or_coded(batch: Batch, roles: Mapping[str, Role]) -> dict[str, Column | pl.Series]:
    """High-cardinality numbers and times as they are, and every other column encoded."""
    found: dict[str, Column | pl.Series] = {}
    for (name, role), spelled in zip(roles.items(), match_names(list(roles), batch.names), strict=True):
        # Text such as 1.234 was typed with a decimal point.
        typed = None if role.kind == "category" or role.decimal_comma else batch.typed(spelled)
        if typed is not None and typed.dtype.is_temporal() == (role.kind == "date" and not role.serial):
            found[name] = typed
    coded = [name for name in roles if name not in found]
    return found | dict(zip(coded, batch.columns(coded), strict=True))


def _categories(feature: Categories, column: Column | pl.Series) -> FeatureCells:
    assert isinstance(column, Column)
    located = column.located
    if located is None or located[0] is not feature:
        located = column.located = feature, feature.locate(column.values)
    return FeatureCells(feature, column.codes, located[1], column.values)


def _binned(parts: list[Feature], column: Column | pl.Series, large: bool) -> list[FeatureCells]:
    """The features of one column, which is parsed once for them all."""
    values, rows = (column.values, column.codes) if isinstance(column, Column) else (column, slice(None))
    measures, found = measures_of(values, parts[0].role), []
    for feature in parts:
        assert isinstance(feature, Bins)
        numbers = feature.part_of(measures)
        found.append(
            FeatureCells.of_values(feature, feature.locate(values, numbers, large)[rows], numbers[rows])
        )
    return found


@dataclass(frozen=True)
class Cells:
    by_feature: list[FeatureCells]
    height: int
    blank: dict[str, np.ndarray] = field(default_factory=dict)  # (rows,) for each watched column of the table

    @classmethod
    def read(cls, features: Sequence[Feature], batch: Batch, watched: Sequence[str] = ()) -> "Cells":
        roles = {feature.column: feature.role for feature in features}
        size = batch.height * len(features)
        columns = typed_or_coded(batch, roles)
        by_column: dict[str, list[Feature]] = {}
        for feature in features:
            by_column.setdefault(feature.column, []).append(feature)
        binned = [name for name, role in roles.items() if role.kind != "category"]
        binned.sort(key=lambda name: -len(by_column[name]))  # No thread should start on a date last.
        parsed = thread_map(
            lambda name: _binned(by_column[name], columns[name], is_large(size)), binned, size
        )
        read = dict(zip(binned, parsed, strict=True))
        by_feature = [
            _categories(feature, columns[feature.column])
            if isinstance(feature, Categories)
            else read[feature.column].pop(0)
            for feature in features
        ]
        return cls(by_feature, batch.height, blank_cells(batch, watched))

    @classmethod
    def joined(cls, parts: Sequence["Cells"]) -> "Cells":
        by_feature = [
            FeatureCells.joined(pieces) for pieces in zip(*(part.by_feature for part in parts), strict=True)
        ]
        blank = {column: np.concatenate([part.blank[column] for part in parts]) for column in parts[0].blank}
        return cls(by_feature, sum(part.height for part in parts), blank)

    def __getitem__(self, feature: int) -> FeatureCells:
        return self.by_feature[feature]

    @property
    def size(self) -> int:
        return self.height * len(self.by_feature)

    @property
    def large(self) -> bool:
        return is_large(self.size)

    def take(self, rows: np.ndarray) -> "Cells":
        """Only `rows`, which are ascending and distinct."""
        return self if len(rows) == self.height else self._part(rows, len(rows))

    def _part(self, rows: np.ndarray | slice, height: int) -> "Cells":
        blank = {column: empty[rows] for column, empty in self.blank.items()}
        return Cells([each.take(rows) for each in self.by_feature], height, blank)

    def by_strips(self, function: Callable[["Cells"], Result]) -> list[Result]:
        """Each thread takes a strip of rows through all of `function`, plain NumPy steps too."""
        return [function(self)] if self.height <= _STRIP else thread_map(function, self._strips(), self.size)

    def _strips(self) -> list["Cells"]:
        bounds = np.linspace(0, self.height, -(-self.height // _STRIP) + 1).astype(int).tolist()
        return [self._part(slice(start, stop), stop - start) for start, stop in pairwise(bounds)]

    @cached
    def _positions(self) -> np.ndarray:
        """(features, rows) where each cell lies in a flat table."""
        starts = np.array([0, *accumulate(each.feature.size + 1 for each in self.by_feature[:-1])])
        return np.array([each.values for each in self.by_feature]) + starts[:, None]

    def counts(self) -> np.ndarray:
        """The rows holding each value, as a flat table."""
        return np.bincount(
            self._positions.ravel(), minlength=sum(each.feature.size + 1 for each in self.by_feature)
        )

    def looked_up(self, tables: Tables, features: Sequence[int] | None = None) -> np.ndarray:
        """(features, rows) each cell's entry, for all features or the given ones."""
        if not self.large:
            return tables.flat[self._positions if features is None else self._positions[features]]
        from oddwalk import kernels

        chosen = range(len(tables)) if features is None else features
        out = np.empty((len(chosen), self.height), tables[0].dtype)

        def fill(position: int) -> None:
            cells = self[chosen[position]]
            by_code = tables[chosen[position]][cells.located]
            if np.array_equal(by_code, np.arange(len(by_code))):  # As the slots of bins are.
                out[position] = cells.codes
            else:
                kernels.look_up(by_code, cells.codes, out[position])

        thread_map(fill, range(len(chosen)), out.size // LIGHT)
        return out

    def summed(self, tables: Tables) -> np.ndarray:
        """Each row's entries, added in feature order on either path so that scores agree to the last bit."""
        if not self.large:
            return self.looked_up(tables).cumsum(axis=0)[-1]
        from oddwalk import kernels

        pairs = zip(tables, self.by_feature, strict=True)
        return kernels.summed([(table[each.located], each.codes) for table, each in pairs])

    def largest(self, tables: Tables) -> np.ndarray:
        """Each row's largest entry, for tables that are mostly minus infinity."""
        if not self.large:
            return self.looked_up(tables).max(axis=0)
        from oddwalk import kernels

        largest, speaks = np.full(self.height, -np.inf), np.empty(self.height, np.uint8)
        for table, column in zip(tables, self.by_feature, strict=True):
            by_code = table[column.located]
            if by_code.max() > -np.inf:
                kernels.look_up((by_code > -np.inf).view(np.uint8), column.codes, speaks)
                rows = np.flatnonzero(speaks.view(bool))
                largest[rows] = np.maximum(largest[rows], by_code[column.codes[rows]])
        return largest
