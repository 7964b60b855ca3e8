"""Laws of large claims, whose moments may be infinite."""

from functools import cache

import numpy as np

from .base import Family, Real, finite, positive, quietly


def _grown(rate: Real, time: Real) -> Real:
    """(exp(rate × time) − 1) / rate, which is `time` at a rate of 0."""
    with quietly():
        return np.where(rate == 0, time, np.expm1(rate * time) / np.where(rate == 0, 1, rate))


@cache
def _nodes() -> list[tuple[float, float]]:
    places, weights = np.polynomial.legendre.leggauss(96)
    return list(zip((places + 1) / 2, weights / 2, strict=True))


class Tail(Family):
    def hazard(self, x: Real) -> Real:
        """−log P(X > x)."""
        raise NotImplementedError

    def cdf(self, x: Real) -> Real:
        return -np.expm1(-self.hazard(x))

    def survival(self, x: Real) -> Real:
        return np.exp(-self.hazard(x))


class Pareto(Tail):
    """P(X > x) = (minimum / x)^shape."""

    name = "pareto"
    shape: Real
    minimum: Real

    def check(self) -> None:
        positive(self.name, shape=self.shape, minimum=self.minimum)

    def why_infinite(self, order: int) -> str | None:
        return f"`pareto` needs a shape above {order}" if np.any(self.shape <= order) else None

    def cumulant(self, order: int) -> Real:
        a = self.shape
        spread = (1, 1 / (a - 2), 2 * (a + 1) / ((a - 2) * (a - 3)))[order - 1]
        return np.where(a > order, a * spread * (self.minimum / (a - 1)) ** order, np.inf)

    def hazard(self, x: Real) -> Real:
        return self.shape * np.log(np.maximum(x / self.minimum, 1))

    def inverse(self, level: Real) -> Real:
        return self.minimum * np.exp(-np.log1p(-level) / self.shape)

    def log_density(self, x: Real) -> Real:
        value = np.log(self.shape / np.maximum(x, self.minimum)) - self.hazard(x)
        return np.where(x >= self.minimum, value, -np.inf)

    def excess(self, x: Real) -> Real:
        start = np.maximum(x, self.minimum)
        value = start * self.survival(x) / (self.shape - 1) + (start - x)
        return np.where(self.shape > 1, value, np.inf)

    def partial(self, order: int, x: Real) -> Real:
        return self.minimum**order * _grown(order / self.shape - 1, self.hazard(x))


class GeneralisedPareto(Tail):
    """P(X > x) = (1 + shape × x / scale)^(−1 / shape)."""

    name = "generalised_pareto"
    shape: Real
    scale: Real

    def check(self) -> None:
        finite(self.name, shape=self.shape)
        positive(self.name, scale=self.scale)

    def why_infinite(self, order: int) -> str | None:
        bound = "1" if order == 1 else f"1/{order}"
        infinite = np.any(self.shape * order >= 1)
        return f"`{self.name}` needs a shape below {bound}" if infinite else None

    def cumulant(self, order: int) -> Real:
        xi = self.shape
        spread = (1, 1 / (1 - 2 * xi), 2 * (1 + xi) / ((1 - 2 * xi) * (1 - 3 * xi)))[order - 1]
        return np.where(xi * order < 1, spread * (self.scale / (1 - xi)) ** order, np.inf)

    def hazard(self, x: Real) -> Real:
        y = np.maximum(x, 0) / self.scale
        with quietly():
            curved = np.log1p(np.maximum(self.shape * y, -1)) / self.shape
        return np.where(self.shape == 0, y, curved)

    def inverse(self, level: Real) -> Real:
        return self.scale * _grown(self.shape, -np.log1p(-level))

    def log_density(self, x: Real) -> Real:
        hazard = self.hazard(x)
        value = -(1 + self.shape) * hazard - np.log(self.scale)
        return np.where((x >= 0) & np.isfinite(hazard), value, -np.inf)

    def excess(self, x: Real) -> Real:
        start = np.maximum(x, 0)
        value = (self.scale + self.shape * start) * self.survival(x) / (1 - self.shape)
        return np.where(self.shape < 1, value + (start - x), np.inf)

    def partial(self, order: int, x: Real) -> Real:
        hazard = self.hazard(x)
        if order == 1:
            return self.scale * _grown(self.shape - 1, hazard) - np.maximum(x, 0) * np.exp(-hazard)
        # The closed form cancels near shape 0, so integrate over the hazard while anything is left.
        decay = 1 - order * np.maximum(self.shape, 0)
        end = np.minimum(hazard, 60 / np.maximum(decay, 1e-9))
        total = sum(
            weight * _grown(self.shape, place * end) ** order * np.exp(-place * end)
            for place, weight in _nodes()
        )
        return self.scale**order * end * total
