import subprocess
import sys
import threading

import numpy as np
import polars as pl
import pytest
from support import run
from synthetic_tables import mixed

from oddwalk.cli import session
from oddwalk.data.tables.panics import quietly


@pytest.fixture
def path(tmp_path):
    table = mixed(400, 0).with_columns(fraud=pl.Series(["yes"] * 20 + ["no"] * 380))
    table.write_csv(tmp_path / "t.csv")
    return tmp_path / "t.csv"


def test_the_summary_gives_roles_and_as_many_findings_as_asked(path):
    result = run("score", path, "--top", 6)
    assert result.code == 0
    assert "400 rows, 9 columns" in result.out
    assert "id (left out: 400 distinct values" in result.out
    assert sum(line[:3].strip().isdigit() and " r" in line for line in result.out.splitlines()) == 6


def test_rows_odd_for_one_cause_share_a_line():
    rows = ["north,ok,none", "south,ok,none"] * 1000 + ["north,retry,timeout", "south,retry,timeout"] * 6
    out = run("score", "-", stdin="\n".join(["region,status,note", *rows, *["west,ok,none"] * 3])).out
    assert (out.count("status=retry"), out.count("region=west")) == (1, 1)
    assert "(12 rows like this: 2001, " in out or "(12 rows like this: 2002, " in out
    assert "(3 rows like this: 2013, 2014, 2015)" in out
    assert "Nothing here" not in out


def test_when_nothing_is_flagged_that_is_said_first():
    out = run("score", "-", stdin="a,b\n" + "x,p\nx,q\ny,p\ny,q\n" * 50).out
    assert out.index("Nothing here is odd enough to flag") < out.index("no value stands out")


def test_the_label_stays_out_of_the_model_and_either_value_can_be_the_outlier(path):
    assert (
        run("score", path, "--label", "fraud", "-o", "-").out
        == run("score", path, "--ignore", "fraud", "-o", "-").out
    )
    rare, common = (run("score", path, "--label", "fraud", *more).out for more in ([], ["--outlier", "no"]))
    assert "fraud=yes (20 rows)" in rare
    assert sum(float(text.split("AUC ")[1][:6]) for text in (rare, common)) == pytest.approx(1, abs=2e-4)


@pytest.mark.parametrize("method", ["auto", "sdrw", "cbrw"])
@pytest.mark.parametrize(
    ("content", "oddest"),
    [("a,b\nx,y\n", 0), ("a,b\nx,y\nx,y\n", 0), ("a\nx\nx\ny\nx\n", 2), ("a,b\nx,k\ny,k\nx,k\n", 1)],
)
def test_tiny_tables_score_finite(method, content, oddest):
    assert run("score", "-", "--method", method, stdin=content).code == 0
    scores = pl.read_csv(run("score", "-", "-o", "-", "--method", method, stdin=content).out.encode())[
        "outlier_score"
    ]
    assert np.isfinite(scores.to_numpy()).all()
    assert scores.arg_max() == oddest


@pytest.mark.parametrize(
    ("args", "content", "cause"),
    [
        ("-", "", "empty"),
        ("-", "a,b\n", "no rows"),
        ("absent.csv", "", "No such file"),
        ("- --label lable", "label,b\n1,2\n", "Did you mean 'label'"),
        ("- --ignore a", "a\nx\n", "No column is left"),
        ("- --ignore a --numeric a", "a,b\nx,y\n", "two roles"),
        ("- --contamination lots", "a\nx\n", "takes a number"),
        ("- --label a", "a,b\nx,1\ny,1\nz,2\n", "--outlier"),
        ("- --label a", "a,b\nx,1\n,1\nz,2\n", "missing in 1"),
        ("- -o out.pdf", "a\nx\n", "format"),
    ],
)
def test_bad_input_gets_one_message(args, content, cause):
    result = run("score", *args.split(), stdin=content)
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert cause in result.err


def test_cells_do_nothing_in_the_terminal():
    result = run("score", "-", stdin="[red]a\x1b[2J,b\n" + "x,y\n" * 9 + "[/bold]\x1b]0;t\x07,:smile:\n")
    assert "\x1b" not in result.out
    assert all(text in result.out for text in ("[red]a\\x1b[2J", "[/bold]\\x1b]0;t\\x07", ":smile:"))


@pytest.mark.parametrize(
    ("args", "unwanted"),
    [("--help", {"numpy", "polars"}), ("score {}", {"sklearn", "numba", "scipy", "pandas"})],
)
@pytest.mark.subprocess
def test_the_cli_imports_only_what_it_needs(path, args, unwanted):
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "oddwalk",
        *(part.format(path) for part in args.split()),
    ]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    imported = {line.split("|")[-1].strip() for line in lines}
    assert "typer" in imported
    assert not imported & unwanted


def test_a_note_is_not_lost_while_another_thread_reads_quietly(capfd, monkeypatch):
    with open(2, "w", closefd=False) as stderr:
        monkeypatch.setattr(sys, "stderr", stderr)
        speaker = threading.Thread(target=session.note, args=["compiling"])
        with quietly():
            speaker.start()
            speaker.join(0.2)
        speaker.join()
        monkeypatch.undo()
    assert "compiling" in capfd.readouterr().err


def test_a_batch_that_no_rule_could_judge_is_not_said_to_keep_them(tmp_path):
    (tmp_path / "in.csv").write_text("town,rent\nLeeds,500\nYork,600\n")
    (tmp_path / "r.toml").write_text(
        'format = 2\n[columns]\nrent = "number"\n[[rule]]\nname = "low"\ncolumn = "rent"\nmax = 900\n'
    )
    result = run("check", tmp_path / "in.csv", "--rules", tmp_path / "r.toml", "--ignore", "rent")
    assert "No rule could be applied" in result.out and "keeps" not in result.out
