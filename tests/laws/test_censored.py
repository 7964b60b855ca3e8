"""Censored claims, and the study of a law that is not the likeliest."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bareme
from support import shared, tariff

LAW = """
inputs {
  amount: number
  limit:  number
  file:   integer
}
experience {
  cost: amount
  %s
}
law x {
  %s
}
premium = round(mean(min(x, limit)), 0.01)
"""


def law(settings, experience=""):
    return tariff(LAW % (experience, settings))


def stopped(seed=1, size=400):
    generator = np.random.default_rng(seed)
    limit = generator.choice([2000, 5000], size)
    amount = np.minimum(generator.lognormal(7, 1.1, size).round(2), limit)
    return pd.DataFrame({"amount": amount, "limit": limit})


def as_scipy(claims, above=0):
    claims = claims[claims.amount > above]
    return stats.CensoredData.right_censored(claims.amount - above, claims.amount >= claims.limit)


def finely(function, start, args=(), disp=0):
    return optimize.fmin(function, start, args, xtol=1e-9, ftol=1e-11, maxiter=5000, disp=0)


@pytest.mark.parametrize(
    ("family", "theirs", "start", "read"),
    [
        ("exponential", stats.expon, (), lambda _, scale: {"mean": scale}),
        ("gamma", stats.gamma, (1,), lambda a, _, scale: {"shape": a, "scale": scale}),
        ("weibull", stats.weibull_min, (1,), lambda c, _, scale: {"shape": c, "scale": scale}),
        ("lognormal", stats.lognorm, (1,), lambda s, _, scale: {"sigma": s, "mu": np.log(scale)}),
        ("generalised_pareto", stats.genpareto, (0.1,), lambda c, _, s: {"shape": c, "scale": s}),
    ],
)
@pytest.mark.parametrize("above", [0, 800])
def test_censored_fits_agree_with_scipy(family, theirs, start, read, above):
    claims = stopped()
    draft = law(f"family: {family}\n censored: amount >= limit\n above: {above}")
    results = bareme.fit(draft, claims=claims).statistics.blocks["x"].results
    found = theirs.fit(as_scipy(claims, above), *start, floc=0, scale=1500, optimizer=finely)
    expected = read(*found)
    assert {key: results[key] for key in expected} == pytest.approx(expected, rel=1e-5)


def test_censored_normal_and_pareto_fits_agree_with_scipy():
    claims = stopped()
    fit = bareme.fit(law("family: normal\n censored: amount >= limit"), claims=claims)
    results = fit.statistics.blocks["x"].results
    expected = stats.norm.fit(as_scipy(claims), optimizer=finely)
    assert (results["mean"], results["sd"]) == pytest.approx(expected, rel=1e-5)
    fit = bareme.fit(law("family: pareto\n above: 800\n censored: amount >= limit"), claims=claims)
    tail = as_scipy(claims[claims.amount > 800])
    shape = stats.pareto.fit(tail, floc=0, fscale=800, optimizer=finely)[0]
    assert fit.statistics.blocks["x"].results["shape"] == pytest.approx(shape, rel=1e-5)


AT_THE_LIMIT = pd.DataFrame({"amount": [*range(200, 3000, 200), *[3000] * 6]})


@pytest.mark.parametrize("flat", ["", "flat: 3_000"])
def test_claims_at_the_largest_amount_get_the_advice_of_censored(flat):
    fit = bareme.fit(law(f"family: exponential\n {flat}"), claims=AT_THE_LIMIT)
    told = " ".join(map(str, fit.warnings))
    assert "`censored: amount >= 3_000`" in told
    assert "`flat: 3_000`" not in told


def test_the_advice_names_a_column_of_limits():
    fit = bareme.fit(law("family: lognormal"), claims=stopped())
    assert "`censored: amount >= limit`" in " ".join(map(str, fit.warnings))


def test_a_censored_exponential_is_the_total_over_the_claims_that_are_known():
    fit = bareme.fit(law("family: exponential\n censored: amount >= 3_000"), claims=AT_THE_LIMIT)
    mean = 39_000 / 14
    expected = round(Decimal(mean * -np.expm1(-6000 / mean)), 2)
    assert bareme.quote(fit.tariff, limit=6000).premium == expected


def test_the_test_reads_the_sum_of_a_claim_s_payments():
    halves = pd.concat([AT_THE_LIMIT.assign(file=range(20), amount=AT_THE_LIMIT.amount / 2)] * 2)
    draft = law("family: exponential\n censored: amount >= 3_000", "claim_id: file")
    results = bareme.fit(draft, claims=halves).statistics.blocks["x"].results
    assert results["mean"] == pytest.approx(39_000 / 14, rel=1e-6)


def test_the_study_measures_the_gap_from_kaplan_and_meier():
    claims = stopped()
    draft = law("family: exponential\n censored: amount >= limit")
    study = bareme.study(draft, "x", claims=claims)
    curve, mean = (
        stats.ecdf(as_scipy(claims)).sf,
        claims.amount.sum() / (claims.amount < claims.limit).sum(),
    )
    points = np.concatenate([claims.amount, claims.amount - 1e-6])
    gap = np.abs(curve.evaluate(points) - np.exp(-points / mean)).max()
    assert study.tables["statistics"].set_index("family").ks["exponential"] == pytest.approx(gap)
    assert study.figures["best_family"] == "lognormal"


@pytest.mark.parametrize(
    "settings",
    ["poisson", "lognormal_mixture", "gamma\n method: moments", "gamma\n below: 9_000"],
)
def test_what_cannot_use_censored_claims_is_refused(settings):
    with pytest.raises(bareme.TariffError, match="censored"):
        law(f"family: {settings}\n censored: amount >= limit")


def test_the_study_also_tests_a_law_fitted_by_distance():
    claims = pd.read_csv(shared("data/freMTPL2sev.csv")).rename(columns={"ClaimAmount": "amount"})
    draft = law("family: gamma\n method: distance\n above: 30_000")
    for each in (draft, bareme.fit(draft, claims=claims).tariff):
        study = bareme.study(each, "x", claims=claims, values={"families": "gamma", "draws": 5})
        ks = study.tables["statistics"].set_index("family").ks
        assert (round(ks["gamma"], 3), round(ks["as in the tariff"], 3)) == (0.164, 0.080)


def test_written_numbers_are_tested_as_a_known_law():
    amounts = np.random.default_rng(2).exponential(1000, 60)
    study = bareme.study(
        law("family: exponential\n mean: 1_300"),
        "x",
        claims=pd.DataFrame({"amount": amounts}),
        values={"families": "exponential", "draws": 0},
    )
    expected = stats.kstest(amounts, stats.expon(scale=1300).cdf)
    for table, value in (("statistics", expected.statistic), ("p_values", expected.pvalue)):
        assert study.tables[table].set_index("family").ks["as in the tariff"] == pytest.approx(
            value
        )


def test_a_written_law_of_counts_is_tested_too():
    text = "inputs {\n n: integer\n}\nexperience {\n claims: n\n exposure: 1\n}\n"
    loaded = tariff(text + "law x {\n family: poisson\n mean: 0.6\n}\n")
    rows = pd.DataFrame({"n": [0] * 60 + [1] * 30 + [2] * 10})
    table = (
        bareme.study(loaded, "x", rows, values={"draws": 0}).tables["p_values"].set_index("family")
    )
    chances = stats.poisson(0.6).pmf([0, 1])
    expected = stats.chisquare([60, 30, 10], 100 * np.append(chances, 1 - chances.sum()))
    assert table.p_value["as in the tariff"] == pytest.approx(expected.pvalue)
