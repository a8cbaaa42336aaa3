"""One screen and one page show the findings of `check`, `score` and `entities` in one list."""

import csv
import subprocess
import sys
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from naive_habits import payments
from support import run

from oddwalk import Detector
from oddwalk.checks.result import check_alone
from oddwalk.cli.screen import show_list
from oddwalk.data.columns.roles import Spelling
from oddwalk.data.sources.files import FileTable
from oddwalk.findings import Finding, Label, Picture
from oddwalk.report.check_page import drawn_findings
from oddwalk.report.entities_page import drawn_entities
from oddwalk.report.findings_page import write_page
from oddwalk.report.oddest_rows import marked_findings
from oddwalk.scoring.entities.ranking import rank_entities

HUGE, TYPO, SPACED = 100, 200, 300  # The rows that are spoiled.
CONTEXT = {"title": "in.csv", "notes": [], "command": "oddwalk"}


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """The file, and its findings: an odd row, a far number, an entity, a typo, another row and a stray space."""
    table = payments(3000, 60).sort("at").select("card", "at", "amount")
    late = (pl.col("card") == table["card"].mode()[0]) & (pl.int_range(pl.len()) > 2400)
    table = table.with_columns(
        amount=pl.when(late).then(499.0).otherwise("amount"),
        paid=np.random.default_rng(0).choice(["transfer", "voucher"], table.height),
    )
    table[HUGE, "amount"], table[TYPO, "paid"], table[SPACED, "paid"] = 9e7, "tarnsfer", "voucher "
    path = tmp_path_factory.mktemp("mixed") / "in.csv"
    table.write_csv(path)
    source, detector = FileTable([path]), Detector(by="card").fit(table)
    rows, _ = marked_findings(detector.model_, source, detector.outlier_score(table), detector.threshold_)
    ranking = rank_entities(detector.model_, source)
    entity = drawn_entities(ranking, ranking.table(), source)[0]
    cells = drawn_findings(check_alone(source, None, Spelling(), [], 1), source)
    far, typo, spaced = (next(each for each in cells if each.rows == [row]) for row in (HUGE, TYPO, SPACED))
    assert rows[0].rows[0] == HUGE
    return path, [rows[0], far, spaced, entity, typo, rows[1]]


def test_the_screen_keeps_the_order_and_ends_with_the_minor_ones(mixed, capsys):
    row, far, _, entity, typo, other = mixed[1]
    show_list(mixed[1])
    blocks = [" ".join(block.split()) for block in capsys.readouterr().out.split("\n\n")]
    expected = [
        f"row score flag why {HUGE + 1} {row.score:#.4g} odd {row.evidence}",
        f'range {far.title} ({far.standing}) row {HUGE + 1}: "90000000.0"',
        f"card rows score flag why {entity.title} ",
        f'typo {typo.title} ({typo.standing}) row {TYPO + 1}: "tarnsfer" -> "transfer"',
        f"row score flag why {other.rows[0] + 1:,} ",
        "Spacing, case and layout (1 cell)",
    ]
    assert [block[: len(start)] for block, start in zip(blocks, expected, strict=True)] == expected


def saved(page, button):
    with page.expect_download() as download:
        page.get_by_role("button", name=button).click()
    download.value.save_as(download.value.suggested_filename)
    with open(download.value.suggested_filename, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_verdicts_on_rows_and_decisions_on_cells_work_side_by_side(mixed, visit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path, findings = mixed
    write_page(tmp_path / "r.html", findings, FileTable([path]), CONTEXT)
    page = visit(tmp_path / "r.html")
    cards, both = page.locator("#findings .finding"), page.locator(f"#rows tr:has([data-key='{HUGE}'])")
    assert cards.locator(".kind").all_inner_texts() == ["row", "range", "entity", "typo", "row"]
    assert cards.locator("figure").count() == 2
    cards.nth(3).get_by_role("button", name="Accept").click()
    assert page.get_by_role("button", name="Save verdicts").is_disabled()
    both.get_by_role("button", name="True find").click()
    both.get_by_role("button", name="Reject").click()
    page.locator("#surface").get_by_role("button", name="Reject").click()
    page.keyboard.press("u")
    cards.last.get_by_role("button", name="Fine").click()

    page = visit(tmp_path / "r.html")
    assert page.inner_text("#decided") == "1 accepted, 1 rejected; 1 true find, 1 fine"
    pressed = cards.locator("[aria-pressed=true]").evaluate_all("all => all.map(each => each.value)")
    assert pressed == ["True find", "Reject", "Accept", "Fine"]
    decided = {int(line["row"]) - 1: line["decision"] for line in saved(page, "Save decisions")}
    assert decided == {HUGE: "rejected", TYPO: "accepted"}
    table = pl.read_csv(path, infer_schema=False)
    judged = table[[HUGE, findings[-1].rows[0]]].with_columns(verdict=pl.Series(["yes", "no"]))
    assert saved(page, "Save verdicts") == judged.to_dicts()

    assert "2 verdicts: 1 yes, 1 no" in run("score", path, "--verdicts", "verdicts.csv").err
    assert run("check", path, "--accept", "decisions.csv", "--repaired", "out.csv").code == 0
    table[TYPO, "paid"] = "transfer"
    assert pl.read_csv("out.csv", infer_schema=False).equals(table)

    page.get_by_label("Show kind").select_option(label="row")
    assert page.locator(".kind:visible").all_inner_texts() == ["row", "row"]
    assert page.locator("#rows tbody tr:visible").count() == 2


def test_a_finding_of_no_row_is_shown_and_its_picture_keeps_text_as_text(mixed, visit, tmp_path, capsys):
    text = '"></text></svg><img src=x>&amp;'
    finding = Finding("level", text, "it moved", 1, standing="1 column")
    show_list([finding])
    assert capsys.readouterr().out.split() == f"level {text} (1 column) it moved".split()
    picture = Picture(text, (300, 40), [Label(0, 0.5, text)], [text[:9], "b"])
    write_page(tmp_path / "r.html", [replace(finding, picture=picture)], FileTable([mixed[0]]), CONTEXT)
    page = visit(tmp_path / "r.html")
    assert (
        page.inner_text("h3")
        == page.text_content("svg text")
        == page.get_attribute("svg", "aria-label")
        == text
    )
    assert page.locator("img, #rows, #decisions").count() == 0


@pytest.mark.subprocess
def test_a_screen_loads_no_report_and_a_report_no_matplotlib(mixed, tmp_path):
    program = """
import contextlib, sys
from oddwalk.cli import main
path = sys.argv[1]
for report, absent in ((False, "oddwalk.report"), (True, "matplotlib")):
    for command in ("score", "entities", "check"):
        sys.argv[1:] = [command, path, *["--report", f"{command}.html"] * report]
        sys.argv += ["--by", "card"] * (command == "entities")
        with contextlib.suppress(SystemExit):
            main()
    assert absent not in sys.modules, absent
"""
    subprocess.run([sys.executable, "-c", program, mixed[0]], cwd=tmp_path, check=True, capture_output=True)
    assert ["<svg" in page.read_text("utf-8") for page in tmp_path.glob("*.html")] == [True] * 3


def test_the_screen_counts_the_findings_that_it_leaves_out(capsys):
    show_list([Finding("typo", f"title {cells}", "why", cells) for cells in (1, 2, 4)], most=1)
    screen = capsys.readouterr().out
    assert screen.count("title") == 1 and "And 2 more findings of 6 cells." in screen
