"""What a grave rule does to the ranking of the classes, and how the study shows them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bareme
from bareme.base.charts import Chart
from bareme.calibration.experience.class_costs import _boxes, _spread
from support import shared, tariff

ZONES = """
inputs {
  id:     integer
  zone:   text "a", "b", "c", "d"
  year:   integer
  amount: number
}
experience {
  policy:   id
  period:   year
  exposure: 1
  cost:     amount
}
table by_zone by zone {
  "d":       1_000
  otherwise: 500_000
}
grave large {
  %s
}
glm pure {
  predicts: pure_premium
  family:   marginal_totals
  grave:    large
  factor zone
}
premium = round(pure * large.loading, 0.01)
"""
LOCAL = "method: local\n classes: zone\n"


def portfolio(seed, frequencies=(0.05, 0.1, 0.15, 0.2), means=(7, 7, 7, 7.5), sigma=1.2):
    random, size = np.random.default_rng(seed), 6000
    zone = np.arange(size) % 4
    policies = pd.DataFrame({"id": range(size), "zone": np.array(list("abcd"))[zone]})
    policies["year"] = random.integers(2022, 2025, size)
    claims = policies.loc[np.repeat(policies.id, random.poisson(np.array(frequencies)[zone]))]
    amounts = random.lognormal(np.array(means)[claims.id % 4], sigma).round(2)
    return policies, claims.assign(amount=amounts)


def fitted(settings, policies, claims):
    fit = bareme.fit(tariff(ZONES % settings), policies, claims=claims.drop(columns="zone"))
    premiums = bareme.rate(fit.tariff, policies[:4]).premium.set_axis(list("abcd"))
    return premiums, " ".join(fit.warnings)


@pytest.mark.parametrize("treatment", ["cap", "remove"])
@pytest.mark.parametrize(
    "shape",
    [{}, {"frequencies": (0.05, 0.1, 0.2, 0.02), "means": (6, 6, 6, 9)}, {"sigma": 2.2}],
    ids=["more claims", "rare and dear claims", "heavy tail"],
)
@pytest.mark.parametrize("seed", range(2))
def test_by_default_the_dearest_class_stays_so(seed, shape, treatment):
    policies, claims = portfolio(seed, **shape)
    premiums, _ = fitted(f"{LOCAL} treatment: {treatment}", policies, claims)
    assert premiums[claims.groupby("zone").amount.sum().idxmax()] == premiums.max()


@pytest.mark.parametrize(
    "settings", [LOCAL + "threshold: 1_000", "method: amount\n threshold: by_zone"]
)
def test_thresholds_that_invert_the_ranking_are_reported(settings):
    premiums, told = fitted(settings, *portfolio(1))
    assert premiums["d"] < premiums["c"]
    assert 'inverts the ranking by zone: "d"' in told


@pytest.mark.parametrize(
    "method", ["amount\n threshold: 1_500", "boxplot", "quantile\n level: 90%"]
)
def test_one_threshold_that_hides_a_class_of_dear_claims_is_reported(method):
    data = portfolio(1, (0.05, 0.1, 0.3, 0.04), (6, 6, 6, 9), 0.5)
    assert 'inverts the ranking by zone: "d"' in fitted(f"method: {method}", *data)[1]


def test_undoing_the_lead_that_one_claim_gives_is_no_inversion():
    policies, claims = portfolio(1)
    claims.iloc[np.argmax(claims.zone == "a"), -1] = 5e6
    premiums, told = fitted("method: amount\n threshold: 20_000", policies, claims)
    assert premiums.is_monotonic_increasing
    assert "inverts" not in told


def test_the_youngest_french_drivers_pay_most():
    text = """
inputs {
  age:    integer from "DrivAge"
  id:     integer from "IDpol"
  years:  number  from "Exposure"
  amount: number  from "ClaimAmount"
}
experience {
  policy:   id
  exposure: min(years, 1)
  cost:     amount
}
segment zone of age {
  "18-20": < 21
  "21-25": [21, 26)
  "26-30": [26, 31)
  "31-40": [31, 41)
  "41-50": [41, 51)
  "51-70": [51, 71)
  "71+":   >= 71
}
"""
    draft = tariff(text + (ZONES % LOCAL)[ZONES.index("grave large") :])
    fit = bareme.fit(
        draft, shared("data/freMTPL2freq.csv.gz"), claims=shared("data/freMTPL2sev.csv")
    )
    young, older = (bareme.quote(fit.tariff, age=age).premium for age in (19, 23))
    assert young > 2 * older
    assert "inverts" not in " ".join(fit.warnings)


@pytest.fixture(scope="module")
def studied():
    policies, claims = portfolio(3, (0.1, 0.11, 0.12, 0.13), (7, 7, 7, 7))
    draft = tariff(ZONES % "method: amount\n threshold: 8_000")
    return (
        policies,
        claims,
        bareme.study(draft, "large", policies, claims=claims.drop(columns="zone")),
    )


def test_costs_by_class_are_those_of_pandas(studied):
    _, claims, study = studied
    found, groups = study.tables["costs"].set_index("level"), claims.groupby("zone").amount
    for key, expected in {
        "coefficient_of_variation": groups.std() / groups.mean(),
        "first_quartile": groups.quantile(0.25),
        "median": groups.median(),
        "largest": groups.max(),
    }.items():
        assert found[key][list("abcd")].tolist() == pytest.approx(expected.tolist())
    assert any(x.kind == "boxes" for chart in study.report.all(Chart) for x in chart.series)


def test_boxes_are_those_of_matplotlib():
    from matplotlib.cbook import boxplot_stats

    costs = np.sort(np.random.default_rng(1).lognormal(7, 0.6, 200))
    boxes, _, outliers = _boxes(["a"], [costs], [_spread(costs)])
    (expected,) = boxplot_stats(costs)
    found = [boxes.low[0], boxes.box[0][0], boxes.y[0], boxes.box[1][0], boxes.high[0]]
    assert found == pytest.approx([expected[x] for x in ("whislo", "q1", "med", "q3", "whishi")])
    assert outliers.y == expected["fliers"].tolist()


def test_the_ranking_of_one_year_is_held_against_the_next(studied):
    policies, claims, study = studied
    exposure, expected = policies.groupby(["year", "zone"]).size(), []
    for year in (2022, 2023):
        for cap in (np.inf, 8000):
            costs = claims.amount.clip(upper=cap).groupby([claims.year, claims.zone]).sum()
            premiums = costs / exposure
            expected.append(stats.spearmanr(premiums[year], premiums[year + 1]).statistic)
    assert study.tables["stability"].rank_correlation.tolist() == pytest.approx(expected)
    ranks = study.tables["yearly_ranks"].set_index("level")["2024"]
    assert ranks[list("abcd")].astype(float).tolist() == premiums[2024].rank().tolist()
