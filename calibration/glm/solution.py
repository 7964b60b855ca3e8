"""From arrays to estimates: the start, the family's own parameter, and the measures of fit."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from .clusters import sandwich
from .families import POISSON, Family, Lognormal, NegativeBinomial, UnknownPower
from .newton import NoConvergence, Problem, newton

# A negative binomial with this shape is a Poisson law for every practical purpose.
POISSON_SHAPE = 1e6
_LEAST_SHAPE = 1e-6
_STARTING_ROWS = 80_000
# Nearer to 1, Tweedie's density is a comb, whose teeth can fall on repeated amounts.
POWERS = (1.05, 1.95)


@dataclass(frozen=True)
class Solution:
    """The estimates, and the measures of fit, taken on rows even where cells were fitted."""

    problem: Problem
    family: Family
    beta: np.ndarray
    # How many parameters of the family itself were estimated: shape, dispersion, power.
    extra: int

    @cached_property
    def mean(self) -> np.ndarray:
        return self.problem.mean(self.beta)

    @cached_property
    def _spread(self) -> tuple[np.ndarray, int]:
        return self._inverse(self.family.information(self.problem.w, self.mean))

    def _inverse(self, weights: np.ndarray) -> tuple[np.ndarray, int]:
        problem = self.problem
        information = problem.design.gram(weights)
        scale = np.outer(*[np.sqrt(np.abs(np.diag(information)))] * 2)
        return problem.constraints.restricted(np.linalg.inv(information / scale) / scale, self.beta)

    @property
    def parameters(self) -> int:
        """The number of parameters. Levels that a constraint ties together count as one."""
        return len(self.beta) - self._spread[1]

    @property
    def degrees(self) -> int:
        return len(self.mean) - self.parameters

    @cached_property
    def deviance(self) -> float:
        return self.family.deviance(self.problem.y, self.problem.w, self.mean)

    @cached_property
    def dispersion(self) -> float:
        """Pearson's χ² over its degrees of freedom."""
        y, w, blocks = self.problem.y, self.problem.w, self.problem.design.blocks
        pearson = sum(self.family.pearson(y[rows], w[rows], self.mean[rows]) for rows in blocks)
        return pearson / self.degrees if self.degrees > 0 else np.nan

    @property
    def scale(self) -> float:
        """The dispersion that intervals and tests use."""
        return 1.0 if self.family.counts else self.dispersion

    @property
    def variances(self) -> np.ndarray:
        """Of each observation's total, y × w."""
        family, w = self.family, self.problem.w
        scale = np.expm1(family.spread) if isinstance(family, Lognormal) else self.scale
        return w**2 * family.variance(w, self.mean) * scale

    @property
    def usual_covariance(self) -> np.ndarray:
        """That of the estimates, were the rows independent."""
        return self._spread[0] * self.scale

    @cached_property
    def covariance(self) -> np.ndarray:
        problem, usual = self.problem, self.usual_covariance
        if problem.policies is None or self.degrees <= 0 or not len(self.beta):
            return usual
        score, curvature = self.family.derivatives(problem.y, problem.w, self.mean)
        # Makes up for the degrees of freedom that the residuals have lost.
        score = score * np.sqrt((len(score) - 1) / self.degrees)
        return sandwich(problem.design, problem.policies, score, self._inverse(curvature)[0], usual)

    @cached_property
    def standard_errors(self) -> np.ndarray:
        return np.sqrt(np.maximum(np.diag(self.covariance), 0))

    @cached_property
    def log_likelihood(self) -> float | None:
        return self.family.log_likelihood(self.problem.y, self.problem.w, self.mean)

    @property
    def aic(self) -> float | None:
        if self.log_likelihood is None:
            return None
        return 2 * (self.parameters + self.extra - self.log_likelihood)


def solve(problem: Problem, family: Family, *, hold: bool = False) -> Solution:
    """Fits a model. With `hold`, the family keeps its own shape, spread or power."""
    if isinstance(family, UnknownPower) and not hold:
        return replace(solve(problem, _best_power(problem)), extra=2)
    if hold or not isinstance(family, NegativeBinomial | Lognormal):
        return Solution(problem, family, _maximum(problem, family), int(not family.counts))
    beta = _maximum(problem, POISSON if family.counts else family)
    # The two maxima are taken in turn. They barely depend on each other, so few turns are needed.
    for _ in range(100):
        before, family = beta, _updated(family, problem, problem.mean(beta))
        beta = newton(problem, family, beta)
        if np.abs(beta - before).max(initial=0) < 1e-9:
            return Solution(problem, family, beta, 1)
    raise NoConvergence(np.zeros(len(beta)))


def _best_power(problem: Problem) -> Family:
    """The Tweedie family of greatest profile likelihood (Dunn and Smyth, 2005)."""
    from scipy.optimize import minimize_scalar

    def loss(power: float) -> float:
        return -(solve(problem, Family("tweedie", power)).log_likelihood or 0)

    best = minimize_scalar(loss, bounds=POWERS, options={"xatol": 4e-4}).x  # pyright: ignore
    # The other numbers are those of the power as it is written, so that a second fit keeps them.
    return Family("tweedie", round(float(best), 3))


def _maximum(problem: Problem, family: Family) -> np.ndarray:
    if len(problem.design.slopes):
        return newton(problem, family, _start(problem.thinned(_STARTING_ROWS)))
    cells = problem.pooled(family.power)
    return newton(cells if family.poolable else problem, family, _start(cells))


def _start(problem: Problem) -> np.ndarray:
    """Rough marginal totals, which are close to every family's answer and need no start."""
    design = problem.design
    beta = np.zeros(design.size)
    if design.has_base and (total := problem.w @ problem.y) > 0:
        beta[0] = np.log(total / (problem.w @ problem.mean(beta)))
    if len(problem.constraints.floor):
        beta = problem.constraints.nearest(beta, np.eye(len(beta)))
    with suppress(NoConvergence):
        beta = newton(problem, POISSON, beta, rough=True)
    return beta


def _updated(family: Family, problem: Problem, mean: np.ndarray) -> Family:
    y, w = problem.y, problem.w
    if isinstance(family, Lognormal):
        return replace(family, spread=family.pearson(y, w, mean) / len(y))
    return replace(family, shape=best_shape(w * y, w * mean))


def best_shape(counts: np.ndarray, expected: np.ndarray) -> float:
    """The negative binomial's likeliest shape for these means (Boulanger, 2.1.2.2.b)."""
    from scipy.optimize import brentq

    values, times = np.unique(counts[counts != 0], return_counts=True)
    excess = expected - counts

    def slope(logarithm: float) -> float:
        a = np.exp(logarithm)
        ways = times @ (special.digamma(values + a) - special.digamma(a))
        return float(ways + (excess / (a + expected) - np.log1p(expected / a)).sum())

    # Boulanger's property 2.1.2.1: the moment estimate exists where the counts are overdispersed.
    overdispersion = float(excess @ excess - counts.sum())
    if overdispersion <= 0:
        return POISSON_SHAPE
    least, most = np.log(_LEAST_SHAPE), np.log(POISSON_SHAPE)
    low = high = float(np.clip(np.log(expected @ expected / overdispersion), least, most))
    while slope(low) < 0:
        low, high = low - 1, low
        if low < least:
            return _LEAST_SHAPE
    while slope(high) > 0:
        low, high = high, high + 1
        if high > most:
            return POISSON_SHAPE
    return float(np.exp(brentq(slope, low, high, xtol=1e-11)))  # pyright: ignore
