"""Two linked columns that disagree: a postcode with another town, or a motor claim at a baggage site.

A wrong pair needs two common values. Here a value of a few rows is enough, if something vouches for its link:
the rest of its column has such links, or its partner seldom comes without it.
"""

import numpy as np
import polars as pl

from oddwalk.data.columns.cells import Cells
from oddwalk.data.columns.inference.entities import named_as_entity
from oddwalk.scoring.evidence.kind import SILENT
from oddwalk.scoring.evidence.slot_pairs import SlotPairs
from oddwalk.scoring.stats.gaps import Block, rarity_of_exceptions
from oddwalk.scoring.stats.links import DETERMINES, Towards
from oddwalk.scoring.stats.scale import AUTO_CUT, deviations
from oddwalk.scoring.stats.table_stats import TableStats
from oddwalk.scoring.wording.headings import excerpt, heading
from oddwalk.scoring.wording.phrases import cell_columns, disagreeing, quoted_cells
from oddwalk.scoring.wording.text import by_group

_FIRM = 3.5  # The least depth of a value's own link, which four rows can show.
_AS_A_RULE = 50  # The least geometric mean of that and its column's depth, where the column vouches.
_MUTUAL = 8  # The least depth each way, where the partner does.
_ELSEWHERE = 0.8  # A value breaks a mutual link only if this share of its rows lies outside it.
_SLIPS = 2  # More exceptions to one link are a kind of row. They are flagged, but kept from a first screen,
_SLIP_SHARE = 0.01  # while they are at most this share of its rows.
_ABOVE_RARITY = 6  # A flagged contradiction ranks with a lone value that is so many times rarer.
_SHORT_LIST = 12  # Values. In longer lists, such as towns and districts, mutual links are only overlaps.
_MOST_PAIRS = 32  # Of columns: those with the strongest evidence.
_LINK = np.dtype(
    [(name, np.int64) for name in ("feature", "slot", "target", "partner", "together", "broken", "rule")]
)


class Disagreement(SlotPairs):
    MOST_LINES = 5

    @classmethod
    def applies_to(cls, stats: TableStats) -> bool:
        return stats.choices.contradictions

    def __init__(self, stats: TableStats) -> None:
        found = [pair for towards in stats.links.towards for pair in _firm_links(stats, towards)]
        # Rules that fitted rows break come first, as the others can only speak of new rows.
        found.sort(key=lambda pair: (not pair[0]["broken"].any(), -pair[1].max()))
        self._links, blocks = np.empty(0, _LINK), []
        for links, evidence in found[:_MOST_PAIRS]:
            blocks.append(_block(stats, links, evidence, len(self._links)))
            self._links = np.r_[self._links, links]
        super().__init__(stats, blocks)

    def reasons(self, cells: Cells) -> np.ndarray:
        return by_group(
            self.strongest(cells), lambda link, rows: self._phrases(self._links[link], cells.take(rows))
        )

    def causes(self, cells: Cells) -> list[np.ndarray]:
        """The two columns, in either direction; then the doubted one, as one wrong cell breaks several links."""
        links = self._links[self.strongest(cells)]
        return [disagreeing(links["feature"], links["target"]), disagreeing(links["target"])]

    def merely_rare(self, cells: Cells) -> np.ndarray:
        links, sizes = (
            self._links[self.strongest(cells)],
            np.array([each.size for each in self.stats.summary.features]),
        )
        overlap = (links["rule"] == 0) & (
            np.maximum(sizes[links["feature"]], sizes[links["target"]]) > _SHORT_LIST
        )
        return overlap | (links["broken"] > _SLIPS)

    def explain(self, cells: Cells, top: int | None) -> pl.DataFrame:
        links = self._links[self.strongest(cells)]
        return self.one_line_each(cells).with_columns(
            **cell_columns(cells, links["target"], links["feature"])
        )

    def _phrases(self, link: np.void, cells: Cells) -> np.ndarray:
        """As in "town is York, but Leeds in 41 of 42 rows with postcode=LS1"."""
        deciding, decided = (self.stats.summary.counted[link[side]] for side in ("feature", "target"))
        partner = int(np.flatnonzero(decided.tracked)[link["partner"]])
        usual = excerpt(decided.feature.describe_seen(partner, partner, decided.totals))
        rows = link["together"] + link["broken"]
        filled = " filled" if rows < deciding.totals[deciding.tracked][link["slot"]] else ""
        among = f"{link['together']:,} of {rows:,}{filled} rows"
        others = f", but {usual} in {among} with {heading(deciding.feature.name)}="
        stated = f"{heading(decided.feature.name)} is " + quoted_cells(cells, int(link["target"]))
        return stated + others + quoted_cells(cells, int(link["feature"]))


def _firm_links(stats: TableStats, towards: Towards) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each feature that has any towards the target, its links and the evidence of a row that breaks each."""
    features, found = stats.links.feature_of, list[tuple[np.ndarray, np.ndarray]]()
    column_depth = towards.column_depth[features]
    by_column = (
        np.sqrt(towards.depth * column_depth) * (column_depth >= DETERMINES) * (towards.depth >= _FIRM)
    )
    both_ways, as_a_rule = np.minimum(towards.depth, towards.depth_back), by_column >= _AS_A_RULE
    firm, depth = as_a_rule | (both_ways >= _MUTUAL), np.where(as_a_rule, by_column, both_ways)
    slips = towards.exceptions <= np.maximum(_SLIPS, _SLIP_SHARE * towards.together)
    for feature in np.unique(features[firm]).tolist():
        if named_as_entity(stats.summary.features[feature].column):
            continue  # What a user or a supplier keeps to is a habit.
        lines = np.flatnonzero(firm & (features == feature))
        lines = lines[np.argsort(-depth[lines], kind="stable")]
        one_in = rarity_of_exceptions(depth[lines], towards.exceptions[lines], stats.rows)
        telling = (deviations(one_in) > AUTO_CUT) & slips[lines]
        lines, evidence = lines[telling], deviations(_ABOVE_RARITY * one_in[telling])
        if len(lines):
            counts = (
                each[lines] for each in (towards.partner, towards.together, towards.exceptions, as_a_rule)
            )
            fields = [features[lines], stats.links.slots[lines], np.full(len(lines), towards.target), *counts]
            found.append((np.rec.fromarrays(fields, dtype=_LINK), evidence))
    return found


def _block(stats: TableStats, links: np.ndarray, evidence: np.ndarray, first: int) -> Block:
    """A link is broken by any filled value but its partner. One that was never seen is judged as such."""
    block = Block.silent(stats.summary, int(links["feature"][0]), int(links["target"][0]))
    joint, offsets = stats.summary.joint, stats.summary.offsets
    target = slice(*offsets[block.right : block.right + 2])
    # A value that comes only with the link's is a kind of it, and no contradiction.
    elsewhere = (
        joint[offsets[block.left] + links["slot"], target] <= (1 - _ELSEWHERE) * joint.diagonal()[target]
    )
    elsewhere[:, -1] &= stats.summary.counted[block.right].tracked.all()  # Else it is a pool of rare values.
    broken = stats.links.filled[block.right] & (elsewhere | (links["rule"][:, None] > 0))
    for gaps in stats.gaps.blocks:  # A flagged gap has said it already.
        if {gaps.left, gaps.right} == {block.left, block.right}:
            broken &= (gaps.evidence if gaps.left == block.left else gaps.evidence.T)[
                links["slot"], :-1
            ] <= AUTO_CUT
    broken[np.arange(len(links)), links["partner"]] = False
    block.evidence[links["slot"], :-1] = np.where(broken, evidence[:, None], SILENT)
    block.cause[links["slot"]] = first + np.arange(len(links))[:, None]
    return block
