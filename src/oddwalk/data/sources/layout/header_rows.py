"""Headers of several rows: which rows belong to one, and the names that they make together."""

import re
from collections.abc import Sequence
from itertools import pairwise, zip_longest
from typing import NamedTuple

from oddwalk.data.sources.layout.resemblance import Record, filled, resemblance

_MOST_ROWS = 5  # Published tables seldom stack more than three.
_QUALTRICS_IDS = re.compile(r"""\s*\{\s*["']ImportId["']""")
_SURVEYMONKEY_FILLERS = ("Response", "Open-Ended Response")
_WORDS_OF_A_LABEL = 6  # A longer text that stands alone is a title.


class Merge(NamedTuple):
    """A sheet's merged cells. Rows and columns count from 0, and both ends are inside."""

    top: int
    left: int
    bottom: int
    right: int


def header_top(records: list[Record], index: int, merges: Sequence[Merge]) -> int:
    """The first row of the header that holds row `index`: rows that group its columns are part of it."""
    top = index
    while top and index - top + 1 < _MOST_ROWS and _groups(records, top - 1, merges):
        top -= 1
    return top


def header_from(
    records: list[Record], top: int, known_end: int, merges: Sequence[Merge]
) -> tuple[Record, int]:
    """The names of the header that starts at `top`, and the index of the row after it."""
    for index in range(known_end, min(top + 3, len(records))):
        if any(map(_QUALTRICS_IDS.match, records[index])):
            return records[top], index + 1
    end = known_end
    if end == top + 1 < len(records) and _restates(records, end):
        return records[top], end + 1
    while end < min(top + _MOST_ROWS, len(records)) and _continues(records, top, end, merges):
        end += 1
    if end > top + 1:
        return _joined(records, top, end, merges), end
    return records[top], end


def _cells(upper: Record, lower: Record) -> list[tuple[str, str]]:
    return [(one.strip(), other.strip()) for one, other in zip_longest(upper, lower, fillvalue="")]


def _groups(records: list[Record], index: int, merges: Sequence[Merge]) -> bool:
    """Whether a row names groups of the columns beneath it, unlike a title or `Exported by, Ann`."""
    pairs = [pair for pair in _cells(records[index], records[index + 1]) if any(pair)]
    given = [place for place, (upper, _) in enumerate(pairs) if upper]
    if len(records[index]) > len(records[index + 1]) or given in ([], [0]):
        return False
    if len(given) == 1 and len(pairs[given[0]][0].split()) > _WORDS_OF_A_LABEL:
        return False
    if any(merge.top == index and merge.right > merge.left for merge in merges):
        return True
    if any(pairs[place][0].endswith(":") for place in given):
        return False
    spans = [after - place > 1 for place, after in pairwise([*given, len(pairs)])]
    lower = [cell for _, cell in pairs if cell]
    repeats = len(lower) - len(set(lower))
    if len(given) == 1:  # Above names that are complete, this is a title in the middle of the page.
        places = [place for place, cell in enumerate(records[index + 1]) if cell.strip()]
        gaps = len(lower) < len(pairs) or places[-1] - places[0] >= len(places)
        return spans[0] and (repeats > 0 or gaps)
    alone = all(wide or not pairs[place][1] for place, wide in zip(given, spans, strict=True))
    return any(spans) and (alone or repeats > 1)


def _continues(records: list[Record], top: int, index: int, merges: Sequence[Merge]) -> bool:
    """Whether a row is more of the header. The layout must show it, or an odd row of data would be lost."""
    row = records[index]
    if any(top <= merge.top < index <= merge.bottom for merge in merges):
        return True
    if not filled(row) or len(row) > max(map(len, records[top:index] + records[index + 1 :])):
        return False
    found = resemblance(row, records[index + 1 :])
    if found.like_data:
        return False
    names = _joined(records, top, index, merges) if index > top + 1 or merges else records[top]
    pairs = _cells(names, row)
    first_named = next((place for place, (name, _) in enumerate(pairs) if name), 0)
    # A label that stands over several columns leaves them without a name of their own.
    shared = any(cell and name in (before, "") for (before, _), (name, cell) in pairwise(pairs[first_named:]))
    merged = any(merge.bottom == index - 1 and merge.right > merge.left for merge in merges)
    indented, leaves_gaps = not row[0].strip(), any(name and not cell for name, cell in pairs)
    if (shared and (merged or indented)) or (indented and set(row) & set(_SURVEYMONKEY_FILLERS)):
        return True
    if shared or (index > top + 1 and not any(name and cell for name, cell in pairs)):
        return len(found.labels) >= (1 if leaves_gaps else 2)
    return (indented or len(found.labels) == len(row)) and found.labels_of_quantities > 1


def _restates(records: list[Record], index: int) -> bool:
    """Whether a row spells out the short names above it, as a survey's row of questions does."""
    pairs = [(name, cell) for name, cell in _cells(records[index - 1], records[index]) if name and cell]
    same = [re.sub(r"[\W_]", "", name.lower()) == re.sub(r"[\W_]", "", cell.lower()) for name, cell in pairs]
    asks = any(cell.endswith("?") and " " in cell for _, cell in pairs)
    complete = len({name for name, _ in pairs}) == filled(records[index])
    if not complete or all(name == cell for name, cell in pairs) or not (any(same) or asks):
        return False
    found = resemblance(records[index], records[index + 1 :])
    return not found.like_data and len(found.labels) > 1


def _joined(records: list[Record], top: int, end: int, merges: Sequence[Merge]) -> Record:
    """Each column's labels from the top down. A label reaches over the empty cells to its right."""
    width = max(map(len, records[top:end]))
    rows = [[cell.strip() for cell in row] + [""] * (width - len(row)) for row in records[top:end]]
    inside = [merge for merge in merges if top <= merge.top < end and 0 <= merge.left < width]
    for merge in inside:
        row = rows[merge.top - top]
        for place in range(merge.left, min(merge.right + 1, width)):
            row[place] = row[merge.left]
    exact = {merge.top - top for merge in inside if merge.right > merge.left}
    for level, row in enumerate(rows[:-1]):
        for place in range(1, width):
            same_group = all(upper[place] == upper[place - 1] for upper in rows[:level])
            labelled = all(any(lower[at] for lower in rows[level + 1 :]) for at in (place - 1, place))
            if not row[place] and same_group and labelled and level not in exact:
                row[place] = row[place - 1]
    return [
        " ".join(
            dict.fromkeys(
                " ".join(cell.split())
                for level, cell in enumerate(column)
                if cell and not (level and column[0] and cell in _SURVEYMONKEY_FILLERS)
            )
        )
        for column in zip(*rows, strict=True)
    ]
