"""Taking in the caller's table, and handing tables back in the caller's kind."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
import polars as pl

from oddwalk.data.tables.batch import Batch, unique_names
from oddwalk.data.tables.objects import zone_name
from oddwalk.data.tables.panics import refusing_unknown_types
from oddwalk.errors import OddwalkError, check_width
from oddwalk.fork import about_to_use_polars

_KINDS = "a pandas, Polars or Arrow table, a 2-D array or a list of dicts"


def kind_of(table: Any) -> str:
    libraries = {base.__module__.partition(".")[0] for base in type(table).__mro__}
    if "scipy" in libraries:  # One sparse format is a dict.
        return "numpy"
    for library in ("pandas", "polars", "pyarrow"):
        if library in libraries:
            return library
    if isinstance(table, list | tuple) and (not table or isinstance(table[0], Mapping)):
        return "records"
    return "polars" if isinstance(table, Mapping) or hasattr(table, "__arrow_c_stream__") else "numpy"


def records_of(table: Any) -> Sequence[Mapping[Any, Any]] | None:
    """A list of dicts, or a lone dict of single cells as a list of one."""
    if isinstance(table, list | tuple):
        return table if table and all(isinstance(row, Mapping) for row in table) else None
    if not isinstance(table, Mapping) or not table or hasattr(table, "toarray"):
        return None
    single = (isinstance(cell, str | Mapping) or not isinstance(cell, Iterable) for cell in table.values())
    return [table] if all(single) else None


def has_text_names(table: Any) -> bool:
    return has_names(table) and (
        kind_of(table) != "pandas" or all(isinstance(name, str) for name in table.columns)
    )


def has_names(table: Any) -> bool:
    if kind_of(table) == "numpy":
        return isinstance(table, np.ndarray) and table.dtype.names is not None
    return True


def as_batch(table: Any, names: list[str] | None = None) -> Batch:
    """View any supported table as a batch. `names` are for an array, which has none."""
    about_to_use_polars()
    kind = kind_of(table)
    if isinstance(table, pl.LazyFrame):
        table = table.collect()
    if isinstance(table, str | bytes) or hasattr(table, "__fspath__"):
        raise OddwalkError(
            f"Expected {_KINDS}, not a path. Read the file first, or run `oddwalk score FILE`."
        )
    if type(table).__module__.startswith("pyspark"):
        raise OddwalkError("This is a Spark DataFrame. Use oddwalk.spark.fit and oddwalk.spark.score.")
    if kind in ("pandas", "polars", "pyarrow") and len(getattr(table, "shape", (0, 0))) == 1:
        raise OddwalkError(f"Expected {_KINDS}, not a single column. Make it a table of one column.")
    if kind == "pandas":
        header, cells = list(table.columns), [_pandas_cells(series) for _, series in table.items()]
    elif kind == "pyarrow" and hasattr(table, "column_names"):
        header, cells = table.column_names, table.columns
    elif kind == "records":
        header = list(dict.fromkeys(chain.from_iterable(table)))
        cells = [np.fromiter((row.get(key) for row in table), object, len(table)) for key in header]
    elif kind == "numpy":
        header, cells = _array_cells(table, names)
    else:
        with refusing_unknown_types("The table"):
            table = pl.DataFrame(table, strict=False)
        # Unnamed, because Polars takes a name such as ^a$ for a pattern in every step on the series.
        header, cells = table.columns, [series.alias("") for series in table.get_columns()]
    check_width(len(header))
    named = dict(zip(unique_names([str(name) for name in header]), cells, strict=True))
    return Batch(named, len(cells[0]) if cells else 0)


def batch_of_objects(columns: Mapping[str, list[Any]]) -> Batch:
    about_to_use_polars()
    cells = {name: np.fromiter(objects, object, len(objects)) for name, objects in columns.items()}
    return Batch(cells, max(map(len, cells.values())))


def _pandas_cells(series: Any) -> Any:
    dtype = series.dtype
    if getattr(dtype, "storage", None) == "pyarrow":
        return series.array.__arrow_array__()
    if dtype.name == "category":
        labels = list(map(str, dtype.categories))
        text = pl.Series([*labels, None], dtype=pl.Enum(list(dict.fromkeys(labels))))
        return text.gather(series.cat.codes.to_numpy().astype(np.int64))
    if getattr(dtype, "tz", None) is not None:
        if not (zone := zone_name(dtype.tz)):
            return series.to_numpy(dtype=object)
        instants = pl.Series(_plain(series.dt.tz_convert(None).to_numpy()))
        return instants.dt.replace_time_zone("UTC").dt.convert_time_zone(zone)
    if dtype.name.startswith("period["):
        return _plain(series.dt.to_timestamp().to_numpy())
    return _plain(series.to_numpy() if isinstance(dtype, np.dtype) else series.to_numpy(dtype=object))


def _array_cells(table: Any, names: list[str] | None) -> tuple[list[str], list[Any]]:
    if hasattr(table, "toarray"):
        raise OddwalkError("Sparse input is not supported. Pass the columns before one-hot encoding.")
    array = np.array(table, dtype=object) if isinstance(table, list | tuple) else np.asarray(table)
    if array.dtype.names:
        return list(array.dtype.names), [_plain(array[name]) for name in array.dtype.names]
    if array.ndim != 2:
        raise OddwalkError(
            f"Expected {_KINDS}, got {array.ndim} dimension(s). Reshape your data to rows by columns."
        )
    if not array.shape[1]:
        raise OddwalkError(
            f"The array has 0 feature(s) (shape={array.shape}) while a minimum of 1 is required."
        )
    if names is None:
        names = [f"x{position}" for position in range(array.shape[1])]
    elif len(names) != array.shape[1]:
        raise OddwalkError(
            f"X has {array.shape[1]} features, but oddwalk is expecting {len(names)} features as input."
        )
    return names, [_plain(cells) for cells in array.T]


def _plain(cells: np.ndarray) -> np.ndarray:
    if cells.dtype.kind == "c":
        raise OddwalkError("Complex data not supported. Split it into real columns.")
    if cells.dtype.kind in "Mm":
        return cells.astype(f"{cells.dtype.kind}8[us]")
    if cells.dtype.kind == "S":
        return cells.astype(str)
    return cells.astype(np.float32) if cells.dtype == np.float16 else np.ascontiguousarray(cells)


def as_kind(frame: pl.DataFrame, kind: str) -> Any:
    if kind == "pandas":
        import pandas as pd

        # Through NumPy, because pandas can be installed without PyArrow.
        return pd.DataFrame({series.name: series.to_numpy() for series in frame})
    if kind == "pyarrow":
        return frame.to_arrow()
    if kind == "records":
        return frame.to_dicts()
    return frame.to_numpy(structured=True) if kind == "numpy" else frame
