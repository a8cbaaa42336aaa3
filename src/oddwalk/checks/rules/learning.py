"""Learning what lasts from trusted batches, in their order.

The rules come from all the batches. Each is an error only if it also holds on the later batches when it is learnt
from the earlier ones, and the rows that break it there, or in any trusted batch, set how many to expect.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import polars as pl

from oddwalk.checks.batch import BATCH_KINDS
from oddwalk.checks.kinds import SameColumns
from oddwalk.checks.links.rule import Link, lasting_links
from oddwalk.checks.links.tables import Named
from oddwalk.checks.odds import TRUSTED
from oddwalk.checks.result import Result
from oddwalk.checks.rule import Rule, Settled
from oddwalk.checks.rules.allowances import HOLDS, expected_share
from oddwalk.checks.rules.applying import check_by_rules, proved_readings
from oddwalk.checks.rules.candidates import candidates
from oddwalk.checks.rules.contents import FORMAT, Contents, Reading, as_asked
from oddwalk.checks.rules.history import Held
from oddwalk.checks.rules.stamps import first_stamps
from oddwalk.checks.table import Table
from oddwalk.data.columns.roles import Spelling
from oddwalk.data.tables.batch import LocalSource
from oddwalk.errors import unknown_column

_WORTH_A_WARNING = 0.3  # A rule that a trusted batch breaks in a larger share of its rows is dropped.
Shares = dict[str, list[float]]  # For each rule, the share of each batch's rows that break it.


@dataclass
class Learnt:
    rules: Contents
    notes: list[str]
    results: list[Result]  # Of each trusted batch, under the rules about rows.


def learn(
    sources: Sequence[LocalSource],
    roles: dict[str, str] | None,
    spelling: Spelling,
    key: Sequence[str],
    exact: bool,
    name: str = "",
    parents: Sequence[Named] = (),
) -> Learnt:
    """`name` is the table's, which may hint at its parents."""
    batches = held(sources)
    for column in {*(roles or {}), *key} - set(batches[-1].names):
        raise unknown_column(column, batches[-1].names)
    rules, notes = candidates(batches, roles, spelling, list(key))
    rules.rules = list(_apart(rules, _results(rules, batches, spelling)))
    links: list[Link] = []
    if parents:
        child = Named.of(name, sources[-1], _tables(rules, batches[-1:], spelling)[0])
        found, on_links = lasting_links(child, parents)
        notes += on_links
        links = list(_as_lasting(found, rules))
        rules.rules += links
    results = _results(rules, batches, spelling)
    on_trusted, on_later = _shares(results), _on_later_batches(batches, roles, spelling, list(key))
    tables = _tables(rules, batches, spelling)
    judged = (
        _judged(rule, on_trusted[rule.name], on_later[rule.name] if batches[1:] else None, exact)
        if rule.BY_ROWS
        else rule.across(tables)
        for rule in rules.rules
    )
    kept = list(filter(None, judged))
    notes += [
        f"The link {link.name!r} got no rule, as too many rows break it. `oddwalk links` counts them."
        for link in links
        if all(link.name != rule.name for rule in kept)
    ]
    whole = [rule for kind in BATCH_KINDS for rule in kind.from_history(tables)]
    rules.rules = [*kept[:1], *whole, *kept[1:]]
    sometimes = {name for batch in batches for name in batch.names} - set(tables[0].fields) - _ignored(rules)
    for rule in rules.rules:
        if sometimes & set(rule.mentions) or (sometimes and isinstance(rule, SameColumns)):
            rule.severity = "warn"
        if exact:
            rule.severity, rule.expect = "error", None
        # So that a rule says the same before it is saved as after.
        rules.comments[rule.name], rule.support = rules.comments.get(rule.name, rule.support), ""
    rules.stamps = first_stamps(rules.rules)
    if any(result.lines.height for result in results):
        results = _results(replace(rules, rules=kept), batches, spelling)
    rules.rules = [rule.as_stored() for rule in rules.rules]
    return Learnt(rules, notes, results)


def _as_lasting(links: list[Link], rules: Contents) -> Iterator[Link]:
    """The parent is the list of a key's values, so the rules need none of their own."""
    keys = {link.columns[0] for link in links if len(link.columns) == 1}
    rules.rules[:] = filter(None, (rule.unless_settled(Settled(linked=keys)) for rule in rules.rules))
    seen = Counter[str]()
    for link in links:
        seen[link.name] += 1
        name = link.name + f" ({seen[link.name]})" * (seen[link.name] > 1)
        rules.comments[name] = link.support
        yield replace(link, name=name, support="", chance=TRUSTED, stored=True)


def _ignored(rules: Contents) -> set[str]:
    return {name for name, reading in rules.columns.items() if reading.role == "ignore"}


def held(sources: Sequence[LocalSource]) -> list[Held]:
    """Under the names of the latest."""
    last = Held.of(sources[-1], Contents({}, [], format=FORMAT))
    known = Contents(dict.fromkeys(last.names, Reading("ignore")), [], format=FORMAT)
    return [*(Held.of(source, known) for source in sources[:-1]), last]


def _results(rules: Contents, batches: list[Held], spelling: Spelling) -> list[Result]:
    return [check_by_rules(batch, as_asked(rules, None, spelling), []) for batch in batches]


def _tables(rules: Contents, batches: list[Held], spelling: Spelling) -> list[Table]:
    """Of the columns that every batch has."""
    asked = as_asked(rules, None, spelling).columns
    shared = {name: asked[name] for name in asked if all(name in batch.names for batch in batches)}
    return [batch.table(proved_readings(batch.table(shared), shared)) for batch in batches]


def _shares(results: list[Result]) -> Shares:
    shares: Shares = defaultdict(list)
    for result in results:
        rows = result.lines.drop_nulls("row").group_by("rule").agg(pl.col("row").n_unique())
        broken = dict(rows.rows())
        for outcome in (each for each in result.outcomes if not each.skipped):
            shares[outcome.rule.name].append(broken.get(outcome.rule.name, 0) / result.height)
    return shares


def _on_later_batches(
    batches: list[Held], roles: dict[str, str] | None, spelling: Spelling, key: list[str]
) -> Shares:
    """Learnt from half of the batches, and from all but the last."""
    results = []
    for cut in sorted({len(batches) // 2, len(batches) - 1} - {0}):
        results += _results(candidates(batches[:cut], roles, spelling, key)[0], batches[cut:], spelling)
    return _shares(results)


def _apart(rules: Contents, results: list[Result]) -> Iterator[Rule]:
    broken = [
        (rule, column, cells / result.height)
        for result in results
        for rule, column, cells in result.lines.group_by("rule", "column").len().rows()
    ]
    for rule in rules.rules:
        least = expected_share(rule, [])
        habitual = {column for name, column, share in broken if name == rule.name and share > least}
        yield from rule.apart([name for name in rule.mentions if name in habitual])


def _judged(rule: Rule, on_trusted: list[float], on_later: list[float] | None, exact: bool) -> Rule | None:
    """`on_later` is None where there is one batch, and empty for a rule that the earlier ones did not give."""
    shares = on_trusted + ([] if rule.HOLDS_NO_VALUES else on_later or [])
    worst = max(shares, default=0)
    if worst > (HOLDS if exact else _WORTH_A_WARNING) and not rule.TELLS_OF_UNREADABLE:
        return None
    confirmed = not rule.of_its_time if on_later is None else bool(on_later) or rule.HOLDS_NO_VALUES
    severity = "error" if confirmed and worst <= HOLDS else "warn"
    return replace(rule, severity=severity, expect=expected_share(rule, shares))  # type: ignore[arg-type]
