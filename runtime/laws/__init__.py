"""Probability laws of claim counts and costs, as values."""

from .base import Family, InfiniteMoment, Law, LawError, Real, require
from .build import (
    COSTS,
    COUNTS,
    FAMILIES,
    FORMS,
    as_law,
    capped,
    choice,
    family,
    floored,
    forms_text,
    mixture,
    scaled,
    shifted,
)
from .costs import Exponential, Gamma, Lognormal, Normal, Weibull
from .counts import Binomial, NegativeBinomial, Poisson
from .mixtures import Constant, Mixture
from .tails import GeneralisedPareto, Pareto
from .transforms import Affine, Capped, Floored, Truncated
