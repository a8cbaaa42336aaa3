"""What a column is: a category, a number, a date, or something to leave out."""

from dataclasses import dataclass

import numpy as np

from oddwalk.data.columns.numbers import is_missing
from oddwalk.data.columns.survey import Tally
from oddwalk.data.columns.words import ID, in_english
from oddwalk.errors import counted

CHOICES = ("category", "number", "date", "ignore")
MOSTLY = 0.9  # The share of cells that must agree, leaving room for a few mistakes.


@dataclass(frozen=True)
class Role:
    kind: str
    note: str = ""
    merge: bool = False  # Whether spellings that differ in case or spaces are one category.
    decimal_comma: bool = False
    day_first: bool = True
    serial: bool = False  # Dates held as numbers.
    unit: str = ""  # What follows each number, as in "109 min".
    zone: str = ""  # The clock that instants are read on; see zones.py.
    codes: bool = False  # Numbers that only name things, so that none is further out than another.
    guess: str = ""  # How its text was read, where another reading is possible.


IGNORED = Role("ignored", "left out: as asked")
UNREAD_DATES = "looks like dates, but the day and month could be either way round"


@dataclass(frozen=True)
class Spelling:
    """What the user has settled about a file's text."""

    decimal_comma: bool | None = None
    day_first: bool | None = None
    merge: bool = True


def named_as_id(name: str) -> bool:
    words = in_english(name)
    return bool(words) and (words[-1] in ID or words[0] == "id")


def role_if_readable(kind: str, tally: Tally, parsed: np.ndarray, share: float) -> Role | None:
    """The role, if enough of the cells read as its kind."""
    failed = ~parsed & ~is_missing(tally.values)
    good, bad = int(tally.counts[parsed].sum()), int(tally.counts[failed].sum())
    if not good or good < share * (good + bad):
        return None
    if not bad:
        return Role(kind)
    cells = "some cells" if tally.sampled else counted(bad, "cell")
    example = str(tally.values.filter(failed).min())[:30]
    return Role(
        kind, f"{cells} that cannot be read as a {kind}, such as {example!r}, counted as a value apart"
    )
