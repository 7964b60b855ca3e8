"""Probability laws of claim counts and costs, as values."""

from .base import InfiniteMoment, Law, LawError, Real, require
from .build import COSTS, COUNTS, FAMILIES, FORMS, as_law, family, forms_text
