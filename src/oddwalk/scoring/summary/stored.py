"""A summary as plain entries and arrays, and back. docs/models.md has the format."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from oddwalk.data.columns.features import Bins, Categories, Feature, number_features
from oddwalk.data.columns.roles import Role
from oddwalk.data.columns.spread.extremes import Extremes
from oddwalk.data.columns.spread.sketch import Sketch
from oddwalk.scoring.summary.coded_rows import CodedRows
from oddwalk.scoring.summary.consistency import check_summary, require
from oddwalk.scoring.summary.habits.stored import ledger_contents, ledgers_of
from oddwalk.scoring.summary.row_sample import RowSample
from oddwalk.scoring.summary.spans import date_parts
from oddwalk.scoring.summary.summary import Counted, Summary


def summary_contents(summary: Summary) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    entries: dict[str, Any] = {
        "roles": {name: asdict(role) for name, role in summary.roles.items()},
        "features": [asdict(feature) for feature in summary.features],
        "extremes": [
            counted.extremes and [counted.extremes.numbers.tolist(), counted.extremes.counts.tolist()]
            for counted in summary.counted
        ],
        "blanks": list(summary.blanks),
        "spans": [{"columns": pair, "shift": sketch.shift} for pair, sketch in summary.spans.items()],
    }
    arrays = {
        "totals": np.concatenate([each.totals for each in summary.counted]),
        "tracked": np.concatenate([each.tracked for each in summary.counted]),
        "joint": summary.joint,
        "blanks": np.array(list(summary.blanks.values()), np.int64),
    }
    if row_sample := summary.row_sample:
        value_hashes = np.concatenate(row_sample.value_hashes)
        arrays |= rows_contents(row_sample, "specimens") | {
            "specimen_counts": row_sample.counts,
            "lots": value_hashes,
        }
    for index, sketch in enumerate(summary.spans.values()):
        arrays[f"span{index}"] = np.array([sketch.keys, sketch.counts], np.int64)
    entries["entities"], of_entities = ledger_contents(summary.ledgers, "entity")
    entries["groups"], of_groups = ledger_contents(summary.groups, "group")
    return entries, arrays | of_entities | of_groups


def rows_contents(rows: CodedRows, name: str) -> dict[str, np.ndarray]:
    numbers = {f"{name}_numbers": np.array(list(rows.numbers.values()))} if rows.numbers else {}
    return {name: rows.values} | numbers


def rows_of(arrays: dict[str, np.ndarray], name: str, features: list[Feature]) -> CodedRows:
    """Formats 1 and 2 have no numbers."""
    numbers = arrays.get(f"{name}_numbers")
    return CodedRows(
        arrays[name], {} if numbers is None else dict(zip(number_features(features), numbers, strict=True))
    )


def summary_of(entries: dict[str, Any], arrays: dict[str, np.ndarray]) -> Summary:
    """Format 1 has no extremes, blanks or row sample, formats before 4 no entities, and before 5 no spans or groups."""
    features = [feature_of(entry) for entry in entries["features"]]
    ends = np.cumsum([feature.size for feature in features])
    roles = {name: Role(**role) for name, role in entries["roles"].items()}
    totals, tracked = (np.split(arrays[name], ends[:-1]) for name in ("totals", "tracked"))
    extremes = [
        entry and Extremes(np.array(entry[0], float), np.array(entry[1], np.int64))
        for entry in entries.get("extremes", [None] * len(features))
    ]
    blanks = dict(zip(entries.get("blanks", ()), arrays.get("blanks", ()), strict=True))
    row_sample = None
    if "specimens" in arrays:
        rows, value_hashes = rows_of(arrays, "specimens", features), np.split(arrays["lots"], ends[:-1])
        row_sample = RowSample(rows.values, rows.numbers, arrays["specimen_counts"], value_hashes)
    summary = Summary(
        roles, list(map(Counted, features, totals, tracked, extremes)), arrays["joint"], blanks, row_sample
    )
    require(len(extremes) == len(features), "its extremes do not fit its features")
    check_summary(summary)
    spans = dict(
        _span(entry, arrays[f"span{at}"], summary) for at, entry in enumerate(entries.get("spans", []))
    )
    ledgers = ledgers_of(entries.get("entities", []), arrays, summary, "entity")
    groups = ledgers_of(entries.get("groups", []), arrays, summary, "group")
    return replace(summary, ledgers=ledgers, groups=groups, spans=spans)


def _span(entry: dict[str, Any], stored: np.ndarray, summary: Summary) -> tuple[tuple[str, str], Sketch]:
    (start, end), (keys, counts) = entry["columns"], stored
    sketch = Sketch(keys, counts, entry["shift"])
    dated = start != end and {start, end} <= date_parts(summary.features, "era").keys()
    counted = stored.dtype == np.int64 and (counts > 0).all() and counts.sum() <= summary.rows
    ordered = counted and (keys[1:] > keys[:-1]).all() and np.isfinite(sketch.numbers).all()
    require(dated and ordered and sketch.shift in range(64), "its spans do not fit its dates")
    return (start, end), sketch


def feature_of(entry: dict[str, Any]) -> Feature:
    """The reverse of `asdict`."""
    entry = entry | {"role": Role(**entry["role"])}
    if "keys" in entry:
        return Categories(**entry)
    entry["wild"] = entry["wild"] and tuple(entry["wild"])
    return Bins(**entry)
