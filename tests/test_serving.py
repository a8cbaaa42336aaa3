"""Scoring under threads, after a fork, and with a damaged compiler cache."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from synthetic_tables import mixed

from oddwalk import Detector, load

FORKING = """
import multiprocessing, sys
import polars as pl
import oddwalk

table = pl.read_parquet("t.parquet")
rows, model = table.to_dicts(), oddwalk.load("m")
if sys.argv[1] == "fitted":
    model = oddwalk.Detector().fit(table)
    model.outlier_score(table)

def work(_):
    return model.outlier_score(rows).tolist(), model.outlier_reason(rows).tolist(), model.predict(rows[0]).tolist()

def refusal(call):
    try:
        eval(call)
    except oddwalk.OddwalkError as error:
        return "forked" in str(error)

with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.map_async(work, [0]).get(100) == [work(0)]
    calls = ["model.predict(table)", "model.explain(rows)", "model.roles_", "model.predict({'amount': '$5'})"]
    assert pool.map_async(refusal, calls).get(100) == [True] * 4
"""


@pytest.mark.parametrize("parent", ["fitted", "only read a file"])
@pytest.mark.skipif(sys.platform != "linux", reason="the program's own use of Polars is seen only on Linux")
@pytest.mark.subprocess
def test_a_forked_worker_scores_dicts_and_refuses_what_would_hang(parent, tmp_path):
    table = mixed(400, 0)
    table.write_parquet(tmp_path / "t.parquet")
    Detector().fit(table).save(tmp_path / "m")
    done = subprocess.run(
        [sys.executable, "-c", FORKING, parent], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def test_threads_share_a_freshly_loaded_model(tmp_path):
    table = mixed(400, 0)
    fitted = Detector().fit(table)
    fitted.save(tmp_path / "m")
    model = load(tmp_path / "m")
    with ThreadPoolExecutor(8) as pool:
        found = list(
            pool.map(lambda row: (*model.outlier_score(row), *model.outlier_reason(row)), table.to_dicts())
        )
    assert found == list(zip(fitted.outlier_score(table), fitted.outlier_reason(table), strict=True))


@pytest.mark.subprocess
def test_a_damaged_compiler_cache_is_rebuilt(tmp_path):
    def count():
        program = (
            "import numpy as np; from oddwalk import kernels; print(kernels.histogram(np.arange(6) % 3, 3))"
        )
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        assert subprocess.check_output([sys.executable, "-c", program], env=environment).strip() == b"[2 2 2]"

    count()
    for ending in ("nbc", "nbi"):  # The code, and its index.
        (cached,) = tmp_path.rglob(f"*.{ending}")
        whole = cached.read_bytes()
        for damaged in (b"", whole[:-40], whole[:200] + bytes(400) + whole[600:]):
            cached.write_bytes(damaged)
            count()
            assert len(cached.read_bytes()) > len(whole) - 40 and cached.read_bytes() != damaged
