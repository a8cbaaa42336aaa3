"""Every public entry point, on ordinary tables that no test was written for.

Each gives a finite, worded result or a refusal that is true of the table, and only oddwalk's own notes warn.
ODDWALK_EXAMPLES=50 draws fifty times as many tables. A test's id is its seed, so `-k "[123]"` draws one again.
"""

import os
import pickle
import re
from contextlib import contextmanager, suppress

import numpy as np
import polars as pl
import pytest
from naive_reasons import EntityReasons, RowReasons
from naive_suspects import Evidence
from ordinary_tables import SIZES, drawn
from support import run, run_at_a_terminal

import oddwalk
from oddwalk import CBRW, SDRW, Detector, OddwalkError, baselines, indicators
from oddwalk.cuot import CUOT
from oddwalk.errors import BudgetExceeded
from oddwalk.pyod import PyODDetector

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SEEDS = range(len(SIZES) * int(os.environ.get("ODDWALK_EXAMPLES", "1")))
_READ = 40  # Sentences of one result that the oracle reads: the first half, and as many spread over the rest.
# The refusals that such tables may meet, each with what must then be true of the table.
_CAUSES = {
    "names fewer than two entities": lambda table: table[:, 0].drop_nulls().n_unique() < 2,
    "Every entity of .* has one row": lambda table: table[:, 0].drop_nulls().is_unique().all(),
    "The table has no rows": lambda table: table.height == 1,  # Of which a part is empty.
    "must hold two values, one rarer than the other": lambda table: table.height <= 2,
}


def seeds(one_in=1, turn=0):
    """Costly tests take turns, which move on with each round of the sizes."""
    taken = [seed for seed in SEEDS if sum(divmod(seed, len(SIZES))) % one_in == turn]
    return pytest.mark.parametrize("seed", taken)


def is_true_refusal(message, table):
    return any(re.search(words, message) and holds(table) for words, holds in _CAUSES.items())


@contextmanager
def result_or_refusal(table):
    try:
        yield
    except OddwalkError as error:
        if not is_true_refusal(str(error), table):
            raise


def assert_worded(*texts):
    for text in texts:
        assert text and not re.search(r"\b(nan|NaN|inf|None|null)\b|np\.|\{[a-z]+\}", text), text


def assert_finite(numbers, rows):
    assert len(numbers) == rows and np.isfinite(np.asarray(numbers, float)).all()


def assert_sound(frame):
    for column in frame:
        if column.dtype.is_float():
            assert column.drop_nulls().is_finite().all(), column.name
        elif column.name in ("evidence", "description", "outlier_reason"):
            assert_worded(*column.drop_nulls().unique())


def some(items):
    first, rest = items[: _READ // 2], items[_READ // 2 :]
    return [*first, *rest[:: len(rest) // (_READ // 2) + 1]]


def halves(table):
    return table[: (table.height + 1) // 2], table[(table.height + 1) // 2 :]


def roles_of(model):
    return dict(model.roles_["column", "role"].rows())


def checked_scores(model, table):
    """`model` has counted exactly the rows of the table."""
    scores = model.outlier_score(table)
    assert_finite(scores, table.height)
    assert np.isfinite(model.threshold_)
    rows = some(np.argsort(-scores).tolist())
    oracle = RowReasons(table, roles_of(model), model.value_scores_)
    for row, reason in zip(rows, model.outlier_reason(table[rows]), strict=True):
        assert_worded(reason)
        oracle.check(row, reason)
    explained = model.explain(table[rows], top=3)
    for line in explained.head(_READ).iter_rows(named=True):
        oracle.check(rows[line["row"]], line["evidence"])
    for frame in (explained, model.value_scores_, model.feature_relevance_):
        assert_sound(frame)
    assert oracle.checked or table.height < 20
    return scores


def assert_true_evidence(suspects, table, parent=None):
    assert_sound(suspects)
    assert suspects["confidence"].is_between(0, 1).all()
    oracle = Evidence(table, parent)
    for _, lines in suspects.group_by("kind", "column", maintain_order=True):
        for line in some(lines.to_dicts()):
            oracle.check(line)


@seeds()
def test_detector(seed):
    table = drawn(seed).table
    model = Detector().fit(table)
    scores = checked_scores(model, table)
    np.testing.assert_array_equal(model.predict(table) == -1, scores > model.threshold_)
    np.testing.assert_allclose(
        model.outlier_score(table.head(101 - seed % 2).to_dicts()), scores[: 101 - seed % 2]
    )


@seeds(8, 2)
def test_the_other_methods_of_a_detector(seed, tmp_path):
    table = drawn(seed).table
    frame = [table, table.to_pandas(), table.to_arrow()][seed % 3]
    model = Detector(contamination=0.02, by=["auto", drawn(seed).entity][seed % 2])
    assert set(model.fit_predict(frame)) <= {1, -1}
    scores = model.outlier_score(frame)
    assert_finite(model.decision_function(frame), table.height)
    model.save(tmp_path / "model.oddwalk")
    for copy in (oddwalk.load(tmp_path / "model.oddwalk"), pickle.loads(pickle.dumps(model))):
        np.testing.assert_array_equal(-copy.score_samples(frame), scores)
    model.report(frame, tmp_path / "report.html")
    assert_finite(model.without(table.columns[seed % table.width]).outlier_score(table), table.height)
    assert_finite(Detector(roles=model.roles_).fit(frame).outlier_score(frame), table.height)
    oddest = np.argsort(-scores)[:8]
    model.learn(table[oddest], np.arange(len(oddest)) % 2)
    assert_finite(model.outlier_score(table), table.height)
    assert_worded(*model.outlier_reason(table.head(_READ)))


@seeds(6)
def test_updates_and_merges(seed):
    table = drawn(seed).table
    first, rest = halves(table) if seed % 5 < 3 else (table[:100], table[100:])
    model = Detector().fit(first)
    assert_finite(model.outlier_score(rest), rest.height)
    assert_worded(*model.outlier_reason(rest))
    if rest.height:
        assert_sound(model.drift(rest))
        merged = model.merge(Detector().fit(rest, like=model))
        np.testing.assert_array_equal(
            checked_scores(model.partial_fit(rest), table), merged.outlier_score(table)
        )


@seeds(8, 4)
def test_the_papers_methods_and_transformers(seed):
    table = drawn(seed).table
    checked_scores([SDRW, CBRW, CUOT][seed // 8 % 3]().fit(table), table)
    method = ["sdrw", "cbrw", "entropy", "random"][seed // 5 % 4]
    selector = oddwalk.OutlyingFeatureSelector(method=method, random_state=0)
    assert selector.fit_transform(table).columns == list(selector.get_feature_names_out())
    assert_sound(selector.feature_relevance_)
    assert_finite(oddwalk.OutliernessEncoder().fit_transform(table), table.height)


@seeds(12, 2)
def test_baselines_indicators_and_pyod(seed):
    table = drawn(seed).table
    forests = baselines.IForest(n_estimators=5, random_state=0), baselines.Sp(random_state=0)
    for baseline in (
        baselines.MarP(),
        baselines.FPOF(max_length=3),
        baselines.CompreX(max_work=3_000_000),
        *forests,
    ):
        with suppress(BudgetExceeded):  # It names the table's size and the budget.
            assert_finite(baseline.fit(table).outlier_score(table), table.height)
    assert np.isfinite(indicators.heterogeneity(table))
    if table.height > 1:
        labels = np.arange(table.height) % 20 == 0
        for name in ("feature_noise_level", "inseparability", "value_coupling_complexity"):
            assert np.isfinite(getattr(indicators, name)(table, labels))
    adapter, few = PyODDetector().fit(table), table.head(50)
    for method in ("decision_function", "predict", "predict_proba", "predict_confidence"):
        assert_finite(getattr(adapter, method)(few), few.height)
    assert_finite(adapter.predict_with_rejection(few), few.height)


@seeds(3, 1)
def test_entities(seed):
    table, entity = drawn(seed).table, drawn(seed).entity
    with result_or_refusal(table):
        found = oddwalk.entities(table, entity)
        assert_sound(found)
        assert found.height == table[entity].drop_nulls().n_unique()
        model = Detector(by=entity).fit(table)
        oracle = EntityReasons(table, roles_of(model), entity, (model.predict(table) == -1).tolist())
        for label, rows, reason in some(found["entity", "rows", "outlier_reason"].rows()):
            oracle.check(str(label), rows, reason)


@seeds(2)
def test_check(seed):
    table, parent = drawn(seed).table, drawn(seed).vendors
    assert_true_evidence(
        oddwalk.check(table, parents={"vendors": parent} if seed % 5 == 0 else None), table, parent
    )


@seeds(8, 6)
def test_rules_and_links(seed, tmp_path):
    table, parents = drawn(seed).table, {"vendors": drawn(seed).vendors}
    first, rest = halves(table)
    oddwalk.learn_rules(first, parents=parents).save(tmp_path / "rules.toml")
    rules = oddwalk.load_rules(tmp_path / "rules.toml")
    with result_or_refusal(table):
        assert_true_evidence(oddwalk.check(rest, rules=rules, parents=parents), rest, parents["vendors"])
        pickle.loads(pickle.dumps(rules.updated(rest))).save(tmp_path / "updated.toml")
    for link in (
        oddwalk.links({"orders": table} | parents).filter(table="orders", parent="vendors").to_dicts()
    ):
        keys, known = table[link["columns"]].drop_nulls(), parents["vendors"][link["parent_columns"]]
        orphans = sum(key not in set(known) for key in keys.unique() for _ in range((keys == key).sum()))
        assert link["rows"] - link["orphans"] == len(keys) - orphans


_SESSIONS = [
    ["score t.csv -o out.csv --report out.html", "profile t.csv", "select t.csv -o kept.csv"],
    ["entities t.csv --by {entity} -o out.csv --report out.html", "links t.csv vendors.csv -o links.csv"],
    ["check t.csv -o out.csv --report out.html --junit out.xml --repaired copy.csv --accept-above 0.5"],
    [
        "fit first.csv -o first.oddwalk",
        "fit t.csv --like first.oddwalk -o like.oddwalk",
        "fit t.csv --update first.oddwalk -o more.oddwalk",
        "merge first.oddwalk like.oddwalk -o both.oddwalk",
        "drift t.csv --model first.oddwalk -o drift.csv",
        "score t.csv --model first.oddwalk -o out.csv",
    ],
    [
        "rules first.csv --with vendors.csv -o rules.toml",
        "check t.csv --rules rules.toml --with vendors.csv -o out.csv --report out.html",
        "check t.csv --rules rules.toml --with vendors.csv --accept out.csv --repaired copy.csv",
        "rules t.csv --update rules.toml",
    ],
    ["review t.csv --verdicts verdicts.csv", "score t.csv --verdicts verdicts.csv -o out.csv"],
    ["bench labelled -o results --seeds 1 --method sdrw --table detection"],
]


@seeds(3, 2)
def test_commands(seed, tmp_path, monkeypatch):
    commands = _SESSIONS[seed // 3 % len(_SESSIONS)]
    table = drawn(seed).table
    monkeypatch.chdir(tmp_path)
    (tmp_path / "labelled").mkdir()
    table.with_columns(odd=pl.int_range(pl.len()) % 20 == 0).write_csv("labelled/orders.csv")
    for name, frame in {"t": table, "first": halves(table)[0], "vendors": drawn(seed).vendors}.items():
        frame.write_csv(f"{name}.csv", datetime_format="%Y-%m-%d %H:%M:%S")
    for command in commands:
        words = command.format(entity=drawn(seed).entity).split()
        done = run_at_a_terminal(*words, keys="ynsuyq") if words[0] == "review" else run(*words)
        assert done.code == 0 or is_true_refusal(done.err, table), f"{command}: {done.err}"
        assert_worded(done.out + done.err)
    if (tmp_path / "out.csv").exists():
        assert_sound(pl.read_csv("out.csv", infer_schema_length=None).select(pl.exclude(table.columns)))
    if (tmp_path / "copy.csv").exists():
        assert pl.read_csv("copy.csv", infer_schema=False).shape == table.shape


def test_the_oracles_reject_a_count_that_is_one_out_and_a_number_that_they_do_not_know():
    table = drawn(0).table
    model = Detector().fit(table)
    rows, cells = RowReasons(table, roles_of(model), model.value_scores_), Evidence(table)
    oddest = np.argsort(-model.outlier_score(table))[:_READ].tolist()
    readers = [
        (lambda text, row=row: rows.check(row, text), reason)
        for row, reason in zip(oddest, model.outlier_reason(table[oddest]), strict=True)
    ] + [
        (lambda text, line=line: cells.check(line | {"evidence": text}), line["evidence"])
        for line in oddwalk.check(table).to_dicts()
    ]
    counts = 0
    for read, sentence in readers:
        untrue = [f"{sentence}, 3 times over"]
        for count in re.finditer(r"(?<= )\d[\d,]*(?= (of|rows?|other|filled)\b)", sentence):
            one_out = int(count[0].replace(",", "")) + 1
            untrue.append(f"{sentence[: count.start()]}{one_out:,}{sentence[count.end() :]}")
            counts += 1
        for text in untrue:
            with pytest.raises(AssertionError, match=r"is untrue|not recognised"):
                read(text)
    assert counts > 50
