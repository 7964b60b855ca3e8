"""Laws as values, against scipy's distributions and numerical integration."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import integrate, stats

from bareme.runtime.laws import LawError, family
from bareme.runtime.laws.build import capped, choice, floored, mixture, scaled, shifted
from bareme.runtime.laws.mixtures import Constant
from bareme.runtime.laws.transforms import Truncated

COSTS = [
    (family("exponential", mean=800), stats.expon(scale=800)),
    (family("exponential", rate=0.01), stats.expon(scale=100)),
    (family("gamma", shape=0.85, rate=0.0002), stats.gamma(0.85, scale=5000)),
    (family("gamma", shape=1.5, mean=1341.5), stats.gamma(1.5, scale=1341.5 / 1.5)),
    (family("gamma", mean=100, sd=50), stats.gamma(4, scale=25)),
    (family("lognormal", mu=7, sigma=1.2), stats.lognorm(1.2, scale=np.exp(7))),
    (family("lognormal", mean=2, sd=2), stats.lognorm(np.log(2) ** 0.5, scale=2**0.5)),
    (family("weibull", shape=0.7, scale=900), stats.weibull_min(0.7, scale=900)),
    (family("pareto", shape=4.5, minimum=1000), stats.pareto(4.5, scale=1000)),
    (family("generalised_pareto", shape=0.2, scale=7), stats.genpareto(0.2, scale=7)),
    (family("generalised_pareto", shape=0, scale=7), stats.expon(scale=7)),
    (family("generalised_pareto", shape=-0.4, scale=7), stats.genpareto(-0.4, scale=7)),
    (family("normal", mean=50, sd=20), stats.norm(50, 20)),
    (shifted(scaled(family("gamma", shape=2, scale=3), 5), 40), stats.gamma(2, 40, 15)),
    (Truncated(family("exponential", mean=5), 10), stats.truncexpon(2, scale=5)),
]
COUNTS = [
    (family("poisson", mean=0.1), stats.poisson(0.1)),
    (family("poisson", mean=800), stats.poisson(800)),
    (family("negative_binomial", r=0.65, p=0.3), stats.nbinom(0.65, 0.3)),
    (family("negative_binomial", r=2, mean=6), stats.nbinom(2, 0.25)),
    (family("binomial", n=12, p=0.3), stats.binom(12, 0.3)),
    (family("binomial", n=1, p=0.3), stats.binom(1, 0.3)),
    (shifted(family("poisson", mean=3), 2), stats.poisson(3, loc=2)),
]
LEVELS = np.array([0.001, 0.25, 0.5, 0.9, 0.995])


def label(value):
    return str(value) if hasattr(value, "tvar") else ""


@pytest.mark.parametrize(("law", "peer"), COSTS + COUNTS, ids=label)
def test_moments_and_quantiles_agree_with_scipy(law, peer):
    assert [law.mean(), law.variance(), law.skewness()] == pytest.approx(peer.stats("mvs"))
    assert law.moment(3) == pytest.approx(peer.moment(3))
    x = peer.ppf(LEVELS)
    assert law.quantile(LEVELS) == pytest.approx(x, rel=1e-10)
    assert law.lowest() == peer.support()[0]
    around = np.append(x, [-1, 0, 1e9])
    assert law.cdf(around) == pytest.approx(peer.cdf(around), rel=1e-10)
    assert law.survival(around) == pytest.approx(peer.sf(around), rel=1e-10)
    density = peer.logpmf(x) if law.is_count else peer.logpdf(x)
    assert law.log_density(x) == pytest.approx(density)


@pytest.mark.parametrize(("law", "peer"), COSTS, ids=label)
def test_tails_and_caps_of_costs_agree_with_integration(law, peer):
    limit = peer.ppf(0.9)
    tail = integrate.quad(lambda t: peer.isf(np.exp(-t)) * np.exp(-t), np.log(10), 60)[0]
    assert law.tvar(0.9) == pytest.approx(tail / 0.1, rel=1e-7)
    for order in (1, 2, 3):
        body = peer.expect(lambda x, k=order: x**k, ub=limit)
        assert capped(law, limit).moment(order) == pytest.approx(body + 0.1 * limit**order)
        rest = peer.moment(order) - body
        assert floored(law, limit).moment(order) == pytest.approx(rest + 0.9 * limit**order)
    assert law.stop_loss(-500) == pytest.approx(peer.mean() + 500)


@pytest.mark.parametrize(("law", "peer"), COUNTS, ids=label)
def test_counts_agree_with_plain_sums(law, peer):
    k = np.arange(2000.0)
    chance, limit = peer.pmf(k), peer.ppf(0.8)
    above = np.clip(peer.cdf(k) - 0.8, 0, chance)
    assert law.tvar(0.8) == pytest.approx(k @ above / 0.2)
    z = np.array([0.999 * np.exp(0.02j), -0.5 + 0.1j, 1])
    for made, values in (
        (law, k),
        (capped(law, limit), np.minimum(k, limit)),
        (floored(law, limit), np.maximum(k, limit)),
        (mixture([0.5, 0.5], [law, law]), k),
        (scaled(law, 2), 2 * k),
    ):
        assert made.is_count
        assert made.moment(3) == pytest.approx(values**3 @ chance)
        assert made.stop_loss(1.5) == pytest.approx(np.maximum(values - 1.5, 0) @ chance)
        assert made.pgf(z) == pytest.approx(z[:, None] ** values @ chance, abs=1e-11)


@pytest.mark.parametrize("shape", [0.5, 1, 2, 3])
def test_a_cap_makes_infinite_moments_finite(shape):
    for law, peer in (
        (family("pareto", shape=shape, minimum=1), stats.pareto(shape)),
        (family("generalised_pareto", shape=1 / shape, scale=1), stats.genpareto(1 / shape)),
    ):
        for k in (1, 2, 3):
            expected = integrate.quad(
                lambda x, k=k, peer=peer: k * x ** (k - 1) * peer.sf(x), 0, 500, points=[1]
            )[0]
            assert capped(law, 500).moment(k) == pytest.approx(expected)
        layer = integrate.quad(peer.sf, 20, 500)[0]
        assert capped(law, 500).stop_loss(20) == pytest.approx(layer)


def test_nguyen_grave_mixture_has_the_published_mean():
    ordinary = family("lognormal", mu=10.9750274, sigma=1.91848535)
    rare = shifted(family("lognormal", mu=14.9489309, sigma=0.177151), 925_000)
    law = shifted(mixture([0.98706511, 0.01293489], [ordinary, rare]), 75_000)
    assert law.mean() == pytest.approx(490_831, abs=1)
    assert law.cdf(law.quantile(LEVELS)) == pytest.approx(LEVELS, rel=1e-12)


def test_quantiles_land_exactly_on_atoms():
    law = mixture([0.3, 0.7], [family("gamma", shape=1.5, mean=1341.5), 1204])
    assert law.quantile(0.5) == 1204
    assert scaled(law, 1.1).quantile(0.5) == 1.1 * 1204
    steps = mixture([0.7, 0.2, 0.1], [-5, 0, 30])
    layer = floored(capped(steps, 20), -1)
    assert {x: round(float(p), 9) for x, p in layer.atoms() if p} == {-1: 0.7, 0: 0.2, 20: 0.1}
    assert (steps.lowest(), layer.lowest(), law.lowest()) == (-5, -1, 0)
    assert list(steps.quantile(np.array([0.7, 0.71, 0.9, 0.91]))) == [-5, 0, 0, 30]
    assert steps.tvar(0.8) == pytest.approx(15)
    assert (Constant(7).mean(), Constant(7).sd(), Constant(7).tvar(0.9)) == (7, 0, 7)


@pytest.mark.parametrize(
    ("compute", "message"),
    [
        (lambda: family("pareto", shape=1, minimum=5).mean(), "mean of this law is infinite"),
        (lambda: family("pareto", shape=0.9, minimum=5).tvar(0.9), "needs a shape above 1"),
        (lambda: shifted(family("pareto", shape=2, minimum=5), 1).sd(), "variance .* infinite"),
        (lambda: family("generalised_pareto", shape=0.5, scale=1).sd(), "shape below 1/2"),
        (lambda: family("lognormal", mu=1, sigma=50).mean(), "too large"),
        (lambda: family("gamma", shape=1, rate=0), "`rate` of `gamma` must be above 0"),
        (lambda: family("gamma", shape=1), r"write `gamma\(shape: …, scale: …\)` or"),
        (lambda: family("binomial", n=2.5, p=0.1), "whole number"),
        (lambda: family("poisson", mean=-1), "0 or more"),
        (lambda: family("poisson", mean=1).quantile(1), "below 100%"),
        (lambda: mixture([0.5, 0.4], [1, 2]), "sum to 100%, not 90%"),
        (lambda: mixture([1.5, -0.5], [1, 2]), "negative"),
        (lambda: scaled(Constant(1), -1), "negative"),
        (lambda: family("normal", mean=1, sd=1).pgf(0.5), "not a count"),
    ],
)
def test_errors_say_what_is_wrong(compute, message):
    with pytest.raises(LawError, match=message):
        compute()


def test_a_law_per_row_equals_each_row_alone():
    shape = np.array([0.5, 3.0, 2.5, 3.0])
    heavy = family("pareto", shape=shape, minimum=100)
    law = choice(shape > 1, mixture([0.4, 0.6], [heavy, 150]), scaled(capped(heavy, 900), shape))
    for measure in (lambda x: x.mean(), lambda x: x.sd(), lambda x: x.tvar(0.9)):
        assert list(measure(law)) == [measure(law.take(row)) for row in range(4)]
    first, place = law.distinct()
    assert list(first[place]) == [0, 1, 2, 1]
    with pytest.raises(LawError) as caught:
        heavy.mean()
    assert list(caught.value.rows) == [True, False, False, False]
    assert list(scaled(heavy, np.array([0, 1, 0, 2])).mean()) == [0, 150, 0, 300]


@pytest.mark.parametrize(("law", "peer"), COSTS, ids=lambda each: type(each).__name__)
def test_where_a_law_starts(law, peer):
    start = peer.support()[0]
    assert mixture([0, 0.5, 0.5], [-9, capped(law, 1e9), 1e12]).lowest() == start
    assert floored(shifted(scaled(law, 2), -3), -2).lowest() == max(2 * start - 3, -2)


def test_laws_are_values():
    def make(means):
        return mixture([0.5, 0.5], [family("poisson", mean=np.array(means)), 3])

    assert len({make([1, 2]), make([1, 2]), make([1, 3])}) == 2
    assert make([1, 2]).take(1) == make(2)
    assert family("poisson", mean=2) != family("exponential", mean=2)


@pytest.mark.parametrize("law", [law for law, _ in COSTS + COUNTS], ids=str)
def test_samples_are_seeded_and_follow_the_law(law):
    made = mixture([0.3, 0.2, 0.5], [capped(law, law.quantile(0.7)), 3, law])
    draws = made.sample(20_000, 1)
    assert np.array_equal(draws, made.sample(20_000, 1))
    x = made.quantile(LEVELS)
    assert (draws[:, None] <= x).mean(axis=0) == pytest.approx(made.cdf(x), abs=0.012)


def test_means_do_not_load_scipy():
    code = (
        "import sys; from bareme.runtime.laws import family;"
        "family('gamma', shape=2, mean=3).sd(); sys.exit('scipy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
