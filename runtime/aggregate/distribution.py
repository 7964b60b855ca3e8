"""The independent parts of a year's total, its exact moments (Nguyen, chapter 4, III.1), and what
every way of computing its distribution gives.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..laws import Law, Real


class Part(NamedTuple):
    """The sum of `count` independent draws of `cost`."""

    count: Law  # pyright: ignore[reportIncompatibleMethodOverride]
    cost: Law

    def cumulant(self, order: int) -> Real:
        claims, mean = self.count.cumulant(1), self.cost.cumulant(1)
        with np.errstate(all="ignore"):
            value = claims * self.cost.cumulant(order)
            if order > 1:
                value = value + self.count.cumulant(order) * mean**order
            if order > 2:
                value = value + 3 * self.count.cumulant(2) * mean * self.cost.cumulant(2)
        # No claims cost nothing, whatever the law; and 0 × infinity must not hide an infinity.
        return np.where(claims > 0, np.where(np.isnan(value), np.inf, value), 0.0)[()]


def cumulant(parts: Iterable[Part], order: int) -> Real:
    """The mean (1), variance (2) or third central moment (3) of the total."""
    return sum(part.cumulant(order) for part in parts)


class Distribution(ABC):
    """A computed distribution of a total S that is never negative."""

    @abstractmethod
    def cdf(self, amount: float) -> float:
        """P(S <= amount)."""

    @abstractmethod
    def quantile(self, probability: float) -> float:
        """The least amount whose `cdf` reaches the probability."""

    @abstractmethod
    def stop_loss(self, amount: float) -> float:
        """E[max(S - amount, 0)]."""

    @abstractmethod
    def excess_square(self, amount: float) -> float:
        """E[max(S - amount, 0)²]."""

    def tvar(self, probability: float, deductible: float = 0.0) -> float:
        """The mean of max(S - deductible, 0) over the worst 1 - probability of years."""
        start = max(self.quantile(probability), deductible)
        return start - deductible + self.stop_loss(start) / (1 - probability)

    def sd(self, deductible: float = 0.0) -> float:
        """The standard deviation of max(S - deductible, 0)."""
        return max(self.excess_square(deductible) - self.stop_loss(deductible) ** 2, 0.0) ** 0.5

    def unspent(self, amount: float) -> float:
        """E[max(amount - S, 0)]."""
        return max(amount - self.stop_loss(0.0) + self.stop_loss(amount), 0.0)

    def chance_below(self, amount: float) -> float:
        """P(S < amount): a total of exactly that amount does not count."""
        return self.cdf(amount * (1 - 1e-9)) if amount > 0 else 0.0


# One number read off a distribution. Each method of computing puts an error on it its own way.
Reading = Callable[[Distribution], float]


# The skewness up to which each is trusted.
SKEWNESS_RANGE = {"normal": 0.25, "normal_power": 1.0, "wilson_hilferty": 2.0}


_NORMAL = NormalDist()


# No double can tell the normal law's mass beyond this score from nothing.
_EDGE = 9.0


class Approximation(Distribution):
    """S = mean + sd × g(Z), floored at 0, for a standard normal Z and a rising polynomial g."""

    def __init__(self, method: str, mean: float, sd: float, skewness: float) -> None:
        self.method, self.centre, self.spread, self.skewness = method, mean, sd, skewness

    def _amount(self, score: np.ndarray | float) -> np.ndarray:
        z, skewness = np.asarray(score), self.skewness
        if self.method == "normal_power" and skewness:
            # Past its turning point the parabola would run backwards.
            turn = -3 / skewness
            z = np.maximum(z, turn) if skewness > 0 else np.minimum(z, turn)
            z = z + skewness / 6 * (z * z - 1)
        elif self.method == "wilson_hilferty":
            # (2/γ)((1 + γu/6)³ − 1), expanded so that it holds at γ = 0.
            u = z - skewness / 6
            z = u + skewness * u**2 / 6 + skewness**2 * u**3 / 108
        return np.maximum(self.centre + self.spread * z, 0.0)

    def _score(self, amount: float) -> float:
        """The last score whose total is at most the amount."""
        low, high = -_EDGE, _EDGE
        for _ in range(8):
            scores = np.linspace(low, high, 129)
            above = int(np.clip(np.searchsorted(self._amount(scores), amount, "right"), 1, 128))
            low, high = scores[above - 1], scores[above]
        return float(low)

    def _excess_moment(self, amount: float, power: int) -> float:
        nodes, weights = _legendre()
        start = self._score(amount)
        half = (_EDGE - start) / 2
        scores = start + half * (nodes + 1)
        density = np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
        excess = np.maximum(self._amount(scores) - amount, 0.0)
        return float(half * np.sum(weights * density * excess**power))

    def cdf(self, amount: float) -> float:
        return _NORMAL.cdf(self._score(amount))

    def quantile(self, probability: float) -> float:
        return float(self._amount(_NORMAL.inv_cdf(probability)))

    def stop_loss(self, amount: float) -> float:
        return self._excess_moment(amount, 1)

    def excess_square(self, amount: float) -> float:
        return self._excess_moment(amount, 2)


@cache
def _legendre() -> tuple[np.ndarray, np.ndarray]:
    return np.polynomial.legendre.leggauss(200)
