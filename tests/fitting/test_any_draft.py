"""Random drafts on small, dirty tables: a clear refusal, or a tariff that a second fit keeps."""

import os
import random

import numpy as np
import pytest
from drafts import INPUTS, draft

import bareme

MODELS = [
    *(f"frequency; family: {x}" for x in ("poisson", "negative_binomial", "least_squares")),
    "frequency; family: quasi_poisson",
    *(
        f"severity; family: {x}"
        for x in ("gamma", "lognormal", "inverse_gaussian", "least_squares")
    ),
    *(f"pure_premium; family: {x}" for x in ("marginal_totals", "tweedie; power: 1.3", "tweedie")),
]
TERMS = [
    [
        "factor zone",
        "factor zone {; west: 0.8 fixed; }",
        "factor zone decreasing {; east:; north:; west:; }",
        "factor zone, big",
    ],
    ["factor size", "factor size increasing", "factor size {; 3: 2 fixed; 9: 1.1; }", "factor big"],
    ["factor zone, size", "factor size, zone increasing", "", "", ""],
    ["slope x", "slope size", "slope x: 0.2 fixed", "slope 1_000 * crm"],
    ["offset: crm", "base: 0.4 fixed", "holdout: x > 0.6", "where: x > -0.5", "grave: large"],
]
MORE = "big = size > 2; grave large {; method: amount; threshold: 2_000; treatment: %s; }"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(int(os.environ.get("BAREME_DRAFTS", "40"))))
def test_a_random_draft(policies, claims, seed):
    draw = random.Random(seed)
    policies = policies.sample(draw.choice([3, 20, 60, 300, 900]), random_state=seed, replace=True)
    claims = claims[claims.id.isin(policies.id) | (claims.index < 2)].copy()
    for table, column, cell in [
        (policies, "years", 0),
        (policies, "zone", None),
        (policies, "total", -50),
        (claims, "amount", 0),
        (claims, "amount", -900),
        (claims, "amount", 1e6),
    ]:
        share = draw.choice([0, 0, 0.05])
        table.loc[np.array([draw.random() < share for _ in table.index]), column] = cell
    terms = [draw.choice(options) for options in TERMS if draw.random() < 0.7]
    given = {"claims": claims} if draw.random() < 0.5 and len(claims) > 2 else {}
    model = draft(
        f"predicts: {draw.choice(MODELS)}; {'; '.join(terms)}",
        "cost: amount" if given else "claims: n; cost: total",
        MORE % draw.choice(["cap", "remove"]),
        INPUTS.replace("zone:   text", "zone: text optional"),
    )
    assert bareme.explore(model, policies, **given).json()
    try:
        fit = bareme.fit(model, policies, **given)
    except bareme.DataError as refusal:
        assert "valid tariff" not in str(refusal)
        return
    fitted = fit.tariff.by_name["model"]
    assert not fitted.missing
    assert all(row.value >= 1e-4 for factor in fitted.factors for row in factor.rows)
    assert bareme.fit(fit.tariff, policies, **given).source == fit.source
    assert fit.json()
    by = () if seed % 3 else "big,crm"
    assert bareme.study(fit.tariff, "model", policies, by=by, **given).json()
