"""What the tests of reading share."""

import io

import polars as pl
import xlsxwriter
from support import run


def cells(table):
    frame = table.whole()
    return [frame.columns, *map(list, frame.rows())]


def notes(table):
    table.whole()
    return " ".join(table.notes)


def seen(table):
    return pl.concat(batch.frame for batch in table.batches(""))


def scored(*arguments, stdin=None):
    result = run("score", *arguments, "-o", "-", stdin=stdin)
    assert result.code == 0, result.err
    return pl.read_csv(result.out.encode(), infer_schema=False)["outlier_score"].cast(float).to_numpy()


def workbook(**sheets):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "yyyy-mm-dd hh:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return content.getvalue()
