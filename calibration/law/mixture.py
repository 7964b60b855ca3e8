"""Benabbou and Partrat's mixture: a lognormal, and a second one that starts at x0."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...runtime.laws import LawError
from .solving import Parameters, root

# The likelihood grows without bound as a component shrinks onto a few claims or one amount.
LEAST_SIGMA = 0.05
LEAST_CLAIMS = 3
_FEWEST_BELOW = 10
_MOST_STEPS = 5_000


@dataclass(frozen=True)
class Climb:
    """EM at one x0. A `failure` says why it gave no estimate."""

    x0: float
    parameters: Parameters
    log_likelihoods: tuple[float, ...] = ()
    failure: str | None = None
    # Every x0 that the search tried, in order of x0.
    tried: tuple["Climb", ...] = ()


def fit_mixture(amounts: np.ndarray, fixed: Mapping[str, float]) -> Climb:
    """The most likely sound estimate, over a grid of x0 unless that is fixed."""
    x = np.sort(amounts)
    if "x0" in fixed:
        only = climb(x, fixed["x0"], fixed)
        if only.failure:
            raise LawError(f"with x0 at {only.x0:,.10g}, {only.failure}")
        return only
    tried: dict[float, Climb] = {}

    def best_with(amounts: np.ndarray) -> Climb:
        for x0 in {_under(x, amount) for amount in amounts} - set(tried):
            flat = Climb(x0, {}, failure="it lies just under a flat amount")
            tried[x0] = flat if _under_a_flat_amount(x, x0) else climb(x, x0, fixed)
        return _best([tried[x0] for x0 in sorted(tried)])

    # First from half the claims above x0 down to a handful, then ever closer round the best.
    beyond = np.geomspace(max(len(x) // 2, LEAST_CLAIMS), LEAST_CLAIMS, 16).astype(int)
    best = best_with(x[-beyond])
    if best.failure:
        raise LawError(
            "at every x0 the second component collapses or lacks claims: "
            "these claims do not show two populations"
        )
    for _ in range(3):
        low = max((x0 for x0 in tried if x0 < best.x0), default=best.x0)
        high = min((x0 for x0 in tried if x0 > best.x0), default=best.x0)
        best = best_with(np.linspace(low, high, 8)[1:-1])
    return replace(best, tried=tuple(tried[x0] for x0 in sorted(tried)))


def _best(climbs: list[Climb]) -> Climb:
    sound = [each for each in climbs if not each.failure]
    return max(sound, key=lambda each: each.log_likelihoods[-1], default=climbs[0])


def _under(x: np.ndarray, amount: float) -> float:
    """A start x0 midway between two claims, since the likelihood spikes where x0 nears a claim."""
    place = int(np.searchsorted(x, amount))
    return float(f"{(x[max(place - 1, 0)] + x[place]) / 2:.6g}")


def _under_a_flat_amount(x: np.ndarray, x0: float) -> bool:
    """Whether x0 lies just under a flat amount, on which the second law could pile its density."""
    close = x[(x > x0) & (x < 1.01 * x0)]
    tied = np.unique(close, return_counts=True)[1].max(initial=0)
    return bool(tied >= max(5, 0.02 * np.count_nonzero(x > x0)))


def truncated_lognormal(logs: np.ndarray, log_limit: float) -> tuple[float, float]:
    """Cohen's maximum-likelihood μ and σ from the logs of the amounts under a limit."""
    gap, variance = log_limit - logs.mean(), logs.var()
    if not 1e-3 * gap**2 < variance < 0.95 * gap**2:
        # Either the limit is too far to matter, or the likelihood has no usable maximum.
        return logs.mean(), variance**0.5

    def mills(u: float) -> float:
        return (2 / np.pi) ** 0.5 / special.erfcx(-u / 2**0.5)

    def excess_spread(u: float) -> float:
        return (1 - mills(u) * (mills(u) + u)) / (mills(u) + u) ** 2 - variance / gap**2

    u = root(lambda moved: excess_spread(moved - 8), near=8) - 8
    correction = mills(u) / (mills(u) + u)
    return logs.mean() + correction * gap, (variance + correction * gap**2) ** 0.5


def start(x: np.ndarray, x0: float) -> Parameters:
    """Under x0 the law is the first component alone; what it leaves above is the second."""
    n, under = len(x), int(np.searchsorted(x, x0, side="right"))
    mu, sigma = truncated_lognormal(np.log(x[:under]), np.log(x0))
    sigma = max(sigma, LEAST_SIGMA)
    weight = under / n / special.ndtr((np.log(x0) - mu) / sigma)
    weight = min(weight, 1 - max(LEAST_CLAIMS, (n - under) / 10) / n)
    first = special.ndtr((np.log(x[under:]) - mu) / sigma)
    second = np.maximum.accumulate(
        (np.arange(under + 1, n + 1) / n - weight * first) / (1 - weight)
    )
    places = np.minimum(np.searchsorted(second, [0.25, 0.75]), n - under - 1)
    low, high = np.log(x[under + places] - x0)
    spread = max((high - low) / (2 * special.ndtri(0.75)), 0.25)
    values = {"weight": weight, "mu1": mu, "sigma1": sigma, "mu2": (low + high) / 2}
    return {"x0": x0, **values, "sigma2": spread}


def climb(x: np.ndarray, x0: float, fixed: Mapping[str, float]) -> Climb:
    """EM on sorted amounts."""
    n, under = len(x), int(np.searchsorted(x, x0, side="right"))
    if under < _FEWEST_BELOW or n - under < LEAST_CLAIMS:
        return Climb(x0, {}, failure=f"too few claims lie on one side ({under} and {n - under})")
    truncated = start(x, x0)
    # EM only finds the nearest peak, so it also sets out with half the claims above x0 as rare.
    logs = np.log(x[under:] - x0)
    rare = {"weight": (n + under) / (2 * n), "mu2": logs.mean(), "sigma2": max(logs.std(), 0.25)}
    starts = (truncated, truncated | rare)
    return _best([_iterate(x, under, each | dict(fixed), fixed) for each in starts])


def _iterate(x: np.ndarray, under: int, now: Parameters, fixed: Mapping[str, float]) -> Climb:
    n, x0 = len(x), now["x0"]
    # Claims under x0 belong to the first component, so their mean and variance are enough.
    body = np.log(x[:under])
    centre, spread, body_total = body.mean(), body.var(), body.sum()
    logs, excess_logs = np.log(x[under:]), np.log(x[under:] - x0)
    history: list[float] = []
    for _ in range(_MOST_STEPS):
        weight, mu1, sigma1 = now["weight"], now["mu1"], now["sigma1"]
        first = np.log(weight / sigma1) - ((logs - mu1) / sigma1) ** 2 / 2 - logs
        second = ((excess_logs - now["mu2"]) / now["sigma2"]) ** 2 / -2 - excess_logs
        second += np.log((1 - weight) / now["sigma2"])
        both = np.logaddexp(first, second)
        each = np.log(weight / sigma1) - (spread + (centre - mu1) ** 2) / sigma1**2 / 2
        history.append(float(both.sum() + under * each - body_total - n * np.log(2 * np.pi) / 2))
        rare = np.exp(second - both)
        rare_count, usual = rare.sum(), 1 - rare
        if rare_count < 0.5:
            break
        usual_count = n - rare_count
        mu1 = fixed.get("mu1", (body_total + usual @ logs) / usual_count)
        mu2 = fixed.get("mu2", rare @ excess_logs / rare_count)
        squares = under * (spread + (centre - mu1) ** 2) + usual @ (logs - mu1) ** 2
        before, now = (
            now,
            {
                "x0": x0,
                "weight": usual_count / n,
                "mu1": mu1,
                "sigma1": (squares / usual_count) ** 0.5,
                "mu2": mu2,
                "sigma2": (rare @ (excess_logs - mu2) ** 2 / rare_count) ** 0.5,
            }
            | dict(fixed),
        )
        if any(now[key] < LEAST_SIGMA and key not in fixed for key in ("sigma1", "sigma2")):
            return Climb(x0, {}, tuple(history), "a component collapses onto one amount")
        if max(abs(now[key] - before[key]) for key in now) < 1e-8:
            if rare_count < LEAST_CLAIMS - 0.5:
                break
            return Climb(x0, {key: float(value) for key, value in now.items()}, tuple(history))
    else:
        return Climb(x0, {}, tuple(history), f"EM has not converged in {_MOST_STEPS:,} steps")
    failure = f"the second component collapses to fewer than {LEAST_CLAIMS} claims"
    return Climb(x0, {}, tuple(history), failure)
