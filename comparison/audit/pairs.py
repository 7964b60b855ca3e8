"""Tells apart two faults that touch the same policies, so that mending one alone mends none."""

from itertools import combinations

import numpy as np

_DRAWS, _MOST_EFFECTS = 24, 60
# The share of the rows that a pair must account for. Further faults spoil the others.
LEAST_FITTED = 0.4
# Pairs whose misses are within this ratio of the least are as likely.
_NEARLY = 1.5


def best_pairs(
    effects: np.ndarray, gaps: np.ndarray, within: float, random: np.random.Generator
) -> list[dict[int, float]]:
    """The pairs of `effects` of which most `gaps` are a sum, the best first, with their multiples.

    Two rows drawn at random fix the two multiples, and the other rows vote on them.
    """
    effects = np.nan_to_num(effects)
    shares = (np.abs(effects) > within).mean(axis=1)
    wide = np.flatnonzero(shares >= LEAST_FITTED)[:_MOST_EFFECTS].tolist()
    one, other = random.integers(len(gaps), size=(2, _DRAWS))
    found = []
    for pair in combinations(wide, 2):
        x, y = lines = effects[list(pair)]
        with np.errstate(all="ignore"):
            determinant = x[one] * y[other] - x[other] * y[one]
            a = (gaps[one] * y[other] - gaps[other] * y[one]) / determinant
            b = (x[one] * gaps[other] - x[other] * gaps[one]) / determinant
            fitted = np.abs(np.outer(a, x) + np.outer(b, y) - gaps) <= within
        rows = fitted[fitted.sum(axis=1).argmax()]
        if rows.mean() >= LEAST_FITTED and not any(
            _is_enough(line[rows], gaps[rows], within) for line in lines
        ):
            multiples = np.linalg.lstsq(lines.T[rows], gaps[rows], rcond=None)[0]
            misses = np.minimum(np.abs(multiples @ lines - gaps), within)
            found.append((misses.sum(), dict(zip(pair, multiples.tolist(), strict=True))))
    found.sort(key=lambda each: each[0])
    return [pair for misses, pair in found if misses <= _NEARLY * found[0][0] + within]


def _is_enough(effect: np.ndarray, gaps: np.ndarray, within: float) -> bool:
    """Whether one effect accounts for nearly all these gaps, which then need no second."""
    multiple = np.median(gaps[own] / effect[own]) if (own := effect != 0).any() else 0
    return bool((np.abs(multiple * effect - gaps) <= within).mean() > 0.8)
