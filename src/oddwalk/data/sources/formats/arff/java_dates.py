"""Dates in the Java pattern that an ARFF attribute declares."""

import re

import polars as pl

_STRPTIME = {"yyyy": "%Y", "MM": "%m", "dd": "%d", "HH": "%H", "mm": "%M", "ss": "%S", "'T'": "T"}
_TYPED = re.compile(r"(dd[-/. ]?MM|MM[-/. ]?dd)[-/. ]?yyyy((?:'T'| )HH:mm(:ss)?)?")
_TOKEN = re.compile(r"'[^']*'|([A-Za-z])\1*|.", re.DOTALL)
_NUMBERED = "yYMLdDHhKkmsSwWFu"
_SAME_FIELD = str.maketrans("YLhKk", "yMHHH")


def as_instants(cells: pl.Series, pattern: str) -> pl.Series:
    """Typed where the text alone would not say which of day and month comes first."""
    if not _TYPED.fullmatch(pattern):
        return cells
    return cells.str.to_datetime(re.sub("|".join(_STRPTIME), lambda part: _STRPTIME[part[0]], pattern))


def as_plain_dates(cells: pl.Series, pattern: str) -> pl.Series:
    """Rewritten with the year in full and first. Cells that do not follow the pattern stay as they are."""
    regex, fields = _regex(pattern)
    if cells.dtype != pl.String or not (fields >= set("yMd") or fields >= set("yD") or "H" in fields):
        return cells
    year, month, day = map(pl.col, "yMd")
    # Two digits are a year from 1969 to 2068, as in every other file.
    year = (
        pl.when(year.str.len_chars() != 2)
        .then(year)
        .when(year < "69")
        .then("20" + year)
        .otherwise("19" + year)
    )
    parts = []
    if fields >= set("yMd"):
        by_number = pl.concat_str(year, month, day, separator="-")
        parts.append(
            pl.when(month.str.contains(r"\d")).then(by_number).otherwise(day + " " + month + " " + year)
        )
    elif fields >= set("yD"):
        parts.append((year + "-" + pl.col("D")).str.to_date("%Y-%j", strict=False).cast(pl.String))
    if "H" in fields:
        minutes = pl.col("m").str.zfill(2) if "m" in fields else pl.lit("00")
        parts += [pl.col("H").replace("24", "0") + ":" + minutes, *map(pl.col, fields & {"a"})]
    found = cells.str.extract_groups(regex).struct.unnest()
    return found.select(pl.concat_str(parts, separator=" ")).to_series().fill_null(cells).alias(cells.name)


def _regex(pattern: str) -> tuple[str, set[str]]:
    """A regex with a group for each field, named by its letter, and those letters."""
    tokens = list(_TOKEN.finditer(pattern))
    regex, fields = "", set()
    for token, following in zip(tokens, [*tokens[1:], None], strict=False):
        if not token[1]:
            regex += pl.escape_regex(token[0].strip("'") or "'")
            continue
        if token[1] in _NUMBERED and not (token[1] in "ML" and len(token[0]) > 2):
            abuts = following and following[1] and following[1] in _NUMBERED
            form = f"[0-9]{{{len(token[0])}}}" if abuts else "[0-9]+"
        else:
            form = r"[\w:+/ -]+?" if token[1] in "zZX" else r"[A-Za-z.]+"
        field = token[1].translate(_SAME_FIELD)
        regex += form if field in fields else f"(?P<{field}>{form})"
        fields.add(field)
    return f"^{regex}$", fields
