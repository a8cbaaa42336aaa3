"""Hold a Spark DataFrame to a set of rules. Each partition is judged as a batch of a file is."""

import functools
import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import polars as pl
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as sql
from pyspark.sql.types import StringType

from oddwalk.checks.links.rule import Link
from oddwalk.checks.result import NO_KEYED_LINES, OUTPUT
from oddwalk.checks.rule import BetweenRows, Counts, OnCounts
from oddwalk.checks.rules.applying import ROW, Plan, labelled, unmet_lines
from oddwalk.checks.rules.contents import Contents, as_asked
from oddwalk.checks.rules.headers import Headers
from oddwalk.checks.rules.proofs import Questions
from oddwalk.checks.rules.rule_set import Rules
from oddwalk.checks.table import Table
from oddwalk.data.columns.roles import Spelling
from oddwalk.data.tables.batch import Batch
from oddwalk.errors import OddwalkError, listed, warn
from oddwalk.spark.columns import by_position, in_zone, regrouped, session_zone
from oddwalk.spark.links import joined, parents_beside

_TYPES = {"row": "long", "confidence": "double"}
_COUNTS = "what string, count long"
_LINES = ", ".join(f"`{name}` {_TYPES.get(name, 'string')}" for name in OUTPUT)


def check(
    rules: Rules,
    frame: DataFrame,
    *,
    key: str | None = None,
    partial: bool = False,
    parents: Mapping[str, DataFrame] | None = None,
) -> DataFrame:
    """The suspects that `oddwalk.check(table, rules=rules)` gives, with `row` null. Nothing runs yet.

    Only keys and the groups that a look-up does not know are shuffled, and counts for the rules about a batch.
    A link is a join with its table among `parents`, and suggests no key.
    """
    asked = as_asked(rules, None, Spelling())
    plain, columns = by_position(frame)
    plan, headers = _planned(asked, list(columns), key, partial)
    cells = _Cells.of(
        plain, {headers.names[name]: columns[name] for name in headers.names}, plan, session_zone(frame)
    )
    found = [_of_link(cells, plan, rule, parents or {}) for rule in plan.rules if isinstance(rule, Link)]
    plan = replace(plan, rules=[rule for rule in plan.rules if not isinstance(rule, Link)])
    rows, unmet = _with_answers(cells, plan)
    found += [*unmet, rows.mapInArrow(functools.partial(_row_by_row, plan, cells.zone), _LINES)]
    found += [_between_rows(cells, plan, rule) for rule in plan.rules if isinstance(rule, BetweenRows)]
    if any(isinstance(rule, OnCounts) for rule in plan.rules):
        counts = rows.mapInArrow(functools.partial(_counts, plan, cells.zone), _COUNTS)
        found.append(_summed(counts).mapInArrow(functools.partial(_judged, plan), _LINES))
    return _joined_up(found, plan, headers)


def _planned(rules: Contents, names: list[str], key: str | None, partial: bool) -> tuple[Plan, Headers]:
    """From the names alone, as no cell is read before the user asks."""
    if unread := [name for rule in rules.rules for name in rule.mentions if name not in rules.columns]:
        raise OddwalkError(
            f"The rules do not say how to read {listed(unread)}. Give each a role under [columns]."
        )
    headers = Headers.of(rules, names, None)
    plan = Plan.of(rules, headers, [] if key is None else [key], partial)
    for note in headers.notes + plan.notes:
        warn(note)
    return plan, headers


@dataclass(frozen=True)
class _Cells:
    """The columns that the rules read. Each is sent to Python under its position, whatever its name."""

    frame: DataFrame
    columns: dict[str, Column]  # By their names in the rules.
    zone: str

    @classmethod
    def of(cls, frame: DataFrame, columns: Mapping[str, Any], plan: Plan, zone: str) -> "_Cells":
        if nested := [name for name in plan.readings if columns[name] is None]:
            raise OddwalkError(
                f"The cells of {listed(nested)} are nested or binary, and have rules. Flatten them."
            )
        return cls(
            frame, {name: columns[name].alias(f"c{at}") for at, name in enumerate(plan.readings)}, zone
        )

    def select(self, names: Iterable[str], *more: Column) -> DataFrame:
        """With no column to read, rows may still have to be counted."""
        return self.frame.select(*[self.columns[name] for name in names] or [sql.lit(0).alias("c0")], *more)


def _of_link(cells: _Cells, plan: Plan, link: Link, parents: Mapping[str, DataFrame]) -> DataFrame:
    parent = parents[link.parent_among(list(parents), 'Pass parents={"name": frame}')]
    plan = plan.narrowed(link)
    rows = joined(link, cells.select(plan.readings), list(plan.readings), parent)
    return rows.mapInArrow(functools.partial(_linked, plan, link, cells.zone), _LINES)


def _with_answers(cells: _Cells, plan: Plan) -> tuple[DataFrame, list[DataFrame]]:
    """The rows with what all cells prove about reading them, and the suspects of rules that can read no cell."""
    rows = cells.select(plan.readings)
    types = zip(plan.readings, rows.schema, strict=False)
    questions = plan.questions({name for name, column in types if isinstance(column.dataType, StringType)})
    if not questions.columns:
        return rows, []
    count = functools.partial(_counted, plan, questions, cells.zone)
    proofs = _summed(cells.select(questions.columns).mapInArrow(count, _COUNTS))
    answers = proofs.mapInArrow(functools.partial(_answers, questions), "answers string")
    # Every row takes the answers along, so that nothing has to run before the user asks.
    return rows.crossJoin(sql.broadcast(answers)), [
        proofs.mapInArrow(functools.partial(_unmet, questions), _LINES)
    ]


def _between_rows(cells: _Cells, plan: Plan, rule: BetweenRows) -> DataFrame:
    """The rows that it compares are shuffled, so that each group lies in one partition."""
    plan = plan.narrowed(rule)
    placed = cells.select(plan.readings, sql.monotonically_increasing_id().alias(ROW))
    gathered = placed.mapInArrow(functools.partial(_rows_to_compare, plan, rule, cells.zone), placed.schema)
    groups = gathered.repartition(*(f"c{list(cells.columns).index(name)}" for name in rule.grouped_by))
    return groups.mapInArrow(functools.partial(_compared, plan, rule, cells.zone), _LINES)


def _joined_up(found: list[DataFrame], plan: Plan, headers: Headers) -> DataFrame:
    """Under the frame's own names for its columns, and with the suspects that are about those columns."""
    lines = functools.reduce(lambda one, other: one.union(other), found)
    given: dict[Any, Any] = {known: name for name, known in headers.names.items() if known != name}
    lines = lines.replace(given, subset=["column"]) if given else lines
    if about_columns := plan.about_columns.select(OUTPUT).rows():
        return lines.union(lines.sparkSession.createDataFrame(about_columns, _LINES))
    return lines


def _summed(counts: DataFrame) -> DataFrame:
    """One row, with all the counts as JSON."""
    totals = counts.groupBy("what").agg(sql.sum("count").alias("count"))
    return totals.agg(sql.to_json(sql.map_from_entries(sql.collect_list(sql.struct("what", "count")))))


def _as_rows(counts: Mapping[Any, int]) -> pa.RecordBatch:
    what, rows = pa.array(map(json.dumps, counts), pa.string()), pa.array(counts.values(), pa.int64())
    return pa.record_batch({"what": what, "count": rows})


def _tables(plan: Plan, zone: str, pieces: Iterable[pa.RecordBatch]) -> Iterator[tuple[Plan, Table]]:
    for table in regrouped(pieces):
        proved = (
            plan.as_proved(*json.loads(table["answers"][0].as_py()))
            if "answers" in table.column_names
            else plan
        )
        yield proved, proved.table_of(_batch(proved, table, zone))


def _batch(plan: Plan, table: pa.Table, zone: str) -> Batch:
    return Batch(dict(zip(plan.readings, in_zone(table, zone), strict=False)), table.num_rows)


def _sent(lines: pl.DataFrame) -> list[pa.RecordBatch]:
    table = lines.select(OUTPUT).with_columns(row=pl.lit(None, pl.Int64)).to_arrow()
    types = [
        pa.field(column.name, pa.string()) if lines.schema[column.name] == pl.String else column
        for column in table.schema
    ]
    return table.cast(pa.schema(types)).to_batches()


def _row_by_row(plan: Plan, zone: str, pieces: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for proved, table in _tables(plan, zone, pieces):
        yield from _sent(proved.row_by_row(table))


def _linked(plan: Plan, link: Link, zone: str, pieces: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for rows in regrouped(pieces):
        table = plan.table_of(_batch(plan, rows, zone))
        given, places = parents_beside(link, rows.select(range(len(plan.readings), rows.num_columns)), zone)
        found = labelled(link, replace(link, given=given).judge(table, places))
        yield from _sent(pl.concat([NO_KEYED_LINES, *(plan.keyed(table, link, lines) for lines in found)]))


def _counted(
    plan: Plan, questions: Questions, zone: str, pieces: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    asked = plan.reading(questions.columns)
    for _, table in _tables(asked, zone, pieces):
        yield _as_rows(questions.count(table))


def _totals(pieces: Iterable[pa.RecordBatch]) -> Iterator[Counter[Any]]:
    for piece in pieces:
        for text in piece.column(0).to_pylist():
            yield Counter({tuple(json.loads(what)): count for what, count in json.loads(text).items()})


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


def _counts(plan: Plan, zone: str, pieces: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for proved, table in _tables(plan, zone, pieces):
        counts = {
            (name, *what): rows
            for name, counted in proved.counted(table).items()
            for what, rows in counted.items()
        }
        yield _as_rows({(): table.height, **counts})


def _judged(plan: Plan, pieces: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    quiet = [rule.name for rule in plan.rules if rule.OF_DELIVERY and rule.severity == "warn"]
    for totals in _totals(pieces):
        rows, by_rule = totals.pop((), 0), defaultdict[str, Counts](Counts)
        for (name, column, what), count in totals.items():
            by_rule[name][column, what] = count
        yield from _sent(plan.judged(by_rule, rows).filter(~pl.col("rule").is_in(quiet)))
