"""What a page must carry to save its reader's decisions as a file that oddwalk reads."""

from typing import Any

import polars as pl

from oddwalk.data.sources.escaping import escape_formulas
from oddwalk.data.tables.batch import Batch
from oddwalk.data.tables.schema import as_text
from oddwalk.scoring.verdicts.file import verdict_column

SUSPECTS_FILE, VERDICTS_FILE = "decisions.csv", "verdicts.csv"
# Of the cells that a page holds without listing them, so that a mail still carries it.
_MOST_BYTES = 6_000_000
_BYTES_A_CELL = 25  # Beside its text.
_CELL = ["row", "column"]


class Suspects:
    """The suspect cells that can be decided, each once, however many rules it breaks."""

    def __init__(self, likely: pl.DataFrame, listed: pl.DataFrame, groups: list[list[int]]) -> None:
        """The `groups` are positions in `likely`. Those that would make the page too large are not held."""
        texts = pl.sum_horizontal(pl.col("value", "suggestion", "key", "column").str.len_bytes())
        sizes = likely.select(texts.cast(pl.Int64) + _BYTES_A_CELL).to_series()
        held, room = dict[int, pl.DataFrame](), _MOST_BYTES
        for size, place in sorted((sizes.gather(own).sum(), place) for place, own in enumerate(groups)):
            if (room := room - int(size)) >= 0:
                held[place] = likely[groups[place]].drop_nulls("row")
        cells = pl.concat([listed, *held.values()])
        self._cells = (
            cells.group_by(_CELL, maintain_order=True)
            .agg(pl.col("value", "key").first(), pl.col("suggestion").drop_nulls().first())
            .with_row_index("id")
        )
        self._listed = listed.n_unique(_CELL)  # These come first.
        self._groups = {place: self.ids(own).unique(maintain_order=True) for place, own in held.items()}

    def ids(self, lines: pl.DataFrame) -> pl.Series:
        return lines.select(_CELL).join(self._cells, on=_CELL, nulls_equal=True, maintain_order="left")["id"]

    def unlisted(self, group: int) -> int | None:
        """How many of its cells the page holds but does not list. None if it does not hold them."""
        return int((self._groups[group] >= self._listed).sum()) if group in self._groups else None

    def for_the_page(self) -> dict[str, Any]:
        cells = self._cells.select(pl.col("row") + 1, "column", "key", "value")
        suggestions = self._cells["suggestion"]
        return _as_saved(cells.to_dict()) | {
            "saved": _quoted(suggestions).to_list(),
            "suggestions": suggestions.head(self._listed).to_list(),
            "groups": {place: ids.to_list() for place, ids in self._groups.items()},
        }


def judged_rows(batch: Batch, needed: set[str], longest: int) -> dict[str, Any]:
    """Whole rows, but for long text that the model does not read."""
    texts = {name: as_text(batch.cells[name]).alias("") for name in batch.names if not verdict_column([name])}
    return _as_saved(
        {
            name: own
            for name, own in texts.items()
            if name in needed or not (own.str.len_chars() > longest).any()
        }
    )


def _as_saved(cells: dict[str, pl.Series]) -> dict[str, Any]:
    """The header and each row as CSV, to which the page adds the decision."""
    header = ",".join(_quoted(pl.Series(list(cells), dtype=pl.String)))
    quoted = (_quoted(own.cast(pl.String)).to_list() for own in cells.values())
    return {"header": header, "lines": list(map(",".join, zip(*quoted, strict=True)))}


def _quoted(texts: pl.Series) -> pl.Series:
    texts = escape_formulas(texts)[0]
    in_quotes = '"' + texts.str.replace_all('"', '""', literal=True) + '"'
    return in_quotes.zip_with(texts.str.contains(r'^$|[",;\t\r\n]').fill_null(False), texts).fill_null("")
