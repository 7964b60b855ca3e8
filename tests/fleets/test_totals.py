"""The year's total against closed forms, scipy and Panjer's recursion."""

import itertools

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from bareme.runtime.aggregate import fourier
from bareme.runtime.aggregate.distribution import SKEWNESS_RANGE, Approximation, Part
from bareme.runtime.aggregate.lattice import Grid, Lattice, cell_survival
from bareme.runtime.aggregate.measures import Measure, Terms, loading, risk
from bareme.runtime.aggregate.total import total_of
from bareme.runtime.laws import LawError, as_law, family
from bareme.runtime.laws.build import capped, mixture


def total(count, cost, method="fft", **settings):
    return total_of({"all": Part(as_law(count), as_law(cost))}, method, **settings)


def poisson(mean):
    return family("poisson", mean=mean)


class GammaSum:
    """n gamma costs sum to a gamma, so the total is a series with no grid."""

    def __init__(self, count, shape, scale):
        counts = np.arange(max(count.ppf(1e-14), 1), count.isf(1e-14) + 2)
        self.chances, self.shapes, self.scale = count.pmf(counts), shape * counts, scale

    def survival(self, x, order=0):
        return stats.gamma.sf(x, self.shapes + order, scale=self.scale)

    def stop_loss(self, x):
        excess = self.shapes * self.scale * self.survival(x, 1) - x * self.survival(x)
        return self.chances @ excess

    def quantile(self, level):
        def gap(x):
            return self.chances @ self.survival(x) - (1 - level)

        return optimize.brentq(gap, 0, 1e13, xtol=1e-30, maxiter=500) if gap(0) > 0 else 0.0


@pytest.mark.parametrize(("claims", "cost", "expected"), [(2, 1000, 1135.335), (800, 1, 11.28262)])
def test_closed_forms_of_an_annual_deductible(claims, cost, expected):
    deductible = 1000 if claims == 2 else 800
    assert total(poisson(claims), cost).stop_loss(deductible) == pytest.approx(expected, rel=5e-7)


@pytest.mark.parametrize("seed", range(24))
def test_every_figure_is_within_the_stated_tolerance(seed):
    random = np.random.default_rng(seed)
    claims, shape, scale = 10 ** random.uniform((-1.5, -0.5, 0), (4.3, 1.5, 5))
    r, n = 10 ** random.uniform(0, 2) + claims / 10, int(claims * 3) + 1
    count, reference = [
        (poisson(claims), stats.poisson(claims)),
        (family("negative_binomial", r=r, p=r / (r + claims)), stats.nbinom(r, r / (r + claims))),
        (family("binomial", n=n, p=claims / n), stats.binom(n, claims / n)),
    ][seed % 3]
    ours = total(count, family("gamma", shape=shape, mean=shape * scale))
    exact = GammaSum(reference, shape, scale)
    for level in (random.uniform(0.02, 0.98), 0.5, 0.995):
        quantile = exact.quantile(level)
        assert ours.quantile(level) == pytest.approx(quantile, rel=1e-4, abs=0)
        tvar = quantile + exact.stop_loss(quantile) / (1 - level)
        assert ours.tvar(level) == pytest.approx(tvar, rel=1e-4)
    mean = claims * shape * scale
    assert ours.stop_loss(mean) == pytest.approx(exact.stop_loss(mean), rel=1e-4, abs=1e-6 * mean)
    assert ours.survival(mean) == pytest.approx(exact.chances @ exact.survival(mean), abs=1e-4)


@pytest.mark.parametrize(("claims", "cost"), [(0.4, 1204), (2, 1000), (800, 1), (50_000, 0.37)])
def test_flat_costs_give_exact_quantiles(claims, cost):
    for level in (0.05, 0.5, 0.9, 0.995):
        expected = cost * stats.poisson.ppf(level, claims)
        exactly = 1e-12 if claims < 1000 else 1e-4
        assert total(poisson(claims), cost).quantile(level) == pytest.approx(expected, rel=exactly)


def test_a_level_that_an_atom_reaches_exactly():
    law = total(family("binomial", n=2, p=0.5), 100)
    assert [law.quantile(level) for level in (0.25, 0.2501, 0.75, 0.7501)] == [0, 100, 100, 200]
    assert law.cdf(100) == pytest.approx(0.75)
    assert law.read(lambda s: s.chance_below(100), 1) == pytest.approx(0.25)


def test_flat_costs_that_share_no_grid():
    amounts = (1204.37, 1000 * np.pi)
    law = total(poisson(3), mixture([0.6, 0.4], amounts))
    years = sorted(
        (a * amounts[0] + b * amounts[1], stats.poisson.pmf(a, 1.8) * stats.poisson.pmf(b, 1.2))
        for a, b in itertools.product(range(20), repeat=2)
    )
    values, chances = np.transpose(years)
    for level in np.arange(0.03, 1, 0.06):
        expected = values[np.searchsorted(np.cumsum(chances), level)]
        assert law.quantile(level) == pytest.approx(expected, rel=1e-4)


def test_a_heavy_tail_against_panjers_recursion():
    claims, step, cost = 3, 20.0, stats.lognorm(1.92, scale=np.exp(7))
    masses = np.diff(cost.cdf(step * (np.arange(6000) + 0.5)), prepend=0)
    weighted = claims * np.arange(len(masses)) * masses
    chances = np.zeros(len(masses))
    chances[0] = np.exp(claims * (masses[0] - 1))
    for k in range(1, len(masses)):
        chances[k] = weighted[k:0:-1] @ chances[:k] / k
    law = total(poisson(claims), family("lognormal", mu=7, sigma=1.92))
    for level in (0.8, 0.95):
        expected = np.interp(level, np.cumsum(chances), step * (np.arange(6000) + 0.5))
        assert law.quantile(level) == pytest.approx(expected, rel=1e-4)


def test_a_tail_with_no_variance():
    law = total(1, family("pareto", minimum=1000, shape=1.2))
    assert law.quantile(0.995) == pytest.approx(1000 * 200 ** (1 / 1.2), rel=1e-4)
    assert law.tvar(0.995) == pytest.approx(6000 * 200 ** (1 / 1.2), rel=1e-4)
    with pytest.raises(LawError, match="variance of this law is infinite"):
        law.sd()


def test_the_check_sees_wrap_around_that_keeps_the_mass():
    parts = (Part(poisson(100), family("exponential", mean=1)),)

    def chance(grid):
        return Lattice(parts, grid, [cell_survival(parts[0].cost, grid)]).cdf(50)

    weak, usual = Grid(0.1, 1024, tilt=2), Grid(0.1, 1024)
    assert abs(chance(weak) - chance(weak.control)) > 0.01
    assert chance(usual) == pytest.approx(total(*parts[0]).cdf(50), abs=1e-5)


def test_it_refuses_what_no_grid_can_give(monkeypatch):
    monkeypatch.setattr(fourier, "MOST_POINTS", 2**17)
    with pytest.raises(LawError, match=r"cannot be computed within 0\.01%"):
        total(poisson(1e7), family("exponential", mean=1000)).quantile(0.99)


def test_a_figure_does_not_depend_on_those_read_before():
    law = total(poisson(30), family("lognormal", mu=7, sigma=2))
    fourier.forget()
    first = law.quantile(0.9)
    fourier.forget()
    law.quantile(0.9999)
    assert law.quantile(0.9) == first


@pytest.mark.parametrize("method", ["fft", "monte_carlo", *SKEWNESS_RANGE])
@pytest.mark.parametrize(("count", "cost", "sure"), [(0, 500, 0), (3, 0, 0), (3, 500, 1500)])
def test_a_total_that_is_certain(method, count, cost, sure):
    law = total(count, cost, method)
    assert (law.mean(), law.sd()) == (sure, 0)
    assert (law.quantile(0.9), law.tvar(0.9)) == pytest.approx((sure, sure))


def test_exact_moments_of_two_parts():
    count, cost = stats.nbinom(4, 0.4), stats.gamma(2, scale=50)
    n = np.arange(400)
    # Given n claims the first part is a gamma, whose raw moments are rising factorials.
    raw = [count.pmf(n) @ np.prod([50 * (2 * n + j) for j in range(k)], axis=0) for k in (1, 2, 3)]
    third = raw[2] - 3 * raw[0] * raw[1] + 2 * raw[0] ** 3 + 0.5 * 700**3
    variance = raw[1] - raw[0] ** 2 + 0.5 * 700**2
    first = Part(
        family("negative_binomial", r=4, p=0.4), family("gamma", shape=2, mean=cost.mean())
    )
    law = total_of({"a": first, "b": Part(poisson(0.5), as_law(700))})
    expected = (raw[0] + 350, variance, third / variance**1.5)
    assert (law.mean(), law.variance(), law.skewness()) == pytest.approx(expected, rel=1e-10)


def test_a_total_can_be_capped_like_any_law():
    exact = GammaSum(stats.poisson(5), 2, 100)
    law = capped(total(poisson(5), family("gamma", shape=2, mean=200)), 1200)
    assert law.mean() == pytest.approx(1000 - exact.stop_loss(1200), rel=1e-6)


def test_simulation_is_seeded_and_its_standard_error_is_honest():
    law = total(poisson(6), family("gamma", shape=2, mean=200))
    exact = law.tvar(0.9)
    runs = [
        law.by("monte_carlo", draws=4000, seed=seed).estimate(lambda s: s.tvar(0.9))
        for seed in range(150)
    ]
    values, errors = np.transpose(runs)
    assert np.mean(errors) == pytest.approx(np.std(values), rel=0.15)
    assert abs(np.mean(values) - exact) < 3 * np.std(values) / np.sqrt(len(runs))
    assert law.by("monte_carlo", draws=4000, seed=0).tvar(0.9) == values[0]


def test_the_standard_error_allows_for_years_too_rare_to_be_drawn():
    law = total(poisson(0.5), family("lognormal", mu=7, sigma=2.3))
    exact = law.tvar(0.5)
    runs = [
        law.by("monte_carlo", draws=2000, seed=seed).estimate(lambda s: s.tvar(0.5))
        for seed in range(200)
    ]
    values, errors = np.transpose(runs)
    # From the draws alone, about one run in five lies beyond two errors.
    assert np.mean(abs(values - exact) > 2 * errors) < 0.05
    assert np.median(errors) < 1.5 * law.sd() / 0.5 / np.sqrt(2000)


def test_simulated_years_keep_their_claims_across_chunks():
    assert set(total(70_001, 2).sample(12, 0)) == {140_002}


def test_simulation_refuses_too_much_and_too_little():
    with pytest.raises(LawError, match="lower `draws`"):
        total(poisson(1e6), 5, "monte_carlo").quantile(0.5)
    with pytest.raises(LawError, match="raise `draws`"):
        total(poisson(2), 5, "monte_carlo", draws=1000).quantile(0.999)


def test_approximations_follow_the_papers_formulas():
    skewness, y = 0.8, 1.7
    g = 2 / skewness
    scores = {
        "normal": y,
        "normal_power": -3 / skewness + np.sqrt(9 / skewness**2 + 1 + 6 * y / skewness),
        "wilson_hilferty": 1 / (3 * g) - 3 * g + 3 * g ** (2 / 3) * (y + g) ** (1 / 3),
    }
    for method, score in scores.items():
        law = Approximation(method, 1000, 100, skewness)
        assert law.cdf(1170) == pytest.approx(stats.norm.cdf(score), rel=1e-10)
        assert law.quantile(stats.norm.cdf(score)) == pytest.approx(1170)
        tail = integrate.quad(lambda x, law=law: 1 - law.cdf(x), 1170, 4000)[0]
        assert law.stop_loss(1170) == pytest.approx(tail, rel=1e-6)


@pytest.mark.parametrize(("method", "skewness"), SKEWNESS_RANGE.items())
def test_each_approximation_holds_at_the_end_of_its_range(method, skewness):
    gamma = stats.gamma(4 / skewness**2)
    law = Approximation(method, gamma.mean(), gamma.std(), skewness)
    assert abs(law.quantile(0.99) - gamma.ppf(0.99)) < 0.2 * gamma.std()


MEASURES = [Measure("var", 0.9), Measure("tvar", 0.5), Measure("omega", 0.66), Measure("sd")]


@pytest.mark.parametrize(
    "measure", [*MEASURES, Measure("omega", 0.5), Measure("var", 0.1)], ids=str
)
@pytest.mark.parametrize("share", [0.2, 0.9])
def test_the_loading_brings_the_measure_back(measure, share):
    counts = np.arange(60)
    chances, years = stats.poisson.pmf(counts, 4), 1000.0 * counts

    def plainly(ratio):
        if measure.name == "sd":
            return np.sqrt(chances @ ratio**2 - (chances @ ratio) ** 2)
        if measure.name == "omega":
            gap = measure.level - ratio
            return (chances @ np.maximum(gap, 0)) / (chances @ np.maximum(-gap, 0))
        beyond = np.clip(np.cumsum(chances) - measure.level, 0, chances)
        return ratio[beyond > 0][0] if measure.name == "var" else beyond @ ratio / beyond.sum()

    law, terms = total(poisson(4), 1000), Terms(4300, share, 0.66)
    before, after = years / (4300 / 0.66), np.maximum(years - 4300 * share, 0) / terms.premium
    assert law.read(lambda s: risk(s, terms, measure)) == pytest.approx(plainly(after))
    rate = law.read(lambda s: loading(s, terms, measure), 1)
    if plainly(after) == 0:
        assert rate == -1
    else:
        assert plainly(after / (1 + rate)) == pytest.approx(plainly(before), rel=1e-6)


@pytest.mark.parametrize("measure", MEASURES, ids=str)
def test_a_conservation_that_is_always_used_up(measure):
    law, terms = total(poisson(2000), family("exponential", mean=50)), Terms(100_000, 0.5, 0.66)
    # The paper's closed forms: the sd doubles, omega at break-even holds, the others shift.
    level = law.quantile(0.9) if measure.name == "var" else law.tvar(0.5)
    expected = {"sd": 1, "omega": 0}.get(measure.name, 1 - 100_000 / level)
    assert law.read(lambda s: loading(s, terms, measure), 1) == pytest.approx(expected, abs=1e-4)
