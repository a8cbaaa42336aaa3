"""The oddest entities as findings."""

import polars as pl

from oddwalk.findings import ODD_ENTITY, Finding


def entity_findings(ranked: pl.DataFrame, column: str) -> list[Finding]:
    """Those lines of `Ranking.table` that have a reason. `column` names the entities."""
    return [
        Finding(ODD_ENTITY, str(name), why, rows, score=score, flagged=bool(odd), names={column: str(name)})
        for name, rows, score, odd, why in ranked.drop_nulls("outlier_reason").iter_rows()
    ]
