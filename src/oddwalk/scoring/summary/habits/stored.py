"""Ledgers as plain entries and arrays, and back. docs/models.md has the format."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from oddwalk.data.columns.features import number_features
from oddwalk.scoring.summary.consistency import require
from oddwalk.scoring.summary.habits.ledger import Ledger
from oddwalk.scoring.summary.habits.levels import Levels, Scale
from oddwalk.scoring.summary.habits.owners import Naming, Owners
from oddwalk.scoring.summary.habits.pairs import Pairs, habit_values
from oddwalk.scoring.summary.summary import Summary


def ledger_contents(
    ledgers: Sequence[Ledger], prefix: str
) -> tuple[list[dict[str, Any]], dict[str, np.ndarray]]:
    entries, arrays = [], dict[str, np.ndarray]()
    for index, ledger in enumerate(ledgers):
        scales = [{"feature": at} | asdict(levels.scale) for at, levels in ledger.levels.items()]
        entries.append({"by": ledger.owners.naming.positions, "habits": list(ledger.pairs), "levels": scales})
        parts = {"keys": _packed(np.diff(ledger.owners.keys, prepend=0)), "rows": _packed(ledger.rows)}
        for position, pairs in ledger.pairs.items():
            parts[f"pairs{position}"] = _packed(np.diff(pairs.keys, prepend=0))
            parts[f"counts{position}"] = _packed(pairs.counts)
        parts |= {f"levels{at}": np.vstack([each.sums, each.ends]) for at, each in ledger.levels.items()}
        parts |= {
            f"outermost{at}": np.nan_to_num(each.outermost, posinf=0)
            for at, each in ledger.levels.items()
            if each.outermost is not None
        }
        arrays |= {f"{prefix}{index}_{name}": array for name, array in parts.items()}
    return entries, arrays


def _packed(counts: np.ndarray) -> np.ndarray:
    return counts.astype(np.min_scalar_type(counts.max(initial=0)))


def ledgers_of(
    entries: list[dict[str, Any]], arrays: dict[str, np.ndarray], summary: Summary, prefix: str
) -> list[Ledger]:
    require(summary.row_sample or not entries, "its habits have no sample of rows")
    return [_ledger(entry, arrays, f"{prefix}{index}_", summary) for index, entry in enumerate(entries)]


def _ledger(entry: dict[str, Any], arrays: dict[str, np.ndarray], prefix: str, summary: Summary) -> Ledger:
    def whole_numbers(name: str) -> np.ndarray:
        require(arrays[prefix + name].dtype.kind in "iu", "its habits are not counts")
        return arrays[prefix + name].astype(np.int64)

    features, positions = summary.features, [*entry["by"], *entry["habits"]]
    known = set(positions) <= set(range(len(features))) and len(set(positions)) == len(positions)
    require(known, "its habits are not those of its features")
    owners = Owners(Naming.of(entry["by"], features), whole_numbers("keys").cumsum())
    pairs = {
        at: Pairs(
            int(habit_values(features[at])[-1]) + 1,
            whole_numbers(f"pairs{at}").cumsum(),
            whole_numbers(f"counts{at}"),
        )
        for at in entry["habits"]
    }
    levels = {}
    for stored in entry["levels"]:
        scale = Scale(tuple(map(float, stored["knots"])), tuple(map(float, stored["scores"])))
        sums, ends = np.split(whole_numbers(f"levels{(at := stored['feature'])}"), [3])
        if (outermost := arrays.get(f"{prefix}outermost{at}")) is not None:
            require(
                outermost.dtype == float and outermost.shape == (4, owners.size), "its levels have no ends"
            )
            outermost = np.where(sums[0] > np.array([[0], [1], [0], [1]]), outermost, np.inf)
        levels[at] = Levels(scale, sums, ends, outermost)
    ledger = Ledger(owners, whole_numbers("rows"), pairs, levels)
    _check(ledger, summary)
    return ledger


def _check(ledger: Ledger, summary: Summary) -> None:
    owners, rows = ledger.owners, ledger.rows
    values = zip(owners.naming.values(owners.keys), owners.naming.features, strict=True)
    named = _rising(owners.keys) and all((numbers < feature.size).all() for numbers, feature in values)
    counted = rows.shape == owners.keys.shape and (rows > 0).all() and rows.sum() <= summary.rows
    require(named and counted, "its entities do not fit its values")
    for pairs in ledger.pairs.values():
        seen = _rising(pairs.keys) and (pairs.counts > 0).all() and (pairs.values < pairs.width - 1).all()
        adds_up = seen and np.array_equal(np.bincount(pairs.entities, pairs.counts, owners.size), rows)
        require(adds_up, "the habits of its entities do not add up")
    for position, levels in ledger.levels.items():
        scale, filled = levels.scale, levels.sums[0]
        curve = np.array([scale.knots, scale.scores])
        scaled = curve.size and np.isfinite(curve).all() and (np.diff(curve) > 0).all()
        shaped: bool | np.bool_ = levels.sums.shape == (3, owners.size) and levels.ends.shape == (
            2,
            owners.size,
        )
        if scaled and shaped and (outermost := levels.outermost) is not None:
            steps = scale.steps(outermost[::2] * [[1], [-1]])
            shaped = (np.abs(steps - levels.ends) <= 1)[:, filled > 0].all() and (
                outermost[::2] <= outermost[1::2]
            ).all()
        fits = shaped and ((filled >= 0) & (filled <= rows) & (levels.sums[2] >= 0)).all()
        numbered = position in number_features(summary.features)
        require(scaled and fits and numbered, "the levels of its entities do not fit their rows")


def _rising(keys: np.ndarray) -> bool:
    return keys.ndim == 1 and bool((np.diff(keys, prepend=-1) > 0).all())
