"""A portfolio whose true frequencies are their priors times a gamma variable of mean 1."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, stats

from .markov import MarkovChain

_MOST_CLASSES = 100
# Outside these frequencies a chain no longer moves, so the tails are placed on them.
_LOWEST, _HIGHEST = 1e-7, 30.0


@dataclass(frozen=True)
class Population:
    """Quadrature over the true frequency. Each array holds one number for each frequency."""

    frequencies: np.ndarray
    shares: np.ndarray
    # The share times the mean of the hidden risk, of the prior, and of their product.
    risks: np.ndarray
    priors: np.ndarray
    claims: np.ndarray


def population(priors: np.ndarray, weights: np.ndarray, variance: float) -> Population:
    priors, weights = _classes(priors, weights)
    if variance < 1e-3:
        # Too narrow for a grid. Two points have the right mean and variance.
        risk = np.repeat(1 + np.sqrt(variance) * np.array([-1, 1]), len(priors))
        priors, shares = np.tile(priors, 2), np.tile(weights / 2, 2)
        claims = shares * priors * risk
        frequencies = np.clip(priors * risk, _LOWEST, _HIGHEST)
        return Population(frequencies, shares, shares * risk, shares * priors, claims)
    shape = 1 / variance
    priors = np.maximum(priors, _LOWEST)
    low = max(priors.min() * stats.gamma.ppf(1e-9, shape, scale=variance), _LOWEST * priors.min())
    high = priors.max() * stats.gamma.isf(1e-12, shape + 1, scale=variance)
    # On the log scale the integrand is smooth and dies out, so equal steps converge very fast.
    step = min(0.2, 0.7 * np.sqrt(variance))
    grid = np.exp(np.arange(np.log(low), np.log(high) + step, step))
    risk = grid / priors[:, None]
    mass = stats.gamma.pdf(risk, shape, scale=variance) * risk * step
    mass[:, 0] += np.maximum(1 - mass.sum(axis=1), 0)
    mass *= weights[:, None]
    shares = mass.sum(axis=0)
    frequencies = np.clip(grid, _LOWEST, _HIGHEST)
    return Population(frequencies, shares, (mass * risk).sum(axis=0), priors @ mass, shares * grid)


def _classes(priors: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct priors and their shares. Past a hundred, close ones are pooled."""
    priors, weights = priors[weights > 0], weights[weights > 0]
    values, group = np.unique(priors, return_inverse=True)
    if len(values) > _MOST_CLASSES:
        logs = np.log(np.maximum(priors, _LOWEST))
        edges = np.linspace(logs.min(), logs.max(), _MOST_CLASSES + 1)[1:-1]
        _, group = np.unique(np.searchsorted(edges, logs), return_inverse=True)
    totals = np.bincount(group, weights)
    return np.bincount(group, weights * priors) / totals, totals / totals.sum()


class Outlook(NamedTuple):
    """A population on a chain. Rows are the years from the start, then the long run."""

    levels: np.ndarray
    coefficients: np.ndarray
    # Year × level: the share of policies, and that share times their mean risk, prior and claims.
    shares: np.ndarray
    risks: np.ndarray
    priors: np.ndarray
    claims: np.ndarray

    @property
    def mean_coefficient(self) -> np.ndarray:
        return self.shares @ self.coefficients

    @property
    def income(self) -> np.ndarray:
        """Premium income, as a share of what the priors alone would bring."""
        return self.priors @ self.coefficients / self.priors.sum(axis=1)

    @property
    def rsal(self) -> float:
        """The relative stationary average level: 0 at the lowest coefficient, 1 at the highest."""
        low, high = self.coefficients.min(), self.coefficients.max()
        return float((self.mean_coefficient[-1] - low) / (high - low)) if high > low else np.nan


def outlook(chain: MarkovChain, people: Population, years: int) -> Outlook:
    levels, first, level_of = np.unique(chain.levels, return_index=True, return_inverse=True)
    frequencies, node = np.unique(people.frequencies, return_inverse=True)
    by_level = np.zeros((len(frequencies), years + 2, len(levels)))
    for shares, frequency in zip(by_level, frequencies.tolist(), strict=True):
        by_state = np.vstack([chain.years(frequency, years), chain.long_run(frequency)])
        np.add.at(shares.T, level_of, by_state.T)
    weights = (people.shares, people.risks, people.priors, people.claims)
    sums = (np.tensordot(np.bincount(node, each), by_level, 1) for each in weights)
    return Outlook(levels, chain.coefficients[first], *sums)


_NODES = 16


# True frequencies, 5% apart. A policy's is shared between the two that surround it.
_GRID = np.append(0, np.exp(np.arange(np.log(1e-3), np.log(40), 0.05)))


def project(
    chain: MarkovChain,
    state: np.ndarray,
    prior: np.ndarray,
    claims: np.ndarray,
    expected: np.ndarray,
    variance: float,
    years: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The mean coefficient, and the same weighted by the priors, after 0 to `years` periods.

    Each policy's hidden risk follows its gamma law, given its own claims and those expected.
    """
    size = len(chain.states)
    mass = np.zeros((2, len(_GRID) * size))
    for count in np.unique(claims).tolist():
        alike = claims == count
        means = prior[alike] * (1 + variance * count) / (1 + variance * expected[alike])
        for risk, chance in zip(*_gamma_nodes(variance / (1 + variance * count)), strict=True):
            place = np.interp(means * risk, _GRID, np.arange(len(_GRID)))
            below = np.minimum(place.astype(np.intp), len(_GRID) - 2)
            for node, share in ((below, 1 + below - place), (below + 1, place - below)):
                for total, weight in zip(mass, (1, prior[alike]), strict=True):
                    np.add.at(total, node * size + state[alike], chance * share * weight)
    mass /= mass.sum(axis=1, keepdims=True)
    sums = np.zeros((years + 1, 2))
    for frequency, start in zip(_GRID.tolist(), mass.T.reshape(-1, size, 2), strict=True):
        if start.any():
            sums += chain.coefficients @ chain.years(frequency, years, start)
    return sums[:, 0], sums[:, 1]


def _gamma_nodes(variance: float) -> tuple[np.ndarray, np.ndarray]:
    """Gauss's nodes and weights for a gamma law of mean 1. scipy's overflow for a large shape."""
    ranks = np.arange(_NODES) * variance
    beside = np.sqrt(ranks[1:] * (1 + ranks[:-1]))
    nodes, vectors = linalg.eigh_tridiagonal(1 + 2 * ranks, beside)
    return nodes, vectors[0] ** 2
