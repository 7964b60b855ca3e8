"""`grave` blocks, from the tariff's text to fitted numbers, premiums and studies."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bareme
from bareme.calibration.grave.study import mean_excess_curve, tail_above
from support import TARIFFS, shared, tariff

EXPERIENCE = """
inputs {
  id:     integer
  zone:   text "a", "b", "c", "d", "e"
  make:   text
  seats:  integer [2, 4]
  years:  number
  amount: number
}
experience {
  policy:   id
  exposure: years
  cost:     amount
}
"""
MODELS = """
glm frequency {
  predicts: frequency
  family:   poisson
  grave:    large
}
glm severity {
  predicts: severity
  family:   gamma
  grave:    large
}
premium = round(frequency * severity * large.loading, 0.01)
"""
LOCAL = "method: local", "classes: zone"


def grave(*settings, rest="premium = large.threshold\n"):
    return tariff(EXPERIENCE + "grave large {\n  " + "\n  ".join(settings) + "\n}\n" + rest)


@pytest.fixture(scope="module")
def portfolio():
    """No policy is in zone e."""
    random, size = np.random.default_rng(1), 6000
    zones, years = random.integers(0, 4, size), random.choice([0.5, 1], size)
    owners = np.repeat(np.arange(size), random.poisson(0.1 * (1 + zones) * years))
    policies = pd.DataFrame(
        {
            "id": np.arange(size),
            "zone": np.array(list("abcd"))[zones],
            "make": random.choice(["Renault", 'the "other"'], size),
            "seats": random.integers(2, 5, size),
            "years": years,
        }
    )
    amounts = random.lognormal(7, 1.6, len(owners)).round(2)
    return policies, pd.DataFrame({"id": owners, "amount": amounts})


def fit(loaded, portfolio):
    return bareme.fit(loaded, portfolio[0], claims=portfolio[1])


def thresholds(loaded, policies):
    return bareme.rate(loaded, policies, show=["large.threshold"])["large.threshold"].to_numpy(
        float
    )


@pytest.mark.parametrize("treatment", ["cap", "remove"])
@pytest.mark.parametrize(
    "settings",
    [
        ("method: amount", "threshold: 10_000"),
        ("method: amount", "threshold: 4_000 * seats"),
        ("method: quantile", "level: 98%"),
        ("method: boxplot",),
        (*LOCAL, "whisker: 1.5"),
        (
            "method: local",
            "classes: zone, make",
            "gap: 1",
            "precision: interval",
            "threshold: 20_000",
        ),
        ("method: local", "classes: seats", "precision: loose"),
    ],
    ids=" ".join,
)
def test_retained_cost_times_loading_is_the_total_cost(portfolio, settings, treatment):
    policies, claims = portfolio
    fitted = fit(grave(*settings, f"treatment: {treatment}", rest=MODELS), portfolio)
    limits, amounts = thresholds(fitted.tariff, policies)[claims["id"]], claims["amount"]
    retained = np.where(amounts > limits, limits * (treatment == "cap"), amounts).sum()
    loading = float(fitted.tariff.by_name["large"].number("loading"))
    assert loading > 1.05
    assert retained * loading == pytest.approx(amounts.sum(), rel=5e-6)
    premiums = bareme.rate(fitted.tariff, policies)["premium"].astype(float)
    assert premiums @ policies["years"] == pytest.approx(amounts.sum(), rel=3e-5)
    assert fit(fitted.tariff, portfolio).source == fitted.source


def test_quantile_and_boxplot_thresholds(portfolio):
    amounts = portfolio[1]["amount"]
    low, high = amounts.quantile([0.25, 0.75])
    for settings, expected in [
        (("method: quantile", "level: 98%"), amounts.quantile(0.98)),
        (("method: boxplot",), high + 1.5 * (high - low)),
        (("method: boxplot", "whisker: 3"), high + 3 * (high - low)),
        (("method: boxplot", "threshold: 5_000 fixed"), 5000),
    ]:
        fitted = bareme.fit(grave(*settings), claims=portfolio[1])
        assert float(bareme.quote(fitted.tariff).premium) == pytest.approx(expected, abs=0.01)


def test_an_empty_class_and_the_dearest_take_the_overall_threshold(portfolio):
    fitted = fit(grave(*LOCAL, "threshold: 25_000"), portfolio)
    found = thresholds(fitted.tariff, pd.DataFrame({"zone": list("abcde")}))
    assert (found == 25_000).tolist() == [False, False, False, True, True]
    assert 'no exposure in "e": the threshold there is `threshold`, 25,000.00' in " ".join(
        fitted.warnings
    )


def test_a_level_that_was_never_seen_takes_the_written_otherwise(portfolio):
    fitted = fit(grave("method: local", "classes: make", "threshold: 25_000"), portfolio)
    assert re.search(r"otherwise: +25_000", fitted.source)
    assert bareme.quote(fitted.tariff, make="Fiat").premium == 25_000


def test_rows_that_are_written_merge_classes_and_fixed_ones_stay(portfolio):
    table = "thresholds by zone {\n a: 777 fixed\n otherwise: 1\n }"
    fitted = fit(grave(*LOCAL, "threshold: 25_000", table), portfolio)
    assert thresholds(fitted.tariff, pd.DataFrame({"zone": list("abe")})).tolist() == [
        777,
        25e3,
        25e3,
    ]
    fitted = fit(grave(*LOCAL, "thresholds by zone {\n c: 777 fixed\n b:\n }"), portfolio)
    found = thresholds(fitted.tariff, pd.DataFrame({"zone": list("abcde")}))
    free = thresholds(fit(grave(*LOCAL), portfolio).tariff, pd.DataFrame({"zone": list("abcde")}))
    assert found.tolist() == [*free[:2], 777, *free[3:]]
    assert fitted.statistics.blocks["large"].results["thresholds"][0] == {
        "levels": ["c"],
        "value": free[2],
    }


@pytest.mark.parametrize(
    "table",
    ['thresholds by seats from "t.csv"', "thresholds by seats fixed {\n 2: 900\n >= 3: 5000\n }"],
)
def test_a_table_that_is_fixed_or_in_a_file_only_gets_its_loading(portfolio, table, tmp_path):
    (tmp_path / "t.csv").write_text("seats,value\n2,900\n3,5000\n4,5000\n")
    block = f"grave large {{\n method: local\n classes: seats\n {table}\n}}\n"
    fitted = fit(tariff(EXPERIENCE + block, folder=tmp_path), portfolio)
    policies, claims = portfolio
    capped = np.minimum(claims["amount"], np.where(policies["seats"] == 2, 900, 5000)[claims["id"]])
    loading = float(fitted.tariff.by_name["large"].number("loading"))
    assert loading == pytest.approx(claims["amount"].sum() / capped.sum(), rel=5e-6)
    assert table in fitted.source


def test_without_a_claims_file_a_total_has_a_threshold_for_each_claim():
    policies = pd.DataFrame({"id": [1, 2, 3], "amount": [1500, 1500, 0], "years": [2, 1, 0]})
    loaded = grave("method: amount", "threshold: 1_000", "claims: years")
    assert bareme.fit(loaded, policies).statistics.blocks["large"].results["loading"] == 1.2


def test_a_bound_that_claim_free_rows_pass_is_explained():
    policies = pd.DataFrame(
        {"id": range(400), "zone": np.repeat(list("abcd"), 100), "years": [0.5, 1] * 200}
    )
    claims = pd.DataFrame({"id": [1, 101, 201, 301], "amount": [1000, 1000.1, 1000.2, 9000]})
    fitted = bareme.fit(grave(*LOCAL, "threshold: 5_000"), policies, claims=claims)
    assert 'in "a", policies with no claim already pass the bound' in " ".join(fitted.warnings)
    assert bareme.quote(fitted.tariff, zone="a").premium == 5000


@pytest.mark.parametrize(
    ("settings", "amounts", "message"),
    [
        (("method: amount", "threshold: 9_000"), [100, 200], "no claim exceeds the threshold"),
        (("method: amount", "threshold: 150"), [100, 200], "only 1 grave claim"),
        (
            ("method: boxplot",),
            [5, *[1204] * 200, *[4000] * 10],
            "200 claims cost exactly the threshold",
        ),
    ],
)
def test_thin_or_tied_claims_get_a_warning_and_a_study(settings, amounts, message):
    claims = pd.DataFrame({"amount": amounts})
    assert message in " ".join(bareme.fit(grave(*settings), claims=claims).warnings)
    study = bareme.study(grave(*settings), "large", claims=claims)
    assert message in " ".join(study.warnings)
    assert study.figures["loading"] >= 1


def test_removing_claims_from_the_severity_alone_is_warned_of(portfolio):
    models = MODELS.replace("  grave:    large\n", "", 1)
    fitted = fit(grave("method: boxplot", "treatment: remove", rest=models), portfolio)
    assert "add `grave: large` to the frequency model" in " ".join(fitted.warnings)


def test_a_block_that_retains_nothing_is_refused(portfolio):
    with pytest.raises(bareme.DataError, match="removes every claim"):
        fit(grave("method: amount", "threshold: 0.01", "treatment: remove"), portfolio)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (("method: amount",), "needs a value for `threshold`"),
        (("method: amount", "threshold: 5 - 5"), "must be above 0"),
        (("method: quantile",), "needs a value for `level`"),
        (("method: quantile", "level: 99"), "must be in (0, 1)"),
        (("method: boxplot", "gap: 1"), "belongs to the method `local`"),
        (("method: local",), "needs `classes`"),
        ((*LOCAL, "gap: 3"), "must be in [1, 2]"),
        ((*LOCAL, "thresholds by make {\n otherwise: 1\n }"), "not these classes"),
        ((*LOCAL, "thresholds by zone {\n otherwise: 0\n }"), "above 0"),
    ],
)
def test_wrong_settings_are_errors(settings, message):
    with pytest.raises(bareme.TariffError) as caught:
        grave(*settings)
    assert [message in each.message for each in caught.value.diagnostics] == [True]


def test_a_draft_points_to_fit():
    with pytest.raises(bareme.TariffError, match="bareme fit"):
        bareme.quote(grave(*LOCAL), zone="a")


def test_the_class_table_agrees_with_plain_sums(portfolio):
    policies, claims = portfolio
    loaded, values = grave("method: amount", "threshold: 10_000"), {"classes": "zone"}
    tables = bareme.study(loaded, "large", policies, claims=claims, values=values).tables
    joined = claims.merge(policies, on="id")
    exposure = policies.groupby("zone")["years"].sum()
    premium = joined.groupby("zone")["amount"].sum() / exposure
    classes, ranking = (
        tables[key].set_index("class").sort_index() for key in ("classes", "ranking")
    )
    assert classes["pure_premium"].tolist() == pytest.approx(premium.tolist())
    assert classes["base_100"] @ exposure == pytest.approx(100 * exposure.sum())
    assert (
        classes["outliers"].tolist()
        == (joined["amount"] > 10_000).groupby(joined["zone"]).sum().tolist()
    )
    assert ranking["after"] @ exposure == pytest.approx(claims["amount"].sum())
    assert ranking["rank_after"].tolist() == ranking["after"].rank().tolist()
    cost = claims.groupby("id")["amount"].sum().reindex(policies["id"], fill_value=0)
    z = (cost - policies["zone"].map(premium) * policies["years"])[policies["zone"] == "a"]
    assert classes["standard_error"]["a"] == pytest.approx(
        (len(z) * z.var(ddof=0)) ** 0.5 / exposure["a"]
    )


def test_the_tails_standard_errors_match_simulation():
    samples = 50 + stats.genpareto(0.3, scale=20).rvs((150, 1000), random_state=1)
    tails = pd.DataFrame([tail_above(sample, 50) for sample in samples])
    for key in ("shape", "modified_scale", "mean_excess"):
        assert tails[f"{key}_error"].mean() == pytest.approx(tails[key].std(), rel=0.15)


def test_the_mean_excess_curve_follows_its_definition_through_ties():
    amounts = np.random.default_rng(1).exponential(30, 400).round() + 1
    for threshold, mean, error in zip(*mean_excess_curve(amounts), strict=True):
        excess = amounts[amounts > threshold] - threshold
        assert (mean, error) == pytest.approx((excess.mean(), stats.sem(excess)))


def test_danish_losses_give_mcneils_shapes():
    claims = pd.DataFrame({"amount": pd.read_csv(shared("data/danishuni.csv"))["Loss"]})
    study = bareme.study(grave("method: amount", "threshold: 10"), "large", claims)
    assert [study.figures[key] for key in ("grave_claims", "shape", "scale")] == pytest.approx(
        [109, 0.497, 6.9755], abs=5e-4
    )
    at_20 = study.tables["candidates"].set_index("threshold").loc[20]
    assert (at_20["claims"], at_20["shape"]) == pytest.approx((36, 0.684), abs=5e-4)


@pytest.fixture(scope="module")
def french():
    return [pd.read_csv(shared(f"data/freMTPL2{name}")) for name in ("freq.csv.gz", "sev.csv")]


def test_the_motor_examples_loading(french):
    fitted = bareme.fit(TARIFFS / "motor.tariff", french[0], claims=french[1], only="large")
    results = fitted.statistics.blocks["large"].results
    assert (round(results["loading"], 5), results["grave_claims"]) == (1.35776, 150)


def test_the_local_rule_feeds_a_severity_model_on_french_data(french):
    policies, claims = french
    text = (TARIFFS / "motor.tariff").read_text("utf-8").partition('example "')[0]
    text = re.sub(
        r"grave large \{.*?\}",
        "grave large {\n method: local\n classes: age, power\n}",
        text,
        flags=re.S,
    )
    fitted = bareme.fit(bareme.loads(text), policies, claims=claims, only="large,severity")
    assert '"51-70 / high" has 517 of its 1,089 claiming policies flagged' in " ".join(
        fitted.warnings
    )
    assert 'cost left in "18-20 / low" (1,301,173)' in " ".join(fitted.warnings)
    study = bareme.study(fitted.tariff, "large", policies, claims=claims)
    classes = study.tables["classes"].set_index("class")[["inliers", "threshold"]]
    assert classes.loc["31-40 / low"].tolist() == [93, 4944.45]
    assert classes.loc["41-50 / medium"].tolist() == [6, 73_002.70]

    joined = claims.merge(policies, on="IDpol")
    rated = bareme.rate(
        fitted.tariff, joined, show=["large.threshold", "large.loading", "severity"]
    )
    kept = rated["status"] == "rated"
    capped = np.minimum(joined["ClaimAmount"], rated["large.threshold"].astype(float))[kept]
    assert rated["severity"][kept].sum() == pytest.approx(capped.sum(), rel=1e-3)
    assert capped.sum() * rated["large.loading"][0] == pytest.approx(
        joined["ClaimAmount"].sum(), rel=1e-3
    )
