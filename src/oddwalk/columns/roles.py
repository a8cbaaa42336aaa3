"""What each column is: a category, a number, a date, or something to leave out."""

import re
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from oddwalk.columns import parsing
from oddwalk.columns.survey import Tally
from oddwalk.errors import MAX_CATEGORIES, OddwalkError, counted

CHOICES = ("category", "number", "date", "ignore")
_SMALL_CODES = 20
_MOSTLY = 0.9
_ID_WORDS = {
    "id",
    "uuid",
    "guid",
    "key",
    "ref",
    "reference",
    "index",
    "no",
    "nr",
    "number",
    "serial",
    "unnamed",
}
_CODE_WORDS = {"id", "code", "zip", "zipcode", "postcode", "postal", "sku", "mcc", "port", "phone"}
_DATE_WORDS = {"date", "day", "timestamp"}


@dataclass(frozen=True)
class Role:
    kind: str
    note: str = ""
    merge: bool = False  # Whether spellings that differ in case or spaces are one category.
    decimal_comma: bool = False
    day_first: bool = True
    serial: bool = False  # Dates held as numbers.


@dataclass(frozen=True)
class Spelling:
    """What the user has settled about a file's text."""

    decimal_comma: bool | None = None
    day_first: bool | None = None
    merge: bool = True


def infer_roles(
    tallies: dict[str, Tally], chosen: dict[str, str], loose: bool, spelling: Spelling
) -> dict[str, Role]:
    roles = {name: _role(name, tally, chosen.get(name), loose, spelling) for name, tally in tallies.items()}
    return settle_spelling(roles, tallies, spelling)


def _role(name: str, tally: Tally, chosen: str | None, loose: bool, spelling: Spelling) -> Role:
    dtype = tally.values.dtype
    text = isinstance(dtype, pl.String)
    category = Role("category", merge=not text or (loose and spelling.merge and not tally.declared))
    if dtype.is_nested() or isinstance(dtype, pl.Binary):
        if chosen:
            raise OddwalkError(
                f"Column {name!r} holds nested or binary cells and cannot be a {chosen}. Flatten it."
            )
        return Role("nested", "left out: its cells are lists, records or bytes")
    if chosen == "category":
        return category
    if chosen:
        role = _as_number(tally, 0) if chosen == "number" else _as_date(tally, 0) or _as_serial_date(tally)
        if role is None:
            raise OddwalkError(f"Column {name!r} holds no {chosen}s. Give it another role.")
        return role
    if isinstance(dtype, pl.Date | pl.Datetime | pl.Time):
        return Role("date")
    if not tally.declared and not isinstance(dtype, pl.Boolean):
        if not text or (loose and tally.values.str.contains(r"\d").any()):
            if number := _as_number(tally, _MOSTLY):
                return _numeric_role(name, tally, number, category) or _text_role(name, tally, category)
            if text and (date := _as_date(tally, _MOSTLY)):
                return date
        return _text_role(name, tally, category)
    return _text_role(name, tally, category) if tally.sampled else category


def _words(name: str) -> list[str]:
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def _named_as_id(name: str) -> bool:
    words = _words(name)
    return bool(words) and (words[-1] in _ID_WORDS or words[0] == "id")


def _readable(kind: str, tally: Tally, parsed: np.ndarray, share: float) -> Role | None:
    """The role, if enough of the cells read as its kind."""
    failed = ~parsed & ~parsing.is_missing(tally.values)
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


def _as_number(tally: Tally, share: float) -> Role | None:
    return _readable("number", tally, ~np.isnan(parsing.parse_numbers(tally.values, False)), share)


def _as_date(tally: Tally, share: float) -> Role | None:
    if tally.values.dtype == pl.String and not tally.values.str.contains(r"\d[-/.: ].*\d").any():
        return None
    days, hours = parsing.parse_dates(tally.values, True)
    return _readable("date", tally, ~(np.isnan(days) & np.isnan(hours)), share)


def _as_serial_date(tally: Tally) -> Role | None:
    role = _readable("date", tally, ~np.isnan(parsing.parse_serial_dates(tally.values)[0]), 0)
    return role and replace(role, serial=True, note=role.note or "dates held as numbers")


def _numeric_role(name: str, tally: Tally, number: Role, category: Role) -> Role | None:
    """The role of a column of numbers, or None where the numbers are codes and so as good as text."""
    numbers = parsing.parse_numbers(tally.values, False)
    finite = np.isfinite(numbers)
    numbers, inverse = np.unique(numbers[finite], return_inverse=True)
    counts = np.bincount(inverse, tally.counts[finite])
    if len(numbers) < 2:
        return category
    low, high, rows, words = numbers[0], numbers[-1], counts.sum(), set(_words(name))
    recent = any(
        first <= low and high <= last for first, last in ((30e3, 60e3), (1950e4, 2100e4), (6e8, 3e9))
    )
    if recent and words & _DATE_WORDS:
        return _as_serial_date(tally)
    if low >= 36_526 and high <= 51_136:
        number = replace(number, note=number.note or "if these are a spreadsheet's date serials, pass --date")
    if (numbers % 1).any() or tally.values.dtype == pl.Duration:
        return number
    if tally.values.dtype == pl.String and tally.values.str.contains(r"^\s*0\d+\s*$").any():
        return None
    if len(numbers) == rows:
        # Quantities this dense would repeat by chance; numbers handed out once do not.
        too_dense = rows * (rows - 1) / (2 * (high - low + 1)) > 5
        one_width = low >= 1e5 and high < 10 * low and rows >= 100
        if too_dense or one_width or (tally.sampled and low >= 0) or _named_as_id(name):
            return Role("identifier", "left out: every row has its own value")
    if len(numbers) <= _SMALL_CODES and (max(-low, high) <= _SMALL_CODES or len(numbers) <= rows / 2):
        return category
    # Large codes repeat and are not round; large quantities that repeat are round.
    large_codes = low >= 0 and counts[numbers >= 1e4].sum() > 0.75 * rows
    repeated = len(numbers) <= rows / 3 and np.mean(numbers % 5 == 0) < 0.5 and not tally.sampled
    if words & _CODE_WORDS or low >= 1e14 or (large_codes and repeated and len(numbers) < (high - low) / 2):
        return None
    return number


def _text_role(name: str, tally: Tally, category: Role) -> Role:
    if len(tally.values) < 20 and not _named_as_id(name):
        return category
    present = ~parsing.is_missing(tally.values)
    distinct, rows = int(present.sum()), int(tally.counts[present].sum())
    text = tally.values.dtype == pl.String
    if (
        text
        and distinct > rows / 2
        and np.mean(tally.values.drop_nulls().str.count_matches(r"\S+").to_numpy()) >= 4
    ):
        return Role("text", "left out: free text")
    if tally.sampled:
        return Role("identifier", f"left out: over {MAX_CATEGORIES:,} distinct values")
    if distinct > 1 and distinct >= _MOSTLY * rows:
        return Role("identifier", f"left out: {distinct:,} distinct values in {rows:,} cells")
    return category


def settle_spelling(
    roles: dict[str, Role], tallies: dict[str, Tally], spelling: Spelling, fitted: bool = False
) -> dict[str, Role]:
    """Decide 1,234 and 01/02/2024: by the user's word, the column's other cells, or the other columns.

    Roles that are already `fitted` keep their reading where nothing else decides.
    """
    settled = dict(roles)
    for kind, field, given in (
        ("number", "decimal_comma", spelling.decimal_comma),
        ("date", "day_first", spelling.day_first),
    ):
        names = [name for name in tallies if roles[name].kind == kind and not roles[name].serial]
        votes = {
            name: _vote(kind, tallies[name]) for name in names if tallies[name].values.dtype == pl.String
        }
        others = {vote for vote, _ in votes.values() if vote is not None}
        for name, (vote, ambiguous) in votes.items():
            choice = (
                given
                if given is not None
                else vote
                if vote is not None
                else min(others)
                if len(others) == 1
                else None
            )
            if choice is not None:
                settled[name] = replace(settled[name], **{field: choice})  # type: ignore[arg-type]
            elif fitted:
                continue
            elif ambiguous and kind == "date":
                raise OddwalkError(
                    f"In column {name!r}, {ambiguous!r} could be day first or month first. "
                    "Pass --date-order dmy or --date-order mdy (in Python, convert the column to dates)."
                )
            elif ambiguous:
                note = f"{ambiguous!r} read with a decimal point; if that is wrong, pass --decimal comma"
                settled[name] = replace(settled[name], note=settled[name].note or note)
    return settled


def _vote(kind: str, tally: Tally) -> tuple[bool | None, str | None]:
    """Which of two readings fits more cells, if either, and a cell on which they disagree."""
    values = tally.values
    if kind == "number":
        if not values.str.contains(r"[.,]").any():
            return None, None
        if values.str.contains(r"\.(?:\d{1,2}|\d{4,})$").any() and not values.str.contains(",").any():
            return False, None
        yes, no = (parsing.parse_numbers(values, choice, strictly=True) for choice in (True, False))
    else:
        yes, no = (parsing.parse_dates(values, choice, strictly=True)[0] for choice in (True, False))
    lead = tally.counts[~np.isnan(yes)].sum() - tally.counts[~np.isnan(no)].sum()
    disputed = values.filter((yes < no) | (yes > no))
    return (bool(lead > 0) if lead else None), (str(disputed.min()) if len(disputed) else None)
