"""What a finding is. Every command makes a list of them, and one screen and one page show any list."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

ODD_ROW, ODD_ENTITY = "row", "entity"  # The kinds that have a score. The others are those of `check`.
NO_CELLS = pl.DataFrame(
    schema=dict.fromkeys(
        ["column", "value", "kind", "suggestion", "evidence", "key", "finding", "flaw", "within"], pl.String
    )
    | {"row": pl.Int64, "confidence": pl.Float64, "applied": pl.Boolean}
    | {"rank": pl.UInt32}  # Among the cells of all findings, the surest first.
)
Tone = Literal["calm", "odd", "ink", "muted", "faint", "stretch", "dashed", "dotted"]


# The places and lengths of shapes are shares of their picture, from its left and its bottom.
class Bar(NamedTuple):
    x: float
    y: float
    width: float
    height: float
    tone: Tone = "calm"


class Dot(NamedTuple):
    x: float
    y: float
    tone: Tone
    radius: float = 3.5  # Pixels.


class Line(NamedTuple):
    xs: Sequence[float] | np.ndarray
    ys: Sequence[float] | np.ndarray
    tone: Tone = "calm"
    weight: float = 1  # Pixels.
    opacity: float = 1


class Label(NamedTuple):
    x: float
    y: float
    text: str
    anchor: Literal["start", "middle", "end"] = "start"
    drop: float = 0  # How far below `y` it stands, in the height of its letters.
    tone: Tone = "muted"


Shape = Bar | Dot | Line | Label


class Picture(NamedTuple):
    about: str  # What it shows, for a screen reader.
    size: tuple[int, int]  # Pixels. It narrows with the window.
    shapes: list[Shape]  # Later ones lie on top.
    caption: Sequence[str] = ()  # What its left and right ends stand for, and then any remark.


class Mark(NamedTuple):
    """What a cell adds to the score of its row."""

    shade: float = 0  # 1 for the cell that counts most.
    evidence: str = ""
    usual: str = ""  # What the row's entity usually has.


@dataclass(frozen=True, eq=False)
class Finding:
    """Rows or cells that are odd for one cause. Marks and a picture are added only for a page."""

    kind: str
    title: str
    evidence: str
    count: int  # Of its rows, or of its cells if it has any.
    rows: Sequence[int] = ()  # The first few, from 0. The very first is its example.
    cells: pl.DataFrame = field(default_factory=lambda: NO_CELLS)  # That may be wrong, its example first.
    picture: Picture | None = None
    standing: str = ""  # How large and how sure it is, in a few words.
    minor: bool = False  # A flaw of spacing, case or layout.
    score: float | None = None
    flagged: bool = False  # Whether the score is above the cut.
    names: Mapping[str, str] = field(default_factory=dict)  # The key of its example or entity, by column.
    marks: Mapping[str, Mark] = field(default_factory=dict)  # In its example row, by column.
    outliers: int | None = None  # How many of its rows a label calls outliers.

    @property
    def row_numbers(self) -> str:
        return ", ".join([str(row + 1) for row in self.rows] + ["…"] * (self.count > len(self.rows)))
