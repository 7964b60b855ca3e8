"""The exported SQL gives what `rate` gives, in DuckDB and in a PostgreSQL server."""

import os
from datetime import date

import databases
import pyarrow as pa
import pytest
from databases import assert_same_cents, differences, french_motor
from exported import AISNE, CASES, STORED, quoted, rows
from random_tariffs import as_table
from untidy_tariffs import drawn

import bareme
from support import TARIFFS, tariff

SEEDS = range(int(os.environ.get("BAREME_TEST_SEEDS", "30")))


@pytest.fixture(scope="module", params=["DuckDB", "PostgreSQL"])
def database(request):
    return getattr(databases, request.param)()


def test_every_french_motor_premium(database):
    policies = french_motor(every=1 if database.dialect == "duckdb" else 33)
    assert_same_cents(database, bareme.load(TARIFFS / "motor.tariff"), policies)


@pytest.mark.parametrize("name", CASES)
def test_each_part_of_the_language(database, name):
    case = CASES[name]
    assert differences(database, tariff(case.body), case.columns, case.show) == []


@pytest.mark.parametrize("seed", SEEDS)
def test_random_tariffs(database, seed):
    made, policies = drawn(seed, 200)
    assert differences(database, bareme.loads(made.text), as_table(policies)) == []


def run(database, body, cells, name="policies", /, **options):
    sql = bareme.export_sql(tariff(body), database.dialect, **options)
    return database.run(sql, databases.numbered(cells), name).sort_by("id").to_pydict()


@pytest.mark.parametrize("name", STORED)
def test_columns_of_any_type(database, name):
    case = STORED[name]
    assert differences(database, tariff(case.body), case.columns, case.show) == []


def test_a_row_that_sql_cannot_settle_is_an_error_not_a_guess(database):
    # The first is a hair under a tie, with more decimals than such an input keeps.
    body = "inputs {\n x: number\n}\npremium = round(x * 1.15, 0.01)"
    found = run(database, body, {"x": [100.29999999999998, 100.3, 100.31000000000002]})
    exact = database.dialect == "postgresql"
    assert [it and float(it) for it in found["premium"]] == [
        115.34 if exact else None,
        115.35,
        115.36,
    ]
    assert exact or found["reason"][0].startswith("beyond SQL: a number in `premium` is too close")


def test_a_text_that_sql_cannot_match_is_not_sent_to_otherwise(database):
    body = "inputs {\n z: text\n}\npremium = t\ntable t by z "
    body += rows(["R11: 1", '"75": 2', '"Isère": 3', "otherwise: 4"])
    assert bareme.quote(tariff(body), z="Ｒ11").premium == 1
    doubtful = ["Ｒ11", "75.0", "'75", '="75"', "Is?re", "IsÃ¨re", "Pont-Ã\u00a0-Mousson"]
    plain = ["CHÂTEAU-Cœuvres", "Golf 2.0"]
    found = run(database, body, {"z": doubtful + plain})
    assert all("beyond SQL" in reason for reason in found["reason"][:-2])
    assert found["premium"] == [None] * len(doubtful) + [4, 4]


def test_a_text_in_a_type_that_loses_its_spelling_is_not_sent_to_otherwise(database):
    body = "inputs {\n z: text\n}\ntable premium by z " + rows(['"yes": 80', "otherwise: 100"])
    for cells in ([True], [date(2020, 2, 1)], [1e17], pa.array([751010101.0], "float32")):
        found = run(database, body, {"z": cells})
        assert found["status"] == ["error"] and "load it as a text" in found["reason"][0]
    found = run(database, body.replace("yes", "true"), {"z": [True, False]})
    assert found["premium"] == [80, 100]


def test_texts_that_sql_cannot_fold_are_not_said_to_differ(database):
    body = "inputs {\n a: text\n b: text\n}\npremium = if a == b then 1 else 2"
    found = run(database, body, {"a": ["Plzeň", "Plzeň"], "b": ["Plzeň", "PLZEN"]})
    assert found["premium"] == [1, None] and "beyond SQL" in found["reason"][1]


def test_a_postcode_that_may_have_lost_its_zero_is_not_rated(database):
    body = 'inputs {\n z: text\n}\npremium = if left(z, 2) == "02" then 1 else 2'
    found = run(database, body, {"z": [2100, 21000, 3100]})
    assert found["premium"] == [None, 2, 2]
    assert "lost its leading zero" in found["reason"][0]


def test_odd_names_of_tables_and_columns(database):
    body = f"inputs {{\n x: number from {quoted(AISNE)}\n}}\npremium = x"
    found = run(database, body, {AISNE: [2.5], "source": [1]}, AISNE, table=quoted(AISNE))
    assert (found[AISNE], found["source"], found["premium"]) == ([2.5], [1], [2.5])


def test_given_its_columns_a_table_is_read_as_rate_reads_it(database):
    body = 'inputs {\n a: number from "Âge"\n b: number default 2\n c: number optional\n}\n'
    body += "premium = a * b + (if c is missing then 1 else c)"
    found = run(database, body, {"age": [3.0], "premium": [9]}, columns=["age", "premium", "id"])
    assert list(found) == ["age", "premium_input", "id", "premium", "status", "reason"]
    assert (found["premium_input"], found["premium"]) == ([9], [7])


def test_duckdb_leaves_out_an_old_premium_that_would_hide_the_new_one():
    found = run(
        databases.DuckDB(), "inputs {\n x: number\n}\npremium = x", {"x": [1], "Premium": [9]}
    )
    assert list(found) == ["x", "id", "premium", "status", "reason"]


def test_a_tariff_with_no_inputs_and_a_name_that_would_end_the_comment(database):
    plain = tariff("premium = 10 / 4").replace(name="a\n; SELECT 1 \\")
    assert differences(database, plain, {"x": [1, 2]}) == []
