"""Run the planned tables over a set of files."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from statistics import mean

from oddwalk.errors import OddwalkError
from oddwalk.paper.journal import Journal
from oddwalk.paper.plan import Figure, Table
from oddwalk.paper.trials import Outcome, Trials


@dataclass
class Results:
    tables: dict[str, Table]
    seeds: int
    outcomes: dict[str, dict[Figure, Outcome]] = field(default_factory=dict)  # By data set.
    changes: dict[str, list[float]] = field(default_factory=dict)  # CBRW's change at each step.
    skipped: dict[str, str] = field(default_factory=dict)  # Why a file was left out.


def run_benchmark(
    files: dict[str, Path],
    tables: dict[str, Table],
    journal: Journal,
    *,
    seeds: int,
    label: str | None,
    progress: Callable[[str, int, int], None],
) -> Results:
    figures = list(dict.fromkeys(figure for table in tables.values() for figure in table.figures))
    runs = [(figure, seed) for figure in figures for seed in range(figure.runs(seeds))]
    results = Results(tables, seeds)
    for place, (name, path) in enumerate(files.items()):
        try:
            trials = Trials(path, label, journal)
        except OddwalkError as error:
            results.skipped[path.name] = str(error)
            continue
        found: dict[Figure, list[Outcome]] = {figure: [] for figure in figures}
        for done, (figure, seed) in enumerate(runs, place * len(runs)):
            progress(f"{name}: {figure.name}", done, len(files) * len(runs))
            found[figure].append(trials.measure(figure, seed))
        results.outcomes[name] = {figure: _averaged(outcomes) for figure, outcomes in found.items()}
        if "convergence" in tables:
            results.changes[name] = trials.walk_changes()
    if not results.outcomes:
        file, reason = next(iter(results.skipped.items()))
        raise OddwalkError(f"No table can be measured. {file}: {reason}")
    return results


def _averaged(outcomes: list[Outcome]) -> Outcome:
    refusals = [outcome for outcome in outcomes if isinstance(outcome, str)]
    return refusals[0] if refusals else mean(outcome for outcome in outcomes if not isinstance(outcome, str))
