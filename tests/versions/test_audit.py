"""Faults are planted in a copy of a tariff, whose premiums then stand for another system's."""

import json
import random
import re

import numpy as np
import pandas as pd
import pytest

import bareme
from support import EXAMPLES, TARIFFS, call, shared, tariff

MOTOR = (TARIFFS / "motor.tariff").read_text("utf-8").replace("crm, 90)", "crm, 190)")
pytestmark = pytest.mark.filterwarnings("ignore::bareme.BaremeWarning")
# What to replace, and what the audit must then say. Each stands for a place in the tariff.
FAULTS = {
    "zone": ("1.1743", "1.1473", "`frequency` for zone south_east is 1.1473, not 1.1743"),
    "fuel": ("1.2063", "1.26", "`frequency` for fuel Diesel is 1.26, not 1.2063"),
    "car": ("0.8814", "1", "`frequency` for car new is 1, not 0.8814"),
    "cell": ("41.50", "14.50", "`glass_rate` for car recent, power high is 14.5, not 41.50"),
    "edge": (
        '31)\n  "31-40": [31',
        '30)\n  "31-40": [30',
        "an edge of `age` is off: driver_age 30 is in the band above",
    ),
    "power": (
        "<= 5\n  medium: [6",
        "<= 6\n  medium: [7",
        "an edge of `power` is off: fiscal_power 6 is in the band below",
    ),
    "band": (', "R93"', "", "region R93 is put in the band elsewhere of `zone`"),
    "minimum": (
        "max(gross * crm, 190)",
        "gross * crm",
        "the minimum of 190 in `liability.net` is left out",
    ),
}
EVERYWHERE = {
    "tax": ("net + tax + levy", "net + levy", "`glass.tax` is left out"),
    "flat": (
        "+ glass.premium",
        "+ glass.premium + 12.5",
        "a flat amount of 12.5 is added to `premium`",
    ),
    "levy": ("6.50", "5.90", "a number in `glass.levy` is 5.9, not 6.50"),
    "rate": ("35%", "33%", "a number in `liability.tax` is 33%, not 35%"),
    "rounding": ("190), 0.01)", "190), 1)", "`liability.net` is rounded to 1"),
}


@pytest.fixture(scope="module")
def motor():
    return bareme.loads(MOTOR)


@pytest.fixture(scope="module")
def policies(motor):
    drawn = bareme.sample(motor, 6_000, seed=3).policies
    return drawn.assign(due=bareme.rate(motor, drawn).premium).dropna(subset="due")


def planted(faults, text=MOTOR):
    for old, new, _ in faults:
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    return bareme.loads(text)


def audited(motor, policies, paid, **options):
    return bareme.audit(motor, policies.assign(paid=paid), "paid", **options).to_dict()


def told(found):
    return {each["description"] for each in found["explanations"]}


@pytest.mark.parametrize("name", [*FAULTS, *EVERYWHERE])
def test_one_fault_is_named_with_its_policies_and_its_amount(motor, policies, name):
    fault = (FAULTS | EVERYWHERE)[name]
    paid = bareme.rate(planted([fault]), policies).premium
    gaps = (paid - policies.due).round(2)
    gaps = gaps[gaps.abs() > 0.01]
    found = audited(motor, policies, paid)
    assert (found["policies"], found["mismatches"]) == (len(policies), len(gaps))
    assert found["overcharged"] == pytest.approx(gaps[gaps > 0].sum(), abs=1e-6)
    assert found["undercharged"] == pytest.approx(-gaps[gaps < 0].sum(), abs=1e-6)
    [cause] = found["explanations"]
    assert (cause["description"], cause["policies"]) == (fault[2], len(gaps))
    assert cause["amount"] == pytest.approx(gaps.sum(), abs=1e-6)
    assert found["unexplained"] == {"policies": 0, "amount": 0}


@pytest.mark.parametrize("seed", range(8))
def test_several_faults_beside_stray_errors(motor, policies, seed):
    draw, noise = random.Random(seed), np.random.default_rng(seed)
    faults = draw.sample(list(FAULTS.values()), 2)
    others = [each for each in (FAULTS | EVERYWHERE).values() if each not in faults]
    faults.append(draw.choice([x for x in others if "190" not in x[0] or "190" not in str(faults)]))
    stray = noise.random(len(policies)) < 0.005
    errors = stray * noise.uniform(5, 80, len(policies)).round(2)
    found = audited(motor, policies, bareme.rate(planted(faults), policies).premium + errors)
    assert told(found) == {fault[2] for fault in faults}
    assert found["unexplained"]["policies"] == stray.sum()
    amounts = [abs(each["amount"]) for each in found["explanations"]]
    assert amounts == sorted(amounts, reverse=True)


@pytest.mark.parametrize(
    "names", ["tax flat", "rate flat zone", "tax rate", "rounding flat", "levy rate edge"]
)
def test_two_faults_that_both_touch_every_policy(motor, policies, names):
    faults = [(FAULTS | EVERYWHERE)[name] for name in names.split()]
    found = audited(motor, policies, bareme.rate(planted(faults), policies).premium)
    assert told(found) == {fault[2] for fault in faults}
    assert found["unexplained"]["policies"] == 0


@pytest.mark.parametrize(
    "noise",
    [
        lambda draw, n: draw.normal(0, 0.05, n),
        lambda draw, n: draw.normal(0, 30, n),
        lambda draw, n: draw.uniform(5, 50, n),
        lambda draw, n: draw.uniform(0.02, 0.2, n),
        lambda draw, n: draw.normal(0, 30, n) * (draw.random(n) < 0.03),
        lambda draw, n: draw.choice([-10, 0, 0, 0, 10, 20], n),
    ],
)
def test_noise_has_no_cause(motor, policies, noise):
    paid = (policies.due + noise(np.random.default_rng(1), len(policies))).round(2)
    found = audited(motor, policies, paid)
    assert found["mismatches"] > 100
    assert (found["explanations"], found["unexplained"]["policies"]) == ([], found["mismatches"])


def test_a_cent_counts_only_past_the_tolerance(motor, policies):
    fault = "round(net * 35%", "round_down(net * 35%", ""
    paid = bareme.rate(planted([fault]), policies).premium
    assert audited(motor, policies, paid)["mismatches"] == 0
    assert told(audited(motor, policies, paid, tolerance=0)) == {"`liability.tax` is rounded down"}


def test_three_faults_on_french_motor_policies():
    text = (EXAMPLES / "motor.tariff").read_text("utf-8")
    policies = pd.read_csv(shared("data/freMTPL2freq.csv.gz"))
    faults = [FAULTS["zone"], FAULTS["edge"], EVERYWHERE["tax"]]
    paid = bareme.rate(planted(faults, text), policies).premium
    found = audited(bareme.loads(text), policies, paid)
    # Two faults cancel out on a few policies, which are then not at fault.
    due = bareme.rate(bareme.loads(text), policies).premium
    rated = policies[(paid - due).abs() > 0.015]
    assert {each["description"]: each["policies"] for each in found["explanations"]} == {
        faults[0][2]: rated.Region.isin(["R82", "R93", "R94"]).sum(),
        faults[1][2]: (rated.DrivAge == 30).sum(),
        faults[2][2]: (rated.VehAge <= 20).sum(),
    }
    assert found["unexplained"]["policies"] == 0


def test_covers_are_compared_apart(motor, policies):
    paid = bareme.rate(planted([FAULTS["cell"]]), policies)
    given = policies.assign(RC=paid["liability.premium"], BG=paid["glass.premium"])
    assert bareme.audit(motor, given, "liability.premium=RC").passed
    found = bareme.audit(motor, given, "liability.premium=RC,glass.premium=BG").to_dict()
    assert told(found) == {FAULTS["cell"][2]}


def test_a_method_is_computed_once_and_the_rest_is_audited():
    text = (EXAMPLES / "history.tariff").read_text("utf-8")
    loaded, other = bareme.loads(text), re.sub(r"(?m)^premium = (.*)", r"premium = \1 + 7", text)
    drawn = bareme.sample(loaded, 300)
    paid = bareme.rate(bareme.loads(other), drawn.policies, history=drawn.history).premium
    found = audited(loaded, drawn.policies, paid, history=drawn.history)
    assert told(found) == {"a flat amount of 7 is added to `premium`"}


SMALL = 'inputs {\n x: number > 0\n}\npremium = 2 * x\ndecline "Large" when x > 100'


def test_the_command_and_its_file_of_policies(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.tariff").write_text(tariff(SMALL).origin.text)
    (tmp_path / "p.csv").write_text("ref;x;PRIME\na;1;2\nb;2,5;9,5\nc;500;10\nd;600;\ne;3;\n")
    done = call(
        "audit", "t.tariff", "p.csv", "--charged", "PRIME", "--json", "--mismatches", "m.csv"
    )
    found = json.loads(done.stdout)
    figures = [found[key] for key in ("policies", "mismatches", "overcharged", "undercharged")]
    assert (done.returncode, figures, found["declined"]) == (0, [5, 2, 4.5, 6], 1)
    assert (tmp_path / "m.csv").read_text("utf-8-sig").splitlines() == [
        "ref;x;PRIME;premium;difference;explanation",
        "b;2,5;9,5;5,00;4,50;unexplained",
        "c;500;10;;;the tariff declines this policy",
        "e;3;;6,00;-6,00;unexplained",
    ]
    assert call("audit", "t.tariff", "p.csv", "--charged", "PRIME", "--exit-code").returncode == 1
    assert call("audit", "t.tariff", "p.csv", "--charged", "PRIME", "-o", "p.csv").returncode == 1


@pytest.mark.parametrize(
    ("cells", "charged", "options", "message"),
    [
        ({"x": [1], "paid": [2]}, "prime", {}, 'no column "prime"'),
        ({"x": [1], "paid": [2]}, "premum=paid", {}, "did you mean `premium`"),
        ({"x": [1, 2], "paid": ["2", "free"]}, "paid", {}, '"free" is not a number'),
        ({"x": [1, -2], "paid": [2, 2]}, "paid", {}, "outside the domain"),
        ({"y": [1], "paid": [2]}, "paid", {"keep_going": True}, 'no column "x"'),
        ({"x": [1], "paid": [2]}, "paid", {"tolerance": -1}, "0 or more"),
        ({"x": [1], "paid": [2]}, "paid", {"on": "day"}, "single tariff"),
    ],
)
def test_bad_calls_and_data(cells, charged, options, message):
    with pytest.raises(bareme.DataError, match=message):
        bareme.audit(tariff(SMALL), cells, charged, **options)


def test_bad_rows_can_be_left_out_but_never_pass():
    cells = {"x": [1, -2, 3], "paid": ["2", "2", "free"]}
    result = bareme.audit(tariff(SMALL), cells, "paid", keep_going=True)
    assert (result.to_dict()["policies"], result.to_dict()["errors"], result.passed) == (
        1,
        2,
        False,
    )


@pytest.mark.parametrize(
    ("currency", "unit", "step"), [("JPY", "1", "100"), ("TND", "0.001", "0.005")]
)
def test_roundings_follow_the_currency(currency, unit, step):
    def tariff(step):
        head = f'tariff "T" {{\nversion: "1"\neffective: 2026-01-01\ncurrency: {currency}\n}}\n'
        return bareme.loads(
            head + f"inputs {{\n x: number\n}}\npremium = round(x * 1.0371, {step})"
        )

    policies = {"x": np.arange(1_000, 90_000, 173)}
    policies["paid"] = bareme.rate(tariff(step), policies).premium
    [cause] = bareme.audit(tariff(unit), policies, "paid", tolerance=0).to_dict()["explanations"]
    assert cause["description"] == f"`premium` is rounded to {step}"


@pytest.mark.parametrize(("currency", "mismatches"), [("EUR", 1), ("JPY", 1), ("TND", 2)])
def test_the_default_tolerance_hides_no_more_than_the_smallest_unit(currency, mismatches):
    loaded = bareme.loads(tariff(SMALL).origin.text.replace("EUR", currency))
    cells = {"x": [1, 2, 3], "paid": [2.001, 4.005, 7]}
    assert bareme.audit(loaded, cells, "paid").to_dict()["mismatches"] == mismatches
