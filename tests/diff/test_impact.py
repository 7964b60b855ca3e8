"""The impact on a portfolio, against plain arithmetic and against `rate`."""

import json
from decimal import ROUND_DOWN, Decimal
from itertools import combinations, permutations

import numpy as np
import pandas as pd
import pytest
from versions import MOTOR, edited, versions

from bareme.base.diagnostics import DataError, TariffError, UsageError
from bareme.operations.diff import diff
from bareme.operations.load import load, loads
from bareme.operations.rate import rate
from bareme.operations.sample import sample
from support import HEADER, TARIFFS

OLD, NEW = load(TARIFFS / "motor.tariff"), load(TARIFFS / "motor_2027.tariff")
SMALL = """
inputs {
  age:   integer [18, 100]
  value: number > 0
}
table load by age {
  < 25:  2
  >= 25: 1
}
share = 10%
fee = 20
premium = round(max(value * share * load, 50), 0.01) + fee
decline "Too old" when age > 90
"""
FEW = pd.DataFrame({"age": [20, 40, 40, 85, 95], "value": [1000, 2000, 400, 1000, 3000]})
FEW.index = list("abcde")


@pytest.fixture(scope="module")
def policies():
    return sample(OLD, 5000, seed=1).policies


@pytest.fixture(scope="module")
def example(policies):
    return diff(OLD, NEW, policies)


def impact(text, edits, policies=FEW, **options):
    return diff(*versions(text, *edits), policies, **options).to_dict()["impact"]


def causes(found):
    return {each["name"]: each["amount"] for each in found["causes"]}


def test_two_causes_halve_their_interaction():
    found = impact(SMALL, [("10%", "11%"), ("25:  2", "25:  3"), ("= 20", "= 21")])
    # The young driver goes from 200 to 330: 20 by the share, 100 by the load, 10 by both.
    assert causes(found) == {"load": 105, "share": 25 + 20 + 0 + 10, "fee": 4}
    assert (found["policies"], found["old"], found["new"]) == (4, 630, 794)
    assert [each["alone"] for each in found["causes"]] == [100, 50, 4]
    assert [each["policies"] for each in found["causes"]] == [1, 3, 4]


def test_a_minimum_premium_absorbs_what_lies_under_it():
    found = impact(SMALL, [("10%", "15%"), (", 50)", ", 55)")], FEW.loc[["c"]])
    # 40 floored at 50 becomes 60: the share gives 10 alone and 5 last, the floor 5 and 0.
    assert causes(found) == {"share": 7.5, "premium": 2.5}


def test_causes_are_near_the_shapley_values(policies):
    edits = {
        "frequency.age": ("1.1205", "1.3"),
        "severity.base": ("1_608.59", "1_750"),
        "expenses": ("19%", "16%"),
        "liability.net": ("crm, 90)", "crm, 150)"),
        "large": ("1.35776", "1.45"),
    }
    totals = {
        frozenset(chosen): rate(
            loads(edited(MOTOR, *map(edits.get, chosen))), policies
        ).premium.sum()
        for size in range(len(edits) + 1)
        for chosen in combinations(edits, size)
    }
    shapley = dict.fromkeys(edits, 0.0)
    for order in permutations(edits):
        for at, name in enumerate(order):
            shapley[name] += (
                totals[frozenset(order[: at + 1])] - totals[frozenset(order[:at])]
            ) / 120
    found = impact(MOTOR, edits.values(), policies)
    # Only what three causes or more do together is shared in another way.
    assert causes(found) == pytest.approx(shapley, abs=found["change"] / 1000)
    alone = {name: totals[frozenset([name])] - totals[frozenset()] for name in edits}
    assert {x["name"]: x["alone"] for x in found["causes"]} == pytest.approx(alone, abs=0.005)


def test_the_example_agrees_with_rate(example, policies):
    old, new = rate(OLD, policies, show=["zone"]), rate(NEW, policies, show=["age"])
    both = (old.status == "rated") & (new.status == "rated")
    found, change = example.to_dict()["impact"], (new.premium - old.premium)[both]
    assert found["policies"] == both.sum()
    assert found["new"] == pytest.approx(new.premium[both].sum(), abs=1e-6)
    assert found["newly_declined"] == ((old.status == "rated") & ~both).sum() > 0
    covers = {each["name"]: each for each in found["covers"]}
    assert covers["glass"]["old"] == pytest.approx(old["glass.premium"][both].sum(), abs=1e-6)
    assert causes(found)["assistance"] == covers["assistance"]["new"] > 0
    by_age = {each["level"]: each["change"] for each in found["segments"]["age"]}
    assert by_age == pytest.approx(dict(change.groupby(new.age.astype(str)).sum()), abs=1e-6)
    assert list(found["segments"]) == ["age", "car", "power", "zone", "fuel"]
    for key, expected in (("rises", change.nlargest(10)), ("falls", change.nsmallest(10))):
        assert [x["new"] - x["old"] for x in found[key]] == pytest.approx(list(expected))
    assert found["rises"][0]["key"] == str(policies.IDpol[change.idxmax()])
    assert found["falls"][0]["main_cause"] == "frequency.zone"
    rates = (change / old.premium[both]).round(12)
    for each in found["histogram"]:
        side = "both" if each["low"] == each["high"] else "right" if each["high"] > 0 else "left"
        inside = rates.between(round(each["low"], 12), round(each["high"], 12), side)
        ends = (rates == round(each["high"], 12)) & (each["high"] < 0) & (rates == rates.max())
        assert each["policies"] == (inside | ends).sum()
    assert sum(each["policies"] for each in found["histogram"]) == both.sum()


def test_a_rebasing_is_one_cause_with_no_effect(example):
    found = causes(example.to_dict()["impact"])
    assert abs(found["frequency.rebasing"]) < 1
    assert not {"frequency.base", "frequency.fuel", "other", "premium"} & set(found)


def test_rates_on_split_bands_stay_apart(policies):
    split = [
        ('"71+":   >= 71', '"71-80": [71, 81)\n"81+": >= 81'),
        ('"71+":   1.1610', '"71-80": 1.161\n"81+": 1.161'),
    ]
    found = impact(MOTOR, [*split, ('"71+":   0.8866', '"71-80": 0.8866\n"81+": 1')], policies)
    assert causes(found) == {"frequency.age": found["change"]}


def test_changes_that_need_each_other():
    text = "inputs {\n age: integer\n}\na = 10\nb = a + age\npremium = a + b"
    found = impact(text, [("a = 10\nb = a + age", "a = b + 1\nb = 2 * age")])
    assert sum(causes(found).values()) == found["change"] == 3 * FEW.age.sum() - 19 * 5
    assert set(causes(found)) == {"a", "b"}


def test_a_draft_that_is_fitted_and_put_to_use():
    text = SMALL + "glm risk {\n predicts: frequency\n family: poisson\n factor age\n}"
    fitted = "base: 2\n factor age {\n < 30: 1.5\n >= 30: reference\n}"
    found = impact(text, [("factor age", fitted), ("+ fee", "+ fee * risk")])
    assert causes(found) == {"premium": 40 + 3 * 20}


def test_history_is_read_by_both_versions():
    text = (TARIFFS / "private_motor.tariff").read_text(encoding="utf-8")
    text = text.replace("else 25%", "else malus_rate") + "\nmalus_rate = 25%\n"
    files = TARIFFS / "private_motor_policies.csv", TARIFFS / "private_motor_history.csv"
    edits = {"malus_rate": ("= 25%", "= 30%"), "crm": ("else 5%", "else 4%"), "levy": ("6.50", "7")}

    def total(*chosen):
        return rate(loads(edited(text, *chosen)), files[0], history=files[1]).premium.sum()

    found = impact(text, edits.values(), files[0], history=files[1])
    assert found["change"] == pytest.approx(total(*edits.values()) - total())
    alone = {name: total(edit) - total() for name, edit in edits.items()}
    assert all(alone.values())
    assert {x["name"]: x["alone"] for x in found["causes"]} == pytest.approx(alone)
    with pytest.raises(DataError, match="history"):
        impact(text, edits.values(), files[0])


def test_fleets_with_laws():
    text = (TARIFFS / "fleet.tariff").read_text(encoding="utf-8")
    fleets = pd.read_csv(TARIFFS / "fleets.csv").head(2).assign(share=[0.2, 0])
    history = pd.read_csv(TARIFFS / "fleets_history.csv").query("fleet in @fleets.fleet")
    edits = [("0.00232813", "0.003"), ("33.1%", "35%")]
    found = impact(text, edits, fleets, history=history)
    first = rate(loads(edited(text, edits[0])), fleets, history=history).premium.sum()
    assert {x["name"]: x["alone"] for x in found["causes"]}["annual.large.count"] == pytest.approx(
        first - found["old"]
    )


def test_declines_and_errors_are_counted_apart():
    edits = [("age > 90", "age > 80 and age < 90"), ("value: number > 0", "value: number > 500")]
    result = diff(*versions(SMALL, *edits), FEW)
    found = result.to_dict()["impact"]
    assert (found["rows"], found["policies"], found["change"]) == (5, 2, 0)
    assert found["acceptance"] == [
        {"outcome": "newly_accepted", "reason": "Too old", "policies": 1, "premium": 320},
        {"outcome": "newly_declined", "reason": "Too old", "policies": 1, "premium": 120},
        {"outcome": "newly_in_error", "reason": "", "policies": 1, "premium": 70},
    ]
    assert "400 is outside the domain of `value`" in result.warnings[0]
    assert list(result.premiums.new_status) == ["rated", "rated", "error", "declined", "rated"]
    assert list(result.premiums.index) == list("abcde")


def test_bad_rows_stop_the_run_unless_told():
    pair, bad = versions(SMALL, ("= 20", "= 21")), FEW.assign(age=[20, 5, 40, 40, 40])
    with pytest.raises(DataError, match="row 3"):
        diff(*pair, bad)
    result = diff(*pair, bad, keep_going=True)
    assert result.figures["change"] == 4
    assert "both versions" in result.warnings[0]


def test_versions_that_read_other_columns():
    edits = [("value: number > 0", 'value: number > 0 from "insured"')]
    found = impact(SMALL, edits, FEW.assign(insured=FEW.value * 2))
    assert causes(found) == {"value": 200 + 200 + 30 + 100}
    with pytest.raises(DataError, match='no column "insured"'):
        impact(SMALL, [("inputs {", "inputs {\n insured: number"), ("= 20", "= insured")])


def test_by_any_value():
    found = impact(SMALL, [("= 20", "= 21")], by="age")
    assert [(x["level"], x["change"]) for x in found["segments"]["age"]] == [
        (20, 1),
        (40, 2),
        (85, 1),
    ]
    with pytest.raises(UsageError, match="did you mean `age`"):
        impact(SMALL, [], by="agee")
    with pytest.raises(DataError, match='no column "sex"'):
        impact(SMALL.replace("inputs {", "inputs {\n sex: text"), [], by="sex")


def test_an_empty_portfolio():
    result = diff(*versions(SMALL, ("= 20", "= 21")), FEW.head(0), cap=0.1)
    assert json.loads(result.json())["impact"]["causes"][0]["amount"] == 0
    assert "<html" in result.html()


def test_chunks_add_up():
    pair, many = versions(SMALL, ("10%", "11%"), ("25:  2", "25:  3")), pd.concat([FEW] * 30_000)
    many.iloc[140_001, 1] = 2000
    many.iloc[140_000, 1] = 1001
    found = diff(*pair, many).to_dict()["impact"]
    assert causes(found) == pytest.approx(
        {"load": 105 * 30_000.001, "share": 55 * 30_000 + 0.025}, abs=0.006
    )
    assert [each["row"] for each in found["rises"][:3]] == [140_002, 2, 7]


def test_the_cost_of_a_cap(policies):
    result = diff(OLD, NEW, policies, cap="7,5 %")
    rows = result.premiums.dropna(subset="change")
    excess = [
        Decimal(str(new))
        - (Decimal(str(old)) * Decimal("1.075")).quantize(Decimal("0.01"), ROUND_DOWN)
        for old, new in zip(rows.old_premium, rows.new_premium, strict=True)
    ]
    found = result.to_dict()["impact"]["cap"]
    assert found["cost"] == float(sum(each for each in excess if each > 0))
    assert found["policies"] == sum(each > 0 for each in excess)


def test_a_rise_of_exactly_the_cap_is_not_capped():
    pair = versions("inputs {\n value: number\n}\npremium = value * 1.0", ("1.0", "1.1"))
    found = diff(*pair, pd.DataFrame({"value": np.arange(1, 2000) / 10}), cap=0.1).to_dict()
    assert found["impact"]["cap"]["policies"] == 0
    assert [x["high"] for x in found["impact"]["histogram"]] == [pytest.approx(0.1)]


def test_the_off_balance_factor(policies):
    found = diff(OLD, NEW, policies, target="+3%", cap="6%").to_dict()["impact"]
    target = found["target"]
    assert target["factor"] == round(1.03 * found["old"] / found["new"], 6)
    assert target["capped_factor"] > target["factor"]
    for total in (target["reached"], target["capped"]["total"]):
        assert total == pytest.approx(1.03 * found["old"], rel=2e-6)
    assert "No factor" in diff(OLD, NEW, policies, target=0.03, cap=0.02).warnings[0]


def test_a_factor_inside_the_tariff_is_rated_again(policies):
    found = diff(OLD, NEW, policies, target="-5%", through="severity").to_dict()["impact"]
    base = Decimal("1664.89") * Decimal(str(found["target"]["factor"]))
    balanced = loads(edited(NEW.origin.text, ("1_664.89", str(base))))
    assert diff(OLD, balanced, policies).figures["new"] == found["target"]["reached"]
    assert found["target"]["reached"] == pytest.approx(0.95 * found["old"], rel=2e-6)
    with pytest.raises(DataError, match="no factor on glass_rate"):
        diff(OLD, NEW, policies, target="-50%", through="glass_rate")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": "3"}, "write it as 3%"),
        ({"target": "much"}, "not a percentage"),
        ({"target": "-100%"}, "leaves no premium"),
        ({"cap": float("nan")}, "not a percentage"),
        ({"cap": "-1%"}, "cannot be negative"),
        ({"through": "fee"}, "add --target"),
        ({"target": 0.1, "through": "age"}, "cannot multiply `age`"),
        ({"cap": 0.1, "policies": None}, "needs a portfolio"),
        ({"lang": "de"}, "no language"),
    ],
)
def test_wrong_calls(options, message):
    with pytest.raises(UsageError, match=message):
        diff(*versions(SMALL), **{"policies": FEW} | options)


def test_what_cannot_be_rated(policies):
    with pytest.raises(TariffError, match="`frequency` is a draft"):
        impact(MOTOR, [("Diesel:  1.2063", "Diesel:")], policies)
    with pytest.raises(TariffError, match="the old version has no premium"):
        diff(loads(HEADER + "a = 1"), OLD, policies)
