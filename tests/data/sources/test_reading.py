"""Files are read cell for cell, or refused with the cause."""

import bz2
import csv
import gzip
import io
import json
import lzma
import random
import tarfile
import zipfile
from datetime import date, datetime, time

import numpy as np
import polars as pl
import pytest
from reading import cells, notes, workbook
from scipy.io.arff import loadarff

from oddwalk.data.sources import files, spool, streams
from oddwalk.data.sources.files import FileTable, find_files
from oddwalk.errors import MAX_CELL_BYTES, MAX_COLUMNS, OddwalkError

REFUSED = {
    "test2.arff": "Line 15 has 5 values for 10 attributes",
    "test3.arff": "Line 3: 'attr0' has the unknown type 'crap'",
    "test9.arff": "Line 3: .* is relational",
    "test10.arff": "Line 3: .* is relational",
}
# What SciPy cannot read, or reads with its quotes on: the shape, and one row as the file spells it.
BEYOND_SCIPY = {
    "issue69.arff": ((4, 4), 2, ("most_frequent", '\\"most_frequent\\"', '"most_frequent"', "1.0")),
    "test7.arff": ((6, 5), 0, ("1999", "1999-01", "1999-01-31", "1999-01-31 00:01", None)),
    "test8.arff": ((6, 2), 0, ("1999-01-31 00:01 UTC", "99-01-31 00:01:08 +0430")),
    "ClassifierTest.arff": ((21, 6), -1, (None, "g", "0", "lazy", "a", "3.4")),
    "InstancesTest.arff": ((21, 6), -1, (None, "g", "0", "lazy", "a", "3.4")),
    "FilterTest.arff": ((21, 7), -1, ("humpty", "b", "0", "lazy", "a", "3.4", None)),
    "airline.arff": ((144, 2), 0, ("112", "1949-01-01")),
}


@pytest.fixture(params=[7, 64, streams.BLOCK_BYTES])
def any_blocks(request, monkeypatch):
    """Borders between blocks fall inside characters, line ends and quotes."""
    monkeypatch.setattr(streams, "BLOCK_BYTES", request.param)
    monkeypatch.setattr("oddwalk.data.sources.interface._OPENING_BYTES", 32)
    monkeypatch.setattr("oddwalk.data.sources.formats.delimited.reading.SAMPLE_ROWS", 8)


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as folder:
        for name, member in members.items():
            folder.writestr(name, member)
    return content.getvalue()


def tarred(name, member):
    content, entry = io.BytesIO(), tarfile.TarInfo(name)
    entry.size = len(member)
    with tarfile.open(fileobj=content, mode="w:gz") as archive:
        archive.addfile(entry, io.BytesIO(member))
    return content.getvalue()


def test_csv_spectrum(shared, any_blocks):
    paths = sorted((shared / "formats/csv-spectrum/csvs").iterdir())
    assert len(paths) == 11
    for path in paths:
        truth = path.parents[1] / "json" / f"{path.stem}.json"
        for source in (path, truth):
            assert FileTable([source]).whole().fill_null("").to_dicts() == json.loads(truth.read_bytes()), (
                source
            )


def test_every_public_arff_file(shared, table):
    paths = sorted((shared / "formats").rglob("*.arff"))
    assert len(paths) == 31
    for path in paths:
        if path.name in REFUSED:
            with pytest.raises(OddwalkError, match=REFUSED[path.name]):
                FileTable([path]).whole()
            continue
        frame = FileTable([path]).whole()
        lines = path.read_text().lower().partition("@data")[2].splitlines()
        rows = [line for line in lines if line.strip() and not line.lstrip().startswith("%")]
        assert frame.height == len(rows), path
        if path.name in BEYOND_SCIPY:
            shape, index, row = BEYOND_SCIPY[path.name]
            assert (frame.shape, frame.row(index)) == (shape, row), path
        elif path.parent.name == "mulan-sparse":
            dense = np.zeros(frame.shape)
            for index, line in enumerate(rows):
                for position, value in map(str.split, line.strip("{} ").split(",")):
                    dense[index, int(position)] = value
            assert (frame.cast(pl.String).cast(pl.Float64).to_numpy() == dense).all(), path
        elif path.name == "ReutersCorn-test.arff":
            assert frame[0, 0].startswith("ASIAN EXPORTERS") and "between the\nU.S." in frame[0, 0]
            assert frame[:, 1].to_list() == [line.strip()[-1] for line in rows]
        else:
            assert_same_as_scipy(frame, path)


def assert_same_as_scipy(frame, path):
    # SciPy keeps the space after a comma as part of a nominal value.
    truth, _ = loadarff(io.StringIO(path.read_text().replace(", ", ",")))
    assert frame.columns == [name.strip("'") for name in truth.dtype.names], path
    for read, name in zip(frame, truth.dtype.names, strict=True):
        if truth[name].dtype.kind == "f":
            np.testing.assert_array_equal(read.cast(pl.Float64), truth[name], str(path))
        else:
            assert read.cast(pl.String).fill_null("?").to_list() == truth[name].astype(str).tolist(), path


@pytest.mark.parametrize("seed", range(12))
def test_what_the_csv_module_writes_is_read_back(table, any_blocks, seed):
    draw = random.Random(seed)
    pieces = ["a", "é", "猫", "007", "NA", " ", '"', ",", ";", "\t", "\n", "\r\n", "'", "#", "\ufeff"]
    pieces = pieces[: 5 if seed < 3 else None]
    rows = [
        [str(row), *("".join(draw.choices(pieces, k=draw.randrange(4))) for _ in "ab")] for row in range(60)
    ]
    text = io.StringIO()
    style = {"delimiter": ",;\t|"[seed % 4], "quoting": csv.QUOTE_ALL if seed % 5 == 4 else csv.QUOTE_MINIMAL}
    csv.writer(text, **style).writerows([["n", "a", "b"], *rows])
    content = text.getvalue().encode(["utf-8", "utf-8-sig", "utf-16"][seed % 3])
    assert cells(table(content))[1:] == [[cell or None for cell in row] for row in rows]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ("x,y,z,w", "has 4 fields where the header has 3"),
        ("x,y,z,", "has 4 fields"),
        ("x,y,z,\nx,y", "has 4 fields"),
        ('x,"y,z', "opens a quote"),
        ('x,"y"y,z', "opens a quote"),
    ],
)
def test_a_broken_row_is_reported_with_its_line(table, any_blocks, end, bad, cause):
    text = "Title\n\na,b,c\n" + '1,"two\nlines",3\n' + "1,2,3\n\n" * 10 + f"{bad}\n" + "4,5,6\n" * 20
    with pytest.raises(OddwalkError, match=f"table.csv: Line 26 {cause}"):
        table(text.replace("\n", end)).whole()


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(("short", "padded"), [("x,y", ["x", "y", None]), ('"x,y",z', ["x,y", "z", None])])
def test_a_short_row_is_padded_and_reported_with_its_line(table, any_blocks, end, short, padded):
    text = "Title\n\na,b,c\n" + '1,"two\nlines",3\n' + "1,2,3\n\n" * 10 + f"{short}\n" + "4,5,6\n" * 20
    read = table(text.replace("\n", end))
    assert cells(read)[12] == padded and "1 short row with missing values, on line 26." in notes(read)
    # The two faults cancel in a count of separators.
    with pytest.raises(OddwalkError, match="Line 27 has 4 fields"):
        table(text.replace(f"{short}\n", f"{short}\nx,y,z,\n").replace("\n", end)).whole()


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("a,b\n007,NA\nNone,null", [["a", "b"], ["007", "NA"], ["None", "null"]]),
        ('a,b\n5" pipe,x\n', [["a", "b"], ['5" pipe', "x"]]),
        ('a, b\nx, "y, z" \n', [["a", "b"], ["x", "y, z"]]),
        ("sep=;\na;b\n1,2;3,4\n", [["a", "b"], ["1,2", "3,4"]]),
        ('a\nx\n""\n\ny\n', [["a"], ["x"], [None], ["y"]]),
        ("a,b\n1,2\n,\n \n3,4\n\n\n\x1a", [["a", "b"], ["1", "2"], ["3", "4"]]),
        ("a,b\n1,2,\n3,4,\n", [["a", "b", "column_3"], ["1", "2", None], ["3", "4", None]]),
        ("a,a,,a_2\n1,2,3,4\n", [["a", "a_3", "column_3", "a_2"], ["1", "2", "3", "4"]]),
        ("Sales,,\n,,\na,b,c\nx,y,z\n", [["a", "b", "c"], ["x", "y", "z"]]),
        ("a,b\n", [["a", "b"]]),
    ],
)
def test_odd_but_readable_text(table, any_blocks, text, truth):
    assert cells(table(text)) == truth


def test_flags_settle_header_and_separator(table):
    assert cells(table("1,2\n3,4\n", header_row=0)) == [["column_1", "column_2"], ["1", "2"], ["3", "4"]]
    assert "--header-row 0" in notes(table("1,2\n3,4\n"))
    assert cells(table("x,y\na,b\n1,2\n", header_row=2)) == [["a", "b"], ["1", "2"]]
    for flag, separator in [("§", "§"), (" ", " "), ("tab", "\t"), ("\\t", "\t")]:
        assert cells(table('a_b\n"1"_2\n'.replace("_", separator), separator=flag)) == [
            ["a", "b"],
            ["1", "2"],
        ]


@pytest.mark.parametrize(
    ("encoding", "word"),
    [("cp1252", "café"), ("cp1251", "Москва столица России"), ("utf-16-be", "café"), ("utf-32", "猫")],
)
def test_encodings_are_found(table, encoding, word):
    found = table(("a,b\n" + f"x,{word}\n" * 9).encode(encoding))
    assert cells(found)[-1] == ["x", word]
    assert ("--encoding" in notes(found)) == encoding.startswith("cp")


@pytest.mark.parametrize("padding", range(7))
def test_a_late_accent_is_found_wherever_the_block_ends(table, any_blocks, padding):
    text = "a,b\n" + "x,y\n" * 40 + "x" * padding + "é,y\nx,y\n"
    assert cells(table(text.encode("cp1252")))[-2] == ["x" * padding + "é", "y"]


def test_a_stray_byte_does_not_turn_utf8_into_a_code_page(table):
    with pytest.raises(OddwalkError, match="Line 2 is not valid UTF-8"):
        table(b"a,b\n\xe9,1\n" + "é,2\n".encode() * 3)


def test_a_named_encoding_is_used(table, any_blocks):
    assert cells(table("a,b\nŁódź,x\n".encode("cp1250"), encoding="cp1250"))[1] == ["Łódź", "x"]


@pytest.mark.parametrize("kind", ["csv", "jsonl", "parquet", "xlsx", "arff"])
def test_every_format_in_every_wrapping_and_under_no_name(table, kind):
    parquet = io.BytesIO()
    pl.DataFrame({"a": ["x"], "b": ["007"]}).write_parquet(parquet)
    content = {
        "csv": b"a,b\nx,007\n",
        "jsonl": b'{"a": "x", "b": "007"}\n',
        "parquet": parquet.getvalue(),
        "xlsx": workbook(one=[["a", "b"], ["x", "007"]]),
        "arff": b"% note\n@relation r\n@attribute a {x}\n@attribute b string\n@data\nx,007\n",
    }[kind]
    name = f"t[1].{kind}"
    for wrapped, path in [
        (content, name),
        (content, "input"),
        (gzip.compress(content), f"{name}.gz"),
        (lzma.compress(content), f"{name}.xz"),
        (bz2.compress(content, 1), f"{name}.bz2"),
        (zipped({f"folder/{name}": content, f"__MACOSX/._{name}": b"\0"}), "t.zip"),
        (tarred(name, content), "t.tar.gz"),
    ]:
        assert cells(table(wrapped, path)) == [["a", "b"], ["x", "007"]], path


ARFF = "@relation r\n@attribute a {x,X}\n@attribute b numeric\n@data\n" + "x,1\n" * 20


@pytest.mark.parametrize(
    ("name", "content", "options", "cause"),
    [
        ("t.csv", " \n", {}, "is empty"),
        ("t.csv", bytes(range(256)) * 4, {}, "not text"),
        ("t.csv", '"a,b\n1,2\n', {}, "Line 1 opens a quote"),
        ("t.csv", "a,b\né,1\n".encode() + b"\xe9,2\n", {}, "Line 3 is not valid UTF-8.*--encoding"),
        ("t.csv", b"a,b\n\xe9,2\n", {"encoding": "utf-8"}, "Line 2 is not valid utf-8"),
        ("t.csv", "a,b\n", {"encoding": "klingon"}, "--encoding klingon is unknown"),
        ("t.csv", "a,b\n", {"separator": "||"}, "one character"),
        ("t.csv", "a,b\n", {"header_row": 5}, "--header-row"),
        ("t.csv", "a,b\n", {"sheet": "one"}, "not a workbook"),
        ("t.gz", gzip.compress(b"a,b\n1,2\n" * 99)[:-9], {}, "cut short"),
        ("t.zip", zipped({"a.csv": "a", "b.csv": "b"}), {}, "holds 2 files"),
        ("t.parquet", "a,b\n", {}, "cannot be read"),
        ("t.xlsx", "a,b\n", {}, "workbook cannot be read"),
        ("t.xlsx", workbook(one=[]), {}, "has no table"),
        ("t.xlsx", workbook(one=[["a"]]), {"sheet": "two"}, "no sheet 'two'.*'one'"),
        ("t.jsonl", '{"a": 1}\n' * 20 + '\n{"a": \n', {}, "Line 22 is not a JSON object"),
        ("t.jsonl", '{"a": 1}\n' * 20 + "3\n", {}, "Line 21 is not a JSON object"),
        ("t.json", "[1, 2]", {}, "one object for each row"),
        ("t.arff", ARFF.replace("@data", ""), {}, "no @data"),
        ("t.arff", ARFF + "y,1\n", {}, "Line 25: 'y' is not among the values"),
        ("t.arff", ARFF + "x\n", {}, "Line 25 has 1 value for 2"),
        ("t.arff", ARFF + "'x,1\n", {}, "Line 25 has an open quote"),
        ("t.arff", ARFF + "{2 1}\n", {}, "Line 25 names attribute 2"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(table, any_blocks, name, content, options, cause):
    with pytest.raises(OddwalkError, match=cause):
        table(content, name, **options).whole()


def test_limits(table, monkeypatch):
    assert table("a,b\nx," + "y" * MAX_CELL_BYTES).whole().height == 1
    with pytest.raises(OddwalkError, match="1,000,000 bytes"):
        table("a,b\nx," + "y" * (MAX_CELL_BYTES + 1)).whole()
    with pytest.raises(OddwalkError, match=r"Line 3 .* quote"):
        table('a,b\n1,2\nx,"' + "y\n" * MAX_CELL_BYTES).whole()
    names = [f"c{number}" for number in range(MAX_COLUMNS + 1)]
    for wide in (",".join(names), json.dumps(dict.fromkeys(names, 1))):
        with pytest.raises(OddwalkError, match="5,001 columns and the limit is 5,000"):
            table(wide)
    monkeypatch.setattr(streams, "BLOCK_BYTES", 1000)
    monkeypatch.setattr(streams, "LONGEST_RECORD", 5000)
    with pytest.raises(OddwalkError, match="A line is over 5,000 bytes"):
        table(gzip.compress(b"x" * 100_000))


def test_arff_rows_of_every_kind(table, any_blocks):
    read = table(ARFF + "% note\n'X', 2 % note\n{1 3}\n{}\n?,?\nx,4,{0.5}\n", "t.arff")
    assert cells(read)[21:] == [["X", "2"], ["x", "3"], ["x", "0"], [None, None], ["x", "4"]]
    assert read.schema["a"] == pl.Enum(["x", "X"])
    dated = "@relation r\n@attribute d date MM/dd/yyyy\n@data\n01/02/2024\n"
    assert cells(table(dated, "t.arff"))[1] == [datetime(2024, 1, 2)]


def test_json_keys_may_come_late_and_change_kind(table, any_blocks):
    rows = [{"a": 1, "b": 1, "c": 1}] * 9 + [{"a": 1.5, "b": "x", "c": True, "d": [1]}, {"a": float("inf")}]
    assert cells(table("\n\n".join(map(json.dumps, rows)), "t.jsonl")) == [
        ["a", "b", "c", "d"],
        *[[1, "1", "1", None]] * 9,
        [1.5, "x", "true", [1]],
        [float("inf"), None, None, None],
    ]


def test_sheet_cells_are_as_shown(table):
    rows = [
        ["code", "count", "gaps", "mixed", "day", "when", "clock"],
        ["007", 1, 1.5, True, date(2024, 1, 2), datetime(2024, 1, 2, 3, 4), time(9, 30)],
        ["NA", 2, "NA", 2, date(2024, 1, 3), datetime(2024, 1, 3), time(10, 0)],
    ]
    read = table(
        workbook(empty=[], about=[["Read"], ["me"]], data=[["Title"], [], rows[0], rows[1], [], rows[2]]),
        "t.xlsx",
    )
    rows[1][2:4], rows[2][2:4] = ["1.5", "true"], ["NA", "2"]
    assert cells(read) == rows
    assert all(words in notes(read) for words in ("sheet 'data'", "row 3 as the header", "1 blank row"))


def test_totals_and_repeated_headers_are_kept_and_noted(table, any_blocks):
    text = "shop,sales\n" + "north,1\n" * 30
    read = table(text + "shop,sales\nGrand Total,30\n\n")
    assert read.whole().height == 32
    assert "(32, 'Grand Total') looks like totals" in notes(read) and "header comes again" in notes(read)
    assert "looks like totals" in notes(table(workbook(one=[["a", "b"], ["x", 1], ["Total:", 1]]), "t.xlsx"))
    assert not notes(table(text + "Totally Toys,2\n")) + notes(table(text + "total,1\ntotal,2\n"))


def test_a_row_of_units_is_kept_and_noted(table):
    assert "looks like units" in notes(table("shop,sales\n,kg\nnorth,1\n"))
    assert not notes(table("shop,sales\nsouth,none\nnorth,1\n")) + notes(table("a,b\nNA,NA\n1,2\n"))


def test_several_files_are_one_table(tmp_path):
    (tmp_path / "1.csv").write_text("a;b\nx;007\n")
    (tmp_path / "2.jsonl").write_text('{"b": 7, "a": "y"}\n')
    (tmp_path / "3.arff").write_text(ARFF[:-76])
    (tmp_path / "4.arff").write_text(ARFF[:-76].replace("x", "z"))
    paths = find_files([f"{tmp_path}/*", f"{tmp_path}/1.csv"])
    assert cells(FileTable(paths)) == [["a", "b"], ["x", "007"], ["y", "7"], ["x", "1"], ["z", "1"]]
    assert FileTable(paths[2:]).schema["a"] == pl.Enum(["x", "X", "z"])
    (tmp_path / "5.csv").write_text("a,c\n1,2\n")
    with pytest.raises(OddwalkError, match="differ in columns: 'b', 'c'"):
        FileTable(find_files([f"{tmp_path}/*"]))
    for pattern, cause in [(f"{tmp_path}/*.tsv", "No such file"), (str(tmp_path), "is a folder")]:
        with pytest.raises(OddwalkError, match=cause):
            find_files([pattern])


def test_a_table_too_large_to_hold_is_read_again(table, any_blocks, monkeypatch):
    monkeypatch.setattr(spool, "_LEAST_FREE_BYTES", 10**18)  # No room on disk either.
    monkeypatch.setattr(files, "MEMORY_BYTES", 100)
    read = table("a,b\n" + "x,y\n" * 50)
    assert cells(read) == cells(read) == [["a", "b"]] + [["x", "y"]] * 50
    read.paths[0].write_text("a,b\nx,y\n")
    with pytest.raises(OddwalkError, match="changed while it was being read"):
        read.whole()
    read.paths[0].write_text("a,c\n" + "x,y\n" * 50)
    with pytest.raises(OddwalkError, match="changed while it was being read"):
        read.whole()
