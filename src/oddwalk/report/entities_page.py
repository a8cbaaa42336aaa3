"""The report on the oddest entities: each one's rows over time, with the odd stretch marked."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from oddwalk.data.columns.features import day_text, number_text
from oddwalk.data.sources.destination import atomically
from oddwalk.data.tables.batch import LocalSource
from oddwalk.report.rendering import render
from oddwalk.scoring.entities.log import MINUTES_A_DAY, Events, Log
from oddwalk.scoring.entities.ranking import Ranking
from oddwalk.scoring.stats.scale import AUTO_CUT
from oddwalk.scoring.wording.habits import entity_keys

# These limits keep the file small, whatever the size of the table.
_LISTED = 50  # Entities.
_BARS = 120  # Of one entity's rows over time.
_DOTS = 200  # Of its ordinary amounts, and as many of its odd ones.
_NAMED_ROWS = 8  # Of its odd rows.


@dataclass(frozen=True)
class Picture:
    """Places are in percent, from the left and from the bottom."""

    ends: tuple[str, str]  # Of the axis.
    bar_width: float
    tallest: str  # What the tallest bar holds, in words.
    bars: list[tuple[float, float, float]]  # Left, height of all rows, height of the odd ones.
    stretch: tuple[float, float] | None  # Left and width of where the odd rows lie.
    dots: list[tuple[float, float, bool]]  # Left, bottom, and whether it is odd.
    amounts: str  # Their range, in words.


@dataclass(frozen=True)
class Listed:
    name: str
    rows: int
    score: float
    kind: str
    reason: str
    marked: int
    first_marked: list[int]  # Counted from 1.
    picture: Picture


def write_entities_report(
    path: Path, ranking: Ranking, table: LocalSource, title: str, notes: list[str]
) -> None:
    log, entities, listed = ranking.log, ranking.notable[:_LISTED], []
    rows, names = _rows_of(log, table, entities), entity_keys(log.habits.owners, entities)
    for entity, name, (kind, fact) in zip(entities, names, ranking.findings(entities), strict=True):
        events = Events(rows.filter(entity=entity))
        marked = kind.marked(fact, events)
        first = (events["row"][marked][:_NAMED_ROWS] + 1).tolist()
        score, picture = float(ranking.scores[entity]), _picture(events, marked)
        listed.append(
            Listed(
                name, events.height, score, kind.title, kind.reason(fact), int(marked.sum()), first, picture
            )
        )
    context = {
        "title": title,
        "notes": notes,
        "read": log.columns_read,
        "rows": log.model.rows,
        "entities": len(ranking.scores),
        "flagged": int((ranking.scores > AUTO_CUT).sum()),
        "threshold": AUTO_CUT,
        "listed": listed,
    }
    with atomically(path) as draft:
        render(draft, "entities.html.jinja", ["page.css", "entities.css"], context)


def _rows_of(log: Log, table: LocalSource, entities: np.ndarray) -> pl.DataFrame:
    """Coded, in the table's order and with their places in it."""
    parts, start = [], 0
    for batch in table.batches("Drawing the entities") if len(entities) else ():
        rows = np.flatnonzero(np.isin(log.habits.owners.locate(log.model.cells(batch)), entities))
        if len(rows):
            parts.append(log.coded(batch.take(rows)).with_columns(row=start + rows))
        start += batch.height
    return pl.concat(parts) if parts else pl.DataFrame()


def _picture(events: Events, marked: np.ndarray) -> Picture:
    """By days, or by the table's rows if the entity has no date."""
    days = events["minute"] // MINUTES_A_DAY
    dated = bool(np.isfinite(days).any())
    places = days if dated else events["row"] + 1.0
    shown = np.isfinite(places)
    places, marked, amounts = places[shown], marked[shown], events["amount"][shown]
    first, last = places.min(), places.max()
    each = (last - first) // _BARS + 1  # Days or rows in a bar.
    bar = ((places - first) // each).astype(int)
    counts, odd = np.bincount(bar), np.bincount(bar, marked)
    width, unit = 100 / len(counts), "day" if dated else "row"
    bars = [
        (at * width, 100 * counts[at] / counts.max(), 100 * odd[at] / counts.max())
        for at in counts.nonzero()[0].tolist()
    ]
    stretch = (bar[marked].min() * width, (np.ptp(bar[marked]) + 1) * width) if marked.any() else None
    ends = (day_text(first), day_text(last)) if dated else (f"row {first:,.0f}", f"row {last:,.0f}")
    tallest = f"up to {counts.max():,} in {f'{each:,.0f} {unit}s' if each > 1 else f'a {unit}'}"
    lefts = (places - first + 0.5) / each * width
    return Picture(ends, width, tallest, bars, stretch, *_dots(lefts, amounts, marked))


def _dots(
    lefts: np.ndarray, amounts: np.ndarray, marked: np.ndarray
) -> tuple[list[tuple[float, float, bool]], str]:
    """On a scale of ratios."""
    filled = np.isfinite(amounts)
    if not filled.any():
        return [], ""
    lefts, amounts, marked = lefts[filled], amounts[filled], marked[filled]
    sizes = np.arcsinh(amounts)
    bottoms = 100 * (sizes - sizes.min()) / np.ptp(sizes) if np.ptp(sizes) else np.full(len(sizes), 50)
    drawn = [own[:: len(own) // _DOTS + 1] for own in map(np.flatnonzero, (~marked, marked))]
    dots = [(lefts[row], bottoms[row], bool(marked[row])) for row in np.concatenate(drawn)]
    return dots, " to ".join(dict.fromkeys(map(number_text, (amounts.min(), amounts.max()))))
