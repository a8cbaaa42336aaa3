"""Which entities of a Spark DataFrame are odd."""

from typing import Any

from pyspark.sql import DataFrame, types
from pyspark.sql.functions import col

from oddwalk.errors import warn
from oddwalk.scoring.entities.ranking import Inquiry
from oddwalk.scoring.fitting.fit import fit_model
from oddwalk.scoring.model.settings import Settings, read_by
from oddwalk.spark.source import SparkSource, ignored_columns


def entities(frame: DataFrame, by: Any = "auto", *, roles: dict[str, str] | None = None) -> DataFrame:
    """The table that `oddwalk.entities` gives on one machine.

    The rows are grouped by entity and measured on the executors. Only a few numbers for each entity reach the
    driver, which compares them. It runs at once and reads the frame several times, so cache a costly one.
    """
    source = SparkSource(frame, ignored_columns(roles))
    model = fit_model(source, Settings(roles=roles, by=read_by(by)))
    inquiry = Inquiry.of(model, source)
    ranking = inquiry.ranked(
        source.only(model.columns, model.watched).by_groups(inquiry.split, inquiry.measured)
    )
    for note in inquiry.notes:
        warn(note)
    found = frame.sparkSession.createDataFrame(ranking.table().to_arrow())
    first, *others = inquiry.log.habits.ledger.columns
    dtype = frame.schema[source.names.index(first)].dataType
    typed = not others and isinstance(dtype, types.NumericType | types.DateType)
    return found.withColumns(
        {
            "entity": col("entity").cast(dtype if typed else "string"),
            "is_outlier": col("is_outlier").cast("int"),
        }
    )
