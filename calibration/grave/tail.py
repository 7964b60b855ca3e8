"""What the claims above each candidate threshold look like."""

from typing import NamedTuple

import numpy as np

from ...runtime.laws import LawError
from ..law.costs import FEWEST_CLAIMS, fit_costs

_ROUND = (1, 1.5, 2, 3, 5, 7.5)
_MOST_CANDIDATES = 24


class Exceedances(NamedTuple):
    """The claims above a threshold. What they are too few to give is NaN."""

    threshold: float
    claims: int
    mean_excess: float = np.nan
    mean_excess_error: float = np.nan
    shape: float = np.nan
    shape_error: float = np.nan
    scale: float = np.nan
    # scale − shape × threshold, which stays the same wherever the generalised Pareto law holds.
    modified_scale: float = np.nan
    modified_scale_error: float = np.nan


def tail_above(amounts: np.ndarray, threshold: float) -> Exceedances:
    excess = amounts[amounts > threshold] - threshold
    n = len(excess)
    if n < 2:
        return Exceedances(threshold, n, excess[0] if n else np.nan)
    found = Exceedances(threshold, n, excess.mean(), excess.std(ddof=1) / n**0.5)
    if n < FEWEST_CLAIMS:
        return found
    try:
        shape, scale = fit_costs("generalised_pareto", excess).values()
    except LawError:
        return found
    found = found._replace(shape=shape, scale=scale, modified_scale=scale - shape * threshold)
    if shape <= -0.5:
        # The estimates are then not normal, even on many claims.
        return found
    # The inverse of Fisher's information.
    covariance = (1 + shape) / n * np.array([[1 + shape, -scale], [-scale, 2 * scale**2]])
    slopes = np.array([-threshold, 1])
    return found._replace(
        shape_error=covariance[0, 0] ** 0.5,
        modified_scale_error=(slopes @ covariance @ slopes) ** 0.5,
    )


def candidates(amounts: np.ndarray) -> list[float]:
    """Round amounts, from the median claim to where only a few claims are left."""
    ordered = np.sort(amounts)
    low, high = np.median(ordered), ordered[-min(3, len(ordered))]
    powers = range(int(np.floor(np.log10(low))), int(np.ceil(np.log10(high))) + 1)
    for steps in (np.arange(10, 100, 5) / 10, _ROUND):
        found = [float(f"{step}e{power}") for power in powers for step in steps]
        found = [amount for amount in found if low <= amount < high]
        if len(found) <= _MOST_CANDIDATES:
            break
    return found[-_MOST_CANDIDATES:]


def mean_excess_curve(amounts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Thresholds at the claims of the upper half, their mean excess, and its standard error."""
    falling = np.sort(amounts)[::-1]
    if len(falling) < 2 * FEWEST_CLAIMS:
        return np.empty(0), np.empty(0), np.empty(0)
    thresholds = np.unique(falling[np.geomspace(5, len(falling) // 2, 200).astype(int)])
    n = np.searchsorted(-falling, -thresholds)
    thresholds, n = thresholds[n > 1], n[n > 1]
    means = np.cumsum(falling)[n - 1] / n
    variances = np.maximum(np.cumsum(falling**2)[n - 1] / n - means**2, 0)
    return thresholds, means - thresholds, np.sqrt(variances / (n - 1))
