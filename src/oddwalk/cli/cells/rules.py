"""`oddwalk rules`: learning from trusted batches, and taking in one more."""

import glob
import os
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from oddwalk.checks.rules.editing import write_rules
from oddwalk.checks.rules.file import read_contents, refuse_to_overwrite
from oddwalk.checks.rules.learning import learn
from oddwalk.checks.rules.updating import update
from oddwalk.cli import session
from oddwalk.cli.cells.check import key_of
from oddwalk.cli.cells.check_screen import show_findings
from oddwalk.cli.cells.tables import name_of, opened_tables, read_parents
from oddwalk.cli.inputs import Inputs
from oddwalk.cli.session import plain, show
from oddwalk.data.sources.destination import check_destination
from oddwalk.data.sources.files import FileTable
from oddwalk.data.sources.paths import parts_of
from oddwalk.errors import OddwalkError, counted


@dataclass(frozen=True)
class RulesFlags:
    output: Path | None
    update: Path | None
    key: str | None
    overwrite: bool
    exact: bool
    parents: list[str]

    def __post_init__(self) -> None:
        if bool(self.output) == bool(self.update):
            raise OddwalkError(
                "Give -o FILE to learn new rules, or --update FILE to take a batch into yours."
            )
        if self.update and (self.exact or self.key or self.overwrite or self.parents):
            raise OddwalkError(
                "--exact, --with, --key and --overwrite are for new rules. Leave them out with --update."
            )


def run_rules(inputs: Inputs, flags: RulesFlags) -> None:
    if flags.output and not flags.overwrite:
        refuse_to_overwrite(flags.output, "add --overwrite, or take a batch in with --update")
    path = flags.output or flags.update
    assert path
    inputs.skip_long_rows = True  # As `check` reads them.
    with ExitStack() as stack:
        tables = [stack.enter_context(session.opened(each)) for each in _batches(inputs)]
        parents = opened_tables(inputs, flags.parents, stack)
        check_destination(path, [read for table in [*tables, *parents.values()] for read in table.paths])
        if flags.update:
            _update(inputs, tables, path)
        else:
            _learn(inputs, tables, parents, path, flags)


def _batches(inputs: Inputs) -> Iterator[Inputs]:
    for given in dict.fromkeys(inputs.files):
        for name in ([] if os.path.exists(given) else sorted(glob.glob(given, recursive=True))) or [given]:
            yield replace(inputs, files=parts_of(name))


def _learn(
    inputs: Inputs, tables: list[FileTable], parents: dict[str, FileTable], path: Path, flags: RulesFlags
) -> None:
    last = tables[-1]
    settings = session.settings(inputs, last)
    key, given = key_of(last, flags.key), read_parents(parents, inputs)
    learnt = learn(tables, settings.roles, settings.spelling, key, flags.exact, name_of(last, inputs), given)
    last.notes.update(dict.fromkeys(learnt.notes))
    write_rules(learnt.rules, path, flags.overwrite)
    rules, rows = learnt.rules.rules, sum(result.height for result in learnt.results)
    title = session.title(last) if len(tables) == 1 else f"{len(tables)} batches"
    warnings = sum(rule.severity == "warn" for rule in rules)
    size = f"{counted(rows, 'row')}, {counted(len(learnt.rules.columns), 'column')}"
    show(
        plain(
            f"{title}: {size}; learnt {counted(len(rules), 'rule')}"
            + f", {warnings} of which only warn" * bool(warnings),
            "bold",
        )
    )
    if learnt.results[-1].lines.height:
        which = "trusted table" if len(tables) == 1 else "last trusted batch"
        show(plain(f"These look like mistakes in the {which}, and did not become rules."))
        show_findings(learnt.results[-1], stderr=False)
    show(
        plain(
            f"Wrote {path}. Read it, then hold a batch to it with: oddwalk check FILE --rules {path}"
            + " --with SOURCE" * bool(parents)
        ),
        stderr=True,
    )


def _update(inputs: Inputs, tables: list[FileTable], path: Path) -> None:
    rules = before = read_contents(path)
    said = []
    for table in tables:
        settings = session.settings(inputs, table)
        done = update(rules, table, settings.roles, settings.spelling)
        rules = done.rules
        said += [plain(f"{session.title(table)}: {counted(len(done.changes), 'change')}", "bold")]
        said += [plain(f"  {change}") for change in done.changes] + list(map(plain, done.warnings))
    if not before.stamps:
        session.note(
            f"{path.name} does not record what was learnt, so only its lists can grow. Learn it again for more."
        )
    if read_contents(path).text != before.text:
        raise OddwalkError(f"{path} was changed meanwhile, and has been left so. Run again.")
    if rules.text != before.text:
        write_rules(rules, path, overwrite=True)
    for line in said:
        show(line)
    show(plain(f"Wrote {path}" if rules.text != before.text else f"{path} needs no change"), stderr=True)
