"""The one error that bad input raises, and the limits past which it is raised."""

from collections.abc import Iterable
from difflib import get_close_matches

MAX_COLUMNS = 5_000
MAX_CATEGORIES = 200_000
MAX_COUNTED_VALUES = 16_000
MAX_CELL_BYTES = 1_000_000


class OddwalkError(ValueError):
    """Bad input. The message names the cause and the way out."""


class BudgetExceeded(OddwalkError):
    """A baseline would need more work than its stated budget allows."""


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
