"""Hold a Spark DataFrame to a set of rules. Each partition is judged as a batch of a file is."""

import json
from collections.abc import Iterable, Iterator
from functools import partial, reduce

import numpy as np
import polars as pl
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql
from pyspark.sql.types import StringType

from oddwalk.checks.result import NO_KEYED_LINES, OUTPUT
from oddwalk.checks.rule import BetweenRows, OnCounts
from oddwalk.checks.rules.applying import ROW, Plan, labelled, unmet_lines
from oddwalk.checks.rules.proofs import Counts, Questions
from oddwalk.checks.rules.rule_set import Rules, as_asked
from oddwalk.data.columns.roles import Spelling
from oddwalk.data.tables.batch import Batch
from oddwalk.errors import OddwalkError, listed
from oddwalk.spark.columns import by_position, in_zone, regrouped, session_zone

_TYPES = {"row": "long", "confidence": "double"}
_LINES = ", ".join(f"`{name}` {_TYPES.get(name, 'string')}" for name in OUTPUT)


def check(rules: Rules, frame: DataFrame, *, key: str | None = None) -> DataFrame:
    """The suspects that `oddwalk.check(table, rules=rules)` gives, with `row` null. Nothing runs yet.

    Only keys and the groups that a look-up does not know are shuffled, and for a share of blanks two counts a batch.
    """
    rules = as_asked(rules, None, Spelling())
    plain, columns = by_position(frame)
    if unread := [name for rule in rules.rules for name in rule.mentions if name not in rules.columns]:
        raise OddwalkError(
            f"The rules do not say how to read {listed(unread)}. Give each a role under [columns]."
        )
    plan = Plan.of(rules, list(columns), [] if key is None else [key])
    if nested := [name for name in plan.readings if columns[name] is None]:
        raise OddwalkError(
            f"The cells of {listed(nested)} are nested or binary, and have rules. Flatten them."
        )
    names, zone = list(plan.readings), session_zone(frame)
    sent = {name: columns[name].alias(f"c{place}") for place, name in enumerate(names)}  # type: ignore[union-attr]
    about_columns = frame.sparkSession.createDataFrame(plan.about_columns.select(OUTPUT).rows(), _LINES)
    if not sent:
        return about_columns
    cells, found = plain.select(*sent.values()), []
    texts = {
        name for name, own in zip(names, cells.schema, strict=True) if isinstance(own.dataType, StringType)
    }
    if (questions := plan.questions(texts)).columns:
        asked = plain.select(*(sent[name] for name in questions.columns))
        counts = asked.mapInArrow(partial(_counted, plan, questions, zone), "what string, count long")
        totals = counts.groupBy("what").agg(sql.sum("count").alias("count"))
        proofs = totals.agg(sql.to_json(sql.map_from_entries(sql.collect_list(sql.struct("what", "count")))))
        found.append(proofs.mapInArrow(partial(_unmet, questions), _LINES))
        # Every row takes the answers along, so that nothing has to run before the user asks.
        cells = cells.crossJoin(
            sql.broadcast(proofs.mapInArrow(partial(_answers, questions), "answers string"))
        )
    found.append(cells.mapInArrow(partial(_row_by_row, plan, zone), _LINES))
    for rule in plan.rules:
        if isinstance(rule, BetweenRows):
            own = plan.narrowed(rule)
            cells = plain.select(
                *(sent[name] for name in own.readings), sql.monotonically_increasing_id().alias(ROW)
            )
            gathered = cells.mapInArrow(partial(_rows_to_compare, own, rule, zone), cells.schema)
            groups = gathered.repartition(*(f"c{names.index(name)}" for name in rule.grouped_by))
            found.append(groups.mapInArrow(partial(_compared, own, rule, zone), _LINES))
        elif isinstance(rule, OnCounts):
            own = plan.narrowed(rule)
            counts = plain.select(*(sent[name] for name in own.readings)).mapInArrow(
                partial(_counts, own, rule, zone), "count long, rows long"
            )
            found.append(
                counts.agg(sql.sum("count"), sql.sum("rows")).mapInArrow(partial(_judged, rule), _LINES)
            )
    return reduce(
        lambda one, other: one.union(other), found + [about_columns] * bool(plan.about_columns.height)
    )


def _batch(plan: Plan, table: pa.Table, zone: str) -> Batch:
    return Batch(dict(zip(plan.readings, in_zone(table, zone), strict=False)), table.num_rows)


def _sent(lines: pl.DataFrame) -> list[pa.RecordBatch]:
    table = lines.select(OUTPUT).with_columns(row=pl.lit(None, pl.Int64)).to_arrow()
    types = [
        pa.field(each.name, pa.string()) if lines.schema[each.name] == pl.String else each
        for each in table.schema
    ]
    return table.cast(pa.schema(types)).to_batches()


def _row_by_row(plan: Plan, zone: str, pieces: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for table in regrouped(pieces):
        if "answers" in table.column_names:
            plan = plan.as_proved(*json.loads(table["answers"][0].as_py()))
        yield from _sent(plan.row_by_row(plan.table_of(_batch(plan, table, zone))))


def _counted(
    plan: Plan, questions: Questions, zone: str, pieces: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    asked = plan.reading(questions.columns)
    for table in regrouped(pieces):
        counts = questions.count(asked.table_of(_batch(asked, table, zone)))
        yield pa.record_batch({"what": list(map(json.dumps, counts)), "count": list(counts.values())})


def _totals(pieces: Iterable[pa.RecordBatch]) -> Iterator[Counts]:
    for piece in pieces:
        for text in piece.column(0).to_pylist():
            yield Counts({tuple(json.loads(what)): count for what, count in json.loads(text).items()})


def _answers(questions: Questions, pieces: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for counts in _totals(pieces):
        yield pa.record_batch({"answers": [json.dumps(questions.answers(counts))]})


def _unmet(questions: Questions, pieces: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for counts in _totals(pieces):
        yield from _sent(unmet_lines(questions, counts))


def _rows_to_compare(
    plan: Plan, rule: BetweenRows, zone: str, pieces: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    for table in regrouped(pieces):
        yield from table.filter(rule.rows_to_compare(plan.table_of(_batch(plan, table, zone)))).to_batches()


def _compared(
    plan: Plan, rule: BetweenRows, zone: str, pieces: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    if held := list(pieces):
        table = pa.Table.from_batches(held).sort_by(ROW)
        if table.num_rows:
            yield from _sent(
                plan.compared(rule, plan.rows_to_compare(rule, plan.table_of(_batch(plan, table, zone))))
            )


def _counts(
    plan: Plan, rule: OnCounts, zone: str, pieces: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    for table in regrouped(pieces):
        count = rule.count(plan.table_of(_batch(plan, table, zone)))
        yield pa.record_batch({"count": np.array([count]), "rows": np.array([table.num_rows])})


def _judged(rule: OnCounts, pieces: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for piece in pieces:
        count, rows = (each[0].as_py() or 0 for each in piece.columns)
        yield from _sent(pl.concat([NO_KEYED_LINES, *labelled(rule, rule.judge(count, rows))]))
