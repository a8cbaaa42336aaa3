"""The kinds of rule that judge a batch as a whole: its delivery, and its contents."""

from oddwalk.checks.batch.dates import Advance, Freshness
from oddwalk.checks.batch.layout import DateLayout
from oddwalk.checks.batch.level import Level
from oddwalk.checks.batch.presence import LeadingZeros, TextLength, UsualValues, Varies
from oddwalk.checks.batch.repeats import NotSeen, RepeatedRows
from oddwalk.checks.batch.size import RowCount
from oddwalk.checks.batch.whole import WholeBatch

BATCH_KINDS: tuple[type[WholeBatch], ...] = (
    RowCount,
    NotSeen,
    Advance,
    Freshness,
    RepeatedRows,
    DateLayout,
    Level,
    Varies,
    UsualValues,
    TextLength,
    LeadingZeros,
)
