"""Values that stand for no entity, as vehicle 0 or customer "unknown" do."""

import re

import numpy as np

from oddwalk.data.tables.vocabulary import PLACEHOLDERS
from oddwalk.scoring.summary.habits.ledger import Ledger

_FILLER = re.compile(r"[-0() .]+|-1|[-9() .]{2,}")
_WITHHELD = re.compile(r"\W*(?:redacted|withheld|anonymous|various|unassigned)\b")
_OUTSIZED = 3  # Times the rows of a large entity. User 0 may be a user like any other.
_LARGE = 0.9  # The quantile of the entities' rows.
_LOOKED_AT = 64  # The largest entities. A smaller placeholder does little harm.


def placeholder_entities(ledger: Ledger) -> np.ndarray:
    naming = ledger.owners.naming
    if len(naming.features) > 1:
        return np.empty(0, np.intp)
    keys, large = naming.features[0].keys, np.quantile(ledger.rows, _LARGE, method="lower")

    def is_placeholder(entity: int) -> bool:
        text = keys[ledger.owners.keys[entity]].casefold()
        return (
            text in PLACEHOLDERS
            or bool(_WITHHELD.match(text))
            or bool(_FILLER.fullmatch(text) and ledger.rows[entity] >= _OUTSIZED * large)
        )

    largest = np.argsort(-ledger.rows, kind="stable")[:_LOOKED_AT].tolist()
    return np.array(list(filter(is_placeholder, largest)), np.intp)
