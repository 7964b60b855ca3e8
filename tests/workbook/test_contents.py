"""What the workbook holds, before any recalculation."""

import io
import re
import tomllib
import zipfile
from datetime import datetime

import openpyxl
import pytest
from exported import CASES, ODD_TEXTS, quoted, rows
from workbooks import sections

import bareme
from bareme.exports.workbook import workbook_bytes
from support import ROOT, TARIFFS, call, tariff

MOTOR = TARIFFS / "motor.tariff"


def opened(source, formulas=False, **options):
    data = io.BytesIO(workbook_bytes(bareme.load(source), **options))
    return openpyxl.load_workbook(data, data_only=not formulas)


def values(sheet, section):
    return {name: sheet.cell(line + 1, 2).value for name, line in sections(sheet)[section].items()}


def test_stored_values_are_those_of_the_first_example():
    sheet = opened(MOTOR)["Calculator"]
    assert values(sheet, "Result") == {
        "Status": "Rated",
        "liability.premium": 1040.35,
        "glass.premium": 39.80,
        "premium": 1080.15,
    }
    steps = values(sheet, "Calculation")
    assert (steps["age"], steps["frequency.age"], steps["glass"]) == ("21-25", 1.1205, True)
    assert None not in steps.values()


def test_tables_have_typed_cells_and_inputs_have_lists():
    book = opened(MOTOR)
    assert list(book["age"].values)[4] == ("≥", 18, "<", 21, "18-20")
    assert list(book["glass_rate"].values)[3:5] == [("car", "power", "Value"), ("new", "low", 31.5)]
    sheet = book["Calculator"]
    cell = f"B{sections(sheet)['Inputs']['fuel'] + 1}"
    (rule,) = (each for each in sheet.data_validations.dataValidation if cell in each.sqref)
    assert rule.type == "list"
    assert [it.value for (it,) in book["Lists"][rule.formula1.split("!")[1]]] == [
        "Diesel",
        "Regular",
    ]
    dates = opened(tariff(CASES["dates"].body))["era"]
    assert list(dates.values)[5][1] == datetime(2020, 2, 29)


def test_what_no_formula_computes_is_a_labelled_entry():
    private = bareme.load(TARIFFS / "private_motor.tariff")
    sheet = opened(private)["Calculator"]
    assert set(values(sheet, "Values to enter by hand")) == {"crm", "novice_share"}
    assert "do not follow the inputs" in sheet["C5"].value
    law = tariff("inputs {\n n: number [2, 4]\n}\npremium = 2 * mean(poisson(mean: n))")
    sheet = opened(law)["Calculator"]
    assert list(values(sheet, "Values to enter by hand").values()) == [3]
    assert values(sheet, "Result")["premium"] == 6


def test_the_amount_of_a_conservation_follows_the_inputs():
    sheet = opened(TARIFFS / "fleet.tariff", formulas=True)["Calculator"]
    inputs = {name: f"D{line + 1}" for name, line in sections(sheet)["Inputs"].items()}
    product = f"={inputs['share']}*{inputs['pure_premium']}"
    assert values(sheet, "Calculation")["kept.amount"] == product
    assert "kept.amount" not in values(sheet, "Values to enter by hand")


@pytest.mark.parametrize("name", ["motor", "fleet", "private_motor"])
def test_french_and_the_same_bytes(name):
    path = TARIFFS / f"{name}.tariff"
    assert workbook_bytes(bareme.load(path), lang="fr") == workbook_bytes(
        bareme.load(path), lang="fr"
    )
    assert values(opened(path, lang="fr")["Calculette"], "Résultat")["Statut"] == "Tarifé"
    stamps = {
        each.date_time[0]
        for each in zipfile.ZipFile(io.BytesIO(workbook_bytes(bareme.load(path)))).infolist()
    }
    assert stamps == {1980}


def test_both_languages_have_every_phrase():
    paths = (ROOT / "templates" / "wording" / f"workbook.{lang}.toml" for lang in ("en", "fr"))
    english, french = (tomllib.loads(path.read_text("utf-8"))["workbook"] for path in paths)
    assert english.keys() == french.keys()


def test_texts_stay_texts():
    texts = [
        *ODD_TEXTS,
        "<script>",
        "{=A1}",
        "{{ x }}",
        "+1",
        "@SUM(1)",
        "http://a.b",
        "007",
        "#N/A",
    ]
    body = "inputs {\n place: text\n}\n## =2+2\ntable t by place "
    body += rows(f"{quoted(text)}: 1" for text in texts) + 'premium = t\ndecline "=3+3" when t > 1'
    book = opened(tariff(body), formulas=True)
    cells = [cell for (cell,) in book["t"].iter_rows(min_row=5, max_col=1)]
    assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s") for text in texts]
    assert (book["t"]["A2"].value, book["t"]["A2"].data_type) == ("=2+2", "s")
    (line,) = sections(book["Calculator"])["Decline rules"].values()
    assert book["Calculator"].cell(line + 1, 1).data_type == "s"


def test_sheet_names_that_clash_or_are_too_long():
    names = ["calculator", "Lists", "history", "T", "t", "x" * 40 + "a", "x" * 40 + "b"]
    body = "inputs {\n b: boolean\n}\n"
    body += "".join(f"table {name} by b " + rows(["true: 1", "false: 2"]) for name in names)
    book = opened(tariff(body + "premium = " + " + ".join(names)))
    assert len({name.lower() for name in book.sheetnames}) == 1 + len(names)
    assert values(book["Calculator"], "Result")["premium"] == 2 * len(names)


@pytest.mark.parametrize("name", ["long formulas", "large tables", "spelling"])
def test_formulas_are_within_the_limits_of_excel(name):
    sheet = opened(tariff(CASES[name].body), formulas=True)["Calculator"]
    for cell in (cell for line in sheet for cell in line if cell.data_type == "f"):
        formula, depth = getattr(cell.value, "text", cell.value), 0
        assert len(formula) <= 8_192
        for bracket in re.findall("[()]", formula):
            depth += 1 if bracket == "(" else -1
            assert depth <= 64


def test_a_draft_is_refused():
    with pytest.raises(bareme.TariffError, match="draft"):
        workbook_bytes(
            tariff(
                "inputs {\n b: boolean\n}\nglm g {\n predicts: frequency\n factor b\n}\npremium = g"
            )
        )


def test_the_doc_command_writes_it(tmp_path):
    result = call("doc", MOTOR, "-o", tmp_path / "motor.xlsx", "--lang", "fr")
    assert result.returncode == 0, result.stderr
    assert (tmp_path / "motor.xlsx").read_bytes() == workbook_bytes(bareme.load(MOTOR), lang="fr")


def test_a_label_stands_beside_its_name():
    loaded = tariff('inputs { age: integer }\npremium = age\nlabels { age: "Âge du conducteur" }')
    (row,) = (row for row in opened(loaded)["Calculator"].values if row[0] == "age")
    assert row[2].startswith("Âge du conducteur\n")
