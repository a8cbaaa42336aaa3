"""What `score` and `review` write is read back as the same rows. All tables are synthetic."""

from datetime import datetime, timedelta
from decimal import Decimal
from pathlib import Path

import numpy as np
import polars as pl
import pyreadstat
import pytest
import xlsxwriter
from support import run

from oddwalk.cli import session
from oddwalk.cli.inputs import Inputs
from oddwalk.cli.review import Sitting
from oddwalk.cli.verdicts import taught_by_file
from oddwalk.data.sources.files import FileTable
from oddwalk.data.sources.writing import write_table
from oddwalk.data.tables.batch import Batch
from oddwalk.scoring.fitting.fit import fit_model
from oddwalk.scoring.model.output import scored_frames
from oddwalk.scoring.model.settings import Settings
from oddwalk.scoring.verdicts.learning import learn, verdicts_of
from oddwalk.scoring.verdicts.review import Review

ROWS, JUDGED = 240, 40
OUTPUTS = ["csv", "tsv", "parquet", "jsonl", "xlsx"]
TEXTS = [
    "=1+1",
    "'@a",
    "-5",
    "+44 20 7946",
    "a,b",
    'say "x"',
    "two\nlines",
    "Plzeň",
    "007",
    "true",
    "\tx",
    "NA",
]


def every_type(random):
    """Each type with many values, and with a few, which makes numbers categories. A tenth are null."""

    def ints(low, high):
        return pl.Series(random.integers(low, high, ROWS))

    micros = ints(1_600_000_000 * 10**6, 1_700_000_000 * 10**6)
    many = {
        "int": ints(-60, 60) * 7,
        "huge": ints(0, 90).cast(pl.UInt64) * 10**17,
        "float": pl.Series(random.normal(size=ROWS) * 10.0 ** random.integers(-9, 18, ROWS)),
        "float32": pl.Series(random.lognormal(size=ROWS)).cast(pl.Float32),
        "decimal": pl.Series([Decimal(int(n)) / 1000 for n in ints(-(10**6), 10**6)]).cast(pl.Decimal(12, 3)),
        "fine": pl.Series([Decimal(int(n)) / 10**17 for n in ints(0, 10**18)]).cast(pl.Decimal(30, 17)),
        "date": ints(18_000, 20_000).cast(pl.Date),
        "old": ints(-40_000, 0).cast(pl.Date),
        "ms": micros.cast(pl.Datetime("us")).cast(pl.Datetime("ms")),
        "ns": (micros * 1000 + 7).cast(pl.Datetime("ns")),
        "zoned": micros.cast(pl.Datetime("us", "UTC")).dt.convert_time_zone("Asia/Kolkata"),
        "time": (ints(0, 86_399 * 10**6) * 1000).cast(pl.Time),
        "span": ints(-(10**11), 10**12).cast(pl.Duration("us")),
        "span_ns": ints(0, 10**12).cast(pl.Duration("ns")),
    }
    few = {f"few_{name}": cells.gather(ints(0, 3)) for name, cells in many.items()}
    text = pl.Series(TEXTS).gather(ints(0, len(TEXTS)))
    columns = (
        many | few | {"=text": text, "enum": text.shuffle(1).cast(pl.Enum(TEXTS)), "bool": ints(0, 2) == 1}
    )
    columns |= {"list": ints(0, 5).reshape((-1, 1)).arr.to_list(), "bytes": text.cast(pl.Binary)}
    frame = pl.DataFrame({name: cells.gather(rows_or_null(random)) for name, cells in columns.items()})
    inner = pl.struct("few_span", "bool", "=text").alias("inner")
    record = pl.struct("span", "zoned", "float32", "decimal", "time", inner)
    return frame.with_columns(record=record, id=pl.format("-r{}", pl.int_range(ROWS)))


def rows_or_null(random):
    return pl.Series(np.arange(ROWS)).set(pl.Series(random.random(ROWS) < 0.1), None)


def survey(random, path):
    income = np.where(random.random(ROWS) < 0.3, -99, random.normal(3000, 300, ROWS))
    answers = pl.DataFrame({"q": random.choice([1.0, 2, 9], ROWS), "income": income})
    labels = {"q": {1: "Yes", 2: "No", 9: "Refused"}}
    pyreadstat.write_sav(
        answers, path, variable_value_labels=labels, missing_ranges={"income": [-99], "q": [9]}
    )


def ragged_records(random, path):
    cells = [
        '{"a": "x", "b": {"n": 1.5}}',
        '{"a": 2, "b": [1]}',
        '{"b": {"n": 3, "t": true}}',
        '"-word"',
        "null",
    ]
    lines = (
        f'{{"r": {cell}, "r.a": {n % 3}, "n": {n}.5}}' for n, cell in enumerate(random.choice(cells, ROWS))
    )
    path.write_text("\n".join(lines))


def arff(random, path):
    header = "@relation t\n@attribute at date 'dd|MM|yyyy HH'\n@attribute n numeric\n@attribute k {a,'b c'}\n@data\n"
    cells = random.integers(1, 13, (ROWS, 4))
    rows = (
        f"'{day:02}|{month:02}|2024 {hour:02}',{n / 7 if n > 1 else '?'},a" for day, month, hour, n in cells
    )
    path.write_text(header + "\n".join(rows))


def typed_file(random, path):
    write_table([every_type(random)], path, True, lambda note: None)


def assert_round_trips(inputs, random, folder, capsys):
    with session.opened(inputs) as table:
        model = fit_model(table, session.settings(inputs, table))
        seen = Batch.of(pl.concat(batch.frame for batch in table.batches("")), loose=True)
        meanings = [None] * ROWS
        for row in random.choice(ROWS, JUDGED, replace=False):
            meanings[row] = bool(random.integers(2))
        wanted = learn(model, verdicts_of(model, seen, meanings)).verdicts
        scored = pl.concat(scored_frames(model, table, model.scores(seen))).with_columns(
            verdict=pl.Series(meanings)
        )
        paths = [folder / f"scored.{extension}" for extension in OUTPUTS]
        for path in paths:
            write_table([scored], path, False, lambda note: None)
            assert taught_by_file(model, path, table, inputs).verdicts == wanted, path.name
        # A review goes on in the file of a scoring, so that the two forms of a row are mixed.
        for path, taught in ((folder / "review.tsv", model), (paths[0], learn(model, list(wanted)))):
            sitting = Sitting(Review(taught, seen), path, session.read_options(inputs))
            for key in "yny":
                sitting.press(key)
            assert taught_by_file(model, path, table, inputs).verdicts == sitting.review.model.verdicts
    assert "No row" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("seed", "name", "write"),
    [
        (seed, name, write)
        for seed, (name, write) in enumerate(
            [
                *((f"t.{each}", typed_file) for each in OUTPUTS),
                ("t.sav", survey),
                ("t.arff", arff),
                ("r.jsonl", ragged_records),
            ]
        )
    ],
)
@pytest.mark.slow
def test_verdicts_survive_every_type_and_format(seed, name, write, tmp_path, capsys):
    random = np.random.default_rng(seed)
    write(random, tmp_path / name)
    assert_round_trips(Inputs([str(tmp_path / name)]), random, tmp_path, capsys)


def test_times_that_are_taken_as_categories(tmp_path, capsys):
    random = np.random.default_rng(7)
    frame = every_type(random).select("^few_.*$")
    frame.write_parquet(tmp_path / "t.parquet")
    inputs = Inputs([str(tmp_path / "t.parquet")], categorical=frame.columns)
    assert_round_trips(inputs, random, tmp_path, capsys)


@pytest.fixture
def orders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    random = np.random.default_rng(0)
    minutes = [datetime(2024, 1, 1) + timedelta(minutes=int(n)) for n in random.integers(0, 400_000, ROWS)]
    minutes[5] = datetime(2024, 5, 6, 10)
    towns = random.choice(["Plzeň", "Brno", "Děčín"], ROWS)
    towns[5] = "Plzeň"
    return pl.DataFrame({"town": towns, "amount": random.lognormal(4, 1, ROWS), "at": minutes})


def confirmed(rows):
    return rows.with_columns(verdict=pl.lit("yes"))


def taught(*arguments):
    """Whether row 5 is flagged, and the notes."""
    result = run("score", *arguments, "-o", "again.parquet")
    assert result.code == 0, result.err
    return pl.read_parquet("again.parquet")["is_outlier"][5] == 1, result.err


def test_the_tables_flags_apply_to_a_file_like_it_and_not_to_our_own(orders, tmp_path):
    def save(name, rows):
        text = "Orders;;\nof 2024;;\n" + rows.write_csv(separator=";", decimal_comma=True)
        (tmp_path / name).write_bytes(text.encode("cp1250"))

    flags = ["t.csv", "--encoding", "cp1250", "--separator", ";", "--header-row", "3", "--decimal", "comma"]
    save("t.csv", orders)
    save("alike.csv", confirmed(orders[5]))
    assert not taught(*flags)[0]
    ours = confirmed(pl.read_parquet("again.parquet")[5])
    ours.write_csv("ours.csv")
    (tmp_path / "saved.csv").write_bytes(ours.write_csv(separator=";").encode("cp1250"))
    for name in ("alike.csv", "ours.csv", "saved.csv"):
        flagged, notes = taught(*flags, "--verdicts", name)
        assert flagged and "No row" not in notes, name


def test_verdicts_are_taken_from_the_sheet_that_is_named(orders):
    for name in ("t.xlsx", "copy.xlsx"):
        with xlsxwriter.Workbook(name) as book:
            orders.with_columns(verdict=pl.lit("no")).write_excel(book, "Jan")
            orders.with_columns(verdict=pl.when(pl.int_range(ROWS) == 5).then(1)).write_excel(book, "Feb")
        flagged, notes = taught("t.xlsx", "--sheet", "Feb", "--verdicts", name)
        assert flagged and "1 verdict: 1 yes" in notes


@pytest.mark.parametrize("table", ["t.csv", "t.parquet"])
@pytest.mark.parametrize(("shape", "words"), [("%m/%d/%Y %H:%M", "month first"), ("%d/%m/%Y %H:%M", "")])
def test_a_spreadsheet_respells_dates_and_rounds_numbers(orders, table, shape, words):
    write_table([orders], Path(table), False, lambda note: None)
    saved = orders[5].with_columns(pl.col("at").dt.strftime(shape), pl.col("amount").round_sig_figs(10))
    confirmed(saved).write_csv("v.csv")
    flagged, notes = taught(table, "--verdicts", "v.csv")
    assert flagged and words in notes and "No row" not in notes


@pytest.mark.parametrize("command", [["score"], ["fit", "-o", "m.oddwalk"]])
def test_a_verdict_on_no_row_of_the_table_is_named(orders, command):
    orders.write_csv("t.csv")
    confirmed(orders[:3].with_columns(amount=pl.col("amount") + pl.Series([0.0, 0.001, 0.0]))).write_csv(
        "v.csv"
    )
    result = run(*command, "t.csv", "--verdicts", "v.csv")
    assert result.code == 0 and "No row of t.csv matches 1 verdict (row 2)" in result.err


def test_what_was_guessed_about_the_file_is_said(orders, tmp_path):
    orders.write_csv("t.csv")
    (tmp_path / "v.csv").write_bytes(confirmed(orders[5]).write_csv().encode("cp1250"))
    assert "v.csv: The text is not UTF-8" in taught("t.csv", "--verdicts", "v.csv")[1]


@pytest.mark.parametrize("content", ["", "\ufeff\r\n", "town,amount,at,verdict\n"])
def test_an_emptied_file_has_no_verdicts(orders, tmp_path, content):
    orders.write_csv("t.csv")
    (tmp_path / "v.csv").write_text(content)
    assert "has 0 verdicts" in taught("t.csv", "--verdicts", "v.csv")[1]


@pytest.mark.parametrize(("drop", "words"), [("verdict", "no column 'verdict'"), ("town", "lacks 'town'")])
def test_a_file_without_a_needed_column_is_refused(orders, drop, words):
    orders.write_csv("t.csv")
    confirmed(orders[:3]).drop(drop).write_csv("v.csv")
    result = run("score", "t.csv", "--verdicts", "v.csv")
    assert result.code == 2 and words in result.err


def test_reviews_and_an_editor_on_one_file_lose_nothing(orders, tmp_path):
    path, table = tmp_path / "v.csv", Batch.of(orders)
    model = fit_model(table, Settings())
    one, other = (Sitting(Review(model, table), path) for _ in range(2))
    for sitting, keys in ((one, "yy"), (other, "ssn"), (one, "ssy"), (other, "n"), (one, "u")):
        for key in keys:
            sitting.press(key)
    assert pl.read_csv(path)["verdict"].to_list() == ["yes", "yes", "no", "no"]
    pl.read_csv(path).with_columns(remark=pl.lit("=seen")).write_csv(path, separator=";")
    other.press("u")
    one.press("y")
    saved = FileTable([path]).whole()
    assert saved["verdict"].to_list() == ["yes", "yes", "no", "yes"]
    assert saved["remark"].to_list() == ["'=seen"] * 3 + [None]
