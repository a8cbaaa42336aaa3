"""A summary without some of its columns."""

from collections.abc import Collection

import numpy as np

from oddwalk.data.columns.roles import IGNORED
from oddwalk.errors import OddwalkError
from oddwalk.scoring.summary.row_sample import RowSample
from oddwalk.scoring.summary.summary import Summary


def without_columns(summary: Summary, columns: Collection[str]) -> tuple[Summary, list[int]]:
    """The narrower summary, and the positions of the features that it keeps."""
    kept = [index for index, feature in enumerate(summary.features) if feature.column not in columns]
    if not kept:
        raise OddwalkError("That would leave the model no column. Keep at least one.")
    slots = np.concatenate([np.arange(*summary.offsets[index : index + 2]) for index in kept])
    roles = {name: IGNORED if name in columns else role for name, role in summary.roles.items()}
    blanks = {name: empty[slots] for name, empty in summary.blanks.items() if name not in columns}
    counted = [summary.counted[index] for index in kept]
    narrower = (ledger.narrowed(kept, [each.feature for each in counted]) for ledger in summary.ledgers)
    ledgers, row_sample = list(filter(None, narrower)), None
    if summary.row_sample and (ledgers or any(role.kind == "number" for role in roles.values())):
        wide = summary.row_sample
        row_sample = RowSample.of_rows(
            wide.narrowed(kept), wide.counts, [wide.value_hashes[index] for index in kept]
        )
    return Summary(roles, counted, summary.joint[np.ix_(slots, slots)], blanks, row_sample, ledgers), kept
