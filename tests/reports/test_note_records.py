import pytest
from pages import Page

import bareme
from support import tariff

FLEET = """
inputs { id: text }
each car by plate {
  plate: text
  value: number
  age:   integer
}
experience { policy: id }
glm cost {
  predicts: pure_premium
  base: 100
  factor car.age {
    < 5:  1
    >= 5: 2
  }
}
cover damage when car.value > 1_000 {
  premium = round(cost / 80%, 0.01)
}
dearest = max(car.value when car.age < 5)
premium = sum(damage.premium) + dearest / 1_000
refer "Old car" when car.age > 8
example "Three cars" {
  car {
    | plate | value  | age |
    | A     | 20_000 | 1   |
    | B     | 5_000  | 9   |
    | C     | 500    | 2   |
  }
  expect premium: 395
}
"""
CARS = {"id": list("aab"), "plate": list("ABA"), "value": [2e3, 500, 3e3], "age": [1, 7, 2]}


def test_an_example_has_its_grid_and_each_records_lines():
    page = Page(bareme.document(tariff(FLEET)).html())
    assert page.tables["records.car"][2] == ["B", "5,000", "9"]
    lines = [row[1:] for row in page.tables["example"]]
    assert ["car A", "round(100 / 80%, 0.01)", "125.00"] in lines
    assert ["car B", "round(200 / 80%, 0.01)", "250.00"] in lines
    assert ["car C", "500 > 1,000", "does not apply: 0"] in lines
    assert ["", "sum(125.00 + 250.00 + 0.00)", "375.00"] in lines
    assert ["", "max(20,000, 500)\nmax over car A and car C", "20,000"] in lines
    assert "The premium is €395.00. The policy is referred to an underwriter: Old car" in page.text


def test_rules_and_steps_say_what_they_are_computed_for():
    tables = Page(bareme.document(tariff(FLEET)).html()).tables
    assert tables["referrals"][1] == ["Old car", "Each car", "car.age > 8"]
    assert tables["cover.damage"][1][1] == "Each car"
    assert tables["steps.total"][1][1] == "The policy"


@pytest.mark.parametrize(
    "given", [{"policies": {"id": ["a", "b"]}, "each": {"car": CARS}}, {"each": "car"}]
)
def test_expected_costs_are_summed_over_the_records_that_have_the_cover(given):
    note = bareme.document(tariff(FLEET), **{"policies": CARS} | given)
    (row,) = note.tables["sufficiency"].to_dict("records")
    assert (row["policies"], row["premium"], row["expected_cost"]) == (2, 250, 200)


def test_claims_are_held_against_the_records_that_have_the_cover():
    text = FLEET.replace("{ id: text }", "{\n id: text\n amount: number\n}")
    text = text.replace("{ policy: id }", "{\n policy: id\n cost: amount\n}")
    claims = {"id": ["a", "a"], "plate": ["A", "B"], "amount": [75, 10]}
    note = bareme.document(tariff(text), policies=CARS, each="car", claims=claims)
    (row,) = note.tables["in_all.cost"].to_dict("records")
    assert (row["earned_premium"], row["actual_cost"], row["expected_cost"]) == (250, 75, 200)


def test_a_policy_that_is_newly_in_error_is_counted_among_the_changes():
    new, old = (
        tariff(FLEET.replace("age:   integer", "age:   integer <= 5").split("example")[0]),
        tariff(FLEET),
    )
    note = bareme.document(new, previous=old, policies=CARS, each="car", keep_going=True, lang="fr")
    assert note.tables["acceptance"]["policies"].tolist() == [1]


def test_a_model_that_is_not_summed_gives_no_expected_cost():
    text = FLEET.replace("round(cost /", "round(mean(cost) /")
    note = bareme.document(tariff(text), policies=CARS, each="car")
    assert "expected_cost" not in note.tables["sufficiency"]
