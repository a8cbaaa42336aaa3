"""Choosing each column's role from its name and its tally."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from oddwalk.data.columns.inference.conventions import GuessedSpelling, settle_spelling
from oddwalk.data.columns.inference.date_roles import as_date, as_serial_date
from oddwalk.data.columns.inference.number_roles import as_number, named_as_code, role_of_numbers
from oddwalk.data.columns.numbers import is_missing
from oddwalk.data.columns.roles import CHOICES, IGNORED, MOSTLY, UNREAD_DATES, Role, Spelling, named_as_id
from oddwalk.data.columns.survey import Tally, survey, work_on
from oddwalk.data.columns.zones import zone_of
from oddwalk.data.tables.batch import Source
from oddwalk.errors import MAX_CATEGORIES, OddwalkError, listed, unknown_column
from oddwalk.parallel import thread_map

_FEW_VALUES = 20  # Among fewer, that they all differ says nothing.
_DIGITS_APART = re.compile(r"\d\D+\d")
_PARAGRAPH = 80  # Characters.
_WORDS_OF_PROSE = 4  # Names and titles are shorter.


def survey_roles(
    source: Source, given: dict[str, str] | None, spelling: Spelling, guess_date_order: bool = False
) -> tuple[dict[str, Role], dict[str, Tally]]:
    """The role of every column, and the tally of each that is not ignored."""
    spelling = GuessedSpelling(**vars(spelling)) if guess_date_order else spelling
    chosen = {str(name): role for name, role in (given or {}).items()}
    for name, role in chosen.items():
        if name not in source.names and source.names:
            raise unknown_column(name, source.names)
        if role not in CHOICES:
            raise OddwalkError(f"{role!r} is not a role. For column {name!r}, choose from {listed(CHOICES)}.")
    tallies = survey(source, [name for name in source.names if chosen.get(name) != "ignore"])
    inferred = infer_roles(tallies, chosen, source.loose, spelling)
    return {name: inferred.get(name, IGNORED) for name in source.names}, tallies


def infer_roles(
    tallies: dict[str, Tally], chosen: dict[str, str], loose: bool, spelling: Spelling
) -> dict[str, Role]:
    found = thread_map(
        lambda name: _role(name, tallies[name], chosen.get(name), loose, spelling),
        list(tallies),
        work_on(tallies.values()),
    )
    roles = dict(zip(tallies, found, strict=True))
    # A frame's text that is not plainly dates stays text, where a file's would be refused.
    as_text = {
        name: _unread_dates(_text_role(name, tally, Role("category")))
        for name, tally in tallies.items()
        if not loose and roles[name].kind == "date" and name not in chosen and tally.values.dtype == pl.String
    }
    roles = settle_spelling(roles, tallies, spelling, chosen=chosen, if_ambiguous=as_text)
    return {
        name: replace(role, zone=zone_of(tallies[name].values))
        if role.kind == "date" and not role.serial
        else role
        for name, role in roles.items()
    }


def _unread_dates(role: Role) -> Role:
    return replace(role, note="; ".join(filter(None, [role.note, UNREAD_DATES])))


def _role(name: str, tally: Tally, chosen: str | None, loose: bool, spelling: Spelling) -> Role:
    dtype = tally.values.dtype
    text = isinstance(dtype, pl.String)
    category = Role("category", merge=not text or (loose and spelling.merge and not tally.declared))
    category = replace(category, codes=chosen == "category" or named_as_code(name))
    if dtype.is_nested() or isinstance(dtype, pl.Binary):
        return _nested_role(name, chosen)
    if chosen:
        return category if chosen == "category" else _chosen_role(name, tally, chosen)
    if isinstance(dtype, pl.Date | pl.Datetime | pl.Time):
        return Role("date")
    if tally.declared or isinstance(dtype, pl.Boolean):
        return _text_role(name, tally, category) if tally.sampled else category
    # A file's text may spell numbers. A frame's reader has already typed those that it could.
    if not text or (loose and tally.values.str.contains(r"\d").any()):
        if number := as_number(tally, MOSTLY):
            return role_of_numbers(name, tally, number, category) or _text_role(name, tally, category)
        if text and (date := as_date(tally, MOSTLY)):
            return date
    elif not loose and (role := _quantity_left_as_text(name, tally, category) or _dates_left_as_text(tally)):
        return role
    return _text_role(name, tally, category)


def _quantity_left_as_text(name: str, tally: Tally, category: Role) -> Role | None:
    """Where a unit or an unreadable cell shows why the frame's reader gave up on a column of numbers."""
    if len(tally.values) <= _FEW_VALUES or tally.values.str.contains(r"^\W*\d").sum() < len(tally.values) / 2:
        return None
    if tally.values.cast(pl.Float64, strict=False).null_count() == tally.values.null_count():
        return None
    number = as_number(tally, MOSTLY)
    role = number and role_of_numbers(name, tally, number, category)
    return role if role and role.kind == "number" else None


def _dates_left_as_text(tally: Tally) -> Role | None:
    # Most columns of words are known by their first few, and a wide table has many.
    first = tally.values.head(_FEW_VALUES).to_list()
    return as_date(tally, MOSTLY) if any(_DIGITS_APART.search(text) for text in first if text) else None


def _nested_role(name: str, chosen: str | None) -> Role:
    if chosen:
        raise OddwalkError(
            f"Column {name!r} holds nested or binary cells and cannot be a {chosen}. Flatten it."
        )
    return Role("nested", "left out: its cells are lists, records or bytes")


def _chosen_role(name: str, tally: Tally, chosen: str) -> Role:
    role = as_number(tally, 0) if chosen == "number" else as_date(tally, 0) or as_serial_date(tally)
    if role is None:
        raise OddwalkError(f"Column {name!r} holds no {chosen}s. Give it another role.")
    return role


def _text_role(name: str, tally: Tally, category: Role) -> Role:
    if len(tally.values) < _FEW_VALUES and not named_as_id(name):
        return category
    present = ~is_missing(tally.values)
    distinct, rows = int(present.sum()), int(tally.counts[present].sum())
    if (distinct > rows / 2 and _is_prose(tally.values)) or _holds_paragraphs(tally):
        return Role("text", "left out: free text")
    if tally.sampled:
        return Role("identifier", f"left out: over {MAX_CATEGORIES:,} distinct values")
    if distinct > 1 and distinct >= MOSTLY * rows:
        return Role("identifier", f"left out: {distinct:,} distinct values in {rows:,} cells")
    return category


def _holds_paragraphs(tally: Tally) -> bool:
    """Long texts that are seldom repeated, however many cells hold a stock phrase instead."""
    if tally.values.dtype != pl.String:
        return False
    long = tally.values.str.len_chars().fill_null(0).to_numpy() >= _PARAGRAPH
    return bool(np.mean(long & (tally.counts == 1)) > 0.5) and _is_prose(tally.values)


def _is_prose(values: pl.Series) -> bool:
    if values.dtype != pl.String:
        return False
    return bool(np.mean(values.drop_nulls().str.count_matches(r"\S+").to_numpy()) >= _WORDS_OF_PROSE)
