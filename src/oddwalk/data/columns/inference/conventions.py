"""Settling how a table writes 1,234 and 01/02/2024."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from oddwalk.data.columns.dates import parse_dates
from oddwalk.data.columns.inference.date_roles import may_be_codes
from oddwalk.data.columns.numbers import parse_numbers
from oddwalk.data.columns.roles import Role, Spelling
from oddwalk.data.columns.survey import Tally, work_on
from oddwalk.errors import OddwalkError
from oddwalk.parallel import thread_map

_DASHED_CODE = r"^\d-\d\d?-\d\d$"  # As in 1-2-10.


class GuessedSpelling(Spelling):
    """For a run that must not stop: a date order that nothing decides is guessed. No model stores it."""


def settle_spelling(
    roles: dict[str, Role],
    tallies: dict[str, Tally],
    spelling: Spelling,
    fitted: bool = False,
    chosen: Collection[str] = (),
    if_ambiguous: Mapping[str, Role] | None = None,
) -> dict[str, Role]:
    """Decide 1,234 and 01/02/2024: by the user's word, the column's other cells, or the other columns.

    Roles that are already `fitted` keep their reading where nothing else decides. Dates that nothing
    decides may be codes, unless the user has `chosen` their role.
    """
    settled = dict(roles)
    for kind, field, given in (
        ("number", "decimal_comma", spelling.decimal_comma),
        ("date", "day_first", spelling.day_first),
    ):
        names = [name for name in tallies if roles[name].kind == kind and not roles[name].serial]
        texts = {name: tallies[name] for name in names if tallies[name].values.dtype == pl.String}
        cast = thread_map(partial(_vote, kind), list(texts.values()), work_on(texts.values()))
        votes = dict(zip(texts, cast, strict=True))
        others = {vote for vote, _ in votes.values() if vote is not None}
        agreed = min(others) if len(others) == 1 else None
        undecided = [tallies[name] for name, (vote, ambiguous) in votes.items() if ambiguous and vote is None]
        for name, (vote, ambiguous) in votes.items():
            choice = next((each for each in (given, vote, agreed) if each is not None), None)
            if choice is not None:
                settled[name] = replace(settled[name], **{field: choice})  # type: ignore[arg-type]
            elif fitted:
                continue
            elif ambiguous and kind == "date" and (monthly := _monthly_order(tallies[name])) is not None:
                settled[name] = _dated(
                    settled[name], ambiguous, monthly, "so every date is the first of a month"
                )
            elif ambiguous and if_ambiguous and name in if_ambiguous:
                settled[name] = if_ambiguous[name]
            elif ambiguous and kind == "date" and name not in chosen and may_be_codes(name, tallies[name]):
                note = f"{ambiguous!r} read as a code; if it is a date, pass --date-order dmy or mdy"
                settled[name] = Role("category", note, merge=spelling.merge, guess="as a code")
            elif ambiguous and kind == "date" and isinstance(spelling, GuessedSpelling):
                settled[name] = _dated(
                    settled[name], ambiguous, _likelier_order(undecided), "which is a guess"
                )
            elif ambiguous and kind == "date":
                raise OddwalkError(
                    f"In column {name!r}, {ambiguous!r} could be day first or month first. "
                    "Pass --date-order dmy or --date-order mdy (in Python, convert the column to dates), "
                    "or --categorical if these are codes."
                )
            elif ambiguous:
                note = f"{ambiguous!r} read with a decimal point; if that is wrong, pass --decimal comma"
                settled[name] = _noted(replace(settled[name], guess="with a decimal point"), note)
    return settled


def _noted(role: Role, note: str) -> Role:
    return replace(role, note="; ".join(filter(None, [role.note, note])))


def _dated(role: Role, example: str, day_first: bool, remark: str) -> Role:
    first, other = ("day", "mdy") if day_first else ("month", "dmy")
    note = f"{example!r} read {first} first, {remark}; if that is wrong, pass --date-order {other}"
    return _noted(replace(role, day_first=day_first, guess=f"{first} first, {remark}"), note)


def _monthly_order(tally: Tally) -> bool | None:
    """Whether the day comes first, if one reading makes every date the start of a month."""
    if tally.values.str.contains(_DASHED_CODE).any():
        return None
    for day_first in (True, False):
        days, hours = parse_dates(tally.values, day_first, strictly=True)
        dates = np.unique(days[~np.isnan(days)]).astype("datetime64[D]")
        # Times of day tell of a log of some days in January.
        if len(dates) > 1 and (dates == dates.astype("datetime64[M]")).all() and not (hours > 0).any():
            return day_first
    return None


def _likelier_order(tallies: list[Tally]) -> bool:
    """One order for all the columns. With no day past the 12th, the dates are likely close together."""
    if monthly := [order for order in map(_monthly_order, tallies) if order is not None]:
        return monthly[0]

    def spread(day_first: bool) -> float:
        return sum(np.nanstd(parse_dates(tally.values, day_first)[0]) for tally in tallies)

    return bool(spread(True) <= spread(False))


def _vote(kind: str, tally: Tally) -> tuple[bool | None, str | None]:
    """Which of two readings fits more cells, if either, and a cell on which they disagree."""
    values = tally.values
    if kind == "number":
        if not values.str.contains(r"[.,]").any():
            return None, None
        pointed = (each.str.contains(r"\.(?:\d{1,2}|\d{4,})$").any() for each in (values.head(100), values))
        if any(pointed) and not values.str.contains(",").any():
            return False, None
        yes, no = (parse_numbers(values, choice, strictly=True) for choice in (True, False))
    else:
        yes, no = (parse_dates(values, choice, strictly=True)[0] for choice in (True, False))
    lead = tally.counts[~np.isnan(yes)].sum() - tally.counts[~np.isnan(no)].sum()
    disputed = values.filter((yes < no) | (yes > no))
    return (bool(lead > 0) if lead else None), (str(disputed.min()) if len(disputed) else None)
