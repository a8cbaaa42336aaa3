"""Whether the parts of a stored summary agree with each other. A check raises ValueError with what is wrong."""

from dataclasses import fields
from itertools import pairwise

import numpy as np

from oddwalk.data.columns.features import Bins, Categories
from oddwalk.data.columns.roles import Role
from oddwalk.data.columns.zones import check_zone
from oddwalk.scoring.summary.coded_rows import CodedRows
from oddwalk.scoring.summary.summary import MOST_TRACKED, Counted, Summary

_KIND_OF_PART = {"number": "number", "era": "date", "weekday": "date", "hour": "date"}
_EDGES_OF_PART = {"era": 2, "weekday": 6, "hour": 23}
_KINDS = ("category", "number", "date", "identifier", "text", "nested", "ignored")
_STRIP = 512  # Lines of the pair counts that are checked at once.


class Contradiction(ValueError):
    pass


def require(holds: object, what: str) -> None:
    if not holds:
        raise Contradiction(what)


def check_summary(summary: Summary) -> None:
    for role in summary.roles.values():
        _check_role(role)
    for counted in summary.counted:
        _check_feature(counted, summary)
    parts = [(feature.column, getattr(feature, "part", "")) for feature in summary.features]
    require(len(set(parts)) == len(parts), "it has a feature twice")
    modelled = {name for name, role in summary.roles.items() if role.kind in _KINDS[:3]}
    require(
        modelled == {feature.column for feature in summary.features},
        "its roles are not those of its features",
    )
    _check_pairs(summary)
    for column, empty in summary.blanks.items():
        shaped = empty.shape == (len(summary.joint),)
        fits = shaped and _are_counts(empty) and (empty <= summary.joint.diagonal()).all()
        require(column in summary.roles and fits, f"the empty cells of {column!r} do not fit the counts")
    if row_sample := summary.row_sample:
        check_coded_rows(row_sample, summary)
        paired = row_sample.counts.shape == row_sample.values.shape[1:] and _are_counts(row_sample.counts - 1)
        require(
            paired and row_sample.counts.sum() <= summary.rows, "its sample of rows does not fit the counts"
        )
        sizes = [
            len(value_hashes) == len(counted.totals) and np.isfinite(value_hashes).all()
            for value_hashes, counted in zip(row_sample.value_hashes, summary.counted, strict=True)
        ]
        require(all(sizes), "its hashes do not fit the values")


def check_coded_rows(rows: CodedRows, summary: Summary) -> None:
    """Each value was counted, and there is a number exactly where the value is a range."""
    values = rows.values
    shaped = values.ndim == 2 and len(values) == len(summary.counted) and values.size and _are_counts(values)
    counted = shaped and all(
        numbers.max() < len(counted.totals) and counted.totals[numbers].all()
        for numbers, counted in zip(values, summary.counted, strict=True)
    )
    require(counted, "its sample holds values that were not counted")
    for index, numbers in rows.numbers.items():
        in_a_range = values[index] < len(summary.counted[index].ascending)
        fits = numbers.dtype == float and np.array_equal(~np.isnan(numbers), in_a_range)
        require(fits, "the numbers of its sample do not fit their bins")


def _are_counts(array: np.ndarray) -> bool:
    return array.dtype.kind in "iu" and bool(array.min(initial=0) >= 0)


def _check_role(role: Role) -> None:
    typed = all(type(getattr(role, field.name)) is field.type for field in fields(role))
    require(typed and role.kind in _KINDS, f"{role.kind!r} is not a role as stored")
    check_zone(role.zone)


def _check_feature(counted: Counted, summary: Summary) -> None:
    feature, name = counted.feature, repr(counted.feature.column)
    _check_role(feature.role)
    kind = _KIND_OF_PART.get(feature.part) if isinstance(feature, Bins) else "category"
    require(
        feature.column in summary.roles and summary.roles[feature.column].kind == feature.role.kind == kind,
        f"the role of {name} is not that of its feature",
    )
    if isinstance(feature, Categories):
        texts = all(isinstance(text, str) for text in (*feature.keys, *feature.labels))
        require(
            texts and len(set(feature.keys)) == len(feature.labels) == feature.size,
            f"the categories of {name} do not pair up",
        )
    else:
        _check_bins(feature, counted)
    fits = counted.totals.shape == counted.tracked.shape == (feature.size,) and counted.tracked.dtype == bool
    require(fits and counted.tracked.sum() <= MOST_TRACKED, f"the counts of {name} do not fit its values")
    require(
        _are_counts(counted.totals) and counted.totals.sum() == summary.rows > 0,
        f"the counts of {name} do not add up",
    )


def _check_bins(feature: Bins, counted: Counted) -> None:
    name, edges = repr(feature.column), feature.edges
    rising = all(low < high for bounds in (edges, feature.coarse) for low, high in pairwise(bounds))
    expected = (
        len(edges) == _EDGES_OF_PART.get(feature.part, len(edges)) and 0 < len(edges) <= MOST_TRACKED - 3
    )
    among = {*feature.coarse, *(feature.wild or ())} <= set(edges)
    require(
        rising and expected and among and np.isfinite(edges).all(), f"the bins of {name} are out of order"
    )
    if extremes := counted.extremes:
        numbers = extremes.numbers
        rising = np.isfinite(numbers).all() and bool((numbers[1:] > numbers[:-1]).all())
        bins = np.searchsorted(edges, numbers, side="right")
        sound = rising and _are_counts(extremes.counts - 1)
        fits = sound and (np.bincount(bins, extremes.counts, feature.size) <= counted.totals).all()
        require(fits, f"the extremes of {name} do not fit its bins")


def _check_pairs(summary: Summary) -> None:
    joint, offsets = summary.joint, summary.offsets
    require(joint.shape == (offsets[-1],) * 2 and _are_counts(joint), "its pair counts do not fit its values")
    slot_totals = np.concatenate([np.bincount(each.slots, each.totals) for each in summary.counted])
    require(np.array_equal(joint.diagonal(), slot_totals), "its pair counts do not agree with its totals")
    for start in range(0, len(joint), _STRIP):
        strip = slice(start, start + _STRIP)
        # A row that holds a value holds exactly one value of each feature.
        adds_up = (np.add.reduceat(joint[strip], offsets[:-1], axis=1) == slot_totals[strip, None]).all()
        require(adds_up and np.array_equal(joint[strip], joint[:, strip].T), "its pair counts do not add up")
