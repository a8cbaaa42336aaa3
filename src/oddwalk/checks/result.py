"""What a check found, for the screen, a report or a file."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from oddwalk.checks.flaws import OF_THE_SURFACE
from oddwalk.checks.inspection import NO_LINES, inspect
from oddwalk.checks.odds import LIKELY
from oddwalk.checks.reading import read_table
from oddwalk.checks.rule import Rule
from oddwalk.checks.table import Field, Table
from oddwalk.data.columns.roles import Spelling
from oddwalk.data.tables.batch import LocalSource
from oddwalk.errors import counted, unknown_column
from oddwalk.findings import Finding

OUTPUT = ["row", "column", "value", "kind", "suggestion", "confidence", "evidence", "key", "rule"]
NO_KEYED_LINES = NO_LINES.with_columns(key=pl.lit(None, pl.String))
_NEARLY_UNIQUE = 0.99  # The share of distinct values from which an identifier serves as the key.
_MANY_GAPS = 0.25  # The share of a row's cells from which they are missing together.
_FEWEST_GAPS = 3  # And their least number.
_MOST_NAMED = 6  # Columns in one sentence.
_IS_CODE = pl.col("flaw").eq_missing("missing code")
_SURFACE_TITLE = pl.col("flaw").replace_strict(OF_THE_SURFACE, default=None, return_dtype=pl.String)


@dataclass(frozen=True)
class Outcome:
    rule: Rule
    broken: int  # Rows, or 1 for what is wrong with the batch as a whole.
    exceeded: bool  # Beyond its allowance.
    skipped: bool = False  # For want of a column.

    @property
    def fails(self) -> bool:
        return self.exceeded and self.rule.severity == "error"

    @property
    def words(self) -> str:
        if self.exceeded or self.rule.expect:
            return "fails" if self.fails else "a warning"
        return f"within its allowance of {100 * self.rule.allow:g}%"


@dataclass
class Result:
    lines: pl.DataFrame  # Surest first. Rows count from 0, and a line about the whole table has none.
    height: int
    names: list[str]
    outcomes: list[Outcome]
    notes: list[str] = field(default_factory=list)
    held_to_rules: bool = False
    table: Table | None = None  # Unless it was read in batches.

    def cells(self, first_row: int) -> pl.DataFrame:
        """What the user gets. A warning about the delivery is no suspect: any sample would have it."""
        quiet = [each.rule.name for each in self.outcomes if each.rule.OF_DELIVERY and not each.fails]
        return (
            self.lines.filter(~pl.col("rule").is_in(quiet).fill_null(False))
            .select(*OUTPUT, *{"applied"} & set(self.lines.columns))
            .with_columns(pl.col("row") + first_row)
        )

    @cached_property
    def likely(self) -> pl.DataFrame:
        return self.lines.filter((pl.col("confidence") >= LIKELY) | self.held_to_rules)

    @cached_property
    def findings(self) -> list[Finding]:
        """One for each broken rule. Without rules, like cells together, surest first and the minor ones last."""
        cells = self.likely.with_row_index("rank").with_columns(surface=_SURFACE_TITLE)
        of_no_row = pl.col("kind").first().is_in(["column", "batch", "delivery"])
        evidence = pl.when(of_no_row).then(pl.col("evidence").str.join("; ")).otherwise(pl.first("evidence"))
        totals = evidence, pl.col("confidence").mean().round(2), pl.len().alias("count"), pl.col("rank")
        if self.held_to_rules:
            groups, flaws = cells.group_by(finding="rule", maintain_order=True).agg(totals), []
        else:
            alike = cells.filter(pl.col("surface").is_null()).group_by("kind", "finding", maintain_order=True)
            groups = _codes_together(alike.agg(pl.first("column", "value", "flaw"), *totals))
            groups = groups.sort("confidence", "count", descending=True, maintain_order=True)
            flaws = sorted(cells.drop_nulls("surface").partition_by("surface"), key=len, reverse=True)
        outcomes = {outcome.rule.name: outcome for outcome in self.outcomes if self.held_to_rules}
        said = groups.select("finding", "evidence", "confidence").iter_rows()
        return [
            _finding(title, evidence, cells[ranks], outcomes.get(title, confidence))
            for (title, evidence, confidence), ranks in zip(said, groups["rank"], strict=True)
        ] + [_finding(flawed["surface"][0], _by_column(flawed), flawed, None) for flawed in flaws]

    @property
    def headline(self) -> str:
        if self.held_to_rules:
            broken = sum(bool(each.broken) for each in self.outcomes)
            failing = sum(bool(each.broken) and each.fails for each in self.outcomes)
            skipped = sum(each.skipped for each in self.outcomes)
            if skipped and skipped == len(self.outcomes):
                return "No rule could be applied without its columns."
            applied = counted(len(self.outcomes) - skipped, "rule")
            said = (
                f"{broken:,} of {applied} broken; {failing:,} failing."
                if broken
                else f"The batch keeps all {applied}."
            )
            return said + f" {skipped:,} more could not be applied without their columns." * bool(skipped)
        if self.likely.is_empty():
            return (
                "No likely mistake was found."
                if self.lines.height
                else "The table looks clean: no suspect cell was found."
            )
        rows = self.likely["row"].drop_nulls().n_unique() + self.likely["row"].null_count()
        found = f"{counted(self.likely.height, 'suspect cell')} in {counted(rows, 'row')}"
        if not (major := sum(not finding.minor for finding in self.findings)):
            return f"{found}, all of spacing, case or layout."
        then = ", then spacing, case and layout" if self.findings[-1].minor else ""
        return f"{found}; {counted(major, 'finding')}, surest first{then}."

    @cached_property
    def asides(self) -> list[str]:
        """The routine blanks and the faint suspects, in a few sentences."""
        faint = self.lines.filter((pl.col("confidence") < LIKELY) & (not self.held_to_rules))
        missing = faint.filter(pl.col("kind") == "missing")
        blanks, codes = missing.filter(~_IS_CODE), missing.filter(_IS_CODE)
        gappy = pl.len().over("row") >= max(_FEWEST_GAPS, _MANY_GAPS * len(self.names))
        together, said = blanks.filter(gappy), []
        if together.height:
            rows = together["row"].unique().sort()
            lacking = f"{counted(len(rows), 'row')} lack{'s' * (len(rows) == 1)} many cells together"
            said.append(f"{lacking}, such as row {rows[0] + 1:,}: {_by_column(together)}.")
        if (alone := blanks.filter(~gappy)).height:
            said.append(f"{'Other blanks' if said else 'Blanks'}, probably routine: {_by_column(alone)}.")
        if codes.height:
            usual = codes["value"].unique(maintain_order=True)
            seem = "seems to be the usual code" if len(usual) == 1 else "seem to be the usual codes"
            said.append(f"{', '.join(usual.head(_MOST_NAMED))} {seem} for missing: {_by_column(codes)}.")
        if (others := faint.filter(pl.col("kind") != "missing")).height:
            said.append(f"Less likely to be wrong: {_by_column(others)}.")
        return said


def _finding(title: str, evidence: str, cells: pl.DataFrame, sureness: Outcome | float | None) -> Finding:
    """`sureness` is what a broken rule makes of it, or else its confidence. A minor one has neither."""
    kind, row, column = (cells[name][0] for name in ("kind", "row", "column"))
    standing = counted(cells.height, "column" if kind == "column" else "row" if column is None else "cell")
    if isinstance(sureness, Outcome):
        standing = sureness.words if row is None and kind != "column" else f"{standing}, {sureness.words}"
    elif sureness is not None:
        standing += f", confidence {sureness:.2f}"
    rows, minor = [] if row is None else [row], sureness is None
    return Finding(kind, title, evidence, cells.height, rows, cells, standing=standing, minor=minor)


def _codes_together(findings: pl.DataFrame) -> pl.DataFrame:
    """One code for missing in several columns is one finding."""
    shared = _IS_CODE & (_IS_CODE.sum().over("value") > 1)
    columns = pl.col("column").str.join(", ")
    together = (
        findings.filter(shared)
        .group_by("value", maintain_order=True)
        .agg(
            pl.first("kind", "column", "flaw"),
            finding=pl.format(
                "{} looks like a code for missing in {} columns", pl.col("value").first(), pl.len()
            ),
            evidence=pl.format("it stands far from the other values of {}", columns),
            confidence=((pl.col("confidence") * pl.col("count")).sum() / pl.col("count").sum()).round(2),
            count=pl.col("count").sum(),
            rank=pl.col("rank").explode(),
        )
    )
    return pl.concat([findings.filter(~shared), together.select(findings.columns)])


def _by_column(lines: pl.DataFrame) -> str:
    counts = (
        lines["column"]
        .fill_null("whole rows")
        .value_counts()
        .sort("count", "column", descending=[True, False])
    )
    named = ", ".join(f"{count:,} in {name}" for name, count in counts.head(_MOST_NAMED).rows())
    rest = counts.slice(_MOST_NAMED)
    return named + (
        f", and {rest['count'].sum():,} in {counted(rest.height, 'more column')}" if rest.height else ""
    )


def key_text(fields: Sequence[Field], rows: np.ndarray) -> pl.Series:
    if not fields:
        return pl.repeat(None, len(rows), dtype=pl.String, eager=True)
    parts = (each.text_at(rows).str.strip_suffix(".0" * each.values.dtype.is_float()) for each in fields)
    return pl.select(pl.concat_str(map(pl.lit, parts), separator="|")).to_series()


def key_columns(fields: dict[str, Field], given: Sequence[str]) -> list[str]:
    """Those given, or else the first identifier that is unique."""
    for name in given:
        if name not in fields:
            raise unknown_column(name, list(fields))
    distinct = {
        name: len(column.values) / len(column.codes)
        for name, column in fields.items()
        if column.role.kind == "identifier"
    }
    # A repeated key is a finding, and no reason to go without keys.
    best = max(distinct, key=distinct.__getitem__, default=None)
    return list(given) or ([best] if best and distinct[best] >= _NEARLY_UNIQUE else [])


def check_alone(
    source: LocalSource, roles: dict[str, str] | None, spelling: Spelling, key: Sequence[str], first_row: int
) -> Result:
    table, ignored = read_table(source, roles, spelling, first_row)
    fields = table.fields | ignored
    keys = [fields[name] for name in key_columns(fields, key)]
    return result_of(table, keys, *inspect(table))


def result_of(table: Table, keys: list[Field], rules: list[Rule], lines: pl.DataFrame) -> Result:
    lines = lines.with_columns(key=key_text(keys, lines["row"].to_numpy()))
    broken = dict(lines.filter(pl.col("confidence") >= LIKELY)["rule"].value_counts().rows())
    named = {rule.name: rule for rule in rules}
    outcomes = [Outcome(rule, broken.get(name, 0), name in broken) for name, rule in named.items()]
    return Result(lines, table.height, list(table.fields), outcomes, table.notes, table=table)
