"""What the compiler makes of kinds of record, and blocks that read one."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import bareme
from support import HEADER, tariff

KINDS = """
inputs {
  id:   text
  zone: text "a", "b"
}
each driver by number {
  number: integer
  age:    integer
}
each vehicle by plate {
  plate: text
  value: number
}
each conviction {
  points: integer
}
experience {
  policy: id
}
"""
pytestmark = pytest.mark.filterwarnings("ignore::bareme.BaremeWarning")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "a = driver.age\nb = vehicle.value\nx = a * b",
            "`x` mixes values of each driver with values of each vehicle: "
            "a -> driver.age; b -> vehicle.value",
        ),
        ("premium = driver.age", "`premium` has one value for each policy"),
        ("x = sum(3)", "`sum` runs over records, but `3` reads none"),
        ("x = sum(driver.age * vehicle.value)", "the argument of `sum` mixes"),
        ("x = count(driver.age)", "`count` takes a kind of record"),
        ("x = driver", "`driver` is a kind of record, not a value"),
        ("x = rank(conviction.points)", "`rank` needs an input that breaks ties"),
        ("x = count(driver when driver.age > vehicle.value)", "which driver goes with which"),
        ("x = count(driver when vehicle.value > 1)", "which driver goes with which"),
        ("x = any(driver.age == vehicle.value)", "the argument of `any` mixes"),
        ("x = sum(driver.age > 1)", "but a number is needed here"),
        ("x = round(1 when driver.age > 1)", "`round` takes no `when`"),
        ('decline "No" when driver.age > vehicle.value', "this rule mixes"),
        ("cover c when vehicle.value > 1 {\n premium = driver.age\n}", "`c.premium` mixes"),
        ("each claims {\n x: number\n}", "`claims` cannot name a kind"),
        ("each pet by name {\n name: text optional\n}", "each must have one"),
        ("each pet by id {\n id: text\n}", "also names the policy"),
        ('example "x" {\n driver.age: 3\n}', "is an input of each driver"),
    ],
)
def test_a_wrong_use_of_records_is_refused(text, words):
    errors = [
        x.message
        for x in bareme.analyse(HEADER + KINDS + text).diagnostics
        if x.severity == "error"
    ]
    assert len(errors) == 1 and words in errors[0], errors


@pytest.mark.parametrize(
    ("protected", "premium"),
    [
        ("driver.age", "max(driver.age)"),
        ("driver.number", "only(driver.age when rank(driver.age) == 1)"),
        ("id", "count(conviction)"),
    ],
)
def test_protected_follows_records_their_ranks_and_their_join(protected, premium):
    header = HEADER.replace("}", f"  protected: {protected}\n}}")
    with pytest.raises(bareme.TariffError, match=f"the protected input `{protected}`"):
        bareme.loads(f"{header}{KINDS}premium = {premium}")


def test_the_new_words_are_still_names():
    names = ("each", "sum", "count", "refer", "only", "rank", "any", "all", "when")
    lines = "".join(f"{name} = {at}\n" for at, name in enumerate(names))
    assert bareme.quote(tariff(f"{lines}premium = max(each, when) + sum * refer")).premium == 11


def test_a_bonus_malus_of_drivers_takes_each_one_s_history():
    text = KINDS.replace("  age:    integer", "  faults: integer default 0").replace(
        "policy: id", "policy: id\n  period: year"
    )
    block = "method: coefficient\n start: 1\n claims: driver.faults\n bonus: 5%\n malus: 25%"
    loaded = tariff(
        f"{text}inputs {{\n year: integer\n}}\nbonus_malus crm {{\n {block}\n}}\npremium = sum(crm)"
    )
    history = pd.DataFrame(
        [
            ("A", 1, 2024, 0),
            ("A", 2, 2024, 1),
            ("B", 1, 2025, 2),
            ("A", 2, 2025, 0),
            ("A", 1, 2025, 0),
        ],
        columns=["id", "number", "year", "faults"],
    )
    drivers = {"id": ["B", "A", "A", "B"], "number": [1, 2, 1, 2]}
    policies = {"id": ["A", "B"], "year": [2026, 2026]}
    rated = bareme.rate(
        loaded, policies, each={"driver": drivers}, history=history, per="driver", show="crm"
    )
    assert list(rated.crm) == [1.5625, 1.1875, 0.9025, 1]
    past = history[history.id == "A"].drop(columns="id")
    quote = bareme.quote(loaded, year=2026, driver=[{"number": 1}, {"number": 2}], history=past)
    assert float(quote.premium) == 2.09 and "driver 2" in str(quote)


DRAFT = """
inputs {
  id:     text
  zone:   text "a", "b"
  amount: number
}
each vehicle by plate {
  plate:    text
  fuel:     text "D", "P"
  exposure: number
}
experience {
  policy:   id
  exposure: vehicle.exposure
  cost:     amount
}
alone = count(vehicle) == 1
glm frequency {
  predicts: frequency
  family:   poisson
  factor zone
  factor vehicle.fuel
  factor alone
}
glm severity {
  predicts: severity
  family:   gamma
  balance:  total
  factor zone
}
premium = round(sum(frequency * severity * vehicle.exposure), 0.01)
"""


def test_a_glm_of_vehicles_is_fitted_on_vehicles_as_statsmodels_does():
    random = np.random.default_rng(1)
    policies = pd.DataFrame(
        {"id": np.arange(1500).astype(str), "zone": random.choice(["a", "b"], 1500)}
    )
    cars = policies.loc[policies.index.repeat(random.integers(1, 4, 1500))].reset_index(drop=True)
    cars = cars.assign(
        plate=cars.groupby("id").cumcount().map("ABC".__getitem__),
        fuel=random.choice(["D", "P"], len(cars)),
        exposure=random.uniform(0.2, 1, len(cars)).round(2),
        alone=cars.groupby("id").id.transform("size") == 1,
    )
    counts = random.poisson(0.3 * cars.exposure * (1 + (cars.fuel == "D")) * (1 + cars.alone))
    claims = cars.loc[cars.index.repeat(counts), ["id", "plate"]]
    claims["amount"] = random.gamma(2, 500, len(claims)).round(2)
    each = {"vehicle": cars.drop(columns=["zone", "alone"])[::-1]}

    fit = bareme.fit(tariff(DRAFT), policies, claims=claims, each=each)
    design = pd.get_dummies(cars[["zone", "fuel", "alone"]], drop_first=True).astype(float)
    peer = sm.GLM(
        counts, sm.add_constant(design), sm.families.Poisson(), exposure=cars.exposure
    ).fit()
    rated = bareme.rate(
        fit.tariff, policies, each=each, per="vehicle", show="frequency"
    ).sort_index()
    assert np.allclose(rated.frequency * cars.exposure, peer.fittedvalues, rtol=5e-5)
    total = bareme.rate(fit.tariff, policies, each=each).premium.sum()
    assert total == pytest.approx(claims.amount.sum(), rel=1e-4)
    assert set(fit.statistics.blocks["frequency"].data.files) == {"policies", "vehicle", "claims"}

    assert (
        "vehicle.fuel"
        in bareme.study(fit.tariff, "frequency", policies, claims=claims, each=each).text()
    )
    assert "vehicle.fuel" in bareme.explore(fit.tariff, policies, claims=claims, each=each).text()
    drawn = bareme.sample(fit.tariff, 200)
    assert (
        len(drawn.claims.merge(drawn.each["vehicle"], on=["id", "plate"])) == len(drawn.claims) > 0
    )

    policies.loc[7, "zone"] = "c"
    with pytest.raises(bareme.DataError, match=r"the policies, row 9.*not a level of `zone`"):
        bareme.fit(tariff(DRAFT), policies, claims=claims, each=each)
