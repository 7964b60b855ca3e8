"""Equal texts, missing values and whole powers, by `quote` and by `rate`."""

from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pytest

import bareme
from support import HEADER, tariff

pytestmark = pytest.mark.filterwarnings("ignore::bareme.BaremeWarning")


def inputs(*lines):
    return "inputs {\n" + "\n".join(lines) + "\n}\n"


def premiums(loaded, **columns):
    """The premium of each row, or None for an error, once both evaluators agree on it."""
    loaded, table = tariff(loaded) if isinstance(loaded, str) else loaded, pa.table(columns)
    rated = bareme.rate(loaded, table, keep_going=True)["premium"]
    found = [None if pd.isna(each) else each for each in rated]
    for policy, premium in zip(table.to_pylist(), found, strict=True):
        if premium is None:
            with pytest.raises(bareme.DataError):
                bareme.quote(loaded, policy)
        else:
            assert float(bareme.quote(loaded, policy).premium) == premium
    return found


@pytest.mark.parametrize("rows", ["Paris: 1.5", "PARIS: 1.5", "Paris: 1.5\nLyon: 1"])
def test_two_texts_are_equal_whatever_the_rows_of_a_table(rows):
    body = inputs("home: text", "garage: text") + f"table zone by home {{\n{rows}\notherwise: 1\n}}"
    body += "\npremium = round(400 * zone * (if garage == home then 1 else 1.2), 0.01)"
    home, garage = ["Paris", "PARIS", "LYON", "Le  Puy", "01"], ["Paris", "PARIS", "LYON"]
    found = premiums(body, home=home, garage=[*garage, "le púy", "1"])
    assert found == [600, 600, 400, 400, 480]


def test_two_listed_spellings_stay_apart_and_a_third_is_an_error():
    body = (
        inputs('a: text "Rhone", "Rhône", "Ain"', "b: text") + "premium = if a == b then 1 else 2"
    )
    a, b = ["Rhone", "Rhone", "Rhone", "Ain"], ["Rhone", "Rhône", "RHONE", "AIN"]
    assert premiums(body, a=a, b=b) == [1, 2, None, 1]


@pytest.mark.parametrize(
    "lines",
    [
        'z = if c then "paris" else town',
        'z = if c then town else other\nw = town == "PARIS"',
        "z = if c then listed else town",
        "z = preset",
    ],
)
def test_a_text_that_reaches_a_table_in_another_spelling_is_refused(lines):
    body = inputs("c: boolean", "town: text", "other: text", 'listed: text "PARIS", "Lyon"')
    body += inputs('preset: text default "paris"')
    with pytest.raises(bareme.TariffError, match="several spellings"):
        tariff(body + lines + "\ntable premium by z {\nParis: 2\notherwise: 1\n}")


def from_file(folder, kind, lines, braces="otherwise: 1"):
    (folder / "k.csv").write_text("a,b,value\n" + "\n".join(lines) + "\n")
    body = inputs("a: text", f"b: {kind}") + f'table premium by a, b from "k.csv" {{\n{braces}\n}}'
    (folder / "t.tariff").write_text(HEADER + body)
    return bareme.load(folder / "t.tariff")


@pytest.mark.parametrize(
    ("kind", "named", "other"), [("text", "Y", "N"), ('text "Y", "N"', "Y", "N"), ("integer", 1, 2)]
)
def test_a_star_in_a_file_is_otherwise(tmp_path, kind, named, other):
    loaded = from_file(tmp_path, kind, [f"S,{named},120", "M,*,80"])
    assert premiums(loaded, a=["M", "S", "S"], b=[other, named, other]) == [80, 120, 1]


@pytest.mark.parametrize(
    ("kind", "more", "braces", "other"),
    [
        ('text "*", "N"', [], "otherwise: 1", 1),
        ("text", ["S,**,3"], "otherwise: 1", 1),
        ("text", [], "M, otherwise: 5", 5),
    ],
)
def test_a_star_that_is_a_level_stays_one(tmp_path, kind, more, braces, other):
    loaded = from_file(tmp_path, kind, ["M,*,80", *more], braces)
    assert premiums(loaded, a=["M", "M"], b=["*", "N"]) == [80, other]


def test_otherwise_takes_no_missing_value_and_check_says_so():
    body = inputs('fuel: text "Diesel", "Petrol"', "km: integer >= 0 optional")
    body += "table premium by fuel, km {\nDiesel, missing: 400\notherwise: 150\n}"
    assert premiums(body, fuel=["Petrol", "Diesel", "Petrol"], km=[None, None, 5]) == [
        None,
        400,
        150,
    ]
    messages = [each.message for each in bareme.analyse(HEADER + body).diagnostics]
    assert "`premium` has no row for (fuel Petrol, km missing)" in messages


@pytest.mark.parametrize(
    "form", ["{} * {}", "{} - {}", "max({}, {})", "pow({}, {})", "{} < {}", "{} > 1 and {} > 1"]
)
@pytest.mark.parametrize("order", ["ab", "ba"])
def test_a_missing_operand_hides_no_error(form, order):
    body = inputs("a: number optional", "b: number > 0")
    body += f"r = {form.format(*order)}\npremium = if r is missing then 2 else 1"
    assert premiums(body, a=[None, None, None, 3], b=[-1, None, 3, 3]) == [None, None, 2, 1]


def test_a_missing_date_hides_no_bad_one():
    body = inputs("licence: date optional", "start: date >= 2020-01-01")
    body += "n = years(licence, start)\ntable premium by n {\nmissing: 700\notherwise: 400\n}"
    start = [None, "1900-01-01", "2026-01-01"]
    assert premiums(body, licence=[None] * 3, start=start) == [None, None, 700]


@pytest.mark.parametrize("test", ["n == 0 or 1 / n > 0.4", "1 / n > 0.4 or n == 0"])
def test_one_operand_settles_a_condition_wherever_it_stands(test):
    body = inputs("n: integer") + f"premium = if {test} then 1 else 2"
    assert premiums(body, n=[0, 2, 3, None]) == [1, 1, 2, None]


def test_a_whole_power_is_exact():
    assert 310 * Decimal("1.15") ** 2 == Decimal("409.975")
    body = inputs("n: integer")
    assert premiums(body + "premium = round(310 * pow(1.15, n), 0.01)", n=[2]) == [409.98]
    assert premiums(body + "premium = 800 * round_down(pow(0.7, n), 0.01)", n=[2]) == [392]
    assert premiums(body + "premium = round_down(pow(0.1, n), 1)", n=[-2, -5]) == [100, 100_000]


def test_a_whole_power_is_bounded():
    body = inputs("x: number", "n: integer") + "premium = round(pow(x, n), 0.01)"
    x, n = [0.99, 1.0, 0.0, 0.0, 10.0, 0.5], [10**9, 10**9, -1, 0, 400, 3_000]
    assert premiums(body, x=x, n=n) == [None, 1, None, 1, None, 0]
