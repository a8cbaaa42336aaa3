"""`sql`: a condition of the user's own that every row must meet. Null passes, as in a CHECK constraint."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import polars as pl

from oddwalk.checks.rule import Rule
from oddwalk.checks.sql.binding import NUMBER, TEXT, UNSETTLED, Binding
from oddwalk.checks.sql.blanks import comparisons, no_values, showing
from oddwalk.checks.sql.cells import Exact, kind_of, kind_of_role, view_of
from oddwalk.checks.sql.engine import Failure, Overflow, rows_where
from oddwalk.checks.sql.parsing import parsed
from oddwalk.checks.sql.tree import Node, as_sql, column_of, nodes
from oddwalk.checks.sql.vacuity import never_breaks
from oddwalk.checks.suspects import suspects, words
from oddwalk.checks.table import Table
from oddwalk.data.columns.roles import Role
from oddwalk.data.tables.schema import DECIMAL_DIGITS
from oddwalk.errors import OddwalkError

_LONGEST_QUOTE = 300  # Characters of a condition that its evidence repeats.
Views = dict[tuple[str, str], str]
Kinds = tuple[tuple[str, str], ...]  # Each column and its type.
Named = tuple[tuple[str, ...], ...]  # For each comparison with constants, those that stand for no value.


@dataclass(kw_only=True)
class Sql(Rule):
    MARK = "sql"

    sql: str

    @property
    def reads(self) -> list[str]:
        return list(_columns(self.sql))

    def fault(self) -> str | None:
        try:
            parsed(self.sql)
        except Failure as failure:
            return f"its sql {failure}"
        return None

    def views(self, roles: Mapping[str, Role]) -> list[tuple[str, str]]:
        kinds = tuple((name, kind_of_role(roles[name])) for name in self.reads)
        with self._refusing():
            return [(name, view) for name, view in _bound(self.sql, kinds, (), True)[1] if view != TEXT]

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        with self._refusing():
            rows = self._broken(table)
        cells = [
            part
            for name in self.reads
            for part in (", ", f"{name}=", table[name].text_at(rows).fill_null("(blank)"))
        ]
        quote = " ".join(self.sql.split())
        quote = quote if len(quote) <= _LONGEST_QUOTE else quote[:_LONGEST_QUOTE] + "…"
        evidence = words(f"not true: {quote}; ", *cells[1:])
        yield suspects("sql", None, rows, finding=self.name, evidence=evidence, confidence=0.99)

    def _broken(self, table: Table) -> np.ndarray:
        """Numbers are exact, but a row that holds a float's long digits is worked out in floats."""
        named, table = self._with_named_blanks(table)
        # A category whose type makes no difference has not been looked into.
        kinds = tuple(
            (name, kind_of(field, table.spelt.get(field.name, UNSETTLED)))
            for name, field in table.fields.items()
        )
        condition, views = _bound(self.sql, kinds, named, True)
        exact = {name: Exact.of(table[name]) for name, view in views if view == NUMBER}
        floating = np.zeros(table.height, bool)
        for name, numbers in exact.items():
            floating |= numbers.floating[table[name].codes]
        values = {
            (name, view): exact[name].cells if view == NUMBER else view_of(table[name], view)
            for name, view in views
        }
        found = [self._among(np.flatnonzero(~floating), table, condition, views, values)]
        types = tuple(
            (key, pl.Float64() if key[1] == NUMBER else cells.dtype) for key, cells in values.items()
        )
        if _never_breaks(self.sql, kinds, named, types):
            raise Failure(
                "is never false, so no row could break it. Change it; for a cell with no value, use IS NULL"
            )
        if floating.any():
            values |= {(name, NUMBER): view_of(table[name], NUMBER) for name in exact}
            in_floats = _bound(self.sql, kinds, named, False)
            found.append(self._among(np.flatnonzero(floating), table, *in_floats, values))
        return np.sort(np.concatenate(found))

    def _with_named_blanks(self, table: Table) -> tuple[Named, Table]:
        """A table of its own columns, and of one more for each comparison that names what is no value."""
        compared = _comparisons(self.sql)
        nulls = {
            column: no_values(
                table[column], [text for name, texts in compared if name == column for text in texts]
            )
            for column in dict(compared)
        }
        named = tuple(tuple(text for text in texts if text in nulls[column]) for column, texts in compared)
        fields = {name: table[name] for name in self.reads} | {
            _alias(column, texts): showing(table, column, texts)
            for (column, _), texts in zip(compared, named, strict=True)
            if texts
        }
        return named, Table(fields, table.height, spelt=table.spelt)

    def _among(
        self,
        rows: np.ndarray,
        table: Table,
        condition: str,
        views: Views,
        values: dict[tuple[str, str], pl.Series],
    ) -> np.ndarray:
        cells = pl.DataFrame({alias: values[key][table[key[0]].codes[rows]] for key, alias in views.items()})
        try:
            try:
                return rows[rows_where(f"not ({condition})", cells)]
            except Overflow:  # The same whole numbers, with more room.
                wide = cells.cast({pl.Int64: pl.Decimal(DECIMAL_DIGITS, 0)})
                return rows[rows_where(f"not ({condition})", wide)]
        except Overflow as failure:
            raise Failure(f"overflows ({failure}). Cast a number in it to double") from None
        except Failure as failure:
            raise Failure(f"does not fit its columns ({str(failure).rstrip('.!')}). Change it") from None

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        try:
            yield
        except Failure as failure:
            raise OddwalkError(f"Rule {self.name!r}: its sql {failure}.") from None
        except RecursionError:
            raise OddwalkError(f"Rule {self.name!r}: its sql is nested too deeply. Split it.") from None


@lru_cache(maxsize=256)
def _columns(sql: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for node in nodes(parsed(sql)) if (name := column_of(node)) is not None))


@lru_cache(maxsize=256)
def _comparisons(sql: str) -> list[tuple[str, list[str]]]:
    return [(column_of(mention) or "", constants) for mention, constants in comparisons(parsed(sql))]


def _alias(column: str, named: tuple[str, ...]) -> str:
    return "\0".join((column, *named))  # No condition holds that character.


def _tree(sql: str, kinds: Kinds, named: Named, exact: bool) -> tuple[Node, Views]:
    condition, binding = parsed(sql), Binding(dict(kinds), exact)
    for (mention, _), texts in zip(list(comparisons(condition)), named, strict=False):
        mention["column_names"] = [_alias(column_of(mention) or "", texts)]
    binding.bind(condition)
    return condition, binding.views


@lru_cache(maxsize=256)
def _bound(sql: str, kinds: Kinds, named: Named, exact: bool) -> tuple[str, Views]:
    condition, views = _tree(sql, kinds, named, exact)
    return as_sql(condition), views


@lru_cache(maxsize=256)
def _never_breaks(
    sql: str, kinds: Kinds, named: Named, types: tuple[tuple[tuple[str, str], pl.DataType], ...]
) -> bool:
    """In floats, since what holds for a batch of whole numbers need not hold for the next."""
    condition, views = _tree(sql, kinds, named, exact=False)
    return never_breaks(condition, pl.DataFrame(schema={views[key]: dtype for key, dtype in types}))
