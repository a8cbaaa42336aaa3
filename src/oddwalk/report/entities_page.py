"""The report on the oddest entities: each one's rows over time, with the odd stretch marked."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from oddwalk.data.columns.features import day_text, number_text
from oddwalk.data.columns.spread.tallies import thinned
from oddwalk.data.tables.batch import LocalSource
from oddwalk.errors import counted
from oddwalk.findings import Bar, Dot, Finding, Label, Line, Picture, Shape
from oddwalk.report.findings_page import write_page
from oddwalk.report.svg import fitted
from oddwalk.scoring.entities.findings import entity_findings
from oddwalk.scoring.entities.log import MINUTES_A_DAY, Events, Log
from oddwalk.scoring.entities.ranking import Ranking
from oddwalk.scoring.stats.scale import AUTO_CUT

# These limits keep the file small, whatever the size of the table.
_LISTED = 50  # Entities.
_BARS = 120  # Of one entity's rows over time.
_DOTS = 200  # Of its ordinary amounts, and as many of its odd ones.
_NAMED_ROWS = 8  # Of its odd rows.
_PANEL = 94  # Pixels of height for its rows, and as many for its amounts.
_DRAWN = 0.75  # The share of a panel that lies under its heading.


def write_entities_report(
    path: Path, ranking: Ranking, ranked: pl.DataFrame, table: LocalSource, title: str, notes: list[str]
) -> None:
    context = {"title": title, "notes": notes, "log": ranking.log, "ranked": ranked, "threshold": AUTO_CUT}
    write_page(path, drawn_entities(ranking, ranked, table), table, context, "entities.html.jinja")


def drawn_entities(ranking: Ranking, ranked: pl.DataFrame, table: LocalSource) -> list[Finding]:
    """Each with its picture, and narrowed to the rows that its reason is about. `ranked` is `ranking.table`."""
    log, entities = ranking.log, ranking.notable[:_LISTED]
    rows, findings = _rows_of(log, table, entities), entity_findings(ranked.head(_LISTED), log.entity_name)
    for place, (kind, fact) in enumerate(ranking.deciding_facts(entities)):
        events = Events(rows.filter(entity=entities[place]))
        marked = kind.marked(fact, events)
        findings[place] = replace(
            findings[place],
            count=int(marked.sum()),
            rows=events["row"][marked][:_NAMED_ROWS].tolist(),
            standing=f"{kind.title} · {counted(events.height, 'row')}",
            picture=_picture(events, marked, log.columns_read.get("amount", "")),
        )
    return findings


def _rows_of(log: Log, table: LocalSource, entities: np.ndarray) -> pl.DataFrame:
    """Coded, in the table's order and with their places in it."""
    parts, start = [], 0
    for batch in table.batches("Drawing the entities") if len(entities) else ():
        rows = np.flatnonzero(np.isin(log.habits.owners.locate(log.model.cells(batch)), entities))
        if len(rows):
            parts.append(log.coded(batch.take(rows)).with_columns(row=start + rows))
        start += batch.height
    return pl.concat(parts) if parts else pl.DataFrame()


def _picture(events: Events, marked: np.ndarray, amount_name: str) -> Picture:
    """Its rows as bars, above any amounts as dots. By days, or by the table's rows if the entity has no date."""
    days = events["minute"] // MINUTES_A_DAY
    dated = bool(np.isfinite(days).any())
    places = days if dated else events["row"] + 1.0
    shown = np.isfinite(places)
    places, marked, amounts = places[shown], marked[shown], events["amount"][shown]
    first, last, filled = places.min(), places.max(), np.isfinite(amounts)
    step, unit = int(last - first) // _BARS + 1, "day" if dated else "row"  # So many make a bar.
    bar = ((places - first) // step).astype(int)
    counts, odd = np.bincount(bar), np.bincount(bar, marked)
    headings = [f"Rows, up to {counts.max():,} in {counted(step, unit) if step > 1 else f'a {unit}'}"]
    if filled.any():
        extremes = dict.fromkeys(map(number_text, (amounts[filled].min(), amounts[filled].max())))
        headings.insert(0, f"{fitted(amount_name)}, {' to '.join(extremes)}")
    width, room, shapes = 1 / len(counts), _DRAWN / len(headings), list[Shape]()
    for panel, heading in enumerate(headings):
        floor = panel / len(headings)
        shapes += [Label(0, floor + room, heading, drop=-0.5), Line([0, 1], [floor, floor])]
        if marked.any():
            left, bars = bar[marked].min() * width, np.ptp(bar[marked]) + 1
            shapes.append(Bar(left, floor, bars * width, room, "stretch"))
    for at in counts.nonzero()[0]:
        shapes.append(whole := Bar((at + 0.1) * width, floor, 0.8 * width, room * counts[at] / counts.max()))
        shapes += [whole._replace(height=room * odd[at] / counts.max(), tone="odd")] if odd[at] else []
    if filled.any():
        shapes += _dots((places[filled] - first + 0.5) / step * width, amounts[filled], marked[filled], room)
    ends = (day_text(first), day_text(last)) if dated else (f"row {first:,.0f}", f"row {last:,.0f}")
    return Picture(f"Its rows from {ends[0]} to {ends[1]}", (740, _PANEL * len(headings)), shapes, ends)


def _dots(xs: np.ndarray, amounts: np.ndarray, marked: np.ndarray, room: float) -> list[Dot]:
    sizes = np.arcsinh(amounts)  # A scale of ratios.
    ys = room * (0.5 + 0.88 * (sizes - (sizes.min() + sizes.max()) / 2) / (np.ptp(sizes) or 1))
    drawn = [thinned(np.flatnonzero(chosen), _DOTS) for chosen in (~marked, marked)]
    return [Dot(xs[row], ys[row], "odd" if marked[row] else "calm", 2.5) for row in np.concatenate(drawn)]
