"""A synthetic table, saved as people and programs save it, scores as the clean file does."""

import csv
import gzip
import io
import json
import lzma
import random
import unicodedata
import zipfile
from datetime import datetime, timedelta
from functools import cache

import numpy as np
import polars as pl
import pytest
import xlsxwriter
from reading import scored
from support import run

CATEGORIES = ["code", "city", "plan", "region"]
SAMPLES = {"categorical": CATEGORIES, "mixed": ["id", *CATEGORIES, "amount", "booked"]}


def sample(kind):
    draw = random.Random(0)
    rows = [
        {
            "id": f"R{number:04}",
            "code": draw.choices(["007", "7", "070", "A1"], [9, 4, 2, 1])[0],
            "city": draw.choices(["Zürich", "São Paulo", "Köln, Süd", 'The "Bay"'], [8, 5, 2, 1])[0],
            "plan": draw.choices(["basic plus", "gold", "None", None], [9, 5, 2, 1])[0],
            "region": draw.choices(["EU", "NA", "APAC"], [7, 3, 1])[0],
            "amount": round(draw.lognormvariate(6, 1.2) - 80, 2) if number % 40 != 5 else None,
            "booked": datetime(2024, 1, 1) + timedelta(minutes=draw.randrange(500_000)),
        }
        for number in range(200)
    ]
    return pl.DataFrame(rows).select(SAMPLES[kind])


def text(frame, **style):
    content = io.StringIO()
    csv.writer(content, **{"lineterminator": "\n", **style}).writerows([frame.columns, *frame.rows()])
    return content.getvalue()


def respelled(frame, names, spell, every=1):
    return frame.with_columns(
        pl.Series(
            name, [spell(c) if c is not None and not i % every else c for i, c in enumerate(frame[name])]
        )
        for name in names
    )


def workbook(above=(), **sheets):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "dd/mm/yyyy hh:mm"}) as book:
        for name, frame in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate([*above, frame.columns, *frame.rows()]):
                sheet.write_row(number, 0, row)
    return content.getvalue()


def parquet(frame):
    frame.write_parquet(content := io.BytesIO())
    return content.getvalue()


def zipped(frame):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as folder:
        folder.writestr("table.csv", text(frame))
    return content.getvalue()


def json_lines(frame):
    rows = ({key: cell for key, cell in row.items() if cell is not None} for row in frame.to_dicts())
    return "".join(json.dumps(row, default=datetime.isoformat) + "\n" for row in rows)


def arff(frame, sparse=False):
    def cell(value):
        return "?" if value is None else str(value) if isinstance(value, float) else f"'{value}'"

    lines = ["% synthetic", "@relation sample"]
    for cells in frame:
        nominal = "{" + ",".join(map(cell, cells.drop_nulls().unique().sort())) + "}"
        kinds = {"id": "string", "amount": "real", "booked": "date 'yyyy-MM-dd HH:mm:ss'"}
        lines.append(f"@attribute {cells.name} {kinds.get(cells.name, nominal)}")
    lines.append("@data")
    for row in frame.rows():
        fields = ",".join(f"{place} " * sparse + cell(value) for place, value in enumerate(row))
        lines.append(f"{{{fields}}}" if sparse else fields)
    return "\n".join(lines)


FORMS = {
    "tabs.tsv": lambda frame: text(frame, delimiter="\t"),
    "semicolons.csv": lambda frame: text(frame, delimiter=";"),
    "bars.txt": lambda frame: text(frame, delimiter="|"),
    "all-quoted.csv": lambda frame: text(frame, quoting=csv.QUOTE_ALL),
    "crlf.csv": lambda frame: text(frame, lineterminator="\r\n"),
    "cr.csv": lambda frame: text(frame, lineterminator="\r"),
    "no-last-line-end.csv": lambda frame: text(frame).rstrip(),
    "bom.csv": lambda frame: text(frame).encode("utf-8-sig"),
    "utf-16.txt": lambda frame: text(frame, delimiter="\t").encode("utf-16"),
    "utf-16-unmarked.csv": lambda frame: text(frame).encode("utf-16-le"),
    "cp1252.csv": lambda frame: text(frame).encode("cp1252"),
    "blank-rows.csv": lambda frame: "\n" + text(frame).replace("\n", "\n\n", 9) + "," * (frame.width - 1),
    "title.csv": lambda frame: "Bookings, first half\nExported by finance\n\n" + text(frame),
    "padded-title.csv": lambda frame: "Bookings" + "," * (frame.width - 1) + "\n" + text(frame),
    "last-separator.csv": lambda frame: text(frame, lineterminator=",\n"),
    "spaces.csv": lambda frame: text(respelled(frame, CATEGORIES, lambda cell: f" {cell}\xa0", 3)),
    "padded-fields.csv": lambda frame: text(frame, delimiter=";").replace(";", " ; "),
    "case.csv": lambda frame: text(respelled(frame, CATEGORIES, str.upper, 3)),
    "header-case.csv": lambda frame: text(frame.rename(lambda name: f" {name.upper()} ")),
    "decomposed.csv": lambda frame: text(
        respelled(frame, ["city"], lambda c: unicodedata.normalize("NFD", c), 2)
    ),
    "table.csv.gz": lambda frame: gzip.compress(text(frame).encode()),
    "table.csv.xz": lambda frame: lzma.compress(text(frame).encode()),
    "table.zip": zipped,
    "table.parquet": parquet,
    "table.jsonl": json_lines,
    "table.xlsx": lambda frame: workbook(data=frame),
    "title.xlsx": lambda frame: workbook([["Bookings"], []], data=frame),
    "dense.arff": arff,
    "sparse.arff": lambda frame: arff(frame, sparse=True),
}
NUMBERS = {
    "decimal comma": lambda number: str(number).replace(".", ","),
    "thousands": "{:,.2f}".format,
    "dotted thousands": lambda number: f"{number:,.2f}".translate(str.maketrans(",.", ".,")),
    "spaced thousands": lambda number: f"{number:,.2f} €".translate(str.maketrans(",.", "\u202f,")),
    "swiss": lambda number: f"CHF {number:,.2f}".replace(",", "'"),
    "accounts": lambda number: f"${number:,.2f}" if number >= 0 else f"(${-number:,.2f})",
    "trailing minus": lambda number: f"{abs(number)}{'-' * (number < 0)}",
    "exponent": "{:.8E}".format,
}
DATES = [
    "%Y-%m-%dT%H:%M:%SZ",
    "%Y/%m/%d %H:%M",
    "%d/%m/%Y %H:%M",
    "%m/%d/%y %I:%M %p",
    "%d.%m.%Y %H:%M:%S",
    "%d-%b-%Y %H:%M",
    "%B %d, %Y %H:%M",
    "%a, %d %b %Y %H:%M:%S +0000",
]


@cache
def clean(kind):
    scores = scored("-", stdin=text(sample(kind)))
    assert len(set(scores)) > 30
    return pytest.approx(scores, rel=1e-9)


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.mark.parametrize("kind", SAMPLES)
@pytest.mark.parametrize("name", FORMS)
def test_every_form_scores_as_the_clean_file(saved, kind, name):
    assert scored(saved(FORMS[name](sample(kind)), name)) == clean(kind)


@pytest.mark.parametrize("name", NUMBERS)
def test_number_spellings(saved, name):
    frame = respelled(sample("mixed"), ["amount"], NUMBERS[name])
    assert scored(saved(text(frame, delimiter=";"))) == clean("mixed")


@pytest.mark.parametrize("pattern", DATES)
def test_date_spellings(saved, pattern):
    frame = respelled(sample("mixed"), ["booked"], lambda moment: moment.strftime(pattern))
    assert scored(saved(text(frame))) == clean("mixed")


@pytest.mark.parametrize(
    "name", ["tabs.tsv", "utf-16.txt", "table.csv.gz", "table.parquet", "table.jsonl", "table.xlsx"]
)
def test_standard_input(name):
    assert scored("-", stdin=FORMS[name](sample("mixed"))) == clean("mixed")


@pytest.mark.parametrize("kind", SAMPLES)
def test_several_files_and_a_glob(saved, tmp_path, kind):
    frame = sample(kind)
    paths = [
        saved(text(frame[:70]), "1.csv"),
        saved(text(frame[70:140, ::-1], delimiter=";").encode("cp1252"), "2.csv"),
        saved(parquet(frame[140:]), "3.parquet"),
    ]
    assert scored(*paths) == clean(kind)
    assert scored(tmp_path / "*") == clean(kind)


def test_sheets(saved):
    path = saved(workbook(first=sample("categorical"), second=sample("mixed")), "book.xlsx")
    assert scored(path) == clean("categorical")
    assert "--sheet" in run("score", path).err
    assert scored(path, "--sheet", "second") == clean("mixed")
    assert scored(path, "--sheet", "2") == clean("mixed")
    refused = run("score", path, "--sheet", "third")
    assert refused.code == 2 and "'first', 'second'" in refused.err


def test_an_ambiguous_date_is_refused_until_the_flag_settles_it(saved):
    frame = sample("mixed").filter(pl.col("booked").dt.day() <= 12)
    truth = scored(saved(text(frame), "clean.csv"))
    path = saved(text(respelled(frame, ["booked"], lambda moment: moment.strftime("%m/%d/%Y %H:%M"))))
    refused = run("score", path)
    assert refused.code == 2 and "'booked'" in refused.err and "--date-order" in refused.err
    assert scored(path, "--date-order", "mdy") == pytest.approx(truth)
    assert not np.allclose(scored(path, "--date-order", "dmy"), truth)


def test_an_ambiguous_number_names_the_flag_that_settles_it(saved):
    frame = sample("mixed").with_columns(pl.col("amount").abs().cast(int))
    truth = scored(saved(text(frame), "clean.csv"))
    path = saved(text(respelled(frame, ["amount"], lambda number: f"{number:,}".replace(",", "."))))
    told = run("score", path)
    assert "--decimal comma" in " ".join((told.out + told.err).split())
    assert scored(path, "--decimal", "comma") == pytest.approx(truth)


def test_spreadsheet_serials_are_dates_when_named_so(saved):
    serials = respelled(sample("mixed"), ["booked"], lambda at: (at - datetime(1899, 12, 30)) / timedelta(1))
    assert scored(saved(text(serials)), "--date", "booked") == clean("mixed")


def test_a_guessed_code_page_is_named_and_can_be_set(saved):
    path = saved(text(sample("categorical")).encode("mac-roman"))
    assert "--encoding" in run("score", path).err
    assert "São Paulo" in run("score", path, "--encoding", "mac-roman", "-o", "-").out


def test_flags_for_the_header_and_separator(saved):
    path = saved("a:b:c:d\n" + text(sample("categorical"), delimiter=":"))
    assert scored(path, "--separator", ":", "--header-row", "2") == clean("categorical")
    headless = saved(text(sample("categorical")).partition("\n")[2])
    assert "--header-row 0" in run("score", headless).err
    assert scored(headless, "--header-row", "0") == clean("categorical")


def test_merged_spellings_are_reported_and_can_be_kept(saved):
    frame = respelled(sample("categorical"), ["plan"], str.upper, 3)
    told = run("score", saved(text(frame)))
    assert "'basic plus', 'BASIC PLUS'" in told.out + told.err
    kept = scored(saved(text(frame)), "--keep-spellings")
    assert kept != clean("categorical")
    assert scored(saved(arff(frame), "declared.arff")) == pytest.approx(kept)


def test_a_totals_row_is_scored_and_pointed_out(saved):
    path = saved(text(sample("mixed")) + "Total,,,,,150000.25,\n")
    assert len(scored(path)) == 201
    assert "looks like totals" in run("score", path).err
