"""How much policies differ from their prior, where that difference lasts for good."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from ...runtime.bonus_malus.panel import Panel


def by_moments(claims: np.ndarray, expected: np.ndarray, sizes: np.ndarray | float = 1) -> float:
    """The variance by moments (Pinquet, 2.10). It is negative where claims vary less than
    Poisson's.

    A fleet's risk is the mean of its vehicles', so its variance is this one over its size.
    """
    return float(np.sum((claims - expected) ** 2 - claims) / np.sum(expected**2 / sizes))


def by_likelihood(claims: np.ndarray, expected: np.ndarray, sizes: np.ndarray | float = 1) -> float:
    """The variance that maximises the negative binomial likelihood of each policy's total."""

    def score(log_shape: float) -> float:
        shape = np.exp(log_shape) * size
        gain = special.digamma(shape[some] + claims[some]) - special.digamma(shape[some])
        rest = (expected - claims) / (shape + expected) - np.log1p(expected / shape)
        return float(size[some] @ gain + size @ rest)

    size, some = np.ones(len(claims)) * sizes, np.flatnonzero(claims)
    # The score is solved for, since a flat likelihood gives its maximum to half the digits.
    low, high = np.log(1e-6), np.log(1e4)
    if score(high) >= 0 or score(low) <= 0:
        return 0.0
    return float(np.exp(-np.asarray(optimize.brentq(score, low, high, xtol=1e-12))))


class Structure(NamedTuple):
    collective: float
    variance_between: float
    variance_within: float


def buhlmann_straub(
    panel: Panel,
    claims: np.ndarray,
    weights: np.ndarray,
    between: float | None = None,
    within: float | None = None,
) -> Structure:
    """The unbiased estimators, around any variance that is given. Every weight is positive.

    The variance between policies can come out negative; the collective then treats it as 0.
    """
    totals = panel.totals(weights)
    seen = totals > 0
    means = panel.totals(claims) / np.where(seen, totals, 1)
    if within is None:
        squares = weights @ (claims / weights - means[panel.owner]) ** 2
        within = float(squares / (len(weights) - seen.sum()))
    totals, means = totals[seen], means[seen]
    overall = float(np.average(means, weights=totals))
    if between is None:
        spread = totals @ (means - overall) ** 2 - (len(totals) - 1) * within
        between = float(spread / (totals.sum() - totals @ totals / totals.sum()))
    if between <= 0:
        return Structure(overall, between, within)
    credibility = totals / (totals + within / between)
    return Structure(float(np.average(means, weights=credibility)), between, within)
