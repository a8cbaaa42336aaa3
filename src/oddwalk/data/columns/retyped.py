"""Finding a category again after another reader has retyped it: 02134 as 2134, None as a missing cell."""

import re
from collections import defaultdict
from decimal import Decimal

from oddwalk.data.columns.spelling import MISSING
from oddwalk.data.tables.vocabulary import READ_AS_MISSING_BY_PANDAS

_NUMBER = re.compile(r"\s*[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?\s*")


def typed(text: str) -> Decimal | str | None:
    """What a typed reader makes of the text, or None if it stays text."""
    if _NUMBER.fullmatch(text):
        return Decimal(text)
    folded = text.casefold()
    return MISSING if folded in READ_AS_MISSING_BY_PANDAS else folded if folded in ("true", "false") else None


def unique_readings(keys: list[str]) -> dict[Decimal | str | None, int]:
    """The position of the key that each typed value comes from, where only one fits."""
    sources = defaultdict(list)
    for position, key in enumerate(keys):
        sources[typed(key)].append(position)
    return {value: found[0] for value, found in sources.items() if value is not None and len(found) == 1}
