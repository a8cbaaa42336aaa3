"""Make a synthetic table of health claims with a few planted oddities: python make_claims.py claims.csv"""

import sys

import numpy as np
import polars as pl

# Each ward's share of the claims, typical amount, typical age and typical nights.
WARDS = {
    "general": (0.30, 900, 52, 2.0),
    "maternity": (0.22, 1500, 31, 2.5),
    "emergency": (0.20, 1000, 45, 1.2),
    "orthopaedics": (0.15, 1700, 54, 2.5),
    "cardiology": (0.13, 1900, 60, 2.5),
}
CATEGORIES = {
    "region": {"north": 0.33, "south": 0.29, "east": 0.2, "west": 0.176, "overseas": 0.004},
    "plan": {"standard": 0.56, "family": 0.28, "premium": 0.155, "visitor": 0.005},
    "channel": {"portal": 0.62, "clinic": 0.27, "post": 0.105, "fax": 0.005},
    "payment": {"transfer": 0.7, "card": 0.23, "cheque": 0.066, "cash": 0.004},
}
PLANTED = [
    {"region": "overseas", "plan": "visitor", "channel": "fax", "payment": "cash"},
    {"region": "overseas", "plan": "visitor", "channel": "fax", "payment": "cheque"},
    {"region": "overseas", "plan": "visitor", "channel": "post", "payment": "cash"},
    {"plan": "visitor", "channel": "fax", "payment": "cash"},
    {"amount": 98_000.0, "channel": "fax", "payment": "cash"},
    *[{"sex": "male", "ward": "maternity"}] * 3,
]


def make_claims(rows: int = 5000, seed: int = 0) -> tuple[pl.DataFrame, list[int]]:
    """The table, and the indices of the planted rows in the order of PLANTED."""
    random = np.random.default_rng(seed)
    share, amount, age, nights = np.array(list(WARDS.values())).T
    ward = random.choice(len(WARDS), rows, p=share)
    wards = np.array(list(WARDS))[ward]
    provider_share = 1 / np.arange(1, 121) ** 1.2
    provider = random.choice(120, rows, p=provider_share / provider_share.sum())
    minutes = np.sort(random.integers(0, 365, rows) * 1440 + random.integers(7 * 60, 19 * 60, rows))
    frame = pl.DataFrame(
        {
            "claim_id": np.char.add("C", (100_001 + np.arange(rows)).astype(str)),
            "submitted": np.datetime64("2025-01-01", "ms") + minutes.astype("timedelta64[m]"),
            "sex": np.where((wards == "maternity") | (random.random(rows) < 0.42), "female", "male"),
            "ward": wards,
            **{
                name: random.choice(list(shares), rows, p=list(shares.values()))
                for name, shares in CATEGORIES.items()
            },
            "provider": np.char.add("P", (101 + provider).astype(str)),
            "age": random.normal(age[ward], np.where(wards == "maternity", 5, 15)).clip(18, 90).astype(int),
            "nights": random.poisson(nights[ward]),
            "amount": (amount[ward] * random.lognormal(0, 0.6, rows)).round(2),
        }
    )
    frame = frame.with_columns(
        pl.when(pl.Series(random.random(rows) > gaps)).then(name).alias(name)
        for name, gaps in {"age": 0.04, "provider": 0.06}.items()
    )
    planted = random.choice(rows, len(PLANTED), replace=False).tolist()
    for row, cells in zip(planted, PLANTED, strict=True):
        for name, cell in cells.items():
            frame[row, name] = cell
    return frame, planted


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("Usage: python make_claims.py FILE.csv")
    make_claims()[0].write_csv(sys.argv[1], datetime_format="%Y-%m-%d %H:%M")
