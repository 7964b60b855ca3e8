"""Estimating a law of costs. Amounts are positive, and measured from the family's origin."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy import optimize, special

from ...runtime.laws import Law, LawError
from ...runtime.laws.build import MIXTURE, PARAMETERS, plain
from .mixture import fit_mixture
from .solving import Parameters, fit_generalised_pareto, root

FEWEST_CLAIMS = 10
# A parameter that moves by this many powers of e from its start is on its way to 0 or infinity.
_DRIFT = 12
NO_CLAIMS = np.empty(0)


def fit_costs(
    name: str,
    amounts: np.ndarray,
    *,
    method: str = "likelihood",
    below: float | None = None,
    fixed: Mapping[str, float] | None = None,
    censored: np.ndarray = NO_CLAIMS,
) -> Parameters:
    """The family's parameters. With `below`, the amounts come from the law cut off there.

    `censored` holds the least costs of more claims, which only the likelihood can use.
    """
    fixed = dict(fixed or {})
    if set(fixed) >= set(PARAMETERS[name]):
        return fixed
    if np.ptp(amounts) <= 1e-6 * amounts.max():
        raise LawError("all the claims cost the same, so they have no law but that amount")
    if name == MIXTURE:
        return fit_mixture(amounts, fixed).parameters
    if name == "pareto":
        if fixed.get("minimum", 0) > amounts.min():
            raise LawError(f"a claim of {amounts.min():,.15g} lies under `minimum`")
        if method == "likelihood":
            fixed.setdefault("minimum", float(amounts.min()))
    with np.errstate(all="ignore"):
        everything = np.append(amounts, censored[censored > fixed.get("minimum", 0)])
        # Claims that stop at a limit can have no generalised Pareto estimate of their own.
        is_rough = name == "generalised_pareto" and len(censored)
        start = _by_formula(name, everything, "moments" if is_rough else method, fixed)
        solved = not fixed or (name == "pareto" and set(fixed) == {"minimum"})
        if solved and below is None and method != "distance" and not len(censored):
            return start
        if name == "generalised_pareto":
            # From here every amount lies inside the law's range.
            reach = -2 * fixed.get("shape", 0) * everything.max()
            start = {"shape": max(start["shape"], 0.1), "scale": max(start["scale"], reach)}
        if len(censored):
            size = len(everything)
            return _search(
                name,
                start,
                fixed,
                below,
                lambda x: -log_likelihood(x, amounts, censored) / size,
                method,
            )
        return _search(name, start, fixed, below, _CRITERIA[method](amounts, start, fixed), method)


def log_likelihood(law: Law, amounts: np.ndarray, censored: np.ndarray) -> float:
    return float(law.log_density(amounts).sum() + np.log(law.survival(censored)).sum())


def _by_formula(name: str, x: np.ndarray, method: str, fixed: Parameters) -> Parameters:
    if name == "pareto" and "minimum" in fixed:
        least = fixed["minimum"]
        logs = np.log(x / least).mean()
        values = (x.mean() / (x.mean() - least) if method == "moments" else 1 / logs, least)
    elif method == "moments":
        values = _by_moments(name, x.mean(), x.var() / x.mean() ** 2)
    else:
        values = _by_likelihood(name, x)
    return dict(zip(PARAMETERS[name], map(float, values), strict=True))


def _by_moments(name: str, mean: float, spread: float) -> tuple[float, ...]:
    """The parameters by moments. `spread` is the variance over the square of the mean."""
    match name:
        case "exponential":
            return (mean,)
        case "normal":
            return mean, mean * spread**0.5
        case "gamma":
            return 1 / spread, mean * spread
        case "lognormal":
            return np.log(mean) - np.log1p(spread) / 2, np.log1p(spread) ** 0.5
        case "weibull":
            log_gamma, target = special.gammaln, np.log1p(spread)
            shape = root(lambda k: log_gamma(1 + 2 / k) - 2 * log_gamma(1 + 1 / k) - target)
            return shape, mean / special.gamma(1 + 1 / shape)
        case "pareto":
            shape = 1 + (1 + 1 / spread) ** 0.5
            return shape, mean * (shape - 1) / shape
        case _:
            return (1 - 1 / spread) / 2, mean * (1 + 1 / spread) / 2


def _by_likelihood(name: str, x: np.ndarray) -> tuple[float, ...]:
    logs = np.log(x)
    match name:
        case "exponential":
            return (x.mean(),)
        case "normal":
            return x.mean(), x.std()
        case "lognormal":
            return logs.mean(), logs.std()
        case "gamma":
            gap = np.log(x.mean()) - logs.mean()
            shape = root(lambda k: np.log(k) - special.digamma(k) - gap)
            return shape, x.mean() / shape
        case "weibull":
            under = logs - logs.max()
            shape = root(
                lambda k: 1 / k + under.mean() - np.average(under, weights=np.exp(k * under))
            )
            return shape, x.max() * np.exp(shape * under).mean() ** (1 / shape)
        case "pareto":
            return 1 / (logs.mean() - logs.min()), x.min()
        case _:
            return fit_generalised_pareto(x)


Criterion = Callable[[Law], float]


def _likelihood(x: np.ndarray, start: Parameters, fixed: Parameters) -> Criterion:
    return lambda law: -law.log_density(x).mean()


def _distance(x: np.ndarray, start: Parameters, fixed: Parameters) -> Criterion:
    """Hogg and Klugman's weighted Cramér-von Mises distance. Equal amounts share one step."""
    values, times = np.unique(x, return_counts=True)
    observed = np.cumsum(times) / len(x)
    position = observed * len(x) / (len(x) + 1)
    weights = times / len(x) / (position * (1 - position))
    return lambda law: (weights * (observed - law.cdf(values)) ** 2).sum()


def _moments(x: np.ndarray, start: Parameters, fixed: Parameters) -> Criterion:
    targets = (x.mean(), x.var())[: len(start) - len(fixed)]
    return lambda law: sum(
        (law.cumulant(order) / target - 1) ** 2 for order, target in enumerate(targets, start=1)
    )


_CRITERIA = {"likelihood": _likelihood, "distance": _distance, "moments": _moments}


def _search(
    name: str,
    start: Parameters,
    fixed: Parameters,
    below: float | None,
    criterion: Criterion,
    method: str,
) -> Parameters:
    free = [key for key in start if key not in fixed]
    # Parameters that may be negative move by steps of this size, the others by ratios.
    steps = {
        "lognormal": {"mu": 1.0},
        "normal": {"mean": start.get("sd", 1.0)},
        "generalised_pareto": {"shape": 1.0},
    }.get(name, {})

    def moved(by: np.ndarray) -> Parameters:
        return fixed | {
            key: float(start[key] + (steps[key] * t if key in steps else start[key] * np.expm1(t)))
            for key, t in zip(free, by, strict=True)
        }

    def value(by: np.ndarray) -> float:
        try:
            result = criterion(plain(name, moved(by), below))
        except LawError:
            return np.inf
        return result if np.isfinite(result) else np.inf

    size = len(free)
    simplex = np.vstack([np.zeros(size), 0.2 * np.eye(size)])
    options = {"initial_simplex": simplex, "xatol": 1e-7, "fatol": 1e-12, "maxfev": 1000}
    found = optimize.minimize(value, simplex[0], method="Nelder-Mead", options=options)
    if method == "moments" and not found.fun < 1e-10:
        raise LawError(f"no `{name}` law has the moments of these claims")
    if not (found.success and np.isfinite(found.fun)) or np.abs(found.x).max() > _DRIFT:
        raise LawError(f"no `{name}` law fits best: its parameters drift without end")
    best = moved(found.x)
    return {key: best[key] for key in PARAMETERS[name]}
