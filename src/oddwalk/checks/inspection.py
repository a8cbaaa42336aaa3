"""Checking a table by its own rows: learn each kind of rule, apply it, and keep one line for each cell."""

from functools import partial
from itertools import chain, groupby

import polars as pl

from oddwalk.checks.kinds import KINDS, Formula
from oddwalk.checks.models.conventions import without_conventions
from oddwalk.checks.odds import LIKELY, WORTH_A_LINE
from oddwalk.checks.rule import BetweenRows, Rule
from oddwalk.checks.suspects import SCHEMA
from oddwalk.checks.table import Table
from oddwalk.parallel import thread_map

# Of several kinds that suspect a cell, the first names it: it says most exactly what is wrong.
_NAMING = pl.Enum(
    ["layout", "missing", "typo", "format", "series", "range", "formula", "order", "dependency", "duplicate"]
)
NO_LINES = SCHEMA.to_frame().with_columns(rule=pl.lit(None, pl.String))


def inspect(table: Table) -> tuple[list[Rule], pl.DataFrame]:
    """The rules that were learnt, and the suspects, surest first."""
    rules, found = [], [NO_LINES]
    for stage in _stages():
        # The rules of a stage all see the same table, so the threads' timing changes nothing.
        for rule, suspects in chain(
            *thread_map(partial(_learnt_and_applied, table), stage, table.shared_cells)
        ):
            rules.append(rule)
            for lines in suspects:
                found.append(_not_carried_over(lines, rule, found).with_columns(rule=pl.lit(rule.name)))
                if rule.JUDGES_VALUES:
                    field, wrong = table[lines["column"][0]], lines.filter(pl.col("confidence") >= LIKELY)
                    field.sound[field.codes[wrong["row"].to_numpy()]] = False
    table.notes = table.all_notes()
    return rules, _one_for_each_cell(pl.concat(found))


def _stages() -> list[list[type[Rule]]]:
    """Only a kind that judges values changes what those after it learn from."""
    runs = groupby(KINDS, lambda kind: kind if kind.JUDGES_VALUES else None)
    return [list(kinds) for _, kinds in runs]


def _learnt_and_applied(table: Table, kind: type[Rule]) -> list[tuple[Rule, list[pl.DataFrame]]]:
    rules = list(kind.learn(table))
    return list(zip(rules, thread_map(partial(_suspects, table), rules, table.shared_cells), strict=True))


def _suspects(table: Table, rule: Rule) -> list[pl.DataFrame]:
    between = rule.compare(table) if isinstance(rule, BetweenRows) else ()
    found = [lines for lines in chain(rule.apply(table), between) if lines.height]
    return [without_conventions(table, lines) for lines in found] if rule.EXCUSABLE else found


def _not_carried_over(lines: pl.DataFrame, rule: Rule, earlier: list[pl.DataFrame]) -> pl.DataFrame:
    """A wrong subtotal also upsets the total, and is still one mistake."""
    if not isinstance(rule, Formula):
        return lines
    terms = pl.concat(earlier).filter(pl.col("kind") == "formula", pl.col("column").is_in(rule.reads))
    return lines.join(terms, on="row", how="anti", maintain_order="left")


def _one_for_each_cell(found: pl.DataFrame) -> pl.DataFrame:
    """The first kind that finds a cell likely wrong names it, and the surest suggestion is its suggestion."""
    cell, confidence = ["row", "column"], pl.col("confidence")
    found = found.filter((confidence >= WORTH_A_LINE) | (pl.col("kind") == "missing"))
    # A row that is out of shape is one finding, whatever its cells look like.
    whole = pl.col("kind") == "layout"
    found = found.filter(whole | ~pl.col("row").is_in(found.filter(whole)["row"].implode()))
    copies = found.filter(pl.col("column").is_null(), confidence >= LIKELY)["row"].implode()
    found = found.filter(
        ~((pl.col("kind") == "duplicate") & pl.col("column").is_not_null() & pl.col("row").is_in(copies))
    )
    found = found.sort("confidence", descending=True, maintain_order=True).with_columns(
        best=confidence.max().over(cell)
    )
    # A guess must not borrow the confidence of a surer finding.
    found = found.filter((confidence >= LIKELY) | (pl.col("best") < LIKELY))
    advice = found.drop_nulls("suggestion").unique(cell, keep="first", maintain_order=True)
    named = found.sort(pl.col("kind").cast(_NAMING), maintain_order=True).unique(cell, keep="first")
    naming, borrowed = pl.col("evidence"), pl.col("evidence_right")
    both = pl.when(pl.col("kind") == pl.col("kind_right")).then(borrowed).otherwise(naming + "; " + borrowed)
    return (
        named.join(advice, on=cell, how="left")
        .with_columns(
            suggestion="suggestion_right",
            confidence=pl.col("best").round(2).clip(0.01, 0.99),
            evidence=pl.coalesce(both, naming),
        )
        .select(NO_LINES.columns)
        .sort("confidence", *cell, descending=[True, False, False])
    )
