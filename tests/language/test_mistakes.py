"""One mistake gives one message, whose hint says what to write."""

import pandas as pd
import pytest

import bareme
from support import HEADER, call, tariff

INPUTS = """inputs {
  age:   integer [18, 100]
  crm:   integer [50, 350]
  cp:    text
  fuel:  text "Diesel", "Regular"
  since: date
  km:    number optional
  ok:    boolean
}
"""
ERRORS = [
    ("x = age\n  + 3\n  + crm\ny = x", "whole formula in parentheses"),
    ("x = age +\n  crm\ny = x", "whole formula in parentheses"),
    ("x = if ok\n  then 1\n  else if age < 25 then 2\n  else crm", "whole formula in parentheses"),
    ('decline "No" when ok\n  and age < 21', "whole formula in parentheses"),
    ("table t by age\n  < 25: 1\n  otherwise: 2\n}\nx = t", "has no `{`"),
    ("glm f {\n  base: 1\n  factor ok\n    true: 2\n    false: 1\n  }\n}", "has no `{`"),
    ("cover a {\n  premium = 1\ncover b {\n  premium = 2\n}", "never closed"),
    (
        "cover a {\ntable t by ok {\notherwise: 1\n}\npremium = t\n}\npremium = a.premium",
        "cannot stand inside `cover`",
    ),
    ('cover a {\ndecline "No" when ok\npremium = 1\n}\npremium = a.premium', "move it out"),
    ("experience {\nexposure: 1\nrate = 2\ncover a {\npremium = rate\n}", "never closed"),
    ("x = var(gamma(shape: 2, rate: 1), 95%)", "`quantile`"),
    ("cover a {\nprime = 1\n}\npremium = a.premium", "has no `premium`"),
    ("Inputs {\na: integer [1, 2]\nb: number\n}\nx = a * b", "write `inputs`"),
    ("garantie a {\npremium = 1\n}\npremium = a.premium", "write `cover`"),
    ("cover a if ok {\npremium = 1\n}", "when condition"),
    ("table t by ok {\notherwise = 1\n}", "`level: number`"),
    ("table t of age {\notherwise: 1\n}", "by key"),
    ("segment s by age {\na: < 25\nb: otherwise\n}", "segment age of"),
    ("table t by left(cp, 2) {\notherwise: 1\n}", "a key is a name"),
    ("table t by ok, fuel {\n| | true | false |\n| Diesel | 1 | 2 |\n}", "`by fuel, ok`"),
    (
        "table t by fuel, ok {\n| true | false |\n| Diesel | 1 | 2 |\n| Regular | 1 | 2 |\n}",
        "corner",
    ),
    ("table t by fuel, ok {\n| a \\ b | true |\n| Diesel | 1 |\n| Regular | 1 |\n}", "corner"),
    ("segment s of age {\na: [18;25[\nb: >= 25\n}", "a comma separates"),
    ("segment s of age {\na: < 25\nb: [25, +inf[\n}", "one end"),
    ("segment s of age {\na: 18-24\nb: >= 25\n}", "an interval is written"),
    ("segment s of age {\na: < 25\nb: sinon\n}", "write `otherwise`"),
    ("inputs {\nn: integer >= 18, <= 100\n}", "write [18, 100]"),
    ("x = age in > 18, <= 25", "write (18, 25]"),
    ("x = since >= 01/01/2026", "2026-01-31"),
    ("x = effective - since", "years(from, to)"),
    ("x = if(ok, 1, 2)", "if condition then"),
    ("x = SI(ok, 1, 2)", "if condition then"),
    ("x = ok ET age < 25", "write `and`"),
    ("x = 2(age + 1)", "write `*`"),
    ("x = ok == 1", "`true` or `false`"),
    ("x = km == missing", "is missing"),
    ("taux_d'appel = 2", "a name is one word"),
    ("table t by ok {\notherwise: 1\n}\nx = t(ok)", "its name alone"),
]
BASE = "table base by ok {\ntrue: 300\nfalse: 500\n}\n"
WARNINGS = [
    (BASE + "x = base + 10%", "adds 0.10, not 10% of `base`"),
    ("x = crm > 1.5", "same for every policy"),
    ("dep = left(cp, 2)\ntable t by dep {\n1: 2\notherwise: 1\n}", 'never "1"'),
    ('decline "No" when left(cp, 2) == "971"', 'never "971"'),
    ("table t by cp {\n75001: 1\nsinon: 2\n}", 'only matches the text "sinon"'),
    ('inputs {\nother: text "D", "R"\n}\nx = fuel == other', "no level in common"),
    ("cover a {\npremium = 1\n}\nprime = a.premium", "no `premium` of its own"),
]
SOUND = [
    BASE + "x = base * (1 + 10%) + crm / 100 + 5%",
    "x = age >= 18 and age > 0 and crm <= 350 and age in < 21, > 70",
    "inputs {\nplan: text or, argent\n}\nsegment s {\ngold: when plan == or\notherwise\n}",
    "inputs {\nborn: date <= 2008-01-01\n}\nsegment s of years(born, effective) {\n>= 18\n}",
    "inputs {\nd: date (2025-12-01, 2026-01-11)\n}\nsegment s of days(effective, d) {\n[-30, 9]\n}",
]


def warnings(body):
    return [x.message for x in bareme.check(tariff(INPUTS + body)) if "not used" not in x.message]


@pytest.mark.parametrize(("body", "advice"), ERRORS)
def test_one_error(body, advice):
    with pytest.raises(bareme.TariffError) as caught:
        tariff(INPUTS + body)
    (error,) = caught.value.diagnostics
    assert advice in f"{error.message} {error.hint}"


@pytest.mark.parametrize(("body", "advice"), WARNINGS)
def test_one_warning(body, advice):
    (warning,) = warnings(body)
    assert advice in warning


@pytest.mark.parametrize("body", SOUND)
def test_what_only_looks_like_a_mistake(body):
    assert warnings(body) == []


def test_a_bad_effective_date_is_told_once():
    header = 'tariff "T" {\nversion: 1\neffective: 01/01/2026\ncurrency: EUR\n}\n'
    with pytest.raises(bareme.TariffError) as caught:
        bareme.loads(header + INPUTS + "x = years(since, effective)")
    assert [error.line for error in caught.value.diagnostics] == [3]


@pytest.mark.filterwarnings("ignore::bareme.BaremeWarning")
def test_a_table_that_lost_its_zeros_sends_no_policy_to_otherwise():
    rates = tariff(INPUTS + "table premium by cp {\n1000: 1\n75001: 2\notherwise: 9\n}")
    rated = bareme.rate(rates, pd.DataFrame({"cp": ["01000", "1000", "02000"]}), keep_going=True)
    assert list(rated["status"]) == ["error", "rated", "rated"]
    with pytest.raises(bareme.DataError, match="leading zeros"):
        bareme.quote(rates, cp="01000")


def test_starts_of_two_lengths_are_not_taken_for_lost_zeros():
    rates = tariff(INPUTS + 'premium = if left(cp, 1) == "9" or left(cp, 2) == "07" then 2 else 1')
    assert list(
        bareme.rate(rates, pd.DataFrame({"cp": ["75001", "07100", "93000"]}))["premium"]
    ) == [1, 2, 2]


def test_a_file_with_a_misnamed_key_is_not_read_as_a_grid(tmp_path):
    (tmp_path / "t.csv").write_text("fuel;code;t\nDiesel;75001;2\nRegular;75001;3\n")
    with pytest.raises(bareme.TariffError, match='no column "cp"'):
        tariff(INPUTS + 'table t by fuel, cp from "t.csv" {\notherwise: 1\n}', folder=tmp_path)


def test_a_portfolio_in_the_tariffs_place():
    with pytest.raises(bareme.TariffError, match="not a tariff") as caught:
        bareme.loads("age;zone\n" + "40;city\n" * 500)
    assert len(caught.value.diagnostics) == 1


def test_wildcards_that_the_shell_left_alone(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.tariff").write_text(HEADER + "premium=1\n")
    assert call("check", tmp_path / "*.tariff").stdout.count("OK") == 2
    assert call("fmt", tmp_path / "*.tariff").stdout.count("aligned") == 2


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("cp, ok {\n RHONE, true: 1\n Rhône, false: 2\n otherwise: 3", '"RHONE" and "Rhône"'),
        ("cp, ok {\n Rhone, true: 1\n Rhône, true: 2\n otherwise: 3", None),
        ("age interpolated extended {\n 18: 1\n 28: 0.8", "`t` becomes negative"),
        ("age interpolated extended {\n 18: 1\n 28: 0.9", None),
    ],
)
def test_a_table_that_may_mislead(table, words):
    found = bareme.analyse(f"{HEADER}{INPUTS}table t by {table}\n}}\npremium = round(t, 0.01)")
    said = [each.message for each in found.diagnostics if "is not used" not in each.message]
    assert len(said) == bool(words) and all(words in each for each in said), said
