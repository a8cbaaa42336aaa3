"""How often `oddwalk check` reports a synthetic table or series with nothing planted.

python benchmarks/check_silence.py [SEEDS]
"""

import sys
from pathlib import Path

import polars as pl

import oddwalk

sys.path.append(str(Path(__file__).parents[1] / "tests" / "helpers"))
from innocent import innocent_series, innocent_table

SIZES = [40, 150, 500, 2_000]

if __name__ == "__main__":
    seeds = range(100, 100 + int(sys.argv[1] if sys.argv[1:] else 200))  # The tests use the first few.
    makers = {
        "tables": lambda seed: innocent_table(SIZES[seed % len(SIZES)], seed),
        "series": innocent_series,
    }
    for name, make in makers.items():
        found = {seed: oddwalk.check(make(seed)).filter(pl.col("confidence") >= 0.5) for seed in seeds}
        noisy = {seed: lines["rule"][0] for seed, lines in found.items() if lines.height}
        print(f"{name}: {len(noisy)} of {len(seeds)} had a report", noisy, flush=True)
