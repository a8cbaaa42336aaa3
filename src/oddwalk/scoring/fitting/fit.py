"""Fitting, updating and merging."""

from collections.abc import Collection
from dataclasses import replace
from operator import add

from oddwalk.data.columns.roles import UNREAD_DATES, Spelling
from oddwalk.data.columns.spread.sketch import Sketch
from oddwalk.data.tables.batch import Batch, Source
from oddwalk.errors import OddwalkError, listed, unknown_column
from oddwalk.scoring.fitting.late_entities import among_categories, in_other_roles, late_entity_notes
from oddwalk.scoring.model.cut import TIE_BITS, cut_by_sample, cut_of_sketch, tie_notes
from oddwalk.scoring.model.fitted import Cut, Model, NoHabitsNote
from oddwalk.scoring.model.settings import Settings, check_contamination
from oddwalk.scoring.summary.adding import add_summaries, renumbered
from oddwalk.scoring.summary.coded_rows import CodedRows
from oddwalk.scoring.summary.counting import summarize, summarize_like
from oddwalk.scoring.summary.cut_sample import CutSample, mixed, sample_batch
from oddwalk.scoring.summary.narrowing import without_columns
from oddwalk.scoring.verdicts.taught import with_verdicts
from oddwalk.scoring.verdicts.verdict import updated


def fit_model(source: Source, settings: Settings, like: Model | None = None) -> Model:
    """Fit on `source`; with `like`, use that model's roles and bins, so that the two can be merged."""
    model = _fitted(source, settings, like)
    late = in_other_roles(like.summary, source, model.rows, settings) if like else []
    return model.with_notes(*late_entity_notes(late))


def _fitted(source: Source, settings: Settings, like: Model | None) -> Model:
    check_contamination(settings.contamination)
    if like:
        summary = summarize_like(source, like.summary, settings.spelling)
    else:
        summary = summarize(source, settings.roles, settings.spelling, settings.habits_by)
    model = Model.of(summary, settings)
    if not model.stats.varying:
        model = model.with_notes(
            "No column varies enough to tell the rows apart, so they all score the same."
        )
    by = None if like else settings.habits_by
    if isinstance(by, tuple) and not any(each.positions for each in model.stats.habits):
        same = (
            f"Rows with the same {' and '.join(map(repr, by))} are too few, or no more alike than any others"
        )
        model = model.with_notes(NoHabitsNote(f"{same}, so there are no habits to judge by."))
    if unread := [name for name, role in summary.roles.items() if UNREAD_DATES in role.note and not like]:
        model = model.with_notes(
            f"The text of {listed(unread)} {UNREAD_DATES}. It is not read as dates, so any later one will be "
            "a new value. Convert it to dates, or ignore it."
        )
    if settings.contamination == "auto":
        return model
    return _cut_at_share(model, source, float(settings.contamination))


def update_model(model: Model, source: Source, spelling: Spelling | None = None) -> Model:
    settings = replace(model.settings, spelling=spelling or model.settings.spelling)
    added = _fitted(source, settings, model)
    return _merged(model, added, in_other_roles(model.summary, source, added.rows, settings))


def merge_models(one: Model, other: Model) -> Model:
    return _merged(one, other, [])


def _merged(one: Model, other: Model, late_entities: list[str]) -> Model:
    merged = Model.of(add_summaries(one.summary, other.summary), one.settings)
    merged = with_verdicts(merged, updated(one.verdicts, other.verdicts))
    kept = {ledger.columns for ledger in merged.summary.ledgers}
    if lost := {ledger.columns for part in (one, other) for ledger in part.summary.ledgers} - kept:
        merged = merged.with_notes(
            f"Only one of the models has the habits of {listed(sorted('+'.join(each) for each in lost))}, so "
            "their sum has none. To keep them, fit the second with like=first (--like)."
        )
    else:
        late = [*among_categories(merged.summary, other.summary, one.settings), *late_entities]
        merged = merged.with_notes(*late_entity_notes(late))
    if one.settings.contamination == "auto":
        return merged
    return cut_by_sample(
        merged, mixed([_sample_in(merged, part) for part in (one, other)], [one.rows, other.rows])
    )


def leave_out(model: Model, columns: Collection[str]) -> Model:
    for name in columns:
        if name not in model.summary.roles:
            raise unknown_column(name, list(model.summary.roles))
    summary, kept = without_columns(model.summary, columns)
    roles = (model.settings.roles or {}) | dict.fromkeys(columns, "ignore")
    by = model.settings.by
    by = None if isinstance(by, tuple) and set(by) & set(columns) else by
    narrower = Model.of(summary, replace(model.settings, roles=roles or None, by=by)).with_notes(*model.notes)
    # Verdicts are named by the identifier, so without it their cells must tell them apart.
    renamed = model.identifier(list(model.summary.roles)) in columns
    narrower = with_verdicts(
        narrower, [replace(each, name="") if renamed else each for each in model.verdicts]
    )
    return narrower if model.cut.sample is None else cut_by_sample(narrower, model.cut.sample.narrowed(kept))


def _sample_in(merged: Model, part: Model) -> CodedRows:
    """The part's sample, in the merged model's value numbers."""
    if part.cut.sample is None:
        raise OddwalkError("One model cuts at a share of rows and the other does not. Fit both the same way.")
    return renumbered(part.cut.sample, part.features, merged.features)


def _cut_at_share(model: Model, source: Source, share: float) -> Model:
    def measure(batch: Batch) -> tuple[Sketch, CutSample]:
        cells = model.cells(batch)
        scores = model.score_cells(cells)
        return Sketch.of(scores, shift=TIE_BITS), sample_batch(cells, scores)

    found = source.only(model.columns, model.watched).fold(
        "Setting the cut", measure, lambda one, other: tuple(map(add, one, other))
    )
    assert found is not None
    threshold, flagged = cut_of_sketch(found[0], share)
    return model.with_cut(Cut(threshold, found[1].rows)).with_notes(*tie_notes(flagged, model.rows, share))
