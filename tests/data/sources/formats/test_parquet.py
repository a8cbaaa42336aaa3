"""Parquet folders, and types at the edge of what Polars reads."""

import os
import subprocess
import sys
from datetime import date, datetime
from decimal import Decimal

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from reading import cells, notes, scored
from support import run

import oddwalk
from oddwalk.data.sources.files import FileTable
from oddwalk.errors import OddwalkError

FRAME = pl.DataFrame({"ward": list("xyz") * 10, "site": ["a/b"] * 15 + ["c d"] * 10 + [None] * 5})


@pytest.fixture
def folder(tmp_path):
    root = tmp_path / "run=1" / "table"
    for name, rows in [
        ("a%2Fb", FRAME[:15]),
        ("c d", FRAME[15:25]),
        ("__HIVE_DEFAULT_PARTITION__", FRAME[25:]),
    ]:
        (root / f"site={name}").mkdir(parents=True)
        rows.drop("site").write_parquet(root / f"site={name}" / "000000_0")
    (root / "_SUCCESS").touch()
    (root / "site=c d" / ".000000_0.crc").write_bytes(b"crc")
    return root


def test_a_folder_is_a_table_with_its_partition_columns(folder):
    truth = pl.concat([FRAME[25:], FRAME[:25]])
    assert FileTable([folder]).whole().equals(truth)
    twin = pytest.approx(scored("-", stdin=truth.write_csv()))
    for names in ([folder], [folder / "*"], [folder / "*/0*"], [folder, folder / "**"]):
        assert scored(*names) == twin


def test_a_table_with_a_log_is_not_taken_for_its_files(folder):
    (folder / "_delta_log").mkdir()
    assert "Delta Lake" in run("score", folder).err


def test_a_file_named_twice_is_read_once(tmp_path):
    FRAME.write_csv(tmp_path / "jan.csv")
    (tmp_path / "link.csv").symlink_to("jan.csv")
    os.link(tmp_path / "jan.csv", tmp_path / "same.csv")
    assert len(scored(tmp_path / "jan.csv", tmp_path / "*.csv")) == FRAME.height


def test_spark_instants_keep_the_last_and_first_day(tmp_path):
    moments = [datetime(9999, 12, 31, 12), datetime(2024, 1, 1), datetime(1, 1, 1)]
    for name, part in [("1.parquet", moments[:2]), ("2.parquet", moments[1:2]), ("3.parquet", moments[2:])]:
        columns = pa.table({"to": part, "in": [{"to": moment} for moment in part]})
        pq.write_table(columns, tmp_path / name, use_deprecated_int96_timestamps=True, store_schema=False)
    truth = [moments[0], moments[1], moments[1], moments[2]]
    assert cells(FileTable([tmp_path]))[1:] == [[moment, {"to": moment}] for moment in truth]


@pytest.mark.subprocess
def test_rare_types_are_read_or_left_out_with_a_note(tmp_path):
    columns = {
        "offset": pa.array([0, 1], pa.timestamp("ms", "+05:30")),
        "period": pa.array(pd.period_range("2024-01", periods=2, freq="M")),
        "endless": pa.array([2**31 - 1, (date(2024, 1, 2) - date(1970, 1, 1)).days], pa.date32()),
        "wide": pa.array([Decimal(1)] * 2, pa.decimal256(50, 2)),
        "age": pa.array([2**62, 1], pa.duration("ms")),
        "bytes": pa.array([[b"\xff"], []]),
    }
    pq.write_table(pa.table(columns), tmp_path / "t.parquet")
    # In a process of its own, as Polars writes a panic past Python's standard error.
    command = [sys.executable, "-m", "oddwalk", "score", "t.parquet", "-o", "out.jsonl"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0 and "panic" not in result.stderr and "Left out 'wide'" in result.stderr
    written = pl.read_ndjson(tmp_path / "out.jsonl")
    assert written["offset"][0] == "1970-01-01 05:30:00+05:30"
    assert written["endless"].to_list() == ["infinity", "2024-01-02"]
    assert written["bytes"].to_list() == [["ff"], []]


def test_a_frame_that_polars_cannot_take_is_refused_by_column():
    with pytest.raises(OddwalkError, match="Column 'x'"):
        oddwalk.Detector().fit(pa.table({"x": pa.array([Decimal(1)], pa.decimal256(40, 2))}))
    with pytest.raises(OddwalkError, match="Column 'x'"):
        oddwalk.Detector().fit(pa.table({"x": pa.array([(1, 2, 3)], pa.month_day_nano_interval())}))


@pytest.mark.parametrize(
    ("one", "other", "joined"),
    [
        ((1, pl.Int32), (2**40, pl.Int64), pl.Int64),
        ((-1, pl.Int64), (2**64 - 1, pl.UInt64), pl.Int128),
        ((0.5, pl.Float32), (0.1, pl.Float64), pl.Float64),
        ((3, pl.Int32), (0.5, pl.Float64), pl.Float64),
        ((2**60 + 1, pl.Int64), (7.0, pl.Float64), pl.Int64),
        ((2**60 + 1, pl.Int64), (0.5, pl.Float64), pl.String),
        ((Decimal("1.25"), pl.Decimal(9, 2)), (Decimal("1e9"), pl.Decimal(12, 2)), pl.Decimal(12, 2)),
        ((Decimal("0.125"), pl.Decimal(4, 3)), (Decimal(999), pl.Decimal(3, 0)), pl.Decimal(6, 3)),
        ((2**60 + 1, pl.Int64), (Decimal("0.5"), pl.Decimal(2, 1)), pl.Decimal(21, 1)),
        ((Decimal("1e37"), pl.Decimal(38, 0)), (Decimal("0.25"), pl.Decimal(3, 2)), pl.String),
        (([2**60 + 1], pl.List(pl.Int64)), ([2.0], pl.List(pl.Float64)), pl.List(pl.Int64)),
    ],
    ids=str,
)
def test_parts_of_widening_types_join_unchanged(tmp_path, one, other, joined):
    for name, (value, dtype) in (("1", one), ("2", other)):
        pl.DataFrame({"v": [value, None]}, {"v": dtype}).write_parquet(tmp_path / f"{name}.parquet")
    read, values = FileTable([tmp_path]), [one[0], other[0]]
    if joined == pl.String:
        values = [format(value, "f") if isinstance(value, Decimal) else str(value) for value in values]
    assert read.schema == {"v": joined} and read.whole()["v"].drop_nulls().to_list() == values
    assert ("'v' as text" in notes(read)) == (joined == pl.String)


@pytest.mark.parametrize("dtype", [pl.Datetime, pl.Duration])
def test_parts_keep_their_nanoseconds(tmp_path, dtype):
    for unit in ("ms", "ns"):
        pl.DataFrame({"v": [7]}).cast(dtype(unit)).write_parquet(tmp_path / f"{unit}.parquet")
    assert FileTable([tmp_path]).whole()["v"].to_physical().to_list() == [7_000_000, 7]
