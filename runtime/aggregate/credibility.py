"""Limited fluctuation credibility (Nguyen, chapter 3, III)."""

from statistics import NormalDist

import numpy as np

from ..laws import Law, Real, require
from .distribution import Part
from .total import check_part

POWERS = {"square_root": 1 / 2, "two_thirds": 2 / 3}
METHODS = (*POWERS, "whitney")


def full_standard(count: Law, cost: Law, tolerance: Real, probability: Real) -> Real:
    """The exposure whose total lies within `tolerance` of its mean with that probability.

    `count` is the claims of one unit of exposure. This one formula gives the paper's three, for
    binomial, Poisson and negative binomial counts.
    """
    require(tolerance > 0, "`tolerance` must be above 0")
    require((probability > 0) & (probability < 1), "`probability` must be above 0 and below 100%")
    check_part("", count, cost)
    cost.variance()
    mean, variance = (Part(count, cost).cumulant(order) for order in (1, 2))
    require(mean > 0, "no exposure is credible where the expected claims are 0")
    return scale_of(tolerance, probability) * variance / mean**2


def scale_of(tolerance: Real, probability: Real) -> Real:
    """The standard for Poisson counts alone, in claims: 1,082 at 5% and 90%."""
    return (np.vectorize(NormalDist().inv_cdf)((1 - probability) / 2) / tolerance) ** 2


def partial_weight(method: str, exposure: Real, standard: Real) -> Real:
    """The weight of a fleet's own experience. For Whitney's formula `standard` is his K."""
    with np.errstate(all="ignore"):
        if method == "whitney":
            weight = exposure / (exposure + standard)
        else:
            weight = np.minimum(np.divide(exposure, standard) ** POWERS[method], 1.0)
    return np.where(exposure > 0, weight, 0.0)
