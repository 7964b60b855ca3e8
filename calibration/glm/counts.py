"""Does a model reproduce the distribution of claim counts? (Boulanger, section 2.1)"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from .solution import POISSON_SHAPE

# Neighbouring counts are pooled until each group expects this many policies.
_LEAST_EXPECTED = 5
_GROUPS = 4


class Test(NamedTuple):
    statistic: float
    degrees: int

    @property
    def p_value(self) -> float:
        return float(special.chdtrc(self.degrees, self.statistic)) if self.degrees > 0 else np.nan


def chi_square(observed: np.ndarray, expected: np.ndarray, estimated: int) -> Test:
    """Pearson's χ² test, for a law with so many `estimated` parameters."""
    some = expected > 0
    statistic = ((observed - expected)[some] ** 2 / expected[some]).sum()
    return Test(float(statistic), int(some.sum()) - 1 - estimated)


def explained(before: float, after: float) -> float:
    """The share of the relative variance 1 / a that the segmentation takes away."""
    return np.nan if before >= POISSON_SHAPE else 1 - before / after


@dataclass(frozen=True)
class Counts:
    """Whole counts by policy row, against a Poisson law or, with a shape, a negative binomial."""

    observed: np.ndarray
    expected: np.ndarray
    shape: float | None
    # Each row's tariff class, numbered with no gap.
    classes: np.ndarray
    parameters: int

    def log_probability(self, count: np.ndarray | int) -> np.ndarray:
        mean, a = self.expected, self.shape
        ordered = count * np.log(mean) - special.gammaln(count + 1)
        if a is None:
            return ordered - mean
        ways = special.gammaln(count + a) - special.gammaln(a)
        return ordered + ways - count * np.log(a + mean) - a * np.log1p(mean / a)

    def by_class(self) -> tuple[np.ndarray, np.ndarray]:
        """Rows observed and expected with 0, 1, 2 and more claims: one line for each class."""
        sizes = np.bincount(self.classes)
        group = self.classes * _GROUPS + np.minimum(self.observed, _GROUPS - 1).astype(np.intp)
        observed = np.bincount(group, minlength=len(sizes) * _GROUPS).reshape(-1, _GROUPS)
        chances = (np.exp(self.log_probability(count)) for count in range(_GROUPS - 1))
        expected = np.array([np.bincount(self.classes, chance) for chance in chances])
        rest = np.maximum(sizes - expected.sum(axis=0), 0)
        return observed, np.vstack([expected, rest]).T

    def d1(self) -> Test:
        """Claims against expected claims, class by class (2.1.1.7)."""
        variance = self.expected * (1 + (0 if self.shape is None else self.expected / self.shape))
        gaps = np.bincount(self.classes, self.observed - self.expected)
        statistic = (gaps**2 / np.bincount(self.classes, variance)).sum()
        return Test(float(statistic), len(gaps) - self.parameters)

    def d2(self) -> Test:
        """The likelihood ratio against each class's own distribution of counts.

        The model's distribution for a class is the mean of its rows', whose exposures differ.
        """
        sizes = np.bincount(self.classes)
        statistic = 0.0
        for count in np.unique(self.observed):
            seen = np.bincount(self.classes[self.observed == count], minlength=len(sizes))
            due = np.bincount(self.classes, np.exp(self.log_probability(count)))
            statistic += 2 * special.rel_entr(seen, np.maximum(due, 1e-300)).sum()
        return Test(float(statistic), len(sizes) * int(self.observed.max()) - self.parameters)


def well_classified(observed: np.ndarray, expected: np.ndarray) -> tuple[float, float]:
    """The share of rows whose class passes the χ² test at 5%, and the share that can be tested.

    The first is taken among the second: a class too small for two groups proves nothing.
    """
    statistic, groups = np.zeros(len(observed)), np.zeros(len(observed))
    seen, due = np.zeros(len(observed)), np.zeros(len(observed))
    for count in reversed(range(_GROUPS)):
        seen += observed[:, count]
        due += expected[:, count]
        below = expected[:, :count].sum(axis=1)
        closed = (due >= _LEAST_EXPECTED) & ((below >= _LEAST_EXPECTED) | (count == 0))
        statistic[closed] += (seen - due)[closed] ** 2 / due[closed]
        groups += closed
        seen[closed] = due[closed] = 0
    sizes, tested = observed.sum(axis=1), groups > 1
    if not tested.any():
        return np.nan, 0.0
    passed = special.chdtrc(groups[tested] - 1, statistic[tested]) >= 0.05
    return sizes[tested][passed].sum() / sizes[tested].sum(), sizes[tested].sum() / sizes.sum()
