"""Parquet. Types that Polars misreads, or that would fail later, are mended here or left out with a note."""

import io
import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from datetime import date
from pathlib import Path
from typing import Any
from zoneinfo import available_timezones

import polars as pl

from oddwalk.data.sources.interface import OpenFile, Rows, batch_rows
from oddwalk.data.sources.layout.header import column_names
from oddwalk.data.sources.nesting import seen_columns, struct_cells, struct_fields
from oddwalk.data.sources.streams import Note
from oddwalk.data.tables.panics import quietly
from oddwalk.data.tables.schema import TICKS_A_SECOND, parts_of
from oddwalk.errors import OddwalkError, listed

# Without these Polars panics on a whole file that has an interval, or a zone such as +05:30.
_LENIENT = {"POLARS_IMPORT_INTERVAL_AS_STRUCT": "1", "POLARS_IGNORE_TIMEZONE_PARSE_ERROR": "1"}
_FIRST_DAY, _LAST_DAY = ((day - date(1970, 1, 1)).days for day in (date.min, date.max))
_TICKS_A_DAY = {unit: 86_400 * ticks for unit, ticks in TICKS_A_SECOND.items()}
_LARGEST_TICK = 2**63 - 1
_TIMES = pl.Date | pl.Datetime | pl.Duration
_OFFSET = re.compile(r"([+-])(\d\d):?(\d\d)")

Mend = Callable[[pl.Expr, Any], pl.Expr]


def source_of(file: OpenFile) -> Path | bytes:
    return file.path if type(file.stream) is io.BufferedReader else file.stream.read()


class Stored:
    """A file's columns that can be read, under its own names in `schema` and under ours in `names`."""

    def __init__(self, source: Path | bytes, partitions: Mapping[str, str | None], note: Note) -> None:
        self.source = source
        with quietly():
            self._scan, self._columns = _mended_columns(source, note)
            self.schema = self.scan(mended=()).collect_schema()
            self.mended = self.scan(self._columns).collect_schema()
            self.instants = _spark_instants(source, self.mended)
        self.folders = {key: value for key, value in partitions.items() if key not in self.schema}
        self.names = column_names([*self.schema, *self.folders], note)
        dtypes = [*self.mended.values(), *[pl.String] * len(self.folders)]
        self.seen = seen_columns(dict(zip(self.names, map(struct_fields, dtypes), strict=True)))

    def scan(self, mended: Collection[str]) -> pl.LazyFrame:
        return self._scan.select(
            mend if name in mended else stored for name, (stored, mend) in self._columns.items()
        )


def read_parquet(source: Path | bytes, partitions: Mapping[str, str | None], note: Note) -> Iterator[Rows]:
    stored = Stored(source, partitions, note)
    names, seen, folders, instants = stored.names, stored.seen, stored.folders, stored.instants
    with quietly():
        chunks = iter(stored.scan(stored.mended).collect_batches(chunk_size=batch_rows(len(stored.schema))))
    frame: pl.DataFrame | None = pl.DataFrame(schema=stored.mended)
    while frame is not None:
        if folders:
            frame = frame.with_columns(pl.lit(value, pl.String).alias(key) for key, value in folders.items())
        frame.columns = names
        if list(seen) == names and not instants:
            yield Rows.plain(frame)
        else:
            cells = {name: struct_cells(frame, keys) for name, keys in seen.items()}
            cells |= {names[place]: frame[:, place].dt.replace_time_zone("UTC") for place in instants}
            yield Rows(frame, pl.DataFrame(cells), seen)
        with quietly():
            frame = next(chunks, None)


def _spark_instants(source: Path | bytes, mended: pl.Schema) -> list[int]:
    """The places of Spark's 96-bit timestamps, which are in UTC but do not say so."""
    stored = _schema(source)
    places = [
        place
        for place, (name, dtype) in enumerate(mended.items())
        if stored[name] == pl.Datetime("ns", None) and dtype == pl.Datetime
    ]
    return places if places and "org.apache.spark.version" in pl.read_parquet_metadata(source) else []


def _scan(source: Path | bytes, schema: Any = None) -> pl.LazyFrame:
    return pl.scan_parquet(source, glob=False, hive_partitioning=False, schema=schema)


def _mended_columns(
    source: Path | bytes, note: Note
) -> tuple[pl.LazyFrame, dict[str, tuple[pl.Expr, pl.Expr]]]:
    """The scan, and each column as it is stored and as it is read."""
    schema = _schema(source)
    unreadable = [name for name, dtype in schema.items() if any(map(_is_unreadable, parts_of(dtype)))]
    if len(unreadable) == len(schema):
        raise OddwalkError("No column has a type that can be read. Export the columns as text or numbers.")
    if unreadable:
        note(
            f"Left out {listed(unreadable)}, from the output too: intervals, and decimals of over 38 digits, "
            "cannot be read. Export them as text or numbers."
        )
    places = {name: place for place, name in enumerate(schema) if name not in unreadable}
    scan = _scan(source)
    spans = _spans(scan, schema, places)
    # Spark's 96-bit instants are read as nanoseconds, which end in 2262 and would cut 9999-12-31 to that.
    if cut := {name for name, dtype, low, high in spans if _is_cut(dtype, low, high)}:
        schema = {name: _in_microseconds(dtype) if name in cut else dtype for name, dtype in schema.items()}
        scan = _scan(source, schema)
        spans = _spans(scan, schema, places)
    endless = {name for name, dtype, *ends in spans if not all(_in_calendar(end, dtype) for end in ends)}
    if endless:
        note(f"Read {listed(sorted(endless))} as text, as some times reach outside the years 1 to 9999.")
    if special := [
        name for name in places if any(isinstance(part, pl.Extension) for part in parts_of(schema[name]))
    ]:
        note(f"Read {listed(special)} as stored, without the meaning that another program gives them.")
    columns = {}
    for name, place in places.items():
        stored = mended = pl.nth(place)
        if any(isinstance(part, pl.Extension | _TIMES) for part in parts_of(schema[name])):
            mend = _as_date_text if name in endless else _in_known_zone
            mended = _each_leaf(stored, schema[name], mend).name.keep()
        columns[name] = stored, mended
    return scan, columns


def _schema(source: Path | bytes) -> dict[str, Any]:
    try:
        return dict(_scan(source).collect_schema())
    except pl.exceptions.PanicException:
        os.environ.update(_LENIENT)
        pl.Config.reload_env_vars()
        return dict(_scan(source).collect_schema())


def _is_unreadable(dtype: Any) -> bool:
    interval = pl.Struct({"months": pl.Int32, "days": pl.Int32, "nanoseconds": pl.Duration("ns")})
    return (isinstance(dtype, pl.Struct) and dtype == interval) or (
        isinstance(dtype, pl.Decimal) and (dtype.precision or 0) > 38
    )


def _dates(cells: pl.Expr, dtype: Any) -> Iterator[tuple[pl.Expr, Any]]:
    if isinstance(dtype, pl.Struct):
        for place, field in enumerate(dtype.fields):
            yield from _dates(cells.struct[place], field.dtype)
    elif isinstance(dtype, pl.List):
        yield from _dates(cells.explode(), dtype.inner)
    elif isinstance(dtype, _TIMES):
        yield cells.to_physical(), dtype


def _spans(
    scan: pl.LazyFrame, schema: dict[str, Any], places: dict[str, int]
) -> list[tuple[str, Any, int, int]]:
    """The column, type, and least and greatest stored number of each field that holds dates."""
    dates = [
        (name, *found) for name, place in places.items() for found in _dates(pl.nth(place), schema[name])
    ]
    ends = [end.fill_null(0) for _, cells, _ in dates for end in (cells.min(), cells.max())]
    if not ends:
        return []
    row = scan.select(end.alias(str(at)) for at, end in enumerate(ends)).collect(engine="streaming").row(0)
    return [(name, dtype, row[2 * at], row[2 * at + 1]) for at, (name, _, dtype) in enumerate(dates)]


def _is_cut(dtype: Any, low: int, high: int) -> bool:
    return dtype == pl.Datetime("ns", None) and max(-low, high) >= _LARGEST_TICK


def _in_microseconds(dtype: Any) -> Any:
    if isinstance(dtype, pl.Struct):
        return pl.Struct({field.name: _in_microseconds(field.dtype) for field in dtype.fields})
    if isinstance(dtype, pl.List):
        return pl.List(_in_microseconds(dtype.inner))
    return pl.Datetime("us") if dtype == pl.Datetime("ns", None) else dtype


def _in_calendar(ticks: Any, dtype: Any) -> Any:
    days = ticks // _TICKS_A_DAY[dtype.time_unit] if dtype != pl.Date else ticks
    return (days >= _FIRST_DAY) & (days <= _LAST_DAY)


def _each_leaf(cells: pl.Expr, dtype: Any, mend: Mend) -> pl.Expr:
    if isinstance(dtype, pl.Extension):
        return _each_leaf(cells.ext.storage(), dtype.ext_storage(), mend)
    if isinstance(dtype, pl.Struct):
        fields = enumerate(dtype.fields)
        mended = [
            _each_leaf(cells.struct[place], field.dtype, mend).alias(field.name) for place, field in fields
        ]
        return pl.when(cells.is_not_null()).then(pl.struct(mended))
    if isinstance(dtype, pl.List):
        return cells.list.eval(_each_leaf(pl.element(), dtype.inner, mend))
    return mend(cells, dtype) if isinstance(dtype, _TIMES) else cells


def _in_known_zone(cells: pl.Expr, dtype: Any) -> pl.Expr:
    """Polars has no zones that are bare offsets, so those instants become text. Unknown names become UTC."""
    zone = getattr(dtype, "time_zone", None)
    if zone is None or not _LENIENT.keys() <= os.environ.keys() or zone in available_timezones():
        return cells
    instants = cells.to_physical().cast(pl.Datetime(dtype.time_unit))
    if offset := _OFFSET.fullmatch(zone):
        minutes = (int(offset[2]) * 60 + int(offset[3])) * (-1 if offset[1] == "-" else 1)
        return instants.dt.offset_by(f"{minutes}m").dt.to_string(f"%Y-%m-%d %H:%M:%S%.f{zone}")
    return instants.dt.replace_time_zone("UTC")


def _as_date_text(cells: pl.Expr, dtype: Any) -> pl.Expr:
    """Databases store infinity as the largest number that fits. Any other far date stays its number."""
    ticks = cells.to_physical()
    largest = 2**31 - 1 if dtype == pl.Date else _LARGEST_TICK
    usual = _in_known_zone(pl.when(_in_calendar(ticks, dtype)).then(cells), dtype)
    usual = usual.dt.to_string("iso") if dtype == pl.Duration else usual.cast(pl.String)
    endless = ticks.replace_strict([largest, -largest], ["infinity", "-infinity"], default=None)
    return pl.coalesce(usual, endless, ticks.cast(pl.String))
