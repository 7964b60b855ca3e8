"""Laws made from another: moved and scaled, capped, floored or truncated."""

from math import comb
from typing import Any

import numpy as np

from .base import Atoms, Law, Real, Size, central_moment, number_text, raw_moment, require
from .mixtures import whole


class Affine(Law):
    """shift + factor × law, where the factor is positive."""

    law: Law
    factor: Real
    shift: Real

    def check(self) -> None:
        require(np.isfinite(self.factor + self.shift), "an amount in a law is too large")

    def _back(self, x: Real) -> Real:
        return (x - self.shift) / self.factor

    def cumulant(self, order: int) -> Real:
        return self.factor**order * self.law.cumulant(order) + self.shift * (order == 1)

    def cdf(self, x: Real) -> Real:
        return self.law.cdf(self._back(x))

    def survival(self, x: Real) -> Real:
        return self.law.survival(self._back(x))

    def inverse(self, level: Real) -> Real:
        return self.shift + self.factor * self.law.inverse(level)

    def lowest(self) -> Real:
        return self.shift + self.factor * self.law.lowest()

    def excess(self, x: Real) -> Real:
        return self.factor * self.law.excess(self._back(x))

    def partial(self, order: int, x: Real) -> Real:
        y = self._back(x)
        return self.shift**order * self.law.cdf(y) + sum(
            comb(order, k) * self.shift ** (order - k) * self.factor**k * self.law.partial(k, y)
            for k in range(1, order + 1)
        )

    def log_density(self, x: Real) -> Real:
        return self.law.log_density(self._back(x)) - np.log(self.factor)

    def draw(self, generator: np.random.Generator, size: Size) -> np.ndarray:
        return self.shift + self.factor * self.law.draw(generator, size)

    @property
    def is_count(self) -> bool:
        return self.law.is_count and whole(self.factor) and whole(self.shift)

    def pgf(self, z: Any) -> Any:
        return z**self.shift * self.law.pgf(z**self.factor) if self.is_count else super().pgf(z)

    def __str__(self) -> str:
        shift = f"{number_text(self.shift)} + " if np.any(self.shift != 0) else ""
        factor = f"{number_text(self.factor)} * " if np.any(self.factor != 1) else ""
        return f"{shift}{factor}{self.law}"


class Bounded(Law):
    """A law whose values on one side of a limit are brought to that limit."""

    _readings = 2

    law: Law
    limit: Real

    def check(self) -> None:
        require(np.isfinite(self.limit), "an amount in a law is too large")

    @property
    def is_count(self) -> bool:
        return self.law.is_count and whole(self.limit)

    def _capped_pgf(self, z: Any) -> Any:
        """E[z^min(N, limit)] = 1 + (z − 1) × Σ P(N > k) z^k over k below the limit."""
        if not self.is_count:
            return Law.pgf(self, z)
        last = np.minimum(self.limit, self.law.inverse(1 - 1e-15) + 1)
        total = 0 * z
        for k in reversed(range(int(np.max(last)))):
            total = total * z + self.law.survival(k) * (k < last)
        return 1 + (z - 1) * total


class Capped(Bounded):
    """min(law, limit)."""

    def atoms(self) -> Atoms:
        inner = [(value, chance * (value <= self.limit)) for value, chance in self.law.atoms()]
        return [*inner, (self.limit, self.law.survival(self.limit))]

    def why_infinite(self, order: int) -> str | None:
        return None

    def cumulant(self, order: int) -> Real:
        return central_moment(lambda k: self.law.limited(self.limit, k), order)

    def cdf(self, x: Real) -> Real:
        return np.where(x < self.limit, self.law.cdf(x), 1.0)

    def survival(self, x: Real) -> Real:
        return np.where(x < self.limit, self.law.survival(x), 0.0)

    def inverse(self, level: Real) -> Real:
        return np.minimum(self.law.inverse(level), self.limit)

    def lowest(self) -> Real:
        return np.minimum(self.law.lowest(), self.limit)

    def excess(self, x: Real) -> Real:
        start = np.minimum(x, self.limit)
        tail, body = self.law.excess(start), self.law.limited(self.limit)
        # Subtract whichever pair is smaller, to keep digits.
        by_tail = tail - self.law.excess(self.limit)
        return np.where(tail < np.abs(body), by_tail, body - self.law.limited(start))

    def partial(self, order: int, x: Real) -> Real:
        whole_law = self.law.limited(self.limit, order)
        return np.where(x < self.limit, self.law.partial(order, x), whole_law)

    def draw(self, generator: np.random.Generator, size: Size) -> np.ndarray:
        return np.minimum(self.law.draw(generator, size), self.limit)

    def pgf(self, z: Any) -> Any:
        return self._capped_pgf(z)

    def __str__(self) -> str:
        return f"min({self.law}, {number_text(self.limit)})"


class Floored(Bounded):
    """max(law, limit), as in a cost net of a deductible."""

    def atoms(self) -> Atoms:
        inner = [(value, chance * (value > self.limit)) for value, chance in self.law.atoms()]
        return [*inner, (self.limit, self.law.cdf(self.limit))]

    def _lifted(self, order: int) -> Real:
        """What the floor adds to E[X^order]."""
        return self.limit**order * self.law.cdf(self.limit) - self.law.partial(order, self.limit)

    def cumulant(self, order: int) -> Real:
        if order == 1:
            return self.limit + self.law.excess(self.limit)
        return central_moment(lambda k: raw_moment(self.law, k) + self._lifted(k), order)

    def cdf(self, x: Real) -> Real:
        return np.where(x < self.limit, 0.0, self.law.cdf(x))

    def survival(self, x: Real) -> Real:
        return np.where(x < self.limit, 1.0, self.law.survival(x))

    def inverse(self, level: Real) -> Real:
        return np.maximum(self.law.inverse(level), self.limit)

    def lowest(self) -> Real:
        return np.maximum(self.law.lowest(), self.limit)

    def excess(self, x: Real) -> Real:
        start = np.maximum(x, self.limit)
        return self.law.excess(start) + (start - x)

    def partial(self, order: int, x: Real) -> Real:
        return np.where(x < self.limit, 0.0, self.law.partial(order, x) + self._lifted(order))

    def draw(self, generator: np.random.Generator, size: Size) -> np.ndarray:
        return np.maximum(self.law.draw(generator, size), self.limit)

    def pgf(self, z: Any) -> Any:
        # The smaller and the larger of two numbers are those two numbers.
        return self.law.pgf(z) + z**self.limit - self._capped_pgf(z)

    def __str__(self) -> str:
        return f"max({self.law}, {number_text(self.limit)})"


class Truncated(Law):
    """A continuous law, given that it is at most `limit`."""

    law: Law
    limit: Real

    def check(self) -> None:
        require(self._kept > 0, "the law has no chance of lying below `below`")

    @property
    def _kept(self) -> Real:
        return self.law.cdf(self.limit)

    def why_infinite(self, order: int) -> str | None:
        return None

    def cumulant(self, order: int) -> Real:
        return central_moment(lambda k: self.partial(k, self.limit), order)

    def cdf(self, x: Real) -> Real:
        return self.law.cdf(np.minimum(x, self.limit)) / self._kept

    def survival(self, x: Real) -> Real:
        x, kept = np.minimum(x, self.limit), self._kept
        by_tail = self.law.survival(x) - self.law.survival(self.limit)
        return np.where(kept > 0.5, by_tail, kept - self.law.cdf(x)) / kept

    def inverse(self, level: Real) -> Real:
        return np.minimum(self.law.inverse(level * self._kept), self.limit)

    def excess(self, x: Real) -> Real:
        return self.partial(1, self.limit) - self.partial(1, x) - x * self.survival(x)

    def partial(self, order: int, x: Real) -> Real:
        return self.law.partial(order, np.minimum(x, self.limit)) / self._kept

    def log_density(self, x: Real) -> Real:
        return np.where(x <= self.limit, self.law.log_density(x) - np.log(self._kept), -np.inf)

    def __str__(self) -> str:
        return f"{self.law} given that it is at most {number_text(self.limit)}"
