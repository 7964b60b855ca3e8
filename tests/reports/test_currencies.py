"""Amounts have the decimals of the tariff's currency."""

import json
import re

import openpyxl
import pandas as pd
import pytest

import bareme
from support import HEADER, call


def priced(currency, body):
    return bareme.loads(HEADER.replace("EUR", currency) + body)


@pytest.mark.parametrize(("currency", "decimals"), [("EUR", 2), ("TND", 3), ("JPY", 0), ("XOF", 0)])
def test_a_tariff_knows_the_decimals_of_its_currency(currency, decimals):
    assert priced(currency, "premium = 1").decimals == decimals


CURRENCIES = pytest.mark.parametrize(
    ("currency", "step", "premiums", "total", "cell"),
    [
        ("TND", "0.001", ["105.189", "53.088", "3.150"], "161.427", "#,##0.000"),
        ("JPY", "1", ["105", "53", "3"], "161", "#,##0"),
    ],
)


@pytest.fixture
def files(tmp_path, monkeypatch, currency, step):
    monkeypatch.chdir(tmp_path)
    body = f"inputs {{\n v: number\n}}\npremium = round(v * 1.05, {step})\n"
    (tmp_path / "t.tariff").write_text(HEADER.replace("EUR", currency) + body, "utf-8")
    (tmp_path / "p.csv").write_text("v\n100.18\n50.56\n3\n")


def formats(path):
    """Those of a workbook's cells that hold a number or a formula."""
    rows = (row for sheet in openpyxl.load_workbook(path) for row in sheet.iter_rows())
    return {x.number_format for row in rows for x in row if x.value and x.data_type in "nf"}


@CURRENCIES
def test_totals_and_cells(files, currency, step, premiums, total, cell):
    done = call("rate", "t.tariff", "p.csv")
    assert [line.split(",")[1] for line in done.stdout.splitlines()[1:]] == premiums
    assert f"total premium {total} {currency}" in done.stderr
    assert json.loads(call("rate", "t.tariff", "p.csv", "--json").stdout)["totals"] == {
        "premium": float(total)
    }
    assert f"Premium: {premiums[2]} {currency}" in call("quote", "t.tariff", "v=3").stdout
    for command in (
        ["rate", "t.tariff", "p.csv"],
        ["doc", "t.tariff"],
        ["grid", "t.tariff", "--by", "v", "v=3,50"],
    ):
        assert call(*command, "-o", "x.xlsx").returncode == 0
        assert cell in formats("x.xlsx")
        assert not any(re.search(r"#0\.00(?!0)", each) for each in formats("x.xlsx"))


@pytest.mark.parametrize(("currency", "decimals"), [("TND", 3), ("JPY", 0)])
def test_samples_and_fits(currency, decimals):
    tariff = priced(
        currency,
        """inputs {
          n: integer >= 0
          cost: number
        }
        experience {
          exposure: 1
          claims: n
          cost: cost
        }
        glm f {
          predicts: frequency
          family: poisson
          base: 0.2
        }
        glm s {
          predicts: severity
          family: gamma
          base: 1000
        }
        premium = round(f * s, 1)""",
    )
    costs = bareme.sample(tariff, 300).policies.cost
    assert costs.equals(costs.round(decimals))
    assert not costs.equals(costs.round(decimals - 1))
    policies = pd.DataFrame({"n": [1, 1, 1, 0], "cost": [100.125, 300.001, -20.111, 0]})
    fit = bareme.fit(tariff, policies)
    assert fit.to_dict()["reconciliation"][0]["actual"] == round(380.015, decimals)
    assert any(f"{-20.111:.{decimals}f} in all" in each for each in fit.warnings)
    assert re.search(rf"Net cost of the claims +{380.015:.{decimals}f} ", str(fit))


@pytest.mark.parametrize(("currency", "decimals"), [("TND", 3), ("JPY", 0)])
def test_the_costs_that_a_fit_leaves_out_or_caps(currency, decimals):
    body = """inputs { id: text; w: number; n: integer; cost: number; }
        experience { policy: id; exposure: w; claims: n; cost: cost; }
        grave large { method: amount; threshold: 100; }
        glm pure { predicts: pure_premium; family: poisson; grave: large; }"""
    tariff = priced(currency, body.replace("{ ", "{\n").replace(";", "\n"))
    policies = pd.DataFrame({"id": [*"abc"], "w": [1, 1, 0], "n": [2, 1, 1]})
    costs = pd.DataFrame({"id": [*"abcd"], "cost": [300.125, 50, 20.111, 7.222]})
    told = " ".join(bareme.fit(tariff, policies, claims=costs).warnings)
    assert all(f"costing {each:.{decimals}f}:" in told for each in (20.111, 7.222))
    told = str(bareme.fit(tariff, policies.assign(cost=costs.cost)))
    assert f"1 amount (the totals of 2 claims), which takes off {100.125:.{decimals}f}\n" in told
