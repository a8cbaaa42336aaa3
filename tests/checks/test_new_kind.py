"""The manual's recipe for a new check, followed to the letter in a copy of the source."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
USE = """
import numpy as np, polars as pl, oddwalk

def month(seed, pack):
    return pl.DataFrame({"eggs": np.random.default_rng(seed).integers(1, 60, 600) * pack})

def broken(table, **rules):
    return oddwalk.check(table, **rules).filter(rule="eggs comes in packs")["row"].to_list()

slipped = month(9, 12).with_columns(month(9, 12)["eggs"].scatter([5, 7], [125, 126]))
assert broken(slipped) == [5, 7]
oddwalk.learn_rules(month(1, 12), month(2, 12)).save("rules.toml")
rules = oddwalk.load_rules("rules.toml")
assert broken(slipped, rules=rules) == [5, 7]
rules.updated(month(3, 6)).save("rules.toml", overwrite=True)
assert broken(slipped, rules=oddwalk.load_rules("rules.toml")) == [5]
"""


@pytest.mark.subprocess
def test_a_file_and_a_place_in_the_list_make_a_kind_that_is_stored_and_updated(tmp_path):
    recipe = (ROOT / "docs/architecture.md").read_text().partition("## Adding a check")[2]
    kinds = shutil.copytree(ROOT / "src/oddwalk", tmp_path / "oddwalk") / "checks/kinds"
    (kinds / "in_packs.py").write_text(re.search(r"(?s)```python\n(.*?)```", recipe)[1])
    with (kinds / "__init__.py").open("a") as listing:
        listing.write("from oddwalk.checks.kinds.in_packs import InPacks\nKINDS += (InPacks,)\n")
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    ran = subprocess.run(
        [sys.executable, "-c", USE], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stderr
    assert "pack = 6" in (tmp_path / "rules.toml").read_text()
