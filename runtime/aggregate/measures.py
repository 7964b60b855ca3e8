"""The loading that keeps the risk level under a conservation (Nguyen, chapter 4)."""

import math
from typing import NamedTuple

from ..laws import Real
from . import measures
from .distribution import Distribution
from .total import Total

# Expected amounts below this share of the mean are rounding noise.
_NEGLIGIBLE = 1e-9


class Measure(NamedTuple):
    """`var`, `tvar` or `omega` with its level, or `sd`."""

    name: str
    level: float = 0.0

    def __str__(self) -> str:
        return "sd" if self.name == "sd" else f"{self.name}({self.level * 100:.6g}%)"


class Terms(NamedTuple):
    """A contract with a conservation of `share` × `pure_premium`."""

    pure_premium: Real
    share: Real
    break_even: Real

    @property
    def amount(self) -> Real:
        return self.share * self.pure_premium

    @property
    def premium(self) -> Real:
        """What the insurer receives before loading and tax."""
        return self.pure_premium * (1 - self.share) / self.break_even

    @property
    def without(self) -> "Terms":
        return self._replace(share=0.0)


def risk(total: Distribution, terms: Terms, measure: Measure) -> float:
    """The measure of the loss ratio max(S − conservation, 0) / premium, before any loading."""
    if measure.name == "omega":
        threshold = measure.level * terms.premium
        losses = total.stop_loss(terms.amount + threshold)
        gains = max(threshold - total.stop_loss(terms.amount) + losses, 0.0)
        return gains / losses if losses > _NEGLIGIBLE * total.stop_loss(0.0) else math.inf
    if measure.name == "var":
        return max(total.quantile(measure.level) - terms.amount, 0.0) / terms.premium
    if measure.name == "tvar":
        return total.tvar(measure.level, terms.amount) / terms.premium
    return total.sd(terms.amount) / terms.premium


def loading(total: Distribution, terms: Terms, measure: Measure) -> float:
    """The rate on the remaining premium that brings the measure back. It may be negative."""
    if terms.share == 0:
        return 0.0
    if measure.name == "omega":
        return _omega_threshold(total, terms, measure.level) / (measure.level * terms.premium) - 1
    before = risk(total, terms.without, measure)
    # A measure of 0 stays 0 under any conservation, so there is nothing to bring back.
    return risk(total, terms, measure) / before - 1 if before > 0 else 0.0


def _omega_threshold(total: Distribution, terms: Terms, level: float) -> float:
    """The insurer's cost t that splits good years from bad ones as before the conservation.

    With π the stop-loss premium, Ω − 1 is (t − π(C)) / π(C + t), and it rises with t.
    """
    from scipy.optimize import brentq

    before = level * terms.without.premium
    mean, insured, bad = (total.stop_loss(each) for each in (0.0, terms.amount, before))

    def gap(threshold: float) -> float:
        after = total.stop_loss(terms.amount + threshold)
        return (threshold - insured) * bad - (before - mean) * after

    # t is `low` where the conservation is always used up, and never more than before.
    low = max(before - terms.amount, 0.0)
    if min(bad, total.unspent(terms.amount)) <= _NEGLIGIBLE * mean or gap(low) >= 0:
        return low
    if gap(before) <= 0:
        return before
    return float(brentq(gap, low, before, xtol=before * 1e-12))  # pyright: ignore[reportArgumentType]


class Contract(NamedTuple):
    total: Total
    terms: Terms

    def at(self, share: float) -> "Contract":
        return Contract(self.total, self.terms._replace(share=share))

    def risk(self, measure: Measure) -> float:
        """The measure of the loss ratio, before any loading."""
        self._check(measure)
        return self.total.read(lambda s: measures.risk(s, self.terms, measure), 1.0)

    def loading(self, measure: Measure, least: float = -1.0) -> float:
        """The loading that restores the measure. An FFT does not refine one below `least`."""
        if self.terms.share == 0:
            return 0.0
        self._check(measure)
        return self.total.read(lambda s: max(measures.loading(s, self.terms, measure), least), 1.0)

    def loading_error(self, measure: Measure) -> float | None:
        return self.total.estimate(lambda s: measures.loading(s, self.terms, measure), 1.0).error

    def unspent(self) -> float:
        """What the client can expect to get back of the conservation."""
        amount = self.terms.amount
        return self.total.read(lambda s: s.unspent(amount), amount / 100) if amount else 0.0

    def chance_unspent(self) -> float:
        amount = self.terms.amount
        return self.total.read(lambda s: s.chance_below(amount), 1.0) if amount else 0.0

    def expected_ratio(self) -> float:
        """The mean loss ratio, before any loading."""
        return float(self.total.stop_loss(self.terms.amount)) / self.terms.premium

    def _check(self, measure: Measure) -> None:
        if measure.name == "sd":
            # A simulation would give a finite figure for an infinite variance.
            self.total.variance()
