"""Claims' amounts, such that a grave rule and a severity model would both find their numbers."""

from typing import NamedTuple

import numpy as np

_SHAPE = 1.2
# The share of the capped cost that comes from claims above the threshold.
_GRAVE_SHARE = 0.1
# A claim that is removed whole costs this many thresholds on average.
_REMOVED_COST = 3
_EXCESS_SIGMA = 1.0


class Costs(NamedTuple):
    """For each row. Without a threshold, all claims are ordinary."""

    ordinary_mean: np.ndarray
    grave_chance: np.ndarray
    threshold: np.ndarray | None = None
    # The mean excess of a grave claim, in thresholds.
    excess: np.ndarray | None = None

    def draw(self, generator: np.random.Generator, owner: np.ndarray) -> np.ndarray:
        mean, size = self.ordinary_mean[owner], len(owner)
        if self.threshold is None or self.excess is None:
            return generator.gamma(_SHAPE, mean / _SHAPE)
        threshold = self.threshold[owner]
        # Much like the gamma law, but never above the threshold.
        ordinary = threshold * generator.beta(_SHAPE, _SHAPE * (threshold - mean) / mean)
        spread = generator.lognormal(-(_EXCESS_SIGMA**2) / 2, _EXCESS_SIGMA, size)
        grave = threshold * (1 + self.excess[owner] * spread)
        return np.where(generator.random(size) < self.grave_chance[owner], grave, ordinary)


def with_grave_claims(
    mean: np.ndarray, threshold: np.ndarray, loading: np.ndarray, removed: bool
) -> Costs:
    """`mean` is that of the claims once capped, or of those that are not removed."""
    # A draft has no threshold yet, and needs large claims to find one.
    threshold = np.where(threshold > mean, threshold, 20 * mean)
    surplus = np.maximum(loading - 1, 0)
    if removed:
        odds = surplus * mean / (_REMOVED_COST * threshold)
        return Costs(mean, odds / (1 + odds), threshold, np.full(len(mean), _REMOVED_COST - 1))
    chance = _GRAVE_SHARE * mean / threshold
    ordinary = (mean - chance * threshold) / (1 - chance)
    return Costs(ordinary, chance, threshold, surplus / _GRAVE_SHARE)
