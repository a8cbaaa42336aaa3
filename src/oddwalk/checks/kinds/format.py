"""`format`: a shape, unit, type or garbled encoding unlike the column's."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import polars as pl

from oddwalk.checks.rules import Rule
from oddwalk.checks.suspects import suspect_values
from oddwalk.checks.table import Field, Table

# UTF-8 read as Windows-1252, a lost byte, a control character, or an accent with no letter.
_GARBLED = (
    r"[ÃÂ][\x80-\xbf€‚ƒ„…†‡ˆ‰Š‹ŒŽ‘’“”•–—˜™š›œžŸ]|â€|ï»¿|[\ufffd\x00-\x08\x0e-\x1f\x7f-\x9f]"
    r"|(?:^|[^\pL\pM])[\u0300-\u036f]|[a-zA-Z][\u0316-\u031a\u031c-\u0322\u0329-\u036f]"
)
_DIGITS_OF_A_NUMBER = r"(?i)[-+−–()]|[\d.,'’\s]*\d(?:e[-+]?\d+)?\.?|\s"
_STRAY_MARK = r"[*^~|\\{}<>=@©¬¦§¤]|''|\x22\x22"
_FEWEST_ROWS, _FEWEST_VALUES = 20, 10  # Fewer do not show what is usual.
_USUAL = 2 / 3
_TIMES_RARER = 10  # A shape that is commoner than this is a second convention.
_NEARLY_ALL = 0.97
_RARE = 0.01
_DIGITS_OF_A_CODE = 0.3  # With a smaller share of digits, values are words, whose shape is free.
_SHORTEST_CODE = 3  # Shorter numbers are counts.
_PROFILED_VALUES = 2_000
_CERTAIN, _LIKELY, _POSSIBLE = 0.95, 0.85, 0.65


def find(table: Table, rules: list[Rule]) -> Iterator[pl.DataFrame]:
    for field in table.fields:
        if not field.is_text or not field.filled_rows:
            continue
        if field.is_quantity:
            yield _unreadable(field)
        else:
            yield _garbled(field)
        if field.filled_rows < _FEWEST_ROWS:
            continue
        if field.role.kind == "number":
            yield _units(field)
        elif field.role.kind == "date":
            yield _date_layouts(field)
        elif _holds_codes(field):
            yield from _code_shapes(field)
        elif field.role.kind != "text":
            yield from _word_shapes(field)


def _matching(field: Field, pattern: str) -> np.ndarray:
    return field.text.str.contains(pattern).fill_null(False).to_numpy() & field.filled


def _report(
    field: Field, odd: np.ndarray, finding: str, usual: str, rows: int, confidence: float, **more: pl.Series
) -> pl.DataFrame:
    """`odd` is a mask over the values; `rows` is how many cells are as `usual` says."""
    evidence = f"{field.name} {usual} in {rows:,} of its {field.filled_rows:,} filled cells"
    return suspect_values(
        "format",
        field,
        np.flatnonzero(odd),
        finding=f"{field.name} {finding}",
        evidence=evidence,
        confidence=confidence,
        **more,
    )


def _rest(field: Field, odd: np.ndarray) -> int:
    return int(field.filled_counts[~odd].sum())


def _garbled(field: Field) -> pl.DataFrame:
    odd = _matching(field, _GARBLED)
    decoded = pl.Series([_decoded(text) for text in field.text.filter(odd)], dtype=pl.String)
    finding, usual = "has garbled characters", "has no garbled character"
    return _report(field, odd, finding, usual, _rest(field, odd), _CERTAIN, suggestion=decoded)


def _decoded(text: str) -> str | None:
    for encoding in ("cp1252", "latin-1"):
        with suppress(UnicodeError):
            decoded = text.encode(encoding).decode()
            return decoded if decoded != text else None
    return None


def _unreadable(field: Field) -> pl.DataFrame:
    odd, kind = field.filled & np.isnan(field.numbers), "time" if field.is_clock else field.role.kind
    kind += f" in {field.role.unit}" if field.role.unit else ""
    return _report(field, odd, f"is not a {kind}", f"is a {kind}", _rest(field, odd), _CERTAIN)


def _shares(field: Field, shapes: pl.Series) -> tuple[np.ndarray, int]:
    """For each value the filled rows of its shape, and the commonest value of the commonest shape."""
    frame = pl.DataFrame({"shape": shapes, "rows": field.filled_counts})
    rows = frame.select(pl.col("rows").sum().over("shape")).to_series().to_numpy()
    return rows, int(np.argmax(np.where(rows == rows.max(), field.filled_counts, -1)))


def _units(field: Field) -> pl.DataFrame:
    """Numbers with another sign or word beside them than most have."""
    plain = field.text.cast(pl.Float64, strict=False)
    worded = np.flatnonzero(plain.is_null().to_numpy() & field.filled)
    units = pl.repeat("", len(plain), eager=True)
    units = units.scatter(worded, field.text.gather(worded).str.replace_all(_DIGITS_OF_A_NUMBER, ""))
    # 1 Min. and 2 mins are in one unit.
    rows, usual = _shares(
        field, units.str.to_lowercase().str.replace(r"^(.+?)s?\.?$", "${1}") if len(worded) else units
    )
    odd = field.filled & (2 * rows < rows[usual]) & ~np.isnan(field.numbers)
    if units[usual]:
        return _report(field, odd, "has another unit", f"is in {units[usual]}", rows[usual], _LIKELY)
    # Dropping the unit is the repair only if the number then fits: 5% among shares is not 5.
    others = field.quantities[(units == "").to_numpy()]
    fits = (field.numbers >= np.nanmin(others, initial=np.inf)) & (
        field.numbers <= np.nanmax(others, initial=0)
    )
    bare = field.text.filter(odd).str.extract(r"^[^\d(−–-]*?(-?[\d.,]*\d)[^\d)-]*$")
    suggestion = bare.set(pl.Series(~fits[odd]), None)
    return _report(field, odd, "has a unit", "is a bare number", rows[usual], _LIKELY, suggestion=suggestion)


def _date_layouts(field: Field) -> pl.DataFrame:
    # Only the day's layout counts: exports often drop a time of midnight, or seconds of zero.
    days = field.text if field.is_clock else field.text.str.replace(r"[ T]\d\d?:.*", "")
    distinct = days.unique()
    layouts = distinct.str.replace_all(r"\d{4}", "#").str.replace_all(r"\d+(?:st|nd|rd|th)?", "9")
    rows, usual = _shares(field, days.replace_strict(distinct, layouts.str.replace_all(r"\pL+\.?", "a")))
    odd = field.filled & (2 * rows < rows[usual]) & ~np.isnan(field.numbers)
    return _unlike(field, odd, usual, rows[usual], _LIKELY)


def _unlike(field: Field, odd: np.ndarray, usual: int, rows: int, confidence: float) -> pl.DataFrame:
    return _report(
        field, odd, "has an unusual shape", f"is written like {field.text[usual]}", rows, confidence
    )


def _holds_codes(field: Field) -> bool:
    step = len(field.values) // _PROFILED_VALUES + 1
    text, counts = field.text.gather_every(step).fill_null(""), field.filled_counts[::step]
    digits, length = text.str.count_matches(r"\d").to_numpy(), text.str.len_chars().to_numpy()
    return bool(counts @ digits >= _DIGITS_OF_A_CODE * (counts @ length))


def _code_shapes(field: Field) -> Iterator[pl.DataFrame]:
    shapes = field.text.str.replace_all(r"\d+", "9").str.replace_all(r"\pL+", "a")
    shapes = shapes.str.replace(r"^[-+]?9?\.?9$", "9")  # A sign or a fraction leaves a number a number.
    rows, usual = _shares(field, shapes)
    share = rows[usual] / field.filled_rows
    if share < _USUAL:
        return
    odd = field.filled & (rows * _TIMES_RARER <= rows[usual])
    same = (shapes == shapes[usual]).fill_null(False).to_numpy() & field.filled
    if same.sum() < _FEWEST_VALUES:  # A short list of options, such as 1, 2 and 3+, has no shape.
        odd &= (field.counts == 1) & (field.counts <= _RARE * field.filled_rows)
    if share < _NEARLY_ALL and shapes[usual] != "9":  # Postcodes and plates mix letters and digits freely.
        marks = shapes.str.replace_all("[a9]+", "a")
        odd &= (marks != marks[usual]).fill_null(False).to_numpy()
    yield _unlike(field, odd, usual, rows[usual], _LIKELY if share >= _NEARLY_ALL else _POSSIBLE)
    if same.sum() >= _FEWEST_VALUES:
        yield _widths(field, same)


def _widths(field: Field, same: np.ndarray) -> pl.DataFrame:
    """Codes of the `same` shape as most, but longer or shorter."""
    widths = field.text.str.len_chars().fill_null(0).to_numpy()
    rows = np.bincount(widths[same], field.counts[same])
    width = int(rows.argmax())
    odd = same & (widths != width) & (rows[width] >= _NEARLY_ALL * rows.sum())
    odd &= (field.counts < _TIMES_RARER) & (width >= _SHORTEST_CODE)
    if odd.any():
        odd &= ~_counting_on(field, same & (widths == width))
    total = int(field.filled_counts[widths == width].sum())
    return _report(field, odd, "has an unusual length", f"has {width} characters", total, _LIKELY)


def _counting_on(field: Field, usual: np.ndarray) -> np.ndarray:
    """Numbers that are not padded grow a digit as they pass 999, and that is no mistake."""
    digits = field.text.str.replace_all(r"\D", "")
    numbers = digits.cast(pl.Float64, strict=False).to_numpy()
    if digits.filter(usual).str.starts_with("0").any() or np.isnan(numbers[usual]).any():
        return np.zeros(len(usual), bool)
    low, high = numbers[usual].min(), numbers[usual].max()
    margin = (high - low) / _TIMES_RARER
    return (numbers >= max(low - margin, low / 2)) & (numbers <= high + margin)


def _word_shapes(field: Field) -> Iterator[pl.DataFrame]:
    """Words may have any shape, so only what no name or label has counts."""
    limit = (1 - _NEARLY_ALL) * field.filled_rows
    seldom = field.counts <= max(_RARE * field.filled_rows, 1)
    for odd, finding, usual in (
        (field.filled & ~_matching(field, r"\pL"), "has no letters", "has letters"),
        (field.filled & ~_matching(field, "@"), "has no @", "has an @"),
        (_matching(field, _STRAY_MARK), "has stray marks", "has no such marks"),
        (_matching(field, r"^\s|\s$"), "has spaces around it", "has no spaces around it"),
    ):
        if odd.any() and field.counts[odd].sum() <= limit:
            yield _report(field, odd & seldom, finding, usual, _rest(field, odd), _POSSIBLE)
