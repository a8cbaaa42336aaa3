"""A Spark DataFrame's columns on their way to Python, and the batches that they make there."""

import re
from collections.abc import Iterable, Iterator

import pyarrow as pa
from pyspark.sql import Column, DataFrame, types
from pyspark.sql.functions import col, lower, regexp_replace, when

from oddwalk.data.tables.batch import unique_names
from oddwalk.data.tables.vocabulary import NOT_AVAILABLE
from oddwalk.errors import OddwalkError

# Spark sends 10,000 rows at a time, too few to pay for the work that is done once a batch.
_BATCH_BYTES = 32 << 20
_BATCH_ROWS = 500_000  # That an executor works on at once.
_AS_THEY_ARE = (
    types.StringType,
    types.NumericType,
    types.BooleanType,
    types.DatetimeType,
    types.DayTimeIntervalType,
    types.NullType,
)
_AS_TEXT = (types.CharType, types.VarcharType, types.YearMonthIntervalType, types.CalendarIntervalType)


def by_position(frame: DataFrame) -> tuple[DataFrame, dict[str, Column | None]]:
    """The frame with plain names, and what to send to Python for each of its columns: None if it is nested.

    Spark reads dots and backticks in a name as syntax, and cannot pick one of two columns named alike.
    """
    if not isinstance(frame, DataFrame):
        raise OddwalkError(
            f"Expected a Spark DataFrame, not {type(frame).__name__}. "
            "For a table in memory, call the detector's own fit and outlier_score."
        )
    plain = frame.toDF(*(f"c{position}" for position in range(len(frame.columns))))
    return plain, dict(zip(unique_names(frame.columns), map(_sent, plain.schema), strict=True))


def _sent(field: types.StructField) -> Column | None:
    column = col(field.name)
    if isinstance(field.dataType, _AS_TEXT):
        return column.cast("string")
    return column if isinstance(field.dataType, _AS_THEY_ARE) else None


def only_if_blank(column: Column) -> Column:
    """Null for an empty cell and one letter for any other, which is all that is read of an identifier."""
    text = lower(regexp_replace(column.cast("string"), r"(?U)^\s+|\s+$", ""))
    return when(~text.isin(NOT_AVAILABLE), "x")


def session_zone(frame: DataFrame) -> str:
    """The zone that Spark shows timestamps in, spelled as Arrow wants it."""
    zone = frame.sparkSession.conf.get("spark.sql.session.timeZone") or "UTC"
    offset = re.fullmatch(r"(?:UTC?|GMT)?([+-])(\d\d?):?(\d\d)?(?::?00)?", zone)
    if offset:
        return f"{offset[1]}{offset[2]:0>2}:{offset[3] or '00'}"
    return "UTC" if zone in ("Z", "UT", "GMT", "Etc/UTC") else zone


def in_zone(table: pa.Table, zone: str) -> list[pa.ChunkedArray]:
    """The columns, with instants labelled by the zone."""
    return [
        cells.cast(pa.timestamp("us", zone)) if getattr(cells.type, "tz", None) else cells
        for cells in table.columns
    ]


def regrouped(pieces: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    """The same rows in the same order, in large tables, none of them empty."""
    held, rows, size = [], 0, 0
    for piece in pieces:
        held.append(piece)
        rows, size = rows + piece.num_rows, size + piece.nbytes
        if rows >= _BATCH_ROWS or size >= _BATCH_BYTES:
            yield pa.Table.from_batches(held)
            held, rows, size = [], 0, 0
    if rows:
        yield pa.Table.from_batches(held)
