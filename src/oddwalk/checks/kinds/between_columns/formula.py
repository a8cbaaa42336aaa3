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

from oddwalk.checks.groups import joint_codes, tallied
from oddwalk.checks.numbers import has_fractions, number_text
from oddwalk.checks.odds import FEWEST_ROWS, chance_of, minority_odds
from oddwalk.checks.rule import QUANTITY, SLIPS, Rule, Settled, learnt
from oddwalk.checks.suspects import suspects, words
from oddwalk.checks.table import Table
from oddwalk.data.columns.decimals import MOST_DECIMALS, decimals_of
from oddwalk.data.columns.roles import Role

_SAMPLED_ROWS = 400  # On which formulas are sought.
_WINDOW = 40  # Earlier columns among which terms are sought.
_ROUNDS = 12  # Of reweighting.
_STALLED = 0.9  # A round that leaves this share of the usual miss is the last.
_MOST_FACTORS = 3  # In a product.
_FEWEST_MENDED = 3  # Rows that one more term must put right.
_ROUNDING = 0.1  # The most that rounding scatters the middle rates by, as a share of them.
_HOLDS = 0.8  # The share of rows that must bear a formula out.
_ODDS = 3  # That the result is wrong, where a formula hardly ever fails.
_RATE = 0.025  # The share of failing rows past which the formula lacks a term.
_LAG_OF_A_MONTH = 15  # Days by which a month may lag or lead its date.
_LAG_OF_A_YEAR = 92  # The same for a year.
_ALIKE = 4  # Further rows that miss with just the same numbers, at which the odds are halved.
_HUGGING = 10  # Tolerances, within which a miss may be rounding that we cannot see.
_ROUNDED = 0.6  # The odds that such a miss is a mistake, or one by one where most are.
_FEWEST_LAGS = 3  # Rows that show a period to lag.
_LAGGING = 0.2  # The chance that a period so near is wrong.
_FLOAT_ERROR = 1e-15  # Of a sum, as a share of the size of its terms.
_MOST_BROKEN = 0.005  # A formula that a trusted table breaks more often than this is not kept.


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
        stated, expected = sampled[self.column], self._expected(sampled)
        known = np.isfinite(stated) & np.isfinite(expected)
        if known.sum() < FEWEST_ROWS:
            return None
        stated, expected = stated[known], expected[known]
        step = 10.0 ** -np.quantile(decimals_of(stated), 0.75, method="higher")
        if step < 1e-4:  # So many decimals were cut by significant digits, perhaps in single precision.
            step = max(step, 10 ** np.ceil(np.log10(np.abs(stated).max() + step) - 6))
        # The result is rounded; or else each term was, apart from it.
        terms = len(self.sum + self.minus)
        rounded = has_fractions(stated) or has_fractions(
            expected.round(MOST_DECIMALS - 1)
        )  # Whole numbers are exact.
        tolerances = [0, step, step * max(terms + 1, 2) / 2] if rounded else [0]
        holding = [_agree(stated, expected, within).sum() for within in tolerances]
        place = next(
            place for place, count in enumerate(holding) if count >= holding[-1] - max(1, 0.005 * len(stated))
        )
        by_chance = _agree(stated, np.roll(expected, 1), tolerances[place]).sum()
        if (
            len(stated) - holding[place] > (1 - _HOLDS) * (len(stated) - by_chance)
            or holding[place] - by_chance < FEWEST_ROWS
        ):
            return None
        # Misses that hug the tolerance are rounding of terms that we cannot see.
        nearly = _agree(stated, expected, _HUGGING * tolerances[place]).sum() - holding[place]
        return (
            None
            if nearly > max(2, _MOST_BROKEN * len(stated))
            else replace(self, within=float(tolerances[place]))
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
        tolerance = f", to within {self.within:g}," if self.within else ""
        return replace(
            self,
            name=f"{self.column} is {self._in_words()}",
            support=f"{self.column} is {self._in_words()}{tolerance} in {compared - len(wrong):,} of {compared:,} rows",
            chance=chance_of(minority_odds(len(wrong), compared, _ODDS, _RATE)),
            broken=len(wrong) / compared,
        )

    def lasting(self, table: Table) -> Rule | None:
        return self if self.broken <= _MOST_BROKEN else None

    def settle(self, settled: Settled) -> None:
        settled.computed.add(self.column)
        settled.formulas.append(set(self.reads))

    def unless_settled(self, settled: Settled) -> Rule:
        return self

    @property
    def least_expected(self) -> float:
        return SLIPS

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
                # A small difference of large terms is off by the error of their floats.
                noise = _FLOAT_ERROR * sum(np.abs(numbers[name]) for name in self.sum + self.minus)
                stated, expected = numbers[self.column], self.rate * (added - taken)
                return np.where(np.abs(expected - stated) <= abs(self.rate) * noise, stated, expected)
            above, below = (
                np.prod([numbers[name] for name in names], axis=0) for names in (self.product, self.over)
            )
            return self.rate * above / below

    def _wrong(self, table: Table) -> tuple[np.ndarray, np.ndarray]:
        numbers = {name: table[name].quantities[table[name].codes] for name in self.reads}
        stated, expected = numbers[self.column], self._expected(numbers)
        known = np.isfinite(stated) & np.isfinite(expected)
        return np.flatnonzero(known & ~_agree(stated, expected, self.within)), expected

    def _chances(self, table: Table, rows: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """Mistakes scatter. Rows that miss in one and the same way keep a convention that the formula lacks."""
        if self.year_of or self.month_of:
            lags = self._lags(table, rows)
            return np.where(lags & (lags.sum() >= max(_FEWEST_LAGS, len(rows) / 2)), _LAGGING, self.chance)
        stated = table[self.column].numbers[table[self.column].codes[rows]]
        groups, sizes = tallied(joint_codes([table[name] for name in self.reads], rows))
        odds = minority_odds(sizes[groups] - 1, 1, self.chance / (1 - self.chance), _ALIKE)
        by_one = (np.abs(stated - expected) == 1) & (not self.within)
        if by_one.sum() >= max(FEWEST_ROWS, len(rows) / 2):  # The whole numbers were rounded, each apart.
            odds = np.where(by_one, np.minimum(odds, _ROUNDED), odds)
        if self.rate != 1:  # The rate that we found has fewer digits than the one that was used.
            odds = np.where(
                _agree(stated, expected, _HUGGING * self.within), np.minimum(odds, _ROUNDED), odds
            )
        return chance_of(odds)

    def _lags(self, table: Table, rows: np.ndarray) -> np.ndarray:
        """Whether each row's period is the one next to its date, as when a late receipt is claimed next month."""
        date, field = table[self.reads[1]], table[self.column]
        days, reach = date.numbers[date.codes[rows]], _LAG_OF_A_YEAR if self.year_of else _LAG_OF_A_MONTH
        nearby = [self._expected({date.name: days + lag}) for lag in (-reach, reach)]
        return (field.numbers[field.codes[rows]] == nearby).any(axis=0)

    def _decimals(self, table: Table, rows: np.ndarray) -> int | None:
        """Those of the result in these rows, where the tolerance or the terms of a sum show them."""
        if self.within:
            return max(int(np.ceil(-np.log10(self.within) - 1e-9)), 0)
        terms = [table[name].numbers[table[name].codes[rows]] for name in self.sum + self.minus]
        most = int(decimals_of(np.array(terms)).max()) if terms and self.rate == 1 else MOST_DECIMALS
        return most if most < MOST_DECIMALS else None

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        rows, expected = self._wrong(table)
        if not len(rows):
            return
        field = table[self.column]
        chance = self.chance if self.stored else self._chances(table, rows, expected[rows])
        suggestion = number_text(expected[rows], field, self._decimals(table, rows))
        ending = "" if self.stored else f", so it or a term is wrong; {self.support}"
        evidence = words(f"{self._in_words()} is ", suggestion, ending)
        finding = f"{field.name} is not {self._in_words()}"
        yield suspects(
            "formula",
            field,
            rows,
            finding=finding,
            evidence=evidence,
            confidence=chance,
            suggestion=suggestion,
        )


def _agree(stated: np.ndarray, expected: np.ndarray, within: float) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.abs(stated - expected) <= within * 1.001 + 1e-9 * np.abs(stated) + 1e-9


def _date_parts(name: str, dates: list[str], sampled: dict[str, np.ndarray]) -> Iterator[Formula]:
    known = sampled[name][~np.isnan(sampled[name])]
    if len(known) and not np.median(known % 1):
        middle = np.quantile(known, 0.5, method="lower")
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
    weights, most, floor = leverage, int(0.6 * (len(result) - 1)), 1e-9 * np.abs(result).mean() + 1e-100
    before = np.inf
    for round_ in range(_ROUNDS):
        weighted = terms.T * weights
        normal = weighted @ terms
        solution = np.linalg.solve(normal + np.diag(1e-12 * normal.diagonal() + 1e-300), weighted @ result)
        misses = np.abs(result - terms @ solution)
        usual_miss = np.partition(misses, most)[most] + floor
        # Near a formula the misses collapse, and elsewhere they hardly move.
        if round_ > 1 and usual_miss > _STALLED * before:
            break
        weights, before = leverage / (1 + (misses / usual_miss) ** 2) ** 2, usual_miss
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
            lower, rate, upper = np.quantile(rates[np.isfinite(rates)], [0.3, 0.5, 0.7])
            if upper - lower <= _ROUNDING * abs(rate):
                for rounded in dict.fromkeys(float(f"{rate:.{digits}g}") for digits in (1, 2, 3, 4, 6)):
                    yield replace(rule, rate=rounded)
