"""Ordinary tables from a seed: a log of orders, of a size beside one of oddwalk's limits, with a few blemishes."""

from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from itertools import product
from string import ascii_lowercase

import numpy as np
import polars as pl

# Rows and entities. The limits on rows: 20 show what is usual, 50 a relation, 100 dicts are read in Python,
# 200 and 5,000 cells choose a parser, 256 landmarks, 512 rows a tree, 2,048 sampled rows, 4,096 a block.
# On a column's values: 5 named entities, 20 integers, 64 unpooled categories, 254 slots.
SIZES = [
    *[(2049, 300), (19, 4), (513, 64), (101, 5), (2048, 254), (21, 5), (512, 65), (200, 20)],
    *[(2047, 255), (49, 6), (1000, 128), (100, 19), (4097, 253), (1, 1), (257, 21), (5001, 700)],
    *[(20, 2), (2, 1), (51, 10), (201, 40), (256, 129), (1001, 63), (4096, 256), (5000, 2049)],
]
# One seed in fifty: around the 20,000 rows of a cut's sample, the 50,000 of a check's, and 300,000 cells.
LARGE_SIZES = [(20_000, 255), (20_001, 3000), (50_000, 300), (50_001, 5001)]
PRODUCTS = [65, 20, 254, 64, 255, 21, 129, 1000, 128, 253, 2049]  # Values of the long-tailed column.
# Further columns: over 24 habits, 60 finely binned numbers, and the 6,000 slots from which each column has fewer.
WIDTHS = [("category", 25), ("number", 61), ("long", 24), ("number", 57), ("long", 48), ("category", 12)]
TOWNS = ["Leeds", "York", "Bristol", "Cardiff", "Dundee", "Exeter", "Norwich"]
PLANS = {"basic": "post", "plus": "courier", "premium": "express", "trade": "freight"}
WORDS = ["left", "with", "the", "porter", "after", "lunch", "call", "before", "noon", "side", "door", "twice"]
PLACEHOLDERS = [("town", "N/A"), ("product", "unknown"), ("amount", -999.0), ("weight", 9999.0), ("ref", "-")]
PLACEHOLDERS += [("units", 999), ("placed", datetime(1900, 1, 1))]
_START = np.datetime64("2024-01-01T00:00", "us")
_MINUTE, _DAY = np.timedelta64(1, "m"), np.timedelta64(1, "D")


@dataclass(frozen=True)
class Drawn:
    table: pl.DataFrame
    entity: str  # The column of the vendor, if the table has kept it.
    vendors: pl.DataFrame  # The parent table, which lacks one vendor now and then.


@lru_cache(4)
def drawn(seed):
    random = np.random.default_rng(seed)
    rows, vendors = LARGE_SIZES[seed // 50 % 4] if seed % 50 == 49 else SIZES[seed % len(SIZES)]
    vendor = _skewed(random, rows, vendors, random.choice([0, 0.5, 1]))
    columns = _orders(random, vendor, PRODUCTS[seed % len(PRODUCTS)])
    if rows >= 500:
        _add_odd_vendors(random, vendor, columns)
    table = _typed(random, columns)
    if seed % 29 == 10 and rows <= 5000:
        table = table.with_columns(_further(random, vendor, *WIDTHS[seed // 29 % len(WIDTHS)]))

    entity = "vendor_id" if random.random() < 0.25 else "vendor"
    names = pl.Series(entity, np.arange(1, vendors + 1))
    names = names if entity == "vendor_id" else "V" + names.cast(pl.String).str.zfill(4)
    names = names.alias(entity)
    table = table.select(name for name in table.columns if name == "plan" or random.random() < 0.85)
    table = table.insert_column(0, names.gather(vendor))
    table = table.sort("placed") if "placed" in table.columns and random.random() < 0.5 else table
    for blemish, chance in _BLEMISHES.items():
        if random.random() < chance:
            table = blemish(random, table)
    parent = pl.DataFrame([names, pl.Series("town", TOWNS).gather(np.arange(vendors) % len(TOWNS))])
    return Drawn(table, entity, parent.head(max(vendors - random.integers(2), 1)))


def _skewed(random, rows, values, power):
    """Each value occurs, if there are rows enough, and the rest follow Zipf's law."""
    shares = np.arange(1, values + 1) ** -float(power)
    drawn = np.r_[np.arange(values), random.choice(values, rows, p=shares / shares.sum())]
    return random.permutation(drawn[:rows])


def _mostly(random, usual, values, share):
    return np.where(random.random(len(usual)) < share, usual % values, random.integers(0, values, len(usual)))


def _orders(random, vendor, products):
    rows = len(vendor)
    plan = _skewed(random, rows, len(PLANS), 1)
    level = random.normal(4, 0.8, vendor.max() + 1)[vendor]
    minutes = random.integers(0, 180, rows) * 1440 + random.normal(13 * 60, 150, rows).clip(0, 1439).astype(
        int
    )
    return {
        "town": np.array(TOWNS)[_mostly(random, vendor, len(TOWNS), 0.96)],
        "plan": np.array(list(PLANS))[plan],
        "carrier": np.array(list(PLANS.values()))[_mostly(random, plan, len(PLANS), 0.997)],
        "product": np.char.add("P", (100 + _skewed(random, rows, products, 1.1)).astype(str)),
        "amount": np.exp(level + random.normal(0, 0.3, rows)).round(2),
        "units": 1 + random.poisson(2, rows),
        "weight": (random.uniform(1, 9, rows) + 20 * _mostly(random, plan, len(PLANS), 0.997)).round(1),
        "placed": _START + minutes * _MINUTE,
    }


def _add_odd_vendors(random, vendor, columns):
    """The five busiest: round amounts, one amount, amounts under a limit, a burst, and a move."""
    rows, amount, placed = (
        [np.flatnonzero(vendor == n) for n in range(5)],
        columns["amount"],
        columns["placed"],
    )
    round_, repeating, limited, bursting, moving = (rows[n] for n in random.permutation(5))
    amount[round_] = 10 * np.ceil(amount[round_] / 10)
    amount[repeating[::2]] = 47.11
    amount[limited] = random.uniform(95, 99.99, len(limited)).round(2)
    placed[bursting[:15]] = (
        _START + 40 * _DAY + random.integers(600, random.choice([650, 1000]), 15)[: len(bursting)] * _MINUTE
    )
    moved = moving[placed[moving] > _START + 90 * _DAY]
    if random.random() < 0.5:
        columns["town"][moved] = "Bath"
    else:
        amount[moved] = (amount[moved] * 9).round(2)


def _typed(random, columns):
    table = pl.DataFrame(columns)
    rows, price = table.height, random.integers(100, 3000, table.height) / 100
    return table.with_columns(
        ref=pl.Series([f"R-{number}" for number in 10_000 + np.arange(rows)]),
        price=price,
        total=(pl.col("units") * price).round(2),
        shipped=(columns["placed"] + random.integers(1, 9, rows) * _DAY).astype("datetime64[D]"),
        gift=random.random(rows) < 0.1,
        memo=pl.Series(map(" ".join, random.choice(WORDS, (rows, 6)).tolist())),
    )


def _further(random, vendor, kind, count):
    for letters in list(product(ascii_lowercase, repeat=2))[:count]:
        if kind == "number":
            cells = random.normal(50 + vendor % 5, 3).round(2)
        else:
            codes = (
                _mostly(random, vendor, 4, 0.8)
                if kind == "category"
                else _skewed(random, len(vendor), 260, 1)
            )
            cells = np.char.add("k", codes.astype(str))
        yield pl.Series("extra_" + "".join(letters), cells)


def _set(random, table, name, cell, most=1):
    """Writes the cell, or what a function makes of the present one, in up to `most` rows."""
    if name not in table.columns:
        return table
    column = table[name].clone()
    for row in random.integers(0, table.height, random.integers(1, most + 1)).tolist():
        if column[row] is not None:
            column[row] = cell(column[row]) if callable(cell) else cell
    return table.with_columns(column)


def _any_column(random, table):
    return table.columns[random.integers(table.width)]


def _blank_entity(random, table):
    return _set(random, table, table.columns[0], None)


def _rare_blanks(random, table):
    for _ in range(3):
        table = _set(random, table, _any_column(random, table), None, 3)
    return table


def _placeholders(random, table):
    for place in random.choice(len(PLACEHOLDERS), 2, replace=False):
        table = _set(random, table, *PLACEHOLDERS[place], 4)
    return table


def _slips(random, table):
    slips = [
        ("town", lambda town: town + town[-1]),
        ("plan", str.upper),
        ("carrier", lambda text: text + " "),
    ]
    slips += [
        ("amount", lambda amount: round(amount * 1000, 2)),
        ("total", lambda total: round(total + 40, 2)),
    ]
    slips += [
        ("shipped", lambda day: day.replace(year=2023, day=1)),
        ("ref", lambda ref: ref.replace("-", "")),
    ]
    for place in random.choice(len(slips), 3, replace=False):
        table = _set(random, table, *slips[place], 2)
    return table


def _words_among_numbers(random, table):
    name = random.choice(["price", "weight"])
    if name not in table.columns:
        return table
    return _set(random, table.cast({name: pl.String}), name, str(random.choice(["N/A", "ask"])), 3)


def _constant_column(random, table):
    return table.with_columns(currency=pl.lit(["EUR", 1, None][random.integers(3)]))


def _copied_column(random, table):
    return table.with_columns(twin=_any_column(random, table))


def _half_empty_column(random, table):
    name = _any_column(random, table)
    empty = (
        pl.col("plan") == "basic"
        if random.random() < 0.5
        else pl.lit(pl.Series(random.random(table.height) < 0.5))
    )
    return table.with_columns(pl.when(~empty).then(name).alias(name))


def _repeated_rows(random, table):
    order = np.arange(table.height)
    order[random.integers(0, table.height, 3)] = random.integers(0, table.height, 3)
    return table[order]


_BLEMISHES = {
    _placeholders: 0.5,
    _slips: 0.7,
    _words_among_numbers: 0.3,
    _blank_entity: 0.85,
    _rare_blanks: 0.6,
    _constant_column: 0.4,
    _copied_column: 0.3,
    _half_empty_column: 0.3,
    _repeated_rows: 0.4,
}
