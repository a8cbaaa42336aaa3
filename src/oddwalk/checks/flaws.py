"""The flaws that later steps treat apart, so that none of those has to read a finding's words."""

from typing import Literal

Flaw = Literal["missing code", "garbled", "failed formula", "case", "marks", "spaces", "hidden", "layout"]

# Never a convention of some kind of row.
DAMAGE: tuple[Flaw, ...] = ("garbled", "failed formula")
# These leave a cell's meaning plain. Each has one minor finding, with this title.
OF_THE_SURFACE: dict[Flaw, str] = {
    "case": "Case or spaces",
    "marks": "Hyphens, marks or &",
    "spaces": "Stray spaces",
    "hidden": "Hidden characters",
    "layout": "Dates in another layout",
}
