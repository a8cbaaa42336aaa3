"""A Spark DataFrame as something to fit on: each partition folds its batches, and a tree adds the parts."""

import math
import pickle
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from copy import copy
from functools import partial, reduce
from itertools import starmap
from typing import Any

import polars as pl
import pyarrow as pa
from pyspark import TaskContext, cloudpickle
from pyspark.sql import DataFrame
from pyspark.sql.functions import col

from oddwalk.data.columns.blanks import present_names
from oddwalk.data.columns.inference.asked import roles_to_check
from oddwalk.data.tables.batch import Batch, Part
from oddwalk.errors import OddwalkError, check_width
from oddwalk.spark.columns import by_position, in_zone, only_if_blank, regrouped, session_zone

# About how many parts meet at one node of the tree, the driver included.
_FAN_IN = 8
_NODES = (_FAN_IN**2, _FAN_IN)  # At each level, where the number of partitions cannot be asked.
_PARTS = "node int, part binary"
_Batches = Callable[[Iterator[pa.RecordBatch]], Iterator[Batch]]


def ignored_columns(roles: dict[str, str] | None) -> set[str]:
    return {str(name) for name, role in roles_to_check(roles).items() if role == "ignore"}


class SparkSource:
    loose = False

    def __init__(self, frame: DataFrame, ignored: Collection[str]) -> None:
        plain, columns = by_position(frame)
        if frame.isStreaming:
            raise OddwalkError("A stream cannot be fitted on. Fit on a stored table, then score the stream.")
        check_width(len(columns))
        self.names = list(columns)
        self._plain = plain
        self._sent = {
            name: each for name, each in columns.items() if each is not None and name not in ignored
        }
        self._nested = [name for name, each in columns.items() if each is None]

    def only(self, names: Sequence[str], watched: Sequence[str] = ()) -> "SparkSource":
        narrower = copy(self)
        whole, blanks = (present_names(each, self.names).values() for each in (names, watched))
        narrower._sent = {
            name: column if name in whole else only_if_blank(column).alias(f"blank{self.names.index(name)}")
            for name, column in self._sent.items()
            if name in whole or name in blanks
        }
        return narrower

    def fold(
        self, task: str, measure: Callable[[Batch], Part], add: Callable[[Part, Part], Part]
    ) -> Part | None:
        frame, batches = self._read()
        fold_partition = partial(_fold_partition, batches, measure, add)
        tree = _added_as_rdd if hasattr(frame.sparkSession, "sparkContext") else _added_by_groups
        total = tree(frame.mapInArrow(fold_partition, _PARTS), partial(_add_outcomes, add))
        if isinstance(total, OddwalkError):
            raise total
        return total

    def by_groups(
        self, split: Callable[[Batch], dict[int, Any]], measure: Callable[[list[Any]], Part]
    ) -> list[Part]:
        """Split each batch among numbered groups, bring each group's pieces together, and measure them."""
        frame, batches = self._read()

        def scatter(pieces: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for batch in batches(pieces):
                yield from starmap(_as_part, split(batch).items())

        def gather(key: tuple[pa.Scalar, ...], pieces: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            yield _as_part(key[0].as_py(), measure(list(_outcomes(pieces))))

        measured = frame.mapInArrow(scatter, _PARTS).groupBy("node").applyInArrow(gather, _PARTS)
        return list(_outcomes(measured.toArrow().to_batches()))

    def _read(self) -> tuple[DataFrame, _Batches]:
        """What to send to Python, and how to make batches of it there."""
        # Arrow cannot carry rows that have no columns.
        frame = self._plain.select(*self._sent.values()) if self._sent else self._plain.selectExpr("true")
        return frame, partial(_batches, list(self._sent), self._nested, session_zone(self._plain))


def _added_as_rdd(parts: DataFrame, add: Callable[[Any, Any], Any]) -> Any:
    outcomes = parts.rdd.map(lambda row: pickle.loads(row.part))
    if not (partitions := outcomes.getNumPartitions()):
        return None
    return outcomes.treeReduce(add, depth=max(1, math.ceil(math.log(partitions, _FAN_IN))))


def _added_by_groups(parts: DataFrame, add: Callable[[Any, Any], Any]) -> Any:
    """Spark Connect has no RDDs. A group's parts are added as they arrive, so none is held whole."""

    def add_group(key: tuple[pa.Scalar, ...], pieces: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        yield _as_part(key[0].as_py(), _total(pieces, add))

    for nodes in _NODES:
        parts = parts.withColumn("node", col("node") % nodes).groupBy("node").applyInArrow(add_group, _PARTS)
    return _total(parts.toArrow().to_batches(), add)


def _total(pieces: Iterable[pa.RecordBatch], add: Callable[[Any, Any], Any]) -> Any:
    return reduce(add, _outcomes(pieces), None)


def _outcomes(pieces: Iterable[pa.RecordBatch]) -> Iterator[Any]:
    return (pickle.loads(part.as_buffer()) for piece in pieces for part in piece["part"])


def _as_part(node: int, outcome: Any) -> pa.RecordBatch:
    part = pa.array([cloudpickle.dumps(outcome)], pa.binary())
    return pa.record_batch({"node": pa.array([node], pa.int32()), "part": part})


def _batches(
    sent: list[str], nested: list[str], zone: str, pieces: Iterator[pa.RecordBatch]
) -> Iterator[Batch]:
    for table in regrouped(pieces):
        # Only the type of a nested column matters, so its cells stay in the JVM.
        stand_ins = {name: pl.Series(dtype=pl.List(pl.Null)).clear(table.num_rows) for name in nested}
        yield Batch(dict(zip(sent, in_zone(table, zone), strict=False)) | stand_ins, table.num_rows)


def _fold_partition(
    batches: _Batches,
    measure: Callable[[Batch], Part],
    add: Callable[[Part, Part], Part],
    pieces: Iterator[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    outcome: Any
    try:
        parts = map(measure, batches(pieces))
        outcome = reduce(add, parts, next(parts, None))  # type: ignore[arg-type]
    except OddwalkError as error:
        # Raised here, it would be retried in vain and reach the caller buried in a Java stack trace.
        outcome = error
    task = TaskContext.get()
    yield _as_part(task.partitionId() if task else 0, outcome)


def _add_outcomes(add: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    """An outcome is a part, None from an empty partition, or an error, which wins."""
    if right is None or isinstance(left, OddwalkError):
        return left
    if left is None or isinstance(right, OddwalkError):
        return right
    return add(left, right)
