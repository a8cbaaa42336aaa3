"""Stata, SPSS and SAS files, with their value labels and declared missing values."""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl

from oddwalk.data.sources.interface import Format, OpenFile, Rows
from oddwalk.data.sources.layout.header import column_names
from oddwalk.data.sources.streams import Note
from oddwalk.data.tables.schema import as_integers_if_whole, as_text
from oddwalk.errors import OddwalkError, counted, listed

# By pyreadstat's name for each: the program, and how the file starts.
_FORMATS = {
    "dta": ("Stata", rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01"),
    "sav": ("SPSS", rb"\$FL[23]@"),
    "por": ("SPSS", rb".{0,200}ASCII SPSS PORT FILE"),
    "sas7bdat": ("SAS", rb"\0{12}\xc2\xea\x81\x60"),
    "xport": ("SAS", rb"HEADER RECORD\*{7}LIB"),
}
_STEPS_OF_A_SCALE = 11  # From 0 to 10, where often only the ends have labels.


def _kind_of(head: bytes) -> str | None:
    return next((kind for kind, (_, start) in _FORMATS.items() if re.match(start, head, re.DOTALL)), None)


def _rows(content: bytes, kind: str, path: Path, encoding: str | None, note: Note) -> Rows:
    program = _FORMATS[kind][0]
    try:
        import pyreadstat
    except ImportError:
        raise OddwalkError(
            f"This is a file of {program}, which needs the extra `survey`. "
            "In oddwalk's clone, run pip install '.[survey]', or export the table as CSV."
        ) from None

    def read(**options: Any) -> tuple[pl.DataFrame, Any]:
        options |= {"encoding": encoding} if encoding and kind != "por" else {}
        return getattr(pyreadstat, f"read_{kind}")(io.BytesIO(content), output_format="polars", **options)

    try:
        valid, details = read()
        coded, codes = read(user_missing=True) if kind in ("sav", "dta", "sas7bdat") else (valid, details)
        labels = details.variable_value_labels
        if program == "SAS" and (catalog := _catalog(path)):
            formats = pyreadstat.read_sas7bcat(catalog, output_format="polars")[1].value_labels
            labels = {name: formats.get(form, {}) for name, form in details.variable_to_label.items()}
            note(f"Took the value labels from {catalog.name}.")
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, OverflowError) as error:
        raise OddwalkError(
            f"This file of {program} cannot be read ({error}). Set --encoding, or export it again."
        ) from None
    if not valid.width:
        raise OddwalkError(f"This file of {program} has no variables. Export it again.")
    coded = coded.with_columns(_with_tags(coded[name], valid[name]) for name in codes.missing_user_values)
    if declared := {
        cells.name: n for cells in valid if (n := cells.null_count() - coded[cells.name].null_count())
    }:
        cells = counted(sum(declared.values()), "cell")
        note(f"Took {cells} of {listed(declared)} as missing, as the file declares.")
    names = column_names(valid.columns, note)
    written, seen = {}, {}
    for name, variable in zip(names, valid.columns, strict=True):
        written[name], seen[name] = _labelled(coded[variable], valid[variable], labels.get(variable, {}))
    return Rows(pl.DataFrame(written), pl.DataFrame(seen))


def _catalog(path: Path) -> Path | None:
    """SAS keeps value labels in a file of their own."""
    return next(
        filter(Path.is_file, [path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")]), None
    )


def _with_tags(mixed: pl.Series, valid: pl.Series) -> pl.Series:
    """Stata and SAS mark a missing number with a letter, and spell it .a or .A."""
    empty = valid.is_null().arg_true()
    tags = [f".{cell}" if isinstance(cell, str) else None for cell in mixed.gather(empty)]
    return as_text(as_integers_if_whole(valid)).scatter(empty, pl.Series(tags, dtype=pl.String))


def _labelled(coded: pl.Series, valid: pl.Series, labels: dict[Any, str]) -> tuple[pl.Series, pl.Series]:
    """A column with and without its missing codes. A quantity with a few labelled values stays numbers."""
    coded, valid = (
        cells.replace("", None) if cells.dtype == pl.String else as_integers_if_whole(cells)
        for cells in (coded, valid)
    )
    answers = valid.drop_nulls().unique().to_list() if labels else []
    unlabelled = sum(not labels.get(answer) for answer in answers)
    if unlabelled == len(answers) or (unlabelled > _STEPS_OF_A_SCALE and valid.dtype != pl.String):
        return coded, valid
    codes = coded.drop_nulls().unique().sort()
    if coded.dtype != valid.dtype and coded.dtype == pl.String:  # It has tags.
        numbers = valid.drop_nulls().unique().sort()
        spelled = dict(zip(as_text(numbers), numbers, strict=True))
        codes = pl.concat([as_text(numbers), codes]).unique(maintain_order=True)
        labels = {code: labels.get(spelled.get(code, code[1:]), "") for code in codes}
    texts = [labels.get(code) or str(code) for code in codes]
    named = coded.replace_strict(codes, texts, return_dtype=pl.Enum(list(dict.fromkeys(texts))))
    return named, named.set(valid.is_null(), None)


def _read(file: OpenFile) -> Iterator[Rows]:
    file.refuse_sheet()
    kind = _kind_of(file.head)
    assert kind
    yield _rows(file.stream.read(), kind, file.path, file.options.encoding, file.note)


SPSS_STATA_SAS = Format(
    lambda file: bool(_kind_of(file.head)),
    _read,
    extras="the variable labels, the codes behind value labels, and which codes mean missing",
)
