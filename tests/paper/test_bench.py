"""`oddwalk bench`, on synthetic folders and on the smallest of the paper's data sets."""

import networkx as nx
import numpy as np
import polars as pl
import pytest
import worked_example as example
from scipy.stats import wilcoxon
from sklearn.metrics import roc_auc_score
from support import expected, run

from oddwalk import CBRW, SDRW, baselines
from oddwalk.paper import trials
from oddwalk.paper.plan import TABLES
from oddwalk.paper.published import DATA_NAMES, published_figures


def synthetic(seed, columns=4, rows=150):
    """Outliers lean toward the rare values."""
    random = np.random.default_rng(seed)
    odd = np.arange(rows) < 15
    draws = random.geometric(np.where(odd, 0.5, 0.7), (columns, rows)).clip(max=4)
    cells = {f"c{place}": np.array(list(" wxyz"))[column] for place, column in enumerate(draws)}
    return pl.DataFrame(cells | {"label": np.where(odd, "odd", "fine")})


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "data").mkdir()
    synthetic(0).write_csv(tmp_path / "data" / "one.csv")
    return tmp_path / "data"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def bench(folder, out, flags):
    result = run("bench", folder, "-o", out, *flags.split())
    assert result.code == 0, result.err
    return pl.read_csv(out / "results.csv")


def by_column(figures, data="one", of="ours"):
    return dict(figures.filter(data=data).select("column", of).rows())


def auc_of(detector, table):
    cells = table.drop("label")
    return roc_auc_score(table["label"] == "odd", detector.fit(cells).outlier_score(cells))


def test_every_table_of_a_paper_data_set(shared, out):
    figures = bench(shared / "data" / "paper", out, "--data cmc --seeds 1")
    assert set(figures["table"]) == set(TABLES) and not figures["ours"].has_nulls()
    ours, printed = by_column(figures, "CMC"), by_column(figures, "CMC", "published")
    known = {}
    for name in ("paper_auc", "ablation_auc", "indicators_and_selection"):
        known |= {key.replace("_", ""): value for key, value in expected(shared, name)["CMC"].items()}
    methods = ["SDRW", "CBRW", "MarP", "CBRWia", "CBRWie", "SDRWie"]
    selected = [f"MarP after {selector}" for selector in ("SDRW", "CBRW", "ENTR")]
    for name in [*methods, *selected, "vcc", "het", "ins", "fnl"]:
        assert ours[name] == pytest.approx(known[name.lower().replace(" ", "")], abs=0.001), name
    assert [printed[name] for name in methods] == [known[f"{name.lower()}paper"] for name in methods]
    assert f"| CMC | {ours['SDRW']:.4f} (0.6415) |" in (out / "results.md").read_text("utf-8")
    for plot in ("convergence.png", "alpha.png"):
        assert (out / plot).read_bytes().startswith(b"\x89PNG")


def test_published_figures_average_to_the_papers_last_rows():
    for table, column, average in [
        ("detection", "SDRW", 0.8430),
        ("detection", "FPOF", 0.7810),
        ("ablation", "CBRWia", 0.7781),
        ("selection", "MarP after ENTR", 0.7125),
        ("selection", "iForest after RADM", 0.6760),
    ]:
        found = [float(text) for key, text in published_figures().items() if key[:2] == (table, column)]
        assert np.mean(found) == pytest.approx(average, abs=1e-4)
    planned = {(name, figure.name) for name, table in TABLES.items() for figure in table.figures}
    assert {key[:2] for key in published_figures()} <= planned
    assert {key[2] for key in published_figures()} >= set(DATA_NAMES.values())


def test_randomised_methods_are_averaged_over_seeds(folder, out):
    ours = by_column(bench(folder, out, "--table detection --method sp --seeds 3"))
    aucs = [auc_of(baselines.Sp(random_state=seed), synthetic(0)) for seed in range(3)]
    assert len(set(aucs)) > 1 and ours == {"Sp": pytest.approx(np.mean(aucs), abs=1e-6)}


def test_wilcoxon_pairs_the_data_sets(folder, out):
    tables = [synthetic(seed) for seed in range(7)]
    for seed in range(1, 7):
        tables[seed].write_parquet(folder / f"{seed}.parquet")
    bench(folder, out, "--table detection --method sdrw --method marp")
    differences = [auc_of(SDRW(), table) - auc_of(baselines.MarP(), table) for table in tables]
    p = pytest.approx(wilcoxon(np.round(differences, 4)).pvalue, abs=1e-6)
    assert pl.read_csv(out / "wilcoxon.csv").rows() == [("detection", "SDRW", "MarP", 7, p, None)]


def test_graph_shape_equals_networkx(folder, out):
    table = pl.DataFrame(example.TABLE).with_columns(label=pl.int_range(12) == 0)
    table.write_csv(folder / "one.csv")
    graph = nx.compose_all(nx.complete_graph(row.values()) for row in example.TABLE)
    truth = {"diameter": nx.diameter(graph), "clustering": nx.average_clustering(graph)}
    assert by_column(bench(folder, out, "--table graph")) == pytest.approx(truth, abs=1e-6)


def test_steps_and_alpha_are_those_of_the_estimator(folder, out):
    ours = by_column(bench(folder, out, "--table convergence --table alpha"))
    assert ours["α = 0.85"] == pytest.approx(auc_of(CBRW(alpha=0.85), synthetic(0)), abs=1e-6)
    cells = synthetic(0).drop("label")
    stopped, counted = CBRW(tol=0.001), CBRW(max_iter=int(ours["steps"]))
    assert stopped.fit(cells).value_scores_.equals(counted.fit(cells).value_scores_)


def test_resumes_after_an_interruption(folder, out, tmp_path, monkeypatch):
    flags, real, built = "--table ablation", trials._detector, []
    whole = bench(folder, tmp_path / "whole", flags)

    def interrupted(figure, seed):
        built.append(figure.name)
        if len(built) == 4:
            raise KeyboardInterrupt
        return real(figure, seed)

    monkeypatch.setattr(trials, "_detector", interrupted)
    assert run("bench", folder, "-o", out, *flags.split()).code
    with (out / "journal.jsonl").open("a") as journal:
        journal.write('{"cut sho')
    for _ in range(2):
        assert bench(folder, out, flags).equals(whole)
    assert len(built) == whole.height + 1


def test_a_changed_file_is_measured_again(folder, out):
    for seed in (0, 1):
        synthetic(seed).write_csv(folder / "one.csv")
        ours = by_column(bench(folder, out, "--table detection --method sdrw"))
        assert ours == {"SDRW": pytest.approx(auc_of(SDRW(), synthetic(seed)), abs=1e-6)}


def test_a_method_over_its_budget_is_recorded(folder, out):
    synthetic(1, columns=60).write_csv(folder / "wide.csv")
    figures = bench(folder, out, "--method fpof")
    assert by_column(figures, "wide") == {"FPOF": None} and by_column(figures)["FPOF"] > 0.5
    assert by_column(figures, "wide", "note")["FPOF"].startswith("over budget")
    assert "| wide | over budget |" in (out / "results.md").read_text("utf-8")


def test_a_named_label_and_files_that_lack_it(folder, out):
    synthetic(0).select("label", pl.exclude("label")).write_csv(folder / "one.csv")
    synthetic(0).drop("label").write_csv(folder / "unlabelled.csv")
    (folder / "empty.csv").touch()
    ours = by_column(bench(folder, out, "--table detection --method cbrw --label label"))
    assert ours == {"CBRW": pytest.approx(auc_of(CBRW(), synthetic(0)), abs=1e-6)}
    text = (out / "results.md").read_text("utf-8")
    assert "unlabelled.csv is left out" in text and "empty.csv is left out" in text


def test_numbers_are_binned_and_one_column_is_enough(folder, out):
    amounts = np.random.default_rng(0).normal(size=150) + 9 * (np.arange(150) < 15)
    synthetic(0).select(pl.Series("amount", amounts), "label").write_csv(folder / "one.csv")
    figures = bench(folder, out, "--seeds 1")
    assert figures["ours"].is_finite().all(ignore_nulls=False) and by_column(figures)["MarP"] > 0.8


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ("{data}/one.csv", "not a folder"),
        ("{root}", "holds no tables"),
        ("{data} --data two", "Choose from 'one'"),
        ("{data} --method lof", "no method named 'lof'"),
        ("{data} --table speed", "no table named 'speed'"),
        ("{data} --table ablation --method sp", "No table of"),
        ("{data} --label c0", "must hold two values"),
        ("{data} --label lable", "Did you mean 'label'"),
        ("{data} -o {data}", "folder of their own"),
    ],
)
def test_bad_input_gets_one_message(folder, out, args, message):
    result = run("bench", "-o", out, *(arg.format(data=folder, root=folder.parent) for arg in args.split()))
    assert result.code == 2 and message in result.err and "Traceback" not in result.err
