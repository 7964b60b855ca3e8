"""A row written with `or` is one parameter."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from drafts import frequency

import bareme


@pytest.mark.parametrize(
    "factor",
    [
        "factor size {\n1 or 3:\n2 or 4: reference\n}",
        "factor size, zone {\n|| east or north or west |\n| 1 or 3 ||\n| 2 or 4 | reference |\n}",
    ],
)
def test_merged_levels_share_one_estimate(policies, factor):
    policies["odd"] = policies["size"] % 2
    peer = smf.glm("n ~ odd", policies, family=sm.families.Poisson(), exposure=policies.years).fit()
    fit = bareme.fit(frequency(factor), policies)
    (table,) = fit.tariff.by_name["model"].factors
    found = {(int(row.levels[0].low) % 2, float(row.value)) for row in table.rows}
    assert sorted(found) == [(0, 1), (1, pytest.approx(np.exp(peer.params["odd"]), 1e-5))]
    assert "1 or 3" in fit.tariff.origin.text
