"""From the rules that `check` learns to those worth keeping for next month."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from oddwalk.checks.inspection import inspect
from oddwalk.checks.kinds import CleanText, Formula, KnownValues, Range, Shape
from oddwalk.checks.placeholders import plainly_missing
from oddwalk.checks.reading import read_table
from oddwalk.checks.result import key_columns
from oddwalk.checks.rule import Rule
from oddwalk.checks.rules.contents import Reading
from oddwalk.checks.rules.rule_set import Rules
from oddwalk.checks.table import Field
from oddwalk.data.columns.roles import Spelling
from oddwalk.data.tables.batch import LocalSource

_CUSTOMARY = 0.001  # A placeholder in fewer rows than this share is a mistake, and no custom.


def learn(
    source: LocalSource, roles: dict[str, str] | None, spelling: Spelling, key: Sequence[str]
) -> tuple[Rules, list[str]]:
    """The rules, and notes on any limit that was hit."""
    table, ignored = read_table(source, roles, spelling, first_row=0)
    fields = table.fields | ignored
    keys = key_columns(fields, key)
    learnt, _ = inspect(table)
    rules = _without_what_follows(list(filter(None, (rule.lasting(table) for rule in learnt))))
    places = {name: place for place, name in enumerate(source.names)}
    # Those on the whole table, then column by column, then those between columns.
    rules.sort(key=lambda rule: (min(len(rule.reads), 2), places[rule.reads[0]] if rule.reads else 0))
    seen, comments = Counter[str](), {}
    for rule in rules:
        seen[rule.name] += 1
        rule.name += f" ({seen[rule.name]})" * (seen[rule.name] > 1)
        # So that a rule says the same before it is saved as after.
        comments[rule.name], rule.support = rule.support, ""
    columns = {
        name: Reading.of(fields[name], _markers(fields[name])) if name in fields else Reading("ignore")
        for name in source.names
    }
    return Rules(columns, rules, keys, comments), table.notes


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
