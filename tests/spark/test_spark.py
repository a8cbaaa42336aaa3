"""Spark must give what one machine gives. The tests share a cluster of two executor processes."""

import os
import shutil
import subprocess
import sys
from collections import Counter
from datetime import datetime, timedelta
from decimal import Decimal
from importlib.util import find_spec
from operator import add
from pathlib import Path

import linked_tables
import naive_rules
import numpy as np
import polars as pl
import pytest
from make_orders import clean_orders
from naive_habits import payments
from polars.testing import assert_frame_equal
from scipy.stats import spearmanr
from spoilt_orders import saved_rules, spoilt_month
from support import RELEASED, need, paper_table, run

from oddwalk import CBRW, SDRW, Detector, OddwalkError, check, entities, learn_rules, load, load_rules
from oddwalk.checks.rule import OnCounts

# These JVMs live too briefly to repay the optimising compiler; without it the tests take a quarter less time.
SHORT_LIVED = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
CLUSTER = {
    "spark.driver.extraJavaOptions": SHORT_LIVED,
    "spark.executor.extraJavaOptions": SHORT_LIVED,
    "spark.master": "local-cluster[2,1,1024]",
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.sql.shuffle.partitions": "2",
    "spark.sql.session.timeZone": "Asia/Tokyo",
}
ADDED = ["outlier_score", "is_outlier", "outlier_reason"]
ROW = {"row": "ignore"}


@pytest.fixture(scope="module")
def on_spark():
    need(find_spec("pyspark") and shutil.which("java"), "PySpark or Java is absent")
    import oddwalk.spark

    return oddwalk.spark


@pytest.fixture(scope="module")
def spark(on_spark):
    from pyspark.sql import SparkSession

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYSPARK_PYTHON", sys.executable)
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        with SparkSession.builder.config(map=CLUSTER).getOrCreate() as session:
            yield session


@pytest.fixture(scope="module")
def wards():
    """Synthetic. Row 0 alone is a man on the maternity ward."""
    random = np.random.default_rng(0)
    sex = np.r_[["m"], random.choice(["f", "m"], 1999)]
    ward = np.r_[["maternity"], np.where(sex == "f", "maternity", "urology")[1:]]
    return numbered(pl.DataFrame({"sex": sex, "ward": ward, "stay": random.gamma(2, 3, 2000)}))


def numbered(table):
    return table.with_columns(row=pl.int_range(pl.len()))


def spread(spark, table, partitions=2):
    return spark.createDataFrame(table.to_arrow()).repartition(partitions)


def collected(scored):
    return pl.DataFrame(scored.select("row", *ADDED).toArrow()).sort("row")


def assert_scored_as(local, table, scored):
    found = collected(scored)
    np.testing.assert_allclose(found["outlier_score"], local.outlier_score(table), rtol=0, atol=1e-9)
    flagged = local.predict(table) == -1
    np.testing.assert_array_equal(found["is_outlier"], flagged)
    assert found["outlier_reason"].filter(flagged).to_list() == local.outlier_reason(table)[flagged].tolist()
    return found


def assert_as_one_machine(on_spark, estimator, table, frame):
    fitted = on_spark.fit(estimator, frame)
    assert type(fitted) is type(estimator) and not hasattr(estimator, "model_")
    local = estimator.fit(table)
    assert fitted.threshold_ == local.threshold_
    assert fitted.feature_names_in_.tolist() == table.columns
    assert_frame_equal(fitted.roles_, local.roles_)
    assert_frame_equal(fitted.value_scores_, local.value_scores_, check_exact=True)
    return fitted, assert_scored_as(local, table, on_spark.score(fitted, frame))


@pytest.mark.parametrize(
    ("name", "partitions", "estimator"),
    [
        ("BM", 1, Detector(roles=ROW)),
        ("BM", 7, CBRW(contamination=0.05, roles=ROW)),
        ("BM", 64, SDRW(roles=ROW)),
        ("carclaims", 1, SDRW(roles=ROW)),
        ("carclaims", 7, Detector(contamination=0.02, roles=ROW)),
        ("carclaims", 64, Detector(roles=ROW)),
    ],
)
def test_partitions_change_nothing(spark, on_spark, shared, name, partitions, estimator):
    if name == "BM":
        table = paper_table(shared, name)[0].cast(pl.String)
    else:
        table = pl.read_csv(shared / "data" / "tables" / "carclaims.csv.gz")
    table = numbered(table)
    # Split by value: each partition sees only some of the values, in order, and many are empty.
    keys = table.columns[: 2 if partitions == 64 else 1]
    frame = spark.createDataFrame(table.to_arrow()).repartition(partitions, *keys).sortWithinPartitions(keys)
    frame = frame.cache()
    filled = frame.selectExpr("spark_partition_id()").distinct().count()
    assert frame.rdd.getNumPartitions() == partitions and (partitions < 64 or 8 < filled < 64)
    assert_as_one_machine(on_spark, estimator, table, frame)
    frame.unpersist()


def test_columns_past_the_survey_limit(spark, on_spark):
    # The first partition is past the limit and takes two batches; the second is under it.
    rows, random = 620_000, np.random.default_rng(1)
    table = numbered(
        pl.DataFrame({"kind": random.choice(list("aaabbc"), rows), "amount": random.lognormal(size=rows)})
    ).with_columns(ticket=pl.format("T{}", "row"))
    frame = spread(spark, table[:520_000], 1).union(spread(spark, table[520_000:], 1))
    fitted, _ = assert_as_one_machine(on_spark, Detector(contamination=0.001), table, frame)
    assert fitted.model_.columns == ["amount", "kind"]


@pytest.mark.parametrize("by", ["auto", ["card", "sky"]], ids=str)
def test_habits_are_those_of_one_machine(spark, on_spark, by):
    table = numbered(payments().with_columns(pl.col("at").dt.replace_time_zone("Asia/Tokyo")))
    fitted, _ = assert_as_one_machine(on_spark, Detector(roles=ROW, by=by), table, spread(spark, table, 3))
    assert fitted.model_.stats.habits[0].numbers


def test_spans_groups_and_gross_values_are_those_of_one_machine(spark, on_spark):
    random = np.random.default_rng(0)
    title, wait = random.integers(0, 60, 2000), random.geometric(0.5, 2000)
    pay, minutes = (1000 + 100 * title) * random.normal(1, 0.02, 2000), random.normal(30, 5, 2000)
    wait[0], pay[1], minutes[2:42] = -90, pay[1] / 10, random.uniform(100, 200, 40)
    start = np.datetime64("2025-01-01") + random.integers(0, 300, 2000)
    columns = {"start": start, "end": start + wait, "pay": pay, "minutes": minutes}
    table = numbered(pl.DataFrame(columns | {"title": [f"Post no. {each}" for each in title]}))
    fitted, scored = assert_as_one_machine(on_spark, Detector(roles=ROW), table, spread(spark, table, 3))
    assert (
        fitted.model_.summary.spans and fitted.model_.summary.groups and scored["is_outlier"][:42].sum() == 42
    )


def test_entities_are_those_of_one_machine(spark, on_spark, monkeypatch):
    table = payments().with_columns(
        pl.col("at").dt.replace_time_zone("Asia/Tokyo"), pl.col("card").str.slice(1).cast(int)
    )
    table = pl.concat([table, *[table.head(1)] * 15])  # A burst.
    expected = entities(table, by="card")
    monkeypatch.setattr("oddwalk.scoring.entities.ranking.GROUP_ROWS", 400)
    found = on_spark.entities(spread(spark, table, 3), by="card")
    assert expected["outlier_reason"].count()
    assert_frame_equal(pl.DataFrame(found.toArrow()), expected.cast({"is_outlier": pl.Int32}))


def test_an_id_column_reaches_the_driver_as_a_sample(spark):
    from oddwalk.data.columns.survey import survey
    from oddwalk.spark.source import SparkSource

    tally = survey(SparkSource(spark.range(600_000, numPartitions=4), ()), ["id"])["id"]
    assert tally.sampled and len(tally.values) == 4096


def test_a_retried_task_changes_nothing(spark, on_spark, wards, tmp_path):
    def fail_once(pieces):
        from pyspark import TaskContext

        task = TaskContext.get()
        yield from pieces
        if task.partitionId() == 1 and task.attemptNumber() == 0:
            (tmp_path / str(task.stageId())).touch()
            raise RuntimeError("failing on purpose, after the rows are sent")

    frame = spread(spark, wards)
    frame = frame.mapInArrow(fail_once, frame.schema)
    assert_as_one_machine(on_spark, Detector(contamination=0.01, roles=ROW), wards, frame)
    assert len(list(tmp_path.iterdir())) == 4  # Three passes to fit and one to score.


def test_awkward_names_types_and_nulls(spark, on_spark):
    random, start = np.random.default_rng(2), datetime(2024, 1, 1, 9)
    draws = random.integers(0, 10_000, (600, 5)).tolist()
    table = pl.DataFrame(
        {
            "a.b": [None if row < 300 else "xy"[each[0] % 2] for row, each in enumerate(draws)],
            "net price": [Decimal(each[1]) / 100 if each[1] % 9 else None for each in draws],
            "`paid`": [[True, False, False, None][each[2] % 4] for each in draws],
            "at": [start + timedelta(each[3] % 90, hours=each[3] % 7) for each in draws],
            "day": [(start + timedelta(each[4] % 50)).date() if each[4] % 11 else None for each in draws],
            "wait": [timedelta(seconds=each[4]) for each in draws],
            "void": pl.Series([None] * 600, dtype=pl.String),
            "tags": [[each[0]] for each in draws],
            "place": [{"x": each[1]} for each in draws],
            "bytes": [b"\x00"] * 600,
        }
    )
    table = numbered(table)
    zoned = table.with_columns(pl.col("at").dt.replace_time_zone("Asia/Tokyo"))
    frame = spread(spark, zoned[:300], 1).union(spread(spark, zoned[300:], 1))
    fitted, _ = assert_as_one_machine(on_spark, Detector(contamination=0.05, roles=ROW), table, frame)
    roles = {column: (role, note) for column, role, note in fitted.roles_.rows()}
    assert [roles[name][0] for name in table.columns[:4]] == ["category", "number", "category", "date"]
    assert all(roles[name][1].startswith("left out") for name in ("tags", "place", "bytes"))
    kept = pl.DataFrame(on_spark.score(fitted, frame).toArrow()).drop(ADDED).sort("row")
    assert_frame_equal(kept, pl.DataFrame(frame.toArrow()).sort("row"))


def test_unused_columns_are_never_computed_and_scoring_is_lazy(spark, on_spark, wards):
    frame = spread(spark, wards).selectExpr(
        "*", "string(raise_error(sex)) as secret", "array(string(raise_error(ward))) as tags"
    )
    fitted = on_spark.fit(Detector(roles=ROW | {"secret": "ignore"}), frame)
    assert collected(on_spark.score(fitted, frame))["outlier_score"].arg_max() == 0
    on_spark.score(fitted, frame.filter("raise_error(sex) is null"))


def test_columns_named_like_the_output_or_each_other_are_kept(spark, on_spark, wards):
    names = ["outlier_score", "outlier_score_input", "IS_OUTLIER", "twin", "twin"]
    frame = spark.createDataFrame(
        [("m", "maternity", 2.5, 1, 2)], "a string, b string, c double, d int, e int"
    )
    local = Detector().fit(wards.drop("row").rename(dict(zip(wards.columns[:3], names, strict=False))))
    scored = on_spark.score(local, frame.toDF(*names))
    assert scored.columns == ["outlier_score_input_input", names[1], "IS_OUTLIER_input", *names[3:], *ADDED]
    row = scored.first()
    assert row[:5] == ("m", "maternity", 2.5, 1, 2) and row.is_outlier == 1


def test_model_files_go_both_ways(spark, on_spark, wards, tmp_path):
    frame, local = spread(spark, wards), Detector(roles=ROW).fit(wards)
    on_spark.fit(Detector(roles=ROW), frame).save(tmp_path / "spark.oddwalk")
    np.testing.assert_array_equal(
        load(tmp_path / "spark.oddwalk").outlier_score(wards), local.outlier_score(wards)
    )
    local.save(tmp_path / "laptop.oddwalk")
    loaded = load(tmp_path / "laptop.oddwalk")
    assert_scored_as(local, wards, on_spark.score(loaded, frame))
    assert on_spark.score(loaded, frame.filter("row < 0")).collect() == []


@pytest.mark.filterwarnings("ignore:Equal scores")
def test_pipeline_fits_saves_and_loads(spark, on_spark, wards, tmp_path):
    from pyspark.ml import Pipeline, PipelineModel
    from pyspark.ml.feature import SQLTransformer

    frame = spread(spark, wards)
    stage = on_spark.SparkDetector(method="cbrw", roles=ROW, walk={"alpha": 0.8})
    Pipeline(stages=[SQLTransformer(statement="select * from __THIS__ where row < 1500"), stage]).save(
        str(tmp_path / "pipeline")
    )
    pipeline = Pipeline.load(str(tmp_path / "pipeline"))
    pipeline.fit(frame, {pipeline.getStages()[1].contamination: 0.1}).save(str(tmp_path / "fitted"))
    local = CBRW(alpha=0.8, contamination=0.1, roles=ROW).fit(wards[:1500])
    assert_scored_as(local, wards[:1500], PipelineModel.load(str(tmp_path / "fitted")).transform(frame))


@pytest.mark.parametrize("method", ["auto", "sdrw"])
@pytest.mark.filterwarnings("ignore:.*format 1")
def test_pipelines_saved_by_the_first_release_score_the_same(spark, method):
    from pyspark.ml import Pipeline, PipelineModel

    rows = numbered(pl.read_csv(RELEASED / "v1-scores.csv"))
    pipeline = PipelineModel.load(str(RELEASED / "v1-spark" / method))
    found = collected(pipeline.transform(spread(spark, rows)))["outlier_score"]
    recorded = pl.read_csv(RELEASED / "v1-stored.csv")[f"spark-{method}"]
    if method == "auto":  # A Detector of format 1 scores with today's evidence.
        assert spearmanr(found, recorded).statistic > 0.98
    else:
        np.testing.assert_allclose(found, recorded, rtol=1e-9)
    (stage,) = Pipeline.load(str(RELEASED / "v1-spark" / "unfitted")).getStages()
    assert (stage.getOrDefault("method"), stage.getOrDefault("contamination")) == ("sdrw", 0.05)


@pytest.mark.filterwarnings("ignore:.*format 1")
def test_a_pipeline_of_format_2_ranks_the_same(spark):
    from pyspark.ml import PipelineModel

    recorded, pipeline = (
        pl.read_csv(RELEASED / "v2-stored.csv"),
        PipelineModel.load(str(RELEASED / "v2-spark")),
    )
    found = collected(pipeline.transform(spread(spark, numbered(recorded))))["outlier_score"]
    threshold = pipeline.stages[0].detector.threshold_
    assert spearmanr(threshold - found, recorded["taught"]).statistic > 0.98
    assert len(pipeline.stages[0].detector.model_.verdicts) == 4


@pytest.mark.parametrize("version", [3, 4])
def test_a_pipeline_from_format_3_scores_the_same(spark, version):
    from pyspark.ml import PipelineModel

    recorded = pl.read_csv(RELEASED / f"v{version}-stored.csv")
    pipeline = PipelineModel.load(str(RELEASED / f"v{version}-spark"))
    found = collected(pipeline.transform(spread(spark, numbered(recorded))))["outlier_score"]
    threshold = pipeline.stages[0].detector.threshold_
    np.testing.assert_allclose(threshold - found, recorded["taught"], rtol=1e-6, atol=1e-9)


def test_an_empty_identifier_counts_as_on_one_machine(spark, on_spark, wards):
    names = pl.Series([f"p{row}" for row in range(len(wards))]).scatter([5, 6, 7], [None, " ", "N/A"])
    table = wards.with_columns(patient=names)
    _, found = assert_as_one_machine(on_spark, Detector(roles=ROW), table, spread(spark, table))
    assert found["outlier_reason"][5:8].str.starts_with("patient is empty").all()


def test_later_passes_send_no_identifier_and_a_task_keeps_to_its_core(spark, wards):
    from oddwalk.spark.source import SparkSource

    def measure(batch):
        from oddwalk.parallel import WORKERS

        return {(*batch.names, *batch.cells["name"].unique().to_pylist(), WORKERS, pl.thread_pool_size())}

    source = SparkSource(spread(spark, wards.with_columns(name=pl.format("p{}", "row"))), set())
    assert source.only(["sex"], ["name"]).fold("", measure, set.union) == {("sex", "name", "x", 1, 1)}


def test_a_stream_is_scored_but_not_fitted(spark, on_spark, wards, tmp_path):
    wards.write_parquet(tmp_path / "wards.parquet")
    stream = spark.readStream.schema(spread(spark, wards).schema).parquet(str(tmp_path))
    with pytest.raises(OddwalkError, match="stream cannot be fitted"):
        on_spark.fit(Detector(), stream)
    local = Detector(roles=ROW).fit(wards)
    writer = on_spark.score(local, stream).writeStream.format("memory").queryName("scored")
    writer.trigger(availableNow=True).start().awaitTermination()
    assert_scored_as(local, wards, spark.table("scored"))


def test_fold_sees_each_row_once(spark):
    from oddwalk.spark.source import SparkSource

    source = SparkSource(spark.range(1000, numPartitions=11), ())
    assert source.fold("", lambda batch: sum(batch.cells["id"].to_pylist()), add) == 499_500


def test_bad_input(spark, on_spark, wards):
    frame, fitted = spread(spark, wards, 1), Detector(roles=ROW).fit(wards)
    fit, score, stage = on_spark.fit, on_spark.score, on_spark.SparkDetector
    for message, attempt in {
        "Expected a Spark DataFrame": lambda: fit(Detector(), wards),
        "Expected a detector": lambda: fit(frame, Detector()),
        "not fitted": lambda: score(Detector(), frame),
        "lacks 'ward'": lambda: score(fitted, frame.drop("ward")),
        "'sex' are nested": lambda: score(fitted, frame.selectExpr("array(sex) as sex", "ward", "stay")),
        "no rows": lambda: fit(Detector(), frame.filter("row < 0")),
        "The table has no rows": lambda: fit(Detector(), frame.limit(0)),
        "No column is left": lambda: fit(Detector(), frame.selectExpr("array(sex)")),
        "Did you mean 'ward'": lambda: fit(Detector(roles={"wards": "ignore"}), frame),
        "^A cell in column 'x'": lambda: fit(Detector(), spark.sql("select repeat('x', 1000001) as x")),
        "not a method": lambda: stage(method="forest").fit(frame),
        "has no 'alpha'": lambda: stage(walk={"alpha": 0.5}).fit(frame),
    }.items():
        with pytest.raises(OddwalkError, match=message):
            attempt()


def test_pyspark_is_asked_for_and_java_is_not(on_spark):
    def after(setup):
        return subprocess.run([sys.executable, "-c", f"{setup}; import oddwalk.spark"], capture_output=True)

    assert b"pip install '.[spark]'" in after("import sys; sys.modules['pyspark'] = None").stderr
    assert after("import os; os.environ['PATH'] = ''; os.environ.pop('JAVA_HOME', None)").returncode == 0


def test_the_sessions_zone_goes_with_the_model(spark, on_spark, tmp_path):
    frame = spark.range(0, 600, 1, 1).selectExpr(
        "id as row",
        "string(id % 3) as kind",
        "make_timestamp(2024, 3, int(1 + id % 28), int(9 + id % 8), 0, 0) as at",
    )
    fitted = on_spark.fit(Detector(roles=ROW), frame)
    wanted = collected(on_spark.score(fitted, frame))["outlier_score"]
    fitted.save(tmp_path / "m")
    frame.write.parquet(str(tmp_path / "rows"))
    from_the_cli = pl.read_csv(
        run("score", tmp_path / "rows", "--model", tmp_path / "m", "-o", "-").out.encode()
    )
    np.testing.assert_array_equal(from_the_cli["outlier_score"], wanted)
    spark.conf.set("spark.sql.session.timeZone", "-03:30")
    try:
        elsewhere = collected(on_spark.score(fitted, spark.read.parquet(str(tmp_path / "rows"))))
    finally:
        spark.conf.set("spark.sql.session.timeZone", CLUSTER["spark.sql.session.timeZone"])
    np.testing.assert_array_equal(elsewhere["outlier_score"], wanted)


def test_example_runs_under_spark_submit(on_spark, wards, tmp_path):
    wards.write_parquet(tmp_path / "wards.parquet")
    job = Path(__file__).parents[2] / "examples" / "spark_job.py"
    options = [f"--conf={key}={value}" for key, value in (CLUSTER | {"spark.master": "local[1]"}).items()]
    subprocess.run(
        [Path(sys.executable).with_name("spark-submit"), *options, job, "wards.parquet", "flagged", "model"],
        cwd=tmp_path,
        env=os.environ | {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"},
        check=True,
    )
    flagged = pl.read_parquet(tmp_path / "flagged" / "*.parquet")["row"].sort().to_list()
    assert 0 in flagged and flagged == np.flatnonzero(load(tmp_path / "model").predict(wards) == -1).tolist()


def test_a_taught_model_scores_as_on_one_machine(spark, on_spark, wards):
    taught = Detector(roles=ROW).fit(wards).learn(wards[:2], [0, 1])
    scored = on_spark.score(taught, spread(spark, wards))
    assert_scored_as(taught, wards, scored)
    assert collected(scored)["is_outlier"][:2].to_list() == [0, 1]


def test_rules_give_the_suspects_of_a_frame_and_of_the_oracle(spark, on_spark, tmp_path):
    (rules, document), table = saved_rules(tmp_path / "rules.toml"), spoilt_month(1)
    found = on_spark.check(rules, spark.createDataFrame(table.to_arrow()))
    lines = pl.from_arrow(found.toArrow())
    assert Counter(lines.drop("row").rows()) == Counter(check(table, rules=rules).drop("row").rows())
    oracle = naive_rules.broken(document, table.to_dicts())
    assert set(lines["key", "column", "rule"].rows()) == {
        (table["order_id"][row], *rest) for row, *rest in oracle
    }


def test_rules_shuffle_only_to_compare_rows_and_see_columns_and_blanks(spark, on_spark):
    trusted = pl.DataFrame({"plan": ["basic", "plus"] * 200, "note": [None, *"xxxxxxxxx"] * 40})
    rules, batch = learn_rules(trusted), trusted.with_columns(note=pl.lit(None, pl.String), extra=1)
    lines = on_spark.check(rules, spark.createDataFrame(batch.to_arrow())).select("column", "kind").collect()
    assert sorted(map(tuple, lines)) == [("extra", "column"), ("note", "missing")]
    of_rows = learn_rules(trusted.drop("note"))
    of_rows.rules = [rule for rule in of_rows.rules if not isinstance(rule, OnCounts)]
    alone = on_spark.check(of_rows, spark.createDataFrame(trusted.drop("note").to_arrow()))
    assert "Exchange" not in alone._jdf.queryExecution().executedPlan().toString()


def test_a_whole_batch_is_judged_as_a_frame_is(spark, on_spark):
    rules, usual = learn_rules(*(clean_orders(600, month) for month in (1, 2))), clean_orders(600, 2)
    spoilt = usual.filter(pl.col("region") != "South").with_columns(pl.col("weight_kg") / 100, quantity=1)
    for table, partial in ((usual, False), (pl.concat([spoilt[:100]] * 2), False), (usual, True)):
        frame = spark.createDataFrame(table.to_arrow()).repartition(3)
        found = on_spark.check(rules, frame, partial=partial).filter("kind in ('batch', 'delivery')")
        wanted = check(table, rules=rules, partial=partial).filter(pl.col("row").is_null())
        assert sorted(map(tuple, found.select("rule", "evidence").collect())) == sorted(
            wanted["rule", "evidence"].rows()
        )
        assert wanted.is_empty() == partial


def test_conditions_and_date_orders_are_settled_by_all_partitions(spark, on_spark, tmp_path):
    table = pl.DataFrame(
        {
            "id": [f"R{at}" for at in range(8)],
            "sent": ["9", "10"] * 4,
            "ordered": ["10", "9"] * 3 + ["10", "10"],
            "day": ["01/02/2024"] * 6 + ["01/25/2024", "02/01/2024"],
        }
    )
    (tmp_path / "r.toml").write_text(
        'key = "id"\n[columns]\nid = "identifier"\nsent = "category"\nordered = "category"\nday = "date"\n'
        '[[rule]]\nname = "sent"\nsql = "sent <= ordered"\n[[rule]]\nname = "day"\nsql = "day < \'2024-02-01\'"\n'
    )
    frame = spark.createDataFrame(table.to_arrow()).repartition(3)
    found = on_spark.check(load_rules(tmp_path / "r.toml"), frame).select("rule", "key").collect()
    assert sorted(map(tuple, found)) == [("day", "R7"), ("sent", "R1"), ("sent", "R3"), ("sent", "R5")]


def test_a_link_is_a_join(spark, on_spark):
    customers, orders = linked_tables.shop()
    orders = orders.with_columns(pl.col("customer_id").cast(pl.String))
    orders[7, "customer_id"] = "; ".join(orders["customer_id"][:2])
    with pytest.warns(UserWarning, match="trusted"):
        rules = learn_rules(orders, parents={"customers": customers})
    customers = customers.with_columns(pl.col("customer_id").cast(pl.Float64))
    wanted = check(orders, rules=rules, parents={"customers": customers}).filter(kind="link")
    frame, parent = (spark.createDataFrame(each.to_arrow()) for each in (orders, customers))
    found = on_spark.check(rules, frame, parents={"customers": parent}).filter("kind = 'link'")
    shown = "key", "column", "value", "evidence"
    assert (
        sorted(map(tuple, found.select(*shown).collect())) == sorted(wanted[shown].rows())
        and wanted.height == 4
    )
    with pytest.raises(OddwalkError, match="'customers', which was not given"):
        on_spark.check(rules, frame)


def test_a_link_compares_instants_and_ignores_a_space_after_each_comma(spark, on_spark, tmp_path):
    (tmp_path / "r.toml").write_text(
        '[columns]\nid = "identifier"\nplaced = "date"\n[[rule]]\nname = "later"\ncolumns = ["id"]\n'
        'parent = "customers"\nparent_columns = ["id"]\nnot_before = { placed = "signed_up" }\n'
    )
    orders = [(" 1", "2024-01-01T08:00:00-05:00"), (" 2", "2024-01-01T19:00:00+09:00")]
    customers = spark.createDataFrame([(id, "2024-01-01T12:00:00Z") for id in (1, 2)], ["id", "signed_up"])
    frame, rules = spark.createDataFrame(orders, ["id", "placed"]), load_rules(tmp_path / "r.toml")
    found = on_spark.check(rules, frame, parents={"customers": customers})
    assert [line.value for line in found.collect()] == [orders[1][1]]
