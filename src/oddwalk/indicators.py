"""The paper's four indicators of how hard it is to find a table's outliers. Higher is harder.

`table` holds the features only. `labels` has one entry for each row: True or 1 marks an outlier, and of any
other two values the rarer does.
"""

from typing import Any

import numpy as np
import polars as pl

from oddwalk.data.columns.labels import outlier_labels
from oddwalk.data.tables.batch import Batch
from oddwalk.data.tables.frames import as_batch
from oddwalk.data.tables.objects import series_of_objects
from oddwalk.errors import OddwalkError
from oddwalk.scoring.fitting.fit import fit_model
from oddwalk.scoring.model.difficulty import Contrast, mode_ratio
from oddwalk.scoring.model.settings import Settings
from oddwalk.scoring.summary.codebook import Codebook

__all__ = ["feature_noise_level", "heterogeneity", "inseparability", "value_coupling_complexity"]


def value_coupling_complexity(table: Any, labels: Any) -> float:
    """From 0 to 1: how far rows with two or more rare values are normal rows rather than outliers."""
    return _contrast(table, labels).value_coupling_complexity


def heterogeneity(table: Any) -> float:
    """From 1 up: the mean ratio between the frequencies of two columns' most common values."""
    return mode_ratio(_codebook(as_batch(table)))


def inseparability(table: Any, labels: Any) -> float:
    """From 0 to 1: one minus the best AUC that the rarity of a single column's values reaches."""
    return _contrast(table, labels).inseparability


def feature_noise_level(table: Any, labels: Any) -> float:
    """From 0 to 1: the share of columns in which outliers hold commoner values than normal rows do."""
    return _contrast(table, labels).feature_noise_level


def _codebook(batch: Batch) -> Codebook:
    return Codebook.of(fit_model(batch, Settings("base")).summary)


def _contrast(table: Any, labels: Any) -> Contrast:
    batch, given = as_batch(table), np.asarray(labels)
    if given.shape != (batch.height,):
        raise OddwalkError(
            f"The table has {batch.height:,} rows and the labels have the shape {given.shape}. "
            "Pass one label for each row."
        )
    cells = series_of_objects(given.tolist()) if given.dtype == object else pl.Series(given)
    if cells.dtype == pl.Boolean:
        cells = cells.cast(pl.UInt8)
    flags = cells.dtype.is_numeric() and set(cells.unique()) == {0, 1}
    outliers = (cells == 1).to_numpy() if flags else outlier_labels(cells.alias("labels"))[0]
    return Contrast(_codebook(batch), batch, outliers)
