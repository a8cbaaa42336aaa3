"""The one error that bad input raises, the limits past which it is raised, and warnings."""

import sys
import warnings
from collections.abc import Iterable
from difflib import get_close_matches

MAX_COLUMNS = 5_000  # Of a table.
MAX_CATEGORIES = 200_000  # Distinct values of one column.
MAX_ENTITIES = 2_000_000  # Of one kind, such as cards, whose habits are kept.
MAX_COUNTED_VALUES = 16_000  # Values, of all columns together, whose pairs are counted.
MAX_TABLES = 1_000  # Among which links are sought.
MAX_CELL_BYTES = 1_000_000  # Of one cell.
_CALLED_THROUGH = ("oddwalk", "sklearn", "joblib")


class OddwalkError(ValueError):
    """Bad input. The message names the cause and the way out."""


class BudgetExceeded(OddwalkError):
    """A baseline would need more work than its stated budget allows."""


def warn(message: str) -> None:
    """At the user's own line, however many calls of ours or of a pipeline lie between."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _CALLED_THROUGH:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def listed(names: Iterable[object], most: int = 8) -> str:
    shown = [repr(name) for name in names]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most:,} more" if len(shown) > most else "")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def unknown_column(name: str, known: list[str]) -> OddwalkError:
    close = get_close_matches(name, known, n=1)
    hint = f"Did you mean {close[0]!r}?" if close else f"The columns are {listed(known, 20)}."
    return OddwalkError(f"There is no column named {name!r}. {hint}")


def check_width(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise OddwalkError(
            f"The table has {columns:,} columns and the limit is {MAX_COLUMNS:,}. Keep fewer columns."
        )


def check_tables(tables: int) -> None:
    if tables > MAX_TABLES:
        raise OddwalkError(f"There are over {MAX_TABLES:,} tables, which is the limit. Name fewer.")
