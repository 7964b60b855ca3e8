"""How sure a group's total is, given that a policy's rows share a risk that no column shows."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .cells import cells_of, ratio

CLUSTERED = "The intervals are clustered by policy, since a policy has several rows."


def poisson_interval(
    total: np.ndarray, dispersion: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """Garwood's exact 95% interval, on the Poisson count that would be as precise as the total."""
    count = ratio(total, dispersion)
    count[count < 0] = np.nan
    low = np.where(count == 0, 0, special.gammaincinv(count, 0.025))
    return low * dispersion, special.gammaincinv(count + 1, 0.975) * dispersion


class Parts(NamedTuple):
    """Numbers that add up to their groups' totals, each with its group and its policy."""

    values: np.ndarray
    groups: np.ndarray
    policies: np.ndarray


def clustered_variance(actual: Parts, base: Parts, bases: np.ndarray) -> np.ndarray:
    """For each group, Σ (actual − rate × base)² over its policies, at the group's own rate.

    `bases` gives each group of `actual` its group in `base`: kinds of claim share one exposure.
    A group of few policies comes out too low, so callers keep at least the usual variance.
    """
    size, cells = len(bases), int(bases.max(initial=0)) + 1
    width = max(int(x.policies.max(initial=0)) for x in (actual, base)) + 1
    above, below = _by_policy(actual), _by_policy(base)
    wholes, squares = (np.bincount(below.groups, below.values**n, cells)[bases] for n in (1, 2))
    rate = np.nan_to_num(ratio(np.bincount(above.groups, above.values, size), wholes))
    # The square is expanded, so that a policy with no claim needs no entry for each kind.
    wanted = bases[above.groups] * width + above.policies
    beside = below.values[np.searchsorted(below.groups * width + below.policies, wanted)]
    terms = above.values * (above.values - 2 * rate[above.groups] * beside)
    return np.bincount(above.groups, terms, size) + rate**2 * squares


def _by_policy(parts: Parts) -> Parts:
    """One part for each policy of each group, in the order of the groups, then of the policies."""
    pairs = cells_of([parts.groups, parts.policies], len(parts.values))
    return Parts(pairs.sum(parts.values), *pairs.codes)
