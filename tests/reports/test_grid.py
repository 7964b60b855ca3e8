import csv
import json
import math
import re
from decimal import Decimal

import openpyxl
import pandas as pd
import pytest
from pages import Page, pdf_pages

import bareme
from support import TARIFFS, call, tariff

MOTOR = TARIFFS / "motor.tariff"
RISK = {"vehicle_age": 4, "fiscal_power": 6, "fuel": "Diesel", "density": 21000, "crm_percent": 95}
WORDS = [f"{name}={value}" for name, value in RISK.items()]
AGES = {"18-20": 20, "21-25": 23, "26-30": 30, "31-40": 35, "41-50": 41, "51-70": 70, "71+": 99}
REGIONS = {"paris": "R11", "south_east": "R93", "west": "R54", "elsewhere": "R24"}
GLASS = {"crm_percent": 100}


def column(grid, name):
    return grid.frame[name].tolist()


def test_each_cell_is_the_quote_of_a_policy_in_it(motor):
    grid = bareme.grid(motor, "age,zone", **RISK)
    assert len(grid.frame) == 28
    assert grid.warnings == []
    for cell in grid.frame.itertuples():
        quote = bareme.quote(motor, RISK, driver_age=AGES[cell.age], region=REGIONS[cell.zone])
        assert Decimal(str(cell.premium)) == quote.premium
    assert grid.tables["grid"].set_index("age").loc["21-25", "paris"] == 1080.15


def test_a_level_within_which_the_premium_varies_is_flagged(motor):
    risk = {"region": "R11", "fuel": "Diesel", "density": 100, "crm_percent": 100}
    grid = bareme.grid(motor, "age,car,power", **risk)
    old, high = grid.warnings
    assert "vehicle_age at 11 for “old”." in old  # glass stops after 20 years
    assert "fiscal_power at 9 for “high”." in high  # young drivers are declined from 12
    assert set(column(grid, "vehicle_age")) == {0, 1, 11}
    chosen = bareme.grid(motor, "age,car,power", vehicle_age=25, fiscal_power=12, **risk).frame
    cell = chosen.set_index(["age", "car", "power"]).loc["18-20", "old", "high"]
    assert (cell["status"], math.isnan(cell["premium"])) == ("declined", True)


def test_a_subject_that_a_formula_reads_is_always_flagged():
    model = tariff("""
        inputs { n: integer [0, 9] }
        segment size of n {
          none: 0
          some: [1, 9]
        }
        table rate by size {
          none: 1
          some: 2
        }
        premium = round(rate + n, 1)
    """)
    grid = bareme.grid(model, "size")
    assert column(grid, "premium") == [1, 3]
    assert grid.warnings[0].endswith("takes n at 1 for “some”.")


def test_a_value_needs_only_its_own_inputs_and_rules(motor):
    rates = bareme.grid(motor, "car,power", show="glass_rate")
    assert column(rates, "glass_rate")[:4] == [31.5, 38.9, 52.3, 24.1]
    glass = bareme.grid(motor, "vehicle_age", show="glass.premium", power="low", **GLASS)
    assert column(glass, "vehicle_age") == ["0", "[1, 10]", "[11, 20]", ">= 21"]
    assert column(glass, "glass.premium") == [43.67, 34.94, 24.55, 0]
    assert "is not applied" in str(glass)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("0.5,1", [0.5, 1]),
        ("0,5;1,25", [0.5, 1.25]),
        ("0.5..1:0.25", [0.5, 0.75, 1]),
        ("50%..70%:10%,2", [0.5, 0.6, 0.7, 2]),
        (range(1, 3), [1, 2]),
    ],
)
def test_a_step_takes_the_values_that_are_listed(motor, given, expected):
    grid = bareme.grid(motor, "crm", show="glass.net", crm=given, car="new", power="low")
    assert column(grid, "crm") == expected
    assert column(grid, "glass.net") == [round(31.5 * each + 1e-9, 2) for each in expected]


def test_texts_booleans_dates_and_missing_values_are_keys():
    model = tariff("""
        inputs {
          town:   text
          garage: boolean
          since:  date optional
        }
        table rate by town {
          "01000":   10
          "1000":    20
          otherwise: 30
        }
        segment era of since {
          early:   < 2020-01-01
          late:    >= 2020-01-01
          unknown: missing
        }
        extra = if era == "early" then 1 else if era == "late" then 2 else 3
        premium = round(rate + extra + (if garage then 0 else 100), 1)
    """)
    grid = bareme.grid(model, "town,garage,era")
    assert list(dict.fromkeys(column(grid, "town"))) == ["01000", "1000", "(any other)"]
    assert column(grid, "premium") == [
        r + g + e for r in (10, 20, 30) for g in (100, 0) for e in (1, 2, 3)
    ]
    bands = bareme.grid(model, "since", town="x", garage=True)
    assert column(bands, "since")[:2] == ["<= 2019-12-31", ">= 2020-01-01"]
    assert column(bands, "premium") == [31, 32, 33]


def test_a_segment_by_conditions_is_set_and_a_clash_is_told():
    model = tariff("""
        inputs {
          a: number
          b: number
        }
        segment kind {
          both:  when a > 0 and b > 0
          other: otherwise
        }
        rate = if kind == "both" then 2 else 1
        premium = round(rate * a, 1)
    """)
    assert bareme.grid(model, "kind", show="rate").warnings == []
    grid = bareme.grid(model, "kind", a=5)
    assert column(grid, "premium") == [10, 5]
    assert "computed from a, which the result also reads" in grid.warnings[0]


def test_a_cell_in_error_has_no_number():
    model = tariff("inputs { n: integer [0, 2] }\npremium = round(10 / n, 0.01)")
    grid = bareme.grid(model, "n")
    assert column(grid, "status") == ["error", "rated", "rated"]
    assert [row[1] for row in Page(grid.html()).tables["grid"][1:]] == ["error", "10.00", "5.00"]
    assert "division by zero" in grid.warnings[0]
    with pytest.raises(bareme.DataError, match="division by zero"):
        bareme.grid(model, "n", n=[0])


def test_a_bonus_malus_needs_a_history_or_none_on_purpose(tmp_path):
    words = ["--by", "zone,power", "driver_age=40", "formula=third_party"]
    arguments = ["grid", TARIFFS / "private_motor.tariff", *words, "--json"]
    refused = call(*arguments)
    assert (refused.returncode, "--no-history" in refused.stderr) == (1, True)
    (tmp_path / "past.csv").write_text("year,at_fault\n2025,1\n")
    first = [
        json.loads(call(*arguments, *flags).stdout)["cells"][0]["premium"]
        for flags in (
            ["--no-history"],
            ["--history", tmp_path / "past.csv"],
            ["--no-history", "crm=0.5"],
        )
    ]
    assert first == [459, 573.75, 229.5]  # 340 × 1.35, at coefficients of 1, 1.25 and 0.5


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("", 2, "at least one key"),
        ("--by agee", 2, "did you mean `age`"),
        ("--by age,zone", 1, "no value is given for `vehicle_age`, `fiscal_power`"),
        ("--by age,zone", 1, "fuel=Diesel density=21000 crm_percent=95"),
        ("--by age,driver_age", 2, "cannot be crossed"),
        ("--by density --show frequency", 2, "its values must be given"),
        ("--by driver_age driver_age=10..20 --show age", 1, "outside the domain"),
        ("--by driver_age driver_age=30..20 --show age", 2, "is not a range"),
        ("--by car --show glass_rate power=huge", 1, "is not a level of `power`"),
        ("--by car --show glass_rate power=low,high", 2, "add it to --by"),
        ("--by car vehicle_age=2,3 --show glass_rate power=low", 2, "two values"),
        ("--by car --show glass_rate power=low fuel=Petrol", 1, "is not a level of `fuel`"),
        ("--by density density=1..1e12 --show frequency", 2, "the limit is 1,000,000"),
        ("--by density,driver_age density=1..20000 --show age", 2, "the limit is 1,000,000"),
        ("--by car --tables", 2, "takes no key"),
        ("--by car -o grid.odt", 2, "end the name with"),
        ("--by car --lang de", 2, "no language"),
    ],
)
def test_a_wrong_call_says_what_to_change(words, status, message):
    result = call("grid", MOTOR, *words.split())
    assert (result.returncode, result.stdout) == (status, "")
    assert message in result.stderr


def test_every_format_holds_the_same_premium(tmp_path):
    def written(name, *more):
        result = call("grid", MOTOR, "--by", "age,zone", *WORDS, "-o", tmp_path / name, *more)
        assert result.returncode == 0, result.stderr
        return tmp_path / name

    assert "21-25,paris,1080.15,rated," in written("a.csv").read_text()
    assert "21-25;paris;1080,15;rated;" in written("b.csv", "--lang", "fr").read_text()
    assert pd.read_parquet(written("c.parquet"))["premium"][4] == 1080.15
    html = written("d.html").read_text("utf-8")
    assert Page(html).tables["grid"][3][:2] == ["21-25", "1,080.15"]
    assert html.count('style="background:#') == 28
    assert "1,080.15" in pdf_pages(written("e.pdf").read_bytes())[0]
    sheet = openpyxl.load_workbook(written("f.xlsx")).worksheets[0]
    assert [cell.value for cell in sheet[4]][:2] == ["21-25", 1080.15]
    assert sheet["C3"].fill.fgColor.rgb != sheet["B5"].fill.fgColor.rgb


def test_a_wide_grid_goes_on_in_panels_that_fit_a_printed_page(motor):
    html = bareme.grid(motor, "zone,driver_age", **RISK).html()
    heads = [re.findall(r'<th scope="col".*?>(.*?)<', each) for each in html.split("<table")[1:]]
    assert all(head[0] == "Zone" and len(head) < 18 for head in heads)
    assert [age for head in heads for age in head[1:]] == list(map(str, range(18, 101)))


def test_tables_are_exported_in_long_form(tmp_path):
    assert call("grid", MOTOR, "--tables", "-o", tmp_path / "long.csv").returncode == 0
    with (tmp_path / "long.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    values = {(row["table"], row["level"]): row["value"] for row in rows}
    assert len(values) == len(rows) == 2 + 19 + 7 + 1 + 9
    assert values["frequency.age", "18-20"] == "1.9695"
    assert values["frequency.slope", "log(density)"] == "0.091606"
    assert values["severity.base", ""] == "1608.59"
    assert list(rows[-1].values()) == [
        "glass_rate",
        "old | high",
        "25.1",
        "car",
        "old",
        "power",
        "high",
    ]


def test_the_long_form_keeps_digits_that_a_double_would_lose():
    long = "1." + "0" * 25 + "1"
    model = tariff(f"inputs {{ a: boolean }}\ntable t by a {{\n true: {long}\n false: 2\n}}")
    assert column(bareme.grid(model, tables=True), "value") == [long, "2"]
