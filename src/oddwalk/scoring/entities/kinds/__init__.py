"""The kinds of evidence that an entity is odd, one module each."""

from oddwalk.scoring.entities.kind import EntityEvidence
from oddwalk.scoring.entities.kinds.burst import BusyDay, BusyHour
from oddwalk.scoring.entities.kinds.change import Change
from oddwalk.scoring.entities.kinds.flagged_rows import FlaggedRows
from oddwalk.scoring.entities.kinds.limit import UnderALimit
from oddwalk.scoring.entities.kinds.mix import Mix
from oddwalk.scoring.entities.kinds.repeated_amounts import RepeatedAmounts
from oddwalk.scoring.entities.kinds.round_amounts import LastDigit, RoundAmounts
from oddwalk.scoring.entities.kinds.stuck import Stuck

# The strongest decides an entity, and of equals the first.
KINDS: tuple[type[EntityEvidence], ...] = (
    BusyHour,
    BusyDay,
    Change,
    Stuck,
    UnderALimit,
    RoundAmounts,
    LastDigit,
    RepeatedAmounts,
    Mix,
    FlaggedRows,
)
