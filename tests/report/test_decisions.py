"""From a report, through its buttons and the command it shows, to a repaired copy or a taught model."""

import csv
import shlex

import numpy as np
import polars as pl
import pytest
from make_claims import make_claims
from polars.testing import assert_frame_equal
from support import run

from oddwalk.cli.next_command import next_command

AWKWARD = [
    "</textarea><img src=x>&amp;",
    "\"double\", 'single'",
    "two\nlines",
    "=1+1",
    "12345678901234500000",
    "東京 Ελλάδα مصر",
    "'quoted",
    "a;b",
    "0042",
]
KEYS = "cells => cells.map(cell => cell.dataset.key)"
TOWN = '=<b>"town"'


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def shops(height=3000):
    """Each shop has one town, and the towns are awkward."""
    random = np.random.default_rng(0)
    shop = random.integers(2 * len(AWKWARD), size=height)
    return pl.DataFrame(
        {
            "id": [f"K{row:06}" for row in range(height)],
            "shop": np.array(list("abcdefghijklmnopqr"))[shop],
            TOWN: np.array(AWKWARD * 2)[shop],
            "paid": random.choice(["card", "cash"], height),
            "rent": random.normal(500, 40, height).round(2),
        }
    ).cast(pl.String)


def rules(*entries):
    with open("rules.toml", "w") as file:
        file.write("format = 2\n" + "".join(f"[[rule]]\n{each}\n" for each in entries))


def saved(page):
    with page.expect_download() as download:
        page.get_by_role("button", name="Save decisions").click()
    download.value.save_as(download.value.suggested_filename)
    with open(download.value.suggested_filename, encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def follow(page, *more):
    result = run(*shlex.split(page.inner_text("#command"))[1:], *more)
    assert result.code == 0, result.err
    return result


def repaired(page, separator=","):
    follow(page, "--verbatim")
    with open("in-repaired.csv", encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file, delimiter=separator)
    return pl.DataFrame(rows, header, orient="row")


def line(page, row):
    return page.locator(f"#rows tbody tr:has(td:first-child[data-key='{row}'])")


def press(place, name):
    place.get_by_role("button", name=name, exact=True).click()


@pytest.fixture
def swapped(tmp_path, visit):
    """The clean table, a copy with another shop's town in nine rows, those rows, and the report."""
    clean = shops()
    rows = clean.with_row_index().unique("shop", keep="first").sort("shop")["index"].to_list()[:9]
    dirty = clean.with_columns(clean[TOWN].clone().scatter(rows, AWKWARD[1:] + AWKWARD[:1]))
    dirty.write_csv("in.csv")
    assert run("check", "in.csv", "--report", "r.html", "-o", "s.csv").code == 0
    return clean, dirty, rows, visit(tmp_path / "r.html")


def test_accepted_suggestions_reach_the_copy_and_rejected_ones_do_not(swapped):
    clean, dirty, rows, page = swapped
    for row in rows:
        press(line(page, row), "Accept")
    assert page.inner_text("#decided") == "9 accepted, 0 rejected"
    assert not [cell for cells in saved(page) for cell in cells if cell.startswith("=")]
    assert_frame_equal(repaired(page), clean)
    assert page.locator("img").count() == 0

    press(line(page, rows[3]), "Reject")
    assert [cells[-1] for cells in saved(page)].count("rejected") == 1
    clean[rows[3], TOWN] = dirty[rows[3], TOWN]
    assert_frame_equal(repaired(page), clean)


def test_what_is_typed_reaches_the_copy_letter_for_letter(swapped):
    _, dirty, rows, page = swapped
    for row, text in zip(rows, [*AWKWARD[2:7], " NA ", "0042", "", "1.50"], strict=True):
        line(page, row).locator("textarea").fill(text)
        press(line(page, row), "Accept")
        dirty[row, TOWN] = text
    assert not [cell for cells in saved(page) for cell in cells if cell.startswith("=")]
    assert_frame_equal(repaired(page), dirty)


def test_decisions_are_undone_kept_over_a_reload_and_made_by_keys(swapped, visit, tmp_path):
    _, _, rows, page = swapped
    line(page, rows[0]).locator("textarea").press_sequentially("you")
    assert page.inner_text("#decided") == "0 accepted, 0 rejected; 1 edited but not yet accepted"
    page.locator("#rows .decide .Y").first.focus()
    for key in "ynjyyu":
        page.keyboard.press(key)
    pressed = "all => all.map(each => each.querySelector('[aria-pressed=true]')?.value ?? '')"
    expected = ["Accept", "Reject", "", "Accept", ""]
    assert page.locator("#rows .decide").evaluate_all(pressed)[:5] == expected
    page = visit(tmp_path / "r.html")
    assert page.locator("#rows .decide").evaluate_all(pressed)[:5] == expected
    assert "you" in line(page, rows[0]).locator("textarea").input_value()
    press(page.locator("#rows .decide").first, "Accept")
    assert page.inner_text("#decided").startswith("1 accepted, 1 rejected")
    press(page, "Undo")
    assert page.inner_text("#decided").startswith("2 accepted, 1 rejected")


def test_a_whole_finding_takes_in_its_unlisted_cells_and_spares_an_exception(tmp_path, visit):
    clean = shops(20_000)
    spaced = pl.int_range(pl.len()) % 25 == 0
    dirty = clean.with_columns(paid=pl.when(spaced).then(pl.col("paid") + " ").otherwise("paid"))
    dirty.write_csv("in.csv", separator=";")
    run("check", "in.csv", "--separator", ";", "--ignore", TOWN, "--report=r.html", "--strict")
    page = visit(tmp_path / "r.html")
    assert "300 cells not listed" in page.inner_text("#surface")
    press(line(page, 25), "Reject")
    press(page.locator("#surface"), "Accept all")
    assert page.inner_text("#decided") == "799 accepted, 1 rejected"
    saved(page)
    clean[25, "paid"] = dirty[25, "paid"]
    assert_frame_equal(repaired(page, ";"), clean)


def test_a_cell_that_breaks_two_rules_is_decided_once(tmp_path, visit):
    table = shops()
    table[5, "rent"] = "90000"
    table.write_csv("in.csv")
    rules('name = "low"\ncolumn = "rent"\nmax = 900', 'name = "lower"\ncolumn = "rent"\nmax = 800')
    assert run("check", "in.csv", "--rules", "rules.toml", "--report", "r.html").code == 0
    page = visit(tmp_path / "r.html")
    press(page.locator("#findings .finding").first, "Accept")
    assert page.inner_text("#decided").endswith("1 accepted without a suggestion will not change")
    assert (
        page.locator("#findings [aria-pressed=true]").count() == page.locator("#findings figure").count() == 2
    )
    page.locator("textarea").fill("900.00")
    saved(page)
    table[5, "rent"] = "900.00"
    assert_frame_equal(repaired(page), table)


def test_findings_too_large_for_the_page_say_so(tmp_path, visit):
    notes = [f"{row} " + "long " * 2000 for row in range(700)]
    pl.DataFrame({"note": notes}).write_csv("in.csv")
    rules('name = "short"\ncolumn = "note"\npattern = "^[a-z]+$"')
    run("check", "in.csv", "--rules", "rules.toml", "--report", "r.html")
    page = visit(tmp_path / "r.html")
    assert "Too many cells" in page.inner_text("#findings")
    assert page.locator("#findings .decide").count() == 0


def test_filters_and_pictures(tmp_path, visit):
    table = shops().with_columns(rent=pl.col("rent").cast(pl.Float64))
    table[5, "rent"], table[9, "paid"], table[11, "paid"] = 50_000.5, "cadr", "csah"
    table.write_csv("in.csv")
    run("check", "in.csv", "--ignore", TOWN, "--report", "r.html")
    page = visit(tmp_path / "r.html")
    assert page.locator("figcaption bdi").all_inner_texts()[:2] == [str(table["rent"].min()), "50000.5"]
    assert page.get_attribute("figure circle", "cx") == "100.00%"

    def shown():
        kinds = set(page.locator("#findings .kind:visible").all_inner_texts())
        return kinds, sorted(map(int, page.locator("#rows td:first-child:visible").all_inner_texts()))

    assert shown() == ({"range", "typo"}, [6, 10, 12])
    page.get_by_label("Show kind").select_option(label="typo")
    assert shown() == ({"typo"}, [10, 12])
    page.get_by_label("Show column").select_option(label="rent")
    assert shown() == (set(), [])
    page.get_by_label("Show kind").select_option(label="all")
    assert shown() == ({"range"}, [6])


@pytest.mark.parametrize("about", ["in its series", "among rows with station=low"])
def test_a_picture_shows_the_group_or_series_that_judged_the_cell(tmp_path, visit, about):
    random, days = np.random.default_rng(0), np.arange("2024-01-01", "2024-07-01", dtype="datetime64[D]")
    in_series = about == "in its series"
    course = 400 * np.sin(np.arange(len(days)) / 25) ** 2 * in_series
    table = pl.concat(
        pl.DataFrame({"station": name, "day": days, "level": level + course + random.normal(0, 2, len(days))})
        for name, level in {"low": 100, "middle": 200, "high": 400}.items()
    ).with_columns(pl.col("level").round(1))
    table[80, "level"] = 400.0
    (table if in_series else table.drop("day")).write_csv("in.csv")
    run("check", "in.csv", "--report", "r.html")
    caption = visit(tmp_path / "r.html").locator("figcaption bdi").all_inner_texts()
    ends = [str(days[60]), str(days[100])] if in_series else [str(table["level"].min()), "400.0"]
    assert caption == [*ends, about]


def test_verdicts_in_the_page_teach_a_model(tmp_path, visit):
    random = np.random.default_rng(0)
    awkward = {text: random.choice([text, "plain"], 5000, p=[0.7, 0.3]) for text in AWKWARD}
    make_claims()[0].hstack(pl.DataFrame(awkward)).write_csv("in.csv")
    assert run("score", "in.csv", "--report", "r.html", "-o", "before.csv").code == 0
    page = visit(tmp_path / "r.html")
    judged = [int(key) for key in page.locator("#rows td:first-child").evaluate_all(KEYS)[:8]]
    for place, row in enumerate(judged):
        press(line(page, row), "Fine" if place % 2 else "True find")
    cells = saved(visit(tmp_path / "r.html"))
    assert not [cell for own in cells for cell in own if cell.startswith("=")]
    assert len({cell.lstrip("'") for own in cells[1:] for cell in own[12:-1]}) == len(AWKWARD) + 1
    result = follow(page, "-o", "after.parquet")
    assert "8 verdicts: 4 yes, 4 no" in result.err and "matches" not in result.err
    flags = pl.read_parquet("after.parquet")["is_outlier"].gather(judged).to_list()
    assert flags == [not place % 2 for place in range(len(judged))]


def test_without_javascript_the_page_reads_and_offers_nothing(swapped, browser, tmp_path):
    page = browser.new_page(java_script_enabled=False, offline=True)
    page.goto((tmp_path / "r.html").as_uri())
    assert page.locator("#rows ins:visible").count() == 9
    assert page.locator("#decisions:visible, select:visible, textarea").count() == 0
    page.close()


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("check 'a b.csv' -os.csv --report r --strict --key=id", "check 'a b.csv' --key=id --accept d"),
        ("check --repaired=x --accept old -- -odd.csv", "check --accept d -- -odd.csv"),
        ("check postgresql://me:pw@db/x --with=postgresql://me:pw@db/y", "check URL --with=URL --accept d"),
    ],
)
def test_the_command_reads_the_table_alike_and_shows_no_password(monkeypatch, given, expected):
    monkeypatch.setattr("sys.argv", ["oddwalk", *shlex.split(given)])
    assert next_command("--accept", "d") == f"oddwalk {expected}"
