"""A table among others: its name, its cells as codes, and the keys that a database declares for it."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from oddwalk.checks.links.keys import Index, unpadded
from oddwalk.checks.reading import encoded, read_table
from oddwalk.checks.table import Field, Table, cell_text
from oddwalk.data.columns.roles import Role, Spelling
from oddwalk.data.sources.databases.interface import ForeignKey
from oddwalk.data.tables.batch import Batch, LocalSource
from oddwalk.errors import OddwalkError, unknown_column

_DATE_LIKE = r"\d[-/. ]\w+[-/., ]+\d|\pL{3} \d\d?, \d|^(?:19|20)\d{6}$"
_GLANCE = 2_000  # Rows that show which columns hold dates.


@dataclass(eq=False)
class Named:
    name: str
    table: Table
    primary_key: list[str] = field(default_factory=list)
    foreign_keys: list[ForeignKey] = field(default_factory=list)
    opaque: set[str] = field(default_factory=set)  # The columns of bytes, lists or records.
    judged: "Named | None" = None  # Its copy in the parents' snapshot, if it was opened apart.
    is_absent: bool = False  # Whether it only stands for a parent that a database names.
    _indexes: dict[tuple[str, ...], Index] = field(default_factory=dict, repr=False)

    @classmethod
    def read(cls, name: str, source: LocalSource, spelling: Spelling) -> "Named":
        return cls.of(name, source, _with_dates(source, spelling)).with_opaque_keys(source)

    @classmethod
    def of(cls, name: str, source: LocalSource, table: Table) -> "Named":
        opaque = {name for name, dtype in getattr(source, "schema", {}).items() if _is_opaque(dtype)}
        fields = {name: unpadded(column) for name, column in table.fields.items() if name not in opaque}
        declared = getattr(source, "primary_key", []), getattr(source, "foreign_keys", [])
        return cls(name, Table(fields, table.height), *declared, opaque=opaque)

    @classmethod
    def absent(cls, name: str, columns: Sequence[str]) -> "Named":
        return cls(name, _without_rows(columns), is_absent=True)

    def with_opaque_keys(self, source: LocalSource, ignored: Container[str] = ()) -> "Named":
        """With the text of the declared keys that are opaque, which no other check reads."""
        declared = [*self.primary_key, *(name for key in self.foreign_keys for name in key.columns)]
        for name in dict.fromkeys(declared):
            if name in self.opaque and name not in ignored:
                parts = (cell_text(batch.cells[name]) for batch in source.batches("Reading"))
                text = pl.concat([pl.Series(dtype=pl.String), *parts])
                self.table.fields[name] = Field(name, Role("category"), text, np.arange(len(text)))
        return self

    def has(self, names: Sequence[str]) -> bool:
        return all(name in self.table.fields for name in names)

    def fields(self, names: Sequence[str]) -> list[Field]:
        for name in set(names) - set(self.table.fields):
            raise OddwalkError(f"In table {self.name!r}: {unknown_column(name, list(self.table.fields))}")
        return [self.table[name] for name in names]

    def index(self, names: Sequence[str]) -> Index:
        if tuple(names) not in self._indexes:
            self._indexes[tuple(names)] = Index.of(self.fields(names))
        return self._indexes[tuple(names)]


def _without_rows(names: Sequence[str]) -> Table:
    nothing = pl.Series(dtype=pl.String), np.empty(0, np.uint8)
    return Table({name: Field(name, Role("category"), *nothing) for name in names}, 0)


def _is_opaque(dtype: pl.DataType) -> bool:
    return dtype.is_nested() or dtype == pl.Binary


def _with_dates(source: LocalSource, spelling: Spelling) -> Table:
    """A key needs no role, so any column may have any number of values."""
    columns, height = encoded(source)
    if not height:
        return _without_rows(source.names)
    columns = {name: column for name, column in columns.items() if not _is_opaque(column.values.dtype)}
    rows = np.linspace(0, height - 1, min(height, _GLANCE)).astype(int)
    glance = {
        name: cells
        for name, column in columns.items()
        if _may_be_dates(cells := column.values[column.codes[rows]])
    }
    found = read_table(Batch(glance, len(rows)), None, spelling, 0)[0].fields if glance else {}
    # The glance may not have met every offset, so no zone is taken from it.
    roles = {name: replace(column.role, zone="") for name, column in found.items() if column.is_date}
    fields = {
        name: Field(name, roles.get(name, Role("category")), column.values, column.codes)
        for name, column in columns.items()
    }
    return Table(fields, height)


def _may_be_dates(cells: pl.Series) -> bool:
    return (
        cells.str.contains(_DATE_LIKE).any()
        if cells.dtype == pl.String
        else cells.dtype in (pl.Date, pl.Datetime)
    )
