"""A rare value that is a far commoner one but for a slip of the hand, or a number among words."""

import re

import numpy as np
from rapidfuzz.distance import OSA
from rapidfuzz.process import cdist

from oddwalk.data.columns.cells import Cells, Tables
from oddwalk.data.columns.features import Categories
from oddwalk.data.columns.words import names_people
from oddwalk.scoring.evidence.kind import SILENT
from oddwalk.scoring.evidence.one_cell import OneCell
from oddwalk.scoring.stats.scale import AUTO_CUT, exception_score
from oddwalk.scoring.stats.table_stats import TableStats
from oddwalk.scoring.stats.values import Values
from oddwalk.scoring.wording.headings import excerpt
from oddwalk.scoring.wording.text import by_group, joined, texts

_MOST_ROWS = 3  # That hold one slip.
_COMMONER = 20  # Times as many rows as the value that was meant must have.
_MOST_MEANT = 64  # The commonest values of a column.
_MOST_EDITS = 3  # With spaces and marks. Of letters, a slip changes one.
_LONG_WORD = 6  # Letters. Shorter words differ by one letter and are still two words.
_MOST_SHARE = 0.005  # Of the rows. Where more values lie so near each other, they are names.
_WORDED = 0.995  # The share of a column's rows with letters, from which a bare number is out of place.
_WORD = re.compile(r"[^\W\d_]+")
_MARKS = re.compile(r"[\W_]+")
_NO_DIGIT = re.compile(r"\D+")
_NONE, _OUT_OF_PLACE = -1, -2  # In place of the value that was meant.


class Slip(OneCell):
    MOST_LINES = 3

    @classmethod
    def applies_to(cls, stats: TableStats) -> bool:
        return stats.choices.contradictions

    def __init__(self, stats: TableStats) -> None:
        super().__init__(stats)
        self._meant = list(map(_meant, stats.values))
        self.tables = Tables(map(_scores, stats.values, self._meant, stats.lone_values))
        self._any = any(table.max() > SILENT for table in self.tables)

    def scores(self, cells: Cells) -> np.ndarray:
        return cells.largest(self.tables) if self._any else np.full(cells.height, SILENT)

    def loudest(self, cells: Cells) -> np.ndarray:
        return cells.looked_up(self.tables).argmax(axis=0)

    def named(self, cells: Cells) -> np.ndarray:
        named = super().named(cells)
        named[1:] = -1
        return named

    def reasons(self, cells: Cells) -> np.ndarray:
        """As in "status=Aproved: 1 of 1,500 rows; Approved has 750"."""

        def beside(feature: int, rows: np.ndarray) -> np.ndarray:
            values = self.stats.values[feature]
            return texts(
                f"{excerpt(values.feature.describe_seen(meant, meant, values.totals))} has {values.totals[meant]:,}"
                if meant >= 0
                else None
                for meant in self._meant[feature][cells[feature].values[rows]].tolist()
            )

        return joined([super().reasons(cells), by_group(self.loudest(cells), beside)], "; ")

    def causes(self, cells: Cells) -> list[np.ndarray]:
        return [texts(f"slip {feature}" for feature in self.loudest(cells).tolist())]


def _scores(values: Values, meant: np.ndarray, as_lone_values: np.ndarray) -> np.ndarray:
    """(values + 1,) A slip is no less odd than any value that is as rare."""
    slips = meant != _NONE
    score = (
        exception_score(int(values.totals @ slips[:-1]), values.rows, _MOST_SHARE) if slips.any() else SILENT
    )
    return np.where(slips & (score > AUTO_CUT), np.maximum(score, as_lone_values), SILENT)


def _meant(values: Values) -> np.ndarray:
    """(values + 1,) for each slip, the value that it stands for."""
    feature, totals = values.feature, values.totals
    meant, rare = np.full(len(totals) + 1, _NONE), np.flatnonzero(totals <= _MOST_ROWS)
    if (
        not isinstance(feature, Categories)
        or values.names_entities
        or not len(rare)
        or totals.max() < _COMMONER
    ):
        return meant
    if names_people(feature.column):
        return meant
    common = np.argsort(-totals, kind="stable")[:_MOST_MEANT]
    worded = np.array([bool(_WORD.search(feature.keys[value])) for value in common.tolist()])
    if totals[common] @ worded >= _WORDED * (totals @ values.counted.filled):
        meant[[value for value in rare.tolist() if feature.keys[value].isdigit()]] = _OUT_OF_PLACE
    common = common[worded & (totals[common] >= _COMMONER)]
    rare_texts, common_texts = (
        [feature.keys[value].casefold() for value in each.tolist()] for each in (rare, common)
    )
    # Only values with the same digits are compared, which spares a long tail of codes.
    digits = {_digits(text) for text in common_texts}
    alike = [place for place, text in enumerate(rare_texts) if _digits(text) in digits]
    edits = cdist(
        [rare_texts[place] for place in alike], common_texts, scorer=OSA.distance, score_cutoff=_MOST_EDITS
    )
    for near, usual in np.argwhere(edits <= _MOST_EDITS)[
        ::-1
    ].tolist():  # The commonest last, so that it stays.
        value, text, usual_text = rare[alike[near]], rare_texts[alike[near]], common_texts[usual]
        if totals[common[usual]] >= _COMMONER * totals[value] and _is_slip(
            text, usual_text, values.long_tailed
        ):
            meant[value] = common[usual]
    return meant


def _is_slip(text: str, usual: str, among_names: bool) -> bool:
    """A letter of a long word is lost, added or moved. One in another's place often makes another word.

    Spaces and marks count only in a short list, as names and addresses are written in many ways.
    """
    bare, bare_usual = _MARKS.sub("", text), _MARKS.sub("", usual)
    if bare == bare_usual:
        return not among_names
    changed = set(_WORD.findall(usual)) - set(_WORD.findall(text))
    in_a_long_word = min(map(len, changed), default=0) >= _LONG_WORD and _digits(text) == _digits(usual)
    replaced = len(bare) == len(bare_usual) and sorted(bare) != sorted(bare_usual)
    return in_a_long_word and not replaced and OSA.distance(bare, bare_usual) == 1


def _digits(text: str) -> str:
    return _NO_DIGIT.sub("", text)
