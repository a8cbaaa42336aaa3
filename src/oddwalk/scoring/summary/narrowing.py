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
    features, row_sample = [each.feature for each in counted], None
    ledgers = [narrower for ledger in summary.ledgers if (narrower := ledger.narrowed(kept, features))]
    groups = [
        narrower for wide in summary.groups if (narrower := wide.narrowed(kept, features)) and narrower.levels
    ]
    if summary.row_sample and (ledgers or any(role.kind == "number" for role in roles.values())):
        sample = summary.row_sample
        row_sample = RowSample.of_rows(
            sample.narrowed(kept), sample.counts, [sample.value_hashes[index] for index in kept]
        )
    spans = {pair: sketch for pair, sketch in summary.spans.items() if not set(pair) & set(columns)}
    joint = summary.joint[np.ix_(slots, slots)]
    return Summary(roles, counted, joint, blanks, row_sample, ledgers, groups, spans), kept
