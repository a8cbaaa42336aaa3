"""The kinds of evidence that a row is odd, one file each."""

from oddwalk.evidence.blank import BlankCell
from oddwalk.evidence.far import FarOut
from oddwalk.evidence.kind import Evidence
from oddwalk.evidence.lone import LoneCell
from oddwalk.evidence.pair import WrongPair
from oddwalk.evidence.rarity import PlainRarity

# What Detector weighs beside the walk's sum. The strongest decides a row, and of equals the last.
BESIDE_THE_WALK: tuple[type[Evidence], ...] = (PlainRarity, WrongPair, BlankCell, LoneCell, FarOut)
