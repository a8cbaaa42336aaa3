"""A rules file for the example's orders, and later months that break it in every way."""

import tomllib

import numpy as np
import polars as pl
from make_orders import clean_orders

import oddwalk

OWN_RULE = """
[[rule]]
name = "chairs go in fours at most"
sql = "product <> 'Office chair' OR quantity <= 12"
accept = ["R103003"]
"""
WRONG = {
    "order_id": ["R103001", "R1", None],
    "placed": ["2031-01-01", "1999-01-01", "soon"],
    "email": ["nobody", None],
    "town": ["Leedz", "Oxford", None],
    "region": ["North", "South", "Wales"],
    "quantity": ["-1", "40", "many", None],
    "total": ["1.23456789", "12"],
    "weight_kg": ["900", "2.123456789"],
}


def saved_rules(path):
    """The rules as loaded, and as plain TOML."""
    oddwalk.learn_rules(clean_orders()).save(path)
    path.write_text(path.read_text() + OWN_RULE)
    return oddwalk.load_rules(path), tomllib.loads(path.read_text())


def spoilt_month(seed, rows=400):
    random, table = np.random.default_rng(seed), clean_orders(month=2, seed=seed).head(rows).cast(pl.String)
    table[3, "product"], table[3, "quantity"] = "Office chair", "30"
    for column, cells in WRONG.items():
        for row in random.choice(np.arange(4, rows), 12, replace=False).tolist():
            table[row, column] = cells[random.integers(len(cells))]
    return table
