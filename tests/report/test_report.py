"""The report as a reader meets it: in a browser, and against counts taken from the table itself."""

from collections import Counter

import numpy as np
import polars as pl
import pytest
from make_claims import make_claims
from make_logins import make_logins
from naive_habits import payments
from sklearn.metrics import average_precision_score, roc_auc_score
from support import paper_table, run

from oddwalk import CBRW, SDRW, Detector
from oddwalk.data.tables.batch import Batch, LocalSource
from oddwalk.errors import OddwalkError
from oddwalk.report.charts import histogram
from oddwalk.report.core import dense_core
from oddwalk.scoring.model.findings import find_findings

AWKWARD = [
    "<script>alert(1)</script>",
    "</script><img src=x>",
    "\"double\" 'single' &amp;",
    "$x$ $\\frac$",
    "東京 Ελλάδα مصر",
    "--></svg>{{ 7 * 7 }}",
]


@pytest.fixture(scope="module")
def claims(tmp_path_factory):
    table, planted = make_claims()
    table = table.with_columns(planted=pl.int_range(pl.len()).is_in(planted))
    model, path = Detector(roles={"planted": "ignore"}).fit(table), tmp_path_factory.mktemp("r") / "r.html"
    model.report(table, path, label="planted")
    return table, model, path


def column(page, name):
    place = page.locator("#rows th").all_text_contents().index(name) + 1
    return page.locator(f"#rows tbody tr:not([hidden]) td:nth-child({place})").all_text_contents()


def test_figures_and_rows_are_the_tables(claims, visit):
    table, model, path = claims
    page, scores = visit(path), model.outlier_score(table)
    rows = [int(text.replace(",", "")) - 1 for text in column(page, "Row")]
    assert rows[0] == scores.argmax() and (np.diff(scores[rows]) <= 0).all()
    assert column(page, "claim_id") == table["claim_id"].gather(rows).to_list()
    in_findings = sum(map(int, page.locator("tr.flagged .copies").all_text_contents()))
    assert int(page.inner_text("#flagged")) == in_findings == (model.predict(table) == -1).sum()
    quality = page.inner_text("#quality")
    assert f"AUC {roc_auc_score(table['planted'], scores):.3f}" in quality
    assert f"average precision {average_precision_score(table['planted'], scores):.3f}" in quality
    assert page.locator("figure > svg").count() == 4
    assert set(page.locator("#read bdi").all_text_contents()) == set(table.columns)


def test_search_finds_the_wrong_pair_with_its_cells_shaded(claims, visit):
    table, _, path = claims
    page = visit(path)
    lines = len(column(page, "Row"))
    page.fill("#search", "WARD=maternity sex=male")
    wrong = table.with_row_index(offset=1).filter(sex="male", ward="maternity")
    assert column(page, "claim_id") == wrong["claim_id"].to_list()[:1]
    assert column(page, "Why")[0].endswith("(rows {}, {}, {})".format(*wrong["index"]))
    assert page.inner_text("#matches") == f"1 of {lines}"
    assert Counter(page.locator(".marked:visible").all_text_contents()) == {"male": 1, "maternity": 1}
    page.fill("#search", "no such claim")
    assert column(page, "claim_id") == []
    page.fill("#search", "")
    assert len(column(page, "claim_id")) == lines


def test_an_entitys_usual_values_stand_under_the_cells_and_stay_text(tmp_path, visit):
    logins, (stolen,) = make_logins(6000, 420)
    logins = logins.with_columns(pl.col("country").replace("UK", AWKWARD[0]))
    Detector().fit(logins).report(logins, tmp_path / "r.html")
    page, own = visit(tmp_path / "r.html"), logins.filter(user="u0412")
    place = column(page, "Row").index(f"{stolen + 1:,}")
    at_home = (own["country"] == AWKWARD[0]).sum()
    assert column(page, "country")[place] == f"BR{AWKWARD[0]} ({at_home} of {own.height - 1})"


@pytest.mark.parametrize("dated", [True, False])
def test_an_odd_entitys_rows_are_drawn_and_marked_and_its_name_stays_text(tmp_path, visit, dated):
    table = payments(3000, 60).sort("at").with_row_index(offset=1)
    card = table["card"].mode()[0]
    late = (pl.col("card") == card) & (pl.col("index") > 2400)
    planted = table.filter(late)
    table = table.with_columns(
        pl.col("card").replace(card, AWKWARD[1]),
        amount=pl.when(late).then((4990 - pl.col("index") / 30).round(2)).otherwise("amount"),
    )
    table.select("card", "amount", *["at"] * dated).write_csv(tmp_path / "log.csv")
    assert run("entities", tmp_path / "log.csv", "--by", "card", "--report", tmp_path / "r.html").code == 0
    first = visit(tmp_path / "r.html").locator(".finding").first
    assert first.locator("h3").text_content() == AWKWARD[1]
    assert (
        first.locator(".example")
        .text_content()
        .startswith(f"Rows {planted['index'][0]}, {planted['index'][1]}")
    )
    assert first.locator("circle.odd").count() == planted.height
    bars, stretch = (first.locator(part).first.bounding_box() for part in ("svg", ".stretch"))
    assert (stretch["x"] - bars["x"]) / bars["width"] == pytest.approx(0.8, abs=0.05)


def test_an_entity_of_several_columns_gives_a_page(tmp_path, visit):
    Detector(by=["card", "sky"]).fit(payments()).report(payments(), tmp_path / "r.html")
    assert any("the group card=" in why for why in column(visit(tmp_path / "r.html"), "Why"))


def test_sorting_is_by_number_or_text_with_gaps_last(claims, visit):
    page = visit(claims[2])
    for name, key in {"amount": float, "age": float, "ward": str}.items():
        cells = column(page, name)
        for descending in (False, True):
            page.get_by_role("button", name=name).click()
            filled = sorted(filter(None, cells), key=key, reverse=descending)
            assert column(page, name) == filled + [""] * cells.count("")


def test_awkward_text_stays_text_in_tables_and_charts(tmp_path, visit):
    cells = np.random.default_rng(0).choice(["a", "b"], (400, len(AWKWARD))).astype(object)
    cells[:3] = AWKWARD
    source, path = tmp_path / "a&b 'c'.csv", tmp_path / "r.html"
    pl.DataFrame(cells.tolist(), AWKWARD, orient="row").write_csv(source)
    assert run("score", source, "--report", path).code == 0
    page = visit(path)
    assert page.title() == f"Odd rows in {source.name}"
    assert page.locator("script").count() == 1
    assert page.locator("img").count() == 0
    drawn = Counter(page.locator("#core-chart text").all_text_contents())
    for text in AWKWARD:
        assert column(page, text)[0] == text
        assert drawn[text] == 2  # As a column and as a value.
    assert all(
        any(text in title for text in AWKWARD)
        for title in page.locator(".marked").evaluate_all("cells => cells.map(cell => cell.title)")
    )
    assert column(page, "Alike")[0] == "3"
    page.fill("#search", AWKWARD[1])
    assert column(page, "Row") == ["1"]


@pytest.mark.parametrize("width", [360, 1400])
def test_long_names_and_many_columns_fit_the_window(tmp_path, visit, width):
    cells = np.random.default_rng(0).choice(["a", "b"], (300, 60)).astype(object)
    cells[:3] = "長い値" * 200
    table = pl.DataFrame(cells.tolist(), [f"{n}_{'LongName' * 20}" for n in range(60)], orient="row")
    SDRW().fit(table).report(table, tmp_path / "r.html")
    page = visit(tmp_path / "r.html")
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.locator("#core-chart text").count()
    clipped = """texts => texts.filter(text => {
        const inner = text.getBoundingClientRect(), outer = text.closest("svg").getBoundingClientRect();
        return inner.left < outer.left - 1 || inner.right > outer.right + 1;
    }).map(text => text.textContent)"""
    assert page.locator("svg text").evaluate_all(clipped) == []


class Pieces(LocalSource):
    def __init__(self, frame, height):
        self.frame, self.height, self.names, self.loose = frame, height, frame.columns, False

    def batches(self, task):
        return map(Batch.of, self.frame.iter_slices(self.height))


@pytest.mark.parametrize("height", [97, 5000])
def test_counts_are_exact_however_the_rows_arrive(height):
    random = np.random.default_rng(1)
    cells = random.choice(list("abcd"), (5000, 5), p=[0.5, 0.3, 0.15, 0.05])
    cells[:20] = "e"
    cells[100:5000:700, 0], cells[150:5000:1000, 1:3] = "f", "g"
    table = pl.DataFrame(cells.tolist(), list("vwxyz"), orient="row").with_row_index("id")
    labels, model = random.random(5000) < 0.3, Detector(roles={"id": "ignore"}).fit(table)
    scores = model.outlier_score(table)
    findings, _ = find_findings(model.model_, Pieces(table, height), scores, 200, labels, key=["id"])

    order = np.argsort(-scores, kind="stable")
    for letter in "efg":
        rows = [row for row in order if letter in cells[row]]
        groups = [group for group in findings if group.rows[0] in rows]
        # Flagged rows are a finding of their own, and their milder cases are then left out.
        rows = [row for row in rows if scores[row] > model.threshold_] or rows
        assert [(group.count, group.outliers) for group in groups] == [(len(rows), labels[rows].sum())]
        assert groups[0].rows == rows[:6]
        assert groups[0].names == {"id": str(rows[0])}
    (_, ordinary, flagged), core = histogram(scores, model.threshold_), dense_core(model.model_)
    assert flagged.sum() == (scores > model.threshold_).sum()
    assert ordinary.sum() == (scores <= model.threshold_).sum()
    for link in core.links:
        one, other = (table[name] == value for name, value, *_ in (core.values[n] for n in link.ends))
        assert link.rows == (one & other).sum()
        assert link.lift == pytest.approx((one & other).mean() / one.mean() / other.mean())


@pytest.mark.parametrize("method", [Detector, CBRW])
@pytest.mark.parametrize(
    "cells",
    [
        {"a": ["x"] * 30 + ["y"]},
        {"a": ["x", "y"] * 10, "b": ["p", "q"] * 10},
        {"a": ["x"] * 5, "b": ["y"] * 5},
        {"a": ["x"] * 30 + [None], "*": [1.5] * 30 + [float("inf")], "first": [True] * 31},
    ],
    ids=["one column", "all tied", "constant", "gaps"],
)
@pytest.mark.filterwarnings("ignore:No column varies")
def test_degenerate_tables_give_a_page(tmp_path, visit, method, cells):
    method().fit(cells).report(cells, tmp_path / "r.html")
    assert column(visit(tmp_path / "r.html"), "Why")


def test_a_header_that_reads_as_a_pattern(tmp_path, visit):
    cells = {"^a.*$": ["x"] * 30 + ["y"]}
    Detector().fit(cells).report(cells, tmp_path / "r.html")
    assert column(visit(tmp_path / "r.html"), "^a.*$") == ["y"]


def test_new_rows_under_a_saved_model(claims, tmp_path, visit):
    table, model, _ = claims
    model.save(tmp_path / "m.oddwalk")
    table.head(1).with_columns(ward=pl.lit("dental")).rename(str.upper).write_csv(tmp_path / "new.csv")
    result = run("score", tmp_path / "new.csv", "--model", tmp_path / "m.oddwalk", "--report", tmp_path / "r")
    assert result.code == 0, result.err
    page = visit((tmp_path / "r").rename(tmp_path / "r.html"))
    assert page.locator(".marked").all_text_contents() == ["dental"]
    assert "the 5,000 rows it was fitted on" in page.inner_text("header")


def test_refusals_leave_nothing_behind(claims, tmp_path):
    table, model, _ = claims
    with pytest.raises(OddwalkError, match="does not exist"):
        model.report(table, tmp_path / "absent" / "r.html")
    with pytest.raises(OddwalkError, match="no rows"):
        model.report(table.clear(), tmp_path / "r.html")
    assert not list(tmp_path.iterdir())


def test_half_a_million_rows_make_a_small_file(shared, tmp_path):
    table, outliers = paper_table(shared, "CT")
    Detector().fit(table).report(table.with_columns(label=outliers), tmp_path / "r.html", label="label")
    assert table.height == 581_012
    assert (tmp_path / "r.html").stat().st_size < 3_000_000
