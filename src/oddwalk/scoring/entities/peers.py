"""Allowing for how much entities really differ."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaln, gammaln, log_softmax, logsumexp

from oddwalk.data.columns.spread.tallies import quantiles, thinned
from oddwalk.scoring.entities.log import Runs

TELLING_ROWS = 30  # In an average over peers, an entity weighs as its rows, up to so many.
CONCENTRATIONS = 2.0 ** np.arange(-4, 12)  # Of a beta law; those that are tried.
MOST_TUNED_ON = 5000  # Entities.
_MOST_TERMS = 2_000_000  # Of tails that are summed at once.
A_FEW = 2  # Odd rows that an entity may have without being odd itself.
_ONE_IN = 8  # Of very few entities, no more than one in so many may be odd.
_NEARLY = 0.5  # A peer with this much of an entity's share of a value is like it.
_SPARED = 3  # Entities that may be odd, however few there are.
_LEAST_PEERS = 4  # That must be left to judge an entity that is set aside.
_BY_CHANCE = 0.01  # An entity stands out if chance would give one like it to a smaller share of such tables.
_USUAL_SPREAD = 0.1  # The prior's mean. At 0 all entities have one rate, and at 1 each has all hits or none.
_NEGLIGIBLE = -30.0  # The log weight under which a width's tails are not worth summing.


def log_chance(hits: np.ndarray, tries: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Of so many hits, where each entity has its own rate, drawn from Beta(a, b)."""
    orders = gammaln(tries + 1) - gammaln(hits + 1) - gammaln(tries - hits + 1)
    return orders + betaln(hits + a, tries - hits + b) - betaln(a, b)


def tail_surprise(hits: np.ndarray, tries: np.ndarray, share: np.ndarray, concentration: float) -> np.ndarray:
    """−ln of the chance of at least so many hits, and zero for no more than the `share` leads one to expect."""
    surprise, above = np.zeros(len(hits)), np.flatnonzero(hits > tries * share)
    terms = (tries - hits + 1)[above].astype(np.int64)
    for part in np.split(np.arange(len(above)), Runs(terms.cumsum() // _MOST_TERMS).starts[1:]):
        if not len(part):
            continue
        entity = np.repeat(above[part], terms[part])
        runs = Runs(entity)
        counts = hits[entity] + np.arange(len(entity)) - runs.spread(runs.starts)
        a, b = concentration * share[entity], concentration * (1 - share[entity])
        logs = log_chance(counts, tries[entity], a, b)
        largest = runs.max(logs)
        surprise[above[part]] = -largest - np.log(runs.sum(np.exp(logs - runs.spread(largest))))
    return surprise.clip(0)


def beyond_a_few(hits: np.ndarray, tries: np.ndarray, share: np.ndarray, concentration: float) -> np.ndarray:
    """As `tail_surprise`, without the first hits: a row or two are a finding about rows."""
    spared = np.minimum(hits, A_FEW)
    return tail_surprise(hits - spared, tries - spared, share, concentration)


def peers_share(hits: np.ndarray, tries: np.ndarray, aside: np.ndarray | None = None) -> np.ndarray:
    """(entities,) the rate among the others, of which no large one counts for more than a few small ones, and
    those set `aside` for nothing."""
    weights = np.minimum(tries, TELLING_ROWS)
    if aside is not None:
        weights[aside] = 0
    weighted = weights * hits / tries
    return (weighted.sum() - weighted + 0.5) / (weights.sum() - weights + 1)


@dataclass(frozen=True)
class PeerLaw:
    """Each entity has a rate of hits, drawn from a beta law around its peers' share.

    A few peers cannot tell how wide that law is, so every width counts by how likely it is. Beforehand, entities
    are taken to be much alike: the prior of the law's spread is exponential.
    """

    share: np.ndarray  # (entities,)
    log_weights: np.ndarray  # (concentrations,) which add up to a chance of one

    @classmethod
    def of(cls, hits: np.ndarray, tries: np.ndarray) -> "PeerLaw":
        """An odd entity must not shape the law that judges it. So the oddest is set aside, and with it the next
        few if all of them then stand out, as in Rosner's test for several outliers."""
        law = cls._fitted(hits, tries, np.empty(0, np.intp))
        if len(hits) <= _LEAST_PEERS:
            return law
        oddest = np.argsort(-law.surprise(hits, tries), kind="stable")
        for count in range(min(_SPARED, len(hits) // _ONE_IN), 1, -1):
            aside = oddest[:count]
            law = cls._fitted(hits, tries, aside)
            surprise = cls(law.share[aside], law.log_weights).surprise(hits[aside], tries[aside])
            if surprise.min() > np.log(len(hits) / _BY_CHANCE):
                return law
        return cls._fitted(hits, tries, oddest[:1])

    @classmethod
    def _fitted(cls, hits: np.ndarray, tries: np.ndarray, aside: np.ndarray) -> "PeerLaw":
        share, tried = peers_share(hits, tries, aside), CONCENTRATIONS[:, None]
        peers = thinned(np.delete(np.arange(len(hits)), aside), MOST_TUNED_ON)
        logs = log_chance(hits[peers], tries[peers], tried * share[peers], tried * (1 - share[peers]))
        spreads = (1 + CONCENTRATIONS) ** -0.5
        prior = np.log(-np.gradient(spreads)) - spreads / _USUAL_SPREAD
        return cls(share, log_softmax(prior + logs.sum(axis=1)))

    def surprise(self, hits: np.ndarray, tries: np.ndarray) -> np.ndarray:
        """(entities,) of at least so many hits, beyond the first few."""
        likely = self.log_weights > _NEGLIGIBLE
        tails = [beyond_a_few(hits, tries, self.share, tried) for tried in CONCENTRATIONS[likely]]
        return -logsumexp(self.log_weights[likely, None] - np.array(tails), axis=0).clip(max=0)

    def streak_surprise(self, streak: np.ndarray, hits: np.ndarray, tries: np.ndarray) -> np.ndarray:
        """(entities,) of a `streak` of hits in a row, from an entity that had so many `hits` in other `tries`."""
        tried = CONCENTRATIONS[:, None]
        a, b = tried * self.share, tried * (1 - self.share)
        prior = self.log_weights[:, None] - betaln(a, b)
        without, with_it = (
            logsumexp(prior + betaln(a + hits + more, b + tries - hits), axis=0) for more in (0, streak)
        )
        return without - with_it


def beyond_peers(hits: np.ndarray, tries: np.ndarray) -> np.ndarray:
    """(entities,) the surprise of each one's hits."""
    return PeerLaw.of(hits, tries).surprise(hits, tries)


def likeliest_concentration(logs: np.ndarray) -> float:
    """From (concentrations, entities) log likelihoods. An odd entity must not widen the law that judges it, so
    under each law the few that it fits worst, against their own best, are left out."""
    shortfalls = np.sort(logs - logs.max(axis=0), axis=1)
    return CONCENTRATIONS[shortfalls[:, min(_SPARED, logs.shape[1] // _ONE_IN) :].sum(axis=1).argmax()]


def as_rare_as_seen(value: np.ndarray, hits: np.ndarray, tries: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The most surprise that an entity's hits on a value deserve, whatever a law says: it is no rarer than the
    peers of some size who have that value nearly as often. `rows` has the size of every entity."""
    share, telling = hits / tries, tries >= min(np.median(rows), TELLING_ROWS)
    keys = np.sort((2 * value + share)[telling])  # Shares lie from 0 to 1, so these sort by value first.
    alike = keys.searchsorted(2 * value + 2) - keys.searchsorted(2 * value + _NEARLY * share) - telling
    return _one_of(alike, len(rows))


def as_long_as_seen(streak: np.ndarray) -> np.ndarray:
    """Likewise, a streak is no rarer than the peers who have one nearly as long."""
    return _one_of(len(streak) - 1 - np.sort(streak).searchsorted(_NEARLY * streak), len(streak))


def _one_of(alike: np.ndarray, entities: int) -> np.ndarray:
    return np.where(alike > _SPARED, np.log(entities / alike.clip(1)), np.inf)


def tempered(surprise: np.ndarray, rows: np.ndarray, ordinary: float) -> np.ndarray:
    """No model fits a real log. Where ordinary entities reach more than it allows, all are scaled down to fit."""
    if len(surprise) <= _SPARED:
        return surprise
    weights = np.minimum(rows, TELLING_ROWS)
    ordinary = min(ordinary, 1 - _SPARED / len(surprise))
    (reached,) = quantiles(surprise, weights, ordinary)
    return surprise / max(reached / -np.log1p(-ordinary), 1)
