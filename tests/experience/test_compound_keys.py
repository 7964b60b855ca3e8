"""A policy's key of several values, wherever tables join."""

import random

import pandas as pd
import pytest

import bareme
from bareme.portfolio import rating
from support import HEADER, call, tariff

pytestmark = pytest.mark.filterwarnings("ignore::bareme.BaremeWarning")

CARS = """
inputs {
  client: text
  veh:    text
  amount: number
}
experience {
  policy:   %s
  exposure: 1
  cost:     amount
}
"""
POLICIES = pd.DataFrame({"client": list("AABB"), "veh": ["V01", "V02"] * 2})
CLAIMS = pd.DataFrame({"client": list("AABB"), "veh": "V01", "amount": [100, 200, 300, 400]})


def test_claims_go_to_their_own_vehicle():
    explored = bareme.explore(tariff(CARS % "client, veh"), POLICIES, claims=CLAIMS, by="veh")
    assert explored.tables["by_veh"].claims.tolist()[:2] == [4, 0]


def test_the_hint_for_shared_claims_gives_the_whole_key():
    explored = bareme.explore(tariff(CARS % "client"), POLICIES, claims=CLAIMS, by="veh")
    assert "`policy: client, veh`" in str(explored)


CLAUSE = """
inputs {
  client: text
  car:    integer
  since:  date
  leased: boolean
  year:   integer
  claims: integer default 0
}
experience {
  policy:   client, car, since, leased
  period:   year
  exposure: 1
}
bonus_malus crm {
  method: coefficient
  claims: claims
  bonus:  5%
  malus:  25%
}
premium = round(10_000 * crm, 0.01)
"""
PARTS = {
    "client": ["a", "a 1", "é", "1"],
    "car": [1, 11, 0],
    "since": ["2020-01-01", "2020-01-02"],
    "leased": [True, False],
}
EVERY_KEY = pd.MultiIndex.from_product(PARTS.values(), names=list(PARTS)).to_frame(index=False)


@pytest.mark.parametrize("rows", [7, 1000])
def test_a_history_joins_as_pandas_does_on_values_of_every_type(rows, monkeypatch):
    monkeypatch.setattr(rating, "batch_rows", lambda *_: rows)
    draw = random.Random(rows)
    policies = EVERY_KEY.sample(30, random_state=rows).assign(year=2026)
    past = EVERY_KEY.sample(30, random_state=1).assign(year=2025)
    past["claims"] = [draw.randint(1, 2) for _ in range(30)]
    claims = policies.merge(past, on=list(PARTS), how="left").claims.fillna(0)
    respelt = past.assign(client=past.client.str.upper().str.replace("É", "E"))
    rated = bareme.rate(tariff(CLAUSE), policies, history=respelt)
    assert rated.premium.tolist() == [{0: 10_000, 1: 12_500, 2: 15_625}[n] for n in claims]


KEY = {"client": "007", "car": 1, "since": "2020-01-01", "leased": False}
PAST = pd.DataFrame([KEY | {"car": car, "year": 2025, "claims": car} for car in (1, 2)])


def test_a_quote_takes_its_own_rows_and_needs_the_whole_key():
    assert bareme.quote(tariff(CLAUSE), KEY, history=PAST, year=2026).premium == 12_500
    with pytest.raises(bareme.BaremeError, match="car"):
        bareme.quote(tariff(CLAUSE), client="007", history=PAST, year=2026)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"client": "7"}, "as a number"), ({"car": None}, "car"), ({"since": None}, "since")],
)
def test_a_doubtful_or_empty_part_is_an_error(change, message):
    policies = pd.DataFrame([KEY | change]).assign(year=2026)
    with pytest.raises(bareme.DataError, match=message):
        bareme.rate(tariff(CLAUSE), policies, history=PAST)


def test_rows_of_no_policy_are_named_by_their_whole_key():
    with pytest.warns(bareme.BaremeWarning, match="007 / 2 / 2020-01-01 / 0"):
        bareme.rate(tariff(CLAUSE), pd.DataFrame([KEY]).assign(year=2026), history=PAST)


def test_a_protected_input_is_traced_through_any_part():
    with pytest.raises(bareme.TariffError, match="protected input `leased`"):
        bareme.loads(HEADER.replace("}", "protected: leased\n}") + CLAUSE)


def test_a_sample_has_the_whole_key_in_each_table(tmp_path):
    path = tmp_path / "t.tariff"
    path.write_text(HEADER + CLAUSE.replace("car:    integer", "car: integer [1, 3]"))
    policies, history = tmp_path / "p.csv", tmp_path / "h.csv"
    call("sample", path, "-n", "50", "-o", policies, "--history", history)
    assert not pd.read_csv(policies).duplicated(list(PARTS)).any()
    assert bareme.rate(path, policies, history=history).premium.nunique() > 1
