"""The kinds of rule, one file each."""

from oddwalk.checks.kinds.aliases import Aliases
from oddwalk.checks.kinds.between_columns.formula import Formula
from oddwalk.checks.kinds.between_columns.one_of import OneOf
from oddwalk.checks.kinds.between_columns.order import Order
from oddwalk.checks.kinds.between_columns.span import Span
from oddwalk.checks.kinds.between_columns.weekday import Weekday
from oddwalk.checks.kinds.clean_text import CleanText
from oddwalk.checks.kinds.copies import Copies
from oddwalk.checks.kinds.damage.check_digit import CheckDigit
from oddwalk.checks.kinds.damage.coordinates import Coordinates
from oddwalk.checks.kinds.damage.cut_text import CutText
from oddwalk.checks.kinds.damage.html_entities import HtmlEntities
from oddwalk.checks.kinds.damage.leading_zeros import LeadingZeros
from oddwalk.checks.kinds.damage.retyped import Retyped
from oddwalk.checks.kinds.damage.stray_rows import StrayRows
from oddwalk.checks.kinds.damage.total_rows import TotalRows
from oddwalk.checks.kinds.decimals import Decimals
from oddwalk.checks.kinds.dependency import Dependency
from oddwalk.checks.kinds.key import Key
from oddwalk.checks.kinds.known_values import KnownValues
from oddwalk.checks.kinds.known_words import KnownWords
from oddwalk.checks.kinds.missing import BlankShare, Required
from oddwalk.checks.kinds.range import Range
from oddwalk.checks.kinds.readable import Readable
from oddwalk.checks.kinds.same_columns import SameColumns
from oddwalk.checks.kinds.series.day_and_month import DayAndMonth
from oddwalk.checks.kinds.series.hole import Hole
from oddwalk.checks.kinds.series.running_total import RunningTotal
from oddwalk.checks.kinds.series.spike import Spike
from oddwalk.checks.kinds.shape import Shape
from oddwalk.checks.kinds.sql import Sql
from oddwalk.checks.kinds.variants import Variants
from oddwalk.checks.rule import Rule

# In the order of learning: what one kind finds wrong, those after it do not learn from.
KINDS: tuple[type[Rule], ...] = (
    SameColumns,
    Required,
    BlankShare,
    HtmlEntities,
    Retyped,
    LeadingZeros,
    CheckDigit,
    Variants,
    KnownValues,
    CleanText,
    KnownWords,
    Readable,
    Shape,
    Decimals,
    TotalRows,
    StrayRows,
    CutText,
    Coordinates,
    Range,
    RunningTotal,
    Spike,
    Hole,
    DayAndMonth,
    Formula,
    Weekday,
    Order,
    Span,
    OneOf,
    Aliases,
    Dependency,
    Copies,
    Key,
    Sql,
)
