"""Every count and usual value in the reasons of rows and entities, recomputed from the fitted table."""

import math
import re
from collections import Counter, defaultdict
from datetime import date
from functools import cache
from itertools import chain, pairwise

from naive_sentences import NUMBER, Oracle, any_of, are, claim, near, number, quantity, spelt

MISSING = "(missing)"
HIGH = ("above", "after", "highest", "latest")
_WEEKDAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]
_CELL = "{name}(?:=| is | ){value}"
_ROWS = r"{n} rows?( with a number| with a date)?"
_DURATION = "{n} (year|day|hour|minute)s?"
_DAYS = {"year": 365.25, "day": 1, "hour": 1 / 24, "minute": 1 / 1440}
_MINUTE = 0.999 / 1440
_WHO = "(?:{name} )?{value}"
# A usual range reaches 1.645 standard deviations either way, which by Chebyshev holds this share of any numbers.
_USUAL_SHARE = 1 - 1.645**-2


def fact(pattern):
    """Of one cell, in a sentence or in brackets."""
    return claim(_CELL + rf"(?:: | is | \(){pattern}")


class _Table(Oracle):
    """Each feature's cells in three forms: `shown` in a reason, as a habit `groups` them, and as `numbers`."""

    def __init__(self, table, roles):
        self.height, self.roles, self.shown, self.groups, self.numbers = table.height, roles, {}, {}, {}
        for name, cells in table.to_dict(as_series=False).items():
            if roles[name] == "date":
                self._add_date(name, [date.fromisoformat(c) if isinstance(c, str) else c for c in cells])
            elif roles[name] == "number":
                self._add_number(name, cells)
            else:
                self.shown[name] = self.groups[name] = [
                    MISSING if c is None else _as_category(c) for c in cells
                ]
                self.numbers[name] = list(map(quantity, cells))
        categories = [name for name in roles if roles[name] in ("category", "constant")]
        spaced = any_of({text for name in categories for text in self.shown[name] if " " in text})
        special = r"\(missing\)|\(not a number\)|a number|\d\d:00 to \d\d:59"
        value = rf"(?:{spaced})(?![\w(])|{special}|{NUMBER}(?![\w-])|[\w/-]+"
        span = rf"{NUMBER}(?: to {NUMBER})?"
        super().__init__(
            name=rf"\b(?:{any_of(self.shown)})", value=value, span=span, share=r"under 0\.1%|[\d.]+%"
        )
        self.rows_with = cache(self._rows_with)

    def _add_number(self, name, cells):
        self.numbers[name] = numbers = list(map(quantity, cells))
        self.shown[name] = [
            f"{size:,.15g}" if size is not None else MISSING if cell in (None, "N/A") else "(not a number)"
            for cell, size in zip(cells, numbers, strict=True)
        ]
        self.groups[name] = [MISSING if size is None else "a number" for size in numbers]

    def _add_date(self, name, cells):
        def told(words):
            return [MISSING if cell is None else words(cell) for cell in cells]

        self.times = getattr(self, "times", {}) | {name: cells}
        self.shown[name] = self.groups[name] = told(lambda cell: str(cell)[:10])
        self.numbers[name] = [cell and math.floor(quantity(cell)) for cell in cells]
        self.shown[f"{name} weekday"] = self.groups[f"{name} weekday"] = told(
            lambda c: _WEEKDAYS[c.weekday()]
        )
        self.numbers[f"{name} hour"] = hours = [getattr(cell, "hour", None) for cell in cells]
        self.shown[f"{name} hour"] = [MISSING if hour is None else str(hour) for hour in hours]
        self.groups[f"{name} hour"] = [
            MISSING if hour is None else f"{hour // 3 * 3:02}:00 to {hour // 3 * 3 + 2:02}:59"
            for hour in hours
        ]

    def _rows_with(self, name, value):
        return [row for row, shown in enumerate(self.shown[name]) if shown == value]

    def sizes(self, name, rows=None):
        cells = self.numbers[name] if rows is None else [self.numbers[name][row] for row in rows]
        return [size for size in cells if size is not None]

    def tally(self, name, rows):
        return Counter(self.groups[name][row] for row in rows)


def _as_category(cell):
    """45.0 is the category 45."""
    return re.sub(r"^(-?\d+)\.0$", r"\1", spelt(cell))


def _lasts(length, unit, days):
    return abs(number(length) - days / _DAYS[unit]) <= (0.0501 if unit == "year" else 0.501)


def _within(span, sizes, slack=0.0):
    """The share of the numbers that lie in a range, whose ends may be rounded by a share of their size."""
    low, high = (number(span.split(" to ")[end]) for end in (0, -1))
    return sum(low - slack * abs(low) <= size <= high + slack * abs(high) for size in sizes) / len(sizes)


class RowReasons(_Table):
    def __init__(self, table, roles, value_scores):
        super().__init__(table, roles)
        self._bins = value_scores.select("column", "value").rows()

    def check(self, row, reason):
        self.row, self.others = row, None
        self.lead = max((name for name in self.shown if reason.startswith(name)), key=len, default=None)
        self.read(reason)

    def _holds(self, name, value):
        return self.shown[name][self.row] == value or (
            value == "filled" and self.shown[name][self.row] != MISSING
        )

    def _ranked(self, name, word):
        """The row's number and all the column's, with the end that `word` speaks of as the high one."""
        sign = 1 if word in HIGH else -1
        return sign * self.numbers[name][self.row], [sign * size for size in self.sizes(name)]

    def _are_all(self, sizes, stated, only_filled):
        return are([stated], len(sizes)) and bool(only_filled) == (len(sizes) < self.height)

    @fact("{n} of {n} rows?")
    def rare_value(self, name, value, *stated):
        return self._holds(name, value) and are(stated, len(self.rows_with(name, value)), self.height)

    @fact("in the range {value}: {n} of {n} rows?")
    def rare_hours(self, name, value, hours, *stated):
        held = self._holds(name, value) and self.groups[name][self.row] == hours
        return held and are(stated, self.groups[name].count(hours), self.height)

    @fact("(above|below|after|before) {n}% of rows( with a number| with a date)?")
    def in_a_tail(self, name, value, word, percent, only_filled):
        """The share is that beyond the cell's bin, so it may fall short."""
        size, sizes = self._ranked(name, word)
        beyond = 100 * sum(other < size for other in sizes) / len(sizes)
        held = self._holds(name, value) and bool(only_filled) == (len(sizes) < self.height)
        return held and 90 <= number(percent) <= beyond + 1e-9

    @fact("unusual, with {n} of {n} rows? near it")
    def in_a_thin_range(self, name, value, *stated):
        """The range is one of those that `value_scores_` lists."""
        size, sizes = self.numbers[name][self.row], self.sizes(name)
        for label in (label for column, label in self._bins if column == name and label[0] != "("):
            ends = [quantity(end) for end in re.findall(rf"\d{{4}}-\d\d-\d\d|{NUMBER}", label)]
            low, high = [-math.inf, *ends, math.inf][not label.startswith(("under", "before", "any")) :][:2]
            if low <= size < high:
                alike = sum(low <= other < high for other in sizes)
                return self._holds(name, value) and are(stated, alike, self.height)
        return are(stated, len(sizes), self.height)  # A column with one range has no line there.

    @fact(f"(?:among the {{n}}|the) (highest|lowest|latest|earliest)(?:, in {{n}})? of {_ROWS}")
    def at_an_end(self, name, value, rank, word, equal, *rows):
        size, sizes = self._ranked(name, word)
        placed = are([rank or equal or "1"], sum(other >= size for other in sizes))
        return (
            self._holds(name, value)
            and placed
            and (rank or size == max(sizes))
            and self._are_all(sizes, *rows)
        )

    def _beyond_the_rest(self, name, word, others, last):
        size, sizes = self._ranked(name, word)
        last = quantity(last) * (1 if word in HIGH else -1)
        return size > last and last in sizes and are([others], sum(other <= last for other in sizes))

    @fact(r"{n} (times|above|below) the (highest|lowest) of {n} other rows \({n}\)")
    def far_number(self, name, value, far, how, word, others, last):
        size = self.numbers[name][self.row]
        distance = size / number(last) if how == "times" else abs(size - number(last))
        return (
            self._holds(name, value)
            and near(far, distance, 3)
            and self._beyond_the_rest(name, word, others, last)
        )

    @fact(r"(after|before) the \w+ of {n} other rows \({day}\) by {n} years")
    def far_date(self, name, value, word, others, last, years):
        apart = round(abs(quantity(value) - quantity(last)) / 365.25, 1)
        return (
            self._holds(name, value)
            and near(years, apart, 3)
            and self._beyond_the_rest(name, word, others, last)
        )

    @claim("{name} is empty, but filled in {n} of {n} rows?(?: with {name}={value})?")
    def empty_cell(self, name, filled, among, kind, value):
        rows = self.rows_with(kind, value) if kind else range(self.height)
        empty = [row for row in rows if self.shown[name][row] in (MISSING, "-", "N/A")]
        return self.row in empty and are([filled, among], len(rows) - len(empty), len(rows))

    @claim(_CELL + " is (?:unusual|high|low) for rows that are otherwise like this one")
    def misfit(self, name, value):
        return self._holds(name, value)

    @claim("{name} is {n}; ([^;]*) suggests? about {n}")
    def prediction(self, name, actual, grounds, _estimate):
        """The estimate is a regression's, and no count. test_predictions.py holds it to known laws."""
        named = [ground.split("=") for ground in re.split(", | and ", grounds) if "=" in ground]
        return are([actual], self.numbers[name][self.row]) and all(self._holds(*cell) for cell in named)

    @claim(f"{_CELL} with {_CELL}: {{n}} rows?, about {{n}} expected")
    def wrong_pair(self, name, value, other, other_value, together, expected):
        one, two = (
            {row for row, cell in enumerate(self.shown[column]) if cell != MISSING}
            if held == "filled"
            else set(self.rows_with(column, held))
            for column, held in ((name, value), (other, other_value))
        )
        by_chance = len(one) * len(two) / self.height
        return self.row in one & two and are([together], len(one & two)) and near(expected, by_chance, 2)

    @claim(f"{_CELL}; with {_CELL} it is usually (?:{{span}}(?: or {{span}})?|missing)")
    def usual_beside(self, name, value, other, other_value, *spans):
        """Beside a number, the rows are the twentieth that are nearest to it."""
        rows = self.rows_with(other, other_value)
        if other_value == "filled":
            rows = [row for row, cell in enumerate(self.shown[other]) if cell != MISSING]
        elif (
            self.roles.get(other, "number") == "number"
            and (centre := self.numbers.get(other, {self.row: None})[self.row]) is not None
        ):
            filled = [row for row, size in enumerate(self.numbers[other]) if size is not None]
            rows = sorted(filled, key=lambda row: abs(self.numbers[other][row] - centre))[: len(filled) // 20]
        sizes, spans = self.sizes(name, rows), list(filter(None, spans))
        inside = sum(_within(span, sizes) for span in spans) if spans else 1 - len(sizes) / len(rows)
        outside = not any(_within(span, [self.numbers[name][self.row]]) for span in spans)
        return self._holds(name, value) and self._holds(other, other_value) and inside > 0.5 and outside

    @claim("{name} is (?!empty){value}, but {value} in {n} of {n}( filled)? rows with {name}={value}")
    def disagreement(self, name, value, usual, together, among, only_filled, other, other_value):
        held = [self.shown[name][row] for row in self.rows_with(other, other_value)]
        filled = [cell for cell in held if cell.lower() not in (MISSING, "-", "n/a", "?", "unknown")]
        counted = are([together, among], filled.count(usual), len(filled))
        placed = self._holds(name, value) and self._holds(other, other_value) and value != usual
        return placed and counted and bool(only_filled) == (len(filled) < len(held))

    @claim("{name} is {n}, far from the usual {span}")
    def apart(self, name, value, span):
        return (
            self._holds(name, value)
            and not _within(span, [number(value)])
            and _within(span, self.sizes(name)) > 0.7
        )

    @claim("like most with {name}={value}")
    def kind_of_row(self, name, value):
        return self._holds(name, value)

    @claim("{name} is {n}; it is negative in only {n} of {n} rows?")
    def wrong_sign(self, name, value, *stated):
        sizes = self.sizes(name)
        return self._holds(name, value) and are(stated, sum(size < 0 for size in sizes), len(sizes))

    def _days_between(self, start, end):
        """By row. A time of midnight is none, and then only the days are compared."""
        moments = (
            (quantity(one), quantity(other))
            for one, other in zip(self.times[start], self.times[end], strict=True)
        )
        return {
            row: (math.floor(last * 1440 + 1e-4) - math.floor(first * 1440 + 1e-4)) / 1440
            if first % 1 >= _MINUTE and last % 1 >= _MINUTE
            else math.floor(last) - math.floor(first)
            for row, (first, last) in enumerate(moments)
            if first is not None and last is not None
        }

    @claim(f"{{name}} is {_DURATION} before {{name}}; they are in order in {{n}} of {{n}} rows?")
    def end_before_start(self, end, length, unit, start, *stated):
        days = self._days_between(start, end)
        in_order = sum(between >= 0 for between in days.values())
        return _lasts(length, unit, -days[self.row]) and are(stated, in_order, len(days))

    @claim(
        f"{{name}} is {_DURATION} after {{name}}; it is usually (?:within {_DURATION}|at once|the same day)"
    )
    def long_wait(self, end, length, unit, start, usual, usual_unit):
        days, most = (
            self._days_between(start, end),
            1.01 * (number(usual) + 0.5) * _DAYS[usual_unit] if usual else 0,
        )
        return _lasts(length, unit, days[self.row]) and sum(
            each <= most for each in days.values()
        ) >= 0.9 * len(days)

    @claim("; 99% are (under|at least) {n}")
    def end_of_the_bulk(self, side, edge):
        sizes = self.sizes(self.lead)
        return sum((size < number(edge)) == (side == "under") for size in sizes) >= 0.99 * len(sizes)

    @claim(", yet {name} is {value}")
    def tame_target(self, name, value):
        return self._holds(name, value)

    @claim("; the next is {n}")
    def next_number(self, stated):
        size, sizes = self.numbers[self.lead][self.row], self.sizes(self.lead)
        return abs(number(stated)) == max(abs(other) for other in sizes if 0 < other / size < 1)

    @claim(r"; {value} has {n}(?=;|$)")
    def meant_value(self, value, rows):
        return are([rows], len(self.rows_with(self.lead, value)))

    @claim(f"for {_WHO}, ")
    def entity(self, column, label):
        column = column or next(name for name, role in self.roles.items() if role == "entity")
        self.others = [row for row in self.rows_with(column, label) if row != self.row]
        return self._holds(column, label)

    def _favourite(self, name, label, stated):
        """The row itself may tip a tie among the others."""
        tally = self.tally(name, self.others)
        most = max((tally + self.tally(name, [self.row])).values())
        is_most = tally[label] + (self.groups[name][self.row] == label) == most
        return is_most and number(stated, len(self.others)) == tally[label]

    def _alike(self, name, stated):
        return are([stated], self.tally(name, self.others)[self.groups[name][self.row]])

    @claim(f"{{name}} is {{value}}; {_WHO} has {{value}} in {{count}} of its {{n}} other rows?")
    def usual_value(self, name, value, column, label, usual, count, others):
        held = self._holds(name, value) and self.entity(column, label) and are([others], len(self.others))
        if usual == "it":
            return held and self._alike(name, count)
        return held and self._favourite(name, usual, count)

    @claim(
        f"{{name}} is {{value}}; {_WHO} has (?:it|those hours) in (?:only )?{{count}} of its {{n}} other rows?"
        r"(?: \(most often {value}, in {n}\))?"
    )
    def seldom_value(self, name, value, column, label, alike, others, usual, count):
        seldom = self.usual_value(name, value, column, label, "it", alike, others)
        return seldom and (not usual or self._favourite(name, usual, count))

    @claim(f"{{name}} is {{value}}; {_WHO} usually has (?:{{span}}|no number)")
    def usual_range(self, name, value, column, label, span):
        return self.entity(column, label) and self.usual_aside(name, value, span, None)

    @claim(r"{name} is {value} \(usually (?:{span}|no number|{value})\)")
    def usual_aside(self, name, value, span, usual):
        if self.roles.get(name) != "number" or usual:
            return self._holds(name, value) and 2 * self.tally(name, self.others)[usual or span] >= len(
                self.others
            )
        sizes = self.sizes(name, self.others)
        return self._holds(name, value) and (
            _within(span, sizes, 0.05) >= _USUAL_SHARE if span else not sizes
        )

    @claim(r"{name} is {value} \(in {count} of its other rows\)")
    def seldom_aside(self, name, value, alike):
        return self._holds(name, value) and self._alike(name, alike)


def _is_share(stated, share):
    if stated.startswith("under"):
        return share < 0.001
    return abs(number(stated[:-1]) - 100 * share) <= (0.0501 if "." in stated else 0.501)


def _is_round(amount):
    return amount != 0 and amount % 10 == 0 and len(f"{abs(amount):.0f}".rstrip("0")) <= 2


class EntityReasons(_Table):
    """`flagged` says of each row whether a detector with the same entity flags it."""

    def __init__(self, table, roles, entity, flagged):
        super().__init__(table, roles)
        self._flagged, self._rows_of = flagged, defaultdict(list)
        for row, label in enumerate(self.shown[entity]):
            if label != MISSING:
                self._rows_of[label].append(row)

    def check(self, label, rows, reason):
        self.label, self.rows = label, self._rows_of[label]
        assert rows == len(self.rows)
        self.read(reason or "")

    def _of_its_rows(self, count, among, holds):
        return number(count, len(self.rows)) == sum(map(holds, self.rows)) and are([among], len(self.rows))

    def _peers(self, hits_and_tries):
        """Each peer weighs as its rows, up to 30, and half a hit in one more row keeps the share from zero."""
        peers = [hits_and_tries(rows) for label, rows in self._rows_of.items() if label != self.label]
        peers = [(hits / tries, min(tries, 30)) for hits, tries in peers if tries > 0]
        return (sum(share * weight for share, weight in peers) + 0.5) / (
            sum(weight for _, weight in peers) + 1
        )

    def _amounts(self, name, rows):
        return list(filter(None, self.sizes(name, rows)))

    def _by_any_date(self, holds):
        """A reason does not name its column of dates."""
        return any(
            holds({row: cells[row] for row in self.rows if cells[row] is not None})
            for cells in getattr(self, "times", {}).values()
        )

    @claim(
        r"{count} of its {n} rows? are flagged(?: \({day}(?: to {day})?\))?, against {share} of its peers' rows"
    )
    def flagged_rows(self, count, among, first, last, share):
        def span(times):
            days = sorted(str(time)[:10] for row, time in times.items() if self._flagged[row])
            return days[:1] + days[-1:] == [first, last or first]

        peers = self._peers(lambda rows: (sum(self._flagged[row] for row in rows), len(rows)))
        counted = self._of_its_rows(count, among, self._flagged.__getitem__)
        return counted and _is_share(share, peers) and (not first or self._by_any_date(span))

    @claim("{name} is {value} in {count} of its {n} rows?, against {share} of its peers' rows")
    def mix_or_round_amounts(self, name, value, count, among, share):
        if value == "round":
            amounts = self._amounts(name, self.rows)
            peers = self._peers(
                lambda rows: (sum(map(_is_round, self._amounts(name, rows))), len(self._amounts(name, rows)))
            )
            counted = number(count, len(self.rows)) == sum(map(_is_round, amounts)) and are(
                [among], len(self.rows)
            )
        else:
            peers = self._peers(lambda rows: (self.tally(name, rows)[value], len(rows)))
            counted = self._of_its_rows(count, among, lambda row: self.groups[name][row] == value)
        return counted and _is_share(share, peers)

    @claim(
        "{name} (ends in 0|is a whole number) in {count} of its {n} rows?, against {share} of its peers' rows"
    )
    def last_digit(self, name, rounded, count, among, share):
        def hits_and_tries(rows):
            sizes = self._amounts(name, rows)
            return sum(size % (10 if rounded == "ends in 0" else 1) == 0 for size in sizes), len(sizes)

        counted = number(count, len(self.rows)) == hits_and_tries(self.rows)[0]
        return counted and are([among], len(self.rows)) and _is_share(share, self._peers(hits_and_tries))

    @claim(
        "{name} is {value} in {count} of its {n} rows, unchanged from {day} to {day}; "
        "its peers repeat a day's value {share} of the time"
    )
    def stuck(self, name, value, count, among, first, last, share):
        def by_day(times, rows):
            days = defaultdict(list)
            for row in rows:
                if times[row] is not None and self.groups[name][row] != MISSING:
                    days[str(times[row])[:10]].append(self.shown[name][row])
            return dict(sorted(days.items()))

        def holds(times):
            def repeats(rows):
                days = list(by_day(times, rows).values())
                return sum(len({*a, *b}) == 1 for a, b in pairwise(days)), len(days) - 1

            spell = {day: held for day, held in by_day(times, self.rows).items() if first <= day <= last}
            whole = list(chain(*spell.values())) == [value] * int(number(count, len(self.rows)))
            return whole and {first, last} <= set(spell) and _is_share(share, self._peers(repeats))

        return are([among], len(self.rows)) and any(map(holds, self.times.values()))

    @claim("{name} is {n} in {count} of its {n} rows?, where its peers repeat their commonest in {share}")
    def repeated_amount(self, name, amount, count, among, share):
        def repeats(rows):
            amounts = self._amounts(name, rows)
            return max(Counter(amounts).values(), default=0) - 1, len(amounts) - 1

        counted = self._of_its_rows(count, among, lambda row: self.numbers[name][row] == number(amount))
        return counted and _is_share(share, self._peers(repeats))

    @claim("{name} is {n} to just under {n} in {count} of its {n} rows?, and just over it in {count}")
    def under_a_limit(self, name, low, limit, count, among, over):
        low, limit, sizes = number(low), number(limit), self.sizes(name, self.rows)
        under, above = (
            sum(a <= size < b for size in sizes) for a, b in ((low, limit), (limit, 2 * limit - low))
        )
        return number(count, len(self.rows)) == under and are([among, over], len(self.rows), above)

    @claim("{n} rows? on {day}(?:, where its next busiest day has {n}|, where it has (no) other day)?")
    def busy_day(self, count, day, following, alone):
        def holds(times):
            days = Counter(str(time)[:10] for time in times.values())
            busiest, next_busiest = days.pop(day, 0), max(days.values(), default=0)
            return are([count, following or "0"], busiest, next_busiest if following or alone else 0)

        return self._by_any_date(holds)

    @claim(
        r"{n} rows? (?:in {n} separate minutes )?from (\d\d:\d\d) to (\d\d:\d\d) on {day}"
        "(?:, where its next busiest hour has {n}|, where no other hour has over {n})?"
    )
    def busy_hour(self, count, minutes, first, last, day, following, most_minutes):
        """Hours begin on the hour, or else on the half hour."""

        def holds(times, shift):
            start, end = (round(quantity(f"{day} {clock}") * 1440) for clock in (first, last))
            end, hours = end + 1440 * (end < start), defaultdict(list)
            for minute in (round(quantity(time) * 1440) for time in times.values()):
                hours[(minute + shift) // 60].append(minute)
            busy = hours.pop((start + shift) // 60, [0])
            return (
                are([count], len(busy))
                and (min(busy), max(busy)) == (start, end)
                and (not minutes or are([minutes], len(set(busy))))
                and (not following or are([following], max(map(len, hours.values()), default=0)))
                and (not most_minutes or are([most_minutes], max(len(set(hour)) for hour in hours.values())))
            )

        return self._by_any_date(lambda times: holds(times, 0) or holds(times, 30))

    def _by_any_split(self, day, later, earlier, holds):
        def split(times):
            after = [row for row, time in times.items() if str(time)[:10] >= day]
            before = [row for row, time in times.items() if str(time)[:10] < day]
            return are([later, earlier], len(after), len(before)) and holds(after, before)

        return self._by_any_date(split)

    @claim("from {day}, {name} is about {n} in its {n} rows; in the {n} before, it was about {n}")
    def change_of_level(self, day, name, now, later, earlier, was):
        def is_middling(level, rows):
            """A tenth of the numbers lie on either side, give or take the rounding to three digits."""
            sizes = sorted(self.sizes(name, rows))
            low, high = sizes[len(sizes) // 10], sizes[-1 - len(sizes) // 10]
            return low - abs(low) / 100 <= number(level) <= high + abs(high) / 100

        return self._by_any_split(
            day, later, earlier, lambda after, before: is_middling(now, after) and is_middling(was, before)
        )

    @claim(
        r"from {day}, {name} is {value} in {count} of its {n} rows(?: \(most often {value}, in {n}\))?; "
        r"before, in {count} of {n}(?: \(most often {value}, in {n}\))?"
    )
    def change_of_value(self, day, name, value, now, later, new, new_count, was, earlier, old, old_count):
        def side(rows, count, usual, usual_count):
            tally = self.tally(name, rows)
            is_most = not usual or are([usual_count] * 2, tally[usual], max(tally.values()))
            return number(count, len(rows)) == tally[value] and is_most

        return self._by_any_split(
            day,
            later,
            earlier,
            lambda after, before: side(after, now, new, new_count) and side(before, was, old, old_count),
        )
