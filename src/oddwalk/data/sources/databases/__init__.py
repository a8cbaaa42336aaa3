"""Tables in databases. A driver is imported only when its database is named."""

import os
import re
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path

from oddwalk.data.sources.databases.interface import Database
from oddwalk.data.sources.unsupported import DATABASE_STARTS
from oddwalk.errors import OddwalkError

_POSTGRESQL = ("postgresql://", "postgres://")
_CONNECTION_STRING = re.compile(r"(?i)^\s*[a-z][\w+.:-]+://|\b(?:password|pwd)\s*=|^[^/\\]{2,}:.*@")

Connect = Callable[[], Database]


def database_at(url: str) -> Connect | None:
    """None for what may name a file. A refusal never repeats the text, which may hold a password."""
    if url.startswith(_POSTGRESQL):
        return partial(_driver("PostgreSQL"), url)
    if _CONNECTION_STRING.search(url) and not os.path.exists(url):
        raise OddwalkError(
            "The only URL that is read is postgresql://USER@HOST:PORT/DATABASE. "
            "Give a SQLite or DuckDB file by its path, and export any other table as CSV or Parquet."
        )
    return None


def database_in(path: Path) -> Connect | None:
    if not path.is_file():
        return None
    with path.open("rb") as stream:
        head = stream.read(16)
    kind = next((kind for kind, start in DATABASE_STARTS.items() if re.match(start, head, re.DOTALL)), None)
    return partial(_driver(kind), path) if kind else None


def _driver(kind: str) -> Callable[..., Database]:
    try:
        import_module("pyarrow")
        return getattr(import_module(f"{__name__}.{kind.lower()}"), kind)
    except ImportError as error:
        raise OddwalkError(
            f"Reading {kind} needs {error.name}, of the extra `databases`. "
            "In oddwalk's clone, run pip install '.[databases]'."
        ) from None
