"""The scale that every kind shares: `confidence` is the chance that a cell is wrong."""

from typing import Any

LIKELY = 0.5  # From here a cell is shown and counted, and later rules do not learn from its value.
WORTH_A_LINE = 0.3  # Below this only blanks are written.
FEWEST_ROWS = 20  # Fewer do not show what is usual in a column.
TRUSTED = 0.9  # For a cell that breaks a rule which the user keeps in a file.


def chance_of(odds: Any) -> Any:
    return 1 - 1 / (1 + odds)


def minority_odds(exceptions: Any, rows: Any, odds: Any, rate: float) -> Any:
    """Whether the exceptions to a convention are mistakes, or a second convention.

    A vanishing minority is wrong at `odds`. Mistakes of one kind seldom pass `rate` of the rows, while a second
    convention may have any share, so beyond that rate the odds fall with its square.
    """
    return odds / (1 + (exceptions / (rate * rows)) ** 2)
