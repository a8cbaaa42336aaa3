"""Fit an ordinary detector on a Spark DataFrame, and score one with it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.functions import arrow_udf, col, struct

from oddwalk.data.columns.blanks import present_names
from oddwalk.data.tables.batch import Batch, match_names
from oddwalk.errors import OddwalkError, listed, warn
from oddwalk.scoring.model.drift import drift_note, glance, wholesale_changes
from oddwalk.scoring.model.fitted import Model
from oddwalk.scoring.model.output import spare_names
from oddwalk.spark.columns import by_position, in_zone, only_if_blank, regrouped, session_zone
from oddwalk.spark.source import SparkSource, ignored_columns

# Executors import this module, and do without scikit-learn.
if TYPE_CHECKING:
    from oddwalk.estimators.detectors import CountingDetector

AnyDetector = TypeVar("AnyDetector", bound="CountingDetector")
_ADDED = {"outlier_score": "double", "is_outlier": "int", "outlier_reason": "string"}


def fit(estimator: AnyDetector, frame: DataFrame) -> AnyDetector:
    """A fitted copy of `estimator`, the same as if one machine had read all of `frame`.

    The frame is read two to six times, so cache it if it is costly to compute or can change.
    """
    from sklearn.base import clone

    _check_detector(estimator)
    # A clone has seen no table, so it takes its column names from the source.
    return clone(estimator)._fit_source(SparkSource(frame, ignored_columns(estimator.roles)))


def score(detector: "CountingDetector", frame: DataFrame) -> DataFrame:
    """`frame` with `outlier_score`, `is_outlier` (0 or 1) and `outlier_reason` added. Nothing runs yet.

    An input column that has one of these names is kept, with `_input` after its name.
    """
    _check_detector(detector)
    if not detector.__sklearn_is_fitted__():
        raise OddwalkError("The detector is not fitted. Pass what oddwalk.spark.fit or oddwalk.load returns.")
    model = detector.model_
    plain, columns = by_position(frame)
    needed = match_names(model.columns, list(columns))
    sent = [column.alias(f"c{at}") for at, name in enumerate(needed) if (column := columns[name]) is not None]
    if len(sent) < len(needed):
        raise OddwalkError(
            f"The cells of {listed(name for name in needed if columns[name] is None)} are nested or binary, "
            "but the model was fitted on plain ones. Flatten them."
        )

    watched = {
        name: column
        for name, spelt in present_names(model.watched, list(columns)).items()
        if (column := columns[spelt]) is not None
    }
    sent += [only_if_blank(each).alias(f"blank{at}") for at, each in enumerate(watched.values())]
    names, zone = [*model.columns, *watched], session_zone(frame)

    # A function of columns, not of whole rows: what the model does not read never leaves the JVM.
    def outliers(pieces: Iterator[pa.Array]) -> Iterator[pa.Array]:
        for table in regrouped(map(pa.RecordBatch.from_struct_array, pieces)):
            yield _scored(model, Batch(dict(zip(names, in_zone(table, zone), strict=True)), table.num_rows))

    schema = ", ".join(f"{name} {kind}" for name, kind in _ADDED.items())
    scored = plain.withColumn("added", arrow_udf(outliers, schema)(struct(*sent)))  # type: ignore[call-overload]
    renamed = spare_names(frame.columns)
    kept = [renamed.get(name, name) for name in frame.columns]
    return scored.select(*plain.columns, col("added.*")).toDF(*kept, *_ADDED)


def _scored(model: Model, batch: Batch) -> pa.StructArray:
    cells = model.cells(batch)
    scores = model.score_cells(cells)
    for change in wholesale_changes(model, glance(cells)):
        warn(drift_note(change, f"use detector.without({change.column!r})"))
    flags = (scores > model.threshold).astype(np.int32)
    why = model.written_reasons(scores, cells.take).to_arrow().cast(pa.string())
    return pa.StructArray.from_arrays([pa.array(scores), pa.array(flags), why], list(_ADDED))


def _check_detector(detector: object) -> None:
    from oddwalk.estimators.detectors import CountingDetector

    if not isinstance(detector, CountingDetector):
        raise OddwalkError(
            f"Expected a detector such as Detector(), SDRW() or CBRW() first, not {type(detector).__name__}."
        )
