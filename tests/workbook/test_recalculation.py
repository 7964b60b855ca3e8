"""LibreOffice recalculates the calculator, and must find what the engine does."""

import io
import os
import subprocess
from datetime import date

import openpyxl
import pyarrow as pa
import pytest
from databases import plain, rated
from exported import CASES as SHARED, Case, rows as table_rows
from openpyxl.utils.datetime import to_excel
from python_calamine import CalamineWorkbook
from random_tariffs import as_table
from untidy_tariffs import drawn
from workbooks import sections

import bareme
from bareme.exports.workbook import workbook_bytes
from support import TARIFFS, program, tariff

SEEDS = range(int(os.environ.get("BAREME_TEST_SEEDS", "4")))
# SQL refuses these too, but in other words than the engine.
ALTERED = ["75.0", "75,00", "'75", "1.0", "Is?re", "Is\ufffdre", "IsÃ¨re", "1\u00a0", "75\t"]
CASES = SHARED | {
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


def filled(loaded, policies):
    """The workbook with a copy of its calculator for each policy, and no stored value."""
    book = openpyxl.load_workbook(io.BytesIO(workbook_bytes(loaded)))
    lines, rows = sections(book["Calculator"]), list(book["Calculator"].values)
    for number, policy in enumerate(policies.to_pylist()):
        sheet = book.create_sheet(f"policy {number}")
        for row in rows:
            sheet.append(row)
        for name, line in lines["Inputs"].items():
            cell, value = sheet.cell(line + 1, 2), policy[loaded.by_name[name].header]
            cell.value = ("no", "yes")[value] if isinstance(value, bool) else value
            if isinstance(value, str):
                cell.data_type = "s"
        for line in lines.get("Decline rules", {}).values():
            sheet.cell(line + 1, 1).data_type = "s"
    return book, lines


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
    for name, (loaded, policies, show) in cases.items():
        book, lines = filled(loaded, policies)
        book.save(folder / f"{name}.xlsx")
        cases[name] = loaded, policies, show, lines, folder / "done" / f"{name}.xlsx"
    options = ["--headless", "--convert-to", "xlsx", "--outdir", folder / "done"]
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = [office, profile, *options, *folder.glob("*.xlsx")]
    subprocess.run(command, check=True, capture_output=True, timeout=900)
    return cases


@pytest.mark.parametrize("name", ["motor", *CASES, *(f"random {seed}" for seed in SEEDS)])
def test_the_formulas_give_the_results_of_the_engine(runs, name):
    loaded, policies, show, lines, path = runs[name]
    book = CalamineWorkbook.from_path(path)
    expected = rated(loaded, policies).to_dict("records")
    shown = rated(loaded, policies, show=show).to_dict("records")
    for number, policy in enumerate(policies.to_pylist()):
        rows, wanted = book.get_sheet_by_name(f"policy {number}").to_python(), expected[number]
        _, status, remark, _ = rows[lines["Result"]["Status"]]
        assert status.lower() == wanted["status"], policy
        if wanted["status"] == "declined":
            assert remark == wanted["reason"]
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
    remarks = [book.get_sheet_by_name(f"policy {n}").to_python()[line][2] for n in range(5)]
    assert ["leading zero" in remark for remark in remarks] == [True, False, False, False, False]
