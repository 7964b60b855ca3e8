"""Minimises a quadratic plus a weighted sum of absolute values, exactly, by active sets."""

import numpy as np
from scipy import linalg

# More at once would mostly be neighbouring steps, which then drive each other out.
_ADDED = 24
_ROUNDS = 400


def lasso(
    gram: np.ndarray, linear: np.ndarray, weights: np.ndarray, signs: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """The minimum of x'Gx / 2 − linear'x + Σ weights |x|, where x × signs ≥ 0.

    `gram` is positive definite, and `start` meets the signs. A sign of 0 leaves x free.
    """
    x, free = start.copy(), (weights == 0) & (signs == 0)
    side, active = np.sign(x), free | (x != 0)
    scale = np.sqrt(np.diag(gram))

    def objective(at: np.ndarray, values: np.ndarray) -> float:
        bent = gram[np.ix_(at, at)] @ values / 2
        return float(values @ (bent - linear[at]) + weights[at] @ np.abs(values))

    def unbound(at: np.ndarray) -> np.ndarray:
        """The minimum over these coordinates, if each stays on its side of 0."""
        if not len(at):
            return np.zeros(0)
        root = linalg.cho_factor(gram[np.ix_(at, at)], check_finite=False, overwrite_a=True)
        return linalg.cho_solve(root, linear[at] - weights[at] * side[at], check_finite=False)

    for _ in range(_ROUNDS):
        at = np.flatnonzero(active)
        goal = unbound(at)
        # Dropping all that cross 0 at once nearly always gains. If not, they go one at a time.
        kept, values = at, goal
        while (crossed := (values * side[kept] <= 0) & ~free[kept]).any():
            kept = kept[~crossed]
            values = unbound(kept)
        if len(kept) < len(at) and objective(kept, values) >= objective(at, x[at]) - 1e-12:
            kept, values, here = at, goal, x[at]
            while (crossed := np.flatnonzero((values * side[kept] <= 0) & ~free[kept])).size:
                shares = here[crossed] / (here[crossed] - values[crossed] + 1e-300)
                # Of several that start from 0, the one that goes furthest astray leaves first.
                first = np.lexsort((-np.abs(values * scale[kept])[crossed], shares))[0]
                here = np.delete(here + shares[first] * (values - here), crossed[first])
                kept = np.delete(kept, crossed[first])
                values = unbound(kept)
        x[:], active[:] = 0, False
        x[kept], active[kept] = values, True
        pull = linear - values @ gram[kept]
        excess = (np.where(signs == 0, np.abs(pull), pull * signs) - weights) / scale
        excess[active] = 0
        peaks = (excess > 1e-6) & (excess >= np.append(excess[1:], 0))
        peaks = np.flatnonzero(peaks & (excess >= np.append(0, excess[:-1])))
        if not len(peaks):
            break
        added = peaks[np.argsort(-excess[peaks], kind="stable")[:_ADDED]]
        active[added], side[added] = True, np.sign(pull[added])
    return x
