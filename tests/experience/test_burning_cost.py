"""Part years, rates by year and payments in a burning cost."""

import warnings
from decimal import Decimal

import pandas as pd
import pytest

import bareme
from support import tariff

OWN = """
inputs {
  fleet:    text
  vehicles: integer > 0
  year:     integer
  months:   integer [1, 12] default 12
  amount:   number
  file:     text optional
}
experience {
  policy: fleet
  period: year
  cost:   amount
  %s
}
table rate by year {
  2022: 10%%
  2023: 5%%
  2024: 20%%
  2025: 0%%
}
burning_cost own {
  vehicles: vehicles
  months:   months
  size:     vehicles
  %s
}
premium = round(own.premium, 0.01)
"""


def premium(settings, history, claims, experience=""):
    loaded = tariff(OWN % (experience, settings))
    quote = bareme.quote(loaded, vehicles=10, year=2026, history=history, claims=claims)
    return quote.premium


YEARS = [{"year": 2024, "vehicles": 10}, {"year": 2025, "vehicles": 10, "months": 1}]
CLAIMS = [{"year": 2024, "amount": 1000}, {"year": 2025, "amount": 300}]


def test_a_part_year_that_weighs_as_a_whole_one_is_warned_of():
    with pytest.warns(bareme.BaremeWarning, match="`weights: exposure`"):
        assert premium("", YEARS, CLAIMS) == (1000 + 300 * 12) / 2


@pytest.mark.parametrize(("weights", "expected"), [("exposure", 1200), ("vehicles", 2300)])
def test_stated_weights_need_no_warning(weights, expected):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert premium(f"weights: {weights}", YEARS, CLAIMS) == expected


@pytest.mark.parametrize(("year", "expected"), [(2025, 1000), (2024, 1200), (2022, 1386)])
def test_a_rate_by_year_is_read_for_each_year_on_the_way(year, expected):
    history, claims = [{"year": year, "vehicles": 10}], [{"year": year, "amount": 1000}]
    assert premium("inflation: rate\n year: 2026", history, claims) == expected


def test_a_year_with_no_rate_is_an_error():
    with pytest.raises(bareme.BaremeError, match="2021"):
        premium("inflation: rate\n year: 2026", [{"year": 2021, "vehicles": 10}], [])


def test_payments_are_summed_before_the_cap_and_indexed_from_the_first():
    history = [{"year": year, "vehicles": 10} for year in (2024, 2025)]
    paid = [(2025, 800, "a"), (2024, 700, "a"), (2025, 100, "b"), (2024, 100, "b")]
    claims = [dict(zip(("year", "amount", "file"), each, strict=True)) for each in paid]
    settings = "cap: 1_000\n provision: 0\n inflation: 10%\n year: 2026"
    assert premium(settings, history, claims, "claim_id: file") == Decimal(1000 + 242) / 2


@pytest.mark.parametrize(("weights", "years"), [("vehicles", 40), ("exposure", 30)])
@pytest.mark.parametrize("threshold", [None, 5000])
def test_the_study_sets_grave_claims_apart(weights, years, threshold):
    settings = f"cap: 10_000\n provision: 30%\n inflation: 10%\n year: 2026\n weights: {weights}"
    history = {"year": [2024, 2025], "vehicles": [20, 20], "months": [12, 6]}
    claims = {"year": [2024, 2024, 2025, 2025], "amount": [1000, 9000, 2000, 6000]}
    values = {"vehicles": 10} | ({"grave_above": threshold} if threshold else {})
    past = {"history": pd.DataFrame(history), "claims": pd.DataFrame(claims)}
    study = bareme.study(tariff(OWN % ("", settings)), "own", values=values, **past)
    half = 2 if weights == "vehicles" else 1
    moved = 6600 * half * bool(threshold)
    attritional, grave = 1210 + 8800 * half - moved, 10_000 + moved
    expected = [attritional, grave, 890, 0.3 * (attritional + grave)]
    found = study.tables["split"].iloc[0]
    assert found[["attritional", "grave", "above_cap", "provision"]].tolist() == pytest.approx(
        [each * 10 / years for each in expected]
    )
    assert (found.attritional_claims, found.grave_claims) == ((2, 2) if threshold else (3, 1))
