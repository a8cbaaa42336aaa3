"""What a model has learnt of values and columns, as tables."""

import numpy as np
import polars as pl

from oddwalk.data.columns.features import OWN_NODE_SHARE, Bins
from oddwalk.data.tables.batch import Batch
from oddwalk.errors import counted
from oddwalk.scoring.model.fitted import Model


def node_table(model: Model) -> pl.DataFrame:
    stats = model.stats
    names = pl.DataFrame(stats.node_names, {"column": pl.String, "value": pl.String}, orient="row")
    return names.with_columns(count=stats.graph.counts.astype(np.int64), score=stats.outlierness)


def value_table(model: Model) -> pl.DataFrame:
    return node_table(model).sort("score", descending=True, maintain_order=True)


def relevance_table(model: Model) -> pl.DataFrame:
    """By input column; a date's parts combine as a column's values do."""
    irrelevance = dict.fromkeys(model.columns, 1.0)
    for values, relevance in zip(model.stats.varying, model.walk.relevance, strict=True):
        irrelevance[values.feature.column] *= 1 - relevance
    table = pl.DataFrame({"column": model.columns, "relevance": 1 - np.array(list(irrelevance.values()))})
    return table.sort("relevance", descending=True, maintain_order=True)


def role_table(model: Model) -> pl.DataFrame:
    found = {name: (role.kind, role.note) for name, role in model.summary.roles.items()}
    date_parts: dict[str, list[str]] = {}
    for values in model.stats.values:
        feature, role = values.feature, model.summary.roles[values.feature.column]
        if isinstance(feature, Bins):
            if feature.part in ("weekday", "hour"):
                (parts := date_parts.setdefault(feature.column, [])).append(feature.part)
                found[feature.column] = role.kind, _in_turn(role.note, f"read for {', '.join(parts)}")
        elif feature.column in model.summary.entity_columns and values.names_entities:
            found[feature.column] = "entity", _in_turn(_entities_note(model, feature.column), role.note)
        elif values.names_entities:
            found[feature.column] = (
                role.kind,
                _in_turn("goes with the entity, so a new value is not odd", role.note),
            )
        elif feature.size == 1:
            found[feature.column] = "constant", "left out: one value throughout; any other would be odd"
        elif values.long_tailed:
            pooled = f"{feature.size:,} values; those under {OWN_NODE_SHARE:.0%} of rows are pooled"
            if not values.node_count and not model.others:
                pooled = f"{feature.size:,} values, all infrequent, so none stands out"
            found[feature.column] = role.kind, _in_turn(pooled, role.note)
    lines = [(name, *role) for name, role in found.items()]
    return pl.DataFrame(lines, ["column", "role", "note"], orient="row")


def _in_turn(*notes: str) -> str:
    return "; ".join(filter(None, notes))


def _entities_note(model: Model, column: str) -> str:
    (ledger,) = (each for each in model.summary.ledgers if column in each.columns)
    return f"{counted(ledger.owners.size, 'combination' if ledger.columns[1:] else 'value')}, each with its own habits"


def cell_outlierness(model: Model, batch: Batch) -> dict[str, np.ndarray]:
    """φ of each cell, by feature. An unseen value counts as its column's oddest."""
    stats, found = model.stats, {}
    tables = stats.by_value(stats.outlierness)
    for values, table, cells in zip(stats.values, tables, model.cells(batch).by_feature, strict=True):
        table[values.counts == 0] = table.max() or stats.outlierness.max(initial=0)
        found[values.feature.name] = table[cells.values]
    return found
