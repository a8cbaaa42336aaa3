"""Choosing a sheet, cells with errors, far cells, and xls."""

import io
from datetime import date

import pytest
import xlsxwriter
import xlwt
from reading import cells, notes, seen, workbook

from oddwalk.errors import OddwalkError

DATA = [["shop", "sales"], *([f"S{row % 3}", row] for row in range(60))]


def with_cell(write):
    with xlsxwriter.Workbook(content := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(DATA):
            sheet.write_row(number, 0, row)
        write(sheet)
    return content.getvalue()


@pytest.mark.parametrize(
    "first",
    [
        {"Notes": DATA},
        {"Sheet1": [[f"The term number {row} means", "what this long sentence says"] for row in range(90)]},
        {"Sheet1": DATA[:4]},
    ],
)
def test_the_sheet_with_the_data_is_chosen(table, first):
    read = table(workbook(**first, Sales=DATA, More=DATA + DATA[1:]), "t.xlsx")
    assert cells(read) == DATA
    assert f"Read sheet 'Sales', not {next(iter(first))!r}, 'More'" in notes(read)


@pytest.mark.parametrize("error", ["#DIV/0!", "#N/A", "#NAME?", "#REF!", "#SPILL!"])
def test_errors_are_values(table, error):
    def write(sheet):
        sheet.error_codes = [error]
        sheet.write_number("B2", 1 / 3)
        sheet.write_formula("A3", "=x", None, error)
        sheet.write_formula("B3", "=x", None, error)

    read = table(with_cell(write), "t.xlsx")
    assert cells(read)[1:4] == [["S0", str(1 / 3)], [error, error], ["S2", "2"]]
    assert f"2 cells with an error: {error!r}" in notes(read)


def test_xls_with_merged_cells_dates_and_errors(table):
    book = xlwt.Workbook()
    sheet = book.add_sheet("one")
    sheet.write_merge(1, 2, 1, 1, "day")
    sheet.write_merge(1, 1, 2, 3, "Sales")
    sheet.write(2, 2, "web")
    sheet.write(2, 3, "shop")
    for row in range(1, 5):
        sheet.write(2 + row, 1, date(2024, 1, row), xlwt.easyxf(num_format_str="yyyy-mm-dd"))
        sheet.write(2 + row, 2, row)
    for row, error in enumerate(["#DIV/0!", "#NAME?"], 3):
        sheet.row(row).set_cell_error(3, error)
    sheet.write(5, 3, 0.5)
    book.save(content := io.BytesIO())
    assert cells(table(content.getvalue(), "t.xls")) == [
        ["day", "Sales web", "Sales shop"],
        *([date(2024, 1, row), row, cell] for row, cell in enumerate(["#DIV/0!", "#NAME?", "0.5", None], 1)),
    ]
    with pytest.raises(OddwalkError, match="workbook cannot be read"):
        table(content.getvalue()[:900], "t.xls")


@pytest.mark.parametrize(
    ("far", "limit"), [("XFD1048576", "5,000 columns"), ("ZZ1048576", "20,000,000 empty")]
)
def test_a_far_cell_is_refused_with_the_limit(table, far, limit):
    with pytest.raises(OddwalkError, match=f"row 1,048,576 .* limit of {limit}"):
        table(with_cell(lambda sheet: sheet.write(far, "x")), "t.xlsx")


@pytest.mark.parametrize("odd", ["sick", "NA", "#N/A", 8, True])
def test_one_other_cell_among_durations(table, odd):
    with xlsxwriter.Workbook(content := io.BytesIO()) as book:
        sheet, hours = book.add_worksheet(), book.add_format({"num_format": "[h]:mm"})
        sheet.write_row("B1", ["id", "hours"])
        for row, length in enumerate([0.25, 1.5, 0.5, odd, 2], 1):
            sheet.write_row(row, 1, [row, length], None if length is odd else hours)
            sheet.write(row, 1, row)
    read, word = table(content.getvalue(), "t.xlsx"), "true" if odd is True else str(odd)
    assert read.whole().rows() == list(enumerate(["PT6H", "P1DT12H", "PT12H", word, "P2D"], 1))
    assert seen(read)["hours"].to_list() == ["21600", "129600", "43200", word, "172800"]
