"""The table within a file: titles, headers of several rows, footnotes and short rows."""

import io
import json
import random

import pytest
import xlsxwriter
from fuzz import as_csv
from reading import cells, notes, workbook
from support import run

from oddwalk.data.sources import streams
from oddwalk.errors import OddwalkError

NAMES = ["id", "region", "size", "amount"]
DRAW = random.Random(0)
DATA = [
    [f"R{row}", DRAW.choice(["north", "south"]), DRAW.choice("SML"), str(DRAW.randrange(900))]
    for row in range(30)
]


def padded(rows):
    return as_csv([row + [""] * (len(NAMES) - len(row)) for row in rows])


@pytest.fixture(params=[as_csv, padded, lambda rows: workbook(one=rows)], ids=["csv", "padded", "xlsx"])
def saved(request, table):
    return lambda rows, **options: table(request.param(rows), "table", **options)


@pytest.mark.parametrize(
    ("above", "names"),
    [
        ([["Spending over £500"], NAMES], NAMES),
        ([["Spending"], ["Period:", "March"], [], NAMES], NAMES),
        ([["Spending"], ["Exported by", "Finance"], NAMES], NAMES),
        ([["Spending"], [], ["", *NAMES[1:]]], ["column_1", *NAMES[1:]]),
        ([["Spending"], [*NAMES[:3], "2024"]], [*NAMES[:3], "2024"]),
        (
            [["id", "Shop", "", "Sales"], ["", "region", "size", ""]],
            ["id", "Shop region", "Shop size", "Sales"],
        ),
        ([["Title"], ["", "Shop", "", ""], NAMES], NAMES),
        (
            [["", "2024", "", ""], ["id", "Shop", "", "Sales"], ["", "region", "size", "EUR"]],
            ["id", "2024 Shop region", "2024 Shop size", "2024 Sales EUR"],
        ),
        ([["", "A", "A", "B"], ["", "x", "y", "x"], ["id", "", "", ""]], ["id", "A x", "A y", "B x"]),
        ([NAMES, ["", "Response", "Response", "Open-Ended Response"]], NAMES),
        ([NAMES, ["ID", "Where do you live?", "Pick a size", "How much?"]], NAMES),
        ([NAMES, ["a", "b", "c", "d"], [json.dumps({"ImportId": name}) for name in NAMES]], NAMES),
    ],
)
def test_what_stands_above_the_data(saved, above, names):
    read = saved([*above, *DATA])
    assert cells(read) == [names, *DATA]
    assert "--keep-rows" in notes(read)
    assert saved([*above, *DATA], keep_rows=True).whole().height == len(DATA) + sum(map(bool, above)) - 1


@pytest.mark.parametrize(
    "below",
    [
        [["Source: finance system"]],
        [[], ["Confidential"]],
        [[], ["Notes"], ["1", "Figures are rounded"], [], ["2", "March is provisional"]],
        [["* provisional"], ["Crown copyright"]],
        [["Source:", "annual return"]],
        [["Figures may not add up because of rounding"]],
        [[], ["(30 rows affected)"], []],
    ],
)
def test_footnotes_are_set_aside_and_quoted(saved, monkeypatch, below):
    monkeypatch.setattr(streams, "BLOCK_BYTES", 50)
    read = saved([NAMES, *DATA, *below])
    assert cells(read) == [NAMES, *DATA]
    assert all(cell in notes(read) for row in below for cell in row) and "Padded" not in notes(read)
    assert saved([NAMES, *DATA, *below], keep_rows=True).whole().height == len(DATA) + sum(map(bool, below))


@pytest.mark.parametrize(
    "ending",
    [[["R30"]], [[], ["R30"]], [["", "west"]], [["Total", "", "", "9000"]], [["Source: none"], DATA[0]]],
)
def test_odd_last_rows_are_data(saved, ending):
    assert saved([NAMES, *DATA, *ending]).whole().height == len(DATA) + sum(map(bool, ending))


@pytest.mark.parametrize("header", [NAMES, ["", *NAMES[1:]], ["id", "", "size", "amount"]])
@pytest.mark.parametrize("first", [["R99", "west", "XL", "unknown"], ["test", "west", "XL", "5"]])
def test_an_odd_first_row_is_data(saved, header, first):
    assert cells(saved([header, first, *DATA]))[1:] == [first, *DATA]


def test_commas_in_a_title_or_footnote_do_not_make_it_a_long_row(table):
    prose, body = "Source: north, south, east, west, and abroad\n", as_csv([NAMES, *DATA]).decode()
    assert cells(table(prose + body + prose)) == [NAMES, *DATA]
    with pytest.raises(OddwalkError, match="Line 32 has 5 fields"):
        table(body + prose + "R1,north,S,1\n").whole()


def test_words_above_columns_of_numbers_finish_their_names(saved):
    rows = [[name, amount, amount + "0"] for name, _, _, amount in DATA]
    read = saved([["id", "Weight", "Price"], ["", "kg", "EUR"], *rows])
    assert cells(read)[0][:3] == ["id", "Weight kg", "Price EUR"] and read.whole().height == len(rows)


def test_short_rows_do_not_hand_the_choice_to_decimal_commas(table):
    assert cells(table("a;b;c\n" + "1,5;2,5\n1,5;2,5;x\n" * 9))[:2] == [["a", "b", "c"], ["1,5", "2,5", None]]


def test_short_rows_may_be_most_of_a_titled_table(table):
    rows = [row if number % 4 == 1 else row[:3] for number, row in enumerate(DATA)]
    read = table(as_csv([["Spending"], [], NAMES, *rows]))
    assert cells(read) == [NAMES, *([*row, None][:4] for row in rows)]
    assert "22 short rows" in notes(read) and "lines 4, 6, 7, 8, 10" in notes(read)
    with pytest.raises(OddwalkError, match=r"Line 2 has 1 field.*--separator"):
        table("a,b\n" + "x;y\n" * 9, separator=",").whole()


def test_a_file_with_no_header_keeps_its_first_row(saved):
    read = saved(DATA)
    assert cells(read)[1:] == DATA and "Found no header" in notes(read)
    assert cells(saved(DATA, header_row=1)) == DATA


@pytest.mark.parametrize("header", [["0", "1", "2"], ["2021", "2022", "2023"], ["A", "B", "C"]])
def test_a_series_of_names_is_a_header(table, header):
    values = "ABC" if header[0] == "A" else "0123"
    rows = [[values[(row + place * row // 3) % len(values)] for place in range(3)] for row in range(30)]
    assert table(as_csv([header, *rows])).names == header


@pytest.mark.parametrize("inner", ["\t\t\titem\n", "a;b;c;d;e;f\n", "x|y\r\n"])
@pytest.mark.parametrize("row", [0, 1, 2])
def test_a_cell_of_many_lines_does_not_choose_the_separator(table, inner, row):
    rows = [list(each) for each in [NAMES, *DATA]]
    rows[row][2] = f'Read "this":\n{inner * 300}end'
    assert cells(table(as_csv(rows))) == rows


def test_merged_cells_say_how_far_a_label_reaches(table):
    with xlsxwriter.Workbook(content := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.merge_range("C2:F2", "Table 1")
        sheet.merge_range("C3:C4", "id")
        sheet.merge_range("D3:E3", "Shop")
        sheet.write_row("D4", NAMES[1:])
        for number, row in enumerate(DATA):
            sheet.write_row(4 + number, 2, row)
    assert cells(table(content.getvalue(), "t.xlsx")) == [["id", "Shop region", "Shop size", "amount"], *DATA]


def test_the_flag_keeps_the_rows_in_the_output():
    content = as_csv([NAMES, *DATA, ["Source: finance"]])
    assert "Source" not in run("score", "-", "-o", "-", stdin=content).out
    assert "Source: finance,,," in run("score", "-", "-o", "-", "--keep-rows", stdin=content).out


PEOPLE = [[f"{first} {last}", f"{last} Town", "46"] for first in ("Ann", "Bo", "Cy") for last in "PQRSTUVW"]


@pytest.fixture(params=[as_csv, lambda rows: workbook(one=rows)], ids=["csv", "xlsx"])
def unpadded(request, table):
    return lambda rows: table(request.param(rows), "table")


@pytest.mark.parametrize("gap", [[], [[]]])
@pytest.mark.parametrize("name", ["Key West", "Source Foods", "Notes", "*NSYNC", "End of the line"])
def test_a_full_last_row_is_data_however_it_starts(unpadded, name, gap):
    rows = [["name", "mayor"], *([person, f"{person} Jr"] for person, *_ in PEOPLE)]
    assert cells(unpadded([*rows, *gap, [name, "Zed Low"]]))[-1] == [name, "Zed Low"]
    assert unpadded([*rows, *gap, ["Source:", "Zed Low"]]).whole().height == len(PEOPLE)


@pytest.mark.parametrize(
    "name",
    ["Mary Ann Smith", "Maria de la Cruz Fernandez", "Key West", "Printed Circuits Ltd", "Bank of the West"],
)
def test_a_name_alone_in_the_last_row_is_data(unpadded, name):
    rows = [["name", "city", "age"], *PEOPLE]
    assert cells(unpadded([*rows, [name, "", ""]]))[-1] == [name, None, None]
    for note in ("Generated on 3 May 2024", "Ages are as they were on the day of the count"):
        assert unpadded([*rows, [note, "", ""]]).whole().height == len(PEOPLE)


def test_a_gap_means_nothing_where_every_row_has_one(unpadded):
    rows = [line for row in [*PEOPLE, ["Mary Ann Smith", "", ""]] for line in (row, [])]
    assert unpadded([["name", "city", "age"], *rows]).whole().height == len(PEOPLE) + 1


def test_a_footnote_with_commas_is_not_the_header_of_a_short_table(table):
    assert cells(table("Title\n\na,b\n1,x\n2,y\n\nSource: p, q, r\n")) == [["a", "b"], ["1", "x"], ["2", "y"]]


@pytest.mark.parametrize("tall_ids", [True, False])
def test_group_names_may_be_merged_over_two_rows(table, tall_ids):
    with xlsxwriter.Workbook(content := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for column, name in zip("ABCD", "wxyz", strict=True):
            sheet.merge_range(f"{column}1:{column}{2 + tall_ids}", name)
        sheet.merge_range("E1:F2", "Crates")
        sheet.write_row("E3", ["Least", "Most"])
        for row in range(30):
            sheet.write_row(3 + row, 0, [f"P{row}", *range(row, row + 5)])
    read = table(content.getvalue(), "t.xlsx")
    assert read.names == [*"wxyz", "Crates Least", "Crates Most"] and read.whole().height == 30
