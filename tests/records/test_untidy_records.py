"""Records as real files hold them, and covers whose kind of record is easily mistaken."""

import warnings

import pandas as pd
import pytest
import xlsxwriter

import bareme
from support import tariff

KINDS = """
inputs {
  id:  text
  fee: number default 0
}
each driver {
  age: integer
  car: text optional
}
each vehicle by plate {
  plate: text
}
experience {
  policy: id
}
"""
RISK = "table risk by driver.age gives bi {\n < 25: 2\n >= 25: 1\n}\n"
DRIVEN = "premium = round(fee + sum(10 + 100 * count(driver when driver.car == vehicle.plate)), 1)"
POLICIES = pd.DataFrame({"id": ["A", "B"], "fee": [1, 2]})
DRIVERS = pd.DataFrame({"id": ["A", "B"], "age": [30, 40], "car": ["X", "Z"]})
VEHICLES = pd.DataFrame({"id": ["A", "A", "B"], "plate": ["X", "Y", "Z"]})
EACH = {"driver": DRIVERS, "vehicle": VEHICLES}


def rated(policies, body=DRIVEN, **each):
    """The premiums, and the warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        premiums = bareme.rate(tariff(KINDS + body), policies, each=each)["premium"].tolist()
    return premiums, "\n".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("other", "times"),
    [
        ("max(risk)", 1),
        ("mean(risk)", 1),
        ("sum(risk)", 1),
        ("max(driver.age * glass.premium)", 1),
        ("sum(risk when driver.car == vehicle.plate)", 2),
        ("max(risk, 1)", 3),
    ],
)
def test_an_aggregate_that_this_rules_out_keeps_its_kind(other, times):
    total = "glass.premium" if times == 1 else "sum(glass.premium)"
    cover = f"cover bi, glass {{\n premium = if this == glass then 30 else {other}\n}}\n"
    drivers, cars = [{"age": 30, "car": "X"}] * 3, [{"plate": "X"}, {"plate": "Y"}]
    written = tariff(f"{KINDS}{RISK}{cover}premium = {total}")
    assert bareme.quote(written, fee=0, driver=drivers, vehicle=cars).premium == 30 * times


@pytest.mark.parametrize(
    ("car", "plate"), [("12", "012"), ("12.0", "12"), ("ab123cd", "AB-123-CD"), ("A 1", "A1")]
)
def test_a_match_that_only_a_spelling_prevents_is_told(car, plate):
    drivers, vehicles = DRIVERS.replace("Z", car), VEHICLES.replace("Z", plate)
    told = f'a driver has "{car}" and a vehicle has "{plate}"'
    premiums, said = rated(POLICIES, driver=drivers, vehicle=vehicles)
    assert premiums == [121, 12] and told in said
    one = {"driver": [{"age": 40, "car": car}], "vehicle": [{"plate": plate}]}
    with pytest.warns(bareme.BaremeWarning, match=told):
        bareme.quote(tariff(KINDS + DRIVEN), fee=0, **one)


def test_other_codes_and_other_policies_are_no_near_match():
    drivers = DRIVERS.assign(car=["Z-", "Y-"])
    assert rated(POLICIES, driver=drivers, vehicle=VEHICLES) == ([21, 12], "")


@pytest.mark.parametrize("keys", [("007", "7"), ("A", "a"), ("E 1", "É 1"), ("7", "7.0")])
def test_a_policy_that_its_spellings_split_is_told(keys):
    flat = pd.DataFrame({"id": [*keys, "B"], "fee": 1, "plate": ["X", "Y", "Z"]})
    body = "premium = fee + count(vehicle)"
    premiums, said = rated(flat, body, vehicle=None)
    assert premiums == [2, 2, 2] and 'policies: "{}" and "{}"'.format(*keys) in said
    assert rated(flat[1:], body, vehicle=None) == ([2, 2], "")


def test_records_that_count_twice_are_told():
    premiums, said = rated(POLICIES.iloc[[0, 1, 0]], **EACH)
    assert premiums == [121, 112, 121] and "each row has all their records: A\n" in said + "\n"


@pytest.mark.parametrize("label", ["Total", "SOUS-TOTAL", "Subtotal A"])
def test_a_subtotal_among_records_is_told(label):
    _, said = rated(POLICIES, driver=DRIVERS, vehicle=VEHICLES.replace("Y", label))
    assert f'rated as a vehicle named "{label}"' in said
    assert not rated(POLICIES, driver=DRIVERS, vehicle=VEHICLES.replace("Y", "TOTALE 1"))[1]


def test_a_premium_of_the_policy_can_be_shown_for_each_record():
    found = bareme.rate(tariff(KINDS + DRIVEN), POLICIES, each=EACH, per="vehicle", show="premium")
    assert found["premium"].tolist() == [121, 121, 112]


def workbook(path, sheets, merged=()):
    with xlsxwriter.Workbook(path) as book:
        for name, table in sheets.items():
            sheet = book.add_worksheet(name)
            for at, row in enumerate([list(table), *table.to_numpy().tolist()]):
                sheet.write_row(at, 0, row)
        for cells, value in merged:
            book.worksheets()[0].merge_range(cells, value)
    return path


def test_each_table_is_found_among_a_workbook_s_sheets(tmp_path):
    sheets = {"Notes": pd.DataFrame(columns=["Read me"]), "Empty": pd.DataFrame()}
    sheets |= {"Drivers": DRIVERS, "Polices": POLICIES, "vehicle": VEHICLES}
    book = workbook(tmp_path / "book.xlsx", sheets)
    assert rated(book) == ([121, 112], "")
    assert rated(POLICIES, driver=book, vehicle=book) == ([121, 112], "")


def test_an_amount_merged_down_one_policy_is_that_policy_s(tmp_path):
    flat = {"Fleet": VEHICLES.assign(fee=[1, 1, 2])}
    book = workbook(tmp_path / "one.xlsx", flat, [("A2:A3", "A"), ("C2:C3", 1)])
    assert rated(book, vehicle=None, driver=DRIVERS) == ([121, 112], "")
    book = workbook(tmp_path / "two.xlsx", flat, [("C2:C4", 1)])
    with pytest.raises(bareme.DataError, match="merged down"):
        rated(book, vehicle=None, driver=DRIVERS)
