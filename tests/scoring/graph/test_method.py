"""SDRW and CBRW against the paper's figures and against the naive loops."""

import re

import naive
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import worked_example as example
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import roc_auc_score
from support import expected, paper_table, run

from oddwalk import CBRW, SDRW, Detector, cuot
from oddwalk.data.sources.files import FileTable
from oddwalk.parallel import LARGE_CELLS
from oddwalk.scoring.graph.framework import RECIPES, subgraph_densities, transition_edges
from oddwalk.scoring.model.attributes import node_table

DATA = ["BM", "Census", "AID362", "w7a", "CMC", "APAS", "Chess", "SF", "Probe", "U2R", "R10", "CT"]
ORACLES = [(SDRW, naive.sdrw), (CBRW, naive.cbrw)]
seeded = settings(max_examples=40, deadline=None, derandomize=True, database=None)


def assert_printed(found, printed):
    assert_allclose(found, printed, rtol=0, atol=0.50001e-4)


def densities_alone(graph, factor, coupling):
    return subgraph_densities(coupling * np.outer(factor, factor))


@pytest.mark.parametrize(
    ("detector", "values", "rows"),
    [
        (CBRW(), example.CBRW_VALUES, example.CBRW_ROWS),
        (SDRW(), example.SDRW_VALUES, example.SDRW_ROWS),
        (cuot.CUOT(learner=densities_alone), example.DENSITY_VALUES, example.DENSITY_ROWS),
    ],
    ids=["cbrw", "sdrw", "densities"],
)
def test_worked_example(detector, values, rows):
    found = {row["value"]: row["score"] for row in detector.fit(example.TABLE).value_scores_}
    assert_printed([found[value] for value in example.VALUES], values)
    assert_printed(detector.outlier_score(example.TABLE), rows)


def test_appendix_matrices():
    model = SDRW().fit(example.TABLE).model_
    graph, nodes = model.stats.graph, node_table(model)["value"].to_list()
    order = np.ix_(*[[nodes.index(value) for value in example.VALUES]] * 2)
    delta = cuot.mode_factor(graph)
    assert_printed(transition_edges(delta, cuot.conditional(graph)).rows()[order], example.CBRW_TRANSITIONS)
    assert_printed((cuot.lift(graph) * np.outer(delta, delta))[order] / 12, example.SDRW_ADJACENCY)


@pytest.mark.parametrize(
    ("oracle", "rows"), [(naive.cbrw, example.CBRW_ROWS), (naive.sdrw, example.SDRW_ROWS)]
)
def test_the_oracle_itself_matches_the_worked_example(oracle, rows):
    assert_printed(naive.row_scores(example.TABLE, oracle(naive.Counts(example.TABLE))), rows)


@pytest.mark.parametrize("method", ["sdrw", "cbrw"])
@pytest.mark.parametrize("data", DATA)
def test_paper_auc_through_the_cli(shared, data, method):
    figures = expected(shared, "paper_auc")[data]
    path = shared / "data" / "paper" / figures["file"]
    result = run("score", path, "--method", method, "--label", FileTable([path]).names[-1])
    assert result.code == 0, result.err
    printed = re.search(r"AUC\D*(\d\.\d+)", result.out + result.err)
    assert float(printed[1]) == pytest.approx(figures[method], abs=0.002)


@pytest.mark.parametrize("data", DATA)
def test_reproducible_ablations(shared, data):
    table, outliers = paper_table(shared, data)
    for name in ("cbrw_ia", "cbrw_ie", "sdrw_ie"):
        scores = cuot.CUOT(**vars(RECIPES[name])).fit(table).outlier_score(table)
        figure = expected(shared, "ablation_auc")[data][name]
        assert roc_auc_score(outliers, scores) == pytest.approx(figure, abs=0.002), name


@st.composite
def tables(draw):
    """Few rows and values, so that ties, missing cells and constant columns are common."""
    names = draw(st.lists(st.sampled_from(["a", "B", "c", "D", "e"]), min_size=2, max_size=5, unique=True))
    cells = st.sampled_from(["p", "Q", "r", "S", None])
    pools = {name: st.sampled_from(draw(st.lists(cells, min_size=2, max_size=4))) for name in names}
    table = draw(st.lists(st.fixed_dictionaries(pools), min_size=2, max_size=30))
    assume(len({column for column, _ in naive.Counts(table).values}) >= 2)
    return table


@pytest.mark.parametrize(("detector", "oracle"), ORACLES)
@seeded
@given(table=tables())
def test_fast_path_equals_the_naive_loops(detector, oracle, table):
    phi, fitted = oracle(naive.Counts(table)), detector().fit(table)
    assert_allclose(fitted.outlier_score(table), naive.row_scores(table, phi), rtol=1e-8)
    found = {(row["column"], row["value"]): row["score"] for row in fitted.value_scores_}
    assert found == pytest.approx({(column, cell or "(missing)"): phi[column, cell] for column, cell in phi})
    relevance = {row["column"]: row["relevance"] for row in fitted.feature_relevance_}
    assert relevance == pytest.approx(dict.fromkeys(table[0], 0) | naive.relevance(phi))


@pytest.mark.parametrize("detector", [SDRW, CBRW, Detector])
@seeded
@given(table=tables(), data=st.data())
def test_shuffling_rows_and_columns_changes_no_score(detector, table, data):
    rows, names = data.draw(st.permutations(range(len(table)))), data.draw(st.permutations(list(table[0])))
    shuffled = [{name: table[row][name] for name in names} for row in rows]
    scores = detector().fit(table).outlier_score(table)
    assert_array_equal(detector().fit(shuffled).outlier_score(shuffled), scores[rows])


@pytest.mark.parametrize("detector", [SDRW, CBRW, Detector])
@seeded
@given(table=tables())
def test_a_row_scores_the_same_alone_as_in_a_batch(detector, table):
    fitted = detector().fit(table)
    rows = [*table[:8], {**table[0], next(iter(table[0])): "unseen"}]
    assert_array_equal([fitted.outlier_score([row])[0] for row in rows], fitted.outlier_score(rows))


@pytest.fixture(scope="module")
def small():
    """Synthetic, with one-letter and longer cells, missing cells, and a column that follows another."""
    random = np.random.default_rng(0)
    pools = {"a": list("xyz"), "b": ["north", "south", None], "c": ["a much longer value", "é", "b", "cc"]}
    columns = {
        name: [pool[draw % len(pool)] for draw in random.geometric(0.6, 200)] for name, pool in pools.items()
    }
    columns["d"] = np.where(random.random(200) < 0.9, columns["a"], "w").tolist()
    return pl.DataFrame(columns)


@pytest.mark.parametrize("kind", [pl.DataFrame, pd.DataFrame, pa.table], ids=["polars", "pandas", "arrow"])
@pytest.mark.parametrize(("detector", "oracle"), ORACLES)
def test_large_tables_take_compiled_kernels_to_the_same_scores(small, detector, oracle, kind):
    # Repeating every row changes no frequency, and so no score.
    copies = LARGE_CELLS // small.height + 1
    large = kind(pl.concat([small] * copies).to_dict(as_series=False))
    fitted, rows = detector().fit(large), small.to_dicts()
    scores = fitted.outlier_score(large)
    assert_allclose(scores, naive.row_scores(rows, oracle(naive.Counts(rows))) * copies, rtol=1e-8)
    assert_array_equal(scores[: small.height], fitted.outlier_score(small))
