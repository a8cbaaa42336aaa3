"""`sql`: a condition of the user's own that every row must meet. Null passes, as in a CHECK constraint."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import polars as pl

from oddwalk.checks.rule import Rule
from oddwalk.checks.suspects import suspects, words
from oddwalk.checks.table import Field, Table
from oddwalk.errors import OddwalkError

# Polars opens a subquery's files while it parses, so the text is vetted first, token by token.
_TOKEN = re.compile(r"""\s+|(?<!\w)'(?:[^'\\]|\\[^']|'')*'|"[^"\\]*"|\w+|(?!--|/\*)[-+*/%<>=!~|(),.:]""")
_KEYWORD = re.compile(
    r"\b(?:select|with|values|table|over|columns|random)\b|\bread_\w+\s*\(|\(\s*from\b", re.I
)
_DAY = re.compile(r"(?i)(date\s+|timestamp\s+)?('\d{4}-\d\d-\d\d(?: [\d:.]+)?')")
_MOST_RETYPED = 5  # Columns whose type is tried in several ways.
_READINGS = (pl.String, pl.Float64, pl.Boolean)


@dataclass(kw_only=True)
class Sql(Rule):
    MARK = "sql"

    sql: str

    @property
    def reads(self) -> list[str]:
        return list(dict.fromkeys(pl.sql_expr(self.sql).meta.root_names()))

    def fault(self) -> str | None:
        tokens = _TOKEN.findall(self.sql)
        if "".join(tokens) != self.sql:
            return "its sql has a quote that is not closed, a comment, or a character that no condition needs"
        if _KEYWORD.search(" ".join(token for token in tokens if token[0] not in "'\"")):
            return "its sql looks beyond the row. Give a condition on the row's own cells, with no subquery or window"
        try:
            pl.sql_expr(f"({self.sql})")  # Bare, a stray last word would pass for an alias.
            condition = pl.sql_expr(self.sql)
        except pl.exceptions.PolarsError as error:
            return f"its sql cannot be read ({_cause(error)})"
        if not condition.meta.root_names() or not condition.meta.is_row_separable():
            return "its sql must be a condition on the cells of one row, with no sum, count or the like"
        return None

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        fields = [table[name] for name in self.reads]
        condition, types = self._typed(fields)
        frame = pl.DataFrame(
            {each.name: _cells(each, own).gather(each.codes) for each, own in zip(fields, types, strict=True)}
        )
        try:
            rows = (~frame.select(condition).to_series()).arg_true().to_numpy()
        except pl.exceptions.PolarsError as error:
            raise OddwalkError(
                f"Rule {self.name!r} fails on these rows ({_cause(error)}). Change its sql."
            ) from None
        cells = [
            part
            for each in fields
            for part in (", ", f"{each.name}=", each.text_at(rows).fill_null("(blank)"))
        ]
        evidence = words(f"not true: {' '.join(self.sql.split())}; ", *cells[1:])
        yield suspects("sql", None, rows, finding=self.name, evidence=evidence, confidence=0.99)

    def _typed(self, fields: list[Field]) -> tuple[pl.Expr, tuple[type[pl.DataType], ...]]:
        """A category is text, unless the condition treats it as a number or a truth. No cell decides this."""
        options: list[tuple[type[pl.DataType], ...]] = []
        for each in fields:
            own = pl.Float64 if each.role.kind == "number" else pl.Datetime if each.is_date else None
            retyped = sum(len(option) > 1 for option in options) < _MOST_RETYPED
            options.append((own, pl.String) if own else _READINGS if retyped else (pl.String,))
        cause = "it is not true or false"
        for sql in (
            _DAY.sub(
                lambda day: f"{day[1] or ('TIMESTAMP ' if ' ' in day[2] else 'DATE ')}{day[2]}", self.sql
            ),
            self.sql,
        ):
            for place, types in enumerate(product(*options)):
                blank = pl.DataFrame(
                    [[None]] * len(fields), dict(zip(self.reads, types, strict=True)), orient="col"
                )
                try:
                    if blank.select(condition := pl.sql_expr(sql)).dtypes == [pl.Boolean]:
                        return condition, types
                except pl.exceptions.PolarsError as error:
                    cause = cause if place else _cause(error)
        raise OddwalkError(f"Rule {self.name!r}: its sql does not fit its columns ({cause}). Change it.")


def _cells(field: Field, dtype: type[pl.DataType]) -> pl.Series:
    """(values,) null where there is no value, or none of this type."""
    if dtype == pl.Datetime:
        cells = (pl.Series(field.numbers) * 1440).round().cast(pl.Int64, strict=False) * 60_000_000
        cells = cells.cast(pl.Datetime("us"))
    elif dtype == pl.Float64:
        cells = pl.Series(field.numbers).fill_nan(None)
    elif dtype == pl.Boolean:
        truths = dict.fromkeys(("true", "t", "yes", "y", "1"), True) | dict.fromkeys(
            ("false", "f", "no", "n", "0"), False
        )
        cells = field.text.str.to_lowercase().replace_strict(truths, default=None, return_dtype=pl.Boolean)
    else:
        cells = field.text
    return cells.set(pl.Series(~field.filled), None)


def _cause(error: Exception) -> str:
    return str(error).strip().splitlines()[0]
