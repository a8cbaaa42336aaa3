"""Opening the `Rules` that 0.3.0 and 0.4.0 pickled, which name those releases' inner classes.

Only the attributes of such an object are read, and they are the entries of a rules file. So it does not matter what
its name stands for today, and a name that stands for nothing gets an empty class.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

from oddwalk.checks.rules.contents import Contents
from oddwalk.checks.rules.file import STAMPS, contents_of
from oddwalk.checks.rules.toml_text import entry

# By module under `oddwalk.checks`. This is a record of those releases: never change it after a rename.
_OLD_CLASSES = {
    "batch.dates": "Advance Freshness",
    "batch.layout": "DateLayout",
    "batch.level": "Level",
    "batch.presence": "LeadingZeros TextLength UsualValues Varies",
    "batch.repeats": "NotSeen RepeatedRows",
    "batch.size": "RowCount",
    "kinds.between_columns.formula": "Formula",
    "kinds.between_columns.one_of": "OneOf",
    "kinds.between_columns.order": "Order",
    "kinds.between_columns.span": "Span",
    "kinds.between_columns.weekday": "Weekday",
    "kinds.clean_text": "CleanText",
    "kinds.damage.check_digit": "CheckDigit",
    "kinds.damage.coordinates": "Coordinates",
    "kinds.damage.entities": "Entities",
    "kinds.damage.retyped": "Retyped",
    "kinds.decimals": "Decimals",
    "kinds.dependency": "Dependency",
    "kinds.formula": "Formula",
    "kinds.key": "Key",
    "kinds.known_values": "KnownValues",
    "kinds.missing": "BlankShare Required",
    "kinds.order": "Order",
    "kinds.range": "Range",
    "kinds.readable": "Readable",
    "kinds.same_columns": "SameColumns",
    "kinds.series.running_total": "RunningTotal",
    "kinds.shape": "Shape",
    "kinds.sql": "Sql",
    "links.rule": "Link",
    "rules.contents": "Reading",
}
_HOME_IN_0_3 = "oddwalk.rules.rule_set"  # Of `Rules` and `Reading`. Importing oddwalk/rules.py leads here.
# The attributes that are no entries of a file: what described the table that a rule was learnt from, and a cache.
_NOT_ENTRIES = {
    *("broken", "by_share", "chance", "expected", "finding", "forbidden", "found", "given", "judged"),
    *("kinds", "lasts", "repeats", "shapes", "support", "usual", "_listed"),
}


class _Old:
    pass


def register_old_names(rules_class: type) -> None:
    """Pickle names `Rules` first, so this has run by the time it looks for what lies inside."""
    home = sys.modules[_HOME_IN_0_3] = ModuleType(_HOME_IN_0_3)
    vars(home).update(Rules=rules_class, Reading=_Old)
    for inner, classes in _OLD_CLASSES.items():
        name = f"oddwalk.checks.{inner}"
        try:
            module = import_module(name)
        except ModuleNotFoundError:
            module = sys.modules[name] = ModuleType(name)
        for old in classes.split():
            vars(module).setdefault(old, _Old)


def migrated(state: dict[str, Any]) -> Contents:
    document = {
        "format": state.get("format", 1),
        "key": state["key"],
        "columns": {name: _entries(reading) for name, reading in state["columns"].items()},
        "rule": list(map(_entries, state["rules"])),
        STAMPS: {"stamps": " ".join(state.get("stamps", ()))},
    }
    rules = contents_of("\n".join(map(entry, document, document.values())))
    rules.comments, rules.text = state["comments"], state.get("text")
    return rules


def _entries(old: Any) -> dict[str, Any]:
    return {
        name: value for name, value in vars(old).items() if name not in _NOT_ENTRIES and value is not None
    }
