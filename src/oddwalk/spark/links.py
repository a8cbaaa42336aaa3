"""A link as a join. Keys are compared as text in which 7, 7.0 and "7" are alike."""

import numpy as np
import polars as pl
import pyarrow as pa
from pyspark.sql import Column, DataFrame, types
from pyspark.sql import functions as sql

from oddwalk.checks.links.keys import LISTED, PADDED
from oddwalk.checks.links.rule import Link
from oddwalk.checks.links.tables import Named
from oddwalk.checks.table import Table
from oddwalk.data.columns.roles import Spelling
from oddwalk.data.tables.batch import Batch
from oddwalk.errors import OddwalkError, unknown_column
from oddwalk.spark.columns import by_position, in_zone


def joined(link: Link, child: DataFrame, names: list[str], parent: DataFrame) -> DataFrame:
    """The child's columns, which are called `names`; whether each row has a parent; and that parent's dates."""
    plain, columns = by_position(parent)
    dates = [theirs for _, theirs, _ in link.dates]
    wanted = []
    for at, name in enumerate([*link.parent_columns, *dates]):
        if (column := columns.get(name)) is None:
            raise OddwalkError(f"In table {link.parent!r}: {unknown_column(name, list(columns))}")
        wanted.append(column.alias(f"p{at}"))
    theirs = plain.select(*wanted)
    width = len(link.columns)
    keyed_parent, parent_keys = _with_keys(theirs, theirs.schema.fields[:width])
    distinct = keyed_parent.groupBy(*(key.alias(f"key{at}") for at, key in enumerate(parent_keys))).agg(
        sql.lit(True).alias("found"), *(sql.min(name).alias(name) for name in theirs.columns[width:])
    )
    keyed_child, keys = _with_keys(child, [child.schema[names.index(name)] for name in link.columns])
    same = [key == sql.col(f"key{at}") for at, key in enumerate(keys)]
    rows = keyed_child.join(distinct, same, "left").select(*child.columns, "found", *theirs.columns[width:])
    rows = rows.filter(sql.col("found").isNotNull() if dates else sql.col("found").isNull())
    return (
        _without_lists(rows, child.columns[names.index(link.columns[0])], distinct)
        if link.lists and not dates
        else rows
    )


def _without_lists(orphans: DataFrame, column: str, keys: DataFrame) -> DataFrame:
    cells = orphans.select(sql.col(column).alias("cell")).distinct()
    parts = cells.select(
        "cell",
        sql.explode(sql.regexp_extract_all(sql.col("cell").cast("string"), sql.lit(LISTED), 0)).alias("key0"),
    )
    judged = (
        parts.join(keys, "key0", "left")
        .groupBy("cell")
        .agg(sql.count("*").alias("parts"), sql.count("found").alias("known"))
    )
    lists = judged.filter("parts > 1 and known = parts").select(sql.col("cell").alias(column))
    return orphans.join(lists, column, "left_anti").select(orphans.columns)


def _with_keys(frame: DataFrame, fields: list[types.StructField]) -> tuple[DataFrame, list[Column]]:
    """Each key as text, without the spaces that start nearly all its cells, and a frame that can select it."""
    keys, shares = [], []
    for field in fields:
        column = sql.col(field.name)
        if isinstance(field.dataType, types.StringType):
            shares.append(sql.avg(column.startswith(" ").cast("int")).alias(share := f"padded_{field.name}"))
            column = sql.when(sql.col(share) >= PADDED, sql.ltrim(column)).otherwise(column)
        keys.append(_as_text(column, field.dataType))
    return frame.crossJoin(sql.broadcast(frame.agg(*shares))) if shares else frame, keys


def _as_text(column: Column, dtype: types.DataType) -> Column:
    if isinstance(dtype, types.FloatType | types.DoubleType):  # They have an exponent from ten million on.
        whole = column.try_cast("long")
        return sql.when(whole == column, whole.cast("string")).otherwise(column.cast("string"))
    return sql.regexp_replace(column.cast("string"), r"^(-?\d+)\.0+$", "$1")


def parents_beside(link: Link, rows: pa.Table, zone: str) -> tuple[Named, np.ndarray]:
    """From the columns that `joined` adds: a table with each row's parent, and its place there or -1."""
    found, *dates = in_zone(rows, zone)
    places = np.where(pl.Series(found).is_null().to_numpy(), -1, np.arange(rows.num_rows))
    cells = {theirs: column for (_, theirs, _), column in zip(link.dates, dates, strict=True)}
    if not cells:
        return Named(link.parent, Table({}, 0)), places
    return Named.read(link.parent, Batch(cells, rows.num_rows), Spelling()), places
