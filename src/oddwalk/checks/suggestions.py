"""What any kind may suggest: a value of its column's own kind and precision, or nothing."""

import numpy as np
import polars as pl

from oddwalk.checks.numbers import precision_of
from oddwalk.checks.table import Field
from oddwalk.data.columns.decimals import is_rounded


def fitting(suggestions: pl.Series, field: Field) -> pl.Series:
    """With null for each that the column could not hold."""
    if not (field.is_quantity or field.is_numeric) or not suggestions.count():
        return suggestions
    distinct = suggestions.drop_nulls().unique()
    numbers = _as_read(distinct, field)
    # A few steps of a scale may have a word among them.
    misfit = ~np.isfinite(numbers) & field.is_quantity
    if field.is_numeric and (decimals := precision_of(field)) is not None:
        misfit |= ~is_rounded(numbers, decimals)
    if not misfit.any():
        return suggestions
    return suggestions.set(suggestions.is_in(distinct.filter(misfit).implode()).fill_null(False), None)


def _as_read(text: pl.Series, field: Field) -> np.ndarray:
    """The number or moment that each text would be as a cell of the column."""
    cells = Field(field.name, field.role, text, np.arange(len(text)))
    cells.is_clock = field.is_clock
    return cells.numbers
