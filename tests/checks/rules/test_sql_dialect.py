"""The functions that DuckDB lacks or means otherwise, against Python's own."""

import datetime as dt
import json
import math
import re
import unicodedata

import pytest

import oddwalk

CELLS = {
    "x": [0.5, -0.25, 0.125, 0.75],
    "i": [13, -7, 255, 6],
    "j": [5, 2, 16, 3],
    "s": ["ab 1", "e\u0301", "٣\u00a0x", "é-b"],
    "iso": ["2024-01-31 10:30:00", "2023-12-01 00:00:01", "2024-02-29 23:59:59", "1999-09-09 09:09:09"],
    "dotted": ["31.01.2024 10", "01.12.2023 00", "29.02.2024 23", "09.09.1999 09"],
}
ROLES = dict.fromkeys("xij", "number") | dict.fromkeys(["s", "dotted", "iso"], "text")


def moment(dotted):
    return dt.datetime.strptime(dotted, "%d.%m.%Y %H")


# Each takes the columns that its arguments name.
TRUTHS = {
    "log1p(x)": lambda x: math.log1p(x),
    "log(j, 2)": lambda j: math.log2(j),
    "mod(i, j)": lambda i, j: math.fmod(i, j),
    "div(i, j)": lambda i, j: math.trunc(i / j),
    **dict.fromkeys(["bitand(i, j)", "bit_and(i, j)"], lambda i, j: i & j),
    **dict.fromkeys(["bitor(i, j)", "bit_or(i, j)"], lambda i, j: i | j),
    **dict.fromkeys(["bitxor(i, j)", "bit_xor(i, j)"], lambda i, j: i ^ j),
    **dict.fromkeys(["bitnot(i)", "bit_not(i)"], lambda i: ~i),
    "bitcount(j)": lambda j: j.bit_count(),
    "sind(i)": lambda i: math.sin(math.radians(i)),
    "cosd(i)": lambda i: math.cos(math.radians(i)),
    "tand(i)": lambda i: math.tan(math.radians(i)),
    "cotd(i)": lambda i: 1 / math.tan(math.radians(i)),
    "asind(x)": lambda x: math.degrees(math.asin(x)),
    "acosd(x)": lambda x: math.degrees(math.acos(x)),
    "atand(x)": lambda x: math.degrees(math.atan(x)),
    "atan2d(i, j)": lambda i, j: math.degrees(math.atan2(i, j)),
    "array_get([i, j], 2)": lambda j: j,
    "array_lower([i, j])": lambda i, j: min(i, j),
    "array_upper([i, j])": lambda i, j: max(i, j),
    "octet_length(s)": lambda s: len(s.encode()),
    "lpad(s, 6)": lambda s: s.rjust(6),
    "rpad(s, 6)": lambda s: s.ljust(6),
    "normalize(s)": lambda s: unicodedata.normalize("NFC", s),
    "normalize(s, NFD)": lambda s: unicodedata.normalize("NFD", s),
    "regexp_like(s, 'b$')": lambda s: s.endswith("b"),
    "s regexp 'b'": lambda s: "b" in s,
    r"s ~ '\d'": lambda s: bool(re.search(r"\d", s)),
    r"s ~ '^\S+$'": lambda s: bool(re.search(r"^\S+$", s)),
    "(i > 0) xor (j > 4)": lambda i, j: (i > 0) != (j > 4),
    "date(iso)": lambda iso: dt.datetime.fromisoformat(iso).date(),
    "date(dotted, '%d.%m.%Y %H')": lambda dotted: moment(dotted).date(),
    **dict.fromkeys(["timestamp(iso)", "datetime(iso)"], lambda iso: dt.datetime.fromisoformat(iso)),
    **dict.fromkeys(["timestamp(dotted, '%d.%m.%Y %H')", "datetime(dotted, '%d.%m.%Y %H')"], moment),
    "current_timestamp > timestamp(iso)": lambda: True,
}


@pytest.mark.parametrize("sql", TRUTHS)
def test_a_function_gives_what_python_does(tmp_path, sql):
    truth = TRUTHS[sql]
    names = truth.__code__.co_varnames[: truth.__code__.co_argcount]
    truths = [truth(*(CELLS[name][row] for name in names)) for row in range(4)]
    if type(truths[0]) in (int, float):
        condition, role, truths = f"abs({sql} - truth) < 1e-9", "number", [*map(float, truths), 1e6]
    else:
        texts = [str(each).lower() for each in truths]
        condition, role, truths = f"cast(({sql}) as varchar) = truth", "text", [*texts, "wrong"]
    columns = "".join(f'{name} = "{kind}"\n' for name, kind in (ROLES | {"truth": role}).items())
    (tmp_path / "r.toml").write_text(
        f"[columns]\n{columns}[[rule]]\nname = 'r'\nsql = {json.dumps(condition)}"
    )
    # The last row repeats the first with a wrong result.
    table = {name: [*cells, cells[0]] for name, cells in CELLS.items()} | {"truth": truths}
    assert oddwalk.check(table, rules=oddwalk.load_rules(tmp_path / "r.toml"))["row"].to_list() == [4]
