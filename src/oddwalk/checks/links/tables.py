"""A table among others: its name, its cells as codes, and the keys that a database declares for it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from oddwalk.checks.links.keys import Index
from oddwalk.checks.reading import encoded, read_table
from oddwalk.checks.table import Field, Table
from oddwalk.data.columns.roles import Role, Spelling
from oddwalk.data.sources.databases.interface import ForeignKey
from oddwalk.data.tables.batch import Batch, LocalSource
from oddwalk.errors import OddwalkError, unknown_column

_GLANCE = 2_000  # Rows that show which columns hold dates.


@dataclass(eq=False)
class Named:
    name: str
    table: Table
    primary_key: list[str] = field(default_factory=list)
    foreign_keys: list[ForeignKey] = field(default_factory=list)
    _indexes: dict[tuple[str, ...], Index] = field(default_factory=dict, repr=False)

    @classmethod
    def read(cls, name: str, source: LocalSource, spelling: Spelling) -> "Named":
        return cls.of(name, source, _with_dates(source, spelling))

    @classmethod
    def of(cls, name: str, source: LocalSource, table: Table) -> "Named":
        return cls(name, table, getattr(source, "primary_key", []), getattr(source, "foreign_keys", []))

    def fields(self, names: Sequence[str]) -> list[Field]:
        for name in set(names) - set(self.table.fields):
            raise OddwalkError(f"In table {self.name!r}: {unknown_column(name, list(self.table.fields))}")
        return [self.table[name] for name in names]

    def index(self, names: Sequence[str]) -> Index:
        if tuple(names) not in self._indexes:
            self._indexes[tuple(names)] = Index.of(self.fields(names))
        return self._indexes[tuple(names)]


def _with_dates(source: LocalSource, spelling: Spelling) -> Table:
    """A key needs no role, so any column may have any number of values."""
    columns, height = encoded(source)
    if not height:
        nothing = pl.Series(dtype=pl.String), np.empty(0, np.uint8)
        return Table({name: Field(name, Role("category"), *nothing) for name in source.names}, 0)
    columns = {
        name: own
        for name, own in columns.items()
        if not own.values.dtype.is_nested() and own.values.dtype != pl.Binary
    }
    rows, roles = np.linspace(0, height - 1, min(height, _GLANCE)).astype(int), {}
    with suppress(OddwalkError):  # No column is left.
        glance = Batch({name: own.values[own.codes[rows]] for name, own in columns.items()}, len(rows))
        roles = {
            name: own.role
            for name, own in read_table(glance, None, spelling, 0)[0].fields.items()
            if own.is_date
        }
    fields = {
        name: Field(name, roles.get(name, Role("category")), own.values, own.codes)
        for name, own in columns.items()
    }
    return Table(fields, height)
