"""Stata, SPSS and SAS, and the formats that are only named."""

import io
import sqlite3
import sys
import zipfile

import pandas as pd
import polars as pl
import pyreadstat
import pytest
from reading import notes, scored, seen

from oddwalk.data.sources.files import FileTable
from oddwalk.errors import OddwalkError

CODES = pd.DataFrame({"drink": [9.0, 2, 2, 1, 1] * 8, "age": [*map(float, range(20, 59)), 99]})
DRINKS = {1: "Tea", 2: "Coffee", 9: "Refused"}
TWIN = pl.DataFrame({"drink": [None, "Coffee", "Coffee", "Tea", "Tea"] * 8, "age": [*range(20, 59), None]})


@pytest.mark.parametrize("compress", [False, True])
def test_spss_labels_and_declared_missing_values(tmp_path, compress):
    labels = {"drink": DRINKS, "age": {20: "20 or under", 99: "Refused"}}
    missing = {"drink": [9], "age": [{"lo": 90, "hi": 99}]}
    path = tmp_path / "t.sav"
    pyreadstat.write_sav(CODES, path, variable_value_labels=labels, missing_ranges=missing, compress=compress)
    read = FileTable([path])
    assert seen(read).rows() == TWIN.rows() and read.whole()[[0, -1]].rows() == [("Refused", 20), ("Tea", 99)]
    assert "9 cells of 'drink', 'age' as missing" in notes(read)
    assert scored(path) == pytest.approx(scored("-", stdin=TWIN.write_csv()))


@pytest.mark.parametrize("version", [8, 15])
def test_stata_labels_and_tagged_missing_values(tmp_path, version):
    pyreadstat.write_dta(
        CODES.astype(object).replace({9: "a", 99: "b"}),
        tmp_path / "t",
        version=version,
        variable_value_labels={"drink": {1: "Tea", 2: "Coffee", "a": "Refused"}},
        missing_user_values={"drink": ["a"], "age": ["b"]},
    )
    read = FileTable([tmp_path / "t"])
    assert seen(read).rows() == TWIN.rows() and read.whole()[[0, -1]].rows() == [
        ("Refused", "20"),
        ("Tea", ".b"),
    ]
    assert "9 cells of 'drink', 'age' as missing" in notes(read)


def test_tags_may_come_first(tmp_path):
    codes = pd.DataFrame({"n": [1.0, 2, 3], "why": ["a", "b", 1.0]})
    pyreadstat.write_dta(codes, tmp_path / "t", missing_user_values={"why": ["a", "b"]})
    assert FileTable([tmp_path / "t"]).whole()["why"].to_list() == [".a", ".b", "1"]


@pytest.mark.parametrize("write", [pyreadstat.write_xport, pyreadstat.write_por])
def test_transport_files(tmp_path, table, monkeypatch, write):
    write(CODES, tmp_path / "t")
    content = (tmp_path / "t").read_bytes()
    assert table(content).whole().rows() == list(CODES.itertuples(index=False, name=None))
    with pytest.raises(OddwalkError, match="cannot be read"):
        table(content[:300])
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(OddwalkError, match=r"pip install '\.\[survey\]'"):
        table(content)


def test_formats_that_are_not_read_are_named(table):
    database = sqlite3.connect(":memory:")
    database.execute("create table t (a)")
    with zipfile.ZipFile(sheet := io.BytesIO(), "w") as folder:
        folder.writestr("content.xml", "")
        folder.writestr("META-INF/manifest.xml", "")
    TWIN.write_avro(avro := io.BytesIO())
    for name, content in {
        "SQLite": database.serialize(),
        "OpenDocument": sheet.getvalue(),
        "Feather": TWIN.write_ipc(None).getvalue(),
        "Avro": avro.getvalue(),
        "HTML": TWIN.to_pandas().to_html(),
    }.items():
        with pytest.raises(OddwalkError, match=f"{name}.* not read as a table. [A-Z]"):
            table(content, "t.xls")
    database.close()
