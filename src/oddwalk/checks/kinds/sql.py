"""`sql`: a condition of the user's own that every row must meet. Null passes, as in a CHECK constraint."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import polars as pl

from oddwalk.checks.rule import Rule
from oddwalk.checks.sql.binding import NUMBER, TEXT, UNSETTLED, Binding
from oddwalk.checks.sql.cells import Exact, kind_of, kind_of_role, view_of
from oddwalk.checks.sql.engine import Failure, Overflow, rows_where
from oddwalk.checks.sql.parsing import parsed
from oddwalk.checks.sql.tree import as_sql, column_of, nodes
from oddwalk.checks.suspects import suspects, words
from oddwalk.checks.table import Table
from oddwalk.data.columns.roles import Role
from oddwalk.data.tables.schema import DECIMAL_DIGITS
from oddwalk.errors import OddwalkError

_LONGEST_QUOTE = 300  # Characters of a condition that its evidence repeats.
Views = dict[tuple[str, str], str]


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
        kinds = {name: kind_of_role(roles[name]) for name in self.reads}
        return [(name, view) for name, view in self._bound(kinds, exact=True)[1] if view != TEXT]

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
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
        # A category whose type makes no difference has not been looked into.
        kinds = {name: kind_of(table[name], table.spelt.get(name, UNSETTLED)) for name in self.reads}
        condition, views = self._bound(kinds, exact=True)
        exact = {name: Exact.of(table[name]) for name, view in views if view == NUMBER}
        floating = np.zeros(table.height, bool)
        for name, own in exact.items():
            floating |= own.floating[table[name].codes]
        values = {
            (name, view): exact[name].cells if view == NUMBER else view_of(table[name], view)
            for name, view in views
        }
        found = [self._among(np.flatnonzero(~floating), table, condition, views, values)]
        if floating.any():
            values |= {(name, NUMBER): view_of(table[name], NUMBER) for name in exact}
            found.append(
                self._among(np.flatnonzero(floating), table, *self._bound(kinds, exact=False), values)
            )
        return np.sort(np.concatenate(found))

    def _among(
        self,
        rows: np.ndarray,
        table: Table,
        condition: str,
        views: Views,
        values: dict[tuple[str, str], pl.Series],
    ) -> np.ndarray:
        cells = pl.DataFrame({own: values[key][table[key[0]].codes[rows]] for key, own in views.items()})
        try:
            try:
                return rows[rows_where(f"not ({condition})", cells)]
            except Overflow:  # The same whole numbers, with more room.
                wide = cells.cast({pl.Int64: pl.Decimal(DECIMAL_DIGITS, 0)})
                return rows[rows_where(f"not ({condition})", wide)]
        except Overflow as failure:
            way_out = "Cast a number in it to double"
            raise OddwalkError(f"Rule {self.name!r}: its sql overflows ({failure}). {way_out}.") from None
        except Failure as failure:
            cause = str(failure).rstrip(".!")
            raise OddwalkError(
                f"Rule {self.name!r}: its sql does not fit its columns ({cause}). Change it."
            ) from None

    def _bound(self, kinds: dict[str, str], exact: bool) -> tuple[str, Views]:
        try:
            return _bound(self.sql, tuple(kinds.items()), exact)
        except Failure as failure:
            raise OddwalkError(f"Rule {self.name!r}: its sql {failure}.") from None
        except RecursionError:
            raise OddwalkError(f"Rule {self.name!r}: its sql is nested too deeply. Split it.") from None


@lru_cache(maxsize=256)
def _columns(sql: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for node in nodes(parsed(sql)) if (name := column_of(node)) is not None))


@lru_cache(maxsize=256)
def _bound(sql: str, kinds: tuple[tuple[str, str], ...], exact: bool) -> tuple[str, Views]:
    condition, binding = parsed(sql), Binding(dict(kinds), exact)
    binding.bind(condition)
    return as_sql(condition), binding.views
