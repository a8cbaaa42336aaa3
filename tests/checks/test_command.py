"""`oddwalk check` as a user runs it, and its page in a browser."""

import io
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from playwright.sync_api import sync_playwright
from support import need, run

HOSTILE = "<img src=x onerror=alert(1)>[red]{{ 7 * 7 }}\x1b[2J"


@pytest.fixture
def shops():
    shop = np.arange(400) % 20
    return pl.DataFrame(
        {
            "id": range(400),
            "shop": [f"S{each}" for each in shop],
            "city": np.array(["Leeds", "York", "Bristol", "Glasgow"])[shop % 4],
            "floor": shop % 5,
            "rent": np.random.default_rng(0).integers(600, 2400, 400),
        }
    )


def spoiled(shops):
    shops = shops.clone()
    shops[0, "city"], shops[201, "city"], shops[399, "floor"], shops[50, "rent"] = "Leedz", None, 0, 150_000
    return shops


def written(table, path):
    (table.write_parquet if path.suffix == ".parquet" else table.write_csv)(path)
    return path


def test_a_clean_table_is_called_clean(shops, tmp_path):
    result = run("check", written(shops, tmp_path / "in.csv"), "--strict", "-o", tmp_path / "cells.csv")
    assert result.code == 0 and "looks clean" in result.out
    assert (tmp_path / "cells.csv").read_text() == "row,column,value,kind,suggestion,confidence,evidence\n"


def test_findings_are_shown_and_strict_fails(shops, tmp_path):
    path = written(spoiled(shops), tmp_path / "in.csv")
    result = run("check", path)
    assert result.code == 0 and "4 suspect cells in 4 rows" in result.out
    assert result.out.index('row 1: "Leedz" -> "Leeds"') < result.out.index("rent is far outside")
    assert run("check", path, "--strict").code == 1
    assert (
        run("check", path, "--strict", *(f"--ignore={name}" for name in ("city", "floor", "rent"))).code == 0
    )


def test_several_files_and_a_pipe_give_what_one_file_gives(shops, tmp_path):
    table = spoiled(shops)
    parts = [written(table[start : start + 150], tmp_path / f"{start}.csv") for start in (0, 150, 300)]
    whole = run("check", "-", "-o", "-", stdin=table.write_csv()).out
    assert run("check", *parts, "-o", "-").out == whole
    assert sorted(pl.read_csv(io.StringIO(whole))["row"]) == [1, 51, 202, 400]


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_only_sure_suggestions_are_applied_to_a_copy(shops, tmp_path, suffix):
    table, copy = spoiled(shops), tmp_path / f"copy{suffix}"
    parts = [written(table[start : start + 200], tmp_path / f"{start}{suffix}") for start in (0, 200)]
    before = [part.read_bytes() for part in parts]
    assert "Repaired 3 cells" in run("check", *parts, "--repaired", copy).out
    shops[50, "rent"] = 150_000
    assert (pl.read_csv if suffix == ".csv" else pl.read_parquet)(copy).equals(shops)
    assert [part.read_bytes() for part in parts] == before


@pytest.mark.parametrize(
    "flags",
    [["--repaired", "in.csv"], ["-o", "a.csv", "--repaired", "a.csv"], ["-o", "-", "--repaired", "-"]],
)
def test_no_output_may_overwrite_another_file_of_the_run(shops, tmp_path, monkeypatch, flags):
    monkeypatch.chdir(tmp_path)
    result = run("check", written(shops, tmp_path / "in.csv"), *flags)
    assert result.code == 2 and len(result.err.splitlines()) == 1
    assert [path.name for path in tmp_path.iterdir()] == ["in.csv"]


@pytest.mark.subprocess
def test_the_page_marks_cells_and_text_stays_text(shops, tmp_path):
    need(program := shutil.which("chromium"), "chromium is not on PATH")
    table = spoiled(shops).rename({"shop": "<b>shop"})
    table[7, "city"], table[8, "city"] = HOSTILE, "=1+1"
    dirty, clean, cells = tmp_path / "dirty.html", tmp_path / "clean.html", tmp_path / "cells.csv"
    result = run("check", written(table, tmp_path / "in.csv"), "--report", dirty, "-o", cells)
    assert "[red]" in result.out and "\x1b" not in result.out and ",'=1+1," in cells.read_text()
    run("check", written(shops, tmp_path / "in.csv"), "--report", clean)
    with sync_playwright() as playwright:
        page, complaints = playwright.chromium.launch(executable_path=program).new_page(offline=True), []
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda complaint: complaints.append(complaint))
        page.goto(dirty.as_uri())
        assert page.inner_text("#suspects") == "6" and page.locator("#rows .marked").count() == 6
        assert HOSTILE in page.locator("#rows .marked bdi").all_text_contents()
        assert page.locator("img").count() == 0
        assert "<b>shop decides city" in page.inner_text("#rules")
        page.fill("#search", "leedz")
        city = page.locator("#rows thead th").all_inner_texts().index("city") + 1
        marked = page.locator(f"#rows tbody tr:not([hidden]) td:nth-child({city}).marked")
        assert marked.locator("ins").inner_text() == "Leeds"
        page.set_viewport_size({"width": 390, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        page.goto(clean.as_uri())
        assert "looks clean" in page.inner_text("header")
    assert not complaints


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        ("date-order-rule", "end is 100 days before start"),
        ("duplicate-row", "the same as row 10"),
        ("sentinel-pile", "-99 in age looks like a code for missing (31 cells"),
    ],
)
def test_shared_cases(shared, case, expected):
    result = run("check", shared / "cases" / "cells" / case / "in.csv")
    assert "; 1 finding," in result.out and expected in result.out


@pytest.mark.subprocess
def test_accuracy_silence_and_repairs_on_public_tables(shared):
    script = Path(__file__).parents[2] / "benchmarks" / "check_accuracy.py"
    output = subprocess.run(
        [sys.executable, script, shared], capture_output=True, text=True, check=True
    ).stdout
    lines = [line.replace(",", "").strip("| ").split(" | ") for line in output.splitlines()[:-1]]
    figures = pl.DataFrame(lines[1:], lines[0], orient="row").with_columns(
        pl.exclude("table").cast(pl.Float64)
    )
    assert figures.height == 10
    assert figures.filter(pl.col("table") != "football")["f1"].mean() >= 0.65
    assert figures["right"].sum() >= 0.9 * figures["repairs"].sum()
    # The clean copy of rayyan is itself garbled.
    assert figures.filter(pl.col("table") != "rayyan")["% of clean copy"].max() <= 0.5
