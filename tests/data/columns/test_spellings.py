"""Numbers, dates and categories as people write them."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from oddwalk.data.columns.dates import parse_dates
from oddwalk.data.columns.numbers import parse_numbers
from oddwalk.data.columns.spelling import key


@pytest.mark.parametrize(
    ("comma", "truth", "spellings"),
    [
        (
            False,
            1234.5,
            ["1,234.50", " +1234.5 ", "$1,234.5", "US$ 1234.5", "1'234.5", "1.2345e3", "'1234.5"],
        ),
        (True, 1234.5, ["1.234,5", "1 234,50 €", "1\u202f234,5", "EUR 1234,5", "1234,5 %"]),
        (False, -5, ["-5", "(5)", "($ 5.00)", "−5", "5-", "-$5", "$-5", "- 5"]),
        (False, 1234567, ["1,234,567", "12,34,567", "1 234 567", "１２３４５６７"]),
        (False, 1.234, ["1.234"]),
        (True, 1234, ["1.234"]),
        (False, np.nan, ["1,2,3", "1.2.3", "5-7", "2024-01-02", "12 kg", "A1", "-", "$", ""]),
    ],
)
def test_numbers(comma, truth, spellings):
    np.testing.assert_array_equal(parse_numbers(pl.Series(spellings), comma), truth)


@pytest.mark.parametrize(
    ("day_first", "spellings"),
    [
        (True, ["2024-09-02", "2024/9/2", "02/09/2024", "2-9-24", "2. 9. 2024", "2024年9月2日"]),
        (False, ["2024-09-02", "9/2/2024", "09/02/24", "02.09.2024", "2-SEP-24", "2 Sept 2024"]),
        (True, ["September 2nd, 2024", "Monday, 2 September 2024", "2nd of Sep. 2024", "02/Sep/2024"]),
    ],
)
def test_days(day_first, spellings):
    days, _ = parse_dates(pl.Series(spellings), day_first)
    np.testing.assert_array_equal(days, (date(2024, 9, 2) - date(1970, 1, 1)).days)


def test_clocks_are_read_as_written():
    clocks = ["T15:30:00.5Z", " 15:30 +02:00", " 3:30\u202fPM", " at 3:30 p.m.", ", 15:30:00 GMT+0100"]
    days, hours = parse_dates(pl.Series([f"1970-01-02{clock}" for clock in clocks]), True)
    assert set(days) == {1} and set(hours) == {15.5}
    assert parse_dates(pl.Series(["12:30 am", "12:30 pm"]), True)[1].tolist() == [0.5, 12.5]
    assert np.isnan(parse_dates(pl.Series(["2024-02-30", "25:00", "1.2.3", "May"]), True)).all()


def test_categories():
    spellings = ["Joe's café", " JOE'S  CAFÉ\xa0", "Joe’s cafe\u0301", "\ufeffＪoe's café\u200b"]
    assert len({key(text, merge=True) for text in spellings}) == 1
    assert len({key(text, merge=False) for text in spellings}) == 4
    assert len({key(text, merge=True) for text in ["007", "7", "NA", "None", "", "cafe", "café"]}) == 7
