"""The independent parts of a year's total, its exact moments (Nguyen, chapter 4, III.1), and what
every way of computing its distribution gives.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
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
