"""The kinds of evidence that a row is odd, one module or folder each."""

from oddwalk.evidence.kind import Evidence
from oddwalk.evidence.kinds.blank_cell import BlankCell
from oddwalk.evidence.kinds.far_out import FarOut
from oddwalk.evidence.kinds.lone_cell import LoneCell
from oddwalk.evidence.kinds.prediction import OffPrediction
from oddwalk.evidence.kinds.rarity import PlainRarity
from oddwalk.evidence.kinds.wrong_pair import WrongPair

# What Detector weighs beside the walk's sum. The strongest decides a row, and of equals the last.
BESIDE_THE_WALK: tuple[type[Evidence], ...] = (
    PlainRarity,
    WrongPair,
    OffPrediction,
    BlankCell,
    LoneCell,
    FarOut,
)
