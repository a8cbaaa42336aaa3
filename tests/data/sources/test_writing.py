"""Output holds the input's cells, runs nothing, and is written whole or not at all."""

import csv
import io
import json
import os
import re
import signal
import subprocess
import sys
import zipfile
from datetime import date, datetime, time, timedelta
from decimal import Decimal

import fastexcel
import polars as pl
import pyarrow.parquet
import pytest
from support import run

from oddwalk.data.sources.escaping import escape_formulas, unescaped
from oddwalk.data.sources.formats.excel import writing as workbook_writing
from oddwalk.data.sources.writing import write_table
from oddwalk.errors import OddwalkError

FORMATS = ["csv", "tsv", "parquet", "jsonl", "xlsx"]
ADDED = ["outlier_score", "outlier_rank", "is_outlier", "outlier_reason"]
FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =A1", "\t=A1", "=\nA1"]
HARMLESS = ["-5", "+1.5e3", "-$1,200.50", "-", "a=b", "{=A1}", "https://example.com", "<r>x&y</r>"]
CELLS = [
    "007",
    "NA",
    "None",
    "1.50",
    "1e5",
    " a ",
    "A",
    'say "x"',
    "a,b\tc",
    "two\nlines",
    "猫",
    "_x0041_",
    "",
]
# Past this limit a write fails as it does on a full disk.
FULL_DISK = "import resource\nresource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


def read_back(path):
    """Header and rows, by other readers than the product's where there is one."""
    if path.suffix in (".csv", ".tsv"):
        with path.open(newline="", encoding="utf-8") as file:
            return list(csv.reader(file, delimiter="," if path.suffix == ".csv" else "\t"))
    if path.suffix == ".xlsx":
        rows = fastexcel.read_excel(path).load_sheet(0).to_polars().to_dicts()
    elif path.suffix == ".parquet":
        rows = pyarrow.parquet.read_table(path).to_pylist()
    else:
        rows = list(map(json.loads, path.read_bytes().splitlines()))
    return [list(rows[0]), *(["" if cell is None else cell for cell in row.values()] for row in rows)]


def save(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    return path


def written(frames, path, verbatim=False):
    notes = []
    write_table(frames, path, verbatim, notes.append)
    return notes


@pytest.fixture
def source(tmp_path):
    return save(
        tmp_path / "in.csv", [["a", "b"], *([f"x{row % 3}", f"y{row % 7 // 3}"] for row in range(9000))]
    )


@pytest.mark.parametrize("kind", FORMATS)
def test_cells_and_order_are_the_inputs(tmp_path, monkeypatch, kind):
    monkeypatch.setattr("oddwalk.data.sources.streams.BLOCK_BYTES", 512)
    rows = [
        [f"{row:05}", CELLS[row % len(CELLS)], "xy"[row % 7 == 0], f"{row / 7:.3f}"] for row in range(1500)
    ]
    path = save(tmp_path / "in.csv", [["id", "cell", "kind", "amount"], *rows])
    assert run("score", path, "-o", tmp_path / f"out.{kind}").code == 0
    header, *output = read_back(tmp_path / f"out.{kind}")
    assert header == ["id", "cell", "kind", "amount", *ADDED]
    assert [row[:4] for row in output] == rows


@pytest.mark.parametrize("kind", FORMATS)
def test_no_header_loses_its_column(tmp_path, kind):
    header = ["a", "a", "", "outlier_score", "outlier_score_input", "IS_OUTLIER", "^a.*$", "*"]
    rows = [[f"{column}v{row % (column + 2)}" for column in range(len(header))] for row in range(40)]
    result = run("score", save(tmp_path / "in.csv", [header, *rows]), "-o", tmp_path / f"out.{kind}")
    assert result.code == 0, result.err
    names, *output = read_back(tmp_path / f"out.{kind}")
    assert len(set(map(str.lower, names))) == len(header) + 4 and names[-4:] == ADDED
    assert [row[:-4] for row in output] == rows


@pytest.mark.parametrize("kind", FORMATS)
def test_typed_cells_survive(tmp_path, kind):
    cells = {
        "flag": (True, "true"),
        "long": (2**60 + 1, "1152921504606846977"),
        "price": (Decimal("1.50"), "1.50"),
        "day": (date(1850, 1, 2), "1850-01-02"),
        "moment": (datetime(2024, 1, 2, 3, 4, 5), "2024-01-02 03:04:05"),
        "clock": (time(9, 30), "09:30:00"),
        "span": (timedelta(hours=1), "PT1H"),
        "bytes": (b"\xff", "ff"),
        "list": ([1, 2], "[1, 2]"),
        "record": ({"é": 1}, '{"é": 1}'),
        "endless": (float("inf"), "inf"),
    }
    path = tmp_path / f"out.{kind}"
    written([pl.DataFrame({name: [cell] for name, (cell, _) in cells.items()})] * 2, path)
    typed, text = map(list, zip(*cells.values(), strict=True))
    truth = {
        "parquet": typed,
        "xlsx": [True, text[1], 1.5, text[3], typed[4], datetime(1899, 12, 31, 9, 30), *text[6:]],
        "jsonl": [*typed[:2], *text[2:6], "PT3600S", "ff", *typed[8:10], ""],
    }.get(kind, text)
    assert read_back(path) == [list(cells), truth, truth]


def test_formulas_are_escaped_in_csv_and_said_once(tmp_path):
    frames, path = [pl.DataFrame({"=name": FORMULAS + HARMLESS})] * 2, tmp_path / "out.csv"
    (note,) = written(frames, path)
    assert "15 cells" in note and "--verbatim" in note
    escaped = [f"'{cell}" for cell in FORMULAS] + HARMLESS
    assert read_back(path) == [[cell] for cell in ["'=name", *escaped, *escaped]]
    assert not written(frames[:1], path, verbatim=True)
    assert read_back(path) == [[cell] for cell in ["=name", *FORMULAS, *HARMLESS]]


@pytest.mark.parametrize(
    ("harmless", "risky"),
    [
        ("+1 (555) 010-0000", "+1+cmd|' /C calc'!A0"),
        ("+44 (0)20 7946 0000 ext. 12", "+44 20 7946 0000&A1"),
        ("+33.1.23.45.67.89", "+SUM(1234567)"),
        ("-$739.33 USD", "-$A$1"),
        ("-R$ 1.234,50", "-USD(5)"),
        ("- EUR 1'200.00", "-5*Sheet2!A1"),
        ("-1\u202f234,5\xa0zł", "-5 kg\n=A1"),
        ("+3.5°C", "@5"),
    ],
)
def test_amounts_and_phone_numbers_are_not_escaped(harmless, risky):
    cells = pl.Series([harmless, risky])
    assert escape_formulas(cells)[0].to_list() == [harmless, f"'{risky}"]
    # Release 0.2.0 escaped both.
    assert unescaped(escape_formulas(cells)[0]).equals(cells) and unescaped("'" + cells).equals(cells)


def test_the_verbatim_flag():
    table = "a,b\n=1+1,x\ny,x\ny,z\n"
    escaped, kept = (run("score", "-", "-o", "-", *flag, stdin=table) for flag in ([], ["--verbatim"]))
    assert (
        list(csv.reader(io.StringIO(escaped.out)))[1][0] == "'=1+1" and escaped.err.count("--verbatim") == 1
    )
    assert list(csv.reader(io.StringIO(kept.out)))[1][0] == "=1+1" and "--verbatim" not in kept.err


def test_a_workbook_holds_no_formula_or_link(tmp_path):
    path = tmp_path / "out.xlsx"
    assert not written([pl.DataFrame({"=name": FORMULAS + HARMLESS})], path)
    assert read_back(path) == [[cell] for cell in ["=name", *FORMULAS, *HARMLESS]]
    with zipfile.ZipFile(path) as book:
        sheet = book.read("xl/worksheets/sheet1.xml")
    assert not re.search(rb"<(f|hyperlink)\b", sheet)


def test_what_a_sheet_cannot_hold_is_refused(tmp_path, monkeypatch):
    with pytest.raises(OddwalkError, match="32,767 characters"):
        written([pl.DataFrame({"a": ["x" * 32_768]})], tmp_path / "out.xlsx")
    monkeypatch.setattr(workbook_writing, "_SHEET_ROWS", 3)
    with pytest.raises(OddwalkError, match="holds 3 rows"):
        written([pl.DataFrame({"a": [1, 2]})] * 2, tmp_path / "out.xlsx")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize("failure", [OddwalkError, KeyboardInterrupt])
def test_a_failure_keeps_the_old_file_and_leaves_no_draft(tmp_path, kind, failure):
    def frames():
        yield pl.DataFrame({"a": ["x"]})
        raise failure

    path = tmp_path / f"out.{kind}"
    path.write_text("old")
    with pytest.raises(failure):
        written(frames(), path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def command(source, output, before=""):
    script = f"{before}\nfrom oddwalk.cli import main\nmain()"
    return [sys.executable, "-B", "-c", script, "score", str(source), "-o", str(output)]


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
@pytest.mark.subprocess
def test_a_signal_while_writing_leaves_nothing(source, tmp_path, name):
    before = (
        "import os, signal\nsignal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "signal.signal(signal.SIGHUP, signal.SIG_DFL)\n"
        f"os.fsync = lambda _: signal.raise_signal(signal.{name})"
    )
    done = subprocess.run(command(source, tmp_path / "out.csv", before), capture_output=True, text=True)
    assert done.returncode == 128 + getattr(signal, name) and "Traceback" not in done.stderr
    assert list(tmp_path.iterdir()) == [source]


@posix_only
@pytest.mark.parametrize("kind", ["csv", "parquet", "xlsx"])
@pytest.mark.subprocess
def test_a_full_disk_gives_one_message_and_keeps_the_old_file(source, tmp_path, kind):
    path = tmp_path / f"out.{kind}"
    path.write_text("old")
    done = subprocess.run(command(source, path, FULL_DISK), capture_output=True, text=True)
    assert done.returncode == 2 and "free space" in done.stderr and "Traceback" not in done.stderr
    assert path.read_text() == "old" and set(tmp_path.iterdir()) == {source, path}


@pytest.fixture(params=["", "1"], ids=["buffered", "unbuffered"])
def either_buffering(request, monkeypatch):
    monkeypatch.setenv("PYTHONUNBUFFERED", request.param)


@posix_only
@pytest.mark.parametrize("rows_read", [0, 1])
@pytest.mark.subprocess
def test_a_closed_pipe_ends_quietly(source, either_buffering, rows_read):
    with subprocess.Popen(command(source, "-"), stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b"a,b,outlier_score")
        for _ in range(rows_read):  # The pipe then closes in the middle of a write.
            process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode != 1  # Which would say that the data failed.


@posix_only
@pytest.mark.subprocess
def test_suspending_a_run_loses_no_row(source, either_buffering):
    with subprocess.Popen(command(source, "-"), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        begun = process.stdout.readline() + process.stdout.readline()
        process.send_signal(signal.SIGSTOP)
        os.waitpid(process.pid, os.WUNTRACED)
        process.send_signal(signal.SIGCONT)
        assert (begun + process.stdout.read()).decode() == run("score", source, "-o", "-").out
    assert process.returncode == 0


@posix_only
@pytest.mark.subprocess
def test_a_full_disk_behind_standard_output_is_an_error(source, tmp_path, either_buffering):
    with (tmp_path / "out.csv").open("wb") as redirected:
        done = subprocess.run(command(source, "-", FULL_DISK), stdout=redirected, stderr=subprocess.PIPE)
    assert done.returncode == 2
    assert b"only part of the table" in done.stderr and done.stderr.count(b"\n") == 1


@posix_only
def test_the_input_is_never_overwritten(source, tmp_path):
    before = source.read_bytes()
    (tmp_path / "soft.csv").symlink_to(source)
    (tmp_path / "hard.csv").hardlink_to(source)
    for name in ("in.csv", f"../{tmp_path.name}/in.csv", "soft.csv", "hard.csv"):
        for flag in ("-o", "--report"):
            result = run("score", tmp_path / "i*.csv", flag, tmp_path / name)
            assert result.code == 2 and "would overwrite" in result.err
    assert source.read_bytes() == before


@pytest.mark.parametrize(
    ("name", "cause"),
    [("out.docx", "Cannot tell the format"), ("no/out.csv", "does not exist"), (".", "folder")],
)
def test_a_bad_destination_is_refused(source, tmp_path, name, cause):
    result = run("score", source, "-o", tmp_path / name)
    assert result.code == 2 and cause in result.err


@posix_only
def test_a_replaced_file_keeps_its_permissions_and_links(tmp_path):
    path, link = tmp_path / "out.csv", tmp_path / "latest.csv"
    path.touch(0o600)
    link.symlink_to(path)
    written([pl.DataFrame({"a": [1]})], link)
    assert link.is_symlink() and path.read_text() == "a\n1\n" and path.stat().st_mode & 0o777 == 0o600


def test_overwriting_keeps_the_group(tmp_path):
    groups = [1] if os.geteuid() == 0 else [group for group in os.getgroups() if group != os.getegid()]
    if not groups:
        pytest.skip("this user has only one group")
    (path := tmp_path / "out.csv").touch()
    os.chown(path, -1, groups[0])
    path.chmod(0o640)
    write_table([pl.DataFrame({"a": [1]})], path, False, print)
    assert (path.stat().st_gid, path.stat().st_mode & 0o777, path.read_text()) == (groups[0], 0o640, "a\n1\n")


def test_a_loop_of_links_is_refused(tmp_path):
    (tmp_path / "loop.csv").symlink_to("loop.csv")
    result = run("score", "-", "-o", tmp_path / "loop.csv", stdin="a,b\nx,y\n")
    assert result.code == 2 and "leads back to itself" in result.err


def test_a_nul_in_a_header_is_written_without_a_panic(tmp_path, capfd):
    write_table([pl.DataFrame({"a\0b": ["x", "=1"]})], tmp_path / "o.csv", False, lambda _: None)
    assert (tmp_path / "o.csv").read_text() == "a\0b\nx\n'=1\n"
    assert not capfd.readouterr().err
