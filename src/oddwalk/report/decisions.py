"""What a page must carry to save its reader's decisions as a file that oddwalk reads."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import polars as pl

from oddwalk.data.sources.escaping import escape_formulas
from oddwalk.data.tables.batch import Batch
from oddwalk.data.tables.schema import as_text
from oddwalk.findings import NO_CELLS, Finding
from oddwalk.scoring.verdicts.file import verdict_column

SUSPECTS_FILE, VERDICTS_FILE = "decisions.csv", "verdicts.csv"
_MOST_ROWS = 500  # With suspect cells, that a page lists.
# Of the cells that a page holds without listing them, so that a mail still carries it.
_MOST_BYTES = 6_000_000
_BYTES_A_CELL = 25  # Beside its text.
_LONGEST = 80  # Characters of a cell that a verdict carries though the model does not read its column.
_CELL = ["row", "column"]


class Suspects:
    """The suspect cells that can be decided, each once and with an `id`, however many rules it breaks."""

    def __init__(self, findings: Sequence[Finding], mended: pl.DataFrame) -> None:
        """A `group` is a position in `findings`. Those that would make the page too large are not held."""
        frames = [finding.cells for finding in findings]
        group = np.arange(len(frames)).repeat([frame.height for frame in frames])
        cells = pl.concat([NO_CELLS, *frames], how="diagonal").with_columns(group=group)
        listed = _in_turn(pl.concat([cells.sort("rank"), mended], how="diagonal").drop_nulls("row"))
        texts = pl.sum_horizontal(pl.col("value", "suggestion", "key", "column").str.len_bytes())
        sizes = cells.group_by("group").agg(size=(texts.cast(pl.Int64) + _BYTES_A_CELL).sum())
        fitting = sizes.sort("size", "group").filter(pl.col("size").cum_sum() <= _MOST_BYTES)
        held = fitting.join(cells.drop_nulls("row"), on="group", maintain_order="left_right")
        self._cells = (
            pl.concat([listed, held], how="diagonal")
            .group_by(_CELL, maintain_order=True)
            .agg(pl.col("value", "key").first(), pl.col("suggestion").drop_nulls().first())
            .with_row_index("id")
        )
        self.listed, held = (
            lines.join(self._cells.select(*_CELL, "id"), on=_CELL, nulls_equal=True, maintain_order="left")
            for lines in (listed, held)
        )
        self.count, self.rows = self._cells.height, cells["row"].drop_nulls().n_unique()
        self.shown = listed.n_unique(_CELL)  # These have the lowest ids.
        ids = held.group_by("group", maintain_order=True).agg(pl.col("id").unique(maintain_order=True))
        self.groups: dict[int, list[int]] = dict(ids.rows())
        tags = cells.group_by("group").agg(pl.col("kind", "column").drop_nulls().unique().sort())
        self.tags = {group: (kinds, columns) for group, kinds, columns in tags.iter_rows()}
        self.in_rows: dict[int, dict[str | None, dict[str, Any]]] = {}  # The listed ones, by row and column.
        with_kinds = self.listed.with_columns(kinds=pl.col("kind").implode().over(_CELL))
        for cell in with_kinds.iter_rows(named=True):
            self.in_rows.setdefault(cell["row"], {}).setdefault(cell["column"], cell)

    def for_the_page(self) -> dict[str, Any]:
        cells = self._cells.select(pl.col("row") + 1, "column", "key", "value")
        suggestions = self._cells["suggestion"]
        return {
            "decisions": _as_saved(SUSPECTS_FILE, cells.to_dict()) if self.count else None,
            "saved": _quoted(suggestions).to_list(),
            "suggestions": suggestions.head(self.shown).to_list(),
            "groups": self.groups,
        }


def _in_turn(cells: pl.DataFrame) -> pl.DataFrame:
    """The suspects of the rows that are listed. The findings take turns, so that none crowds out the rest."""
    cells = cells.sort(pl.int_range(pl.len()).over("kind", "column", "finding"), maintain_order=True)
    rows = cells["row"].unique(maintain_order=True).head(_MOST_ROWS)
    return cells.filter(pl.col("row").is_in(rows.implode()))


def judged_rows(batch: Batch, needed: Collection[str]) -> dict[str, Any]:
    """Whole rows, but for long text that is not `needed`."""
    texts = {name: as_text(batch.cells[name]).alias("") for name in batch.names if not verdict_column([name])}
    kept = [name for name in texts if name in needed or not (texts[name].str.len_chars() > _LONGEST).any()]
    return _as_saved(VERDICTS_FILE, {name: texts[name] for name in kept})


def _as_saved(file: str, cells: dict[str, pl.Series]) -> dict[str, Any]:
    """The header and each row as CSV, to which the page adds the decision."""
    header = ",".join(_quoted(pl.Series(list(cells), dtype=pl.String)))
    quoted = (_quoted(column.cast(pl.String)).to_list() for column in cells.values())
    return {"file": file, "header": header, "lines": list(map(",".join, zip(*quoted, strict=True)))}


def _quoted(texts: pl.Series) -> pl.Series:
    texts = escape_formulas(texts)[0]
    in_quotes = '"' + texts.str.replace_all('"', '""', literal=True) + '"'
    return in_quotes.zip_with(texts.str.contains(r'^$|[",;\t\r\n]').fill_null(False), texts).fill_null("")
