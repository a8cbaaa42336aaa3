"""The flags of every command that reads a table."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

from typer import Argument, Option

from oddwalk.errors import OddwalkError


def _columns(meaning: str) -> Any:
    return Option(metavar="COL", help=f"{meaning} Repeat for more.")


@dataclass
class Inputs:
    files: Annotated[
        list[str],
        Argument(
            metavar="FILE...",
            help="CSV, TSV, Parquet, JSON Lines, xlsx, xls, ARFF, Stata, SPSS or SAS files, a glob, "
            "a Parquet folder, a SQLite or DuckDB file, or a postgresql:// URL; - is standard input.",
        ),
    ]
    label: Annotated[
        str | None,
        Option(
            metavar="COL", help="A column of true outliers: kept out of the model, and used to measure it."
        ),
    ] = None
    ignore: Annotated[list[str] | None, _columns("Leave this column out.")] = None
    categorical: Annotated[list[str] | None, _columns("Treat this column as categories.")] = None
    numeric: Annotated[list[str] | None, _columns("Treat this column as numbers.")] = None
    date: Annotated[list[str] | None, _columns("Treat this column as dates or times.")] = None
    sheet: Annotated[str | None, Option(metavar="NAME", help="The workbook's sheet, by name or number.")] = (
        None
    )
    encoding: Annotated[str | None, Option(metavar="NAME", help="Text encoding, such as cp1252.")] = None
    separator: Annotated[str | None, Option(metavar="CHAR", help="Field separator, such as ';' or tab.")] = (
        None
    )
    header_row: Annotated[
        int | None, Option(min=0, metavar="N", help="The header's line, from 1; 0 if there is none.")
    ] = None
    keep_rows: Annotated[
        bool, Option("--keep-rows", help="Keep titles, extra header rows and footnotes as rows of data.")
    ] = False
    skip_long_rows: Annotated[
        bool,
        Option(
            "--skip-long-rows", help="Set aside and name lines with too many fields or an unclosed quote."
        ),
    ] = False
    decimal: Annotated[Literal["point", "comma"] | None, Option(help="The decimal mark in numbers.")] = None
    date_order: Annotated[Literal["dmy", "mdy"] | None, Option(help="How to read 01/02/2024.")] = None
    keep_spellings: Annotated[
        bool, Option("--keep-spellings", help="Do not merge categories that differ in case or spaces.")
    ] = False
    table: Annotated[str | None, Option(metavar="NAME", help="The database's table or view.")] = None
    query: Annotated[str | None, Option(metavar="SQL", help="A SELECT to read from the database.")] = None
    # Only some commands have flags for this: the columns that name an entity, "auto" or None.
    by: Literal["auto"] | tuple[str, ...] | None = "auto"

    def judged_by(self, columns: list[str] | None, no_habits: bool = False) -> "Inputs":
        if columns and no_habits:
            raise OddwalkError("--by names an entity and --no-habits does without one. Give one of them.")
        return replace(self, by=tuple(columns) if columns else None if no_habits else "auto")


def with_inputs(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of `Inputs` in place of the command's first parameter."""
    shared = [each for each in inspect.signature(Inputs).parameters.values() if each.name != "by"]
    particular = list(inspect.signature(command).parameters.values())[1:]

    @functools.wraps(command)
    def spread(**given: Any) -> None:
        command(Inputs(**{each.name: given.pop(each.name) for each in shared}), **given)

    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in particular + shared]
    spread.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    spread.__annotations__ = {each.name: each.annotation for each in parameters}
    return spread
