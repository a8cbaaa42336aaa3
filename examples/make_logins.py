"""Make a synthetic table of log-ins in which one account is stolen and a script runs another.

python make_logins.py logins.csv
"""

import sys

import numpy as np
import polars as pl

COUNTRIES = {"UK": 0.3, "US": 0.25, "DE": 0.15, "FR": 0.1, "BR": 0.1, "IN": 0.1}
DEVICES = {"windows": 0.35, "android": 0.25, "iphone": 0.2, "mac": 0.12, "linux": 0.08}
VICTIM, THEFT = "u0412", np.datetime64("2025-03-09T14:10:00")
SCRIPTED, SCRIPT, SCRIPT_ROWS = "u0077", np.datetime64("2025-02-20T11:00:00", "ms"), 20
THIEF = {"country": "BR", "device": "linux"}


def make_logins(rows: int = 30_000, users: int = 500, seed: int = 0) -> tuple[pl.DataFrame, list[int]]:
    """The table in order of time, and the index of the thief's row. No cell of that row is rare."""
    random = np.random.default_rng(seed)
    activity = random.lognormal(0, 0.4, users)
    activity[int(VICTIM[1:])] = 1.3
    user = random.choice(users, rows, p=activity / activity.sum())

    def mostly_own(shares: dict[str, float], loyalty: float, victims: str) -> np.ndarray:
        own, any_ = (random.choice(list(shares), size, p=list(shares.values())) for size in (users, rows))
        own[int(VICTIM[1:])] = victims
        return np.where(random.random(rows) < loyalty, own[user], any_)

    first_hour = random.uniform(0, 24, users)
    first_hour[int(VICTIM[1:])] = 9
    hours = (first_hour[user] + random.uniform(0, 10, rows)) % 24
    seconds = (random.integers(0, 90, rows) * 24 + hours) * 3600
    frame = pl.DataFrame(
        {
            "time": np.datetime64("2025-01-01", "ms") + seconds.astype("timedelta64[s]"),
            "user": [f"u{number:04}" for number in user],
            "country": mostly_own(COUNTRIES, 0.99, "UK"),
            "device": mostly_own(DEVICES, 0.95, "mac"),
            "kb": np.exp(random.normal(4.5, 0.9, users)[user] + random.normal(0, 0.4, rows)).round(),
        }
    )
    script = frame.filter(user=SCRIPTED).head(SCRIPT_ROWS)
    script = script.with_columns(time=SCRIPT + np.arange(script.height) * np.timedelta64(45, "s"))
    theft = {"time": THEFT.item(), "user": VICTIM, **THIEF, "kb": 640.0}
    frame = (
        pl.concat([frame, pl.DataFrame([theft], frame.schema), script])
        .with_row_index()
        .sort("time", maintain_order=True)
    )
    return frame.drop("index").cast({"kb": pl.Int64}), (frame["index"] == rows).arg_true().to_list()


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("Usage: python make_logins.py FILE.csv")
    make_logins()[0].write_csv(sys.argv[1], datetime_format="%Y-%m-%d %H:%M:%S")
