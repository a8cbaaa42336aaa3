"""`--accept` writes what the user meant, whatever a spreadsheet did to the line."""

import polars as pl
import pytest
import xlsxwriter
from support import run

LONG = ["1234567890123456789", "2234567890123456781", "4234567890123456783"]
DAYS = ["25/03/2020", "14/05/2020", "03/04/2020"]


def repaired(folder, usual, cell, value, suggestion, confidence="0.9"):
    """Three shops have one value each, and one row of the last has `cell`."""
    cells = [usual[at % 3] for at in range(300)]
    cells[50] = cell
    pl.DataFrame({"shop": ["Leeds", "Bath", "York"] * 100, "own": cells}).write_csv(folder / "t.csv")
    line = {"row": 51, "column": "own", "value": value, "suggestion": suggestion, "confidence": confidence}
    pl.DataFrame([line]).write_csv(folder / "s.csv")
    result = run("check", folder / "t.csv", "--repaired", folder / "r.csv", "--accept", folder / "s.csv")
    return result.err if result.code else pl.read_csv(folder / "r.csv", infer_schema=False)[50, "own"]


@pytest.mark.parametrize(
    ("usual", "cell", "value", "suggestion", "written"),
    [
        (LONG, None, None, "4.23456789012346E+018", LONG[2]),
        (LONG, LONG[0], "1.23457E+18", "4.23457E+18", LONG[2]),
        (LONG, LONG[0], "1234567890123450000", "4234567890123450000", LONG[2]),
        (LONG, LONG[0], LONG[0], "4234567890123456784", "4234567890123456784"),
        (LONG, LONG[0], LONG[0], "4234567890123450000", "4234567890123450000"),
        (LONG, None, None, "'4234567890123450000", "4234567890123450000"),
        (["7", "80", "1250"], "7", "7", "1.250", "1.250"),
        (["7", "80", "1250"], "7", "7", "1,250", "1,250"),
        (["7.25", "80.5", "29.4"], "7.25", "7.25", "29.40", "29.40"),
        (["7.25", "80.50", "29.40"], "7.25", "7.25", "29.4", "29.40"),
        (["7.25", "80.5", "1234567890.12"], "7.25", "7.25", "1234567890.13", "1234567890.13"),
        (["7.25", "80.5", "0.123456789012"], "7.25", "7.25", "0.123456789", "0.123456789012"),
        (["13:15", "09:00", "18:00"], "13:15", "01:15:00 PM", "06:00:00 PM", "18:00"),
        (["13:15", "09:00", "18:00"], "13:15", "01:15:00 PM", "07:30:00 PM", "19:30"),
        (["13:15:01", "09:00:02", "18:00:03"], "13:15:01", "13:15:01", "18:00", "18:00"),
        (DAYS, DAYS[0], "2020-03-25", "2020-04-03", DAYS[2]),
        (DAYS, DAYS[0], DAYS[0], "4/3/2020", "4/3/2020"),
        (["2020-03-25", "2020-05-14", "2020-04-03"], "2020-03-25", "3/25/2020", "4/3/2020", "2020-04-03"),
        (["2020-03-25", "2020-05-14", "2020-04-03"], "2020-03-25", "3/25/2020", "3/4/2020", "3/4/2020"),
    ],
)
def test_a_respelling_is_undone_and_an_edit_is_kept(tmp_path, usual, cell, value, suggestion, written):
    assert repaired(tmp_path, usual, cell, value, suggestion) == written


def test_the_suspects_files_own_decimal_mark_is_a_respelling(tmp_path):
    assert repaired(tmp_path, ["7.25", "80.5", "29.4"], "7.25", "7,25", "29,4", confidence="0,9") == "29.4"


@pytest.mark.parametrize(
    ("cell", "value", "suggestion"),
    [
        (None, None, "9.87654321098765E+018"),
        (None, None, "4234567890123450000"),
        (LONG[0], "1234567890123450000", "9876543210987650000"),
    ],
)
def test_any_other_rounded_number_is_refused(tmp_path, cell, value, suggestion):
    assert "has rounded" in repaired(tmp_path, LONG, cell, value, suggestion)
    assert not (tmp_path / "r.csv").exists()


def test_cells_inside_an_array_formula_or_under_a_merged_cell_are_left(tmp_path):
    towns = [["Leeds", "Bristol", "London"][at % 3] + " " * (at in (30, 70, 80)) for at in range(90)]
    with xlsxwriter.Workbook(tmp_path / "in.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["id", "town"])
        sheet.write_column(1, 0, [f"A{at:03}" for at in range(90)])
        sheet.write_array_formula(1, 1, 40, 1, "{=Z1:Z40}", None, towns[0])
        sheet.merge_range(70, 1, 71, 1, "")
        sheet.write_column(2, 1, towns[1:])
    result = run("check", tmp_path / "in.xlsx", "--repaired", tmp_path / "out.xlsx")
    assert "formula in each: 'B32'" in result.err and "covers each: 'B72'" in result.err
    assert "Repaired 1 cell" in result.out
