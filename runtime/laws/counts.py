"""Laws of claim counts."""

from typing import Any

import numpy as np

from .base import LEVEL_SLACK, Family, Real, Size, not_negative, positive, require, special

# N, N² and N³ in terms of N, N(N − 1) and N(N − 1)(N − 2).
_STIRLING = {1: (1,), 2: (1, 1), 3: (1, 3, 1)}


def _whole(x: Real) -> Real:
    # 0.3 / 0.1 is just under 3.
    return np.floor(x * (1 + 2.0**-50))


class Count(Family):
    """Weighting one of these laws by N(N − 1)… gives a law of the same family, `step` along."""

    def falling(self, step: int) -> Real:
        """E[N(N − 1)…], with `step` terms."""
        raise NotImplementedError

    def side(self, k: Real, step: int, above: bool) -> Real:
        """P(N > k) or P(N ≤ k) for the weighted law, where k is whole and not negative."""
        raise NotImplementedError

    @property
    def is_count(self) -> bool:
        return True

    def _side(self, x: Real, step: int, above: bool) -> Real:
        k = _whole(x) - step
        return np.where(k < 0, float(above), self.side(np.maximum(k, 0), step, above))

    def cdf(self, x: Real) -> Real:
        return self._side(x, 0, above=False)

    def survival(self, x: Real) -> Real:
        return self._side(x, 0, above=True)

    def excess(self, x: Real) -> Real:
        return self.falling(1) * self._side(x, 1, above=True) - x * self.survival(x)

    def partial(self, order: int, x: Real) -> Real:
        terms = enumerate(_STIRLING[order], start=1)
        return sum(times * self.falling(j) * self._side(x, j, above=False) for j, times in terms)

    def inverse(self, level: Real) -> Real:
        # Cantelli's inequality brackets the quantile.
        mean, sd = self.cumulant(1), np.sqrt(self.cumulant(2))
        low = np.maximum(np.floor(mean - sd * np.sqrt((1 - level) / level)) - 1, -1)
        high = np.minimum(np.ceil(mean + sd * np.sqrt(level / (1 - level))), 2.0**52)
        while np.any(open_ := high - low > 1):
            middle = np.floor((low + high) / 2)
            reached = self.cdf(middle) >= level * (1 - LEVEL_SLACK)
            high = np.where(open_ & reached, middle, high)
            low = np.where(open_ & ~reached, middle, low)
        return np.where(high < 2.0**52, high, np.inf)


class Poisson(Count):
    name = "poisson"
    mean_: Real

    def check(self) -> None:
        not_negative(self.name, mean=self.mean_)

    def cumulant(self, order: int) -> Real:
        return self.mean_

    def falling(self, step: int) -> Real:
        return self.mean_**step

    def side(self, k: Real, step: int, above: bool) -> Real:
        return (special().gammainc if above else special().gammaincc)(k + 1, self.mean_)

    def log_density(self, x: Real) -> Real:
        return special().xlogy(x, self.mean_) - self.mean_ - special().gammaln(x + 1)

    def pgf(self, z: Any) -> Any:
        return np.exp(self.mean_ * (z - 1))

    def draw(self, generator: np.random.Generator, size: Size) -> np.ndarray:
        return generator.poisson(self.mean_, size)


class NegativeBinomial(Count):
    """Its mean is r(1 − p) / p."""

    name = "negative_binomial"
    r: Real
    p: Real

    def check(self) -> None:
        positive(self.name, r=self.r)
        require((self.p > 0) & (self.p <= 1), f"`p` of `{self.name}` must be above 0 and at most 1")

    def cumulant(self, order: int) -> Real:
        return self.r * (1 - self.p) / self.p**order * (2 - self.p if order == 3 else 1)

    def falling(self, step: int) -> Real:
        return np.prod([(self.r + j) * (1 - self.p) / self.p for j in range(step)], axis=0)

    def side(self, k: Real, step: int, above: bool) -> Real:
        if above:
            return special().betainc(k + 1, self.r + step, 1 - self.p)
        return special().betainc(self.r + step, k + 1, self.p)

    def log_density(self, x: Real) -> Real:
        ways = -special().betaln(self.r, x + 1) - np.log(self.r + x)
        return ways + self.r * np.log(self.p) + special().xlog1py(x, -self.p)

    def pgf(self, z: Any) -> Any:
        return _power(self.p / (1 - (1 - self.p) * z), self.r)

    def draw(self, generator: np.random.Generator, size: Size) -> np.ndarray:
        return generator.negative_binomial(self.r, self.p, size)


class Binomial(Count):
    name = "binomial"
    n: Real
    p: Real

    def check(self) -> None:
        not_negative(self.name, n=self.n)
        require(self.n == np.floor(self.n), "`n` of `binomial` must be a whole number")
        require((self.p >= 0) & (self.p <= 1), "`p` of `binomial` must be between 0 and 1")

    def cumulant(self, order: int) -> Real:
        p = self.p
        return self.n * p * (1, 1 - p, (1 - p) * (1 - 2 * p))[order - 1]

    def falling(self, step: int) -> Real:
        return np.prod([(self.n - j) * self.p for j in range(step)], axis=0)

    def side(self, k: Real, step: int, above: bool) -> Real:
        left = self.n - step - k
        if above:
            return np.where(left > 0, special().betainc(k + 1, np.maximum(left, 1), self.p), 0.0)
        return np.where(left > 0, special().betainc(np.maximum(left, 1), k + 1, 1 - self.p), 1.0)

    def log_density(self, x: Real) -> Real:
        left = np.maximum(self.n - x, 0)
        ways = -special().betaln(left + 1, x + 1) - np.log(self.n + 1)
        value = ways + special().xlogy(x, self.p) + special().xlog1py(left, -self.p)
        return np.where(x <= self.n, value, -np.inf)

    def pgf(self, z: Any) -> Any:
        return _power(1 + self.p * (z - 1), self.n)

    def draw(self, generator: np.random.Generator, size: Size) -> np.ndarray:
        return generator.binomial(np.asarray(self.n).astype(np.int64), self.p, size)


def _power(base: Any, exponent: Real) -> Any:
    """In polar form for complex numbers, which is several times faster than numpy's power."""
    if not np.iscomplexobj(base):
        return np.power(base, exponent)
    size, angle = np.abs(base) ** exponent, np.angle(base) * exponent
    return size * np.cos(angle) + 1j * (size * np.sin(angle))
