"""Constants and mixtures."""

from collections.abc import Callable
from functools import reduce
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from .base import LEVEL_SLACK, Atoms, Law, Real, Size, least, number_text, require


def whole(value: Real) -> bool:
    return bool(np.all((value >= 0) & (value == np.floor(value))))


class Constant(Law):
    value: Real

    def check(self) -> None:
        require(np.isfinite(self.value), "an amount in a law is too large")

    def cumulant(self, order: int) -> Real:
        return self.value if order == 1 else 0 * self.value

    def survival(self, x: Real) -> Real:
        return 1.0 * (x < self.value)

    def inverse(self, level: Real) -> Real:
        return self.value + 0 * level

    def excess(self, x: Real) -> Real:
        return np.maximum(self.value - x, 0)

    def partial(self, order: int, x: Real) -> Real:
        return self.value**order * (x >= self.value)

    def atoms(self) -> Atoms:
        return [(self.value, 1.0)]

    @property
    def is_count(self) -> bool:
        return whole(self.value)

    def pgf(self, z: Any) -> Any:
        return z**self.value if self.is_count else super().pgf(z)

    def __str__(self) -> str:
        return number_text(self.value)


class Mixture(Law):
    """The weights sum to 1. A law whose weight is 0 plays no part, even with infinite moments."""

    weights: tuple[Real, ...]
    laws: tuple[Law, ...]

    def _sum(self, term: Callable[[Law], Real]) -> Real:
        parts = zip(self.weights, self.laws, strict=True)
        return sum(weight * np.where(weight > 0, term(law), 0) for weight, law in parts)

    def cumulant(self, order: int) -> Real:
        mean = self._sum(lambda law: law.cumulant(1))

        def about_mean(law: Law) -> Real:
            gap = law.cumulant(1) - mean
            if order == 2:
                return law.cumulant(2) + gap**2
            return law.cumulant(3) + 3 * gap * law.cumulant(2) + gap**3

        return mean if order == 1 else self._sum(about_mean)

    def cdf(self, x: Real) -> Real:
        return self._sum(lambda law: law.cdf(x))

    def survival(self, x: Real) -> Real:
        return self._sum(lambda law: law.survival(x))

    def excess(self, x: Real) -> Real:
        return self._sum(lambda law: law.excess(x))

    def partial(self, order: int, x: Real) -> Real:
        return self._sum(lambda law: law.partial(order, x))

    def pgf(self, z: Any) -> Any:
        return self._sum(lambda law: law.pgf(z))

    def log_density(self, x: Real) -> Real:
        parts = zip(self.weights, self.laws, strict=True)
        return reduce(np.logaddexp, (np.log(weight) + law.log_density(x) for weight, law in parts))

    def inverse(self, level: Real) -> Real:
        parts = zip(self.weights, self.laws, strict=True)
        ends = [np.where(weight > 0, law.inverse(level), np.nan) for weight, law in parts]
        low, high = reduce(np.fmin, ends), reduce(np.fmax, ends)
        value = least(lambda x: self.cdf(x) >= level * (1 - LEVEL_SLACK), low, high)
        # A count's cdf steps just before each whole number, to forgive binary noise.
        return np.where(np.ceil(value) - value < 2e-9, np.ceil(value), value) + 0.0

    def lowest(self) -> Real:
        parts = zip(self.weights, self.laws, strict=True)
        return reduce(np.minimum, (np.where(w > 0, law.lowest(), np.inf) for w, law in parts))[()]

    def draw(self, generator: np.random.Generator, size: Size) -> np.ndarray:
        edges = list(accumulate(self.weights, initial=0.0))
        place = generator.random(size) * edges[-1]
        result = np.zeros(size)
        for (low, high), law in zip(pairwise(edges), self.laws, strict=True):
            chosen = (place >= low) & (place < high)
            if law.rows is None:
                result[chosen] = law.draw(generator, int(chosen.sum()))
            else:
                result = np.where(chosen, law.draw(generator, size), result)
        return result

    def atoms(self) -> Atoms:
        parts = zip(self.weights, self.laws, strict=True)
        return [(value, weight * chance) for weight, law in parts for value, chance in law.atoms()]

    @property
    def is_count(self) -> bool:
        return all(law.is_count for law in self.laws)

    def __str__(self) -> str:
        parts = zip(self.weights, self.laws, strict=True)
        return f"mixture({', '.join(f'{number_text(100 * w)}%: {law}' for w, law in parts)})"
