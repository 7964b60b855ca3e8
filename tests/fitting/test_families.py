"""Each family against statsmodels, through the public function."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from drafts import draft, results, rows
from glm_peers import FORMULA, LOG, TERMS, agree, estimates, peer_fit
from pytest import approx
from scipy import optimize, stats

import bareme


def test_poisson_with_an_offset(policies):
    body = f"predicts: frequency; family: poisson; offset: crm; {TERMS}"
    fit = bareme.fit(draft(body, "claims: n"), policies)
    peer = peer_fit("n", policies, sm.families.Poisson(), exposure=policies.years * policies.crm)
    agree(fit, peer)
    found = results(fit)
    assert found["deviance"] == approx(peer.deviance)
    assert found["null_deviance"] == approx(peer.null_deviance)
    assert found["aic"] == approx(peer.aic)
    assert found["dispersion"] == approx(peer.pearson_chi2 / peer.df_resid)


def test_negative_binomial(policies):
    body = f"predicts: frequency; family: negative_binomial; {TERMS}"
    fit = bareme.fit(draft(body, "claims: n"), policies)
    shape = results(fit)["shape"]
    joint = smf.negativebinomial("n" + FORMULA, policies, exposure=policies.years)
    joint = joint.fit(method="bfgs", gtol=1e-8, maxiter=500, disp=False)
    assert shape == approx(1 / joint.params["alpha"], rel=1e-4)
    assert results(fit)["aic"] == approx(joint.aic)
    family = sm.families.NegativeBinomial(alpha=1 / shape)
    agree(fit, peer_fit("n", policies, family, exposure=policies.years))
    assert float(fit.tariff.by_name["model"].number("shape")) == approx(shape, rel=1e-5)


def test_a_fixed_shape_is_kept(policies):
    body = f"predicts: frequency; family: negative_binomial; shape: 0.5 fixed; {TERMS}"
    fit = bareme.fit(draft(body, "claims: n"), policies)
    agree(
        fit, peer_fit("n", policies, sm.families.NegativeBinomial(alpha=2), exposure=policies.years)
    )
    assert "shape: 0.5 fixed" in fit.source


@pytest.mark.parametrize(
    ("name", "family"),
    [
        ("gamma", sm.families.Gamma(LOG)),
        ("inverse_gaussian", sm.families.InverseGaussian(LOG)),
        ("least_squares", sm.families.Gaussian(LOG)),
    ],
)
def test_severity(policies, claims, name, family):
    body = f"predicts: severity; family: {name}; {TERMS}"
    fit = bareme.fit(draft(body, "cost: amount"), policies, claims=claims)
    peer = peer_fit("amount", claims.merge(policies), family)
    agree(fit, peer)
    assert results(fit)["deviance"] == approx(peer.deviance)
    assert results(fit)["dispersion"] == approx(peer.scale)
    best = optimize.minimize_scalar(
        lambda log: -family.loglike(peer.model.endog, peer.mu, scale=np.exp(log)), bounds=(-15, 15)
    )
    assert results(fit)["log_likelihood"] == approx(-best.fun, abs=1e-3)


def test_severity_from_row_totals(policies):
    body = f"predicts: severity; family: gamma; {TERMS}"
    fit = bareme.fit(draft(body, "claims: n; cost: total"), policies)
    table = policies.query("n > 0").eval("average = total / n")
    agree(fit, peer_fit("average", table, sm.families.Gamma(LOG), var_weights=table.n))


def test_lognormal_is_corrected_and_its_bias_reported(policies, claims):
    body = f"predicts: severity; family: lognormal; {TERMS}"
    fit = bareme.fit(draft(body, "cost: amount"), policies, claims=claims)
    peer = smf.ols("np.log(amount)" + FORMULA, claims.merge(policies)).fit()
    variance = peer.ssr / peer.nobs
    beta, errors = estimates(fit)
    assert beta == approx(peer.params.to_numpy() + np.eye(len(beta))[0] * variance / 2, abs=1e-6)
    assert errors == approx(peer.bse.to_numpy(), rel=1e-5)
    bias = np.exp(peer.fittedvalues + variance / 2).sum() / claims.amount.sum() - 1
    assert results(fit)["bias"] == approx(bias, rel=1e-5)
    assert any(f"{bias:+.1%}" in warning for warning in fit.warnings)
    law = stats.lognorm(np.sqrt(variance), scale=np.exp(peer.fittedvalues))
    assert results(fit)["log_likelihood"] == approx(law.logpdf(claims.amount).sum())


@pytest.mark.parametrize(
    ("settings", "power"),
    [("tweedie; power: 1.6", 1.6), ("marginal_totals", 1), ("poisson", 1)],
)
def test_pure_premium(policies, settings, power):
    body = f"predicts: pure_premium; family: {settings}; {TERMS}"
    fit = bareme.fit(draft(body, "cost: total"), policies)
    table = policies.eval("pure = total / years")
    family = sm.families.Poisson() if power == 1 else sm.families.Tweedie(LOG, var_power=power)
    agree(fit, peer_fit("pure", table, family, "X2", var_weights=table.years))


@pytest.mark.parametrize(
    ("body", "column"),
    [("frequency; family: poisson", "n"), ("pure_premium; family: marginal_totals", "total")],
)
def test_every_level_keeps_its_total(policies, body, column):
    """Boulanger 2.1.1.5' and 2.3.1, on the premiums that the written file gives."""
    text = draft(f"predicts: {body}; {TERMS}", "claims: n; cost: total", "premium = model")
    fit = bareme.fit(text, policies)
    policies["expected"] = bareme.rate(fit.tariff, policies, show=["model"]).model * policies.years
    for key in ("zone", "size"):
        totals = policies.groupby(key)[[column, "expected"]].sum()
        assert totals.expected.to_numpy() == approx(totals[column].to_numpy(), rel=2e-5)
    assert all(row["expected"] == approx(row["actual"]) for row in rows(fit).values())


def test_cells_give_the_estimates_of_their_policies(policies):
    model = draft("predicts: frequency; family: poisson; factor zone; factor size", "claims: n")
    cells = policies.groupby(["zone", "size"], as_index=False)[["years", "n"]].sum()
    (beta, errors), summed = (estimates(bareme.fit(model, each)) for each in (policies, cells))
    assert summed == (approx(beta, abs=1e-8), approx(errors))
