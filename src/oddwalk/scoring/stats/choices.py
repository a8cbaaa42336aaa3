"""How a model weighs its evidence. A fit makes these choices and the file records them, so its scores last."""

from dataclasses import dataclass, replace

import numpy as np

from oddwalk.scoring.stats.scale import AUTO_CUT

_ORDINARY = 2.5  # Scores up to here stay as they are, on the scale of chance.


@dataclass(frozen=True)
class Choices:
    # What is left of a score that shows mere rarity: past the knee, and again past the cut.
    rarity: float = 0.54
    # The score from which it counts for less.
    knee: float = _ORDINARY
    # Whether gross groups, wrong signs, slips and disagreements are sought, and dull gaps are spared.
    contradictions: bool = True
    # Whether a column that others determine adds no rarity to theirs.
    linked_vote_once: bool = True
    # Whether it takes a large break of a real entity's firm habit to flag a row.
    firm_habits: bool = True

    def as_rarity(self, scores: np.ndarray) -> np.ndarray:
        """Rare is not the same as worth a look. The order of the scores stays."""
        return self._past(AUTO_CUT, self._past(self.knee, scores))

    def for_categories_alone(self) -> "Choices":
        """Rarity is most of what such a table can show, so there it keeps its flags."""
        return replace(self, knee=AUTO_CUT)

    def _past(self, knee: float, scores: np.ndarray) -> np.ndarray:
        return scores - (1 - self.rarity) * np.maximum(scores - knee, 0)


def short_of_the_cut(scores: np.ndarray) -> np.ndarray:
    """In the same order, and all below the cut."""
    beyond, room = np.maximum(scores - _ORDINARY, 0), AUTO_CUT - _ORDINARY
    return np.minimum(scores, _ORDINARY) + room * beyond / (beyond + room)


BEFORE_FORMAT_5 = Choices(rarity=1.0, contradictions=False, linked_vote_once=False, firm_habits=False)
