"""What a term's score says: whether the term is more than noise, and how rough it is."""

import numpy as np
from scipy import linalg, special

from .penalised import RIDGE

# With less information than five claims give, a score is too far from normal to be tested alone.
LEAST_INFORMATION = 5.0


def tempered(excess: np.ndarray) -> np.ndarray:
    """Actual over expected, less 1, on a scale where chance reaches about as far up as down."""
    return excess / np.sqrt(1 + np.maximum(excess, 0) / 2)


def chance(score: np.ndarray, variance: np.ndarray) -> float:
    """The chance that noise gives such a score: in its largest part, or in all of it together."""
    own = np.diag(variance)
    if not own.sum() > 1e-6:
        return 1.0
    sound = own >= LEAST_INFORMATION
    largest = np.abs(tempered(score[sound] / own[sound]) * np.sqrt(own[sound])).max(initial=0)
    alone = 2 * special.ndtr(-largest) * max(np.count_nonzero(sound), 1)
    # A sum of squares of correlated normals, as the χ² that has its first three moments.
    first, second, third = own.sum(), (variance**2).sum(), ((variance @ variance) * variance).sum()
    degrees = second**3 / third**2
    statistic = degrees + (score @ score - first) * np.sqrt(degrees / second)
    together = special.chdtrc(degrees, max(statistic, 0))
    return float(min(1, 2 * min(alone, together)))


def likeliest_strength(score: np.ndarray, variance: np.ndarray, bending: np.ndarray) -> float:
    """The multiple of a quadratic penalty that has the highest marginal likelihood."""
    # In these coordinates the data's precision is 1, and the penalty's is `roots`.
    roots, axes = linalg.eigh(bending, variance + RIDGE * np.eye(len(score)))
    seen = roots > max(roots.max(initial=0) * 1e-13, 0)
    if not seen.any():
        return 0.0
    roots, squares = roots[seen], (axes.T @ score)[seen] ** 2
    strengths = 2.0 ** np.arange(-24, 24, 0.25)
    prior = strengths[:, None] * roots
    likelihood = (squares / (1 + prior) + np.log(prior / (1 + prior))).sum(axis=1)
    return float(strengths[np.argmax(likelihood > likelihood.max() - 1e-3)])
