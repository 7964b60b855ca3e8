"""Makes laws from what a tariff writes: a call, or the settings of a `law` block."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from .base import Family, Law, LawError, Real, not_negative, positive, quietly, require
from .costs import Exponential, Gamma, Lognormal, Normal, Weibull
from .counts import Binomial, NegativeBinomial, Poisson
from .mixtures import Constant, Mixture
from .tails import GeneralisedPareto, Pareto
from .transforms import Affine, Bounded, Capped, Floored, Truncated

COUNTS: dict[str, type[Family]] = {f.name: f for f in (Binomial, Poisson, NegativeBinomial)}
COSTS: dict[str, type[Family]] = {
    f.name: f for f in (Exponential, Gamma, Lognormal, Weibull, Pareto, GeneralisedPareto, Normal)
}
FAMILIES = COUNTS | COSTS

# Weights written to six significant digits do not sum exactly to 1.
WEIGHT_TOLERANCE = 2e-6


def _negative_binomial(r: Real, mean: Real) -> Family:
    positive("negative_binomial", r=r)
    not_negative("negative_binomial", mean=mean)
    return NegativeBinomial(r, r / (r + mean))


def _lognormal(mean: Real, sd: Real) -> Family:
    variance = np.log1p((sd / mean) ** 2)
    return Lognormal(np.log(mean) - variance / 2, np.sqrt(variance))


_OTHER_FORMS: dict[str, dict[tuple[str, ...], Callable[..., Family]]] = {
    "negative_binomial": {("r", "mean"): _negative_binomial},
    "exponential": {("rate",): lambda rate: Exponential(1 / rate)},
    "gamma": {
        ("shape", "rate"): lambda shape, rate: Gamma(shape, 1 / rate),
        ("shape", "mean"): lambda shape, mean: Gamma(shape, mean / shape),
        ("mean", "sd"): lambda mean, sd: Gamma((mean / sd) ** 2, sd**2 / mean),
    },
    "lognormal": {("mean", "sd"): _lognormal},
}

# Family -> each set of parameters that describes it, its own first.
FORMS: dict[str, tuple[tuple[str, ...], ...]] = {
    name: (kind.parameter_names(), *_OTHER_FORMS.get(name, ())) for name, kind in FAMILIES.items()
}


def forms_text(name: str) -> str:
    return " or ".join(f"`{name}({', '.join(f'{k}: …' for k in form)})`" for form in FORMS[name])


def family(name: str, **parameters: Real) -> Family:
    """`family("gamma", shape=1.5, mean=1341.5)`."""
    form = next((form for form in FORMS[name] if set(form) == set(parameters)), None)
    if form is None:
        raise LawError(f"write {forms_text(name)}")
    values = [np.asarray(parameters[key], dtype=float) for key in form]
    if form == FORMS[name][0]:
        return FAMILIES[name](*values)
    if name in COSTS:
        positive(name, **dict(zip(form, values, strict=True)))
    with quietly():
        return _OTHER_FORMS[name][form](*values)


def as_law(value: Law | Real) -> Law:
    return value if isinstance(value, Law) else Constant(value)


def mixture(weights: Sequence[Real], laws: Sequence[Law | Real]) -> Law:
    shares = [np.asarray(weight, dtype=float) for weight in weights]
    for share in shares:
        require(share >= 0, "the weights of a mixture cannot be negative")
    total: Real = sum(shares)
    found = "" if np.ndim(total) else f", not {100 * total:.10g}%"
    require(abs(total - 1) <= WEIGHT_TOLERANCE, f"the weights of a mixture must sum to 100%{found}")
    return Mixture(tuple(share / total for share in shares), tuple(map(as_law, laws)))


def choice(condition: np.ndarray, chosen: Law | Real, other: Law | Real) -> Law:
    """One law on the rows where the condition holds, and another elsewhere."""
    return mixture([condition, ~condition], [chosen, other])


def shifted(law: Law, amount: Real) -> Law:
    return _affine(law, 1.0, np.asarray(amount, dtype=float))


def scaled(law: Law, factor: Real) -> Law:
    factor = np.asarray(factor, dtype=float)
    require(factor >= 0, "a law cannot be multiplied by a negative number")
    if np.all(factor > 0):
        return _affine(law, factor, 0.0)
    return choice(factor > 0, _affine(law, np.where(factor > 0, factor, 1), 0.0), 0)


def capped(law: Law, limit: Real) -> Law:
    return Capped(law, limit)


def floored(law: Law, limit: Real) -> Law:
    return Floored(law, limit)


def _affine(law: Law, factor: Real, shift: Real) -> Law:
    # Atoms are moved, not looked up through a division that could miss them.
    if isinstance(law, Constant):
        return Constant(shift + factor * law.value)
    if isinstance(law, Mixture):
        return Mixture(law.weights, tuple(_affine(each, factor, shift) for each in law.laws))
    if isinstance(law, Bounded):
        return replace(law, law=_affine(law.law, factor, shift), limit=shift + factor * law.limit)
    if isinstance(law, Affine):
        return Affine(law.law, factor * law.factor, shift + factor * law.shift)
    return Affine(law, factor, shift)


MIXTURE = "lognormal_mixture"


# Family -> the parameters that its block holds.
PARAMETERS: dict[str, tuple[str, ...]] = {name: forms[0] for name, forms in FORMS.items()} | {
    # Six digits of a `p` near 1 would leave few for the mean.
    "negative_binomial": ("r", "mean"),
    MIXTURE: ("x0", "weight", "mu1", "sigma1", "mu2", "sigma2"),
}


def origin(name: str, above: Real | None) -> Real:
    """The amount from which a family measures costs. Pareto starts at its own `minimum`."""
    return 0.0 if above is None or name == "pareto" else above


def plain(name: str, parameters: Mapping[str, Real], below: Real | None = None) -> Law:
    """A family's law, where amounts are measured from its origin."""
    if name == MIXTURE:
        x0, weight, mu1, sigma1, mu2, sigma2 = (parameters[key] for key in PARAMETERS[name])
        require((weight >= 0) & (weight <= 1), "`weight` must be between 0 and 100%")
        second = shifted(family("lognormal", mu=mu2, sigma=sigma2), x0)
        law = mixture([weight, 1 - weight], [family("lognormal", mu=mu1, sigma=sigma1), second])
    else:
        law = family(name, **parameters)
    return law if below is None else Truncated(law, below)


def described(
    name: str,
    parameters: Mapping[str, Real],
    *,
    above: Real | None = None,
    below: Real | None = None,
    flat: Sequence[tuple[Real, Real]] = (),
) -> Law:
    """`flat` holds amounts with their shares. For counts, thresholds only choose the claims."""
    if name in COUNTS:
        return plain(name, parameters)
    if above is not None and below is not None:
        require(above < below, "`above` must be less than `below`")
    if name == "pareto" and above is not None:
        parameters = {**parameters, "minimum": above}
    start = origin(name, above)
    law = plain(name, parameters, None if below is None else below - start)
    if above is not None:
        law = shifted(law, start)
    if not flat:
        return law
    amounts, shares = zip(*flat, strict=True)
    require(sum(shares) <= 1, "`flat_shares` add up to more than 100%")
    return mixture([1 - sum(shares), *shares], [law, *amounts])
