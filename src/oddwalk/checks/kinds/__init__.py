"""The kinds of rule, one file each."""

from oddwalk.checks.kinds.aliases import Aliases
from oddwalk.checks.kinds.between_columns.formula import Formula
from oddwalk.checks.kinds.between_columns.one_of import OneOf
from oddwalk.checks.kinds.between_columns.order import Order
from oddwalk.checks.kinds.between_columns.span import Span
from oddwalk.checks.kinds.between_columns.weekday import Weekday
from oddwalk.checks.kinds.clean_text import CleanText
from oddwalk.checks.kinds.copies import Copies
from oddwalk.checks.kinds.decimals import Decimals
from oddwalk.checks.kinds.dependency import Dependency
from oddwalk.checks.kinds.key import Key
from oddwalk.checks.kinds.known_values import KnownValues
from oddwalk.checks.kinds.known_words import KnownWords
from oddwalk.checks.kinds.missing import BlankShare, Required
from oddwalk.checks.kinds.range import Range
from oddwalk.checks.kinds.readable import Readable
from oddwalk.checks.kinds.same_columns import SameColumns
from oddwalk.checks.kinds.shape import Shape
from oddwalk.checks.kinds.sql import Sql
from oddwalk.checks.kinds.variants import Variants
from oddwalk.checks.rule import Rule

# In the order of learning: what one kind finds wrong, those after it do not learn from.
KINDS: tuple[type[Rule], ...] = (
    SameColumns,
    Required,
    BlankShare,
    Variants,
    KnownValues,
    CleanText,
    KnownWords,
    Readable,
    Shape,
    Decimals,
    Range,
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
