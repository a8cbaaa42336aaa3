"""Fitting over Spark Connect, against a server on the loopback address. The table is synthetic."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from postgres_server import free_port
from support import need

from oddwalk import Detector, OddwalkError

PATIENCE = 180  # Seconds.


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    need(
        find_spec("pyspark") and find_spec("grpc") and shutil.which("java"), "Spark Connect or Java is absent"
    )
    import pyspark
    from pyspark.sql import SparkSession

    folder, port = tmp_path_factory.mktemp("connect"), free_port()
    settings = {
        "spark.master": "local[1]",
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": port,
        "spark.driver.host": "127.0.0.1",
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
        "spark.ui.enabled": "false",
        "spark.sql.shuffle.partitions": 2,
    }
    home = Path(pyspark.__file__).parent
    command = [home / "bin/spark-submit", *(f"--conf={key}={value}" for key, value in settings.items())]
    command += ["--class", "org.apache.spark.sql.connect.service.SparkConnectServer", "spark-internal"]
    own = {"SPARK_HOME": str(home), "PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
    with (
        (folder / "log").open("w") as log,
        subprocess.Popen(
            command, cwd=folder, env=os.environ | own, stdout=log, stderr=log, start_new_session=True
        ) as server,
        pytest.MonkeyPatch.context() as patch,
    ):
        try:
            deadline = time.monotonic() + PATIENCE
            while not listening(port):
                assert server.poll() is None and time.monotonic() < deadline, (folder / "log").read_text()
                time.sleep(0.3)
            patch.setenv(
                "SPARK_CONNECT_MODE_ENABLED", "1"
            )  # PySpark would leave it set for classic sessions.
            session = SparkSession.builder.remote(f"sc://127.0.0.1:{port}").create()
            yield session
            session.stop()
        finally:
            with suppress(ProcessLookupError):
                os.killpg(server.pid, signal.SIGTERM)


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_the_model_is_that_of_one_machine(spark):
    """Which test_spark.py shows a classic session's to be."""
    from oddwalk.spark import SparkDetector, fit, score

    random, rows = np.random.default_rng(0), 3000
    table = pl.DataFrame(
        {
            "id": [f"c{row}" for row in range(rows)],
            "ward": random.choice(["a", "b", "c", "rare"], rows, p=[0.5, 0.3, 0.198, 0.002]),
            "stay": random.gamma(2, 3, rows),
            "day": pl.Series(random.integers(19_000, 19_400, rows)).cast(pl.Date),
        }
    )
    frame = spark.createDataFrame(table.to_arrow()).repartition(11, "ward", "day")
    local, remote = Detector(contamination=0.02).fit(table), fit(Detector(contamination=0.02), frame)
    assert remote.threshold_ == local.threshold_
    assert_frame_equal(remote.roles_, local.roles_)
    assert_frame_equal(remote.value_scores_, local.value_scores_, check_exact=True)
    assert np.array_equal(remote.outlier_score(table), local.outlier_score(table))
    flagged = (local.predict(table) == -1).sum()
    assert score(remote, frame).filter("is_outlier = 1").count() == flagged
    assert SparkDetector().fit(frame.coalesce(1)).detector.threshold_ == Detector().fit(table).threshold_


def test_the_client_gets_a_few_parts_however_many_partitions(spark, monkeypatch):
    from oddwalk.spark import source

    def add_counting(one, other):
        added_here.append(1)  # An executor appends to its own copy.
        return one + other

    added_here = []
    monkeypatch.setattr(source, "_NODES", (4, 2))
    rows = source.SparkSource(spark.range(1000, numPartitions=13), ())
    assert rows.fold("", lambda batch: batch.height, add_counting) == 1000
    assert len(added_here) == 1


def test_bad_input_gets_its_own_error(spark):
    from oddwalk.spark import fit

    with pytest.raises(OddwalkError, match="no rows"):
        fit(Detector(), spark.range(0))
    with pytest.raises(OddwalkError, match="over the limit"):
        fit(Detector(), spark.range(4, numPartitions=2).selectExpr("repeat('x', 2000000) as long"))
