"""Make a synthetic table of orders with a few believable mistakes: python make_orders.py orders.csv [MONTH]"""

import sys

import numpy as np
import polars as pl

REGIONS = {
    "North": ["Leeds", "Sheffield", "Newcastle", "Manchester"],
    "Midlands": ["Birmingham", "Nottingham", "Leicester"],
    "South": ["Bristol", "Southampton", "Brighton", "Reading"],
}
PRICES = {
    "Desk lamp": 24.5,
    "Office chair": 129.0,
    "Monitor stand": 38.9,
    "Notebook": 4.25,
    "Whiteboard": 61.0,
    "Filing box": 9.8,
}


def clean_orders(rows: int = 3000, month: int = 1, seed: int = 0) -> pl.DataFrame:
    """One month of 2025, with nothing wrong in it."""
    random = np.random.default_rng([seed, month])
    towns = {town: region for region, own in REGIONS.items() for town in own}
    town, product = random.choice(list(towns), rows), random.choice(list(PRICES), rows)
    placed = np.datetime64(f"2025-{month:02}-01") + np.sort(random.integers(0, 28, rows))
    customer = pl.Series(random.integers(1, 1500 + 100 * month, rows)).cast(pl.String)
    price, quantity = np.array([PRICES[each] for each in product]), random.geometric(0.3, rows)
    return pl.DataFrame(
        {
            "order_id": "R" + pl.Series(100_000 + (month - 1) * rows + np.arange(rows)).cast(pl.String),
            "placed": placed,
            "shipped": placed + random.integers(0, 6, rows),
            "email": "customer" + customer + "@example.com",
            "town": town,
            "region": [towns[each] for each in town],
            "product": product,
            "quantity": quantity,
            "unit_price": price,
            "total": (quantity * price).round(2),
            "weight_kg": (random.lognormal(0.5, 0.5, rows)).round(1),
        }
    )


def make_orders(rows: int = 3000, month: int = 1) -> tuple[pl.DataFrame, dict[tuple[int, str | None], str]]:
    """The table as text, and the kind of each planted mistake by its row and column."""
    table = clean_orders(rows, month).cast(pl.String)
    other_region = {"North": "South", "Midlands": "North", "South": "Midlands"}
    mistakes = [
        ("town", "typo", lambda cell: cell[:-2] + cell[-1] + cell[-2]),
        ("product", "typo", str.upper),
        ("email", "format", lambda cell: cell.replace(".com", ",com")),
        ("total", "formula", lambda cell: f"{float(cell) + 90:.2f}"),
        ("shipped", "order", lambda cell: "2024" + cell[4:]),
        ("region", "dependency", other_region.get),
        ("weight_kg", "range", lambda cell: f"{float(cell) * 1000:.0f}"),
    ]
    planted: dict[tuple[int, str | None], str] = {(rows, None): "duplicate"}
    for row, (column, kind, spoil) in zip(np.linspace(40, rows - 40, 7).astype(int), mistakes, strict=True):
        table[int(row), column] = spoil(table[int(row), column])
        planted[int(row), column] = kind
    return pl.concat([table, table[rows - 1]]), planted


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit("Usage: python make_orders.py FILE.csv [MONTH]")
    make_orders(month=int(sys.argv[2]) if sys.argv[2:] else 1)[0].write_csv(sys.argv[1])
