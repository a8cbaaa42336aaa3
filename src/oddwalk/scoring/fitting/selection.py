"""Ranking columns by how much they say about outliers, and choosing the top ones."""

from dataclasses import replace
from math import ceil
from numbers import Integral, Real

import numpy as np
import polars as pl

from oddwalk.data.tables.batch import Source
from oddwalk.errors import OddwalkError, listed
from oddwalk.scoring.fitting.fit import fit_model
from oddwalk.scoring.model.attributes import relevance_table
from oddwalk.scoring.model.fitted import Model
from oddwalk.scoring.model.settings import Settings
from oddwalk.scoring.summary.codebook import Codebook, entropy

METHODS = ("sdrw", "cbrw", "entropy", "random")


def select_columns(
    source: Source,
    settings: Settings,
    method: str,
    keep: float,
    min_relevance: float | None,
    random: np.random.RandomState,
) -> tuple[Model, pl.DataFrame]:
    """The model, and its columns as (column, relevance, kept), highest first."""
    _check(method, keep, min_relevance)
    walk = method in ("sdrw", "cbrw")
    model = fit_model(source, replace(settings, method=method if walk else "base", contamination="auto"))
    ranking = relevance_table(model) if walk else _without_a_walk(model, method, random)
    if min_relevance is None:
        # Rounded first, or 0.28 of 25 columns would come to 8.
        count = keep if isinstance(keep, Integral) else max(1, ceil(round(keep * ranking.height, 9)))
        return model, ranking.with_columns(kept=pl.int_range(pl.len()) < min(count, ranking.height))
    highest = ranking["relevance"][0]
    if highest < min_relevance:
        raise OddwalkError(
            f"No column has a relevance of {min_relevance:g}; the highest is {highest:.4g}. Ask for less."
        )
    return model, ranking.with_columns(kept=pl.col("relevance") >= min_relevance)


def _check(method: str, keep: object, min_relevance: object) -> None:
    if method not in METHODS:
        raise OddwalkError(f"{method!r} is not a way to select columns. Choose from {listed(METHODS)}.")
    is_count = isinstance(keep, Integral) and int(keep) >= 1
    if not is_count and not (isinstance(keep, Real) and 0 < float(keep) <= 1):
        raise OddwalkError(
            f"keep must be a whole number of columns, or a share above 0 and at most 1, not {keep!r}."
        )
    if min_relevance is not None and not (isinstance(min_relevance, Real) and 0 <= float(min_relevance) <= 1):
        raise OddwalkError(f"The least relevance must be a number from 0 to 1, not {min_relevance!r}.")


def _without_a_walk(model: Model, method: str, random: np.random.RandomState) -> pl.DataFrame:
    codebook = Codebook.of(model.summary)
    # A constant column has the lowest entropy of all, yet says nothing, so it stays at zero.
    relevance = dict.fromkeys(model.columns, 0.0)
    for index in codebook.varying:
        column = codebook.features[index].column
        if method == "random":
            relevance[column] = random.random_sample()
        else:
            relevance[column] = max(relevance[column], 2 / (1 + np.exp(entropy(codebook.counts[index]))))
    ranking = pl.DataFrame({"column": list(relevance), "relevance": np.array(list(relevance.values()))})
    return ranking.sort("relevance", descending=True, maintain_order=True)
