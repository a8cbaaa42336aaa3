"""Holding a table to a set of rules, batch by batch. Only the rules between rows hold on to any."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

import numpy as np
import polars as pl

from oddwalk.checks.groups import repeated_rows
from oddwalk.checks.kinds import SameColumns
from oddwalk.checks.reading import read_table
from oddwalk.checks.result import NO_KEYED_LINES, Outcome, Result, key_columns, key_text
from oddwalk.checks.rule import BetweenRows, OnCounts, Rule
from oddwalk.checks.rules.contents import Reading, refuse_misfit
from oddwalk.checks.rules.proofs import Counts, Questions
from oddwalk.checks.rules.rule_set import Rules
from oddwalk.checks.suspects import table_line
from oddwalk.checks.table import Field, Table
from oddwalk.data.columns.roles import Spelling
from oddwalk.data.tables.batch import Batch, LocalSource
from oddwalk.data.tables.strings import detached
from oddwalk.errors import OddwalkError, unknown_column
from oddwalk.parallel import thread_map

ROW = "row"  # Beside a rule's own columns, which go by their positions.


@dataclass
class Plan:
    """The rules as they bear on a table with these columns."""

    readings: dict[str, Reading]  # Of the columns that are read.
    key: list[str]
    rules: list[Rule]  # Those that can be applied.
    about_columns: pl.DataFrame
    lost: list[str]  # The names of the rules that read a column which is missing.
    spelt: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, rules: Rules, names: list[str], key: Sequence[str]) -> "Plan":
        ignored = {name for name, reading in rules.columns.items() if reading.role == "ignore"}
        key = list(key) or rules.key * (set(rules.key) <= set(names))
        lines, usable, lost = [NO_KEYED_LINES], [], []
        watches = {
            rule.severity for rule in rules.rules if isinstance(rule, SameColumns) and rule.same_columns
        }
        for rule in rules.rules:
            refuse_misfit(rule, dict.fromkeys(names, Reading("ignore")) | rules.columns)
            lacking = [name for name in rule.mentions if name not in names and name not in ignored]
            if rule.accept and not key and not rules.key:
                raise OddwalkError(
                    f'Rule {rule.name!r} accepts rows by key, but there is none. Name one: key = "id".'
                )
            if isinstance(rule, SameColumns):
                expected, present = (
                    [name for name in each if name not in ignored] for each in (rules.columns, names)
                )
                lines += labelled(rule, rule.differences(expected, present))
            elif lacking and not watches & {
                "error",
                rule.severity,
            }:  # Or the loss is told once, and as gravely.
                lines += labelled(
                    rule,
                    (
                        table_line("column", name, "", f"the column {name} is missing", 0.99)
                        for name in lacking
                    ),
                )
            lost += [rule.name] * bool(lacking)
            usable += [rule] * all(name in names and name not in ignored for name in rule.reads)
        for name in set(key) - set(names):
            raise unknown_column(name, names)
        read = [
            *(name for rule in usable for name in rule.mentions if name in names and name not in ignored),
            *key,
        ]
        readings = {name: rules.columns.get(name, Reading("text")) for name in read}
        return cls(readings, key, usable, pl.concat(lines), lost)

    def questions(self, texts: set[str]) -> Questions:
        return Questions.of(self.rules, self.readings, texts)

    def as_proved(self, overruled: dict[str, dict[str, Any]], spelt: dict[str, str]) -> "Plan":
        readings = {name: replace(own, **overruled.get(name, {})) for name, own in self.readings.items()}
        return replace(self, readings=readings, spelt=spelt)

    def reading(self, names: list[str]) -> "Plan":
        return replace(self, readings={name: self.readings[name] for name in names})

    def narrowed(self, rule: Rule) -> "Plan":
        return replace(
            self, readings={name: self.readings[name] for name in rule.reads + self.key}, rules=[rule]
        )

    def table_of(self, batch: Batch) -> Table:
        columns = batch.loosely_coded(list(self.readings))
        fields = {
            name: Field(name, own.as_role(), column.values, column.codes, own.missing)
            for (name, own), column in zip(self.readings.items(), columns, strict=True)
        }
        return Table(fields, batch.height, spelt=self.spelt)

    def row_by_row(self, table: Table) -> pl.DataFrame:
        def lines_of(rule: Rule) -> list[pl.DataFrame]:
            return [self._keyed(table, rule, lines) for lines in labelled(rule, rule.apply(table))]

        found = thread_map(lines_of, self.rules, table.cells)
        return pl.concat([NO_KEYED_LINES, *(lines for own in found for lines in own)])

    def _keyed(self, table: Table, rule: Rule, lines: pl.DataFrame) -> pl.DataFrame:
        keys = key_text([table[name] for name in self.key], lines["row"].to_numpy())
        return _unaccepted(rule, lines.with_columns(detached(lines["value"]), key=detached(keys)))

    def rows_to_compare(self, rule: BetweenRows, table: Table) -> pl.DataFrame:
        """The rule's cells in the rows that it must see together, with their positions and keys."""
        rows = np.flatnonzero(rule.rows_to_compare(table))
        cells = {
            name: table[name].values.gather(table[name].codes[rows])
            for name in dict.fromkeys(rule.reads + self.key)
        }
        return pl.DataFrame({ROW: rows} | {str(place): own for place, own in enumerate(cells.values())})

    def compared(self, rule: BetweenRows, gathered: pl.DataFrame) -> pl.DataFrame:
        """`gathered` holds whole groups, in order of row."""
        names = list(dict.fromkeys(rule.reads + self.key))
        hashes = gathered.select(str(names.index(name)) for name in rule.grouped_by).hash_rows().to_numpy()
        gathered = gathered[repeated_rows(hashes)]
        if gathered.is_empty():
            return NO_KEYED_LINES
        batch = Batch(dict(zip(names, gathered.drop(ROW), strict=True)), gathered.height)
        fields = {
            name: Field(
                name, self.readings[name].as_role(), each.values, each.codes, self.readings[name].missing
            )
            for name, each in zip(names, batch.columns(names), strict=True)
        }
        table = Table(fields, gathered.height)
        lines = pl.concat(
            [
                NO_KEYED_LINES,
                *(self._keyed(table, rule, each) for each in labelled(rule, rule.compare(table))),
            ]
        )
        return lines.with_columns(row=gathered[ROW].gather(lines["row"]).cast(pl.Int64))


def labelled(rule: Rule, found: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    for lines in found:
        if lines.height:
            yield lines.with_columns(
                pl.col("confidence").round(2), rule=pl.lit(rule.name), key=pl.lit(None, pl.String)
            )


def _unaccepted(rule: Rule, lines: pl.DataFrame) -> pl.DataFrame:
    return (
        lines.filter(~pl.col("key").is_in(list(map(str, rule.accept))).fill_null(False))
        if rule.accept
        else lines
    )


def with_readings_of(rules: Rules, batch: Batch, key: Sequence[str]) -> Rules:
    """A file of the user's own may not say how to read its columns. Then the first batch does."""
    if all(name in rules.columns for rule in rules.rules for name in rule.mentions):
        return rules
    fields = read_table(batch, None, Spelling(), first_row=0)[0].fields
    readings = {name: Reading.of(own, []) for name, own in fields.items()}
    return replace(rules, columns=readings | rules.columns, key=rules.key or key_columns(fields, key))


def _planned(
    source: LocalSource, rules: Rules, key: Sequence[str]
) -> tuple[Plan, Iterator[Batch], list[str]]:
    """The plan, the batches and notes. The first batch usually answers all questions, and is then read once."""
    batches = source.batches("Checking")
    if (first := next(batches, None)) is None:
        raise OddwalkError("The table has no rows. Give a batch with at least one.")
    plan = Plan.of(with_readings_of(rules, first, key), source.names, key)
    questions = plan.questions({name for name, own in plan.table_of(first).fields.items() if own.is_text})
    counts, asked, read = Counts(), plan.reading(questions.columns), 0
    for batch in chain([first], batches):
        counts.update(questions.count(asked.table_of(batch)))
        read += 1
        if questions.answered(counts):
            break
    proved = plan.as_proved(*questions.answers(counts))
    proved.about_columns = pl.concat([plan.about_columns, unmet_lines(questions, counts)])
    notes = [
        f"Column {name!r} was read {own.way}, as its cells prove, and not {plan.readings[name].way}."
        for name, own in proved.readings.items()
        if own != plan.readings[name]
    ]
    return proved, chain([first], batches) if read == 1 else source.batches("Checking"), notes


def unmet_lines(questions: Questions, counts: Counts) -> pl.DataFrame:
    unmet = (lines for rule, line in questions.unmet(counts) for lines in labelled(rule, [line]))
    return pl.concat([NO_KEYED_LINES, *unmet])


def check_by_rules(source: LocalSource, rules: Rules, key: Sequence[str]) -> Result:
    (plan, batches, notes), height, found = _planned(source, rules, key), 0, []
    gathered: dict[str, list[pl.DataFrame]] = {rule.name: [] for rule in rules.rules}
    counts = dict.fromkeys(gathered, 0)
    for batch in batches:
        table = plan.table_of(batch)
        found.append(plan.row_by_row(table).with_columns(pl.col("row") + height))
        for rule in plan.rules:
            if isinstance(rule, BetweenRows):
                gathered[rule.name].append(
                    plan.rows_to_compare(rule, table).with_columns(pl.col(ROW) + height)
                )
            elif isinstance(rule, OnCounts):
                counts[rule.name] += rule.count(table)
        height += batch.height
    for rule in plan.rules:
        if isinstance(rule, BetweenRows):
            found.append(plan.compared(rule, pl.concat(gathered.pop(rule.name), how="vertical_relaxed")))
        elif isinstance(rule, OnCounts):
            found += labelled(rule, rule.judge(counts[rule.name], height))
    lines = pl.concat([plan.about_columns, *found])
    outcomes = _outcomes(rules, plan, lines, height)
    order = [
        each.rule.name for each in sorted(outcomes, key=lambda each: (not each.fails, not each.exceeded))
    ]
    lines = lines.sort(pl.col("rule").cast(pl.Enum(order)), "row", maintain_order=True)
    return Result(lines, height, list(source.names), outcomes, notes, held_to_rules=True)


def _outcomes(rules: Rules, plan: Plan, lines: pl.DataFrame, height: int) -> list[Outcome]:
    broken = lines.group_by("rule").agg(rows=pl.col("row").n_unique(), whole=pl.col("row").has_nulls())
    tallies = {name: (rows, whole) for name, rows, whole in broken.rows()}
    applied, outcomes = {rule.name for rule in plan.rules}, []
    for rule in rules.rules:
        rows, whole = tallies.get(rule.name, (0, False))
        exceeded = whole or rule.name in plan.lost or rows > rule.allow * height + 1e-9
        outcomes.append(Outcome(rule, rows, exceeded, rule.name not in applied and not rows))
    return outcomes
