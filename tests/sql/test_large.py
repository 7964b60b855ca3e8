"""Tables of many columns, tables as files, and the queries of whole manuals."""

import os
import shutil

import databases
import pyarrow as pa
import pytest
from databases import differences
from exported import WIDE
from exported_records import assert_household, household
from manual.by_hand import Manual
from manual.households import households

import bareme
from bareme.exports import sql
from support import ROOT, shared, tariff


@pytest.fixture(scope="module", params=["DuckDB", "PostgreSQL"])
def database(request):
    return getattr(databases, request.param)()


def test_a_table_of_many_columns_in_the_query_and_in_files(database, tmp_path):
    loaded = tariff(WIDE.body)
    assert differences(database, loaded, WIDE.columns, WIDE.show) == []
    assert differences(database, loaded, WIDE.columns, WIDE.show, tables=tmp_path) == []
    assert len(list(tmp_path.glob("*.csv"))) == 2


def test_a_query_never_reads_the_files_of_another_version(tmp_path):
    bareme.export_sql(tariff(WIDE.body), "duckdb", tables=tmp_path)
    older = {path.stem for path in tmp_path.glob("*.csv")}
    newer = bareme.export_sql(tariff(WIDE.body.replace("7.25", "7.5")), "duckdb", tables=tmp_path)
    assert sorted(name in newer for name in older) == [False, True]


def test_large_queries(database, monkeypatch):
    monkeypatch.setattr(sql, "_LARGE", 0)
    loaded, policies, each = household()
    assert_household(database.run(bareme.export_sql(loaded, database.dialect), policies, **each))
    long = tariff("inputs {\n x: number [0, 2]\n}\npremium = round(100" + " * x" * 14 + ", 0.01)")
    assert differences(database, long, {"x": [0.0, 1.0, 1.0123, 3.5]}) == []


@pytest.mark.skipif("BAREME_TEST_SEEDS" not in os.environ, reason="takes 20 s in each database")
def test_the_filed_manual(database, tmp_path):
    workbook = shutil.copy(shared("data/nj06/NJ06.xlsx"), tmp_path)
    loaded = bareme.load(shutil.copy(ROOT / "tests/manual/nj06.tariff", tmp_path))
    manual = Manual(workbook)
    drawn = list(households(manual, 300))
    policies = pa.Table.from_pylist([policy for policy, *_ in drawn])
    driver, vehicle = (pa.Table.from_pylist([x for it in drawn for x in it[at]]) for at in (1, 2))
    query = bareme.export_sql(loaded, database.dialect)
    found = database.run(query, policies, driver=driver, vehicle=vehicle).to_pylist()
    assert {row["id"]: float(row["premium"]) for row in found} == {
        it[0]["id"]: float(sum(rates[2] for rates in manual.rates(*it).values())) for it in drawn
    }
