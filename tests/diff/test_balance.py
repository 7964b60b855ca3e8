"""A factor gives the announced total once it is in the tariff, and caps are exact."""

import random
from decimal import ROUND_DOWN, ROUND_HALF_UP, Decimal

import pandas as pd
import pytest

import bareme
from support import HEADER, tariff

REFERRED = """inputs {{
  v: number
}}
f = {}
net = round(v * f, 0.01)
premium = net
decline "Refer to an underwriter" when {} > 1000
"""
PAST = """inputs {{
  policy: text
  year: integer
  n: integer
}}
experience {{
  policy: policy
  period: year
  claims: n
}}
glm frequency {{
  predicts: frequency
  family: poisson
  base: {frequency}
}}
load = {load}
table rate by policy {{
  A: {rate}
  otherwise: {rate}
}}
expected = frequency * load
bonus_malus bm {{
  method: poisson_gamma
  prior: expected
  shape: 1
}}
premium = round(rate * expected * bm, 0.01)
"""


def impact(*arguments, **options):
    return bareme.diff(*arguments, **options).to_dict()["impact"]


def priced(currency, factor, unit):
    body = f"inputs {{\n v: number\n}}\npremium = round(v * {factor}, {unit})"
    return bareme.loads(HEADER.replace("EUR", currency) + body)


@pytest.mark.parametrize(
    ("name", "factor"), [("frequency", 1.157895), ("load", 1.157895), ("rate", 1.1)]
)
def test_a_factor_reaches_the_prior_of_past_periods(name, factor):
    # The total is 9000 f / (1 + 5 f), so 660 takes f = 0.11 / 0.95.
    numbers = {"frequency": Decimal("0.1"), "load": 1, "rate": 3000}
    rows = [(x, year, int((x, year) == ("A", 2023))) for x in "AB" for year in range(2021, 2026)]
    history = pd.DataFrame(rows, columns=["policy", "year", "n"])
    old, policies = tariff(PAST.format(**numbers)), pd.DataFrame({"policy": ["A", "B"]})
    target = impact(old, old, policies, history=history, target="+10%", through=name)["target"]
    assert target["factor"] == pytest.approx(factor, abs=2e-5)
    numbers[name] *= Decimal(str(target["factor"]))
    written = bareme.rate(tariff(PAST.format(**numbers)), policies, history=history)
    assert written["premium"].sum() == target["reached"] == 660


@pytest.mark.parametrize(("read", "through"), [("net", "f"), ("premium", ())])
def test_a_factor_that_declines_policies_gives_the_true_total(read, through):
    old, new = (tariff(REFERRED.format(x, read)) for x in (1, 1.01))
    result = bareme.diff(
        old, new, pd.DataFrame({"v": [500, 970, 980]}), target="+5%", through=through, cap="6%"
    )
    target = result.to_dict()["impact"]["target"]
    assert (target["total"], target["reached"], target["lost"]) == (2572.5, 525, 2)
    assert (target["capped"]["total"], target["capped_lost"]) == (525, 2)
    assert "2 no longer rated" in result.warnings[0]


def test_a_factor_that_accepts_policies_counts_them():
    old, new = (tariff(REFERRED.format(x, "net")) for x in (1, 1.25))
    result = bareme.diff(
        old, new, pd.DataFrame({"v": [500, 900]}), target="0%", through="f", lang="fr"
    )
    target = result.to_dict()["impact"]["target"]
    assert (target["factor"], target["reached"], target["gained"]) == (0.8, 1400, 1)
    assert "1 de plus" in result.warnings[0]


def test_a_target_between_two_steps_is_said_to_be_missed():
    old = tariff("inputs {\n v: number\n}\nf = 1\npremium = round(v * f, 50)")
    result = bareme.diff(old, old, pd.DataFrame({"v": [100]}), target="+10%", through="f")
    assert result.figures["reached_total"] in (100, 150)
    assert "misses the target" in result.warnings[0]


def test_a_rise_of_exactly_the_cap_is_not_capped():
    policies = pd.DataFrame({"v": [100.18, 50.56, 3.1]})
    for currency in ("TND", "EUR"):
        old, new = (priced(currency, x, "0.001") for x in (1, 1.05))
        assert impact(old, new, policies, cap="5%")["cap"]["policies"] == 0
    old, new = (tariff(f"inputs {{\n v: number\n}}\npremium = v / 3 * {x}") for x in (1, 1.05))
    assert impact(old, new, pd.DataFrame({"v": range(1, 500)}), cap="5%")["cap"]["policies"] == 0


@pytest.mark.parametrize(
    ("currency", "unit", "size"),
    [("EUR", "0.01", 10**5), ("TND", "0.001", 10**6), ("JPY", "1", 10**8)],
)
def test_caps_and_targets_agree_with_plain_decimals(currency, unit, size):
    draw, unit = random.Random(1), Decimal(unit)
    before = [draw.randrange(1, size) * unit for _ in range(400)]
    policies = pd.DataFrame({"v": list(map(float, before))})
    old, new = priced(currency, 1, unit), priced(currency, "1.05", unit)
    after = [(x * Decimal("1.05")).quantize(unit, ROUND_HALF_UP) for x in before]
    for cap in map(Decimal, ("0.05", "0.0333333")):
        found = impact(old, new, policies, cap=cap, target="+57.5%")
        pairs = [(x * (1 + cap), y) for x, y in zip(before, after, strict=True)]
        excess = [y - most.quantize(unit, ROUND_DOWN) for most, y in pairs if y > most]
        assert (found["cap"]["policies"], found["cap"]["cost"]) == (len(excess), float(sum(excess)))
    factor = Decimal(str(found["target"]["factor"]))
    reached = sum((x * factor).quantize(unit, ROUND_HALF_UP) for x in after)
    assert (found["new"], found["target"]["reached"]) == (float(sum(after)), float(reached))
    assert [x["amount"] for x in found["causes"]] == [float(sum(after) - sum(before))]
