"""Estimators of laws, against scipy, statsmodels and direct optimisers."""

import numpy as np
import pytest
from scipy import optimize, stats

from bareme.calibration.law.costs import fit_costs
from bareme.calibration.law.counts import Tally, fit_counts, log_likelihood, simulate
from bareme.calibration.law.mixture import climb, fit_mixture, truncated_lognormal
from bareme.runtime.laws import LawError
from bareme.runtime.laws.build import MIXTURE, plain
from support import shared

# Family -> scipy's law, what scipy holds still, and its parameters from ours.
PEERS = {
    "exponential": (stats.expon, {"floc": 0}, lambda mean: (0, mean)),
    "gamma": (stats.gamma, {"floc": 0}, lambda shape, scale: (shape, 0, scale)),
    "lognormal": (stats.lognorm, {"floc": 0}, lambda mu, sigma: (sigma, 0, np.exp(mu))),
    "weibull": (stats.weibull_min, {"floc": 0}, lambda shape, scale: (shape, 0, scale)),
    "pareto": (stats.pareto, {"floc": 0}, lambda shape, minimum: (shape, 0, minimum)),
    "generalised_pareto": (stats.genpareto, {"floc": 0}, lambda shape, scale: (shape, 0, scale)),
    "normal": (stats.norm, {}, lambda mean, sd: (mean, sd)),
}
TRUE = {
    "exponential": {"mean": 12},
    "gamma": {"shape": 0.85, "scale": 12},
    "lognormal": {"mu": 2, "sigma": 0.8},
    "weibull": {"shape": 0.8, "scale": 12},
    "pareto": {"shape": 4.5, "minimum": 12},
    "generalised_pareto": {"shape": 0.2, "scale": 12},
    "normal": {"mean": 60, "sd": 12},
}
GRAVE = {"x0": 925e3, "weight": 0.95, "mu1": 10.975, "sigma1": 1.918, "mu2": 14.949, "sigma2": 0.3}


def claims(name, size=600):
    return plain(name, TRUE[name]).sample(size, 4)


def tight(function, start, args=(), disp=0):
    return optimize.fmin(function, start, args, xtol=1e-9, ftol=1e-11, maxfun=9999, disp=disp)


@pytest.mark.parametrize("name", PEERS)
def test_likelihood_agrees_with_scipy(name):
    peer, held, theirs = PEERS[name]
    x = claims(name)
    assert theirs(**fit_costs(name, x)) == pytest.approx(peer.fit(x, **held, optimizer=tight), 1e-5)


@pytest.mark.parametrize("name", PEERS)
def test_moments_are_matched(name):
    peer, _, theirs = PEERS[name]
    x = claims(name)
    law = peer(*theirs(**fit_costs(name, x, method="moments")))
    assert law.mean() == pytest.approx(x.mean())
    assert name == "exponential" or law.var() == pytest.approx(x.var())


@pytest.mark.parametrize("name", PEERS)
def test_distance_is_the_least_of_the_published_formula(name):
    peer, _, theirs = PEERS[name]
    x = np.sort(np.round(claims(name, 300), 1) + 0.1)
    n, steps = len(x), np.searchsorted(x, x, side="right") / len(x)
    weights = n / (n / (n + 1) * steps * (1 - n / (n + 1) * steps))
    expected = tight(
        lambda p: np.log(weights @ (steps - peer.cdf(x, *theirs(*p))) ** 2), [*TRUE[name].values()]
    )
    assert [*fit_costs(name, x, method="distance").values()] == pytest.approx(expected, 1e-4)


@pytest.mark.parametrize("method", ["likelihood", "moments", "distance"])
@pytest.mark.parametrize("name", PEERS)
def test_claims_below_a_threshold_give_back_the_whole_law(name, method):
    law = plain(name, TRUE[name])
    below = law.quantile(0.9)
    x = law.quantile((np.arange(2000) + 0.5) / 2000 * 0.9)
    assert fit_costs(name, x, method=method, below=below) == pytest.approx(TRUE[name], rel=0.03)


def test_a_fixed_parameter_is_fitted_around():
    x = claims("weibull")
    expected = stats.weibull_min.fit(x, f0=1.3, floc=0, optimizer=tight)[2]
    assert fit_costs("weibull", x, fixed={"shape": 1.3}) == pytest.approx(
        {"shape": 1.3, "scale": expected}
    )
    hill = fit_costs("pareto", x + 5, fixed={"minimum": 5})["shape"]
    assert hill == pytest.approx(stats.pareto.fit(x + 5, floc=0, fscale=5)[0])


@pytest.mark.parametrize("shape", [-0.6, -0.1, 0, 1.5, 3])
def test_generalised_pareto_of_any_shape_and_unit(shape):
    x = stats.genpareto(shape).rvs(400, random_state=2)
    expected, _, scale = stats.genpareto.fit(x, shape, floc=0, scale=1, optimizer=tight)
    found = fit_costs("generalised_pareto", x * 1e6)
    assert found == pytest.approx({"shape": expected, "scale": scale * 1e6}, rel=1e-4)


@pytest.mark.parametrize(("above", "count", "shape"), [(10, 109, 0.497), (20, 36, 0.684)])
def test_danish_fire_losses_give_mcneils_shapes(above, count, shape):
    losses = np.loadtxt(shared("data/danishuni.csv"), delimiter=",", skiprows=1, usecols=1)
    excesses = losses[losses > above] - above
    found = fit_costs("generalised_pareto", excesses)
    assert (len(excesses), round(found["shape"], 3)) == (count, shape)
    assert above != 10 or found["scale"] == pytest.approx(6.9755, abs=5e-5)


def test_hopeless_claims_are_refused():
    with pytest.raises(LawError, match="cost the same"):
        fit_costs("gamma", np.full(50, 1204.0))
    rising = np.linspace(0.01, 1, 200) ** 0.3
    with pytest.raises(LawError, match="drift"):
        fit_costs("exponential", rising, below=1)
    with pytest.raises(LawError, match="no `exponential` law has the moments"):
        fit_costs("exponential", rising, below=1, method="moments")
    with pytest.raises(LawError, match="too abruptly"):
        fit_costs("generalised_pareto", rising)


def test_the_truncated_start_maximises_its_likelihood():
    logs = np.random.default_rng(1).normal(11, 1.9, 500)
    logs = logs[logs < 12]
    expected = tight(
        lambda p: -(stats.norm.logpdf(logs, *p) - stats.norm.logcdf(12, *p)).sum(), [11, 2]
    )
    assert truncated_lognormal(logs, 12) == pytest.approx(expected, 1e-5)


def test_em_never_falls_and_meets_a_direct_optimiser():
    x = np.sort(plain(MIXTURE, GRAVE).sample(3000, 3))

    def likelihood(weight, mu1, sigma1, mu2, sigma2):
        first = stats.lognorm.pdf(x, sigma1, 0, np.exp(mu1))
        second = stats.lognorm.pdf(x, sigma2, 925e3, np.exp(mu2))
        return np.log(weight * first + (1 - weight) * second).sum()

    found = climb(x, 925e3, {})
    assert len(found.log_likelihoods) > 5
    assert np.diff(found.log_likelihoods).min() > -1e-8
    expected = tight(lambda p: -likelihood(*p), [*GRAVE.values()][1:])
    assert [*found.parameters.values()][1:] == pytest.approx(expected, 1e-5)
    assert found.log_likelihoods[-1] == pytest.approx(likelihood(*expected), abs=1e-6)


def test_em_recovers_nguyens_parameters():
    true = GRAVE | {"weight": 0.98706511, "sigma2": 0.177151}
    found = fit_mixture(plain(MIXTURE, true).sample(60_000, 5), {"x0": 925e3}).parameters
    assert found == pytest.approx(true, abs=0.03)
    assert found["weight"] == pytest.approx(true["weight"], abs=0.002)


def test_the_search_finds_where_the_second_component_starts():
    true = {"x0": 5000, "weight": 0.8, "mu1": 7, "sigma1": 0.8, "mu2": 7.5, "sigma2": 1.1}
    found = fit_mixture(plain(MIXTURE, true).sample(5000, 6), {})
    assert found.parameters == pytest.approx(true, rel=0.06)
    assert len(found.tried) > 16


def test_a_component_that_collapses_is_refused():
    x = np.append(plain("lognormal", {"mu": 6, "sigma": 0.5}).sample(300, 1), [5000.0] * 40)
    with pytest.raises(LawError, match="collapses onto one amount"):
        fit_mixture(x, {"x0": 3000})
    with pytest.raises(LawError, match="too few claims lie on one side"):
        fit_mixture(x, {"x0": 6000})


@pytest.fixture(scope="module")
def portfolio():
    random = np.random.default_rng(8)
    exposure = random.integers(1, 13, 20_000) / 12
    return random.poisson(0.4 * exposure * random.gamma(0.8, 1 / 0.8, 20_000)), exposure


def test_counts_with_exposure_agree_with_statsmodels(portfolio):
    from statsmodels.discrete.discrete_model import NegativeBinomial, Poisson

    counts, exposure = portfolio
    tally, ones = Tally.of(counts, exposure), np.ones(len(counts))
    peer = Poisson(counts, ones, exposure=exposure).fit(disp=0)
    found = fit_counts("poisson", tally)
    assert found["mean"] == pytest.approx(np.exp(peer.params[0]))
    assert log_likelihood("poisson", found, tally) == pytest.approx(peer.llf)
    peer = NegativeBinomial(counts, ones, exposure=exposure).fit(disp=0, gtol=1e-9)
    found = fit_counts("negative_binomial", tally)
    assert found == pytest.approx({"r": 1 / peer.params[1], "mean": np.exp(peer.params[0])}, 1e-5)
    assert log_likelihood("negative_binomial", found, tally) == pytest.approx(peer.llf)
    by_moments = fit_counts("negative_binomial", tally, method="moments")
    assert by_moments == pytest.approx({"r": 0.8, "mean": 0.4}, rel=0.1)


def test_binomial_counts(portfolio):
    exposure = portfolio[1]
    counts = np.random.default_rng(2).binomial(3, 0.3 * exposure)
    tally = Tally.of(counts, exposure)
    expected = tight(lambda p: -stats.binom.logpmf(counts, 3, p * exposure).sum(), [0.3])[0]
    assert fit_counts("binomial", tally, fixed={"n": 3})["p"] == pytest.approx(expected)
    with pytest.raises(LawError, match="more than `n`"):
        fit_counts("binomial", tally, fixed={"n": 2})
    with pytest.raises(LawError, match="no more than a Poisson"):
        fit_counts("negative_binomial", tally)


@pytest.mark.parametrize("jitter", [0, 0.01])
def test_simulated_counts_follow_their_law(portfolio, jitter):
    random = np.random.default_rng(3)
    like = Tally.of(portfolio[0], portfolio[1] + jitter * random.random(20_000))
    drawn = simulate("negative_binomial", {"r": 2, "mean": 1.5}, like, random)
    assert drawn.total(drawn.exposure) == pytest.approx(like.total(like.exposure))
    assert fit_counts("negative_binomial", drawn) == pytest.approx({"r": 2, "mean": 1.5}, rel=0.08)
