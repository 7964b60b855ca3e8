"""The household example, and the ways in which its records can be given, or be wrong."""

import io
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pytest

import bareme
from support import TARIFFS, call

TARIFF = TARIFFS / "household.tariff"
FILES = {x: TARIFFS / "household" / f"{x}.csv" for x in ("policies", "drivers", "vehicles")}
# Computed apart from the product.
EXPECTED = pd.read_csv(Path(__file__).parent / "household_expected.csv").set_index("id")
pytestmark = pytest.mark.filterwarnings("ignore::bareme.BaremeWarning")


@pytest.fixture(scope="module")
def tariff():
    return bareme.load(TARIFF)


@pytest.fixture
def frames():
    return [pd.read_csv(path, dtype={"postcode": str}) for path in FILES.values()]


def rate(tariff, policies, drivers, vehicles, **more):
    return bareme.rate(tariff, policies, each={"driver": drivers, "vehicle": vehicles}, **more)


def is_expected(rated, expected=EXPECTED):
    found = rated[expected.columns].astype({"status": str}).set_axis(expected.index)
    pd.testing.assert_frame_equal(found, expected, check_exact=True, check_dtype=False)


def test_rate_gives_the_expected_premiums_in_any_order(tariff, frames):
    assert not bareme.check(tariff)
    policies, drivers, vehicles = frames
    rated = rate(tariff, policies, drivers[::-1], vehicles.sample(frac=1, random_state=1))
    is_expected(rated)
    assert list(rated.reason[3:7]) == [
        "Over 100,000 insured",
        "No own damage for a car over 15 (vehicle A)",
        "Driver under 18 (driver 2)",
        "No driver or no car",
    ]


def test_the_command_counts_referred_policies_in_its_totals(tmp_path):
    compiled = tmp_path / "household.json"
    assert call("compile", TARIFF, "-o", compiled).returncode == 0
    each = [f"--each=driver={FILES['drivers']}", f"--each=vehicle={FILES['vehicles']}"]
    done = call("rate", compiled, FILES["policies"], *each)
    is_expected(pd.read_csv(io.StringIO(done.stdout)))
    total = f"{EXPECTED.premium.sum():,.2f}"
    assert f"4 rated, 3 declined, 1 referred; total premium {total} EUR" in done.stderr
    refused = call("rate", TARIFF, FILES["policies"], each[0])
    assert refused.returncode == 1 and "--each vehicle=FILE" in refused.stderr


def test_quote_gives_the_same(tariff, frames):
    policies, drivers, vehicles = frames
    reasons = rate(tariff, *frames).reason
    for policy, reason in zip(policies.to_dict("records"), reasons, strict=True):
        own = [x[x.id == policy["id"]].to_dict("records") for x in (drivers, vehicles)]
        quote = bareme.quote(tariff, policy, driver=own[0], vehicle=own[1])
        expected = EXPECTED.loc[policy["id"]]
        assert (quote.status, quote.reason) == (expected.status, reason)
        if quote.status != "declined":
            assert all(quote[name] == Decimal(str(expected[name])) for name in tariff.results)
            cars = quote.records["vehicle"]
            assert sum(car["damage.premium"] for car in cars) == quote["damage.premium"]
        assert quote.to_dict()["status"] == expected.status


def test_results_for_each_vehicle_add_up_and_keep_their_order(tariff, frames):
    policies, drivers, vehicles = frames
    vehicles = vehicles[::-1]
    rated = rate(tariff, policies, drivers, vehicles, per="vehicle", show="car_age,cars")
    pd.testing.assert_frame_equal(rated[vehicles.columns], vehicles)
    assert list(rated.car_age) == list((2026 - vehicles.model_year).clip(0))
    sums = rated.groupby("id")["damage.premium"].sum(min_count=1).round(2)
    assert sums.equals(EXPECTED["damage.premium"][sums.index])
    with pytest.raises(bareme.UsageError, match="`car_age` has a value for each vehicle"):
        rate(tariff, *frames, show="car_age")


def test_one_row_for_each_vehicle(tariff, frames):
    policies, drivers, vehicles = frames
    flat, drivers = vehicles.merge(policies), drivers[drivers.id != "H7"]
    rated = rate(tariff, flat, drivers, None)
    is_expected(rated, EXPECTED.drop("H7"))
    assert list(rated.id) == list(EXPECTED.drop("H7").index)
    flat.loc[4, "postcode"] = "69001"
    with pytest.raises(bareme.DataError, match="`postcode` is 75011 here, and 69001 on row 6"):
        rate(tariff, flat, drivers, None)


def test_a_workbook_needs_no_flag(tariff, frames, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        for name, at in (("Drivers", 1), ("Contrats", 0), ("vehicle", 2)):
            frames[at].to_excel(book, sheet_name=name, index=False)
    is_expected(bareme.rate(tariff, path))


@pytest.mark.parametrize(
    ("cell", "value", "code", "words"),
    [
        ("id", "H9", "orphan-record", "this vehicle belongs to no policy: there is no H9"),
        ("plate", "a", "repeated-record", "twice: it is also on row 2"),
        ("plate", None, "empty-cell", "`vehicle.plate` is empty"),
        ("value", -1, "outside-domain", "outside the domain of `vehicle.value`"),
    ],
)
def test_a_wrong_record_is_placed(tariff, frames, tmp_path, cell, value, code, words):
    policies, drivers, vehicles = frames
    vehicles.loc[1, cell] = value
    vehicles.to_csv(path := tmp_path / "cars.csv", index=False)
    with pytest.raises(bareme.DataError) as raised:
        rate(tariff, policies, drivers, path)
    found = raised.value.diagnostics[0]
    assert (Path(found.file).name, found.row, found.code) == ("cars.csv", 3, code)
    assert words in found.message
    with pytest.warns(bareme.BaremeWarning, match="row 3"):
        rated = rate(tariff, policies, drivers, path, keep_going=True)
    is_expected(rated[1:], EXPECTED[1:])


def test_a_grid_is_of_policies_with_one_record_of_each_kind(tariff):
    car = {"model_year": 2020, "value": 10_000, "formula": "comprehensive", "plate": "A"}
    grid = bareme.grid(tariff, "age", car, start="2026-01-01", postcode="75011", holder=True)
    wear = Decimal(230) / 300
    assert list(grid.frame.premium[1:]) == [
        float(round(410 * Decimal(a) + 240 * wear * Decimal(b) + extra + 15, 2))
        for a, b, extra in (("1.85", "1.6", 60), ("1", "1", 0), ("1.15", "1.1", 0))
    ]


def test_a_sample_can_be_rated(tariff):
    drawn = bareme.sample(tariff, 300)
    rated = bareme.rate(tariff, drawn.policies, each=drawn.each)
    assert (rated.status == "rated").mean() > 0.9
    assert set(drawn.each["vehicle"].groupby("id").size()) == {1, 2, 3}
