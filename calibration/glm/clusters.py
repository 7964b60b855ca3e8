"""Errors clustered by policy, whose rows share a risk that the model does not see."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .design import Design

# With fewer policies behind a number, their residuals nearly cancel, and hide its variance.
FEW_POLICIES = 10


def sandwich(
    design: Design, policies: np.ndarray, score: np.ndarray, bread: np.ndarray, usual: np.ndarray
) -> np.ndarray:
    """Liang and Zeger's covariance, times G / (G − 1) for G policies.

    `bread` is the inverse of the curvature. A number that rests on few policies keeps at least
    the variance that it has in `usual`, the covariance of independent rows.
    """
    count = int(policies.max()) + 1
    scores, seen = (_by_policy(design, policies, each) for each in (score, np.ones(len(score))))
    slopes = np.reshape([np.bincount(policies, x * score) for x in design.slopes], (-1, count))
    across = scores.T @ slopes.T
    meat = np.block([[(scores.T @ scores).toarray(), across], [across.T, slopes @ slopes.T]])
    found = bread @ meat @ bread * count / (count - 1)
    behind = np.append(np.bincount(seen.indices, minlength=design.levels), [count] * len(slopes))
    return found + np.diag(np.maximum(np.diag(usual - found), 0) * (behind < FEW_POLICIES))


def _by_policy(design: Design, policies: np.ndarray, values: np.ndarray) -> sparse.csr_array:
    """X'v for each policy, on the parameters of the levels."""
    count = int(policies.max()) + 1
    total = sparse.csr_array((count, design.levels))
    for bundle in design.bundles:
        places = policies, bundle.codes[design.cell]
        total += sparse.csr_array((values, places), (count, bundle.size)) @ bundle.indicators.T
    return total


class Correction(NamedTuple):
    """A likelihood ratio over `mean` has the usual mean; over `spread` too, a χ² law."""

    mean: float = 1.0
    # It also divides the degrees of freedom.
    spread: float = 1.0


def correction(usual: np.ndarray, clustered: np.ndarray) -> Correction:
    """Rao and Scott's second-order correction, from two covariances of the numbers tested."""
    variances, axes = np.linalg.eigh(usual)
    # Levels that an order ties together leave directions with no variance.
    live = variances > 1e-12 * variances.max()
    axes = axes[:, live] / np.sqrt(variances[live])
    effects = np.linalg.eigvalsh(axes.T @ clustered @ axes)
    if not effects.sum() > 0:
        return Correction()
    return Correction(effects.mean(), (effects**2).mean() / effects.mean() ** 2)
