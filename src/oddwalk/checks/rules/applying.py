"""Holding a table to a set of rules, batch by batch. Only the rules between rows hold on to any."""

from collections import defaultdict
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
from oddwalk.checks.rule import BetweenRows, Counts, OnCounts, Rule
from oddwalk.checks.rules.contents import Contents, Reading, refuse_misfit
from oddwalk.checks.rules.headers import Headers
from oddwalk.checks.rules.proofs import Questions
from oddwalk.checks.rules.stamps import is_added, with_columns_back
from oddwalk.checks.suspects import table_line
from oddwalk.checks.table import Field, Table
from oddwalk.data.columns.roles import Spelling
from oddwalk.data.tables.batch import Batch, LocalSource
from oddwalk.data.tables.strings import detached
from oddwalk.errors import OddwalkError, counted, listed, unknown_column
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
    notes: list[str]
    spelt: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, rules: Contents, headers: Headers, key: Sequence[str], partial: bool) -> "Plan":
        """A `partial` batch is not held to the rules about its delivery."""
        names = list(headers.names.values())
        rules = with_columns_back(rules, names)
        ignored = {name for name, reading in rules.columns.items() if reading.role == "ignore"}
        key = [headers.names.get(name, name) for name in key] or rules.key * (set(rules.key) <= set(names))
        for name in set(key) - set(names):
            raise unknown_column(name, names)
        for rule in rules.rules:
            refuse_misfit(rule, dict.fromkeys(names, Reading("ignore")) | rules.columns)
            if rule.accept and not key and not rules.key:
                raise OddwalkError(
                    f'Rule {rule.name!r} accepts rows by key, but there is none. Name one: key = "id".'
                )
        wanted, present = rules.wanted(partial), set(names) - ignored
        usable = [rule for rule in wanted if _can_be_applied(rule, present)]
        lacking = {
            rule.name: [
                name for name in rule.mentions if name not in present | _excused(rule, rules, ignored)
            ]
            for rule in wanted
        }
        lost = [name for name, columns in lacking.items() if columns]
        resting = [rule for rule in wanted if not _can_be_applied(rule, present) and rule.name not in lost]
        whole_rows = any(isinstance(rule, OnCounts) and rule.EVERY_COLUMN for rule in usable)
        read = [*(rules.columns if whole_rows else ()), *(name for rule in usable for name in rule.mentions)]
        readings = {
            name: rules.columns.get(name, Reading("text"))
            for name in [*filter(present.__contains__, read), *key]
        }
        lines = pl.concat([NO_KEYED_LINES, *_about_columns(rules, wanted, headers, ignored, lacking)])
        return cls(readings, key, usable, lines, lost, _about_resting(resting, ignored))

    @property
    def counting(self) -> list[OnCounts]:
        return [rule for rule in self.rules if isinstance(rule, OnCounts)]

    def counted(self, table: Table) -> dict[str, Counts]:
        """By rule."""
        rules = self.counting
        known = replace(
            table,
            fields={name: table[name] for name in table.fields if self.readings[name].role != "ignore"},
        )
        counts = thread_map(lambda rule: rule.count(known), rules, table.cells)
        return {rule.name: tally for rule, tally in zip(rules, counts, strict=True)}

    def judged(self, counts: dict[str, Counts], rows: int) -> pl.DataFrame:
        rules = self.counting
        found = (lines for rule in rules for lines in labelled(rule, rule.judge(counts[rule.name], rows)))
        return pl.concat([NO_KEYED_LINES, *found])

    def questions(self, texts: set[str]) -> Questions:
        return Questions.of(self.rules, self.readings, texts)

    def as_proved(self, overruled: dict[str, dict[str, Any]], spelt: dict[str, str]) -> "Plan":
        readings = {
            name: replace(reading, **overruled.get(name, {})) for name, reading in self.readings.items()
        }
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
            name: Field(name, reading.as_role(), column.values, column.codes, reading.missing)
            for (name, reading), column in zip(self.readings.items(), columns, strict=True)
        }
        return Table(fields, batch.height, spelt=self.spelt)

    def row_by_row(self, table: Table) -> pl.DataFrame:
        def lines_of(rule: Rule) -> list[pl.DataFrame]:
            return [self.keyed(table, rule, lines) for lines in labelled(rule, rule.apply(table))]

        found = thread_map(lines_of, self.rules, table.cells)
        return pl.concat([NO_KEYED_LINES, *(lines for of_rule in found for lines in of_rule)])

    def keyed(self, table: Table, rule: Rule, lines: pl.DataFrame) -> pl.DataFrame:
        keys = key_text([table[name] for name in self.key], lines["row"].to_numpy())
        return _unaccepted(rule, lines.with_columns(detached(lines["value"]), key=detached(keys)))

    def rows_to_compare(self, rule: BetweenRows, table: Table) -> pl.DataFrame:
        """The rule's cells in the rows that it must see together, with their positions and keys."""
        rows = np.flatnonzero(rule.rows_to_compare(table))
        cells = {
            name: table[name].values.gather(table[name].codes[rows])
            for name in dict.fromkeys(rule.reads + self.key)
        }
        return pl.DataFrame({ROW: rows} | {str(place): column for place, column in enumerate(cells.values())})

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
                name, self.readings[name].as_role(), column.values, column.codes, self.readings[name].missing
            )
            for name, column in zip(names, batch.columns(names), strict=True)
        }
        table = Table(fields, gathered.height)
        lines = pl.concat(
            [
                NO_KEYED_LINES,
                *(self.keyed(table, rule, each) for each in labelled(rule, rule.compare(table))),
            ]
        )
        return lines.with_columns(row=gathered[ROW].gather(lines["row"]).cast(pl.Int64))


def _can_be_applied(rule: Rule, present: set[str]) -> bool:
    return present.issuperset(rule.reads) and not (rule.mentions and present.isdisjoint(rule.mentions))


def _excused(rule: Rule, rules: Contents, ignored: set[str]) -> set[str]:
    """The ignored columns for want of which it does not fail. An update must not switch off the user's rule."""
    if is_added(rule, rules.stamps):
        return {name for name in ignored if "role" in rules.columns[name].given}
    return ignored


def _about_resting(resting: list[Rule], ignored: set[str]) -> list[str]:
    if not resting:
        return []
    columns = list(dict.fromkeys(name for rule in resting for name in rule.mentions if name in ignored))
    return [
        f"{counted(len(resting), 'rule')} could not be applied, since {listed(columns)} "
        f"{'is' if len(columns) == 1 else 'are'} ignored: {listed(rule.name for rule in resting)}."
    ]


def _about_columns(
    rules: Contents, wanted: list[Rule], headers: Headers, ignored: set[str], lacking: dict[str, list[str]]
) -> Iterator[pl.DataFrame]:
    given = [name if name in headers.renamed else known for name, known in headers.names.items()]
    expected, present = ([name for name in each if name not in ignored] for each in (rules.columns, given))
    watches = {rule.severity for rule in wanted if isinstance(rule, SameColumns) and rule.same_columns}
    for rule in wanted:
        if isinstance(rule, SameColumns):
            yield from labelled(rule, rule.differences(expected, present, headers.renamed))
        for name in lacking[rule.name]:
            if name in ignored and name in headers.names.values():
                said = f"the column {name} is ignored under [columns]; give it its role, or delete the rule"
            elif name in ignored or not watches & {"error", rule.severity}:
                said = f"the column {name} is missing"
            else:
                continue  # The rule about columns tells of the loss, and as gravely.
            yield from labelled(rule, [table_line("column", name, "", said, 0.99)])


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


def with_readings_of(rules: Contents, batch: Batch, key: Sequence[str]) -> Contents:
    """A file of the user's own may not say how to read its columns. Then the first batch does."""
    if all(name in rules.columns for rule in rules.rules for name in rule.mentions):
        return rules
    fields = read_table(batch, None, Spelling(), first_row=0)[0].fields
    readings = {name: Reading.of(column, []) for name, column in fields.items()}
    return replace(rules, columns=readings | rules.columns, key=rules.key or key_columns(fields, key))


def proved_readings(table: Table, readings: dict[str, Reading]) -> dict[str, Reading]:
    """Of a whole batch."""
    questions = Questions.of([], readings, {name for name, column in table.fields.items() if column.is_text})
    overruled = questions.answers(questions.count(table))[0]
    return {name: replace(reading, **overruled.get(name, {})) for name, reading in readings.items()}  # type: ignore[arg-type]


def _planned(
    source: LocalSource, rules: Contents, key: Sequence[str], partial: bool
) -> tuple[Plan, Headers, Iterator[Batch]]:
    """The first batch usually answers all questions, and is then read once."""
    given = source.batches("Checking")
    if (first := next(given, None)) is None:
        raise OddwalkError("The table has no rows. Give a batch with at least one.")
    headers = Headers.of(rules, source.names, first)
    first, batches = headers.batch(first), headers.batches(given)
    plan = Plan.of(with_readings_of(rules, first, key), headers, key, partial)
    questions = plan.questions(
        {name for name, column in plan.table_of(first).fields.items() if column.is_text}
    )
    counts, asked, read = Counts(), plan.reading(questions.columns), 0
    for batch in chain([first], batches):
        counts.update(questions.count(asked.table_of(batch)))
        read += 1
        if questions.answered(counts):
            break
    proved = plan.as_proved(*questions.answers(counts))
    proved.about_columns = pl.concat([plan.about_columns, unmet_lines(questions, counts)])
    headers.notes += plan.notes + [
        f"Column {name!r} was read {reading.way}, as its cells prove, and not {plan.readings[name].way}."
        for name, reading in proved.readings.items()
        if reading != plan.readings[name]
    ]
    return (
        proved,
        headers,
        chain([first], batches) if read == 1 else headers.batches(source.batches("Checking")),
    )


def unmet_lines(questions: Questions, counts: Counts) -> pl.DataFrame:
    unmet = (lines for rule, line in questions.unmet(counts) for lines in labelled(rule, [line]))
    return pl.concat([NO_KEYED_LINES, *unmet])


def check_by_rules(source: LocalSource, rules: Contents, key: Sequence[str], partial: bool = False) -> Result:
    (plan, headers, batches), height, found = _planned(source, rules, key, partial), 0, []
    between = [rule for rule in plan.rules if isinstance(rule, BetweenRows)]
    gathered: dict[str, list[pl.DataFrame]] = defaultdict(list)
    counts: dict[str, Counts] = defaultdict(Counts)
    for batch in batches:
        table = plan.table_of(batch)
        found.append(plan.row_by_row(table).with_columns(pl.col("row") + height))
        for rule in between:
            gathered[rule.name].append(plan.rows_to_compare(rule, table).with_columns(pl.col(ROW) + height))
        for name, tally in plan.counted(table).items():
            counts[name].update(tally)
        height += batch.height
    found += [
        plan.compared(rule, pl.concat(gathered.pop(rule.name), how="vertical_relaxed")) for rule in between
    ]
    lines = headers.as_given(pl.concat([plan.about_columns, plan.judged(counts, height), *found]))
    outcomes = _outcomes(rules.wanted(partial), plan, lines, height)
    order = [
        each.rule.name for each in sorted(outcomes, key=lambda each: (not each.fails, not each.exceeded))
    ]
    lines = lines.sort(pl.col("rule").cast(pl.Enum(order)), "row", maintain_order=True)
    return Result(lines, height, list(source.names), outcomes, headers.notes, held_to_rules=True)


def _outcomes(rules: list[Rule], plan: Plan, lines: pl.DataFrame, height: int) -> list[Outcome]:
    broken = lines.group_by("rule").agg(rows=pl.col("row").n_unique(), whole=pl.col("row").has_nulls())
    tallies = {name: (rows, whole) for name, rows, whole in broken.rows()}
    applied, outcomes = {rule.name for rule in plan.rules}, []
    for rule in rules:
        rows, whole = tallies.get(rule.name, (0, False))
        exceeded = whole or rule.name in plan.lost or rule.is_exceeded(rows, height)
        skipped = not rows and (rule.name not in applied or rule.name in plan.lost)
        outcomes.append(Outcome(rule, rows, exceeded, skipped))
    return outcomes
