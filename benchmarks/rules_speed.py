"""The same rules in oddwalk and in pandera on Polars, on synthetic orders; and memory from a file. Linux only.

python benchmarks/rules_speed.py [ROWS]
"""

import datetime
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandera.polars as pa
import polars as pl
from memory import SCORE as CLI
from memory import peak

import oddwalk

sys.path.append(str(Path(__file__).parents[1] / "examples"))
from make_orders import PRICES, REGIONS, clean_orders

TOWNS = {town: region for region, towns in REGIONS.items() for town in towns}
LISTS = {"town": list(TOWNS), "region": list(REGIONS), "product": list(PRICES)}
PATTERNS = {"order_id": "^R[0-9]+$", "email": "^[^@ ]+@[a-z]+[.][a-z]+$"}
FIRST, LAST = datetime.date(2015, 1, 1), datetime.date(2036, 1, 1)
RANGES = {"placed": (FIRST, LAST), "quantity": (1, 250), "unit_price": (0, 400), "weight_kg": (0, 58)}
ROLES = dict.fromkeys(["quantity", "unit_price", "total", "weight_kg"], "number") | {
    "placed": "date",
    "shipped": "date",
}


def our_rules(path, names, keyed=True):
    lookup = ", ".join(f"{region} = {towns}" for region, towns in REGIONS.items())
    rules = [
        *(f"required = '{name}'" for name in names),
        *(f"column = '{name}'\nvalues = {values}" for name, values in LISTS.items()),
        *(f"column = '{name}'\npattern = '{pattern}'" for name, pattern in PATTERNS.items()),
        *(f"column = '{name}'\nmin = {low}\nmax = {high}" for name, (low, high) in RANGES.items()),
        "ordered = ['placed', 'shipped']",
        "column = 'total'\nproduct = ['quantity', 'unit_price']\nwithin = 0.01",
        f"column = 'region'\ndecided_by = ['town']\nlookup = {{ {lookup} }}",
        *["unique = ['order_id']"] * keyed,
    ]
    columns = "".join(f"{name} = '{ROLES.get(name, 'category')}'\n" for name in names)
    body = "".join(f"[[rule]]\nname = '{number}'\n{rule}\n" for number, rule in enumerate(rules))
    path.write_text(f"key = 'order_id'\n[columns]\n{columns}{body}")
    return path


def their_schema(names):
    def across(condition):
        return pa.Check(lambda data: data.lazyframe.select(condition))

    checks = {name: pa.Check.isin(values) for name, values in LISTS.items()}
    checks |= {name: pa.Check.str_matches(pattern) for name, pattern in PATTERNS.items()}
    checks |= {name: pa.Check.in_range(*bounds) for name, bounds in RANGES.items()}
    return pa.DataFrameSchema(
        {name: pa.Column(None, checks.get(name), unique=name == "order_id") for name in names},
        checks=[
            across(pl.col("shipped") >= pl.col("placed")),
            across((pl.col("total") - pl.col("quantity") * pl.col("unit_price")).abs() <= 0.01),
            across((pl.col("town").replace_strict(TOWNS, default=None) == pl.col("region")).fill_null(True)),
        ],
    )


def spoilt(rows):
    """One row in a thousand has a wrong cell."""
    table, random = clean_orders(rows), np.random.default_rng(0)
    for name, cell in {"town": "Leedz", "email": "nobody", "total": 0.5, "weight_kg": 900.0}.items():
        table = table.with_columns(
            table[name].scatter(np.sort(random.choice(rows, rows // 4000, replace=False)), cell)
        )
    return table


def best(work):
    seconds = []
    for _ in range(5):
        began = time.perf_counter()
        found = work()
        seconds.append(time.perf_counter() - began)
    return min(seconds), found


def failures(schema, table):
    try:
        schema.validate(table, lazy=True)
    except pa.errors.SchemaErrors as errors:
        return errors.failure_cases.height
    return 0


def main(rows, folder):
    table = spoilt(rows)
    rules, schema = (
        oddwalk.load_rules(our_rules(folder / "r.toml", table.columns)),
        their_schema(table.columns),
    )
    (own, found), (theirs, also) = (
        best(lambda: oddwalk.check(table, rules=rules).height),
        best(lambda: failures(schema, table)),
    )
    print(f"{rows:,} rows: oddwalk {own:.2f} s ({found:,} found), pandera {theirs:.2f} s ({also:,} found)")
    print(f"ratio {own / theirs:.2f}")
    for times in (1, 5):
        with (folder / "in.csv").open("wb") as file:
            for part in range(times):
                table.write_csv(file, include_header=not part)
        gigabytes, seconds = peak(
            CLI,
            "check",
            folder / "in.csv",
            "--rules",
            our_rules(folder / "r.toml", table.columns, keyed=False),
        )
        print(f"{times * rows:,} rows from CSV, without the key: {gigabytes:.2f} GB, {seconds:.1f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(int(sys.argv[1]) if sys.argv[1:] else 2_000_000, Path(scratch))
