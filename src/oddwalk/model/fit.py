"""Fitting, updating and merging. Every pass over a table is a fold of things that add."""

from dataclasses import replace
from numbers import Real
from operator import add, iadd

import numpy as np

from oddwalk.columns.features import Categories, Feature, bins_of, categories_of, sketches_of
from oddwalk.columns.roles import CHOICES, Role, Spelling, infer_roles, settle_spelling
from oddwalk.columns.sketch import Sketch
from oddwalk.columns.survey import Tally, add_each, survey
from oddwalk.errors import OddwalkError, listed, unknown_column
from oddwalk.graph.counts import count_pairs
from oddwalk.model.cells import Cells
from oddwalk.model.model import Model, Settings
from oddwalk.model.sample import Sample, mixed, sample_batch
from oddwalk.model.state import State, add_states, choose_tracked, offsets_of, slots_of
from oddwalk.model.threshold import TIE_BITS, cut_for_share, cut_of_sketch, tie_notes
from oddwalk.tables.batch import Batch, Source


def check_contamination(share: object) -> None:
    if share != "auto" and not (isinstance(share, Real) and 0 < float(share) <= 0.5):
        raise OddwalkError(f"contamination must be 'auto' or a share above 0 and at most 0.5, not {share!r}.")


def fit_model(source: Source, settings: Settings, like: Model | None = None) -> Model:
    """Fit on `source`; with `like`, use that model's roles and bins, so that the two can be merged."""
    check_contamination(settings.contamination)
    model = Model(
        _count_like(source, settings, like.state) if like else _count_anew(source, settings), settings
    )
    if not model.varying:
        model.notes.append("No column varies enough to tell the rows apart, so they all score the same.")
    if settings.contamination != "auto":
        _cut_at_share(model, source, float(settings.contamination))
    return model


def update_model(model: Model, source: Source) -> Model:
    return merge_models(model, fit_model(source, model.settings, like=model))


def merge_models(one: Model, other: Model) -> Model:
    state, moves = add_states(one.state, other.state)
    merged = Model(state, one.settings)
    if one.settings.contamination != "auto":
        if one.sample is None or other.sample is None:
            raise OddwalkError(
                "One model cuts at a share of rows and the other does not. Fit both the same way."
            )
        samples = [
            np.stack([move[values] for move, values in zip(part_moves, sample, strict=True)])
            for part_moves, sample in zip(moves, (one.sample, other.sample), strict=True)
        ]
        merged.sample = mixed(samples, [one.rows, other.rows])
        scores = merged.score_cells(Cells.of_values(merged.features, merged.sample))
        merged.threshold = cut_for_share(scores, float(one.settings.contamination))
    return merged


def respelled(model: Model, source: Source, spelling: Spelling) -> list[Feature]:
    """The model's features, reading numbers and dates as this table spells them."""
    names = list({feature.column: None for feature in model.features if not isinstance(feature, Categories)})
    return _respelled(model.state, survey(source, names), spelling)


def _respelled(state: State, tallies: dict[str, Tally], spelling: Spelling) -> list[Feature]:
    roles = settle_spelling(state.roles, tallies, spelling, fitted=True)
    return [replace(feature, role=roles[feature.column]) for feature in state.features]


def _count_anew(source: Source, settings: Settings) -> State:
    chosen = {str(name): role for name, role in (settings.roles or {}).items()}
    for name, role in chosen.items():
        if name not in source.names and source.names:
            raise unknown_column(name, source.names)
        if role not in CHOICES:
            raise OddwalkError(f"{role!r} is not a role. For column {name!r}, choose from {listed(CHOICES)}.")
    tallies = survey(source, [name for name in source.names if chosen.get(name) != "ignore"])
    inferred = infer_roles(tallies, chosen, source.loose, settings.spelling)
    roles = {name: inferred.get(name, Role("ignored", "left out: as asked")) for name in source.names}
    names = sorted(
        (name for name in roles if roles[name].kind in CHOICES), key=lambda name: (name.casefold(), name)
    )
    if not names:
        raise OddwalkError(
            f"No column is left to score: {listed(f'{name} ({role.kind})' for name, role in roles.items())}. "
            "Name one with --categorical or --numeric (in Python, roles=)."
        )
    sketches = _sketches(
        source, {name: roles[name] for name in names if roles[name].kind != "category"}, tallies
    )
    # Fine bins multiply the pair counts, so a table with very many numbers does without.
    quantiles = 32 if len(sketches) <= 60 else 0
    features: list[Feature] = []
    totals: dict[str, np.ndarray] = {}
    for name in names:
        if name in sketches:
            features += bins_of(name, roles[name], sketches[name], quantiles)
            continue
        feature, totals[name], merged = categories_of(name, roles[name], tallies[name])
        features.append(feature)
        if merged:
            more = f" (and {len(merged) - 1:,} more such sets)" if len(merged) > 1 else ""
            undo = "; --keep-spellings keeps them apart" if source.loose else ""
            roles[name] = replace(
                roles[name], note=f"merged the spellings {listed(merged[0], 3)}{more}{undo}"
            )
    return _counted(source, roles, features, totals)


def _count_like(source: Source, settings: Settings, state: State) -> State:
    tallies = survey(source, list({feature.column: None for feature in state.features}))
    features, totals = _respelled(state, tallies, settings.spelling), {}
    for index, feature in enumerate(features):
        if isinstance(feature, Categories):
            name = feature.column
            features[index], totals[name], _ = categories_of(name, feature.role, tallies[name])
    return _counted(source, state.roles, features, totals)


def _sketches(source: Source, roles: dict[str, Role], tallies: dict[str, Tally]) -> dict[str, list[Sketch]]:
    again = [name for name in roles if tallies[name].sampled]

    def measure(batch: Batch) -> list[list[Sketch]]:
        return [
            sketches_of(*column.used, roles[name])
            for name, column in zip(again, batch.columns(again), strict=True)
        ]

    found = (
        source.fold("Measuring the numbers", measure, lambda one, other: list(map(add_each, one, other)))
        if again
        else []
    )
    sketches = dict(zip(again, found or [], strict=True))
    for name in roles.keys() - sketches.keys():
        sketches[name] = sketches_of(tallies[name].values, tallies[name].counts, roles[name])
    return sketches


def _counted(
    source: Source, roles: dict[str, Role], features: list[Feature], known: dict[str, np.ndarray]
) -> State:
    totals = [
        known[each.column] if each.column in known else np.zeros(each.size, np.int64) for each in features
    ]
    tracked = choose_tracked(totals, [np.ones(feature.size, bool) for feature in features])
    slots, offsets = [slots_of(each) for each in tracked], offsets_of(tracked)

    def measure(batch: Batch) -> np.ndarray:
        cells = Cells(features, batch)
        counted = cells.slots(slots, range(len(features)))
        if (counted.max(axis=1) >= np.diff(offsets)).any():
            raise OddwalkError(
                "The table changed between two passes over it. Save or cache it, then fit again."
            )
        return count_pairs(counted, offsets)

    joint = source.fold("Counting", measure, iadd)
    assert joint is not None
    for index, feature in enumerate(features):
        if feature.column not in known:
            totals[index] = joint.diagonal()[offsets[index] : offsets[index + 1]].copy()
    return State(roles, features, totals, tracked, joint)


def _cut_at_share(model: Model, source: Source, share: float) -> None:
    def measure(batch: Batch) -> tuple[Sketch, Sample]:
        cells = Cells(model.features, batch)
        scores = model.score_cells(cells)
        return Sketch.of(scores, shift=TIE_BITS), sample_batch(cells, scores)

    found = source.fold("Setting the cut", measure, lambda one, other: tuple(map(add, one, other)))
    assert found is not None
    model.threshold, flagged = cut_of_sketch(found[0], share)
    model.sample = found[1].values
    model.notes += tie_notes(flagged, model.rows, share)
