"""Seeded Monte Carlo."""

import math
from functools import cached_property, lru_cache

import numpy as np

from ..laws import LawError
from .distribution import Distribution, Part, Reading

DRAWS = 100_000
FEWEST_DRAWS = 1_000
MOST_DRAWS = 2_000_000
MOST_CLAIMS = 1_000_000_000
_CLAIMS_AT_ONCE = 2**18
_SECTIONS = 20


class SimulatedYears(Distribution):
    """Equally likely years."""

    def __init__(self, years: np.ndarray, fewest_beyond: int = 10) -> None:
        self.years, self._fewest_beyond = years, fewest_beyond

    @cached_property
    def _sorted(self) -> np.ndarray:
        return np.sort(self.years)

    def cdf(self, amount: float) -> float:
        return float(np.mean(self.years <= amount))

    def quantile(self, probability: float) -> float:
        size = len(self.years)
        if round(size * min(probability, 1 - probability), 6) < self._fewest_beyond:
            raise LawError(
                f"{size:,} draws leave fewer than {self._fewest_beyond} years beyond the level "
                f"{probability * 100:.10g}%: raise `draws`, or use `method: fft`"
            )
        return float(self._sorted[max(math.ceil(round(size * probability, 6)) - 1, 0)])

    def stop_loss(self, amount: float) -> float:
        return float(np.mean(np.maximum(self.years - amount, 0.0)))

    def excess_square(self, amount: float) -> float:
        return float(np.mean(np.maximum(self.years - amount, 0.0) ** 2))

    def standard_error(self, reading: Reading, variance: float) -> float:
        """From the reading's spread over sections of the draws, and a year's exact `variance`."""
        values = [
            reading(SimulatedYears(each, 0)) for each in np.array_split(self.years, _SECTIONS)
        ]
        return math.sqrt(np.var(values, ddof=1) / _SECTIONS + self._unseen(reading, variance))

    def _unseen(self, reading: Reading, variance: float) -> float:
        """What the years too rare to have been drawn add to the reading's variance.

        Under a heavy tail most samples lack them, and so look steadier than they are.
        """
        size, squares = len(self.years), (self.years - self.years.mean()) ** 2
        missing = variance - squares.mean()
        if missing <= 3 * squares.std() / math.sqrt(size) + 1e-9 * squares.mean():
            return 0.0
        worse, push = self.years.copy(), float(self.years.max()) or 1.0
        worse[worse.argmax()] += push
        slope = (reading(SimulatedYears(worse, 0)) - reading(self)) / push
        return size * slope**2 * missing if slope else 0.0


@lru_cache(maxsize=4)
def simulate(parts: tuple[Part, ...], draws: int, seed: int) -> SimulatedYears:
    """Draws so many years. Each fleet starts from the seed, so other fleets do not affect it."""
    return SimulatedYears(draw_years(parts, draws, np.random.default_rng(seed)))


def draw_years(parts: tuple[Part, ...], draws: int, generator: np.random.Generator) -> np.ndarray:
    expected = draws * sum(float(part.count.cumulant(1)) for part in parts)
    if expected > MOST_CLAIMS:
        raise LawError(
            f"{draws:,} draws would simulate {expected:,.0f} claims, and the limit is "
            f"{MOST_CLAIMS:,}: lower `draws`, or use `method: fft`"
        )
    years = np.zeros(draws)
    for part in parts:
        ends = np.cumsum(part.count.sample(draws, generator).astype(np.int64))
        for start in range(0, int(ends[-1]), _CLAIMS_AT_ONCE):
            stop = min(start + _CLAIMS_AT_ONCE, int(ends[-1]))
            first, last = np.searchsorted(ends, (start, stop - 1), "right")
            counts = np.diff(np.minimum(ends[first : last + 1], stop), prepend=start)
            year = np.repeat(np.arange(len(counts)), counts)
            years[first : last + 1] += np.bincount(year, part.cost.sample(len(year), generator))
    return years
