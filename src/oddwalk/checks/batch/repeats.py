"""`delivery` and `batch`: a batch that came before, and rows that come twice within one.

A snapshot may well be unchanged, so there a repeated delivery is only a warning. The share of repeated rows is
measured on the rows of lowest hash, which are the same however a batch is split, and all of them in a small one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from oddwalk.checks.batch.hashes import row_hashes
from oddwalk.checks.batch.whole import WholeBatch, once_confirmed
from oddwalk.checks.numbers import room
from oddwalk.checks.rule import Counts
from oddwalk.checks.table import Table
from oddwalk.data.columns.spread.chance import clearly_above

_REMEMBERED = 60  # Batches.
_SNAPSHOT = 0.5  # With this share of its rows in the batch before it, a batch is a snapshot.
_PART_BITS = 24  # Of each half of a fingerprint. The sum of so many, over any table, fits 64 bits.
_SAMPLED = 4096  # Distinct rows.
_MORE_REPEATS = 0.1  # The least share of rows by which repeats may grow.
_MOST_REPEATS = 0.45  # Where more are usual, a batch that comes twice over would not show.


@dataclass(kw_only=True)
class _OfWholeRows(WholeBatch):
    EVERY_COLUMN = True

    def hashes(self, table: Table) -> np.ndarray:
        return row_hashes(table, table.fields)


@dataclass(kw_only=True)
class NotSeen(_OfWholeRows):
    MARK, OF_DELIVERY = "seen", True
    LONG = MARK
    UPDATED = {MARK: "always"}

    seen: list[str]  # Fingerprints, the latest last.

    @classmethod
    def from_history(cls, batches: Sequence[Table]) -> Iterator["NotSeen"]:
        rule = cls(name="the batch is new", seen=[], support="Fingerprints of the batches so far")
        for batch in batches:
            rule = rule.taking_in(batch)
        kept = [np.isin(later, earlier).mean() for earlier, later in pairwise(map(rule.hashes, batches))]
        yield replace(
            rule, severity="warn" if kept and np.median(kept) > _SNAPSHOT else once_confirmed(batches)
        )

    def taking_in(self, batch: Table) -> "NotSeen":
        fingerprint = _fingerprint(self.count(batch))
        return (
            self if fingerprint in self.seen else replace(self, seen=[*self.seen, fingerprint][-_REMEMBERED:])
        )

    def change_in_words(self, entry: str, earlier: Any) -> str | None:
        return "this batch is remembered" if entry == "seen" else None

    def fault(self) -> str | None:
        return None if self.seen else "seen needs the fingerprint of a batch"

    def count(self, table: Table) -> Counts:
        hashes = self.hashes(table)
        parts = (hashes >> np.uint64(part * _PART_BITS) & np.uint64(2**_PART_BITS - 1) for part in range(2))
        return Counts({("", str(part)): int(bits.sum()) for part, bits in enumerate(parts)})

    def judge(self, counts: Counts, rows: int) -> Iterator[pl.DataFrame]:
        if (fingerprint := _fingerprint(counts)) in self.seen:
            back = self.seen[::-1].index(fingerprint)
            which = f"the one {back} before the last" if back else "the last one"
            yield self.line(
                None, f"this batch was delivered before: its rows are those of {which} that was accepted"
            )


def _fingerprint(counts: Counts) -> str:
    return "".join(f"{counts['', str(part)] % 2**_PART_BITS:06x}" for part in range(2))


@dataclass(kw_only=True)
class RepeatedRows(_OfWholeRows):
    MARK = "max_repeated_share"
    UPDATED = {MARK: "whole"}

    max_repeated_share: float

    @classmethod
    def from_history(cls, batches: Sequence[Table]) -> Iterator["RepeatedRows"]:
        rule = cls(name="rows do not repeat", max_repeated_share=0)
        shares = [np.divide(*_repeated(rule.count(batch))) for batch in batches]
        if (most := round(float(room(shares, _MORE_REPEATS + max(shares))[1]), 2)) <= _MOST_REPEATS:
            yield replace(
                rule, max_repeated_share=most, support=f"At most {max(shares):.1%} of a batch's rows did"
            )

    def taking_in(self, batch: Table) -> "RepeatedRows":
        share = round(float(np.divide(*_repeated(self.count(batch)))) + _MORE_REPEATS, 2)
        return replace(self, max_repeated_share=min(max(self.max_repeated_share, share), 0.99))

    def fault(self) -> str | None:
        return None if 0 <= self.max_repeated_share < 1 else "max_repeated_share must be from 0 to below 1"

    def count(self, table: Table) -> Counts:
        ascending = np.sort(self.hashes(table))
        starts = np.flatnonzero(np.r_[True, ascending[1:] != ascending[:-1], True])[: _SAMPLED + 1]
        lowest = zip(ascending[starts[:-1]].tolist(), np.diff(starts).tolist(), strict=True)
        return Counts({("", f"{row_hash:016x}"): rows for row_hash, rows in lowest})

    def judge(self, counts: Counts, rows: int) -> Iterator[pl.DataFrame]:
        repeats, among = _repeated(counts)
        most = self.max_repeated_share
        if clearly_above(repeats, among, most) or (repeats and not most):
            some = f"{repeats:,} of the {rows:,}" if among == rows else f"about {repeats / among:.0%} of the"
            yield self.line(None, f"{some} rows repeat another in every cell; the rule allows {most:.0%}")


def _repeated(counts: Counts) -> tuple[int, int]:
    """The rows that repeat another, and those that were looked at."""
    copies = [counts[key] for key in sorted(counts)[:_SAMPLED]]
    return sum(copies) - len(copies), sum(copies)
