"""Tests of fit whose p-values allow for estimated parameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from ...runtime.laws import Law, LawError
from ...runtime.laws.build import MIXTURE, PARAMETERS, plain
from .costs import fit_costs
from .counts import Tally, fit_counts, over, simulate
from .solving import Parameters

# The half-sample method rests on limit laws.
FEWEST_FOR_HALF = 30
_LEAST_EXPECTED = 5
# Estimating parameters only lowers a p-value, so one this small needs no simulation.
_HOPELESS = 1e-6


class Distances(NamedTuple):
    chi2: float
    ks: float
    ad: float


def cost_cells(size: int) -> int:
    """How many equally likely cells the χ² of costs uses."""
    return max(2, min(round(2 * size**0.4), size // _LEAST_EXPECTED, 50))


def cost_statistics(law: Law, amounts: np.ndarray) -> Distances:
    """χ², Kolmogorov-Smirnov and Anderson-Darling, on sorted amounts."""
    n, cells = len(amounts), cost_cells(len(amounts))
    ranks = np.arange(1, n + 1)
    with np.errstate(all="ignore"):
        below, above = law.cdf(amounts), law.survival(amounts)
    observed = np.bincount(np.minimum(below * cells, cells - 1).astype(int), minlength=cells)
    logs = np.log(np.maximum(below, 1e-300)) + np.log(np.maximum(above[::-1], 1e-300))
    return Distances(
        chi2=float(((observed - n / cells) ** 2).sum() * cells / n),
        ks=float(max((ranks / n - below).max(), (below - (ranks - 1) / n).max())),
        ad=float(-n - ((2 * ranks - 1) * logs).sum() / n),
    )


def anderson_darling_p(statistic: float) -> float:
    """The limit law of A² for a known law, Σ Z²/(j(j + 1)), by Smirnov's formula."""
    if statistic < 0.03:
        return 1.0
    k = np.arange(1, 41)[:, None]
    low, high = (2 * k - 1) * 2 * k, 2 * k * (2 * k + 1)
    # Chebyshev nodes absorb the inverse square roots at the ends of each interval.
    u = (low + high) / 2 + (high - low) / 2 * np.cos((np.arange(64) + 0.5) * np.pi / 64)
    determinant = np.abs(np.cos(np.pi / 2 * np.sqrt(1 + 4 * u))) / (np.pi * u)
    terms = np.exp(-statistic * u / 2) / u * np.sqrt((u - low) * (high - u) / determinant)
    return float(np.clip(((-1.0) ** (k + 1) * terms).sum() / 64, 0, 1))


def known_law_p(found: Distances, size: int) -> Distances:
    """The p-values that would hold if no parameter had been estimated."""
    return Distances(
        float(special.chdtrc(cost_cells(size) - 1, found.chi2)),
        float(stats.kstwo.sf(found.ks, size)),
        anderson_darling_p(found.ad),
    )


def bootstrap(
    observed: np.ndarray, replicate: Callable[[], np.ndarray], draws: int
) -> tuple[np.ndarray, int]:
    """The p-values, and how many simulated samples could be refitted."""
    reached, done = np.zeros(len(observed)), 0
    for _ in range(draws):
        try:
            reached += replicate() >= observed * (1 - 1e-12)
        except LawError:
            continue
        done += 1
    return (reached + 1) / (done + 1) if done else reached * np.nan, done


@dataclass(frozen=True)
class CostTests:
    """One family's tests on sorted amounts, its parameters being fitted by `method`."""

    name: str
    amounts: np.ndarray
    below: float | None
    fixed: Mapping[str, float]
    method: str = "likelihood"

    def refit(self, amounts: np.ndarray, fixed: Mapping[str, float]) -> Law:
        parameters = fit_costs(
            self.name, amounts, method=self.method, below=self.below, fixed=fixed
        )
        return plain(self.name, parameters, self.below)

    def half_sample(self, seed: int) -> Distances | None:
        """Fitted on a random half and tested on all, KS and A² have the laws of a known law."""
        n = len(self.amounts)
        # Half the time, the least claim would lie under the `minimum` of the half.
        if n < FEWEST_FOR_HALF or (self.name == "pareto" and "minimum" not in self.fixed):
            return None
        half = np.random.default_rng(seed).choice(self.amounts, n // 2, replace=False)
        try:
            law = self.refit(half, self.fixed)
        except LawError:
            return None
        return known_law_p(cost_statistics(law, self.amounts), n)

    def bootstrap(self, parameters: Parameters, seed: int, draws: int) -> tuple[Distances, int]:
        law, n = plain(self.name, parameters, self.below), len(self.amounts)
        observed = cost_statistics(law, self.amounts)
        bound = known_law_p(observed, n)
        if max(bound) < _HOPELESS:
            return bound, 0
        random = np.random.default_rng(seed)
        fixed = {**self.fixed, "x0": parameters["x0"]} if self.name == MIXTURE else self.fixed

        def replicate() -> np.ndarray:
            sample = np.sort(law.sample(n, random))
            with np.errstate(all="ignore"):
                return np.array(cost_statistics(self.refit(sample, fixed), sample))

        p_values, done = bootstrap(np.array(observed), replicate, draws)
        return Distances(*map(float, p_values)), done


def expected_rows(name: str, parameters: Parameters, tally: Tally, tops: np.ndarray) -> np.ndarray:
    """Rows expected in each cell. A cell ends at its top, and one more cell is open."""
    exposures, rows = tally.groups
    law = over(name, parameters, exposures)
    return -np.diff([rows.sum(), *((rows * law.survival(top)).sum() for top in tops), 0])


def observed_rows(tally: Tally, tops: np.ndarray) -> np.ndarray:
    return np.bincount(np.searchsorted(tops, tally.counts), tally.rows, len(tops) + 1)


def count_tops(tally: Tally) -> np.ndarray:
    """A cell for each count, or fifty cells where counts are large."""
    if tally.counts.max() <= 50:
        return np.arange(tally.counts.max())
    levels = np.arange(1, 50) / 50
    return np.unique(np.quantile(tally.counts, levels, weights=tally.rows, method="inverted_cdf"))


class CountTest(NamedTuple):
    chi2: float
    freedom: int
    p_value: float | None
    bootstrap_p: float | None
    draws: int


def count_test(
    name: str,
    tally: Tally,
    fixed: Mapping[str, float],
    seed: int,
    draws: int,
    method: str = "likelihood",
) -> CountTest:
    """χ² on cells that are merged until each expects five rows."""

    def fit(sample: Tally) -> Parameters:
        if set(fixed) >= set(PARAMETERS[name]):
            return dict(fixed)
        return fit_counts(name, sample, method=method, fixed=fixed)

    parameters = fit(tally)
    fine = count_tops(tally)
    kept, closed = [], 0.0
    for top, reached in zip(
        fine, np.cumsum(expected_rows(name, parameters, tally, fine)), strict=False
    ):
        if min(reached - closed, tally.rows.sum() - reached) >= _LEAST_EXPECTED:
            kept.append(top)
            closed = reached
    tops = np.array(kept)

    def chi2(sample: Tally) -> np.ndarray:
        expected = expected_rows(name, fit(sample), sample, tops)
        return ((observed_rows(sample, tops) - expected) ** 2 / expected).sum(keepdims=True)

    observed, freedom = chi2(tally), len(tops) - (len(parameters) - len(fixed))
    statistic = float(observed[0])
    if freedom < 1:
        return CountTest(statistic, 0, None, None, 0)
    p_value, bound = (float(special.chdtrc(each, statistic)) for each in (freedom, len(tops)))
    if bound < _HOPELESS:
        return CountTest(statistic, freedom, p_value, bound, 0)
    random = np.random.default_rng(seed)
    simulated, done = bootstrap(
        observed, lambda: chi2(simulate(name, parameters, tally, random)), draws
    )
    return CountTest(statistic, freedom, p_value, float(simulated[0]), done)
