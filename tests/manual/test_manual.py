"""A whole filed manual as one tariff, against a separate calculation in plain decimals."""

import shutil
from pathlib import Path

import pyarrow as pa
import pytest
from manual.by_hand import COVERS, Manual
from manual.households import households

import bareme
from support import shared

pytestmark = pytest.mark.filterwarnings("ignore::bareme.BaremeWarning")
STEPS = ("fixed", "per_mile", "premium")


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    folder, workbook = tmp_path_factory.mktemp("manual"), shared("data/nj06/NJ06.xlsx")
    shutil.copy(workbook, folder)
    tariff = bareme.load(shutil.copy(Path(__file__).with_name("nj06.tariff"), folder))
    manual = Manual(workbook)
    drawn = list(households(manual, 1_000))
    return tariff, manual, drawn, {each[0]["id"]: manual.rates(*each) for each in drawn}


def test_it_reads_every_sheet_and_only_warns_of_rows_that_the_manual_never_uses(case):
    tariff, manual, *_ = case
    assert [x for x in manual.sheets if f'"{x}"' not in tariff.origin.text] == []
    assert [each.message for each in tariff.origin.warnings] == [
        "`vehicle_clean_status` is never X, so such rows are idle",
        "`credit.credit_tier` is never T1, X1, so such rows are idle",
    ]


def test_each_vehicle_and_cover_has_the_manual_s_rates(case):
    tariff, _, drawn, expected = case
    policies = pa.Table.from_pylist([policy for policy, *_ in drawn])
    # Records come in any order.
    driver, vehicle = (
        pa.Table.from_pylist([record for each in reversed(drawn) for record in each[at]])
        for at in (1, 2)
    )
    show = [f"{cover.lower()}.{step}" for cover in COVERS for step in STEPS]
    each = {"driver": driver, "vehicle": vehicle}
    rows = bareme.rate(tariff, policies, each=each, per="vehicle", show=show).to_dict("records")
    assert len(rows) == len(vehicle) > 2_000
    assert {row["status"] for row in rows} == {"rated"}
    for row in rows:
        for cover in COVERS:
            found = [row[f"{cover.lower()}.{step}"] for step in STEPS]
            assert found == list(map(float, expected[row["id"]][row["number"], cover])), row["id"]


def test_a_quote_has_the_same_premium(case):
    tariff, _, drawn, expected = case
    for policy, drivers, vehicles in drawn[:5]:
        driver, vehicle = (
            [{key: value for key, value in record.items() if key != "id"} for record in records]
            for records in (drivers, vehicles)
        )
        quote = bareme.quote(tariff, policy, driver=driver, vehicle=vehicle)
        assert quote.premium == sum(rates[2] for rates in expected[policy["id"]].values())
