"""The kinds of evidence that a row is odd, one module or folder each."""

from oddwalk.scoring.evidence.kind import Evidence
from oddwalk.scoring.evidence.kinds.apart import Apart
from oddwalk.scoring.evidence.kinds.blank_cell import BlankCell
from oddwalk.scoring.evidence.kinds.broken_habit import BrokenHabit
from oddwalk.scoring.evidence.kinds.disagreement import Disagreement
from oddwalk.scoring.evidence.kinds.far_for_its_group import FarForItsGroup
from oddwalk.scoring.evidence.kinds.far_out import FarOut
from oddwalk.scoring.evidence.kinds.lone_cell import LoneCell
from oddwalk.scoring.evidence.kinds.nobody import Nobody
from oddwalk.scoring.evidence.kinds.prediction import OffPrediction
from oddwalk.scoring.evidence.kinds.rarity import PlainRarity
from oddwalk.scoring.evidence.kinds.slip import Slip
from oddwalk.scoring.evidence.kinds.time_between import TimeBetween
from oddwalk.scoring.evidence.kinds.wrong_pair import WrongPair
from oddwalk.scoring.evidence.kinds.wrong_sign import WrongSign

# What Detector weighs beside the walk's sum. The strongest decides a row, and of equals the last.
BESIDE_THE_WALK: tuple[type[Evidence], ...] = (
    PlainRarity,
    BrokenHabit,
    WrongPair,
    Disagreement,
    OffPrediction,
    FarForItsGroup,
    BlankCell,
    Nobody,
    LoneCell,
    Slip,
    WrongSign,
    TimeBetween,
    Apart,
    FarOut,
)
