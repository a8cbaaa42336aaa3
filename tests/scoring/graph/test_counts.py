"""Pair counts against a product of one-hot matrices, on each path and in each width."""

import numpy as np
import pytest
from synthetic_tables import mixed

from oddwalk import CBRW, SDRW, Detector
from oddwalk.scoring.graph import counts, framework
from oddwalk.scoring.stats import gaps


@pytest.mark.parametrize("rows", [300, 40_000])
def test_pairs_are_counted_and_regrouped_exactly(rows, monkeypatch):
    monkeypatch.setattr(counts, "_STRIP", 7)
    rng, sizes = np.random.default_rng(0), np.arange(2, 12)
    slots, offsets = (rng.zipf(1.5, (10, rows)) % sizes[:, None]).astype(np.uint8), np.r_[0, sizes.cumsum()]
    one_hot = np.hstack([np.eye(size)[own] for size, own in zip(sizes, slots, strict=True)])
    joint = counts.count_pairs(slots, offsets)
    np.testing.assert_array_equal(joint, one_hot.T @ one_hot)
    groups = rng.integers(-1, 9, len(joint))
    members = groups[:, None] == np.arange(9)
    np.testing.assert_array_equal(counts.regroup(joint, groups, 9, float), members.T @ joint @ members)


@pytest.mark.parametrize("detector", [Detector, SDRW, CBRW])
def test_the_lean_path_of_wide_tables_changes_no_score(detector, monkeypatch):
    table = mixed(3000, 0)
    scores = detector().fit(table[:2000]).partial_fit(table[2000:]).outlier_score(table)
    monkeypatch.setattr(counts, "_MANY_VALUES", 0)
    for module in (counts, gaps, framework):
        monkeypatch.setattr(module, "_STRIP", 16)
    lean = detector().fit(table[:2000]).partial_fit(table[2000:])
    assert lean.model_.summary.joint.dtype == np.int32
    np.testing.assert_allclose(lean.outlier_score(table), scores, atol=1e-9)


def test_counts_widen_before_they_overflow(monkeypatch):
    monkeypatch.setattr(counts, "_MANY_VALUES", 0)
    assert counts.add_pairs(*np.full((2, 1, 1), 2**30 + 1, np.int32)).item() == 2**31 + 2
