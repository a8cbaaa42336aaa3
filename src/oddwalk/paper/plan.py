"""What the benchmark measures: the paper's tables, column by column."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from oddwalk.errors import OddwalkError, listed

DETECTORS = ("SDRW", "CBRW", "MarP", "FPOF", "CompreX", "iForest", "Sp")
ABLATIONS = ("BASE", "CBRWia", "CBRWie", "CBRW", "SDRWia", "SDRWie", "SDRW")
METHODS = tuple(dict.fromkeys(DETECTORS + ABLATIONS))
INDICATORS = ("vcc", "het", "ins", "fnl")
ALPHAS = (0.85, 0.87, 0.89, 0.91, 0.93, 0.95, 0.97, 0.99)


@dataclass(frozen=True)
class Figure:
    """A method's AUC, an indicator or a property of the graph, on all columns or those `selector` keeps."""

    measure: str
    selector: str | None = None
    alpha: float | None = None

    @property
    def name(self) -> str:
        if self.alpha is not None:
            return f"α = {self.alpha}"
        return f"{self.measure} after {self.selector}" if self.selector else self.measure

    def runs(self, seeds: int) -> int:
        return seeds if self.measure in ("iForest", "Sp") or self.selector == "RADM" else 1


@dataclass(frozen=True)
class Table:
    title: str
    figures: list[Figure]
    rivals: tuple[tuple[str, ...], ...] = ()  # In each set, the first two are tested against all after them.


def _after(measures: Collection[str], selectors: Collection[str | None]) -> list[Figure]:
    return [Figure(measure, selector) for measure in measures for selector in selectors]


_SELECTED = _after(("MarP", "iForest"), ("SDRW", "CBRW", "ENTR", "RADM", None))

TABLES = {
    "detection": Table("Detection (AUC)", _after(DETECTORS, [None]), (DETECTORS,)),
    "ablation": Table("Ablations (AUC)", _after(ABLATIONS, [None])),
    "indicators": Table("Data indicators", _after(INDICATORS, [None])),
    "selection": Table(
        "Detection on the selected half of the columns (AUC)",
        _SELECTED,
        tuple(tuple(each.name for each in _SELECTED if each.measure == name) for name in ("MarP", "iForest")),
    ),
    "selected-indicators": Table(
        "Data indicators on the selected half of the columns",
        _after(INDICATORS, ("SDRW", "CBRW", "ENTR", None)),
    ),
    "graph": Table("The value graph", _after(("diameter", "clustering"), [None])),
    "convergence": Table("CBRW's steps until the change is at most 0.001", [Figure("steps")]),
    "alpha": Table("CBRW's sensitivity to α (AUC)", [Figure("CBRW", alpha=alpha) for alpha in ALPHAS]),
}


def choose(kind: str, wanted: Collection[str], known: Collection[str]) -> list[str]:
    """The known names that are wanted, whatever their case; all of them when none is."""
    keys = {name.casefold() for name in known}
    for name in wanted:
        if name.casefold() not in keys:
            raise OddwalkError(f"There is no {kind} named {name!r}. Choose from {listed(known, 30)}.")
    chosen = {name.casefold() for name in wanted} or keys
    return [name for name in known if name.casefold() in chosen]


def plan_tables(tables: list[str], methods: list[str]) -> dict[str, Table]:
    """The chosen tables, cut to the chosen methods. Choosing methods drops unnamed tables that hold none."""
    kept = set(choose("method", methods, METHODS))
    planned = {}
    for name in choose("table", tables, TABLES):
        figures = [
            figure
            for figure in TABLES[name].figures
            if figure.measure in kept or (figure.measure not in METHODS and (tables or not methods))
        ]
        if figures:
            planned[name] = replace(TABLES[name], figures=figures)
    if not planned:
        raise OddwalkError(f"No table of {listed(tables)} holds {listed(methods)}. Drop --table or --method.")
    return planned
