"""Every count and usual value in the evidence of `check`, recomputed from the table."""

import re
from collections import Counter
from functools import cache
from itertools import product

from naive_sentences import NUMBER, Oracle, any_of, are, claim, number, quantity, spelt
from ordinary_tables import PLACEHOLDERS

_MOMENT = r"\d{4}-\d\d-\d\d(?: \d\d:\d\d:\d\d)?"
_FILLED = "{n} of its {n} filled cells"
_SECONDS = {"day": 86_400, "hour": 3600, "minute": 60, "second": 1}


def _shape(text):
    return re.sub("[A-Z]", "A", re.sub("[a-z]", "a", re.sub(r"\d", "9", text)))


class Evidence(Oracle):
    """Whether a code such as -999 is a value is for `check` to judge, so a count may take it either way."""

    def __init__(self, table, parent=None):
        self.height, self.parent = table.height, parent
        self.cells = {
            name: [None if cell is None else spelt(cell) for cell in cells]
            for name, cells in table.to_dict(as_series=False).items()
        }
        self.readings, self.quantities = cache(self._readings), cache(self._quantities)
        spaced = {
            text
            for name in self.cells
            if name != "memo"
            for text in set(self.cells[name])
            if text and text[-1] == " "
        }
        value = rf"(?:{any_of(spaced)})(?!\w)|{_MOMENT}|[\w./-]*[\w-]"
        name = rf"\b(?:{any_of(self.cells)})\b"
        super().__init__(
            name=name, names=f"{name}(?: and {name})*", value=value, size=f"{_MOMENT}|{NUMBER}",
            kinds=f"{name}=(?:{value})?(?: and {name}=(?:{value})?)*", unit="day|hour|minute|second",
        )  # fmt: skip

    def check(self, line):
        self.row, self.column, self.suggestion = line["row"], line["column"], line["suggestion"]
        if self.row is not None and self.column is not None:
            assert line["value"] == self.cells[self.column][self.row]
        self.read(line["evidence"])

    @claim("the rows are in order of {name}, and this one stands between {size} and {size}")
    def out_of_place(self, name, earlier, later):
        return earlier in self.cells[name][: self.row] and later in self.cells[name][self.row + 1 :]

    @claim("{n} of the {n} filled cells of {name} are from {day} to {day}")
    def in_a_period(self, inside, filled, name, first, last):
        return self._of_filled(name, [inside, filled], lambda cell: first <= cell[:10] <= last)

    def _readings(self, name):
        """The column with None for a gap, once for each choice among the codes that it holds."""
        codes = sorted({spelt(code) for _, code in PLACEHOLDERS} & set(self.cells[name]))
        choices = product(*([None, code] for code in codes))
        return [[None if cell in gaps else cell for cell in self.cells[name]] for gaps in choices]

    def _quantities(self, name):
        return [list(map(quantity, cells)) for cells in self.readings(name)]

    def _rows(self, kinds):
        cells = [cell.split("=") for cell in kinds.split(" and ")] if kinds else []
        return [
            row
            for row in range(self.height)
            if all((self.cells[name][row] or "") == value for name, value in cells)
        ]

    def _of_filled(self, name, stated, holds, kinds=None):
        rows = self._rows(kinds)
        filled = ([cells[row] for row in rows if cells[row] is not None] for cells in self.readings(name))
        return any(are(stated, sum(map(holds, cells)), len(cells)) for cells in filled)

    def _of_complete_rows(self, names, stated, holds):
        for columns in product(*map(self.quantities, names)):
            rows = [row for row in zip(*columns, strict=True) if None not in row]
            if are(stated, sum(holds(*row) for row in rows), len(rows)):
                return True
        return False

    def _at(self, name):
        return quantity(self.cells[name][self.row])

    @claim("{name} is filled in {n} of the {n} rows(?: with {kinds})?")
    def filled(self, name, count, among, kinds):
        rows = self._rows(kinds)
        counts = (sum(cells[row] is not None for row in rows) for cells in self.readings(name))
        return self.row in rows and any(are([count, among], filled, len(rows)) for filled in counts)

    @claim("the other {n} values of {name} lie from {size} to {size}")
    def extent(self, count, name, low, high):
        columns = ([size for size in sizes if size is not None] for sizes in self.quantities(name))
        stated = number(count), quantity(low), quantity(high)
        return any(stated == (len(sizes), min(sizes), max(sizes)) for sizes in columns)

    @claim("{name} is {value} in {n} of the {n} rows with {kinds}")
    def usual_value(self, name, usual, count, among, kinds):
        rows = self._rows(kinds)
        tally = Counter(self.cells[name][row] for row in rows)
        is_usual = usual == self.suggestion and self.row in rows
        return is_usual and are([count, among], tally[usual], len(rows))

    @claim('{name} is "([^"]*)" in {n} rows? and "([^"]*)" in {n}')
    def spellings(self, name, usual, count, rare, rare_count):
        cells = self.cells[name]
        return rare == cells[self.row] and are([count, rare_count], cells.count(usual), cells.count(rare))

    @claim(f"{{n}} values? of {{name}} fill {_FILLED}")
    def common_values(self, values, name, *stated):
        tallies = (Counter(filter(None, cells)) for cells in self.readings(name))
        return any(
            are(stated, sum(rows for _, rows in tally.most_common(int(values))), tally.total())
            for tally in tallies
        )

    @claim(f"{{name}} is a number in {_FILLED}")
    def numbers(self, name, *stated):
        return self._of_filled(name, stated, lambda cell: quantity(cell) is not None)

    @claim(f"{{name}} is written like {{value}} in {_FILLED}")
    def shape(self, name, example, *stated):
        alike = self._of_filled(name, stated, lambda cell: _shape(cell) == _shape(example))
        return alike and example in self.cells[name]

    @claim(f"{{name}} has stray spaces in {_FILLED}")
    def stray_spaces(self, name, *stated):
        return self._of_filled(name, stated, lambda cell: cell != cell.strip())

    @claim("{name} is between {size} and {size} in {n} of the {n} filled cells(?: with {kinds})?")
    def usual_range(self, name, low, high, count, among, kinds):
        def inside(cell):
            return quantity(cell) is not None and quantity(low) <= quantity(cell) <= quantity(high)

        return not inside(self.cells[name][self.row]) and self._of_filled(name, [count, among], inside, kinds)

    @claim(r"{name} is (?:{n} {unit}s? )?(before|after|below|above) {name} \({size}\)")
    def apart(self, name, amount, unit, side, other, other_cell):
        self.pair = (name, other) if side in ("before", "below") else (other, name)
        lead = self._at(self.pair[1]) - self._at(self.pair[0])
        # Beside a date without a clock, days may be counted by the calendar.
        stated = not amount or abs(number(amount) - lead * 86_400 / _SECONDS[unit]) <= 1
        return lead > 0 and stated and other_cell == self.cells[other][self.row]

    @claim("they are in order in {n} of the {n} rows with both")
    def order(self, *stated):
        return self._of_complete_rows(self.pair, stated, lambda later, earlier: later >= earlier)

    @claim("{name} is up to {n} {unit}s? after {name} in {n} of the {n} rows with both")
    def span(self, end, amount, unit, start, *stated):
        longest = number(amount) * _SECONDS[unit] / 86_400
        return self._of_complete_rows([start, end], stated, lambda start, end: 0 <= end - start <= longest)

    @claim("{name} ([×/]) {name} is {n}")
    def formula_result(self, one, sign, other, result):
        exact = self._at(one) * self._at(other) ** (1 if sign == "×" else -1)
        return abs(number(result) - exact) <= 0.501 * 10 ** -len(result.partition(".")[2])

    @claim("{name} is {name} ([×/]) {name}(?:, to within {n},)? in {n} of {n} rows")
    def formula(self, name, one, sign, other, within, *stated):
        def holds(result, one, other):
            return abs(result - one * other ** (1 if sign == "×" else -1)) <= number(within or "0.005") + 1e-9

        return self._of_complete_rows([name, one, other], stated, holds)

    def _keys(self, names, columns=None):
        return list(zip(*(columns or [self.cells[name] for name in names.split(" and ")]), strict=True))

    @claim("{names} (?:is|are) the same in (?:row {n}|{n} rows)")
    def repeated_key(self, names, other, count):
        keys = self._keys(names)
        if count:
            return are([count], keys.count(keys[self.row]))
        return number(other) != self.row and keys[int(number(other))] == keys[self.row]

    @claim("{n} of {n} rows differ in {names}")
    def distinct_keys(self, count, among, names):
        for columns in product(*map(self.readings, names.split(" and "))):
            keys = [key for key in self._keys(names, columns) if None not in key]
            if are([count, among], len(set(keys)), len(keys)):
                return True
        return False

    @claim("the same as row {n}(?: but for (?:a slip in )?{names})?; {n} of the {n} rows repeat another so")
    def copies(self, other, but_for, count, among):
        whole = self._keys(" and ".join(self.cells))
        rows = self._keys(
            " and ".join(name for name in self.cells if name not in (but_for or "").split(" and "))
        )
        repeats = len(set(whole)) - len(set(rows)) if but_for else self.height - len(set(rows))
        return rows[int(number(other))] == rows[self.row] and are([count, among], repeats, self.height)

    @claim(
        r'vendors\.(\w+) has no "([^"]*)"(?:, which {n} rows? holds?(?:; {n} keys are missing)?; '
        "{n} of the {n} rows with a key are in vendors)?"
    )
    def orphan(self, parent_column, key, holding, missing, *stated):
        known = set(map(spelt, self.parent[parent_column]))
        if key in known or key != self.cells[self.column][self.row] or not holding:
            return key not in known and not holding
        for keys in (list(filter(None, cells)) for cells in self.readings(self.column)):
            counts = keys.count(key), len(set(keys) - known), sum(map(known.__contains__, keys)), len(keys)
            if are([holding, missing or "1", *stated], *counts):
                return True
        return False

    @claim("{name} should be from {size} to {size}(?: with {kinds})?")
    def outside_the_rule(self, name, low, high, kinds):
        return not quantity(low) <= self._at(name) <= quantity(high) and self.row in self._rows(kinds)

    @claim("{name} should be {value} with {kinds}")
    def unlike_the_rule(self, name, listed, kinds):
        return listed != self.cells[name][self.row] and self.row in self._rows(kinds)

    @claim("{name} is not like (\\^.*\\$)")
    def unlike_the_pattern(self, name, pattern):
        return not re.search(pattern, self.cells[name][self.row])

    @claim("{name} is blank in {n} of {n} rows")
    def blanks(self, name, *stated):
        return any(are(stated, cells.count(None), self.height) for cells in self.readings(name))

    @claim("the rule allows {n}")
    @claim("of its {n} listed value")
    def quoted_from_the_rules(self, _):
        """What a rules file says is no fact of the table that it is applied to."""
        return True
