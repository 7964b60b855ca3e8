"""The intervals of `explore` and of the S/C method, where a policy has several rows."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from drafts import INPUTS, draft
from pytest import approx
from scipy import stats

import bareme

Z = stats.norm.ppf(0.975)
MODEL = draft(
    "",
    "period: size; cost: amount; premium: total",
    "loss_ratio sc by zone {\n}",
    INPUTS.replace("}", "kind: text; }"),
)


@pytest.fixture(scope="module")
def panel():
    """Eight years of 300 policies, each with its own frequency and its own cost of a claim."""
    random, number = np.random.default_rng(5), np.repeat(np.arange(300), 8)
    rows = pd.DataFrame({"id": number.astype(str), "size": np.tile(np.arange(1, 9), 300)})
    rows["zone"], rows["years"] = np.where(number % 3, "a", "b"), random.uniform(0.5, 1, len(rows))
    rows["total"] = rows.years * random.uniform(500, 900, len(rows))
    owner = np.repeat(rows.index, random.poisson(random.gamma(0.7, 1, 300)[number] * rows.years))
    claims = rows.loc[owner, ["id", "size"]]
    claims["amount"] = random.gamma(3, random.uniform(100, 900, 300)[number[owner]])
    claims["kind"] = random.choice(["glass", "theft"], len(claims))
    return rows, claims


def error(rows, claims, value, base):
    """Of log(Σ value / Σ base), by statsmodels. A claim is indexed by its policy's row."""
    sums = claims.assign(n=1).groupby(level=0)[["n", "amount"]].sum()
    table = rows.join(sums).fillna(0).query(f"{base} > 0")
    observed, exposure = table[value].to_numpy(), table[base].to_numpy()
    peer = sm.GLM(observed, np.ones(len(table)), sm.families.Poisson(), exposure=exposure)
    options = {"groups": table.id.astype(int), "use_correction": False}
    return peer.fit(cov_type="cluster", cov_kwds=options, tol=1e-12).bse[0]


@pytest.mark.parametrize("keys", [["zone"], ["zone", "kind"]])
def test_explore_agrees_with_statsmodels(panel, keys):
    rows, claims = panel
    tables = bareme.explore(MODEL, rows, claims=claims, by=keys).tables
    value, ends = (tables["_".join([each, *keys])].iloc[0] for each in ("by", "intervals"))
    zone, *kind = value.iloc[: len(keys)]
    rows, claims = rows[rows.zone == zone], claims[claims.kind == kind[0]] if kind else claims
    for name, base in (("pure_premium", "years"), ("loss_ratio", "total"), ("mean_cost", "n")):
        reach = np.log(ends[f"{name}_high"] / value[name])
        assert reach == approx(Z * error(rows, claims, "amount", base), rel=1e-6)
    count = error(rows, claims, "n", "years") ** -2
    assert count < value.claims / 2
    assert ends.frequency_low / value.frequency == approx(stats.gamma.ppf(0.025, count) / count)


def test_a_coefficient_s_error_agrees_with_statsmodels(panel):
    rows, claims = panel
    found = bareme.study(MODEL, "sc", rows, claims=claims).tables["coefficients"]
    errors = [error(rows[rows.zone == zone], claims, "amount", "total") for zone in "ab"]
    # Of two rows, each moves from the whole by the other's share of their quotient.
    expected = np.hypot(*errors) * (1 - found.cost / found.cost.sum())
    assert list(np.log(found.high / found.low) / (2 * Z)) == approx(list(expected), rel=1e-6)
