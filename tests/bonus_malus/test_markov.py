"""The Markov chain against published figures, closed forms and simulation."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy import integrate, stats

from bareme.base.diagnostics import TariffError
from bareme.calibration.bonus_malus.markov import clause_chain, scale_chain
from bareme.calibration.bonus_malus.population import outlook, population
from bareme.runtime.bonus_malus.clause import ClausePeriod, ScalePeriod, Standing
from bareme.runtime.bonus_malus.panel import Panel
from bareme.runtime.bonus_malus.replay import combinations, replay

FRENCH = ClausePeriod(
    bonus=Fraction(5, 100),
    malus=Fraction(25, 100),
    round_down=Fraction(1, 100),
    floor=Fraction(1, 2),
    cap=Fraction(7, 2),
    reset_after=2,
    protect_after=3,
)
NEW = Standing(Fraction(1))


def six_levels():
    terms = ScalePeriod(0, 5, claim_free=-1, per_claim=2)
    return scale_chain(terms, {level: 1 + level / 5 for level in range(6)}, {5: 1})


def people(frequency, variance):
    return population(np.array([frequency]), np.ones(1), variance)


def test_one_claim_to_the_top_has_its_closed_form():
    chain = scale_chain(
        ScalePeriod(0, 3, claim_free=-1, per_claim=3), dict.fromkeys(range(4), 1.0), {3: 1}
    )
    free = np.exp(-0.2)
    expected = [free**3, free**2 * (1 - free), free * (1 - free), 1 - free]
    assert outlook(chain, people(0.2, 0), 1).shares[-1] == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize("variance", [0.0005, 0.002, 0.3, 1.5, 8])
def test_quadrature_agrees_with_the_gamma_laplace_transform(variance):
    # At the bottom of this scale are those with three claim-free years: E[exp(−3λθ)].
    chain = scale_chain(
        ScalePeriod(0, 3, claim_free=-1, per_claim=3), dict.fromkeys(range(4), 1.0), {3: 1}
    )
    priors, weights = np.array([0.03, 0.1, 0.4]), np.array([0.5, 0.3, 0.2])
    found = outlook(chain, population(priors, weights, variance), 0)
    base = 1 + 3 * priors * variance
    assert found.shares[-1, 0] == pytest.approx(weights @ base ** (-1 / variance), abs=1e-6)
    risks = weights * base ** (-1 / variance - 1)
    assert found.risks[-1, 0] == pytest.approx(risks.sum(), abs=1e-6)
    assert found.claims[-1, 0] == pytest.approx(risks @ priors, abs=1e-6)


def test_the_clause_s_mean_agrees_with_adaptive_integration():
    chain = clause_chain(FRENCH, {NEW: 1})
    law = stats.gamma(2, scale=0.075)
    expected, _ = integrate.quad(lambda x: chain.mean(x) * law.pdf(x), 0, 2.5, epsabs=1e-7)
    found = outlook(chain, people(0.15, 0.5), 0).mean_coefficient[-1]
    assert found == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("protect_again", [True, False])
def test_the_clause_s_chain_agrees_with_a_simulated_portfolio(protect_again):
    terms = replace(FRENCH, protect_again=protect_again)
    policies, years, random = 30_000, 30, np.random.default_rng(5)
    owner = np.repeat(np.arange(policies), years)
    claims = random.poisson(0.12 * random.gamma(2, 0.5, policies)[owner])
    shared = random.binomial(claims, 0.3)
    rows, period_of = combinations([claims, shared], len(owner))
    periods = [
        replace(terms, claims=int(claims[row] - shared[row]), shared_claims=int(shared[row]))
        for row in rows
    ]
    panel = Panel(policies, owner, np.tile(np.arange(years), policies))
    states, last = replay(
        panel, [NEW], np.zeros(policies, int), periods, period_of, lambda s, p: p.step(s)
    )
    simulated = np.array([float(state.coefficient) for state in states])[last]
    found = outlook(clause_chain(terms, {NEW: 1}, shared=0.3), people(0.12, 0.5), years)
    error = 4 / np.sqrt(policies)
    assert found.mean_coefficient[years] == pytest.approx(
        simulated.mean(), abs=error * simulated.std()
    )
    assert found.shares[years, 0] == pytest.approx((simulated == 0.5).mean(), abs=error / 2)


def test_the_long_run_is_where_the_years_lead():
    chain = clause_chain(FRENCH, {NEW: 1})
    assert chain.years(0.1, 1500)[-1] == pytest.approx(chain.long_run(0.1), abs=1e-12)


def test_levels_that_are_never_left_share_the_long_run_by_their_odds():
    terms = ScalePeriod(1, 3, transitions={1: [1], 2: [1, 3], 3: [3]})
    chain = scale_chain(terms, {1: 0.5, 2: 1, 3: 2}, {2: 1})
    assert chain.long_run(0.3) == pytest.approx([np.exp(-0.3), 0, 1 - np.exp(-0.3)])


def test_a_periodic_scale_spends_half_its_time_in_each_level():
    chain = scale_chain(ScalePeriod(1, 2, transitions={1: [2], 2: [1]}), {1: 1, 2: 2}, {1: 1})
    assert chain.long_run(0.1) == pytest.approx([0.5, 0.5])


def test_optimal_relativities_are_balanced_whatever_the_priors():
    priors = np.random.default_rng(1).lognormal(-2.3, 0.6, 5_000)
    found = outlook(six_levels(), population(priors, np.ones(5_000), 0.9), 3)
    assert found.shares.sum(axis=1) == pytest.approx(1, abs=1e-7)
    assert found.risks.sum(axis=1) == pytest.approx(1, abs=1e-7)
    assert found.claims.sum(axis=1) == pytest.approx(priors.mean(), abs=1e-7)


def test_a_clause_with_endless_states_is_refused():
    with pytest.raises(TariffError, match="5,000 states"):
        clause_chain(replace(FRENCH, round_down=None), {NEW: 1})
