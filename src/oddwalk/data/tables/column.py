"""A column as its distinct values and one code a row. All later work is done on the distinct values."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import polars as pl

from oddwalk.data.tables.objects import series_of_objects
from oddwalk.data.tables.strings import SHORT_STRINGS, any_longer, detached, encode_short
from oddwalk.errors import MAX_CELL_BYTES, OddwalkError
from oddwalk.parallel import cached

CACHED_VALUES = (1 << 18) - 1  # The size of hash table that is tried first, since few columns need more.


@dataclass
class Column:
    values: pl.Series
    codes: np.ndarray
    declared: bool = False  # The source says that these are categories, spelled as meant.
    large: bool = False
    # The feature that last numbered the values, and their numbers. Counting and scoring both ask.
    located: tuple[object, np.ndarray] | None = field(default=None, init=False, repr=False)

    @cached
    def counts(self) -> np.ndarray:
        """Rows for each of `values`; some may be zero."""
        if self.large:
            from oddwalk import kernels

            return kernels.histogram(self.codes, len(self.values))
        return np.bincount(self.codes, minlength=len(self.values))

    @cached
    def used(self) -> tuple[pl.Series, np.ndarray]:
        """The values that occur, and their counts."""
        occurs = self.counts > 0
        return (
            (self.values, self.counts) if occurs.all() else (self.values.filter(occurs), self.counts[occurs])
        )

    def take(self, rows: np.ndarray) -> "Column":
        if len(self.values) <= SHORT_STRINGS:
            return Column(self.values, self.codes[rows], self.declared)
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return Column(self.values[used], codes, self.declared)


def encode(name: str, cells: Any, large: bool) -> Column:
    """Dictionary-encode a Polars series, a NumPy array or an Arrow array."""
    if isinstance(cells, pl.Series):
        column = _from_series(cells, large)
    elif isinstance(cells, np.ndarray):
        column = (
            _from_objects(cells, large) if cells.dtype == object else _from_series(pl.Series(cells), large)
        )
    else:
        column = (_from_arrow_strings(cells) if large else None) or _from_series(
            series_of_arrow(cells), large
        )
    column.codes = column.codes.astype(np.min_scalar_type(max(len(column.values) - 1, 0)), copy=False)
    column.large = large
    check_cell_size(name, column.values)
    return column


def series_of_arrow(cells: Any) -> pl.Series:
    """Polars has no zones that are bare offsets, so those instants become text."""
    zone = getattr(cells.type, "tz", None)
    if zone and zone[0] in "+-":
        return series_of_objects(cells.to_pylist())
    return pl.Series(cells)


def check_cell_size(name: str, cells: pl.Series) -> None:
    if isinstance(cells.dtype, pl.String) and any_longer(cells, MAX_CELL_BYTES):
        raise OddwalkError(
            f"A cell in column {name!r} is over the limit of {MAX_CELL_BYTES:,} bytes. Shorten or drop it."
        )


def _from_series(cells: pl.Series, large: bool) -> Column:
    plain = cells.dtype in (pl.String, pl.Date, pl.Datetime) or cells.dtype.is_numeric()
    if not large or not plain or cells.null_count() == len(cells):
        return _from_polars(cells)
    if cells.dtype == pl.String and (short := encode_short(cells)):
        return Column(_series_of(short[0]), short[1])
    return _from_hashes(cells)


def _from_hashes(cells: pl.Series) -> Column:
    """Even with the most values that a category may have, two share a hash in only one table of a billion."""
    from oddwalk import kernels

    hashes = cells.hash().to_numpy()
    first_rows, codes = kernels.encode_words(hashes, CACHED_VALUES)
    if codes is None:
        first_rows, codes = kernels.encode_words(hashes, len(cells))
    assert codes is not None
    return Column(detached(cells if len(first_rows) == len(cells) else cells[first_rows]), codes)


def first_identical(frame: pl.DataFrame) -> np.ndarray:
    """(rows,) the first row that is identical to each."""
    return frame.with_row_index("row").select(pl.first("row").over(frame.columns)).to_series().to_numpy()


def _series_of(values: list[str | None]) -> pl.Series:
    tiny = len(values) <= 4 and sum(len(value or "") for value in values) <= 32
    return _shared_series(*values) if tiny else pl.Series(values, dtype=pl.String)


def _from_polars(cells: pl.Series) -> Column:
    dtype = cells.dtype
    if isinstance(dtype, pl.Categorical):
        column = _from_polars(cells.cast(pl.String))
        column.declared = True
        return column
    if isinstance(dtype, pl.Enum):
        return _with_nulls(dtype.categories, cells.to_physical(), declared=True)
    if dtype == pl.Object:
        return _from_objects(np.fromiter(cells, object, len(cells)))
    if dtype == pl.Null or (cells.null_count() == len(cells) and not dtype.is_nested()):
        return Column(pl.Series([None], dtype=pl.String), np.zeros(len(cells), np.uint8))
    if dtype.is_nested() or dtype == pl.Binary:
        return Column(cells.clear(1), np.zeros(len(cells), np.uint8))
    if dtype == pl.String:
        values = cells.unique().drop_nulls()
        return _with_nulls(values, cells.cast(pl.Enum(values)).to_physical())
    values = cells.unique().drop_nulls().sort()
    if len(values) > 4096:
        return _with_nulls(values, cells.rank("dense") - 1)
    return _with_nulls(values, values.search_sorted(cells).set(cells.is_null(), None))


def _with_nulls(values: pl.Series, codes: pl.Series, declared: bool = False) -> Column:
    if codes.has_nulls():
        codes = codes.cast(pl.UInt32).fill_null(len(values))
        values = values.extend_constant(None, 1)
    return Column(values, codes.to_numpy(), declared)


def _from_objects(cells: np.ndarray, large: bool = False) -> Column:
    # Readers reuse one object for equal strings, so distinct addresses are usually few.
    addresses = _from_series(pl.Series(np.frombuffer(cells.tobytes(), np.intp)), large)
    rows = np.empty(len(addresses.values), np.intp)
    rows[addresses.codes] = np.arange(len(cells))
    column = _from_polars(series_of_objects(cells[rows].tolist()))
    column.codes = column.codes[addresses.codes] if len(cells) else column.codes
    return column


def _from_arrow_strings(cells: Any) -> Column | None:
    """The fast path: few distinct strings, read straight from the Arrow buffers."""
    if str(cells.type) not in ("string", "large_string"):
        return None
    chunks = [chunk for chunk in getattr(cells, "chunks", [cells]) if len(chunk)]
    parts = []
    for chunk in chunks:
        part = _from_arrow_chunk(chunk)
        if part is None:
            return None
        parts.append(part)
    if len(parts) == 1:
        values, codes_of_part = parts[0]
        return Column(_series_of(values), codes_of_part)
    numbers: dict[str | None, int] = {}
    tables = [[numbers.setdefault(value, len(numbers)) for value in values] for values, _ in parts]
    dtype = np.min_scalar_type(len(numbers))
    codes = [np.array(table, dtype).take(part[1]) for table, part in zip(tables, parts, strict=True)]
    return Column(pl.Series(list(numbers), dtype=pl.String), np.concatenate(codes))


@lru_cache(maxsize=64)
def _shared_series(*values: str | None) -> pl.Series:
    """A wide table repeats a few vocabularies, such as 0 and 1, and a series is slow to build."""
    return pl.Series(values, dtype=pl.String)


def _from_arrow_chunk(chunk: Any) -> tuple[list[str | None], np.ndarray] | None:
    from oddwalk import kernels

    validity, offset_buffer, data_buffer = chunk.buffers()
    if data_buffer is None or data_buffer.size < 8:
        return None
    offset_type = np.int64 if str(chunk.type) == "large_string" else np.int32
    offsets = np.frombuffer(offset_buffer, offset_type, chunk.offset + len(chunk) + 1)[chunk.offset :]
    data = np.frombuffer(data_buffer, np.uint8)
    values: list[str | None] = []
    if offsets[-1] - offsets[0] == len(chunk) and kernels.all_one_byte(offsets):
        letters = data[offsets[0] : offsets[-1]]
        lowest = letters.min()
        codes = letters - lowest
        values += map(chr, range(lowest, int(letters.max()) + 1))
    else:
        codes = np.empty(len(chunk), np.uint8)
        first_rows = kernels.encode_strings(offsets, data, codes)
        if not len(first_rows):
            return None
        values += (
            data[offsets[row] : offsets[row + 1]].tobytes().decode(errors="replace") for row in first_rows
        )
    if chunk.null_count:
        valid = np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little")[chunk.offset :]
        codes = np.maximum(codes, (1 - valid[: len(chunk)]) * np.uint8(len(values)))
        values.append(None)
    return values, codes
