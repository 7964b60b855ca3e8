"""Standard errors, tests, likelihoods and baselines that must not mislead."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from drafts import draft, frequency, results, rows
from glm_peers import FORMULA, LOG, TERMS, agree, estimates, peer_fit
from pytest import approx
from scipy import optimize, special, stats

import bareme
from bareme.calibration.experience.data import Data
from bareme.calibration.glm.estimation import estimate
from bareme.calibration.glm.sample import sample_of
from bareme.calibration.glm.study.significance import add_one
from bareme.portfolio.related import UserTables
from support import shared

pytestmark = pytest.mark.filterwarnings("ignore:cov_type not fully supported")
BY_ROW = "claims: n; cost: total"


@pytest.fixture
def panel(policies):
    """Four rows for each policy."""
    return policies.assign(id=[f"P{number // 4}" for number in range(len(policies))])


def test_quasi_poisson(policies):
    fit = bareme.fit(
        draft(f"predicts: frequency; family: quasi_poisson; {TERMS}", BY_ROW), policies
    )
    agree(fit, peer_fit("n", policies, sm.families.Poisson(), "X2", exposure=policies.years))
    assert results(fit)["aic"] is None and results(fit)["clusters"] is None


@pytest.mark.parametrize(
    ("model", "family"),
    [
        ("frequency; family: poisson", sm.families.Poisson()),
        ("frequency; family: quasi_poisson", sm.families.Poisson()),
        (
            "frequency; family: negative_binomial; shape: 2 fixed",
            sm.families.NegativeBinomial(alpha=0.5),
        ),
        ("severity; family: gamma", sm.families.Gamma(LOG)),
        ("pure_premium; family: tweedie; power: 1.4", sm.families.Tweedie(LOG, var_power=1.4)),
    ],
)
def test_errors_are_clustered_by_policy(panel, model, family):
    fit = bareme.fit(draft(f"predicts: {model}; {TERMS}", BY_ROW), panel)
    table = panel.query("n > 0") if "severity" in model else panel
    weights = table.n if "severity" in model else table.years
    table = table.assign(y=table.n if "frequency" in model else table.total / weights)
    options = {"exposure" if "frequency" in model else "var_weights": weights}
    peer = smf.glm("y" + FORMULA, table, family=family, **options)
    groups = pd.factorize(table.id)[0]
    agree(fit, peer.fit(cov_type="cluster", cov_kwds={"groups": groups}, tol=1e-13))
    assert results(fit)["clusters"] == table.id.nunique()


def test_a_level_of_one_policy_keeps_its_usual_error(panel):
    panel.loc[panel.id == panel.id[panel.n.idxmax()], "zone"] = "alone"
    model = frequency("factor zone")
    clustered, usual = (rows(bareme.fit(model, x)) for x in (panel, panel.drop(columns="id")))
    assert clustered["alone"]["standard_error"] == approx(usual["alone"]["standard_error"])


def test_few_policies_are_warned_of(panel):
    fit = bareme.fit(frequency("factor zone"), panel.assign(id=panel["size"].astype(str)))
    assert any("only 4 policies" in each for each in fit.warnings)


def test_a_policy_s_random_factor_is_significant_once_in_twenty():
    random, size, found = np.random.default_rng(3), 600, []
    risk = np.repeat(random.gamma(0.7, 1 / 0.7, size), 8)
    table = pd.DataFrame({"id": np.repeat(np.arange(size), 8).astype(str), "years": 1.0})
    table["n"] = random.poisson(0.4 * risk)
    model = draft("predicts: frequency; family: quasi_poisson; factor zone", "claims: n")
    data = Data(model, UserTables(table.assign(zone="all"), None, None, None))
    solution = estimate(sample_of(model.by_name["model"], data)).solution
    for _ in range(100):
        found.append(add_one(solution, np.repeat(random.integers(0, 4, size), 8))[1].p_value)
    assert stats.kstest(found, "uniform").pvalue > 0.01
    assert 1 <= np.sum(np.array(found) < 0.05) <= 10


def test_the_aic_is_at_the_maximum_of_the_likelihood():
    amounts = pd.read_csv(shared("data/freMTPL2sev.csv")).ClaimAmount.clip(upper=30_000)
    table = pd.DataFrame({"total": amounts, "n": 1})
    fit = bareme.fit(draft("predicts: severity; family: gamma", BY_ROW), table)
    law = stats.gamma(*stats.gamma.fit(amounts, floc=0))
    assert results(fit)["aic"] == approx(4 - 2 * law.logpdf(amounts).sum(), abs=0.01)
    assert round(results(fit)["aic"]) == 448_908


def test_dropping_a_term_moves_the_aic_as_refitting_does(policies):
    full, less = (
        draft(f"predicts: severity; family: gamma; factor zone; {x}", BY_ROW)
        for x in ("slope x", "")
    )
    rise = results(bareme.fit(less, policies))["aic"] - results(bareme.fit(full, policies))["aic"]
    assert bareme.study(full, "model", policies).tables["drop_one"].aic[1] == approx(rise, abs=1e-3)


def test_tweedie_s_power_is_estimated_written_and_then_kept(policies):
    policies = policies[:1500]
    fit = bareme.fit(draft("predicts: pure_premium; family: tweedie", BY_ROW), policies)
    cost, years = policies.total.to_numpy(), policies.years.to_numpy()
    counts = np.arange(1, 40)[:, None]

    def loss(logs):
        """Of a Poisson number of gamma costs, whose shape gives the power."""
        rate, shape, scale = np.exp(logs)
        ways = stats.poisson.logpmf(counts, rate * years[cost > 0])
        ways += stats.gamma.logpdf(cost[cost > 0], counts * shape, scale=scale)
        return rate * years[cost == 0].sum() - special.logsumexp(ways, axis=0).sum()

    best = optimize.minimize(loss, np.log([0.6, 2, 500]))
    shape = np.exp(best.x[1])
    assert results(fit)["power"] == approx((shape + 2) / (shape + 1), abs=1e-3)
    likelihood = np.log(years[cost > 0]).sum() - best.fun
    assert results(fit)["aic"] == approx(6 - 2 * likelihood, abs=0.02)
    assert f"{results(fit)['power']}" in fit.source
    assert bareme.fit(fit.tariff, policies).source == fit.source
    assert bareme.fit(fit.tariff, policies[:500]).tariff.by_name["model"].power == (
        fit.tariff.by_name["model"].power
    )


def test_models_with_and_without_an_offset_have_one_baseline(policies):
    plain, offset = (
        bareme.study(frequency(f"factor zone; {x}"), "model", policies) for x in ("", "offset: crm")
    )
    peer = smf.glm("n ~ 1", policies, family=sm.families.Poisson(), exposure=policies.years).fit()
    for study in (plain, offset):
        explained = 1 - study.figures["deviance"] / peer.deviance
        assert study.figures["explained"] == approx(explained)
        assert study.tables["validation"].explained[0] == approx(explained)
    assert offset.figures["explained"] > plain.figures["explained"]
    assert offset.figures["shape_before"] == plain.figures["shape_before"]
    assert "offset included" in offset.text() and "offset" not in plain.text()


@pytest.mark.parametrize(
    "model",
    [
        "frequency; family: poisson; offset: crm",
        "frequency; family: negative_binomial",
        "frequency; family: quasi_poisson; base: 0.5 fixed",
        "severity; family: lognormal",
        "severity; family: inverse_gaussian",
        "pure_premium; family: tweedie; power: 1.5",
        "pure_premium; family: least_squares",
    ],
)
@pytest.mark.parametrize("clustered", [False, True])
@pytest.mark.filterwarnings("error")
def test_the_statsmodels_result_is_the_same_model(policies, panel, model, clustered):
    fit = bareme.fit(draft(f"predicts: {model}; {TERMS}", BY_ROW), panel if clustered else policies)
    peer, (beta, errors) = fit.to_statsmodels("model"), estimates(fit)
    skipped = int("fixed" in model)
    assert list(peer.params) == approx(beta[skipped:], abs=1e-5)
    assert list(peer.bse) == approx(errors[skipped:], rel=1e-4)
    assert list(peer.params.index[-3:]) == ["size[3]", "size[4]", "x"]


def test_tied_levels_share_a_column_of_statsmodels(panel):
    fit = bareme.fit(frequency("factor zone; factor size increasing"), panel)
    peer, row = fit.to_statsmodels("model"), rows(fit, 1)["3"]
    assert np.exp(peer.params["size[2] = size[3]"]) == approx(row["value"])
    assert peer.bse["size[2] = size[3]"] == approx(row["standard_error"])
    with pytest.raises(bareme.UsageError, match="those are model"):
        fit.to_statsmodels("zone")
