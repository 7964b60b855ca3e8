"""`init --tables`: a long table of factors comes back as a tariff."""

from decimal import Decimal

import pandas as pd
import pytest

import bareme
from support import TARIFFS, call, tariff

pytestmark = pytest.mark.filterwarnings("ignore::bareme.BaremeWarning")


def rates(*rows):
    return pd.DataFrame(rows, columns=["factor", "level", "relativity"])


@pytest.mark.parametrize(
    ("name", "lang"), [("rates.csv", "en"), ("rates.csv", "fr"), ("rates.xlsx", "en")]
)
def test_a_grid_of_tables_gives_back_the_models(tmp_path, name, lang):
    motor, out = TARIFFS / "motor.tariff", tmp_path / "imported.tariff"
    assert call("grid", motor, "--tables", "--lang", lang, "-o", tmp_path / name).returncode == 0
    done = call("init", "--tables", tmp_path / name, "-o", out)
    assert (done.returncode, "how the premium is made" in done.stderr) == (0, True), done.stderr
    policies, values = bareme.sample(motor, 500).policies, ["frequency", "severity", "glass_rate"]
    before = bareme.rate(
        motor, policies, show=["age", "car", "power", "zone", "fuel", "density", *values]
    )
    after = bareme.rate(out, before.drop(columns=values), show=values)
    assert after[values].equals(before[values])
    assert call("init", "--tables", tmp_path / name, "-o", out).returncode == 1


def test_another_tools_export():
    table = rates(
        ("(Intercept)", "", 250),
        ("Driver age", "(-inf, 25.0]", 1.6),
        ("Driver age", "(25.0, inf)", 1),
        ("Région", "01", 1.1),
        ("Région", 'Île "de" France', 1.3),
        ("Driver age:Région", "(-inf, 25.0] | 01", 1.05),
        ("Driver age:Région", "otherwise | otherwise", 1),
        ("premium", "true", 0.9),
        ("premium", "false", 1),
    )
    imported = bareme.draft(tables=table).tariff
    policies = {
        "Driver age": [25, 25.5],
        "Région": ["01", 'Île "de" France'],
        "premium": [True, False],
    }
    assert list(bareme.rate(imported, policies).premium) == [415.8, 325]
    with pytest.raises(bareme.DataError, match="not a level"):
        bareme.rate(imported, policies | {"Région": ["01", "02"]})


@pytest.mark.parametrize("level", ["18-24", "70+", "25 à 69 ans", "70 ans et plus", "3 or more"])
def test_a_level_that_only_looks_like_a_band_is_told(level):
    found = bareme.draft(tables=rates(("base", "", 9), ("age", level, 2), ("zone", "R11-2", 1)))
    [told] = [each for each in found.remarks if "very texts" in each]
    assert f'"age" is a text, since some levels are no intervals: "{level}"' in told


def test_a_segment_of_bare_intervals_comes_back_as_its_number(tmp_path):
    source = tariff(
        "inputs {\n x: integer\n}\nsegment age of x {\n < 25\n >= 25\n}\n"
        "glm model {\n base: 10\n factor age {\n < 25: 1.8\n >= 25: reference\n }\n}\n"
    )
    bareme.grid(source, tables=True).save(tmp_path / "g.csv")
    found = bareme.draft(tables=tmp_path / "g.csv")
    assert '"age" is a number: its column must hold the number itself' in found.remarks[0]
    assert list(bareme.rate(found.tariff, {"age": [24, 25]}).premium) == [18, 10]


def test_a_value_between_two_bands_is_refused():
    table = rates(("base", "", 100), ("age", "[18,20]", 2), ("age", "[21,99]", 1))
    imported = bareme.draft(tables=table, currency="JPY").tariff
    assert bareme.quote(imported, age=20).premium == Decimal(200)
    with pytest.raises(bareme.DataError, match="outside the domain"):
        bareme.quote(imported, age=20.5)


def test_with_no_base_there_is_no_premium():
    found = bareme.draft(tables=rates(("zone", "A", 2), ("zone", "B", 1)))
    assert (found.tariff.results, "no row gives the base" in found.remarks[0]) == ((), True)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (rates(("zone", "A", 2), ("zone", "A", 3)), "another number on row"),
        (rates(("zone", "A", -0.2)), "log scale"),
        (rates(("zone", "A", None)), "lacks its factor or its number"),
        (rates(("zone", "", 1)), "lacks a key or a level"),
        (rates(("zone", "A", "high")), "not a number"),
        (rates(("base", "", 1), ("base", "", 2)), "given twice"),
        (rates(("age", "< 30", 1), ("age", "> 20", 2)), "do not make a valid tariff"),
        (pd.DataFrame({"factor": ["a"], "level": ["b"]}), "for the relativity"),
    ],
)
def test_bad_tables(table, message):
    with pytest.raises(bareme.DataError, match=message):
        bareme.draft(tables=table)
