"""A DuckDB that holds no data, reaches no file or network, loads no extension, and cannot be set to."""

import re
import threading
import unicodedata
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import polars as pl

from oddwalk.parallel import WORKERS

_SEALED: dict[str, Any] = {
    "enable_external_access": False,
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "allow_persistent_secrets": False,
    "python_enable_replacements": False,
    "temp_directory": "",
    "threads": WORKERS,
}
_starting = threading.Lock()


class Failure(Exception):
    """DuckDB's own account of why a query did not run."""


class Overflow(Failure):
    pass


@dataclass(frozen=True)
class Signature:
    """One of the ways to call a function, in DuckDB's names for types."""

    parameters: list[str | None]
    result: str | None
    varying: bool  # Whether the same arguments may give another result.
    scalar: bool


class _Stream:
    """Given a Polars frame itself, DuckDB would ask for PyArrow."""

    def __init__(self, frame: pl.DataFrame) -> None:
        self._frame = frame

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._frame.__arrow_c_stream__()


def _initcap(text: str) -> str:
    return re.sub(r"[^\W\d_]+", lambda word: word[0].capitalize(), text)


def _normalize(text: str, form: Any) -> str:
    return unicodedata.normalize(form, text)


@cache
def _database() -> Any:
    import duckdb

    database = duckdb.connect(":memory:", config=_SEALED)
    for name, function, width in (("initcap", _initcap, 1), ("normalize", _normalize, 2)):  # It lacks these.
        database.create_function(name, function, ["varchar"] * width, "varchar")
    database.execute("set global timezone = 'UTC'; set lock_configuration = true").fetchall()
    return database


def _run(sql: str, parameters: list[str], cells: pl.DataFrame | None = None) -> Any:
    import duckdb

    with _starting:
        connection = _database().cursor()
    try:
        with connection:
            if cells is None:
                return connection.execute(sql, parameters).fetchall()
            connection.register("cells", _Stream(cells))
            return connection.execute(sql).fetchnumpy()
    except duckdb.Error as error:
        cause = str(error).strip().splitlines()[0].partition("Error: ")[2].partition(". You might")[0]
        raise (Overflow if isinstance(error, duckdb.OutOfRangeException) else Failure)(cause) from None


def value_of(sql: str, *parameters: str) -> Any:
    return _run(sql, list(parameters))[0][0]


def rows_where(condition: str, cells: pl.DataFrame) -> np.ndarray:
    """In a WHERE clause DuckDB itself refuses whatever would change the number of rows."""
    found = _run(f"select place from cells where {condition}", [], cells.with_row_index("place"))
    return np.sort(found["place"]).astype(np.intp)


def is_never_true(condition: str, cells: pl.DataFrame) -> bool:
    """Whether the planner can tell so from the types of the cells."""
    plan = _run(f"explain (format json) select 1 from cells where {condition}", [], cells)["explain_value"][0]
    return '"name": "EMPTY_RESULT"' in plan


@cache
def functions() -> dict[str, list[Signature]]:
    listed = _run(
        "select function_name, parameter_types, return_type, stability = 'VOLATILE', "
        "function_type in ('scalar', 'macro') and not coalesce(macro_definition, '') ilike '%select %' "
        "from duckdb_functions() where function_type != 'pragma'",
        [],
    )
    found = defaultdict(list)
    for name, *about in listed:
        found[name].append(Signature(*about))
    return dict(found)
