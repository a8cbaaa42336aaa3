"""The passes that turn a table into its summary. Each is a fold of things that add."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import reduce
from itertools import chain, islice
from operator import add

import numpy as np
import polars as pl

from oddwalk.data.columns.backlog import Backlog, fold_backlogs
from oddwalk.data.columns.cells import typed_or_coded
from oddwalk.data.columns.features import (
    Bins,
    Categories,
    Feature,
    bins_of,
    categories_of,
    measures_of,
    sketches_of,
)
from oddwalk.data.columns.inference.asked import as_choices, watched_roles
from oddwalk.data.columns.inference.choosing import infer_roles, survey_roles
from oddwalk.data.columns.inference.conventions import settle_spelling
from oddwalk.data.columns.inference.entities import disguised
from oddwalk.data.columns.retyped import typed
from oddwalk.data.columns.roles import CHOICES, Role, Spelling
from oddwalk.data.columns.spread.sketch import Sketch
from oddwalk.data.columns.survey import Tally, survey, survey_entities, work_on
from oddwalk.data.tables.batch import Batch, Source
from oddwalk.data.tables.column import Column
from oddwalk.errors import OddwalkError, listed
from oddwalk.parallel import thread_map
from oddwalk.scoring.summary.habits.counting import with_ledgers
from oddwalk.scoring.summary.habits.finding import (
    By,
    Plan,
    found_entities,
    is_dated,
    plan_for,
    plans_for_groups,
    with_entity_roles,
)
from oddwalk.scoring.summary.habits.owners import too_many_entities
from oddwalk.scoring.summary.row_counts import count_rows
from oddwalk.scoring.summary.row_sample import first_hashes, later_hashes
from oddwalk.scoring.summary.summary import Counted, Summary, most_frequent_tracked

_QUANTILES = 32  # Fine bins of a number.
# Fine bins multiply the pair counts, so a table with more number and date columns than this does without.
_MOST_FINELY_BINNED = 60


def summarize(source: Source, given: dict[str, str] | None, spelling: Spelling, by: By = None) -> Summary:
    named = by if isinstance(by, tuple) else ()
    roles, tallies = survey_roles(source, with_entity_roles(as_choices(given), named, source.names), spelling)
    roles |= watched_roles(given)
    if by == "auto":
        summary, found = _finding_entities(source, roles, tallies, given or {}, spelling)
        plans = [plan_for(summary, [name]) for name in found]
        return with_ledgers(summary, source, plans + plans_for_groups(summary, found))
    summary = _counted(source, roles, tallies | _whole_tallies(source, tallies, named), named)
    return with_ledgers(summary, source, [plan_for(summary, named)] if named else [])


def _finding_entities(
    source: Source,
    roles: dict[str, Role],
    tallies: dict[str, Tally],
    given: dict[str, str],
    spelling: Spelling,
) -> tuple[Summary, list[str]]:
    """Numbers that may name entities are tried as categories. Those without habits get their role back."""
    asked = [str(name) for name, role in given.items() if role == "entity"]
    tallies = tallies | _whole_tallies(source, tallies, asked)
    tried = {
        name: tallies[name]
        for name in tallies
        if name not in given and disguised(name, roles[name], tallies[name], is_dated(roles))
    }
    tried |= {name: survey_entities(source, name) for name, tally in tried.items() if tally.sampled}
    tried = {name: tally for name, tally in tried.items() if not tally.sampled}
    while True:
        as_categories = infer_roles(tried, dict.fromkeys(tried, "category"), source.loose, spelling)
        summary = _counted(source, roles | as_categories, tallies | tried, asked)
        found = list(dict.fromkeys([*found_entities(summary), *asked]))
        if tried.keys() <= set(found):
            break
        tried = {name: tally for name, tally in tried.items() if name in found}
    if any(each.feature.column in found and not each.tracked[~each.filled].all() for each in summary.counted):
        # The blank of an entity needs a slot of its own, and the entities were not known until now.
        summary = _counted(source, roles | as_categories, tallies | tried, found)
    return _as_codes(summary, found), found


def _as_codes(summary: Summary, names: list[str]) -> Summary:
    """Marks the columns as codes, so that entities numbered from 1 to 20 are not taken for quantities."""
    roles = summary.roles | {name: replace(summary.roles[name], codes=True) for name in names}
    counted = list(summary.counted)
    for position, feature in enumerate(summary.features):
        if feature.column in names:
            coded = replace(feature, role=replace(feature.role, codes=True))
            counted[position] = replace(counted[position], feature=coded)
    return replace(summary, roles=roles, counted=counted)


def _whole_tallies(source: Source, tallies: dict[str, Tally], entities: Iterable[str]) -> dict[str, Tally]:
    whole = {name: survey_entities(source, name) for name in entities if tallies[name].sampled}
    for name, tally in whole.items():
        if tally.sampled:
            raise too_many_entities([name])
    return whole


def _counted(
    source: Source, roles: dict[str, Role], tallies: dict[str, Tally], entities: Collection[str] = ()
) -> Summary:
    names = _modelled_columns(roles)
    binned = {name: roles[name] for name in names if roles[name].kind != "category"}
    sketches = _sketches(source, binned, tallies)
    quantiles = _QUANTILES if len(sketches) <= _MOST_FINELY_BINNED else 0
    counted: list[Counted] = []
    for name in names:
        if name in sketches:
            counted += map(_uncounted, bins_of(name, roles[name], sketches[name], quantiles))
            continue
        feature, totals, merged = categories_of(name, roles[name], tallies[name])
        counted.append(_all_tracked(feature, totals))
        if merged:
            roles[name] = replace(roles[name], note=_merge_note(merged, source.loose))
    watched = [name for name, role in roles.items() if role.kind in ("identifier", "text")]
    value_hashes = None
    if any(role.kind == "number" for role in binned.values()):
        value_hashes = first_hashes([each.feature for each in counted], [each.totals for each in counted])
    return count_rows(source, roles, most_frequent_tracked(counted, entities), sorted(watched), value_hashes)


def summarize_like(source: Source, like: Summary, spelling: Spelling) -> Summary:
    """With the roles and bins of `like`, so that the two add."""
    tallies = survey(source, list({feature.column: None for feature in like.features}))
    tallies |= _whole_tallies(source, tallies, like.entity_columns)
    counted = [
        _all_tracked(*categories_of(feature.column, feature.role, tallies[feature.column])[:2])
        if isinstance(feature, Categories)
        else _uncounted(feature)
        for feature in _respelled(like, tallies, spelling)
    ]
    features = [each.feature for each in counted]
    # Counted by their own spellings, and then called as the earlier model calls them.
    renamed = [
        _as_first_spelled(feature, earlier, tallies[feature.column], source.loose)
        for feature, earlier in zip(features, like.features, strict=True)
    ]
    sample = like.row_sample
    value_hashes = list(map(later_hashes, renamed, like.features, sample.value_hashes)) if sample else None
    with_numbers = bool(sample and sample.numbers)
    counted = most_frequent_tracked(counted, like.entity_columns)
    summary = count_rows(source, like.roles, counted, list(like.blanks), value_hashes, with_numbers)
    summary = with_ledgers(summary, source, list(map(Plan.like, like.ledgers + like.groups)))
    return replace(
        summary,
        counted=[replace(old, feature=new) for old, new in zip(summary.counted, renamed, strict=True)],
        ledgers=[ledger.among(renamed) for ledger in summary.ledgers],
        groups=[ledger.among(renamed) for ledger in summary.groups],
    )


def _as_first_spelled(feature: Feature, earlier: Feature, tally: Tally, loose: bool) -> Feature:
    """With the earlier keys of retyped categories. Text that comes the way it first did is not retyped."""
    if not (isinstance(feature, Categories) and isinstance(earlier, Categories)):
        return feature
    if tally.values.dtype == pl.String and loose == earlier.role.merge and not _came_typed(earlier):
        return feature
    keys, labels, taken = list(feature.keys), list(feature.labels), set(feature.keys)
    for position, key in enumerate(feature.keys):
        known = earlier.number_of(key)
        if known < earlier.size and earlier.keys[known] not in taken:
            keys[position], labels[position] = earlier.keys[known], earlier.labels[known]
            taken.add(keys[position])
    return replace(feature, keys=keys, labels=labels)


def _came_typed(feature: Categories) -> bool:
    return feature.role.merge and all(typed(key) is not None for key in feature.keys)


def respelled_features(summary: Summary, source: Source, spelling: Spelling) -> list[Feature]:
    """The summary's features, reading numbers and dates as this table spells them."""
    names = list({feature.column: None for feature in summary.features if isinstance(feature, Bins)})
    return _respelled(summary, survey(source, names), spelling)


def _respelled(summary: Summary, tallies: dict[str, Tally], spelling: Spelling) -> list[Feature]:
    roles = settle_spelling(summary.roles, tallies, spelling, fitted=True)
    return [replace(feature, role=roles[feature.column]) for feature in summary.features]


def _modelled_columns(roles: dict[str, Role]) -> list[str]:
    """In order of name, so that the table's order of columns changes nothing."""
    names = [name for name, role in roles.items() if role.kind in CHOICES]
    if not names:
        raise OddwalkError(
            f"No column is left to score: {listed(f'{name} ({role.kind})' for name, role in roles.items())}. "
            "Name one with --categorical or --numeric (in Python, roles=)."
        )
    return sorted(names, key=lambda name: (name.casefold(), name))


def _merge_note(merged: list[list[str]], loose: bool) -> str:
    more = f" (and {len(merged) - 1:,} more such sets)" if len(merged) > 1 else ""
    undo = "; --keep-spellings keeps them apart" if loose else ""
    return f"merged the spellings {listed(merged[0], 3)}{more}{undo}"


def _all_tracked(feature: Feature, totals: np.ndarray) -> Counted:
    return Counted(feature, totals, np.ones(feature.size, bool))


def _uncounted(feature: Feature) -> Counted:
    return _all_tracked(feature, np.zeros(feature.size, np.int64))


def _sketch(sketches: Sequence[Sketch], numbers: Sequence[np.ndarray]) -> Sketch:
    fresh = [Sketch.of(np.concatenate(numbers) if numbers[1:] else numbers[0])] if numbers else []
    return reduce(add, [*sketches, *fresh])


def _sketches(source: Source, roles: dict[str, Role], tallies: dict[str, Tally]) -> dict[str, list[Sketch]]:
    """From the tallies; a column with too many values to be tallied whole takes another pass."""
    again = [name for name in roles if tallies[name].sampled]

    def measure(batch: Batch) -> list[Backlog]:
        columns = typed_or_coded(batch, {name: roles[name] for name in again})

        def backlogs(name: str) -> list[Backlog]:
            if isinstance(column := columns[name], Column):
                return [Backlog(_sketch, (each,)) for each in sketches_of(*column.used, roles[name])]
            return [Backlog(_sketch, (), (numbers,)) for numbers in measures_of(column, roles[name])]

        return list(chain(*thread_map(backlogs, again, batch.height * len(again))))

    folded = fold_backlogs(source.only(again), "Measuring the numbers", measure) if again else []
    found = iter(folded or [])  # One for a number, and for a date those of its days and its hours.
    sketches = {name: list(islice(found, 1 if roles[name].kind == "number" else 2)) for name in again}
    whole = [name for name in roles if name not in sketches]
    from_tallies = thread_map(
        lambda name: sketches_of(tallies[name].values, tallies[name].counts, roles[name]),
        whole,
        work_on(tallies[name] for name in whole),
    )
    return sketches | dict(zip(whole, from_tallies, strict=True))
