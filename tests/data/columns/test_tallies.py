from collections import Counter

import numpy as np
import pytest

from oddwalk.data.columns.decimals import decimals_of
from oddwalk.data.columns.spread.tallies import quantiles, thinned, totalled


@pytest.mark.parametrize("seed", range(5))
def test_weights_stand_for_repeated_numbers(seed):
    rng = np.random.default_rng(seed)
    numbers, weights = rng.integers(-20, 20, 60), rng.integers(1, 9, 60)
    repeated, shares = np.repeat(numbers, weights), [0.01, 0.25, 0.5, 0.9, 1]
    assert (
        quantiles(numbers, weights, *shares) == np.quantile(repeated, shares, method="inverted_cdf")
    ).all()
    assert list(zip(*totalled(numbers, weights), strict=True)) == sorted(Counter(repeated).items())


@pytest.mark.parametrize("size", [1, 9, 10, 11, 99, 1_000])
def test_a_thinned_sample_keeps_its_bound_and_reaches_across(size):
    sample = thinned(np.arange(size), 10)
    assert min(size, 5) <= len(sample) <= 10
    assert sample[0] == 0 and sample[-1] >= 0.8 * (size - 1)


def test_decimals_are_counted_without_the_noise_of_floats():
    assert decimals_of(np.array([0, 120, 0.1 + 0.2, -19.99, 1e-7, 1 / 3])).tolist() == [0, 0, 1, 2, 7, 10]
