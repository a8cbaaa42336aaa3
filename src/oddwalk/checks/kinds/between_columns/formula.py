"""`formula`: a sum, difference, product, ratio or fixed rate that holds to rounding, or a part of a date restated.

Each column is regressed robustly on those before it, as it is for sums and in logarithms for products. Whole
coefficients make a candidate, and it is a rule if nearly every row bears it out to the last decimal. A row that does
not has one wrong cell, most likely the result, unless such rows are so many that the formula lacks a term.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from dataclasses import field as entry

import numpy as np
import polars as pl

from oddwalk.checks.numbers import decimals_of, number_text
from oddwalk.checks.odds import FEWEST_ROWS, chance_of, minority_odds
from oddwalk.checks.rule import QUANTITY, Rule, learnt
from oddwalk.checks.suspects import suspects, words
from oddwalk.checks.table import Table
from oddwalk.data.columns.roles import Role

_SAMPLED_ROWS = 400  # On which formulas are sought.
_WINDOW = 40  # Earlier columns among which terms are sought.
_MOST_FACTORS = 3  # In a product.
_FEWEST_MENDED = 3  # Rows that one more term must put right.
_HOLDS = 0.8  # The share of rows that must bear a formula out.
_ODDS = 3  # That the result is wrong, where a formula hardly ever fails.
_RATE = 0.025  # The share of failing rows past which the formula lacks a term.
_MISTAKES = 0.005  # A formula that a trusted table breaks more often than this is not kept.


@dataclass(kw_only=True)
class Formula(Rule):
    MARK = "sum product year_of month_of"

    column: str
    sum: list[str] = entry(default_factory=list)
    minus: list[str] = entry(default_factory=list)
    product: list[str] = entry(default_factory=list)
    over: list[str] = entry(default_factory=list)
    rate: float = 1
    year_of: str | None = None
    month_of: str | None = None
    within: float = 0
    broken: float = learnt(0.0)  # The share of rows.

    @classmethod
    def learn(cls, table: Table) -> Iterator[Rule]:
        rows = table.sample[:_SAMPLED_ROWS]
        fields = {each.name: each for each in table.paired if each.is_numeric or each.is_date}
        sampled = {name: each.quantities[each.codes[rows]] for name, each in fields.items()}
        dates = [name for name in fields if fields[name].is_date]
        # A sum of earlier columns adds nothing to a later sum, but may be a factor; and so with a product.
        terms: list[str] = []
        factors: list[str] = []
        window = min(_WINDOW, len(rows) // 3)
        for name in (name for name in fields if name not in dates):
            candidates = [
                *_date_parts(name, dates, sampled),
                *_sums(name, terms[-window:], sampled),
                *_products(name, factors[-window:], sampled),
            ]
            rule = next(filter(None, (each._fitted(sampled) for each in candidates)), None)
            if rule:
                yield rule._completed(table, [*fields.keys() - dates])._counted(table)
            is_exact_multiple = rule and rule.product and len(rule.reads) == 2 and not rule.within
            if not (rule and rule.sum) and not is_exact_multiple:
                terms.append(name)
            if not (rule and rule.product):
                factors.append(name)

    def _fitted(self, sampled: dict[str, np.ndarray]) -> "Formula | None":
        """With the least tolerance at which it holds, if it does and not by chance."""
        own, expected = sampled[self.column], self._expected(sampled)
        known = np.isfinite(own) & np.isfinite(expected)
        if known.sum() < FEWEST_ROWS:
            return None
        own, expected = own[known], expected[known]
        step = 10.0 ** -np.quantile(decimals_of(own), 0.75, method="higher")
        if step < 1e-4:  # So many decimals were cut by significant digits, perhaps in single precision.
            step = max(step, 10 ** np.ceil(np.log10(np.abs(own).max() + step) - 6))
        # The result is rounded; or else each term was, apart from it.
        terms = len(self.sum + self.minus)
        tolerances = [0, step, step * max(terms + 1, 2) / 2] if terms or self.product else [0]
        holding = [_agree(own, expected, within).sum() for within in tolerances]
        place = next(
            place for place, count in enumerate(holding) if count >= holding[-1] - max(1, 0.005 * len(own))
        )
        by_chance = _agree(own, np.roll(expected, 1), tolerances[place]).sum()
        if (
            len(own) - holding[place] > (1 - _HOLDS) * (len(own) - by_chance)
            or holding[place] - by_chance < FEWEST_ROWS
        ):
            return None
        # Misses that hug the tolerance are rounding of terms that we cannot see.
        nearly = _agree(own, expected, 10 * tolerances[place]).sum() - holding[place]
        return (
            None if nearly > max(2, _MISTAKES * len(own)) else replace(self, within=float(tolerances[place]))
        )

    def _completed(self, table: Table, names: list[str]) -> "Formula":
        """With any term that is mostly 0, or factor that is mostly 1, which a robust fit takes for mistakes."""
        wrong = self._wrong(table)[0]
        if len(wrong) < _FEWEST_MENDED or self.year_of or self.month_of:
            return self
        rows = wrong[:_SAMPLED_ROWS]
        numbers = {name: table[name].quantities[table[name].codes[rows]] for name in names}
        bases = [self]
        if len(self.reads) == 2 and self.rate == 1:  # Two equal columns may lack either.
            bases = [
                replace(self, sum=self.reads[1:], product=[]),
                replace(self, sum=[], product=self.reads[1:]),
            ]
        wider = [
            replace(base, **{part: [*getattr(base, part), name]})  # type: ignore[arg-type]
            for base in bases
            for part in (("sum", "minus") if base.sum else ("product", "over"))
            for name in sorted(set(names) - set(self.reads))
        ]
        mended = [_agree(numbers[self.column], each._expected(numbers), self.within).sum() for each in wider]
        if max(mended, default=0) < _FEWEST_MENDED:
            return self
        best = wider[int(np.argmax(mended))]
        return best._completed(table, names) if len(best._wrong(table)[0]) < len(wrong) else self

    def _counted(self, table: Table) -> "Formula":
        wrong, expected = self._wrong(table)
        compared = int((np.isfinite(expected) & table[self.column].sound[table[self.column].codes]).sum())
        return replace(
            self,
            name=f"{self.column} is {self._in_words()}",
            support=f"{self.column} is {self._in_words()} in {compared - len(wrong):,} of {compared:,} rows",
            chance=chance_of(minority_odds(len(wrong), compared, _ODDS, _RATE)),
            broken=len(wrong) / compared,
        )

    def lasting(self, table: Table) -> Rule | None:
        return replace(self, chance=Formula.chance) if self.broken <= _MISTAKES else None

    @property
    def reads(self) -> list[str]:
        dates = filter(None, [self.year_of, self.month_of])
        return [self.column, *self.sum, *self.minus, *self.product, *self.over, *dates]

    def fault(self) -> str | None:
        forms = [self.sum or self.minus, self.product or self.over, self.year_of, self.month_of]
        if sum(map(bool, forms)) != 1:
            return "give one of sum, product, year_of and month_of"
        if self.reads == [self.column] * 2 and not (self.minus or self.over) and self.rate == 1:
            return f"{self.column} is always itself"
        return (
            None
            if 0 <= self.within < np.inf and np.isfinite(self.rate)
            else "within must be 0 or more, and it and rate finite"
        )

    def misfit(self, roles: Mapping[str, str]) -> str | None:
        date = self.year_of or self.month_of
        return f"{date} holds no dates. Give it the role date" if date and roles[date] != "date" else None

    def views(self, roles: Mapping[str, Role]) -> list[tuple[str, str]]:
        return [(name, QUANTITY) for name in self.reads]

    def _in_words(self) -> str:
        if self.year_of or self.month_of:
            return f"the year of {self.year_of}" if self.year_of else f"the month of {self.month_of}"
        if self.sum or self.minus:
            return " - ".join([" + ".join(self.sum), *self.minus])
        return " / ".join([" × ".join(self.product + [f"{self.rate:g}"] * (self.rate != 1)), *self.over])

    def _expected(self, numbers: dict[str, np.ndarray]) -> np.ndarray:
        if date := self.year_of or self.month_of:
            days = pl.Series(np.floor(numbers[date])).cast(pl.Int32, strict=False).cast(pl.Date)
            return (days.dt.year() if self.year_of else days.dt.month()).cast(pl.Float64).to_numpy()
        with np.errstate(all="ignore"):
            if self.sum or self.minus:
                added, taken = (
                    np.sum([numbers[name] for name in names], axis=0) for names in (self.sum, self.minus)
                )
                return self.rate * (added - taken)
            above, below = (
                np.prod([numbers[name] for name in names], axis=0) for names in (self.product, self.over)
            )
            return self.rate * above / below

    def _wrong(self, table: Table) -> tuple[np.ndarray, np.ndarray]:
        numbers = {name: table[name].quantities[table[name].codes] for name in self.reads}
        own, expected = numbers[self.column], self._expected(numbers)
        known = np.isfinite(own) & np.isfinite(expected)
        return np.flatnonzero(known & ~_agree(own, expected, self.within)), expected

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        rows, expected = self._wrong(table)
        if not len(rows):
            return
        field = table[self.column]
        decimals = int(np.ceil(-np.log10(self.within) - 1e-9)) if self.within else None
        suggestion = number_text(expected[rows], field, decimals if decimals is None else max(decimals, 0))
        ending = f", so it or a term is wrong; {self.support}" if self.support else ""
        evidence = words(f"{self._in_words()} is ", suggestion, ending)
        finding = f"{field.name} is not {self._in_words()}"
        yield suspects(
            "formula",
            field,
            rows,
            finding=finding,
            evidence=evidence,
            confidence=self.chance,
            suggestion=suggestion,
        )


def _agree(own: np.ndarray, expected: np.ndarray, within: float) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.abs(own - expected) <= within * 1.001 + 1e-9 * np.abs(own) + 1e-9


def _date_parts(name: str, dates: list[str], sampled: dict[str, np.ndarray]) -> Iterator[Formula]:
    known = sampled[name][~np.isnan(sampled[name])]
    if len(known) and not np.median(known % 1):
        middle = np.median(known)
        for date in dates:
            if 1 <= middle <= 12 or 1000 < middle < 3000:
                yield (
                    Formula(name="", column=name, month_of=date)
                    if middle <= 12
                    else Formula(name="", column=name, year_of=date)
                )


def _coefficients(terms: np.ndarray, result: np.ndarray) -> np.ndarray:
    """Least absolute deviations and beyond, by reweighting, from (rows, terms) and (rows,)."""
    scales = np.abs(terms).mean(axis=0) + 1e-300
    terms = terms / scales
    leverage = 1 / (1 + (terms**2).mean(axis=1))
    weights = leverage
    for _ in range(12):
        weighted = terms.T * weights
        normal = weighted @ terms
        solution = np.linalg.solve(normal + np.diag(1e-12 * normal.diagonal() + 1e-300), weighted @ result)
        misses = np.abs(result - terms @ solution)
        weights = (
            leverage
            / (1 + (misses / (np.quantile(misses, 0.6) + 1e-9 * np.abs(result).mean() + 1e-100)) ** 2) ** 2
        )
    return solution / scales


def _signs(name: str, earlier: list[str], columns: dict[str, np.ndarray], constant: bool) -> dict[str, int]:
    """The columns of a relation Σ sign · column = constant, where the regression suggests one."""
    rows = np.isfinite(columns[name]) & (np.abs(columns[name]) < 1e100)
    earlier = [each for each in earlier if np.isfinite(columns[each][rows]).sum() >= _HOLDS * rows.sum()]
    if not earlier or rows.sum() < FEWEST_ROWS:
        return {}
    terms = np.column_stack([columns[each][rows] for each in earlier] + [np.ones(rows.sum())] * constant)
    found = _coefficients(np.where(np.abs(terms) < 1e100, terms, 0), columns[name][rows])[: len(earlier)]
    signs = {each: int(sign) for each, sign in zip(earlier, np.rint(found.clip(-2, 2)), strict=True) if sign}
    return signs | {name: -1} if signs and all(abs(sign) == 1 for sign in signs.values()) else {}


def _solved_for(signs: dict[str, int], result: str) -> tuple[list[str], list[str]]:
    """The terms that add to the result, and those that take from it."""
    others = [name for name in signs if name != result]
    return [name for name in others if signs[name] != signs[result]], [
        name for name in others if signs[name] == signs[result]
    ]


def _sums(name: str, earlier: list[str], sampled: dict[str, np.ndarray]) -> Iterator[Formula]:
    signs = _signs(name, earlier, sampled, constant=False)
    if len(signs) > 1:
        # A total may stand before its parts.
        totals = [each for each in reversed(signs) if not _solved_for(signs, each)[1] and len(signs) > 3]
        added, taken = _solved_for(signs, result := totals[0] if totals else name)
        yield Formula(name="", column=result, sum=added, minus=taken)


def _products(name: str, earlier: list[str], sampled: dict[str, np.ndarray]) -> Iterator[Formula]:
    with np.errstate(divide="ignore"):
        logs = {each: np.log(np.abs(sampled[each])) for each in [*earlier, name]}
    signs = _signs(name, earlier, logs, constant=True)
    for result in reversed(signs) if len(signs) <= _MOST_FACTORS + 1 else ():
        above, below = _solved_for(signs, result)
        rule = Formula(name="", column=result, product=above, over=below)
        with np.errstate(all="ignore"):
            rates = sampled[result] / rule._expected(sampled)
        if above and np.isfinite(rates).any():
            rate = np.median(rates[np.isfinite(rates)])
            for digits in (1, 2, 3, 4, 6):
                yield replace(rule, rate=float(f"{rate:.{digits}g}"))
