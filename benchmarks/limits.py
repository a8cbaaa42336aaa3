"""Peak memory of `oddwalk score` on files at the limits of docs/files.md, and past them.

python benchmarks/limits.py [WORD]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import xlsxwriter


def lines(rows):
    return lambda path: path.write_text("".join(f"{row}\n" for row in rows()))


def nested(levels):
    deep = '{"a":"x","n":' + '{"k":' * (levels - 1) + "1" + "}" * levels
    return lines(lambda: [deep, *['{"a":"y"}'] * 30])


def objects(count, make):
    return lines(lambda: (json.dumps({"a": "xy"[row % 2]} | make(row)) for row in range(count)))


def far_cell(row, column):
    def write(path):
        with xlsxwriter.Workbook(path) as book:
            sheet = book.add_worksheet()
            for number, cells in enumerate(["ab", *["xp", "yq", "xq"] * 20]):
                sheet.write_row(number, 0, cells)
            sheet.write(row - 1, column - 1, "x")

    return write


def long_line(cells, size):
    header = ",".join(f"c{place}" for place in range(cells))
    return lines(lambda: [header, ",".join(["y" * size] * cells), *[",".join("x" * cells)] * 30])


def wide(columns):
    rows = (",".join("xy"[row * place % 7 == 1] for place in range(columns)) for row in range(100))
    return lines(lambda: [",".join(f"c{place}" for place in range(columns)), *rows])


INPUTS = {
    "5,000 columns of two values.csv": wide(5_000),
    "cell of 1,000,000 bytes.csv": long_line(2, 1_000_000),
    "line of 64,000,000 bytes.csv": long_line(64, 999_999),
    "200,000 categories.csv": lines(
        lambda: ["a,b", *(f"v{row // 3},{'xy'[row % 2]}" for row in range(600_000))]
    ),
    "500 levels.jsonl": nested(500),
    "900 levels.jsonl": nested(900),
    "map of 20,000 keys.jsonl": objects(20_000, lambda row: {"m": {f"u{row}": 1}}),
    "5,000 keys.jsonl": objects(4_999, lambda row: {f"u{row}": 1}),
    "40,000 keys.jsonl": objects(40_000, lambda row: {f"u{row}": 1}),
    "20,000,000 empty cells, tall.xlsx": far_cell(1_000_000, 20),
    "20,000,000 empty cells, wide.xlsx": far_cell(4_000, 5_000),
    "last cell of a sheet.xlsx": far_cell(1_048_576, 16_384),
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for name in filter(lambda name: "".join(sys.argv[1:]) in name, INPUTS):
            INPUTS[name](Path(folder, name))
            command = [sys.executable, "-m", "oddwalk", "score", name, "-o", "out.csv"]
            began = time.monotonic()
            run = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            _, status, usage = os.wait4(run.pid, 0)
            code, seconds = os.waitstatus_to_exitcode(status), time.monotonic() - began
            print(f"{name:36} exit {code}  {usage.ru_maxrss / 1024:6,.0f} MB  {seconds:4.0f} s", flush=True)
