"""What changes with a table's size is the work, never the result."""

import os
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from memory import SCORE
from synthetic import export

pytestmark = pytest.mark.subprocess
PROGRAM = "import atexit, sys; atexit.register(lambda: print('\\n', *sys.modules)); " + SCORE


def cli(*args, **environment):
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM, *args],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        check=True,
    )
    return {"numba", "llvmlite"} & set(done.stdout.splitlines()[-1].split()), done.stderr


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """Synthetic, of several batches, with a few wrong cells."""
    path, table = tmp_path_factory.mktemp("large") / "large.csv", export(300_000, np.random.default_rng(0))
    table = table.cast(pl.String)
    table[7, "amount0"], table[150_000, "amount1"], table[299_999, "id"] = "9000000", "n.d", "order-5"
    table.write_csv(path)
    return path


@pytest.mark.parametrize("command", ["score", "check"])
def test_an_everyday_table_loads_no_kernels(command, tmp_path):
    export(50_000, np.random.default_rng(0)).write_csv(tmp_path / "table.csv")
    assert cli(command, tmp_path / "table.csv")[0] == set()


@pytest.mark.parametrize("command", ["score", "check"])
def test_compiling_is_announced_once(command, large, tmp_path):
    runs = [cli(command, large, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)]
    found = [("numba" in loaded, said.count("happens once")) for loaded, said in runs]
    assert found == [(True, 1), (True, 0)]


@pytest.mark.parametrize("command", ["score", "check"])
def test_where_numba_is_turned_off_numpy_writes_the_same(command, large, tmp_path):
    assert "numba" in cli(command, large, "-o", tmp_path / "on.csv")[0]
    assert cli(command, large, "-o", tmp_path / "off.csv", NUMBA_DISABLE_JIT="1")[0] == set()
    assert (tmp_path / "on.csv").read_bytes() == (tmp_path / "off.csv").read_bytes()


@pytest.mark.parametrize("command", ["score", "check"])
def test_the_number_of_threads_changes_nothing(command, large, tmp_path):
    for threads in "12":
        cli(command, large, "-o", tmp_path / f"{threads}.csv", POLARS_MAX_THREADS=threads)
    written = (tmp_path / "1.csv").read_bytes()
    assert written == (tmp_path / "2.csv").read_bytes()
    assert b"9000000" in written


def test_ranks_are_those_of_the_scores_across_batches(large, tmp_path):
    cli("score", large, "-o", tmp_path / "out.parquet")
    scored = pl.read_parquet(tmp_path / "out.parquet")
    assert scored["outlier_rank"].equals(scored["outlier_score"].rank("min", descending=True))
    assert scored[:, :-4].equals(pl.read_csv(large, infer_schema=False))


def test_text_held_as_codes_is_written_as_it_was_read(tmp_path):
    rng = np.random.default_rng(0)
    awkward, risky = ["a,b", 'say "x"', "two\nlines", None, " "], ["=1+1", "'=1+1", "plain"]
    table = pl.DataFrame(
        {name: pl.Series(own)[rng.integers(0, len(own), 500)] for name, own in (("a", awkward), ("b", risky))}
    )
    table.write_csv(tmp_path / "in.csv")
    said = cli("score", tmp_path / "in.csv", "-o", tmp_path / "out.csv")[1]
    assert pl.read_csv(tmp_path / "out.csv")[:, :2].equals(
        table.with_columns(pl.col("b").replace("=1+1", "'=1+1"))
    )
    assert f"before {(table['b'] == '=1+1').sum()} cells" in said
