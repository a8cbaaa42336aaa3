"""Dates whose day and month could be either way round."""

import polars as pl
import pytest

from oddwalk.data.columns.inference.choosing import survey_roles
from oddwalk.data.columns.roles import Spelling
from oddwalk.data.tables.batch import Batch
from oddwalk.errors import OddwalkError


def roles(guess=False, spelling=None, **columns):
    batch = Batch.of(pl.DataFrame({name: cells * 5 for name, cells in columns.items()}), loose=True)
    return survey_roles(batch, None, spelling or Spelling(), guess_date_order=guess)[0]


def spelled(pattern):
    return [pattern.format(number) for number in range(1, 13)]


@pytest.mark.parametrize(
    ("pattern", "day_first"),
    [("01/{:02}/2022", True), ("{}/1/2022 00:00", False), ("01/{:02}/22", True), ("{:02}-01-2022", False)],
)
def test_firsts_of_months_are_read_so(pattern, day_first):
    role = roles(issued=spelled(pattern))["issued"]
    assert (role.kind, role.day_first) == ("date", day_first) and "first of a month" in role.note
    asked = roles(spelling=Spelling(day_first=not day_first), issued=spelled(pattern))["issued"]
    assert asked.day_first != day_first and not asked.note


def test_another_column_decides_before_that():
    assert not roles(issued=spelled("01/{:02}/2022"), paid=spelled("{:02}/25/2022"))["issued"].day_first


@pytest.mark.parametrize(
    ("pattern", "day_first"), [("{:02}/03/2022", True), ("3/{}/2022", False), ("01/{:02}/2022 09:30", False)]
)
def test_an_order_is_guessed_only_on_request(pattern, day_first):
    with pytest.raises(OddwalkError, match="--date-order"):
        roles(issued=spelled(pattern))
    found = roles(True, issued=spelled(pattern), paid=["04/05/2022"] * 11 + ["soon"])
    assert [role.day_first for role in found.values()] == [day_first] * 2
    assert all("a guess" in role.note and "--date-order" in role.note for role in found.values())


def test_an_ambiguous_decimal_mark_is_noted_beside_an_unreadable_cell():
    role = roles(price=[f"{number}.234" for number in range(1, 40)] + ["dear"])["price"]
    assert role.kind == "number" and "'dear'" in role.note and "--decimal comma" in role.note
