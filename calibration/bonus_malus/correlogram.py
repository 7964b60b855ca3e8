"""The variance and correlations of a hidden risk that drifts (Pinquet 2003, 4.5 and 4.6)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from ...runtime.bonus_malus import correlogram
from ...runtime.bonus_malus.panel import Panel

_MOST_LAGS = 40
_HIGHEST_REPAIR_ORDER = 3
# Leaves room for the rounding of the written correlations.
_HIGHEST_PARTIAL = 0.999


@dataclass(frozen=True)
class Moments:
    """By lag, from 0 to the last before one that no policy spans."""

    covariances: np.ndarray
    # The covariance matrix of these estimates, where only policies are independent.
    spread: np.ndarray
    # The estimator's denominator, and the number of its terms.
    weights: np.ndarray
    pairs: np.ndarray

    @property
    def lags(self) -> int:
        return len(self.covariances) - 1

    def errors(self, statistic: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The standard errors of a function of the covariances, by the delta method."""
        step, at = 1e-6 * (abs(self.covariances[0]) or 1), self.covariances
        moves = step * np.eye(len(at))
        with np.errstate(all="ignore"):
            slopes = np.array([statistic(at + by) - statistic(at - by) for by in moves]) / (
                2 * step
            )
            return np.sqrt(np.abs((slopes * (self.spread @ slopes)).sum(axis=0)))


def moments(panel: Panel, claims: np.ndarray, expected: np.ndarray) -> Moments:
    """The covariances by lag. Lags are differences of periods, so a gap makes a longer lag."""
    panel, (claims, expected) = panel.by_period(claims, expected)
    most = int(min(_MOST_LAGS, np.ptp(panel.period)))
    residuals, width = claims - expected, most + 1
    products, weights = np.zeros((2, panel.policies, width))
    pairs, later = np.zeros(width), np.arange(len(claims))
    for shift in range(min(width, int(panel.lengths.max()))):
        later = later[later - shift >= panel.starts[panel.owner[later]]]
        later = later[panel.period[later] - panel.period[later - shift] <= most]
        earlier = later - shift
        lag = (panel.period[later] - panel.period[earlier]).astype(np.intp)
        cells = panel.owner[later] * width + lag
        product = residuals[later] * residuals[earlier] - (0 if shift else claims)
        np.add.at(products.ravel(), cells, product)
        np.add.at(weights.ravel(), cells, expected[later] * expected[earlier])
        pairs += np.bincount(lag, minlength=width)
    totals = weights.sum(axis=0)
    seen = slice(int(np.argmin(np.append(totals, 0) > 0)))
    covariances = products[:, seen].sum(axis=0) / totals[seen]
    influence = (products[:, seen] - covariances * weights[:, seen]) / totals[seen]
    return Moments(covariances, influence.T @ influence, totals[seen], pairs[seen])


def log_partials(covariances: np.ndarray) -> np.ndarray:
    """Partial autocorrelations on the log scale; NaN after the first incoherent one."""
    partials = np.full(len(covariances) - 1, np.nan)
    if covariances[0] > 0:
        on_logs = correlogram.to_log_scale(covariances[0], covariances[1:] / covariances[0])
        found = correlogram.partial_autocorrelations(on_logs)
        partials[: len(found)] = found
    return partials


def repaired(estimate: Moments, variance: float, order: int | None) -> tuple[np.ndarray, int]:
    """The closest autoregression on the log scale: its correlations at every lag, and its order.

    An estimate forced just inside the coherent set would sit on its edge and extend as undamped
    waves. So, as Pinquet advises, the family is made simpler: a low order, and no negative
    partial autocorrelation. Each lag counts by its precision, and AIC chooses the order.
    """
    observed = estimate.covariances[1:] / variance
    # What the errors would be for Poisson counts, which is their least.
    least = 1 / estimate.weights
    errors = np.sqrt(np.maximum(np.diag(estimate.spread), least))[1:] / variance

    def correlations(partials: np.ndarray) -> np.ndarray:
        on_logs = correlogram.autoregression(partials, len(observed))
        return correlogram.from_log_scale(variance, on_logs)

    def closest(size: int) -> optimize.OptimizeResult:
        return optimize.least_squares(
            lambda partials: (correlations(partials) - observed) / errors,
            np.append(0.5, np.full(size - 1, 0.1)),
            bounds=(0, _HIGHEST_PARTIAL),
            xtol=1e-12,
            ftol=1e-12,
        )

    orders = [order] if order else range(1, min(_HIGHEST_REPAIR_ORDER, len(observed)) + 1)
    best = min(map(closest, orders), key=lambda fit: 2 * fit.cost + 2 * len(fit.x))
    return correlations(np.round(best.x, 8)), len(best.x)
