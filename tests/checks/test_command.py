"""`oddwalk check` as a user runs it, and its page in a browser."""

import io
import shutil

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
    assert (
        tmp_path / "cells.csv"
    ).read_text() == "row,column,value,kind,suggestion,confidence,evidence,key,rule\n"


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
def test_suggestions_from_a_confidence_are_applied_to_a_copy(shops, tmp_path, suffix):
    table, copy = spoiled(shops), tmp_path / f"copy{suffix}"
    parts = [written(table[start : start + 200], tmp_path / f"{start}{suffix}") for start in (0, 200)]
    before = [part.read_bytes() for part in parts]
    assert "Repaired 4 cells" in run("check", *parts, "--repaired", copy, "--accept-above", 0.5).out
    shops[50, "rent"] = 1500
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
        assert HOSTILE.replace("\x1b", "<U+001B>") in page.locator("#rows .marked bdi").all_text_contents()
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


def test_routine_blanks_get_one_short_section(shops, tmp_path):
    random, table = np.random.default_rng(0), shops.select("id")
    lacking = pl.Series(random.random(400) < 0.1)
    for place in range(8):
        table = table.with_columns(
            pl.Series(f"assay{place}", random.normal(50, 5, 400).round(1)).set(lacking, None)
        )
    table = table.with_columns(shops["rent"].scatter([5, 6], None), notes=None)
    result = run("check", written(table, tmp_path / "in.csv"), "-o", tmp_path / "cells.csv")
    assert "No likely mistake" in result.out and len(result.out.splitlines()) == 4
    assert f"{lacking.sum()} rows lack many cells together" in result.out
    assert "'notes' is empty in all 400 rows" in result.err
    cells = pl.read_csv(tmp_path / "cells.csv")
    assert cells.height == 8 * lacking.sum() + 2 and cells["confidence"].max() < 0.5


def test_a_hidden_character_can_be_seen(shops, tmp_path):
    shops[3, "city"] = "Glas\u200bgow"
    assert '"Glas<U+200B>gow" -> "Glasgow"' in run("check", written(shops, tmp_path / "in.csv")).out


def test_suspects_carry_the_rows_key(shops, tmp_path):
    path = written(spoiled(shops), tmp_path / "in.csv")
    for flags, key in (([], 50), (["--key", "shop", "--ignore", "shop"], "S10")):
        cells = pl.read_csv(io.StringIO(run("check", path, "-o", "-", *flags).out))
        assert cells.filter(column="rent").select("key", "rule").rows() == [(key, "rent is in range")]
    assert "no column named 'nope'" in run("check", path, "--key", "nope").err


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        ({50: "50,S10,Bristol,0,900,extra"}, "more fields"),
        ({20: '20,S0,"Leeds,0,900', 40: '40,S0,Leeds",0,900'}, "stray quote"),
    ],
)
def test_a_line_that_cannot_be_read_is_a_finding(shops, tmp_path, spoil, said):
    lines = [spoil.get(place - 1, line) for place, line in enumerate(shops.write_csv().splitlines())]
    (tmp_path / "in.csv").write_text("\n".join(lines) + "\n")
    result = run("check", tmp_path / "in.csv", "--strict")
    assert result.code == 1 and said in result.out


def test_an_ambiguous_date_order_is_guessed_aloud(tmp_path):
    (tmp_path / "in.csv").write_text(
        "id,day\n" + "".join(f"{at},0{at % 9 + 1}/0{at % 7 + 1}/2024\n" for at in range(60))
    )
    result = run("check", tmp_path / "in.csv")
    assert result.code == 0 and "--date-order" in result.err
