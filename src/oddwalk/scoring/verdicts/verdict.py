"""The rows that an analyst judged, kept as text by column so that they outlive a model's numbering."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from oddwalk.data.columns import spelling
from oddwalk.data.columns.cells import Cells, FeatureCells
from oddwalk.data.columns.features import Bins, Feature
from oddwalk.data.columns.retyped import typed

_NAMELESS, _STAND_IN = "", "x"  # The second is what a dict that lacks the identifier is read to hold.
_MISSING, _UNREADABLE = "", "?"  # The two cells of a number that are no number.


@dataclass(frozen=True)
class Verdict:
    found: bool
    name: str  # The row's identifier, where the table has one.
    cells: dict[str, str]  # By `feature_key`: a category's key, or a number.
    blank: list[str]  # The watched columns that are empty.

    @property
    def row(self) -> tuple[str, ...]:
        return self.name, *self.content

    @property
    def content(self) -> tuple[str, ...]:
        """Equal for rows that only their identifiers tell apart."""
        return *self.cells.values(), *self.blank

    def narrowed(self, features: Sequence[Feature], watched: Sequence[str]) -> "Verdict":
        cells = {key: self.cells[key] for key in map(feature_key, features)}
        return replace(self, cells=cells, blank=[column for column in self.blank if column in watched])


def feature_key(feature: Feature) -> str:
    return f"{feature.part if isinstance(feature, Bins) else 'category'}:{feature.column}"


def verdicts_on(cells: Cells, found: Sequence[bool], names: Sequence[str]) -> list[Verdict]:
    keys = [feature_key(column.feature) for column in cells.by_feature]
    rows = zip(*map(_as_text, cells.by_feature), strict=True)
    return [
        Verdict(
            bool(found[position]),
            names[position],
            dict(zip(keys, row, strict=True)),
            sorted(column for column, blank in cells.blank.items() if blank[position]),
        )
        for position, row in enumerate(rows)
    ]


def updated(earlier: Sequence[Verdict], later: Sequence[Verdict]) -> list[Verdict]:
    """The last verdict on a row stands. A row without an identifier is any row that has its cells."""
    by_name: dict[tuple[str, ...], dict[object, list[Verdict]]] = {}
    for verdict in earlier:  # These all stay, although leaving a column out can make two rows look alike.
        by_name.setdefault(verdict.content, {}).setdefault(_identity(verdict), []).append(verdict)
    for verdict in later:
        named = by_name.setdefault(verdict.content, {})
        if _identity(verdict) == _NAMELESS:
            named.clear()
        named.pop(_NAMELESS, None)
        named[_identity(verdict)] = [verdict]
    return [verdict for named in by_name.values() for same in named.values() for verdict in same]


def _identity(verdict: Verdict) -> object:
    """One reader's 0042 is another's 42.0."""
    reading = _NAMELESS if verdict.name == _STAND_IN else typed(verdict.name)
    return verdict.name if reading is None else reading


def judged_cells(verdicts: Sequence[Verdict], features: Sequence[Feature], watched: Sequence[str]) -> Cells:
    by_feature = [_from_text(each, [one.cells[feature_key(each)] for one in verdicts]) for each in features]
    blank = {column: np.array([column in one.blank for one in verdicts]) for column in watched}
    return Cells(by_feature, len(verdicts), blank)


def _as_text(cells: FeatureCells) -> list[str]:
    feature, values = cells.feature, cells.values.tolist()
    if isinstance(feature, Bins):
        absent = {feature.ranges: _MISSING, feature.ranges + 1: _UNREADABLE}
        numbers = cells.numbers.astype(float).tolist()
        return [absent.get(value, repr(number)) for value, number in zip(values, numbers, strict=True)]
    return [
        feature.keys[value] if value < feature.size else spelling.key(text, feature.role.merge)
        for value, text in zip(values, cells.texts(cells.codes), strict=True)
    ]


def _from_text(feature: Feature, texts: list[str]) -> FeatureCells:
    if isinstance(feature, Bins):
        numbers = [np.nan if text in (_MISSING, _UNREADABLE) else float(text) for text in texts]
        values = list(map(feature.number_of, numbers, [text == _MISSING for text in texts]))
        return FeatureCells.of_values(feature, np.array(values, np.uint8), np.array(numbers))
    return FeatureCells(feature, np.arange(len(texts)), np.array(list(map(feature.number_of, texts))), texts)
