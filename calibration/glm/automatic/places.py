"""Keys with very many levels: credibility, smoothing across neighbours, and the cut into zones.

The levels' logarithms are a Gaussian field whose precision is strength × (I + ties × L), where L is
the Laplacian of the graph of nearest neighbours (Leroux's model). With no ties it is credibility.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, sparse, spatial
from scipy.sparse.linalg import splu

from .penalised import Pooled

_NEIGHBOURS = 6
_TIES = (2.0, 20.0, 200.0, 2000.0)
_ZONES = 10
# Noise gains this much marginal log-likelihood less than once in a hundred.
_CONVINCING = 3.5
# A further zone must hold this much χ², and this share of that of all the places.
_WORTH_A_ZONE = 2.0, 0.002
_GRID = 256


@dataclass(frozen=True)
class Places:
    name: str
    # Each cell's place.
    codes: np.ndarray
    # The places to estimate. The others are `fixed`, or `otherwise`.
    free: np.ndarray
    # Two columns, with NaN where they are not known; None if the key has no map.
    coordinates: np.ndarray | None = None


class Field:
    """The likeliest smoothing of these places, for what a model leaves unexplained."""

    def __init__(self, places: Places, pooled: Pooled, predictor: np.ndarray) -> None:
        self._places, self._power = places, pooled.power
        has, expected = self._sums(pooled, predictor)
        score, identity = has - expected, sparse.eye_array(len(has), format="csc")
        shapes = [identity]
        if places.coordinates is not None:
            laplacian = _laplacian(places.coordinates[places.free])
            shapes += [identity + ties * laplacian for ties in _TIES]
        # None where the places differ by no more than chance.
        self._precision, best = None, _CONVINCING
        for shape in shapes if len(has) > 1 else ():
            gain, strength = _likeliest(shape, score, expected)
            if gain > best:
                self._precision, best = strength * shape, gain

    def _sums(self, pooled: Pooled, predictor: np.ndarray) -> list[np.ndarray]:
        codes, free = self._places.codes, self._places.free
        return [np.bincount(codes, x, len(free))[free] for x in pooled.parts(predictor)]

    def zones(self, pooled: Pooled, predictor: np.ndarray) -> np.ndarray:
        """Each place's logarithm, given the predictor without it. It takes ten values at most."""
        result = np.zeros(len(self._places.free))
        if self._precision is None:
            return result
        (has, expected), p = self._sums(pooled, predictor), self._power
        values = np.zeros(len(has))
        for _ in range(50):
            a, b = has * np.exp((1 - p) * values), expected * np.exp((2 - p) * values)
            curvature = sparse.diags_array((p - 1) * a + (2 - p) * b)
            step = _factorised(self._precision + curvature).solve(a - b - self._precision @ values)
            values += np.clip(step, -1, 1)
            if np.abs(step).max() < 1e-4:
                break
        weights = expected * np.exp((2 - p) * values)
        result[self._places.free] = clustered(values, weights + 1e-3 * weights.mean())
        return result


def _laplacian(coordinates: np.ndarray) -> Any:
    size, known = len(coordinates), np.flatnonzero(np.isfinite(coordinates).all(axis=1))
    count = min(_NEIGHBOURS + 1, len(known))
    if count < 2:
        return sparse.csc_array((size, size))
    nearest: Any = spatial.KDTree(coordinates[known]).query(coordinates[known], count)[1]
    ends = np.repeat(known, count), known[nearest.ravel()]
    links = sparse.csc_array((np.ones(len(ends[0])), ends), shape=(size, size))
    links = links.maximum(links.T)
    return sparse.diags_array(links.sum(axis=1)) - links


def _factorised(matrix: Any) -> Any:
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)


def _log_determinant(factors: Any) -> float:
    return float(np.log(np.abs(factors.U.diagonal())).sum())


def _likeliest(shape: Any, score: np.ndarray, information: np.ndarray) -> tuple[float, float]:
    """The gain in marginal likelihood of this precision's best multiple, and that multiple."""
    prior = _log_determinant(_factorised(shape))

    def loss(logarithm: float) -> float:
        factors = _factorised(np.exp(logarithm) * shape + sparse.diags_array(information))
        volume = prior + len(score) * logarithm - _log_determinant(factors)
        return -(score @ factors.solve(score) + volume) / 2

    middle = np.log(30 / shape.diagonal().mean())
    found: Any = optimize.minimize_scalar(
        loss, bounds=(middle - 5, middle + 7), method="bounded", options={"xatol": 0.3}
    )
    return -found.fun, float(np.exp(round(found.x, 2)))


def clustered(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each value's group mean, by k-means, which in one dimension is exact dynamic programming."""
    grid = np.round((values - values.min()) / max(np.ptp(values), 1e-12) * _GRID)
    slot = np.unique(grid, return_inverse=True)[1]
    w, wx, wxx = (np.append(0, np.cumsum(np.bincount(slot, weights * values**k))) for k in range(3))
    size = len(w)
    with np.errstate(all="ignore"):
        # The sum of squares of the slots from i up to j.
        cost = wxx - wxx[:, None] - (wx - wx[:, None]) ** 2 / (w - w[:, None])
    cost[np.tril_indices(size)] = np.inf
    best, starts = cost[0], []
    worth = max(_WORTH_A_ZONE[0], _WORTH_A_ZONE[1] * best[-1])
    while len(starts) + 1 < _ZONES:
        totals = best[:, None] + cost
        if not best[-1] - totals[:, -1].min() > (worth if starts else 0):
            break
        best = totals.min(axis=0)
        starts.append(totals.argmin(axis=0))
    cuts = [size - 1]
    for start in reversed(starts):
        cuts.insert(0, int(start[cuts[0]]))
    zone = np.searchsorted(cuts, slot, "right")
    return (np.bincount(zone, weights * values) / np.bincount(zone, weights))[zone]
