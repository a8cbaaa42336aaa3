"""How many rows of a healthy batch may be expected to break a rule."""

from collections.abc import Sequence

import numpy as np

from oddwalk.checks.rule import Rule

_MARGIN = 2  # Times the most that a trusted batch had.
HOLDS = 0.15  # A rule that a trusted batch breaks in a larger share of its rows is no error.


def expected_share(rule: Rule, shares: Sequence[float]) -> float:
    """`shares` are those of the trusted batches."""
    share = max(rule.least_expected, _MARGIN * max(shares, default=0))
    step = 10 ** (np.floor(np.log10(share)) - 1)
    return min(float(f"{np.ceil(share / step - 1e-9) * step:.2g}"), 0.99)
