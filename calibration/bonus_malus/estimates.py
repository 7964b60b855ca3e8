"""Each method's parameters, from a history, with what must be said about them."""

from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction

import numpy as np

from ...runtime.batch import Batch
from ...runtime.bonus_malus import correlogram
from ...runtime.bonus_malus.settings import variance_of
from ...runtime.bonus_malus.weighted import mean_sizes
from ...runtime.model import BonusMalusBlock, Name, Number, Setting, Tariff
from ..results.fitted import format_estimate
from . import variance as estimators
from .correlogram import Moments, moments, repaired
from .observed import Observed

# A shape cannot be infinite. With this one, a claim moves a coefficient by a millionth.
_HOMOGENEOUS = 1e6
_STRUCTURE = ("collective", "variance_between", "variance_within")


@dataclass
class Parameters:
    # By setting, only those that `fit` may write.
    settings: dict[str, float | list[float]] = field(default_factory=dict)
    statistics: dict[str, object] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    moments: Moments | None = None

    def applied_to(self, block: BonusMalusBlock) -> BonusMalusBlock:
        """The block as it would be once fitted."""
        settings = dict(block.settings)
        for key, value in self.settings.items():
            numbers = (
                Number(value=Decimal(format_estimate(each)))
                for each in np.atleast_1d(value).tolist()
            )
            settings[key] = Setting(values=tuple(numbers))
        return block.model_copy(update={"settings": settings, "missing": ()})


def spread_key(block: BonusMalusBlock) -> str:
    return "shape" if "shape" in block.settings else "variance"


def free_settings(block: BonusMalusBlock) -> list[str]:
    """The settings that `fit` estimates: those that are neither `fixed` nor a formula."""
    method = block.method
    # A fleet's shape is that of one vehicle, best estimated on vehicles' own counts.
    if block.fixed or (method == "fleet" and not block.missing and not block.estimator):
        return []
    keys = {
        "poisson_gamma": [spread_key(block)],
        "fleet": [spread_key(block)],
        "dynamic": [spread_key(block), "correlations"],
        "buhlmann_straub": _STRUCTURE,
    }.get(method, [])
    settings = {key: block.settings.get(key, Setting(values=())) for key in keys}
    return [
        key
        for key, setting in settings.items()
        if not setting.fixed and all(isinstance(value, Number) for value in setting.values)
    ]


def estimate(tariff: Tariff, block: BonusMalusBlock, observed: Observed) -> Parameters:
    observed.check()
    found, free = Parameters(), free_settings(block)
    if block.method == "buhlmann_straub":
        _buhlmann_straub(block, observed, found, free)
    else:
        _check_balance(block, observed, found)
        if block.method == "dynamic":
            _dynamic(tariff, block, observed, found, free)
        else:
            _constant(block, observed, found)
    found.settings = {key: value for key, value in found.settings.items() if key in free}
    return found


def _check_balance(block: BonusMalusBlock, observed: Observed, found: Parameters) -> None:
    claims, expected = observed.claims.sum(), observed.expected.sum()
    found.statistics |= {"policies": len(observed.by_policy()[0]), "expected_claims": expected}
    # Past both a tenth and what chance explains.
    if abs(claims - expected) > max(0.1 * expected, 4 * np.sqrt(expected)):
        node = block.prior
        prior = f"`{node.name}`" if isinstance(node, Name) else "the prior"
        found.warnings.append(
            f"{prior} expects {expected:,.0f} claims where there are {claims:,.0f}: that gap is "
            "mistaken for differences between policies, so fit the prior on the same claims first"
        )


def _set_spread(block: BonusMalusBlock, variance: float, found: Parameters) -> float:
    if variance <= 0:
        found.warnings.append(
            "claims vary no more between policies than chance explains"
            + f" (the estimated variance is {variance:.4g})" * (variance < 0)
            + ": the variance is taken as 0, so the history has no effect on the coefficient"
        )
    variance = max(variance, 0.0)
    shape = min(1 / variance, _HOMOGENEOUS) if variance else _HOMOGENEOUS
    found.settings[spread_key(block)] = shape if spread_key(block) == "shape" else variance
    return variance


def _constant(block: BonusMalusBlock, observed: Observed, found: Parameters) -> None:
    panel, (claims, expected) = observed.panel, observed.by_policy()
    if len(claims) < 2:
        raise observed.refusal("the history holds a single policy")
    sizes = np.ones(len(claims))
    if block.method == "fleet":
        sizes = mean_sizes(panel, observed.exposure)[panel.lengths > 0]
    else:
        by_period = estimators.by_moments(*panel.by_period(observed.claims, observed.expected)[1])
        found.statistics["variance_by_period"] = by_period
    variances = {
        "moments": estimators.by_moments(claims, expected, sizes),
        "likelihood": estimators.by_likelihood(claims, expected, sizes),
    }
    found.statistics |= {f"variance_by_{key}": value for key, value in variances.items()}
    _set_spread(block, variances[block.estimator or "moments"], found)


def _dynamic(
    tariff: Tariff, block: BonusMalusBlock, observed: Observed, found: Parameters, free: list[str]
) -> None:
    period = observed.panel.period
    observed.rows.refuse(period != np.floor(period), "the period is not a whole number")
    if free and len(observed.by_policy()[0]) < 2:
        raise observed.refusal("the history holds a single policy")
    found.moments = sums = moments(observed.panel, observed.claims, observed.expected)
    order = int(block.order or 0) or None
    if sums.lags < (order or 1):
        why = f"no policy is seen in two periods that are {sums.lags + 1} apart"
        lower = f"set `order: {sums.lags}`"
        raise observed.refusal(
            why, lower if sums.lags else "count periods one by one, such as years"
        )
    raw = float(sums.covariances[0])
    found.statistics |= {
        "variance_by_period": raw,
        "variance_by_policy": estimators.by_moments(*observed.by_policy()),
        "estimated_correlations": (sums.covariances[1:] / raw).tolist() if raw > 0 else [],
        "repaired": False,
    }
    if spread_key(block) in free:
        variance = _set_spread(block, raw, found)
    else:
        variance = float(variance_of(Batch(tariff), block) or Fraction(0))
    if "correlations" not in free:
        return
    if not variance:
        found.settings["correlations"] = [1.0] * (order or 1)
        return
    correlations = sums.covariances[1:][:order] / variance
    if why := _incoherence(variance, correlations):
        correlations, order = repaired(sums, variance, order)
        correlations = _coherent_once_written(variance, correlations[:order])
        found.statistics["repaired"] = True
        found.warnings.append(
            f"the estimated correlations are incoherent: {why}. They are replaced by those of the "
            f"closest autoregression, of order {order}, on the logarithm of the risk"
        )
    found.settings["correlations"] = correlations.tolist()
    found.statistics["order"] = len(correlations)


def _incoherence(variance: float, correlations: np.ndarray) -> str | None:
    """Why no risk can have these correlations, once they are rounded as the file holds them."""
    variance = float(format_estimate(variance))
    correlations = np.array([float(format_estimate(each)) for each in correlations.tolist()])
    lag = correlogram.first_incoherent_lag(correlations)
    on_logs = correlogram.first_incoherent_lag(correlogram.to_log_scale(variance, correlations))
    first = min(filter(None, (lag, on_logs)), default=None)
    if first is None:
        return None
    value = correlations[first - 1]
    if abs(value) > 1:
        return f"that of lag {first} is {value:.4f}, and a correlation lies between -1 and 1"
    risk = "risk" if first == lag else "lognormal risk"
    return f"no {risk} can have {value:.4f} at lag {first}" + " after those before" * (first > 1)


def _coherent_once_written(variance: float, correlations: np.ndarray) -> np.ndarray:
    """The correlations, cut to the longest order that stays coherent at six digits."""
    while _incoherence(variance, correlations):
        correlations = correlations[:-1]
    return correlations


def _buhlmann_straub(
    block: BonusMalusBlock, observed: Observed, found: Parameters, free: list[str]
) -> None:
    panel, (claims, weights) = observed.panel.by_period(observed.claims, observed.expected)
    weighed = weights > 0
    panel, claims, weights = panel.take(weighed), claims[weighed], weights[weighed]
    policies = np.count_nonzero(panel.lengths)
    between, within = (
        None if key in free else float(block.number(key) or 0) for key in _STRUCTURE[1:]
    )
    if between is None and policies < 2:
        raise observed.refusal("the history holds a single policy")
    if within is None and len(weights) == policies:
        raise observed.refusal("no policy is seen in two periods")
    structure = estimators.buhlmann_straub(panel, claims, weights, between, within)
    if structure.variance_between < 0:
        found.warnings.append(
            f"the variance between policies comes out at {structure.variance_between:.4g}: it is "
            "taken as 0, so the history has no effect on the coefficient"
        )
    found.settings = {key: max(value, 0.0) for key, value in structure._asdict().items()}
    found.statistics["policies"] = policies
