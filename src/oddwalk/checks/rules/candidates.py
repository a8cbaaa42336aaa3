"""From the rules that `check` learns to those worth trying on another batch."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from oddwalk.checks.inspection import inspect
from oddwalk.checks.kinds import CleanText, Dependency, Formula, Key, KnownValues, Range, Shape
from oddwalk.checks.placeholders import plainly_missing
from oddwalk.checks.reading import read_table
from oddwalk.checks.result import key_columns
from oddwalk.checks.rule import Rule
from oddwalk.checks.rules.contents import Contents, Reading
from oddwalk.checks.rules.history import Held, pooled
from oddwalk.checks.table import Field
from oddwalk.data.columns.roles import Spelling

_CUSTOMARY = 0.001  # A placeholder in fewer rows than this share is a mistake, and no custom.
LISTED_CHARACTERS = 30_000  # In all the lists and look-ups of a file, so that a person can still review it.


def candidates(
    batches: list[Held], roles: dict[str, str] | None, spelling: Spelling, key: list[str]
) -> tuple[Contents, list[str]]:
    """The rules, and notes on any limit that was hit."""
    names = batches[-1].names
    roles = {name: role for name, role in (roles or {}).items() if name in names}
    # What names a row is seen in one batch, since the next may list the same things again.
    last, ignored = read_table(batches[-1], roles, spelling, first_row=0)
    keys = key_columns(last.fields | ignored, [name for name in key if name in names])
    witnesses = pooled(batches, {name: Reading.of(own, []) for name, own in last.fields.items()})
    table = last
    if len(batches) > 1 or witnesses.height < last.height:
        table, ignored = read_table(witnesses, roles, spelling, first_row=0)
    learnt = [
        (rule, table)
        for rule in inspect(table)[0]
        if (len(batches) == 1 and table is last) or not isinstance(rule, Key)
    ]
    if table is not last:
        learnt += [(rule, last) for rule in Key.learn(last)]
    rules = _without_what_follows(list(filter(None, (rule.lasting(own) for rule, own in learnt))))
    if keys and not any(isinstance(rule, Key) and set(rule.unique) <= set(keys) for rule in rules):
        named = " and ".join(keys)
        verb = "is" if len(keys) == 1 else "are"
        rules.append(Key(name=f"{named} {verb} unique", unique=keys, support=f"{named} names the rows"))
    rules = list(_short_enough(rules))
    # Those on the whole table, then column by column, then those between columns.
    rules.sort(key=lambda rule: (min(len(rule.reads), 2), names.index(rule.reads[0]) if rule.reads else 0))
    seen = Counter[str]()
    for rule in rules:
        seen[rule.name] += 1
        rule.name += f" ({seen[rule.name]})" * (seen[rule.name] > 1)
    fields = table.fields | ignored
    columns = {
        name: Reading.of(fields[name], _markers(fields[name])) if name in fields else Reading("ignore")
        for name in names
    }
    return Contents(columns, rules, keys), table.notes


def listed_characters(rule: Rule) -> int:
    return len(
        str(
            rule.values
            if isinstance(rule, KnownValues)
            else rule.lookup
            if isinstance(rule, Dependency)
            else ""
        )
    )


def _short_enough(rules: list[Rule]) -> Iterator[Rule]:
    """The longest lists go first. A dependency can do without its look-up."""
    sizes = np.array(list(map(listed_characters, rules)))
    order = np.argsort(sizes, kind="stable")
    too_long = set(order[sizes[order].cumsum() > LISTED_CHARACTERS].tolist())
    for place, rule in enumerate(rules):
        if place not in too_long:
            yield rule
        elif isinstance(rule, Dependency) and rule.within_batch:
            yield replace(rule, lookup={})


def _markers(field: Field) -> list[str]:
    if field.role.kind == "ignored":
        return []
    own = ~field.filled & ~field.blank & ~plainly_missing(field.values, field.role)
    return field.text_of(np.flatnonzero(own & (field.counts > _CUSTOMARY * len(field.codes)))).to_list()


def _without_what_follows(rules: list[Rule]) -> list[Rule]:
    listed = {rule.column for rule in rules if isinstance(rule, KnownValues) and not rule.open}
    shaped = {rule.column for rule in rules if isinstance(rule, Shape)}
    formulas = [set(rule.reads) for rule in rules if isinstance(rule, Formula)]
    computed = {rule.column for rule in rules if isinstance(rule, Formula)}
    kept: list[Rule] = []
    for rule in rules:
        if isinstance(rule, CleanText):
            rule = replace(rule, clean_text=[name for name in rule.clean_text if name not in listed | shaped])
            follows = not rule.clean_text
        elif isinstance(rule, KnownValues):
            follows = rule.open and rule.column in shaped
        elif isinstance(rule, Shape | Range):
            follows = rule.column in listed | computed
        else:
            restated = len(rule.reads) > 1 and not isinstance(rule, Formula)
            follows = restated and any(set(rule.reads) <= each for each in formulas)
        kept += [rule] * (not follows)
    return kept
