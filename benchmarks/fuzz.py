"""Fuzz one reader: any bytes give a table or an OddwalkError, and undamaged input gives the right table.

python benchmarks/fuzz.py delimited --seconds 600
"""

import argparse
import csv
import io
import json
import random
import tempfile
import time
import traceback
from datetime import datetime, timedelta
from itertools import count
from pathlib import Path
from unittest import mock

import numpy as np
import polars as pl
import xlsxwriter

from oddwalk.data.columns.dates import parse_dates, parse_serial_dates
from oddwalk.data.columns.inference.choosing import infer_roles
from oddwalk.data.columns.roles import Spelling
from oddwalk.data.columns.survey import survey
from oddwalk.data.sources import streams
from oddwalk.data.sources.files import FileTable, ReadOptions
from oddwalk.data.sources.writing import write_table
from oddwalk.data.tables.batch import Batch
from oddwalk.errors import OddwalkError

PIECES = [
    *"\"',;|\t\n\r {}[]:%?\\*^$#.-+0é猫\0\x1a\ufeff\u2028²٣",
    *["\r\n", '""', "sep=", "@data", "@attribute ", "null", "NaN", "1e999", "9" * 40, "\\ud800", "Source: "],
]
CLOCKS = [
    "%Y-%m-%dT%H:%M:%SZ",
    "%Y/%m/%d %I:%M:%S %p GMT+1",
    "%Y/%m/%d %I:%M:%S %p GMT+5:30",
    "%Y/%m/%d %I:%M:%S %p AEST",
    "[%d/%b/%Y:%H:%M:%S -0700]",
    "%d/%b/%Y:%H:%M:%S +0000",
    "%a %b %e %H:%M:%S %Y",
    "%a %b %d %H:%M:%S UTC %Y",
    "%a %b %d %I:%M:%S %p CET %Y",
    "%a %b %d %H:%M:%S +0000 %Y",
    "[%a %b %d %H:%M:%S.123456 %Y]",
    "%a, %d %b %Y %H:%M:%S -0800 (PST)",
    "%a, %e %b %Y %H:%M:%S GMT",
    "%a %b %d %Y %H:%M:%S GMT+0100 (Central European Standard Time)",
    "%Y-%m-%d %H:%M:%S.5 +0000 UTC",
    "%Y-%m-%d %H:%M:%S,123",
    "%Y-%m-%dT%H:%M:%S+01:00[Europe/Paris]",
    "%Y%m%dT%H%M%SZ",
    "%Y:%m:%d %H:%M:%S",
    "%d%b%Y:%H:%M:%S",
    "%d%b%Y %H:%M:%S",
    "%d-%b-%y %I.%M.%S.000000 %p",
    "%b %e %Y %I:%M%p",
]


def damaged(draw, content):
    content = bytearray(content)
    for _ in range(draw.randint(1, 6)):
        at = draw.randint(0, min(len(content), draw.choice([40, 200, len(content)])))
        other = draw.randint(0, len(content))
        new = [draw.choice(PIECES).encode()] * 6 + [b"", draw.randbytes(2), content[other : other + 30]]
        content[at : at + draw.choice([0, 0, 1, 5, 40])] = draw.choice(new)
    return bytes(content[: draw.randint(0, len(content))] if draw.random() < 0.1 else content)


def text(draw, most=4):
    return "".join(draw.choices([*PIECES, *"abcdefgh" * 3], k=draw.randrange(most)))


def read(draw, path, content, **options):
    path.write_bytes(content)
    with mock.patch.object(streams, "BLOCK_BYTES", draw.choice([64, 1000, streams.BLOCK_BYTES])):
        table = FileTable([path], ReadOptions(**options))
        table.whole()
        return table


def survives(draw, path, content, **options):
    try:
        table = read(draw, path, content, **options)
        infer_roles(survey(table, table.names), {}, True, Spelling())
        write_table(
            [table.whole()], path.with_name(f"out.{draw.choice(['csv', 'jsonl', 'parquet'])}"), False, len
        )
    except OddwalkError:
        pass


def as_csv(rows, **style):
    csv.writer(content := io.StringIO(), **style).writerows(rows)
    return content.getvalue().encode()


def delimited(draw, folder):
    width = draw.randint(2, 5)
    rows = [[str(row), *(text(draw) for _ in range(1, width))] for row in range(draw.randint(3, 30))]
    separator = draw.choice(",;\t|")
    content = as_csv([[f"c{place}" for place in range(width)], *rows], delimiter=separator)
    found = read(draw, folder / "t.csv", content, separator=separator, encoding="utf-8").whole()
    assert found.fill_null("").rows() == list(map(tuple, rows))
    options = {"header_row": draw.choice([None, None, None, 0, 1, 3]), "keep_rows": draw.random() < 0.2}
    content = damaged(draw, content) if draw.random() < 0.95 else draw.randbytes(draw.randrange(200))
    survives(draw, folder / "t.csv", content, **options)


def arff(draw, folder):
    words = ["x", "y z", "it's", "a,b", "50%"]
    quoted = {word: word if word == "x" else "'" + word.replace("'", "\\'") + "'" for word in words}
    pattern, form = draw.choice(
        [("yy-MM-dd", "%y-%m-%d"), ("yyyyMMdd", "%Y%m%d"), ("d.MMM.yyyy", "%d.%b.%Y")]
    )
    days = [datetime(2000, 1, 1) + timedelta(draw.randrange(9000)) for _ in range(draw.randint(1, 20))]
    rows = [(draw.choice(words), str(draw.randrange(99)), day.strftime(form)) for day in days]
    separator, sparse = draw.choice([",", ", ", "\t", " "]), draw.random() < 0.3
    lines = [
        f"@relation r\n@attribute a {{{','.join(quoted.values())}}}\n@attribute b real",
        f"@attribute c date '{pattern}'\n@data",
        *(
            f"{{0 {quoted[a]}, 1 {b}, 2 {c}}}" if sparse else separator.join([quoted[a], b, c])
            for a, b, c in rows
        ),
    ]
    table = read(draw, folder / "t.arff", content := "\n".join(lines).encode())
    assert table.whole().rows() == rows
    seen = pl.concat(batch.frame for batch in table.batches(""))["c"]
    assert parse_dates(seen, False)[0].tolist() == [(day - datetime(1970, 1, 1)).days for day in days]
    survives(draw, folder / "t.arff", damaged(draw, content))


def json_value(draw, depth):
    kind = draw.randrange(7 if depth else 4)
    if kind < 4:
        return [draw.choice([None, True]), draw.choice([0, -3, 2**70]), 0.5, text(draw)][kind]
    values = [json_value(draw, depth - 1) for _ in range(draw.randrange(3))]
    return values if kind == 4 else {draw.choice(["k", "l", "k.l", "*", "", "^k$"]): each for each in values}


def json_lines(draw, folder):
    depth = draw.choice([1, 2, 7])
    pool = [{"k": json_value(draw, depth)} for _ in range(draw.choice([1, 2, 9]))]
    rows = [{"id": row, "nested": draw.choice(pool)} for row in range(draw.randint(1, 20))]
    table = read(draw, folder / "t.jsonl", "\n".join(map(json.dumps, rows)).encode())
    write_table([table.whole()], folder / "out.jsonl", False, len)
    assert list(map(json.loads, (folder / "out.jsonl").read_bytes().splitlines())) == rows
    rows = [
        {key: json_value(draw, draw.choice([0, depth - 1])) for key in draw.sample("abc", 2)} for _ in rows
    ]
    content = json.dumps(rows) if draw.random() < 0.2 else "\n".join(map(json.dumps, rows))
    survives(
        draw, folder / "t.jsonl", damaged(draw, content.encode()) if draw.random() < 0.8 else content.encode()
    )


def as_workbook(rows):
    with xlsxwriter.Workbook(content := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
    return content.getvalue()


def headers(draw, folder):
    titles = draw.sample([["Table 1. Results by school"], ["England, 2024"], []], draw.randrange(4))
    names = ["School", "Pass boys", "Pass girls", "Stay boys", "Stay girls"]
    header = draw.choice(
        [
            [names],
            [["School", "Pass", "", "Stay", ""], ["", "boys", "girls", "boys", "girls"]],
            [["", "Pass", "", "Stay", ""], ["School", "boys", "girls", "boys", "girls"]],
            [["", "Pass", "Pass", "Stay", "Stay"], ["School", "boys", "girls", "boys", "girls"]],
        ]
    )
    data = [[f"S{row}", *(str(draw.randrange(99)) for _ in range(4))] for row in range(draw.randint(8, 40))]
    notes = draw.sample([["Source: annual return"], ["* provisional"], []], draw.randrange(4))
    rows = [*titles, *header, *data, *notes]
    if draw.random() < 0.5:
        rows = [row + [""] * (5 - len(row)) for row in rows]
    save, name = draw.choices([(as_csv, "t.csv"), (as_workbook, "t.xlsx")], [3, 1])[0]
    found = read(draw, folder / name, save(rows)).whole()
    assert (found.columns, found.rows()) == (names, list(map(tuple, data)))
    rows = [list(row) for row in rows[: draw.choice([3, 6, 99])]]
    for _ in range(draw.randint(1, 8)):
        row = draw.choice(rows[:5] + rows[-3:])
        at = draw.randint(0, len(row))
        row[at : at + draw.randrange(5)] = draw.choices(
            ["", "", "2020", "Response", text(draw)], k=draw.randrange(4)
        )
    options = {"header_row": draw.choice([None, None, None, 0, 2]), "keep_rows": draw.random() < 0.2}
    survives(draw, folder / name, save(rows), **options)


def dates(draw, folder):
    moments = [datetime(1970, 1, 1) + timedelta(seconds=draw.randrange(3 * 10**9)) for _ in range(20)]
    cells = [moment.strftime(draw.choice(CLOCKS)) for moment in moments]
    days, hours = parse_dates(pl.Series(cells), draw.random() < 0.5)
    assert days.tolist() == [(moment - datetime(1970, 1, 1)).days for moment in moments]
    assert np.allclose(hours, [moment.hour + moment.minute / 60 for moment in moments])
    cells += ["1-2-10", "01/02/2024", "1713795655005", "45000.5", "31.12.99", "May 1 10:00:00"]
    cells = [damaged(draw, cell.encode()).decode(errors="replace") for cell in cells] + cells[
        draw.randrange(26) :
    ]
    parse_dates(pl.Series(cells), True)
    parse_serial_dates(pl.Series(cells))
    try:
        batch = Batch.of(pl.DataFrame({"when": cells}), loose=True)
        infer_roles(survey(batch, ["when"]), draw.choice([{}, {"when": "date"}]), True, Spelling())
    except OddwalkError:
        pass


READERS = {each.__name__: each for each in (delimited, arff, json_lines, headers, dates)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reader", choices=READERS)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--seed", type=int, default=0, help="The first seed; each case has the next one.")
    given = parser.parse_args()
    end, failures = time.monotonic() + given.seconds, set()
    with tempfile.TemporaryDirectory() as folder:
        for seed in count(given.seed):
            try:
                READERS[given.reader](random.Random(seed), Path(folder))
            except (Exception, pl.exceptions.PanicException) as error:
                own = [
                    step
                    for step in traceback.extract_tb(error.__traceback__)
                    if "site-packages" not in step.filename
                ]
                failure = type(error).__name__, Path(own[-1].filename).name, own[-1].lineno
                if failure not in failures:
                    print(f"seed {seed}:", *failure, ascii(str(error)[:200]), flush=True)
                failures.add(failure)
            if time.monotonic() > end:
                break
    print(f"{given.reader}: {seed + 1 - given.seed:,} cases, {len(failures)} distinct failures")
    raise SystemExit(bool(failures))


if __name__ == "__main__":
    main()
