"""How two summaries add."""

from dataclasses import replace

import numpy as np

from oddwalk.data.columns import spelling
from oddwalk.data.columns.features import Bins, Categories, Feature
from oddwalk.errors import MAX_CATEGORIES, OddwalkError, listed
from oddwalk.scoring.graph.counts import count_type, regroup
from oddwalk.scoring.summary.coded_rows import CodedRows
from oddwalk.scoring.summary.habits.ledger import Ledger, add_ledgers
from oddwalk.scoring.summary.row_sample import RowSample
from oddwalk.scoring.summary.spans import add_spans
from oddwalk.scoring.summary.summary import Counted, Summary, most_frequent_tracked, offsets_of


def add_summaries(one: Summary, other: Summary) -> Summary:
    _check_alike(one, other)
    counted = list(map(_added, one.counted, other.counted))
    features = [each.feature for each in counted]
    ledgers, groups = (
        _added_ledgers(one, other, kept, features)
        for kept in ((one.ledgers, other.ledgers), (one.groups, other.groups))
    )
    entities = {column for ledger in ledgers for column in ledger.columns}
    counted = most_frequent_tracked(counted, entities)
    _check_sizes(counted, entities)
    size = offsets_of(counted)[-1]
    targets = [_new_slots(part, counted) for part in (one, other)]
    dtype = count_type(size, one.rows + other.rows)
    joint = regroup(one.joint, targets[0], size, dtype)
    joint += regroup(other.joint, targets[1], size, dtype)
    # What only one of the two has counted is unknown for their sum.
    blanks = {
        name: np.bincount(np.concatenate(targets), np.r_[empty, other.blanks[name]], size).astype(np.int64)
        for name, empty in one.blanks.items()
        if name in other.blanks
    }
    row_sample = _added_row_samples(one, other, counted)
    return Summary(
        one.roles, counted, joint, blanks, row_sample, ledgers, groups, add_spans(one.spans, other.spans)
    )


def renumbered(rows: CodedRows, old: list[Feature], new: list[Feature]) -> CodedRows:
    """In the value numbers of `new`."""
    tables = map(_renumbering, old, new)
    values = [table[numbers] for table, numbers in zip(tables, rows.values, strict=True)]
    return CodedRows(np.array(values, np.int32), rows.numbers)


def _added_ledgers(
    one: Summary, other: Summary, kept: tuple[list[Ledger], list[Ledger]], features: list[Feature]
) -> list[Ledger]:
    """Of the entities or groups that both have."""
    theirs = {ledger.columns: ledger for ledger in kept[1]}
    shared = [(ledger, theirs[ledger.columns]) for ledger in kept[0] if ledger.columns in theirs]
    tables = [list(map(_renumbering, part.features, features)) for part in (one, other) if shared]
    return [add_ledgers(parts, tables, features) for parts in shared]


def _check_sizes(counted: list[Counted], entities: set[str]) -> None:
    for feature in (each.feature for each in counted):
        if feature.size > MAX_CATEGORIES and feature.column not in entities:
            raise OddwalkError(
                f"Column {feature.column!r} would pass the limit of {MAX_CATEGORIES:,} distinct values. "
                "Fit again without it."
            )


def _added_row_samples(one: Summary, other: Summary, counted: list[Counted]) -> RowSample | None:
    if one.row_sample is None or other.row_sample is None:
        return None
    features = [each.feature for each in counted]
    value_hashes = [np.empty(feature.size) for feature in features]
    for part, row_sample in ((other, other.row_sample), (one, one.row_sample)):
        for united, part_hashes, old, new in zip(
            value_hashes, row_sample.value_hashes, part.features, features, strict=True
        ):
            united[_renumbering(old, new)] = part_hashes
    parts = [
        renumbered(one.row_sample, one.features, features),
        renumbered(other.row_sample, other.features, features),
    ]
    counts = np.r_[one.row_sample.counts, other.row_sample.counts]
    return RowSample.of_rows(CodedRows.joined(parts), counts, value_hashes)


def _renumbering(old: Feature, new: Feature) -> np.ndarray:
    """(old values,) the number that each has in `new`, which holds them all."""
    if isinstance(old, Categories) and isinstance(new, Categories):
        return np.array([new.numbers[key] for key in old.keys], np.intp)
    return np.arange(old.size)


def _added(one: Counted, other: Counted) -> Counted:
    """A value that either part did not track has lost some of its pairs, and cannot be tracked again."""
    feature = _united(one.feature, other.feature)
    totals, tracked = np.zeros(feature.size, np.int64), np.ones(feature.size, bool)
    for part in (one, other):
        numbers = _renumbering(part.feature, feature)
        totals[numbers] += part.totals
        tracked[numbers] &= part.tracked
    return Counted(
        feature, totals, tracked, one.extremes and other.extremes and one.extremes + other.extremes
    )


def _new_slots(part: Summary, counted: list[Counted]) -> np.ndarray:
    """(the part's slots,) where each lies among the slots of `counted`."""
    offsets, targets = offsets_of(counted), np.empty(len(part.joint), np.intp)
    for old, old_start, new, new_start in zip(part.counted, part.offsets, counted, offsets, strict=False):
        targets[old_start + old.slots] = new_start + new.slots[_renumbering(old.feature, new.feature)]
    return targets


def _united(one: Feature, other: Feature) -> Feature:
    if isinstance(one, Bins) or isinstance(other, Bins):
        return one
    labels = dict(zip(other.keys + one.keys, other.labels + one.labels, strict=True))
    keys = spelling.in_order(list(labels))
    return replace(one, keys=keys, labels=[labels[key] for key in keys])


def _check_alike(one: Summary, other: Summary) -> None:
    def shapes(summary: Summary) -> set[tuple]:
        return {
            (feature.column, feature.part, *feature.edges)
            if isinstance(feature, Bins)
            else (feature.column, feature.role.merge)
            for feature in summary.features
        }

    differing = sorted({shape[0] for shape in shapes(one) ^ shapes(other)})
    if differing:
        raise OddwalkError(
            f"The models differ in the role or bins of {listed(differing)}, so their counts do not add. "
            "Fit the second with like=first (--like), or give its rows to partial_fit (--update)."
        )
