"""A short, seeded run of benchmarks/fuzz.py."""

import random

import pytest
from fuzz import READERS


@pytest.mark.parametrize("reader", READERS)
def test_any_bytes_give_a_table_or_a_refusal(tmp_path, reader, capfd):
    for seed in range(25):
        READERS[reader](random.Random(seed), tmp_path)
    assert "panicked" not in capfd.readouterr().err
