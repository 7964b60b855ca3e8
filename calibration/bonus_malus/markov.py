"""A clause or a scale as an exact Markov chain, for Poisson claims."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse, special, stats
from scipy.sparse import csgraph, linalg

from ...base.diagnostics import TariffError
from ...runtime.bonus_malus.clause import ClausePeriod, ScalePeriod, Standing
from ...runtime.bonus_malus.replay import States

MOST_STATES = 5_000
# More claims in a period count as this many. The French clause is at its cap from 18.
_MOST_CLAIMS = 40


@dataclass(frozen=True)
class MarkovChain:
    states: list[Any]
    # Each state's coefficient, and the level that a reader knows it by.
    coefficients: np.ndarray
    levels: np.ndarray
    start: np.ndarray
    # The state that follows each state (row) and each outcome of a period (column).
    targets: np.ndarray
    # Each outcome's number of claims, and its probability given that number.
    counts: np.ndarray
    splits: np.ndarray

    @cached_property
    def _arcs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The distinct moves, and the probability of each given 0, 1, 2… claims."""
        size = len(self.targets)
        moves = (np.arange(size)[:, None] * size + self.targets).ravel()
        moves, arc = np.unique(moves, return_inverse=True)
        cells = (arc, np.tile(self.counts, size))
        given = sparse.coo_array((np.tile(self.splits, size), cells)).toarray()
        return moves // size, moves % size, given

    def matrix(self, frequency: float) -> sparse.csr_array:
        source, target, given = self._arcs
        counts = np.arange(_MOST_CLAIMS + 1)
        chances = np.exp(special.xlogy(counts, frequency) - frequency - special.gammaln(counts + 1))
        chances[-1] = special.gammainc(_MOST_CLAIMS, frequency)
        return sparse.csr_array((given @ chances, (source, target)), shape=(len(self.start),) * 2)

    def years(self, frequency: float, count: int, start: np.ndarray | None = None) -> np.ndarray:
        """The distribution over states after 0 to `count` periods."""
        forward, shares = self.matrix(frequency).T.tocsr(), [self.start if start is None else start]
        for _ in range(count):
            shares.append(forward @ shares[-1])
        return np.array(shares)

    @cached_property
    def _closed_classes(self) -> list[np.ndarray]:
        source, target, _ = self._arcs
        count, label = csgraph.connected_components(self.matrix(1.0), connection="strong")
        leaking = set(label[source[label[source] != label[target]]].tolist())
        return [np.flatnonzero(label == each) for each in range(count) if each not in leaking]

    def long_run(self, frequency: float) -> np.ndarray:
        """The share of time spent in each state, also where some states can never be left."""
        moves = self.matrix(frequency)
        moves = moves - sparse.diags_array(moves.diagonal())
        # I − P, with a diagonal that is summed rather than subtracted, to keep rare moves.
        outflow = sparse.csr_array(sparse.diags_array(moves.sum(axis=1)) - moves)
        arrivals = self.start
        passing = np.setdiff1d(np.arange(len(arrivals)), np.concatenate(self._closed_classes))
        if len(self._closed_classes) == 1:
            arrivals = np.ones(len(arrivals))
        elif len(passing):
            visits = _solve(outflow[passing][:, passing].T, arrivals[passing])
            arrivals = arrivals + moves[passing].T @ visits
        shares = np.zeros(len(arrivals))
        for states in self._closed_classes:
            balance = outflow[states][:, states].T.tocsr()[:-1]
            system = sparse.vstack([balance, sparse.csr_array(np.ones((1, len(states))))])
            total = np.append(np.zeros(len(states) - 1), arrivals[states].sum())
            shares[states] = np.maximum(_solve(system, total), 0)
        return shares / shares.sum()

    def mean(self, frequency: float) -> float:
        """The mean coefficient in the long run."""
        return float(self.long_run(frequency) @ self.coefficients)

    def efficiency(self, frequency: float) -> float:
        """Loimaranta's: the elasticity of the long-run mean coefficient to the frequency."""
        step = 1e-4
        above, below = (self.mean(frequency * np.exp(each)) for each in (step, -step))
        return float(np.log(above / below) / (2 * step)) if min(above, below) > 0 else np.nan


def _solve(matrix: Any, right: np.ndarray) -> np.ndarray:
    return linalg.splu(sparse.csc_array(matrix)).solve(right)


def scale_chain(
    terms: ScalePeriod, coefficients: Mapping[int, float], start: Mapping[int, float]
) -> MarkovChain:
    periods = [replace(terms, claims=count, earns_bonus=True) for count in range(_MOST_CLAIMS + 1)]
    # Every level is a state, so that one which is never reached shows with a share of 0.
    start = dict.fromkeys(coefficients, 0.0) | dict(start)
    levels, first, targets = _explore(start, lambda level: (each.step(level) for each in periods))
    values = np.array([coefficients[level] for level in levels])
    counts = np.arange(len(periods))
    return MarkovChain(
        levels, values, np.array(levels), first, targets, counts, np.ones(len(counts))
    )


def clause_chain(
    terms: ClausePeriod, start: Mapping[Standing, float], shared: float = 0
) -> MarkovChain:
    """The clause as a Markov chain. `shared` is the chance that a claim is of shared liability."""
    outcomes = [(count, part) for count in range(_MOST_CLAIMS + 1) for part in range(count + 1)]
    counts, parts = np.array(outcomes).T
    splits = stats.binom.pmf(parts, counts, shared)
    possible = splits > 0
    periods = {
        (full, part): replace(terms, claims=full, shared_claims=part, earns_bonus=True)
        for full, part in zip(
            (counts - parts)[possible].tolist(), parts[possible].tolist(), strict=True
        )
    }

    def following(standing: Standing) -> Iterator[Standing]:
        capped: dict[tuple[int, int], Standing] = {}
        for (full, part), period in periods.items():
            # One more claim changes nothing at the cap, which spares most of the arithmetic.
            after = capped.get((full - 1, part)) or capped.get((full, part - 1))
            if after is None:
                after = terms.forget(period.step(standing))
                if full + part and after.coefficient == terms.cap:
                    capped[full, part] = after
            else:
                capped[full, part] = after
            yield after

    first: dict[Standing, float] = {}
    for standing, share in start.items():
        first[terms.forget(standing)] = first.get(terms.forget(standing), 0) + share
    standings, shares, targets = _explore(first, following)
    values = np.array([float(standing.coefficient) for standing in standings])
    return MarkovChain(
        standings, values, values, shares, targets, counts[possible], splits[possible]
    )


def _explore(
    start: Mapping[Any, float], following: Callable[[Any], Iterator[Any]]
) -> tuple[list[Any], np.ndarray, np.ndarray]:
    """The states that can be reached, their shares at the start, and where each leads."""
    states = States[Any]()
    for state in start:
        states.number(state)
    targets = []
    for state in states.all:  # The list grows while it is read.
        if len(states.all) > MOST_STATES:
            raise TariffError(
                f"the rule has more than {MOST_STATES:,} states, which is the limit for a study",
                "a clause needs `round_down` and `cap` for its coefficients to be few",
            )
        row, last, number = [], None, 0
        for after in following(state):
            if after is not last:  # Hashing a fraction is slow.
                last, number = after, states.number(after)
            row.append(number)
        targets.append(row)
    shares = np.zeros(len(states.all))
    shares[: len(start)] = list(start.values())
    return states.all, shares / shares.sum(), np.array(targets)
