"""Numerical searches: a root, a peak, and the likeliest generalised Pareto law."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from ...runtime.laws import LawError

Parameters = dict[str, float]


def root(falling: Callable[[float], float], near: float = 1.0) -> float:
    """The positive number at which a function goes from above 0 to below."""
    low = high = near
    for _ in range(25):
        if falling(low) < 0:
            low, high = low / 4, low
        elif falling(high) > 0:
            low, high = high, high * 4
        elif low == high:
            return low
        else:
            found: Any = optimize.brentq(falling, low, high, xtol=low * 1e-13)
            return float(found)
    raise LawError("its parameters have no finite estimate on these claims")


def peak(function: Callable[[float], float], grid: np.ndarray) -> float | None:
    """Where a function is highest, or None if that is at an end of the grid."""
    values = np.array([function(each) for each in grid])
    best = int(np.argmax(np.where(np.isnan(values), -np.inf, values)))
    if best in (0, len(grid) - 1):
        return None
    found: Any = optimize.minimize_scalar(
        lambda at: -function(at),
        bounds=(grid[best - 1], grid[best + 1]),
        method="bounded",
        options={"xatol": 1e-10},
    )
    return float(found.x)


def fit_generalised_pareto(excesses: np.ndarray) -> tuple[float, float]:
    """Shape and scale. Under a shape of −1 the likelihood has no maximum."""
    largest = excesses.max()
    relative = excesses / largest

    def best_for(place: float) -> tuple[float, float]:
        ratio = np.expm1(place)
        shape = float(np.log1p(ratio * relative).mean())
        return shape, float(largest * (shape / ratio if ratio else relative.mean()))

    def likelihood(place: float) -> float:
        shape, scale = best_for(place)
        return -np.log(scale) - shape

    grid = np.sinh(np.linspace(-3.6, 4.8, 29))
    inside = next(i for i, place in enumerate(grid) if best_for(place)[0] > -1)
    place = peak(likelihood, grid[inside:])
    if place is None:
        raise LawError("no `generalised_pareto` law fits best: the claims stop too abruptly")
    return best_for(place)
