"""The commands and their flags. Each imports its work when run, so that --help is instant."""

from pathlib import Path
from typing import Annotated, Literal

import typer
from typer import Argument, Option

from oddwalk import __version__
from oddwalk.cli import DataFailed
from oddwalk.cli.inputs import Inputs, with_inputs

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Method = Annotated[
    Literal["auto", "sdrw", "cbrw"] | None,
    Option(help="auto (the default) is oddwalk's Detector; the others are the paper's."),
]
Contamination = Annotated[
    str | None,
    Option(
        metavar="SHARE", help="Share of rows to flag, such as 0.01. The default, auto, follows the evidence."
    ),
]
Output = Annotated[
    str | None,
    Option(
        "-o",
        "--output",
        metavar="FILE",
        help="Write .csv, .tsv, .parquet, .jsonl or .xlsx; - is CSV on standard output.",
    ),
]
Report = Annotated[Path | None, Option(metavar="FILE", help="Write a self-contained HTML report.")]
Outlier = Annotated[
    str | None, Option(metavar="VALUE", help="The label that marks outliers. Default: the rarer one.")
]
Verbatim = Annotated[
    bool, Option("--verbatim", help="Do not escape CSV cells that a spreadsheet would run as formulas.")
]
Verdicts = Annotated[
    Path | None,
    Option(
        metavar="FILE", help="Learn from these rows, whose column `verdict` is yes for a true find or no."
    ),
]
Key = Annotated[
    str | None,
    Option(metavar="COL", help="The column that names a row. Default: the first unique identifier."),
]
By = Annotated[
    list[str] | None,
    Option(
        metavar="COL",
        help="The column that names the user, card or supplier; repeat if several name it together. "
        "Default: found by its habits.",
    ),
]
NoHabits = Annotated[bool, Option("--no-habits", help="Judge no row by the habits of its entity.")]
With = Annotated[
    list[str] | None,
    Option(
        "--with",
        metavar="SOURCE",
        help="Tables that its keys point at: a file, folder or database. Repeat for more.",
    ),
]
SavedModel = Annotated[Path | None, Option(metavar="FILE", help="Score with a model saved by `oddwalk fit`.")]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"oddwalk {__version__}")
        raise typer.Exit


@app.callback()
def oddwalk(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find the odd rows in a table of categories, and say why."""


@app.command()
@with_inputs
def score(
    inputs: Inputs,
    output: Output = None,
    report: Report = None,
    top: Annotated[
        int | None,
        Option(
            min=0,
            metavar="N",
            help="Show this many findings, the merely rare too. By default, up to 10 that are worth a look.",
        ),
    ] = None,
    method: Method = None,
    contamination: Contamination = None,
    model: SavedModel = None,
    verdicts: Verdicts = None,
    outlier: Outlier = None,
    verbatim: Verbatim = False,
    by: By = None,
    no_habits: NoHabits = False,
) -> None:
    """Show the oddest rows and why they are odd."""
    from oddwalk.cli.score import run_score

    run_score(
        inputs.judged_by(by, no_habits),
        output=output,
        report=report,
        top=top,
        method=method,
        contamination=contamination,
        model_file=model,
        outlier=outlier,
        verbatim=verbatim,
        verdicts=verdicts,
    )


@app.command()
@with_inputs
def entities(
    inputs: Inputs,
    by: By = None,
    output: Output = None,
    report: Report = None,
    top: Annotated[int, Option(min=0, metavar="N", help="How many of the oddest entities to show.")] = 10,
    verbatim: Verbatim = False,
) -> None:
    """Show which user, card or supplier is odd, and why."""
    from oddwalk.cli.entities import run_entities

    run_entities(inputs.judged_by(by), output, report, top, verbatim)


@app.command()
@with_inputs
def review(
    inputs: Inputs,
    verdicts: Annotated[
        Path,
        Option(
            metavar="FILE", help="The CSV file that keeps your verdicts. If it exists, the review resumes."
        ),
    ],
    method: Method = None,
    model: SavedModel = None,
    by: By = None,
    no_habits: NoHabits = False,
) -> None:
    """Judge the oddest rows one by one, while the order learns from you."""
    from oddwalk.cli.review import run_review

    run_review(inputs.judged_by(by, no_habits), verdicts, method, model)


@app.command()
@with_inputs
def check(
    inputs: Inputs,
    output: Output = None,
    report: Report = None,
    rules: Annotated[
        Path | None, Option(metavar="FILE", help="Apply this rules file, and nothing else.")
    ] = None,
    parents: With = None,
    key: Key = None,
    junit: Annotated[
        Path | None, Option(metavar="FILE", help="Write JUnit XML, with one test case a rule.")
    ] = None,
    repaired: Annotated[
        str | None, Option(metavar="FILE", help="Write a copy with case, spacing and garbled text set right.")
    ] = None,
    accept: Annotated[
        Path | None,
        Option(metavar="SUSPECTS", help="In the copy, apply the lines that you kept in this file."),
    ] = None,
    accept_above: Annotated[
        float | None, Option(metavar="P", help="In the copy, apply every suggestion from this confidence.")
    ] = None,
    strict: Annotated[
        bool, Option("--strict", help="Exit with 1 if anything is found; with --rules, if a rule fails.")
    ] = False,
    partial: Annotated[
        bool, Option("--partial", help="This is a sample: leave out the rules about a whole delivery.")
    ] = False,
    verbatim: Verbatim = False,
) -> None:
    """Point at the wrong cells, and say what they should be."""
    from oddwalk.cli.cells.check import CheckFlags, run_check

    flags = CheckFlags(
        output, report, junit, rules, key, repaired, accept, accept_above, verbatim, partial, parents or []
    )
    if run_check(inputs, flags) and strict:
        raise DataFailed


@app.command()
@with_inputs
def rules(
    inputs: Inputs,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="The rules file to write.")
    ] = None,
    update: Annotated[
        Path | None,
        Option(metavar="FILE", help="Take an accepted batch into this rules file, keeping your edits."),
    ] = None,
    exact: Annotated[bool, Option("--exact", help="Make every rule an error, with no allowance.")] = False,
    parents: With = None,
    key: Key = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the file if it exists.")] = False,
) -> None:
    """Learn what trusted batches obey, to hold later ones to it. Each file or folder is a batch, in order."""
    from oddwalk.cli.cells.rules import RulesFlags, run_rules

    run_rules(inputs, RulesFlags(output, update, key, overwrite, exact, parents or []))


@app.command()
@with_inputs
def links(inputs: Inputs, output: Output = None, verbatim: Verbatim = False) -> None:
    """List the links between tables, and their orphans. Each file, sheet or table of a database is one."""
    from oddwalk.cli.cells.links import run_links

    run_links(inputs, output, verbatim)


@app.command()
@with_inputs
def fit(
    inputs: Inputs,
    output: Annotated[Path, Option("-o", "--output", metavar="FILE", help="The model file to write.")],
    method: Method = None,
    contamination: Contamination = None,
    update: Annotated[
        Path | None, Option(metavar="MODEL", help="Add the rows to this model's counts.")
    ] = None,
    like: Annotated[
        Path | None, Option(metavar="MODEL", help="Use this model's settings and bins, to merge later.")
    ] = None,
    verdicts: Verdicts = None,
    by: By = None,
    no_habits: NoHabits = False,
) -> None:
    """Fit a model, or update one, and save it."""
    from oddwalk.cli.fit import run_fit

    run_fit(inputs.judged_by(by, no_habits), output, method, contamination, update, like, verdicts)


@app.command()
@with_inputs
def drift(
    inputs: Inputs,
    model: Annotated[Path, Option(metavar="FILE", help="A model saved by `oddwalk fit`.")],
    output: Output = None,
    verbatim: Verbatim = False,
) -> None:
    """Show how a table differs from the rows that a model was fitted on."""
    from oddwalk.cli.drift import run_drift

    run_drift(inputs, model, output, verbatim)


@app.command()
def merge(
    models: Annotated[
        list[Path], Argument(metavar="MODEL...", help="Model files; the first gives the settings.")
    ],
    output: Annotated[Path, Option("-o", "--output", metavar="FILE", help="The model file to write.")],
    ignore: Annotated[
        list[str] | None, Option(metavar="COL", help="Leave this column out. Repeat for more.")
    ] = None,
) -> None:
    """Add up the counts of several models, or leave columns out of one."""
    from oddwalk.cli.fit import run_merge

    run_merge(models, output, ignore or [])


@app.command()
@with_inputs
def select(
    inputs: Inputs,
    output: Output = None,
    method: Annotated[
        Literal["sdrw", "cbrw", "entropy", "random"], Option(help="How to rank the columns.")
    ] = "sdrw",
    keep: Annotated[
        str, Option(metavar="N|SHARE", help="A count of columns, such as 5, or a share, such as 0.5.")
    ] = "0.5",
    min_relevance: Annotated[
        float | None, Option(metavar="X", help="Keep every column of at least this relevance instead.")
    ] = None,
    seed: Annotated[int, Option(min=0, metavar="N", help="Seed for --method random.")] = 0,
    verbatim: Verbatim = False,
) -> None:
    """Rank the columns by how much they say about outliers."""
    from oddwalk.cli import session
    from oddwalk.cli.select import run_select

    amount = int(keep) if keep.isdecimal() else session.number("--keep", keep)
    with session.opened(inputs) as table:
        path = session.destination(output, table.paths)
        run_select(
            table,
            session.settings(inputs, table),
            method,
            amount,
            min_relevance,
            path,
            output == "-",
            verbatim,
            inputs.label,
            seed,
        )


@app.command()
@with_inputs
def profile(inputs: Inputs, outlier: Outlier = None) -> None:
    """Show each column's role, and how hard the table is."""
    from oddwalk.cli import session
    from oddwalk.cli.profile import run_profile

    with session.opened(inputs) as table:
        run_profile(table, session.settings(inputs, table), inputs.label, outlier)


@app.command()
def bench(
    folder: Annotated[
        Path, Argument(metavar="DIR", help="A folder of labelled tables, such as the paper's.")
    ],
    output: Annotated[
        Path, Option("-o", "--output", metavar="DIR", help="Folder for the results; a run resumes from it.")
    ] = Path("bench-results"),
    data: Annotated[
        list[str] | None, Option(metavar="NAME", help="Only this data set. Repeat for more.")
    ] = None,
    method: Annotated[
        list[str] | None, Option(metavar="NAME", help="Only this method. Repeat for more.")
    ] = None,
    table: Annotated[
        list[str] | None, Option(metavar="NAME", help="Only this table of results. Repeat for more.")
    ] = None,
    seeds: Annotated[int, Option(min=1, metavar="N", help="Runs of each randomised method.")] = 10,
    label: Annotated[str | None, Option(metavar="COL", help="The label column. Default: the last.")] = None,
) -> None:
    """Reproduce the paper's tables on labelled data."""
    from oddwalk.cli.bench import run_bench

    run_bench(folder, output, data or [], method or [], table or [], seeds, label)
