"""The families, all with a logarithmic link.

An observation is a ratio `y` (claims per year, cost per claim) with its weight `w` (the years, the
claims). Its mean is `mean`. The formulas are written out because importing statsmodels takes longer
than a whole fit; the tests hold each of them against it.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

Amounts = Literal["any", "not_negative", "positive"]


@dataclass(frozen=True)
class Family:
    """Variance = dispersion × mean^power / weight."""

    name: str
    power: float
    # The costs that it can describe.
    amounts: Amounts = "not_negative"
    # Counts have a dispersion of 1; the other families estimate theirs.
    counts: bool = False

    @property
    def convex(self) -> bool:
        return 1 <= self.power <= 2

    @property
    def poolable(self) -> bool:
        """Whether the sums of a cell's rows give the same estimates as the rows."""
        return True

    def variance(self, w: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """The variance of `y`, at a dispersion of 1."""
        return (mean if self.power == 1 else mean**self.power) / w

    def information(self, w: np.ndarray, mean: np.ndarray) -> np.ndarray:
        return w * (mean if self.power == 1 else mean ** (2 - self.power))

    def derivatives(
        self, y: np.ndarray, w: np.ndarray, mean: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The log-likelihood's slope in log(mean), and minus its curvature."""
        information = self.information(w, mean)
        score = y / mean
        score -= 1
        score *= information
        return score, information if self.power == 1 else information + (self.power - 1) * score

    def pearson(self, y: np.ndarray, w: np.ndarray, mean: np.ndarray) -> float:
        residuals = y - mean
        return float(residuals @ (residuals / self.variance(w, mean)))

    def deviance(self, y: np.ndarray, w: np.ndarray, mean: np.ndarray) -> float:
        p = self.power
        if p == 0:
            return self.pearson(y, w, mean)
        if p == 1:
            return 2 * float(_log_ratios(y, w, mean) - w @ y + w @ mean)
        if p == 2:
            return 2 * float(w @ (y / mean - 1 - np.log(y / mean)))
        saturated = y ** (2 - p) / ((1 - p) * (2 - p))
        fitted = mean ** (1 - p) * (y / (1 - p) - mean / (2 - p))
        return 2 * float(w @ (saturated - fitted))

    def log_likelihood(self, y: np.ndarray, w: np.ndarray, mean: np.ndarray) -> float | None:
        """Its maximum over the dispersion. None for a family that assumes no law."""
        if self.counts:
            some = np.flatnonzero(y != 0)
            counts, expected = y[some] * w[some], mean[some] * w[some]
            return float(counts @ np.log(expected) - special.gammaln(counts + 1).sum() - w @ mean)
        if self.power == 1 or np.allclose(y, mean, rtol=1e-7, atol=0):
            return None
        return _at_best_dispersion(y, w, self.power, self.deviance(y, w, mean))


def _at_best_dispersion(y: np.ndarray, w: np.ndarray, p: float, deviance: float) -> float | None:
    """Pearson's dispersion would not do: a few large claims move it, and the AIC with it."""
    if not deviance > 0:
        return None
    if 1 < p < 2:
        # A zero's whole probability is in the deviance.
        y, w = y[y > 0], w[y > 0]

    def loss(logarithm: float) -> float:
        # Any dispersion model: the density at its own mean, less half the scaled deviance.
        dispersion = np.exp(logarithm)
        return deviance / (2 * dispersion) - _saturated(y, w / dispersion, p)

    start = np.log(deviance / len(y))
    if p in (0, 3):
        return -loss(start)
    from scipy.optimize import minimize_scalar

    bounds, options = (start - 6, start + 1), {"xatol": 1e-5}
    return -float(minimize_scalar(loss, bounds=bounds, options=options).fun)  # pyright: ignore


def _log_ratios(y: np.ndarray, w: np.ndarray, mean: np.ndarray) -> float:
    """Σ w y log(y / mean). Marginal totals take recoveries too, hence the absolute value."""
    some = np.flatnonzero(y != 0)
    return float((w[some] * y[some]) @ np.log(np.abs(y[some]) / mean[some]))


def _saturated(y: np.ndarray, precision: np.ndarray, p: float) -> float:
    if p == 0:
        return float(np.log(precision / (2 * np.pi)).sum() / 2)
    if p == 3:
        return float(np.log(precision / (2 * np.pi * y**3)).sum() / 2)
    if p == 2:
        terms = precision * (np.log(precision) - 1) - special.gammaln(precision) - np.log(y)
        return float(terms.sum())
    # Tweedie's series is Wright's generalised Bessel function (Dunn and Smyth, 2005).
    shape = (2 - p) / (p - 1)
    argument = (y * precision / (p - 1)) ** shape * precision / (2 - p)
    series = special.log_wright_bessel(shape, 0, argument)
    return float((series - np.log(y) + precision * y ** (2 - p) / ((1 - p) * (2 - p))).sum())


@dataclass(frozen=True)
class NegativeBinomial(Family):
    """A Poisson count whose mean is multiplied by a gamma effect of variance 1 / shape."""

    shape: float = 1.0

    @property
    def poolable(self) -> bool:
        return False

    def variance(self, w: np.ndarray, mean: np.ndarray) -> np.ndarray:
        return mean / w + mean**2 / self.shape

    def information(self, w: np.ndarray, mean: np.ndarray) -> np.ndarray:
        expected = w * mean
        return expected / (1 + expected / self.shape)

    def derivatives(
        self, y: np.ndarray, w: np.ndarray, mean: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        counts, expected = w * y, w * mean
        damping = 1 / (1 + expected / self.shape)
        return (counts - expected) * damping, expected * (1 + counts / self.shape) * damping**2

    def deviance(self, y: np.ndarray, w: np.ndarray, mean: np.ndarray) -> float:
        spread = np.log1p(w * (y - mean) / (w * mean + self.shape))
        return 2 * float(_log_ratios(y, w, mean) - (w * y + self.shape) @ spread)

    def log_likelihood(self, y: np.ndarray, w: np.ndarray, mean: np.ndarray) -> float:
        a, some = self.shape, y != 0
        counts, expected = (w * y)[some], (w * mean)[some]
        ways = -special.betaln(a, counts) - np.log(counts)
        odds = counts * np.log(expected / (a + expected))
        return float((ways + odds).sum() - a * np.log1p(w * mean / a).sum())


@dataclass(frozen=True)
class Lognormal(Family):
    """log y is normal, of variance `spread` / weight, around log(mean) − spread / 2."""

    spread: float = 0.0

    @property
    def poolable(self) -> bool:
        return False

    def residuals(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        return np.log(y / mean) + self.spread / 2

    def derivatives(
        self, y: np.ndarray, w: np.ndarray, mean: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return w * self.residuals(y, mean), w

    def pearson(self, y: np.ndarray, w: np.ndarray, mean: np.ndarray) -> float:
        return float(w @ self.residuals(y, mean) ** 2)

    def deviance(self, y: np.ndarray, w: np.ndarray, mean: np.ndarray) -> float:
        return self.pearson(y, w, mean)

    def log_likelihood(self, y: np.ndarray, w: np.ndarray, mean: np.ndarray) -> float | None:
        if not self.spread > 1e-14:
            return None
        found = _at_best_dispersion(y, w, 0, self.deviance(y, w, mean))
        # Of the costs, not of their logarithms, so that the AIC compares with a gamma's.
        return found and found - float(np.log(y).sum())


@dataclass(frozen=True)
class UnknownPower(Family):
    """A Tweedie family whose power is still to be estimated."""


POISSON = Family("poisson", 1, counts=True)

_FAMILIES = (
    POISSON,
    NegativeBinomial("negative_binomial", 1, counts=True),
    Family("gamma", 2, "positive"),
    Family("inverse_gaussian", 3, "positive"),
    Lognormal("lognormal", 2, "positive"),
    Family("least_squares", 0, "any"),
    Family("marginal_totals", 1, "any"),
    Family("quasi_poisson", 1, "any"),
    UnknownPower("tweedie", 1.5),
)


def family_named(name: str, power: float | None = None) -> Family:
    if name == "tweedie" and power:
        return Family(name, power)
    return next(family for family in _FAMILIES if family.name == name)
