"""Which row a claim belongs to, and which rows are one claim."""

import random
from datetime import date, timedelta

import pandas as pd
import pytest

import bareme
from support import tariff

DATED = """
inputs {
  id:     text
  start:  date
  end:    date optional
  date:   date
  amount: number
  file:   text optional
  row:    integer [0, 29]
}
experience {
  policy:       id
  period:       start
  claim_period: date
  exposure:     1
  cost:         amount
  %s
}
glm frequency {
  predicts: frequency
  family:   poisson
}
"""
YEAR = pd.DataFrame({"id": list("ABCD"), "start": "2023-01-01", "end": "2023-12-31"})
LATE = pd.DataFrame(
    {"id": list("ABC"), "date": ["2023-12-31", "2024-06-02", "2025-01-15"], "amount": [1, 20, 300]}
)


def fitted(text, policies, claims, name="frequency"):
    fit = bareme.fit(tariff(text), policies, claims=claims)
    block = fit.statistics.blocks[name]
    return block.results, {each.code: each for each in block.data.findings}


def test_claims_after_the_end_of_cover_belong_to_no_row():
    results, findings = fitted(DATED % "until: end", YEAR, LATE)
    assert results["base"]["value"] == 0.25
    assert findings["claims_after_cover"].count == 2
    assert "costing 320.00" in findings["claims_after_cover"].message


def test_without_until_such_claims_count_and_are_reported():
    results, findings = fitted(DATED % "", YEAR, LATE)
    assert results["base"]["value"] == 0.75
    assert findings["late_claims"].count == 2
    assert "`until`" in findings["late_claims"].hint


def test_a_cover_with_no_end_is_still_in_force():
    policies = YEAR.assign(end=["2023-12-31", None, "2023-12-31", None])
    assert fitted(DATED % "until: end", policies, LATE)[0]["base"]["value"] == 0.5


@pytest.mark.parametrize("seed", range(6))
def test_a_claim_goes_to_a_row_that_covers_it_whatever_the_gaps_and_overlaps(seed):
    draw = random.Random(seed)

    def day(number):
        return date(2023, 1, 1) + timedelta(number)

    starts = [draw.randrange(0, 100, 10) for _ in range(30)]
    rows = [(draw.choice("ABCDEF"), day(x), day(x + draw.randrange(30))) for x in starts]
    claims = [(draw.choice("ABCDEFG"), day(draw.randrange(-5, 130)), 2**n) for n in range(45)]
    report = bareme.explore(
        tariff(DATED % "until: end"),
        pd.DataFrame(rows, columns=["id", "start", "end"]).assign(row=range(30)),
        claims=pd.DataFrame(claims, columns=["id", "date", "amount"]),
        by=["row"],
    )
    table = report.tables["by_row"]
    costs = [int(each) for each in table["cost"]]
    for key, when, amount in claims:
        owners = [at for at, cost in enumerate(costs) if cost & amount]
        covering = [at for at, x in enumerate(rows) if x[0] == key and x[1] <= when <= x[2]]
        assert len(owners) == bool(covering)
        assert set(owners) <= set(covering)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DATED % "until: 2023", "must both be dates"),
        (DATED % "until: id", "a number or a date"),
        ((DATED % "until: end").replace("  period:       start\n", ""), "needs `period`"),
    ],
)
def test_a_wrong_until_is_refused(text, message):
    with pytest.raises(bareme.TariffError, match=message):
        tariff(text)


PAYMENTS = pd.DataFrame(
    [
        ("A", "2023-03-01", 600, "X1"),
        ("B", "2023-05-01", 100, "X1"),
        ("A", "2024-02-01", 900, "x1"),
        ("A", "2023-04-01", 50, None),
        ("A", "2023-04-01", 50, None),
        ("C", "2023-04-01", 70.1, "X2"),
        ("C", "2023-06-01", -20.1, "X2"),
    ],
    columns=["id", "date", "amount", "file"],
)
GRAVE = "grave large {\n method: amount\n threshold: 1_000\n}\n"


def test_payments_of_one_claim_are_summed_before_any_count_or_cap():
    text = DATED % "until: end\n claim_id: file" + GRAVE
    results, findings = fitted(text, YEAR, PAYMENTS)
    assert results["base"]["value"] == 5 / 4
    assert findings["claims_merged"].message == "`claim_id` sums 7 rows into 5 claims"
    assert fitted(text, YEAR, PAYMENTS, "large")[0]["loading"] == pytest.approx(1750 / 1250)


def test_payments_are_summed_without_the_policies_too():
    fit = bareme.fit(tariff(DATED % "claim_id: file" + GRAVE), claims=PAYMENTS, only=["large"])
    assert fit.statistics.blocks["large"].results["loading"] == pytest.approx(1750 / 1250)
