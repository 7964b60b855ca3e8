"""The weight of a fleet's own experience, by limited fluctuation (Nguyen, chapter 3, III)."""

from statistics import NormalDist

import numpy as np

from ..aggregate.distribution import Part
from ..aggregate.total import check_part
from ..laws import Law, Real, require
from ..model import CredibilityBlock, Expression
from ..vector.evaluator import Evaluator
from ..vector.laws import numbers_where_sound
from ..vector.settings import Settings, is_sound, past_periods, percent
from ..vector.values import Vector, doubles, first_faults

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


_MOST_CLAIMS = 2
_FORMULAS = {
    "square_root": "√({n} / {standard}), at most 1",
    "two_thirds": "({n} / {standard}) to the power 2/3, at most 1",
    "whitney": "{n} / ({n} + {standard})",
}


def evaluate(block: CredibilityBlock, batch: Evaluator, output: str) -> Vector:
    if output == "exposure":
        return _exposure(block, batch)
    if output == "standard":
        return _standard(block, batch)
    if output == "premium":
        return _premium(block, batch)
    exposure, standard = batch.value(f"{block.name}.exposure"), _standard(block, batch)
    _check_unit(block, batch, exposure.values)
    weight = partial_weight(block.method, exposure.values, standard.values)
    return doubles(batch.spread(weight), first_faults(exposure.faults, standard.faults))


def _check_unit(block: CredibilityBlock, batch: Evaluator, exposure: np.ndarray) -> None:
    """Warns where `count` looks like a whole fleet's, which would make any fleet credible."""
    if not block.count:
        return
    periods = batch.history.counts if block.needs else 20
    with np.errstate(all="ignore"):
        claims = Settings(block, batch).law("count").cumulant(1)
    if np.any((claims > _MOST_CLAIMS) & (exposure > 2 * periods)):
        batch.warn(
            f"the `count` of `{block.name}` expects over {_MOST_CLAIMS} claims: it must be that of "
            "one unit of exposure, such as one vehicle-year, and not that of the whole fleet"
        )


def _exposure(block: CredibilityBlock, batch: Evaluator) -> Vector:
    key, history = ("exposure", batch.history) if block.needs else ("volume", None)
    settings = past_periods(block, history) if history else Settings(block, batch)
    values = settings.numbers(key)
    settings.require(values >= 0, key, "0 or more")
    if history is None:
        return doubles(values, settings.faults)
    totals = np.bincount(history.owner, np.where(settings.kept, values, 0), batch.size).astype(
        float
    )
    # Twelfths of a year must add up to whole years.
    return doubles(np.round(totals, 9), history.blame(settings.faults))


def _standard(block: CredibilityBlock, batch: Evaluator) -> Vector:
    """The exposure for full credibility, or Whitney's constant."""
    settings = Settings(block, batch)
    for key in ("constant", "standard"):
        if key in block.settings:
            values = settings.numbers(key)
            settings.require(values > 0, key, "above 0")
            return doubles(values, settings.faults)
    laws = [settings.law("count"), settings.law("cost")]
    order = [settings.numbers("tolerance"), settings.numbers("probability")]
    return numbers_where_sound(batch, full_standard, [*laws, *order], settings.faults)


def _premium(block: CredibilityBlock, batch: Evaluator) -> Vector:
    weight = batch.value(f"{block.name}.weight")
    total, faults = np.zeros(batch.size), weight.faults
    for key, share in (("own", weight.values), ("collective", 1 - weight.values)):
        values, own_faults = batch.numbers(_formula(block, key))
        total += np.where(share > 0, share * values, 0.0)
        if own_faults is not None:
            # A side with no weight need not exist, as for a new fleet. Bad past rows still count.
            past = np.array([fault.file is not None for fault in batch.faults])[own_faults]
            faults = first_faults(faults, own_faults * ((share > 0) | past))
    return doubles(total, faults)


def _formula(block: CredibilityBlock, key: str) -> Expression:
    return block.settings[key].values[0]


def explain(block: CredibilityBlock, batch: Evaluator) -> list[str]:
    weight = batch.value(f"{block.name}.weight")
    if not is_sound(weight.faults):
        return []
    z, standard = float(weight.values[0]), batch.spread(_standard(block, batch).values)[0]
    n, lines = batch.value(f"{block.name}.exposure").values[0], []
    if block.tolerance:
        k, p = (batch.numbers(_formula(block, key))[0][0] for key in ("tolerance", "probability"))
        lines.append(
            f"full credibility, within {percent(k)} with probability {percent(p)}, "
            f"takes an exposure of {standard:,.6g}"
        )
    formula = _FORMULAS[block.method].format(n=f"{n:,.6g}", standard=f"{standard:,.6g}")
    return [*lines, f"weight of the fleet's own experience: {formula} = {z:.2%}"]
