"""From the rules that `check` learns to those worth trying on another batch."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from oddwalk.checks.inspection import inspect
from oddwalk.checks.kinds import KINDS, Key
from oddwalk.checks.placeholders import plainly_missing
from oddwalk.checks.reading import read_table
from oddwalk.checks.result import key_columns
from oddwalk.checks.rule import Rule, Settled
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
    witnesses = pooled(batches, {name: Reading.of(field, []) for name, field in last.fields.items()})
    table = last
    if len(batches) > 1 or witnesses.height < last.height:
        table, ignored = read_table(witnesses, roles, spelling, first_row=0)
    learnt = [(rule, table) for rule in inspect(table)[0] if table is last or not rule.OF_ONE_BATCH]
    if table is not last:
        learnt += [(rule, last) for kind in KINDS if kind.OF_ONE_BATCH for rule in kind.learn(last)]
    lasting = filter(None, (rule.lasting(source) for rule, source in learnt))
    rules = _without_what_follows([rule.as_stored(rule.support) for rule in lasting])
    if keys and not any(isinstance(rule, Key) and set(rule.unique) <= set(keys) for rule in rules):
        named = " and ".join(keys)
        verb = "is" if len(keys) == 1 else "are"
        rules.append(Key(name=f"{named} {verb} unique", unique=keys).as_stored(f"{named} names the rows"))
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
    return len(str(rule.listed))


def _without_what_follows(rules: list[Rule]) -> list[Rule]:
    settled = Settled()
    for rule in rules:
        rule.settle(settled)
    return list(filter(None, (rule.unless_settled(settled) for rule in rules)))


def _short_enough(rules: list[Rule]) -> Iterator[Rule]:
    """The longest lists go first."""
    sizes = np.array(list(map(listed_characters, rules)))
    order = np.argsort(sizes, kind="stable")
    too_long = set(order[sizes[order].cumsum() > LISTED_CHARACTERS].tolist())
    for place, rule in enumerate(rules):
        if place not in too_long:
            yield rule
        elif shorter := rule.without_list():
            yield shorter


def _markers(field: Field) -> list[str]:
    if field.role.kind == "ignored":
        return []
    markers = ~field.filled & ~field.blank & ~plainly_missing(field.values, field.role)
    return field.text_of(np.flatnonzero(markers & (field.counts > _CUSTOMARY * len(field.codes)))).to_list()
