"""The workbook opens on a rated policy, and stays within Excel's documented limits."""

import io
import re
from itertools import accumulate, product

import openpyxl
import pytest
from exported import CASES, rows
from exported_records import household
from workbooks import sections

from bareme.exports.workbook import workbook_bytes
from support import tariff

KEYS = [f"a_long_name_{at}" for at in range(5)]
FIVE_KEYS = (
    "inputs {\n"
    + "".join(f"{key}: integer\n" for key in KEYS)
    + f"}}\ntable premium by {', '.join(KEYS)} "
    + rows(f"{', '.join(it)}: 1" for it in product(["< 5", "[5, 9)", "otherwise"], repeat=5))
)


def calculator(body, **options):
    return openpyxl.load_workbook(io.BytesIO(workbook_bytes(tariff(body))), **options)["Calculator"]


def assert_within_limits(sheet):
    formulas = [getattr(cell, "text", str(cell)) for row in sheet.values for cell in row]
    assert 1_000 < max(map(len, formulas)) <= 8_192
    for formula in formulas:
        bare = re.sub(r'"[^"]*"', "", formula)
        assert max(accumulate(((x == "(") - (x == ")") for x in bare), initial=0)) <= 64


@pytest.mark.parametrize("name", ["five keys", "many otherwise", "equal texts", "spelling"])
def test_formulas_have_at_most_8192_characters_and_64_levels(name):
    assert_within_limits(calculator(CASES[name].body if name in CASES else FIVE_KEYS))


def test_it_opens_on_a_rated_policy_and_tells_the_values_that_have_a_row():
    body = "inputs {\n insee: text\n fuel: text\n}\ndept = left(insee, 2)\n"
    body += "table zone by dept " + rows(['"01": 100', '"75": 200'])
    body += "table k by fuel " + rows(["Diesel: 1.1", "Gasoline: 1"])
    sheet = calculator(body + "premium = round(zone * k, 0.01)", data_only=True)
    lines, cells = sections(sheet), list(sheet.values)
    assert cells[lines["Result"]["Status"]][1] == "Rated"
    assert cells[lines["Inputs"]["fuel"]][2] == "Diesel, Gasoline"
    assert cells[lines["Inputs"]["insee"]][2] == "A text that starts with 01, 75"


def test_a_household_opens_on_its_example_and_keeps_within_the_limits():
    content = workbook_bytes(household()[0])
    sheet = openpyxl.load_workbook(io.BytesIO(content), data_only=True)["Calculator"]
    assert sheet.cell(sections(sheet)["Result"]["premium"] + 1, 2).value == 1654.97
    book = openpyxl.load_workbook(io.BytesIO(content))
    assert book["vehicle"]["U4"].value == "vehicle 10"
    for name in ("Calculator", "driver", "vehicle"):
        assert_within_limits(book[name])
