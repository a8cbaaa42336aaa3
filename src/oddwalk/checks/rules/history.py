"""The trusted batches, held as codes under one set of names, and their rows with each thing counted once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from oddwalk.checks.batch.hashes import row_hashes
from oddwalk.checks.reading import encoded
from oddwalk.checks.rules.contents import Contents, Reading
from oddwalk.checks.rules.headers import Headers
from oddwalk.checks.table import Field, Table, cell_text, names_a_period
from oddwalk.data.sources.interface import batch_rows
from oddwalk.data.tables.batch import Batch, LocalSource
from oddwalk.data.tables.column import Column
from oddwalk.errors import OddwalkError

_RECURRING = 0.3  # With this share of its rows in another period too, one table holds several snapshots.
_DISTINCT = 0.95  # If so many of each period's rows differ. Otherwise rows recur by chance.


class _Matched(LocalSource):
    def __init__(self, source: LocalSource, headers: Headers) -> None:
        self._source, self._headers = source, headers
        self.names, self.loose = list(headers.names.values()), source.loose

    def batches(self, task: str) -> Iterator[Batch]:
        return self._headers.batches(self._source.batches(task))


@dataclass
class Held(LocalSource):
    """Batches, or some rows of them, as one table."""

    parts: list[dict[str, Column]]
    names: list[str]
    loose: bool = False

    @classmethod
    def of(cls, source: LocalSource, known: Contents) -> "Held":
        if (first := next(source.batches("Reading"), None)) is None:
            raise OddwalkError("The table has no rows. Give a batch with at least one.")
        matched = _Matched(source, Headers.of(known, source.names, first))
        return cls([encoded(matched)[0]], matched.names)

    @property
    def height(self) -> int:
        return sum(map(_height, self.parts))

    def batches(self, task: str) -> Iterator[Batch]:
        types = {
            name: {part[name].values.dtype for part in self.parts if name in part} for name in self.names
        }
        for part in self.parts:
            for start in range(0, _height(part), step := batch_rows(len(self.names))):
                rows = min(step, _height(part) - start)
                yield Batch(
                    {name: _cells(part.get(name), start, rows, types[name]) for name in self.names}, rows
                )

    def table(self, readings: dict[str, Reading]) -> Table:
        """Of one batch."""
        (part,) = self.parts
        fields = {
            name: Field(name, reading.as_role(), part[name].values, part[name].codes, reading.missing)
            for name, reading in readings.items()
            if name in part and reading.role != "ignore"
        }
        return Table(fields, self.height)


def _height(part: dict[str, Column]) -> int:
    return len(next(iter(part.values())).codes)


def _cells(column: Column | None, start: int, rows: int, types: set[pl.DataType]) -> pl.Series:
    dtype = next(iter(types)) if len(types) == 1 else pl.String
    if column is None:
        return pl.Series(dtype=dtype).clear(rows)
    values = column.values if len(types) == 1 else cell_text(column.values)
    return values[column.codes[start : start + rows]]


def pooled(batches: Sequence[Held], readings: dict[str, Reading]) -> Held:
    """A row that recurs in snapshots is one witness, however they are dated. Its latest copy is kept."""
    tables = [batch.table(readings) for batch in batches]
    shared = [name for name in tables[-1].fields if all(name in each.fields for each in tables)]
    stamps = [name for name in shared if all(len(each[name].values) == 1 for each in tables)]
    periods = np.repeat(np.arange(len(tables)), [each.height for each in tables])
    if len(tables) == 1 and (stamp := _stamp_of_snapshots(tables[0])):
        stamps, periods = [stamp], tables[0][stamp].codes
    hashes = np.concatenate([row_hashes(each, set(shared) - set(stamps)) for each in tables])
    # Within a period equal rows are each a witness, so the nth copy recurs only as an nth copy.
    rows = pl.DataFrame({"hash": hashes, "period": periods})
    nth = rows.select("hash", nth=pl.int_range(pl.len()).over("hash", "period"))
    kept = nth.select(pl.struct("hash", "nth").is_last_distinct()).to_series().to_numpy()
    by_batch = np.split(kept, np.cumsum([each.height for each in tables])[:-1])
    parts = [
        {
            name: Column(column.values, column.codes[rows], column.declared)
            for name, column in batch.parts[0].items()
        }
        for batch, rows in zip(batches, by_batch, strict=True)
    ]
    return Held(parts, batches[-1].names)


def _stamp_of_snapshots(table: Table) -> str | None:
    for name, field in table.fields.items():
        if (field.is_date or names_a_period(name)) and 1 < len(field.values) < table.height / 2:
            rows = pl.DataFrame(
                {"hash": row_hashes(table, set(table.fields) - {name}), "period": field.codes}
            )
            distinct = rows.n_unique()
            if (
                distinct >= _DISTINCT * table.height
                and rows["hash"].n_unique() <= (1 - _RECURRING) * distinct
            ):
                return name
    return None
