"""LibreOffice recalculates the calculator, and must find what the engine does."""

import io
import os
import re
import subprocess
from datetime import date

import exported_records as records
import openpyxl
import pyarrow as pa
import pytest
from databases import plain, rated
from exported import CASES as SHARED, Case, rows as table_rows
from functions import INPUTS, call_of
from openpyxl.utils.datetime import to_excel
from openpyxl.worksheet.formula import ArrayFormula
from python_calamine import CalamineWorkbook
from random_tariffs import as_table
from untidy_tariffs import drawn
from workbooks import sections

import bareme
from bareme.exports.workbook import workbook_bytes
from bareme.runtime.functions import FUNCTIONS
from support import TARIFFS, program, tariff

SEEDS = range(int(os.environ.get("BAREME_TEST_SEEDS", "4")))
# SQL refuses these too, but in other words than the engine.
ALTERED = ["75.0", "75,00", "'75", "1.0", "Is?re", "Is\ufffdre", "IsÃ¨re", "1\u00a0", "75\t"]
CASES = SHARED | {
    "every function": Case(
        INPUTS + "".join(f"of_{name} = {call_of(name)}\n" for name in FUNCTIONS) + "premium = 1",
        {"x": [2.25], "code": ["75011"], "day": [date(2020, 2, 29)]},
        tuple(f"of_{name}" for name in FUNCTIONS),
    ),
    "altered texts": Case(
        "inputs {\n z: text\n}\ntable premium by z "
        + table_rows(['"01": 1', '"75": 2', '"Isère": 3', "otherwise: 4"]),
        {"z": [*ALTERED, "Ise\u0300re", "CHÂTEAU", "L'Isle", "70", "St."]},
    ),
    "nearly whole": Case(
        "inputs {\n n: integer [1, 58]\n}\npremium = if n >= 58 then 2 else 1",
        {"n": [57.99999999999999, 58.00000000000001, 57.9999, 57.0]},
    ),
    "postcodes": Case(
        'inputs {\n z: text\n}\npremium = if left(z, 2) == "02" then 1 else 2',
        {"z": ["2100", "02100", "21000", "3100", "2A04"]},
    ),
}
WITH_RECORDS = ["household", *(records.CASES if len(SEEDS) > 4 else ["matches", "ranks"])]


def copied(book, names, number):
    """Copies of the sheets that a user fills in, which read one another."""

    def own(cell):
        if isinstance(cell, ArrayFormula):
            return ArrayFormula(cell.ref, own(cell.text))
        for name in names if isinstance(cell, str) else ():
            cell = cell.replace(f"'{name}'!", f"'{name} {number}'!")
        return cell

    sheets = {name: book.create_sheet(f"{name} {number}") for name in names}
    for name, sheet in sheets.items():
        for row in book[name].values:
            sheet.append(list(map(own, row)))
    return sheets


def fill(sheet, column, loaded, lines, row):
    for name, line in lines["Inputs"].items():
        cell, value = sheet.cell(line + 1, column), row.get(loaded.by_name[name].header)
        cell.value = ("no", "yes")[value] if isinstance(value, bool) else value
        if isinstance(value, str):
            cell.data_type = "s"


def filled(loaded, policies, each):
    """The workbook with a copy of its calculator for each policy, and no stored value."""
    book = openpyxl.load_workbook(io.BytesIO(workbook_bytes(loaded)))
    kinds = [kind for kind in each if kind in book]
    lines = {name: {"Inputs": {}} | sections(book[name]) for name in ["Calculator", *kinds]}
    for number, policy in enumerate(policies.to_pylist()):
        sheets, key = copied(book, lines, number), policies.column_names[0]
        fill(sheets["Calculator"], 2, loaded, lines["Calculator"], policy)
        for kind in kinds:
            rows = [it for it in each[kind].to_pylist() if it[key].upper() == policy[key].upper()]
            # A gap between two records is allowed.
            for at, row in enumerate([*rows[:1], {}, *rows[1:], *[{}] * 3]):
                fill(sheets[kind], 3 + 2 * at, loaded, lines[kind], row)
        for line in lines["Calculator"].get("Decline rules", {}).values():
            sheets["Calculator"].cell(line + 1, 1).data_type = "s"
    return book, lines["Calculator"]


def with_records(name):
    if name == "crowded":
        # With the gap that `filled` leaves, B's last driver is past the tenth column.
        rows = [(key, n) for key, count in (("A", 9), ("B", 10)) for n in range(1, count + 1)]
        drivers = pa.table(dict(zip(["policy", "number"], zip(*rows, strict=True), strict=True)))
        loaded = tariff(records.DECLARATIONS + "premium = count(driver)")
        return loaded, pa.table({"policy": ["A", "B"]}), {"driver": drivers}
    if name == "household":
        return records.household()
    return records.case(name), *records.households(len(SEEDS), len(SEEDS))


def motor():
    loaded = bareme.load(TARIFFS / "motor.tariff")
    policies = bareme.sample(loaded, 200, seed=8).policies
    policies.loc[:2, ["DrivAge", "VehPower"]] = 19, 12
    return loaded, pa.Table.from_pandas(policies), ()


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """All the workbooks go through one run of LibreOffice, which is slow to start."""
    office, folder = program("soffice", "libreoffice"), tmp_path_factory.mktemp("workbooks")
    cases = {name: (tariff(it.body), pa.table(it.columns), it.show) for name, it in CASES.items()}
    for seed in SEEDS:
        made, policies = drawn(seed, 25)
        cases[f"random {seed}"] = bareme.loads(made.text), as_table(policies), ()
    cases["motor"] = motor()
    cases = {name: (*each, {}) for name, each in cases.items()}
    for name in [*WITH_RECORDS, "crowded"]:
        loaded, policies, each = with_records(name)
        cases[name] = loaded, policies, (), each
    for name, (loaded, policies, show, each) in cases.items():
        book, lines = filled(loaded, policies, each)
        book.save(folder / f"{name}.xlsx")
        cases[name] = loaded, policies, show, each or None, lines, folder / "done" / f"{name}.xlsx"
    options = ["--headless", "--convert-to", "xlsx", "--outdir", folder / "done"]
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = [office, profile, *options, *folder.glob("*.xlsx")]
    subprocess.run(command, check=True, capture_output=True, timeout=900)
    return cases


@pytest.mark.parametrize(
    "name", ["motor", *CASES, *WITH_RECORDS, *(f"random {seed}" for seed in SEEDS)]
)
def test_the_formulas_give_the_results_of_the_engine(runs, name):
    loaded, policies, show, each, lines, path = runs[name]
    book = CalamineWorkbook.from_path(path)
    expected = rated(loaded, policies, each=each).to_dict("records")
    shown = rated(loaded, policies, show=show, each=each).to_dict("records")
    for number, policy in enumerate(policies.to_pylist()):
        rows, wanted = book.get_sheet_by_name(f"Calculator {number}").to_python(), expected[number]
        _, status, remark, _ = rows[lines["Result"]["Status"]]
        assert status.lower() == wanted["status"], policy
        if name == "cells that decline" and policy["zone"] == "C" and policy["age"] == 90:
            # A stated limit: the formula also names `curve`, in a branch that is not taken.
            assert (remark, wanted["reason"]) == ("Not sold; Too old", "Not sold")
        elif wanted["status"] in ("declined", "referred"):
            # The records' own sheet shows which of them a rule holds for.
            assert remark == re.sub(r" \((driver|vehicle) .*?\)", "", wanted["reason"])
        for result in loaded.results:
            found, amount = rows[lines["Result"][result]][1], plain(wanted[result])
            assert (found == "") if amount is None else abs(found - amount) < 1e-8, policy
        for step in set(show).intersection(lines["Calculation"]):
            found, value = rows[lines["Calculation"][step]][1], plain(shown[number][step])
            if value is not None:
                found = to_excel(found) if isinstance(found, date) else found
                value = to_excel(value) if isinstance(value, date) else value
                close = pytest.approx(value, abs=1e-9) if isinstance(value, float) else value
                assert found == close, (step, policy)


def test_a_postcode_that_may_have_lost_its_zero_gets_a_warning(runs):
    *_, lines, path = runs["postcodes"]
    book, line = CalamineWorkbook.from_path(path), lines["Result"]["Status"]
    remarks = [book.get_sheet_by_name(f"Calculator {n}").to_python()[line][2] for n in range(5)]
    assert ["leading zero" in remark for remark in remarks] == [True, False, False, False, False]


def test_a_record_past_the_last_column_is_an_error(runs):
    *_, lines, path = runs["crowded"]
    book, line = CalamineWorkbook.from_path(path), lines["Result"]["Status"]
    found = [book.get_sheet_by_name(f"Calculator {n}").to_python()[line : line + 2] for n in (0, 1)]
    assert [(status[1], premium[1]) for status, premium in found] == [("Rated", 9), ("Error", "")]
