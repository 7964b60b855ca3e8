"""Policies with records give in SQL what they give in `rate`."""

import os

import databases
import pyarrow as pa
import pytest
import random_records
from databases import differences, plain, rated
from exported_records import (
    CASES,
    DECLARATIONS,
    FLAT,
    assert_household,
    case,
    household,
    households,
)

import bareme
from support import tariff

SEEDS = range(int(os.environ.get("BAREME_TEST_SEEDS", "1")))
# Their sums have denominators of which none is a multiple of the others, and they land on ties.
UNEVEN = ("fractions", "extremes")


@pytest.fixture(scope="module", params=["DuckDB", "PostgreSQL"])
def database(request):
    return getattr(databases, request.param)()


def run(database, policies, *columns, loaded=None, records=None, **options):
    sql = bareme.export_sql(loaded or case("fleet"), database.dialect, **options)
    tables = {name: pa.table(rows) for name, rows in (records or {}).items()}
    found = database.run(sql, pa.table(policies), **tables).select(columns).to_pylist()
    return sorted((tuple(map(plain, row.values())) for row in found), key=str)


def test_the_household_example(database):
    loaded, policies, each = household()
    assert_household(database.run(bareme.export_sql(loaded, database.dialect), policies, **each))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", CASES)
def test_each_aggregate(database, name, seed):
    policies, each = households(seed, 100)
    wrong = differences(database, case(name), policies, each=each)
    if name in UNEVEN and database.dialect != "postgresql":
        assert len(wrong) < 15
        wrong = [row for row in wrong if "beyond SQL" not in row.get("reason", [""])[0]]
    assert wrong == []


@pytest.mark.parametrize("key", ["count(vehicle)", "rank(driver.age)"])
def test_a_cell_that_declines_names_only_its_own_record(database, key):
    table = f'n = {key}\ntable t by n {{\n 1: decline "First"\n otherwise: 1\n}}\n'
    factor = "sum(t)" if "driver" in key else "t"
    loaded = tariff(f"{DECLARATIONS}{table}premium = sum(vehicle.seats * {factor})")
    policies, each = households(1, 30)
    assert differences(database, loaded, policies, each=each) == []


@pytest.mark.parametrize("seed", SEEDS)
def test_random_tariffs(database, seed):
    text = random_records.RandomRecords(seed).text
    loaded = bareme.loads(text.replace("id:   text", 'id: text from "ref"'))
    table, each = random_records.tables(random_records.policies(seed, 50))
    table, *rows = (pa.table(it).rename_columns({"id": "ref"}) for it in (table, *each.values()))
    assert differences(database, loaded, table, each=dict(zip(each, rows, strict=True))) == []


def test_keys_that_are_repeated_unknown_or_spelt_twice(database):
    policies = {"policy": ["A", "A", "b", "B", None], "base": [10.0, 20.0, 1.0, 1.0, 1.0]}
    cars = {"policy": ["a", "b", "Z"], "plate": ["x"] * 3, "value": [1.0] * 3}
    options = {"records": {"cars": cars}, "each": {"vehicle": "cars"}}
    assert run(database, policies, "policy", "premium", "reason", **options) == [
        ("A", 10, ""),
        ("A", 20, ""),
        ("B", None, "beyond SQL: a table spells the key B in two ways"),
        ("b", None, "beyond SQL: a table spells the key b in two ways"),
        (None, None, "a vehicle belongs to no policy: there is no Z"),
        (None, None, 'column "policy": `policy` is empty'),
    ]


def test_a_table_with_a_row_for_each_vehicle(database):
    options = {"each": "vehicle", "per": "vehicle"}
    found = run(database, FLAT, "policy", "plate", "damage.premium", **options)
    assert found == [("A", "x", 33.33), ("A", "y", 66.67), ("B", "x", 50)]
    assert sorted(rated(case("fleet"), pa.table(FLAT), **options)["damage.premium"]) == [
        33.33,
        50,
        66.67,
    ]
    unlike = FLAT | {"base": [1.0, 50.0, 2.0]}
    assert run(database, unlike, "policy", "premium", "reason", each="vehicle") == [
        ("A", None, "the rows of one policy disagree on `base`"),
        ("B", 50, ""),
    ]


def test_a_key_of_several_values_and_records_with_no_by(database):
    loaded = tariff(
        "inputs {\n client: integer\n day: date\n}\neach fine {\n points: integer\n"
        " paid: boolean default true\n}\nexperience {\n policy: client, day\n}\n"
        'premium = sum(fine.points when fine.paid)\nrefer "Grave" when fine.points > 5'
    )
    policies = {"Client": [1, 1], "day": ["2026-01-01", "2026-02-01"]}
    fines = {"client": ["1.0", "01"], "DAY": ["2026-01-01"] * 2, "points": [2, 6]}
    columns = "Client,day,fine.client,fine.DAY,fine.points"
    options = {"loaded": loaded, "records": {"fine": fines}, "columns": columns}
    found = run(database, policies, "premium", "status", "reason", **options)
    assert found == [(0, "rated", ""), (8, "referred", "Grave (fine)")]


def test_what_sql_cannot_match_is_refused_by_name():
    body = "inputs {\n id: text\n}\nexperience {\n policy: id\n}\neach a {\n x: integer\n}\n"
    body += "each b {\n y: integer\n}\nn = count(a when a.x / 3 == b.y)\npremium = sum(n)"
    with pytest.raises(bareme.TariffError, match=r"cannot match records on the quotient .* `n`"):
        bareme.export_sql(tariff(body), "duckdb")
