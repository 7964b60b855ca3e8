"""`explore` by an attribute of the claim, and by year."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bareme
from support import tariff

TEXT = """
inputs {
  id:      integer
  zone:    text
  start:   date
  years:   number
  paid:    number
  nature:  text default "unknown"
  liable:  boolean
  amount:  number
}
segment size of amount {
  small: < 1_000
  large: >= 1_000
}
experience {
  policy:   id
  period:   start
  exposure: years
  cost:     amount
  premium:  paid
}
grave large {
  method:    amount
  threshold: 2_000
  treatment: %s
  loading:   1
}
glm severity {
  predicts: severity
  family:   gamma
  grave:    large
}
"""
RANDOM = np.random.default_rng(4)
POLICIES = pd.DataFrame(
    {
        "id": range(300),
        "zone": RANDOM.choice(list("abcd"), 300),
        "start": RANDOM.choice(["2023-01-01", "2023-07-15", "2024-12-31"], 300),
        "years": RANDOM.choice([0.5, 1], 300),
        "paid": RANDOM.integers(200, 900, 300),
    }
)
CLAIMS = pd.DataFrame(
    {
        "id": RANDOM.integers(0, 300, 200),
        "nature": RANDOM.choice(["bodily", "damage", "glass"], 200),
        "liable": RANDOM.choice([True, False], 200),
        "amount": RANDOM.lognormal(7, 1, 200).round(2),
    }
)
JOINED = CLAIMS.merge(POLICIES)


def explored(treatment="cap", claims=CLAIMS, **options):
    return bareme.explore(tariff(TEXT % treatment), POLICIES, claims=claims, **options)


def test_each_kind_of_claim_is_set_against_the_whole_exposure():
    tables, groups = explored(by="nature").tables, CLAIMS.groupby("nature").amount
    for table, key, expected in [
        ("by", "frequency", groups.size() / POLICIES.years.sum()),
        ("by", "mean_cost", groups.mean()),
        ("by", "loss_ratio", groups.sum() / POLICIES.paid.sum()),
        ("costs", "coefficient_of_variation", groups.std() / groups.mean()),
    ]:
        assert tables[f"{table}_nature"][key].tolist()[:3] == pytest.approx(expected.tolist())


@pytest.mark.parametrize("by", [("zone", "nature"), ("nature", "zone")])
def test_a_kind_of_claim_is_crossed_with_a_class_of_policies(by):
    found = explored(by=by).tables["by_" + "_".join(by)].set_index(["level_1", "level_2"])
    expected = JOINED.groupby(list(by)).amount.sum() / POLICIES.groupby("zone").years.sum()
    assert found.pure_premium.to_dict() == pytest.approx(expected.to_dict())


def test_two_attributes_of_the_claim_are_crossed():
    found = explored(by="nature,liable").tables["by_nature_liable"]
    assert found.claims.tolist() == CLAIMS.groupby(["nature", "liable"]).size().tolist()


def test_claims_with_no_amounts_are_counted():
    found = explored(claims=CLAIMS.drop(columns="amount"), by="nature").tables["by_nature"]
    assert found.claims.tolist()[:3] == CLAIMS.groupby("nature").size().tolist()


def test_attributes_and_years_are_shown_unasked():
    tables = explored().tables
    assert {"by_nature", "by_liable", "by_size", "by_zone"} <= set(tables)
    costs = JOINED.groupby([JOINED.start.str[:4], "zone"]).amount.sum()
    premiums = costs / POLICIES.groupby([POLICIES.start.str[:4], "zone"]).years.sum()
    expected = stats.spearmanr(premiums["2023"], premiums["2024"]).statistic
    assert tables["stability_zone"].rank_correlation.tolist() == pytest.approx([expected])


@pytest.mark.parametrize(("treatment", "word"), [("cap", "Capped"), ("remove", "Attritional")])
def test_costs_that_a_grave_rule_has_changed_say_so(treatment, word):
    result = explored(treatment, by="nature", block="severity")
    left = CLAIMS.amount.where(CLAIMS.amount <= 2000, 2000 * (treatment == "cap"))
    expected = left.groupby(CLAIMS.nature).sum().tolist()
    assert result.tables["by_nature"].cost.tolist()[:3] == pytest.approx(expected)
    assert f"{word} loss ratio" in str(result)
    assert not any(label in str(result) for label in ("Loss ratio", "Pure premium", "Mean cost"))
