"""Draws of one number or date input, inside its domain."""

import math
from collections.abc import Sequence
from datetime import date
from itertools import pairwise

import numpy as np

from ..base.diagnostics import TariffError
from ..runtime.model import Date, Input, Interval, Number, Tariff
from ..runtime.scalars import day_number
from . import profiles
from .profiles import Profile
from .roles import Use

_DEFAULT_SHARE = 0.6
# Drawn among the bands that a profile seldom reaches, so that each is met.
_BANDS_SHARE = 0.01
_RARE = 0.002
# Edges further out, such as 9999-12-31, stand for "never".
_LARGEST = 1e12
_DAYS = (day_number(date(1850, 1, 1)), day_number(date(2150, 1, 1)))


class NumberDrawer:
    def __init__(
        self, tariff: Tariff, given: Input, use: Use, candidates: Sequence[Profile] = ()
    ) -> None:
        self._given, self._whole = given, given.type.kind != "number"
        self._default = _number(given.default)
        low, high = _DAYS if given.type.kind == "date" else (-_LARGEST, _LARGEST)
        self._edges = sorted(edge for edge in use.edges if low < edge < high)
        if given.type.kind == "date":
            candidates = [profiles.date_profile(given, day_number(tariff.effective), use.past)]
        elif profiles.is_year(given):
            year = tariff.effective.year
            candidates = [Profile((year - 15, year), shares=(0, 1))]
        self._profile = next(
            filter(self._fits, [*profiles.number_profiles(given), *candidates]), None
        )
        examples = (_number(example.inputs.get(given.name)) for example in tariff.examples)
        self._typical = self._default or next(filter(None, examples), None)
        self._bands = self._find_bands()
        self._places = self._find_places()
        if np.abs(self._bands).min() > 1000 * _LARGEST:
            raise TariffError(f"the domain of `{given.name}` only holds numbers too large to draw")

    def draw(self, generator: np.random.Generator, ages: np.ndarray) -> np.ndarray:
        """Draws the input. `ages` holds each driver's age as a standard normal score."""
        size = len(ages)
        low, high = self._bands[generator.integers(len(self._bands), size=size)].T
        values = generator.uniform(low, high)
        if profile := self._profile:
            below, above = np.interp([low, high], profile.quantiles, profile.shares)
            banded = (generator.random(size) < _BANDS_SHARE) & (above - below < _RARE)
            # The 1 in `min(duration, 1)` is a guard, not a band.
            banded &= profile not in profiles.EXPOSURES
            values = np.where(banded, values, _follow(profile, self._given, generator, ages))
        elif self._typical and not self._edges and self._given.type.kind != "date":
            near = self._typical * generator.lognormal(-0.06, 0.35, size)
            values = np.where(inside(self._given, near), near, values)
        values = fitted(self._given, values, self._places)
        if self._default is None:
            return values
        return np.where(generator.random(size) < _DEFAULT_SHARE, self._default, values)

    @property
    def whole_period(self) -> float | None:
        if self._profile is None or self._profile not in profiles.EXPOSURES:
            return None
        return fitted(self._given, np.array(self._profile.quantiles[-1:], float), 2)[0]

    def _fits(self, profile: Profile) -> bool:
        """Whether the profile suggested by the name is of the order of the domain and bands."""
        if self._whole and profile.places > 0 and profile.quantiles[-1] < 10:
            return False
        first, last = _shares_inside(profile, self._given)
        low, high = profile.quantiles[0], profile.quantiles[-1]
        margin = 0 if self._given.type.kind == "date" else 0.25
        marks = [each for each in (*self._edges, self._default) if each]
        near = sum(low * (1 - margin) <= mark <= high * (1 + margin) for mark in marks)
        return last - first > 0.01 and 2 * near >= len(marks)

    def _find_bands(self) -> np.ndarray:
        """The domain, cut at the tariff's edges and closed where it is unbounded."""
        spans = [_ends(span) for span in self._given.type.domain or [Interval()]]
        known = [*self._edges, *(end for span in spans for end in span if abs(end) < _LARGEST)]
        known = sorted({*known, *filter(None, [self._typical])}) or [0]
        if self._profile:
            first, last = self._profile.quantiles[0], self._profile.quantiles[-1]
            # A little past the outermost edges, if the profile stops short of them.
            step = max((last - first) / 20, self._whole)
            low, high = min([math.inf, *self._edges]), max([-math.inf, *self._edges])
            bottom, top = first if low >= first - step / 5 else low - step, max(last, high + step)
        else:
            alone = 3650 if self._given.type.kind == "date" else max(abs(known[-1]), 5)
            reach = (known[-1] - known[0]) / (len(known) - 1) if len(known) > 1 else alone
            bottom, top = known[0] - reach, known[-1] + reach
            bottom = max(bottom, 0) if known[0] >= 0 else bottom
        if self._given.type.kind == "date":
            bottom, top = max(bottom, day_number(date.min)), min(top, day_number(date.max))
        bands = []
        for low, high in spans:
            low, high = min(max(low, bottom), high), max(min(high, top), low)
            cuts = [low, *(edge for edge in self._edges if low < edge < high), high]
            bands += pairwise(cuts)
        if not self._profile:
            # A band may be a single value.
            points = np.array(self._edges)
            bands += [(edge, edge) for edge in points[inside(self._given, points)]]
        return np.array(bands)

    def _find_places(self) -> int:
        if self._profile or self._whole:
            places = self._profile.places if self._profile else 0
            return min(places, 0) if self._whole else places
        width = self._typical or self._bands.max() - self._bands.min() or 1
        return max(2 - math.floor(math.log10(abs(width))), 0)


def _follow(
    profile: Profile, given: Input, generator: np.random.Generator, ages: np.ndarray
) -> np.ndarray:
    own = math.sqrt(1 - profile.ageing**2) * generator.standard_normal(len(ages))
    score = profile.ageing * ages + own
    # Within 0.0002 of the normal law's distribution function, without loading scipy.
    share = (1 + np.tanh(0.79788 * (score + 0.044715 * score**3))) / 2
    first, last = _shares_inside(profile, given)
    return np.interp(first + share * (last - first), profile.shares, profile.quantiles)


def _shares_inside(profile: Profile, given: Input) -> tuple[float, float]:
    """The shares of the profile that lie below the start and below the end of the domain."""
    ends = [end for span in given.type.domain or [Interval()] for end in _ends(span)]
    limits = np.array([min(ends) - 1e-9, max(ends) + 1e-9])
    first, last = np.interp(limits, profile.quantiles, profile.shares)
    return first, last


def inside(given: Input, values: np.ndarray) -> np.ndarray:
    found = np.full(values.shape, not given.type.domain)
    for span in given.type.domain:
        low, high = _ends(span)
        above = values >= low if span.low_closed else values > low
        found |= above & (values <= high if span.high_closed else values < high)
    return found


def fitted(given: Input, values: np.ndarray, places: int) -> np.ndarray:
    """The nearest values of the input's type and domain, with that many decimals if possible."""
    places = places if given.type.kind == "number" else min(places, 0)
    values = np.round(values, places) + 0.0
    outside = ~inside(given, values)
    if outside.any():
        step = 10.0 ** -max(places, 0)
        ends = np.array([_ends(span) for span in given.type.domain])
        options = np.round(np.concatenate([ends, ends + step, ends - step]), max(places, 0)).ravel()
        if given.type.kind == "number":
            options = np.concatenate([options, ends.ravel(), ends.sum(axis=1) / 2])
        options = options[np.isfinite(options) & inside(given, options)]
        if len(options):
            values[outside] = options[np.abs(values[outside, None] - options).argmin(axis=1)]
    return values


def _ends(span: Interval) -> tuple[float, float]:
    low = -math.inf if span.low is None else float(span.low)
    return low, math.inf if span.high is None else float(span.high)


def _number(constant: object) -> float | None:
    if isinstance(constant, Date):
        return day_number(constant.value)
    return float(constant.value) if isinstance(constant, Number) else None
