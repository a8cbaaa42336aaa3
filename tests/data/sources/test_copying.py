"""A copy differs from its input in the edited cells and nowhere else."""

import csv
import gzip
import io
import json
import random
import re
import zipfile
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import xlsxwriter
from reading import seen

from oddwalk.data.sources import streams
from oddwalk.data.sources.copying import check_copy_format, write_copy
from oddwalk.data.sources.escaping import escape_formulas
from oddwalk.data.sources.files import FileTable, ReadOptions
from oddwalk.errors import OddwalkError

# Encoding, byte-order mark, whether it has to be named, and a word that it can hold.
ENCODINGS = [
    ("utf-8", "", False, "猫😀"),
    ("utf-8", "\ufeff", False, "Łódź"),
    ("utf-16-le", "\ufeff", False, "😀é"),
    ("utf-16-be", "\ufeff", False, "Łódź"),
    ("utf-16-le", "", False, "café"),
    ("utf-32-be", "\ufeff", False, "猫"),
    ("cp1252", "", False, "café"),
    ("cp1251", "", True, "Москва"),
    ("cp932", "", True, "表ソ"),  # Their second bytes are a backslash.
]


def copied(table, edits, name, verbatim=False):
    """The copy's path and the notes."""
    path, notes = table.paths[0].with_name(name), []
    frame = pl.DataFrame(edits, {"row": pl.Int64, "column": pl.String, "text": pl.String}, orient="row")
    write_copy(table, frame, path, verbatim, notes.append)
    return path, " ".join(notes)


class Delimited:
    """A random file, kept as the spelling of each field so that the right copy can be spelled too."""

    def __init__(self, seed):
        self.draw = draw = random.Random(seed)
        self.encoding, self.mark, named, word = ENCODINGS[seed % len(ENCODINGS)]
        self.separator, self.quote_all = draw.choice(",;\t|"), draw.random() < 0.3
        self.options = {"encoding": self.encoding} if named else {}
        self.ends = draw.choice([["\n"], ["\r\n"], ["\r"], ["\n", "\r\n"]])
        self.words = ["ash", "oak", word, 'say "x"', f"a{self.separator}b", f"two{self.ends[0]}lines", "-5"]
        self.names, untidy = ["id", "tree", "size", "note"], draw.random() < 0.6
        self.lines = [f"sep={self.separator}"] if draw.random() < 0.2 else []
        self.lines += [f"Trees of {word}", ""] if draw.random() < 0.5 else []
        self.lines.append(self.separator.join(map(self.spelled, self.names)))
        self.rows = []
        for row in range(30):
            cells = [
                f"R{row}",
                draw.choice(self.words),
                str(draw.randrange(99)),
                draw.choice(["", *self.words]),
            ]
            self.rows.append(fields := list(map(self.spelled, cells)))
            self.lines.append(fields)
            if untidy and row > 3:
                match draw.randrange(12):
                    case 0:
                        self.lines.append(draw.choice(["", self.separator * 3, "  "]))
                    case 1:
                        self.lines.append(self.separator.join(["L1", "oak", "4", "x", "extra"]))
                    case 5:
                        self.lines.append(
                            self.separator.join(["Q1", draw.choice(['"open', '"Big" oak']), "4", "x"])
                        )
                        self.lines.append(self.separator.join(["Q2", '"no"end', "4", "x"]))
                    case 2:
                        del fields[3:]
                    case 3:
                        fields[1] = '5" pipe'
                    case 4:
                        fields[1] = f' "a{self.separator}b" '
        self.lines += ["", "Source: our own count"] if draw.random() < 0.5 else []
        self.endings = [draw.choice(self.ends) for _ in self.lines]
        self.endings[-1] = draw.choice([self.ends[0], "", self.ends[0] * 2, self.ends[0] + "\x1a"])
        self.endings[-1] = self.endings[-1].rstrip("\x1a") if "32" in self.encoding else self.endings[-1]

    def spelled(self, text, quoted=None):
        quoted = self.quote_all if quoted is None else quoted
        return (
            '"' + text.replace('"', '""') + '"' if quoted or set(text) & {*'"\r\n', self.separator} else text
        )

    def edit(self, row, position, text):
        fields = self.rows[row]
        if position < len(fields) or text:
            fields += [""] * (position + 1 - len(fields))
            old = fields[position]
            padding = " " if old.startswith(' "') and not set(text or "") & set("\r\n") else ""
            fields[position] = padding + self.spelled(text or "", old.lstrip().startswith('"')) + padding
        return row, self.names[position], text

    def content(self):
        lines = (line if isinstance(line, str) else self.separator.join(line) for line in self.lines)
        return (self.mark + "".join(map(str.__add__, lines, self.endings))).encode(self.encoding)


@pytest.mark.parametrize("seed", range(54))
def test_delimited_text_changes_only_in_the_edited_cells(table, monkeypatch, seed):
    file = Delimited(seed)
    monkeypatch.setattr(streams, "BLOCK_BYTES", file.draw.choice([1 << 20, 1 << 20, 404]))
    read = table(file.content(), skip_long_rows=True, **file.options)
    assert read.whole().height == len(file.rows)
    path, notes = copied(read, [], "same.csv")
    assert path.read_bytes() == file.content() and not notes
    places = file.draw.sample([(row, position) for row in range(30) for position in (1, 2, 3)], 12)
    edits = [file.edit(*place, file.draw.choice([None, *file.words])) for place in places]
    path, notes = copied(read, edits, "copy.csv")
    assert path.read_bytes() == file.content() and not notes


@pytest.mark.parametrize(
    ("before", "options", "edits", "after"),
    [
        (b'a\nx\n\n""\ny\n', {}, [(0, "a", None), (1, "a", "z")], b'a\n""\n\n"z"\ny\n'),
        (b"1,x\n2,y\n", {"header_row": 0}, [(0, "column_2", "z")], b"1,z\n2,y\n"),
        (b'"open\na,b\n1,x\n2,', {"header_row": 2}, [(1, "b", "z")], b'"open\na,b\n1,x\n2,z'),
        (b"a,b,c,d\n1,2,3,4\n1,2\n", {}, [(1, "d", "y"), (1, "c", "x")], b"a,b,c,d\n1,2,3,4\n1,2,x,y\n"),
        (
            b"Title\n\na,b\n1,x\n2,y\n3,x\n\nSource: p, q, r\n",
            {"keep_rows": True},
            [(0, "a", "Head"), (2, "b", "z"), (4, "a", "Source: s")],
            b"Head\n\na,b\n1,x\n2,z\n3,x\n\nSource: s\n",
        ),
        # Two spellings of one letter, of which an encoder writes the other.
        (
            b"a,b,c\nx,\xee\xf9,y\n",
            {"encoding": "cp932"},
            [(0, "a", "p"), (0, "c", "q")],
            b"a,b,c\np,\xee\xf9,q\n",
        ),
        ("a§b\n1§x\n".encode(), {"separator": "§"}, [(0, "b", "§")], 'a§b\n1§"§"\n'.encode()),
    ],
)
def test_unusual_layouts(table, before, options, edits, after):
    assert copied(table(before, **options), edits, "copy.csv")[0].read_bytes() == after


def test_a_code_page_that_shows_late_holds_for_an_early_edit(table, monkeypatch):
    monkeypatch.setattr(streams, "BLOCK_BYTES", 500)
    text = "a,b\n{},x\n" + "ash,y\n" * 300 + "café,x\n"
    read = table(text.format("ne").encode("cp1252"))
    assert copied(read, [(0, "a", "né")], "copy.csv")[0].read_bytes() == text.format("né").encode("cp1252")
    with pytest.raises(OddwalkError, match=r"Row 2 of column 'a'.*cp1252.*'Łódź'"):
        copied(read, [(1, "a", "Łódź")], "refused.csv")
    assert not read.paths[0].with_name("refused.csv").exists()


def test_a_file_of_many_blocks(table, monkeypatch):
    monkeypatch.setattr(streams, "BLOCK_BYTES", 7000)
    text = "a,b\n" + "".join(f'{row},"x\n{row}"\n' for row in range(5000))
    path, _ = copied(table(text), [(4990, "a", "y")], "copy.csv")
    assert path.read_text() == text.replace("\n4990,", "\ny,")


@pytest.mark.parametrize("separator", ",;\t")
def test_the_copy_escapes_what_other_output_does(table, separator):
    draw = random.Random(0)
    cells = ["".join(draw.choices('=+-@ \t\r\n",;.5A', k=draw.randrange(1, 5))) for _ in range(3000)]

    def spelled(cells):
        csv.writer(text := io.StringIO(), delimiter=separator).writerows(
            [["a", "b", "c"], *([1, cell, 2] for cell in cells)]
        )
        return text.getvalue().encode()

    path, _ = copied(table(spelled(cells), separator=separator, header_row=1), [], "copy.csv")
    assert path.read_bytes() == spelled(escape_formulas(pl.Series(cells))[0])


def test_only_what_could_run_is_escaped(table):
    text = '{0}=Title\n\n{0}@a;b\n{0}=1+1;-$5 USD\n"{0}@x;y";+44 20 7946 0000\nx;{1}\n1;2;{0}=long\nx;y\n'
    read = table(text.format("", "=old"), skip_long_rows=True)
    path, notes = copied(read, [(2, "b", "=new")], "copy.csv")
    assert path.read_text() == text.format("'", "'=new") and "6 cells" in notes
    path, notes = copied(read, [(2, "b", "=new")], "copy.csv", verbatim=True)
    assert path.read_text() == text.format("", "=new") and not notes


def test_the_extension_decides_whether_the_copy_is_faithful(table, capsysbinary):
    tabs, commas = b"a\tb\r\n1\tx\r\n", b"a,b\n1,x\n"
    for name, copy, content in [
        ("t.tsv", "c.csv", commas),
        ("t.txt", "c.csv", commas),
        ("t.txt", "c.tsv", tabs),
        ("t.txt", "c.txt", tabs),
        ("t.csv", "c.csv", tabs),
        ("t.tsv.gz", "c.tsv", tabs),
    ]:
        read = table(gzip.compress(tabs) if name.endswith("gz") else tabs, name)
        path, notes = copied(read, [], copy)
        check_copy_format(read, path)
        assert path.read_bytes() == content and ("lacks the separator" in notes) == (content is commas)
    with pytest.raises(OddwalkError, match="Cannot tell the format"):
        check_copy_format(read, path.with_suffix(".txt"))
    write_copy(read, pl.DataFrame({"row": [0], "column": ["b"], "text": ["y"]}), None, False, print)
    assert capsysbinary.readouterr().out == tabs.replace(b"x", b"y")


def test_bad_edits_and_a_changed_input_are_refused(table):
    read = table("a,b\n1,x\n")
    with pytest.raises(OddwalkError, match="no row 2"):
        copied(read, [(1, "a", "x")], "copy.csv")
    with pytest.raises(OddwalkError, match="no column named 'c'"):
        copied(read, [(0, "c", "x")], "copy.csv")
    read.paths[0].write_text("a,b\n0,w\n1,x\n")
    with pytest.raises(OddwalkError, match="input changed"):
        copied(read, [(0, "a", "2")], "copy.csv")


def test_several_files_are_joined_with_a_note(tmp_path):
    (tmp_path / "1.csv").write_text("a;b\n1;x\n2;y;z\n3;x\n")
    (tmp_path / "2.csv").write_text("b,a\nx,4\n")

    read = FileTable([tmp_path / "1.csv", tmp_path / "2.csv"], ReadOptions(skip_long_rows=True))
    path, notes = copied(read, [(2, "b", "y")], "copy.csv")
    assert path.read_text() == "a,b\n1,x\n3,x\n4,y\n"
    assert "joins 2 files" in notes and "1 line set aside (3)" in notes


@pytest.mark.parametrize("seed", range(12))
def test_json_changes_only_in_the_edited_values(table, monkeypatch, seed):
    draw = random.Random(seed)
    monkeypatch.setattr(streams, "BLOCK_BYTES", draw.choice([1 << 20, 404]))
    encoding, mark, *_ = ENCODINGS[seed % 4]
    array, end, gap = (
        seed % 3 == 0,
        draw.choice(["\n", "\r\n", "\n\n"]),
        draw.choice([(",", ":"), (", ", ": ")]),
    )
    rows = [
        {
            "id": row,
            " city": draw.choice(["York", 'a"},', "猫"]),
            "to": {"n": row / 2, "ok": True},
            "tags": [{}],
        }
        | {"qty": row if row else "n/a"}
        for row in range(230)
    ]
    del rows[3]["qty"]

    def content():
        texts = [
            json.dumps(row, separators=gap, ensure_ascii=False, indent=2 if array else None) for row in rows
        ]
        text = f"[{end}{(',' + end).join(texts)}]" if array else end.join(texts) + end * (seed % 2)
        return (mark + text.replace(f"{gap[1]}2.5", f"{gap[1]}2.50e0")).encode(encoding)

    name = "t.json" if array else "t.jsonl"
    read = table(content(), name)
    assert copied(read, [], f"same-{name}")[0].read_bytes() == content()
    first, second = draw.sample(range(6, 230), 2)
    edits = [
        (first, "city", "Łódź\n"),
        (first, "to.n", "7"),
        (second, "to.ok", "FALSE"),
        (second, "id", None),
    ]
    edits += [(0, "qty", "12"), (1, "qty", "few")] + [(3, "qty", "3")] * (not array)
    rows[first][" city"], rows[first]["to"]["n"], rows[second]["to"]["ok"] = "Łódź\n", 7, False
    rows[second]["id"], rows[0]["qty"], rows[1]["qty"] = None, 12, "few"
    rows[3] |= {} if array else {"qty": 3}
    path, notes = copied(read, edits, f"copy-{name}")
    assert path.read_bytes() == content() and not notes


def test_uneven_records_take_edits_in_any_format(table):
    read = table('{"a":1,"r":{"x":"p"}}\n{"a":2,"r":{"y":1}}\n{}\n{"a":4,"r":null}\n', "t.jsonl")
    edits = [(0, "r.x", "q"), (1, "r.y", "2"), (2, "r.y", "3"), (3, "r.x", None)]
    expected = [{"x": "q"}, {"y": 2}, {"y": 3}, None]
    lines = copied(read, edits, "c.jsonl")[0].read_text().splitlines()
    assert [json.loads(line)["r"] for line in lines] == expected
    path, notes = copied(read, edits, "c.csv")
    assert [
        json.loads(row[1] or "null") for row in list(csv.reader(path.read_text().splitlines()))[1:]
    ] == expected
    assert "the columns' types" in notes
    with pytest.raises(OddwalkError, match=r"Row 2 of column 'a'.*'many'"):
        copied(read, [(1, "a", "many")], "c.jsonl")


TYPED = [  # The type, a value, an edit and its value, and an edit that the type cannot hold.
    (pl.Int8, 1, " 12.0 ", 12, "300"),
    (pl.UInt64, 1, str(2**64 - 1), 2**64 - 1, "1.5"),
    (pl.Float32, 1.0, "0.5", 0.5, "1e99"),
    (pl.Decimal(5, 2), Decimal(1), "2.5", Decimal("2.50"), "2.555"),
    (pl.Boolean, True, "FALSE", False, "maybe"),
    (pl.Date, date(2024, 1, 1), "2024-02-03 00:00:00", date(2024, 2, 3), "2024-02-03 10:00"),
    (
        pl.Datetime("ms"),
        datetime(2024, 1, 1),
        "1960-02-03T04:05:06.5",
        datetime(1960, 2, 3, 4, 5, 6, 500_000),
        "3/2/24",
    ),
    (
        pl.Datetime("us", "Europe/Paris"),
        datetime(2024, 1, 1, tzinfo=UTC),
        "2024-07-01 12:00",
        datetime(2024, 7, 1, 10, tzinfo=UTC),
        "noon",
    ),
    (pl.Time, time(1), "9:30", time(9, 30), "25:00"),
    (pl.Duration("us"), timedelta(1), "30:15", timedelta(hours=30, minutes=15), "sick"),
    (pl.Duration("ms"), timedelta(1), "-P1DT2.5S", -timedelta(1, 2.5), "P"),
    (pl.Enum(["a"]), "a", "new", "new", None),
    (pl.Categorical, "a", "new", "new", None),
]


@pytest.mark.parametrize(("dtype", "old", "text", "new", "bad"), TYPED, ids=str)
def test_parquet_keeps_types_records_and_metadata(tmp_path, dtype, old, text, new, bad):
    def frame(cells, inner):
        columns = pl.DataFrame({" v": cells, "w": inner}, dict.fromkeys([" v", "w"], dtype))
        return columns.select(" v", r=pl.when(pl.col("w").is_not_null()).then(pl.struct("w")), l=pl.lit([1]))

    frame([old] * 3, [old, None, None]).write_parquet(tmp_path / "t.parquet", metadata={"owner": "us"})
    read = FileTable([tmp_path / "t.parquet"])
    path, notes = copied(
        read, [(0, "v", text), (2, "v", None), (1, "r.w", text), (2, "r.w", None)], "c.parquet"
    )
    dtype = pl.Enum(["a", "new"]) if dtype == pl.Enum else dtype
    expected = frame([new, old, None], [old, new, None])
    assert pl.read_parquet(path).equals(expected) and pl.read_parquet_schema(path) == expected.schema
    assert pl.read_parquet_metadata(path)["owner"] == "us" and bool(notes) == (dtype == pl.Time)
    if bad:
        with pytest.raises(OddwalkError, match=rf"Row 2 of column 'r.w'.*{re.escape(repr(bad))}"):
            copied(read, [(0, "r.w", text), (1, "r.w", bad)], "c.parquet")


def test_parquet_keeps_what_was_mended_to_be_read(tmp_path):
    stored = pa.table(
        {
            "city": ["york", "Leeds"],
            "until": pa.array([2**31 - 1, 0], pa.date32()),
            "id": pa.array([b"0" * 16, b"1" * 16], pa.uuid()),
            "tags": pa.array([[("a", 1)], []], pa.map_(pa.string(), pa.int8())),
        }
    )
    pq.write_table(stored, tmp_path / "t.parquet")
    read = FileTable([tmp_path / "t.parquet"])
    assert copied(read, [], "same.parquet")[0].read_bytes() == read.paths[0].read_bytes()
    path, notes = copied(read, [(0, "city", "York")], "c.parquet")
    copy = pq.read_table(path)
    assert copy["city"].to_pylist() == ["York", "Leeds"] and copy["until"].equals(stored["until"])
    assert copy["tags"].to_pylist() == stored["tags"].to_pylist()
    assert copy["id"].to_pylist() == [b"0" * 16, b"1" * 16] and re.search("'id'.*UUID", notes)


def test_declared_missing_codes_and_labels_survive(tmp_path):
    codes = pd.DataFrame({"drink": [1.0, 9, 2], "age": [30.0, 40, -99]})
    labels = {"drink": {1: "Tea", 2: "Cofee", 9: "Refused"}}
    missing = {"drink": [9], "age": [-99]}
    pyreadstat.write_sav(codes, tmp_path / "t.sav", variable_value_labels=labels, missing_ranges=missing)
    path, notes = copied(FileTable([tmp_path / "t.sav"]), [(2, "drink", "Coffee")], "c.csv")
    assert path.read_text() == "drink,age\nTea,30\nRefused,40\nCoffee,-99\n" and "variable labels" in notes


def orders(**options):
    with xlsxwriter.Workbook(content := io.BytesIO(), options) as book:
        day, hours = (book.add_format({"num_format": form}) for form in ("dd/mm/yyyy", "[h]:mm"))
        sheet = book.add_worksheet("Orders")
        sheet.write("B1", "Orders of March")
        sheet.write_formula("A2", '=""', None, "")  # Left of the table, and with no result.
        sheet.write_row("B3", ["city", "qty", "day", "hours", "twice", "price"])
        for row in (3, 4, 5, 7, 8, 9, 10):
            sheet.write_row(row, 1, ["York", row])
            sheet.write(row, 3, date(2024, 3, row), day)
            sheet.write(row, 4, row / 4, hours)
            sheet.write_formula(row, 5, f"=C{row + 1}*2", None, row * 2)
            sheet.write(row, 6, row if row != 8 else None)
        sheet.write_row("C5", ["n/a", "tbc"])
        book.add_worksheet("Notes").write("A1", "Rates are net")
    return content.getvalue()


def parts(path):
    with zipfile.ZipFile(path) as book:
        return {name: book.read(name) for name in book.namelist()}


@pytest.mark.parametrize("options", [{}, {"date_1904": True}])
def test_a_workbook_changes_only_in_the_edited_cells(table, options):
    read = table(orders(**options), "t.xlsx")
    assert copied(read, [], "same.xlsx")[0].read_bytes() == read.paths[0].read_bytes()
    odd = " =A1 <&> _x0041_\r"
    edits = [(3, "city", odd), (1, "qty", "4"), (1, "day", "2024-03-04"), (0, "hours", "26:30")]
    edits += [(4, "price", "2.5"), (0, "price", None), (2, "twice", "1")]
    path, notes = copied(read, edits, "c.xlsx")
    assert "1 cell unrepaired" in notes and "'F6'" in notes
    before, after = parts(read.paths[0]), parts(path)
    old, new = (each.pop("xl/worksheets/sheet1.xml") for each in (before, after))
    edited = rb'<c r="(?:B8|C5|D5|E4|G9|G4)"[^>]*?(?:/>|>.*?</c>)'
    assert before == after and re.sub(edited, b"", old) == re.sub(edited, b"", new)
    copy, rows = seen(FileTable([path])), [3, 4, 5, 7, 8, 9, 10]
    assert copy["qty"].to_list() == rows and copy["day"].to_list() == [date(2024, 3, row) for row in rows]
    assert copy["city"][3] == odd and copy["hours"][0] == timedelta(hours=26.5)
    assert copy["price"].to_list() == [None, 4, 5, 7, 2.5, 9, 10]
    with pytest.raises(OddwalkError, match=r"Row 3 of column 'price'.*'dear'"):
        copied(read, [(2, "price", "dear")], "c.xlsx")


def test_a_sheet_with_prefixes_and_no_cell_places(table):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as book:
        for name, part in parts(io.BytesIO(orders())).items():
            if name.endswith("sheet1.xml"):
                rows = [["a", "b"], ["p", "q"], ["r", "s"]]
                cell = '<x:c t="inlineStr"><x:is><x:t>{}</x:t></x:is></x:c>'
                xml = "".join(
                    f'<x:row r="{at}">{"".join(map(cell.format, row))}</x:row>'
                    for at, row in enumerate(rows, 1)
                )
                space = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
                part = f'<x:worksheet xmlns:x="{space}"><x:sheetData>{xml}</x:sheetData></x:worksheet>'
            book.writestr(name, part.replace(b' fullCalcOnLoad="1"', b"") if "workbook" in name else part)
    path, _ = copied(table(content.getvalue(), "t.xlsx"), [(1, "a", "007")], "c.xlsx")
    assert FileTable([path]).whole().rows() == [("p", "q"), ("007", "s")]
