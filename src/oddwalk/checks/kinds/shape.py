"""`format`: a code of another shape than its column's, a broken address, or characters that no other value has.

A shape is a value with each digit written 9 and each letter A or a. Where one shape prevails, the others are wrong
as far as they are a minority that the column's error rate explains, and more so if they are a slip away from it.
Names and words have no shape, so among them only a rare class of character counts.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from string import ascii_lowercase, ascii_uppercase, digits

import numpy as np
import polars as pl
from rapidfuzz.distance import OSA
from rapidfuzz.process import cdist

from oddwalk.checks.odds import FEWEST_ROWS, LIKELY, chance_of, minority_odds
from oddwalk.checks.rule import NOVELTY, ODDITY, Accepted, Rule, Settled, learnt
from oddwalk.checks.suspects import suspect_values
from oddwalk.checks.table import Field, Table
from oddwalk.data.columns.inference.number_roles import LETTERED_REFERENCE

_GLANCE = 2_000  # Sampled cells that show what kind of text a column holds.
_FEWEST_VALUES = 10  # Of the usual shape. Fewer are a list, and no code.
_OF_ONE_LENGTH = 0.75  # The share of capitals that have one shape in a code. Abbreviations vary, as words do.
_LONGEST_CODE = 50  # Characters.
_CLASSES = {"9": "[0-9]", "A": "[A-Z]", "a": "[a-z]"}
_SYMBOLS = bytes.maketrans(
    f"{digits}{ascii_uppercase}{ascii_lowercase}".encode(), b"9" * 10 + b"A" * 26 + b"a" * 26
)
_LAST_DIGITS = r"([0-9]+)\D*$"
_ADDRESSES = {
    "an e-mail address": r"^[^\s@,;<>()]+@(?:[\pL\d-]+\.)+\pL{2,}$",
    "a web address": r"^(?i:(?:https?|ftp)://)?(?:[\pL\d_-]+\.)+[\pL\d]{2,}\.?(?::\d+)?(?:[/?#]\S*)?\s*$",
}
_IS_AN_ADDRESS = r"@|(?i)^(?:https?://|www\.)"
_ZIP_PLUS_FOUR = "99999-9999"
# What values may lack or have. Inside a text, any mark may have its use.
_CHARACTERS = {
    "has no letters": r"^\PL*$",
    "has stray marks": r"^\s*[*^~|\\<>=¬¦§¤]|[*^~|\\=¬¦§¤]\s*$|\pL''\pL",
    "has a small letter among capitals": r"^[^a-z]*(?:[A-Z]{2}[a-z][A-Z]|\b[a-z][A-Z]{3}|[A-Z]{3}[a-rt-z]\b)[^a-z]*$",
}
_OWN_MARKS = r"[\u3040-\u30ff\u4e00-\u9fff\uac00-\ud7af]"  # Scripts in which ~ marks a range.
_NUMBERED = 0.005  # The share of texts with a number for a word, from which numbers are in use.
_MOST_SHAPES = 5_000  # That are judged.
_USUAL_SHAPES = 5  # Against which a slip is measured.
_NEAR_ODDS = 9  # That a rare shape which is a slip from a usual one is wrong.
_FAR_ODDS = 4  # That any other rare shape is.
_CHARACTER_ODDS = 3  # That a rare class of character is.
_RATE = 0.01  # The share of cells that mistakes of one shape seldom pass.
_FREE = 0.05  # The share of unexplained shapes past which a column is free text.
_FREE_LENGTHS = 0.4  # What a row of another length says for that, beside one of a wholly other shape.
_HABIT = 20  # Rows. What more rows hold is likelier to be meant.
_HABIT_OF_A_LETTER = 2  # The same for a letter in a digit's place.
_SERIES = 3  # Longer numbers that lie together, from which they are a series.
_NEW_SHAPE = 0.002  # The share of later rows that may be expected to break a rule by being new.


@dataclass(kw_only=True)
class Shape(Rule):
    MARK, JUDGES_VALUES = "pattern", True
    UPDATED = {"pattern": "whole"}

    column: str
    pattern: str
    forbidden: bool = learnt(False)  # The pattern is what values should not have.
    finding: str = learnt("")
    shapes: pl.DataFrame | None = learnt()  # Each shape with its rows and its chance of being wrong.

    @classmethod
    def of_column(cls, table: Table, field: Field) -> Iterator[Rule]:
        if field.role == LETTERED_REFERENCE:  # Each issuer has a shape of its own.
            return
        coded = field.is_text or (field.values.dtype.is_integer() and field.role.codes)
        if coded and not field.is_quantity and not field.is_numeric and field.filled_rows >= FEWEST_ROWS:
            codes = field.codes[table.sample[:_GLANCE]]
            glance = field.text_of(codes[field.filled[codes]])
            rule = cls._of_addresses(field, glance) or cls._of_codes(field, glance)
            yield from [rule] if rule else cls._of_words(field, glance)

    @classmethod
    def _of_addresses(cls, field: Field, glance: pl.Series) -> "Shape | None":
        marked = glance.filter(glance.str.contains(_IS_AN_ADDRESS))
        for what, pattern in _ADDRESSES.items() if len(marked) > len(glance) / 2 else ():
            if marked.str.contains(pattern).sum() > len(glance) / 2:
                rows = int(field.counts @ field.matching(pattern))
                return cls(
                    name=f"{field.name} is {what}",
                    column=field.name,
                    pattern=pattern,
                    finding=f"{field.name} is not {what}",
                    support=_support(field, f"is {what}", rows),
                    chance=chance_of(minority_odds(field.filled_rows - rows, field.filled_rows, 12, 0.1)),
                )
        return None

    @classmethod
    def _of_codes(cls, field: Field, glance: pl.Series) -> "Shape | None":
        if glance.n_unique() < _FEWEST_VALUES or np.median(glance.str.len_chars()) > _LONGEST_CODE:
            return None
        if glance.str.contains("[0-9]|^[^a-z]*$").sum() <= len(glance) / 2:
            return None
        shapes = _shapes(glance)
        usual = shapes.mode().min()
        alike = glance.filter(shapes == usual)
        if not _is_code(str(usual), len(alike) / len(shapes)) or alike.n_unique() < _FEWEST_VALUES:
            return None
        outlines = shapes if 2 * len(alike) > len(shapes) else _outlines(shapes)
        if (outlines == outlines.mode().min()).sum() <= len(shapes) / 2:
            return None
        same = field.matching(_pattern([str(usual)]))
        others = np.flatnonzero(field.filled & ~same)
        counted = pl.DataFrame({"shape": _shapes(field.text_of(others)), "rows": field.counts[others]})
        counted = pl.concat([counted, pl.DataFrame({"shape": usual, "rows": field.counts @ same})])
        counted = (
            counted.group_by("shape").sum().sort("rows", "shape", descending=[True, False]).head(_MOST_SHAPES)
        )
        return cls(
            name=f"{field.name} has its usual shape",
            column=field.name,
            pattern=_pattern([str(usual)]),
            finding=f"{field.name} has an unusual shape",
            support=_support(field, f"is written like {alike.mode().min()!s}", field.counts @ same),
            shapes=counted.with_columns(chance=_chances(counted)),
        )

    @classmethod
    def _of_words(cls, field: Field, glance: pl.Series) -> Iterator["Shape"]:
        flaws = dict(_CHARACTERS)
        if glance.str.count_matches("[0-9]").sum() > glance.str.len_chars().sum() / 4:
            del flaws["has no letters"]  # Among many digits, a letter may be lacking.
        elif field.role.kind != "category" and glance.str.contains(
            " [0-9]+ |^[0-9]+ | [0-9]+$"
        ).sum() > _NUMBERED * len(glance):
            flaws["has no letters"] = r"^[^\pL\d]*$"  # Where titles hold numbers, one may be a number.
        if 2 * glance.str.contains("[a-z]").sum() > len(glance):  # Names are cased as their owners please.
            del flaws["has a small letter among capitals"]
        titles = field.role.kind != "category" and 2 * glance.str.contains(" ").sum() > len(glance)
        if titles or glance.str.contains(_OWN_MARKS).any():  # These have a use for any mark.
            del flaws["has stray marks"]
        for flaw, pattern in flaws.items():
            if rows := int(field.counts @ field.matching(pattern)):
                yield cls(
                    name=f"{field.name} has its usual characters",
                    column=field.name,
                    pattern=pattern,
                    forbidden=True,
                    finding=f"{field.name} {flaw}",
                    support=f"{field.name} {flaw} in only {rows:,} of its {field.filled_rows:,} filled cells",
                    chance=chance_of(minority_odds(rows, field.filled_rows, _CHARACTER_ODDS, _RATE)),
                )

    def lasting(self, table: Table) -> Rule | None:
        field, pattern, support = table[self.column], self.pattern, self.support
        if self.forbidden or (self.shapes is None and self.chance < 0.9):
            return None
        if self.shapes is not None:
            real = self.shapes.filter(pl.col("chance") < LIKELY)
            # Unpadded numbers grow a digit, and where lengths vary the next may be new.
            for shapes, exact in ((real["shape"], True), (_outlines(real["shape"]), False)):
                rows = real.group_by(shapes, maintain_order=True).agg(pl.col("rows").sum())
                few = rows.height <= 4 and (rows["rows"] == 1).sum() <= _NEW_SHAPE * field.filled_rows
                if few and not (exact and _counts_up(field, shapes)):
                    pattern = _pattern(rows["shape"].to_list(), exact)
                    if exact and rows.height == 1 and _may_gain_a_digit(field):
                        pattern = re.sub(
                            r"(.*\[0-9\]\{)(\d+)", lambda run: f"{run[0]},{int(run[2]) + 1}", pattern
                        )
                    support = _support(
                        field,
                        f"has a shape like {field.text[int(np.argmax(field.counts * field.sound))]}",
                        rows["rows"].sum(),
                    )
                    break
            else:
                return None
        return Shape(name=self.name, column=self.column, pattern=pattern, support=support)

    def settle(self, settled: Settled) -> None:
        settled.shaped.add(self.column)

    def unless_settled(self, settled: Settled) -> Rule | None:
        return None if self.column in settled.listed | settled.computed else self

    @property
    def least_expected(self) -> float:
        """Codes that come in several families will have another."""
        return NOVELTY if self.pattern.startswith("^(?:") else ODDITY

    def widened(self, batch: Accepted) -> Rule:
        fresh = batch.fresh
        if not (isinstance(fresh, Shape) and fresh.column == self.column and batch.lines["row"].count()):
            return self
        return (
            self
            if fresh.pattern in self.pattern
            else replace(self, pattern=f"{self.pattern}|{fresh.pattern}")
        )

    @property
    def reads(self) -> list[str]:
        return [self.column]

    def fault(self) -> str | None:
        try:
            pl.Series([""]).str.contains(self.pattern)
        except pl.exceptions.PolarsError:
            return "its pattern is not a regular expression"
        matches_anything = not self.pattern.startswith("^") or not self.pattern.endswith("$")
        if matches_anything and pl.Series(["", "a", "0", "-", "é Z"]).str.contains(self.pattern).all():
            return "its pattern matches any text. To match a whole cell, put it between ^ and $"
        return None

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        field = table[self.column]
        matches = field.matching(self.pattern)
        codes = np.flatnonzero(field.sound & (matches if self.forbidden else ~matches))
        if field.values.dtype.is_float():  # One blank makes pandas read whole numbers so.
            codes = codes[~field.text_of(codes).str.strip_suffix(".0").str.contains(self.pattern).to_numpy()]
        chance = np.full(len(codes), self.chance)
        if self.shapes is not None and len(codes):
            shapes = _shapes(field.text_of(codes))
            chance = shapes.replace_strict(
                self.shapes["shape"], self.shapes["chance"], default=0.0
            ).to_numpy()
            chance = chance * ~_counting_on(field, codes, shapes, matches, self.shapes["shape"][0])
        if self.finding:
            chance = chance / (1 + ((field.counts[codes] - 1) / _HABIT) ** 2)
            codes, chance = codes[chance > LIKELY / 10], chance[chance > LIKELY / 10]
        what = next(
            (name for name, each in _ADDRESSES.items() if each == self.pattern), f"like {self.pattern}"
        )
        evidence = f"{field.name} is not {what}" if self.stored else self.support
        yield suspect_values(
            "format", field, codes, finding=self.finding, evidence=evidence, confidence=chance
        )


def _support(field: Field, usual: str, rows: object) -> str:
    return f"{field.name} {usual} in {rows:,} of its {field.filled_rows:,} filled cells"


def _shapes(text: pl.Series) -> pl.Series:
    """By a table of bytes, which is several times as fast as a pattern. A null byte joins the texts."""
    if text.is_empty():
        return text
    joined = text.fill_null("").str.replace_all("\0", "\1", literal=True).str.join("\0").item()
    return pl.Series(text.name, [joined.encode().translate(_SYMBOLS).decode()]).str.split("\0").explode()


def _outlines(shapes: pl.Series) -> pl.Series:
    """Shapes without the lengths of their runs."""
    return shapes.str.replace_all("9+", "9").str.replace_all("A+", "A").str.replace_all("a+", "a")


def _is_code(shape: str, share: float) -> bool:
    return shape.count("9") >= 0.3 * len(shape) or (share > _OF_ONE_LENGTH and "a" not in shape)


def _pattern(shapes: list[str], exact: bool = True) -> str:
    def run(symbol: str, length: int) -> str:
        if symbol not in _CLASSES:
            return re.sub(r"[\\.+*?()|\[\]{}^$]", r"\\\g<0>", symbol) * length
        return _CLASSES[symbol] + ("+" if not exact else f"{{{length}}}" if length > 1 else "")

    patterns = ["".join(run(symbol, len(list(same))) for symbol, same in groupby(shape)) for shape in shapes]
    return f"^{patterns[0]}$" if len(patterns) == 1 else f"^(?:{'|'.join(patterns)})$"


def _chances(shapes: pl.DataFrame) -> np.ndarray:
    shapes = shapes.with_columns(outline=_outlines(shapes["shape"]))
    rows, total = shapes["rows"].to_numpy(), shapes["rows"].sum()
    outline_rows = shapes.select(pl.col("rows").sum().over("outline")).to_series().to_numpy()
    usual = outline_rows == outline_rows.max()
    # A slip of a usual shape, or of its outline where lengths are free.
    near = np.zeros(len(rows), bool)
    for name in ("shape", "outline"):
        edits = cdist(
            shapes[name], shapes[name].filter(usual)[:_USUAL_SHAPES], scorer=OSA.distance, score_cutoff=1
        )
        near |= ~usual & (edits.min(axis=1) == 1)
    # Slips scatter over many outlines, while a convention fills one. So the scatter shows the error rate.
    lengths = shapes["shape"].str.len_chars().to_numpy()
    resized = near & (lengths != lengths[np.argmax(usual)])  # Codes may mix letters and digits freely.
    scatter = np.sort(shapes.filter(resized).group_by("outline").agg(pl.col("rows").sum())["rows"].to_numpy())
    slipped = min(scatter[:-1].sum(), 2 * len(scatter) * np.median(scatter)) / total if len(scatter) else 0
    far = rows[~usual & ~near].sum()
    exceptions = np.select([usual, near], [rows[usual][1:].sum(), outline_rows], far)
    resized_once = usual & (
        cdist(shapes["shape"], shapes["shape"].filter(usual)[:1], scorer=OSA.distance)[:, 0] == 1
    )
    odds = minority_odds(
        exceptions, total, np.where(resized_once | near, _NEAR_ODDS, _FAR_ODDS), _RATE + 0.7 * slipped
    )
    # Shapes that no slip explains show that the column is free.
    free = far + _FREE_LENGTHS * rows[usual][1:].sum()
    # A letter for a digit, again and again in one place, is a series of its own.
    skeletons = shapes["shape"].str.replace_all("A", "9")
    series = (skeletons == skeletons[int(np.argmax(usual))]).to_numpy() * (rows - 1) / _HABIT_OF_A_LETTER
    chances = chance_of(minority_odds(free, total, odds, _FREE + slipped) / (1 + series**2))
    chances[np.argmax(usual)] = 0
    return chances * (shapes["shape"] != _ZIP_PLUS_FOUR).to_numpy()


def _running_numbers(field: Field, codes: np.ndarray, one_shape: bool = False) -> np.ndarray | None:
    """In texts of one shape the last digits are in one place, and need no search."""
    text = field.text_of(codes)
    run = re.search(r"(9+)[^9]*$", _shapes(text.head(1))[0]) if one_shape and len(text) else None
    last = text.str.slice(run.start(), len(run[1])) if run else text.str.extract(_LAST_DIGITS)
    padded = last.str.contains("^0.").any()
    return None if padded or last.has_nulls() else last.cast(pl.Float64).to_numpy()


def _counts_up(field: Field, shapes: pl.Series) -> bool:
    """Whether its numbers vary in length, or are close to needing another digit."""
    if _outlines(shapes).n_unique() < len(shapes) and not field.text.str.contains(r"^0\d").any():
        return True
    numbers = _running_numbers(field, np.flatnonzero(field.sound))
    if numbers is None or np.ptp(numbers) > 10 * len(numbers):
        return False
    return bool(numbers.max() + 100 * np.ptp(numbers) >= 10 ** len(f"{numbers.max():.0f}"))


def _may_gain_a_digit(field: Field) -> bool:
    """Whether its numbers lie in a narrow band, as a counter's do, that is not far from the next power of ten."""
    numbers = _running_numbers(field, np.flatnonzero(field.sound))
    if numbers is None or np.ptp(numbers) > numbers.min():
        return False
    return bool(numbers.max() + 100 * np.ptp(numbers) >= 10 ** len(f"{numbers.max():.0f}"))


def _counting_on(
    field: Field, codes: np.ndarray, shapes: pl.Series, usual: np.ndarray, shape: str
) -> np.ndarray:
    """Numbers that are not padded grow a digit as they pass 999, and that is no mistake."""
    text = field.text_of(codes)
    distinct = shapes.unique()
    alike = shapes.is_in(
        distinct.filter(_outlines(distinct) == _outlines(pl.Series([shape]))[0]).implode()
    ).to_numpy()
    numbers = _running_numbers(field, np.flatnonzero(usual), one_shape=True) if alike.any() else None
    if numbers is None:
        return np.zeros(len(codes), bool)
    serial = text.str.extract(_LAST_DIGITS).cast(pl.Float64).to_numpy()
    low, high, width = numbers.min(), numbers.max(), len(f"{numbers.max():.0f}")
    margin = (high - low) / 10
    resized = (serial < 10 ** (width - 1)) | (serial >= 10**width)
    counted_on = ((serial >= max(low - margin, low / 2)) & (serial <= high + margin)) | (width < 3)
    # Or they begin a new series, which no doubled digit would give.
    fresh = alike & (serial >= 10**width) & ((serial < 10 * low) | (serial > 10 * high + 9))
    in_a_series = fresh.sum() >= _SERIES and np.ptp(serial[fresh]) < serial[fresh].min()
    return alike & resized & (counted_on | (fresh & in_a_series))
