"""How many rows of a healthy batch may be expected to break a rule."""

from collections.abc import Sequence

import numpy as np

from oddwalk.checks.kinds import Dependency, Formula, Key, KnownValues, Required, Shape
from oddwalk.checks.rule import Rule

_NOVELTY = 0.1  # The share of rows that may hold a new value, or a record that was edited.
_ODDITY = 0.01  # That may be of a new size, shape or spelling.
_SLIPS = 0.002  # That may break what holds by definition.
_MARGIN = 2  # Times the most that a trusted batch had.
HOLDS = 0.15  # A rule that a trusted batch breaks in a larger share of its rows is no error.


def expected_share(rule: Rule, shares: Sequence[float]) -> float:
    """`shares` are those of the trusted batches."""
    # Codes that come in several families will have another.
    families = isinstance(rule, Shape) and rule.pattern.startswith("^(?:")
    if isinstance(rule, KnownValues) or (isinstance(rule, Dependency) and rule.lookup) or families:
        least = _NOVELTY
    else:
        least = _SLIPS if isinstance(rule, Required | Key | Formula) else _ODDITY
    share = max(least, _MARGIN * max(shares, default=0))
    step = 10 ** (np.floor(np.log10(share)) - 1)
    return min(float(f"{np.ceil(share / step - 1e-9) * step:.2g}"), 0.99)
