"""The filed manual as a DuckDB query, on 100,000 households: a thousand, each a hundred times."""

import shutil
import sys
import tempfile
from pathlib import Path

import polars as pl
from measure import DATA, ROOT, Figure, once, process

import bareme

DRAWN, COPIES = 1_000, 100
TABLES = ("policies", "driver", "vehicle")
QUERY = """
import os, sys, duckdb
os.chdir(sys.argv[1])
database = duckdb.connect(config={"memory_limit": "1500MB"})
for name in sys.argv[2:]:
    database.execute(f"CREATE VIEW {name} AS FROM '{name}.parquet'")
database.execute(open("load.sql", encoding="utf-8").read())
database.sql(open("query.sql", encoding="utf-8").read()).write_parquet("rated.parquet")
"""


def tables(workbook):
    sys.path.append(str(ROOT / "tests"))
    from manual.by_hand import Manual
    from manual.households import households

    drawn = list(households(Manual(workbook), DRAWN))
    rows = [[it[0] for it in drawn], *([x for it in drawn for x in it[at]] for at in (1, 2))]
    for own in (pl.DataFrame(each, infer_schema_length=None) for each in rows):
        yield pl.concat(own.with_columns(pl.col("id") + f"-{copy}") for copy in range(COPIES))


def figures():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        workbook = shutil.copy(DATA / "nj06" / "NJ06.xlsx", folder)
        tariff = bareme.load(shutil.copy(ROOT / "tests" / "manual" / "nj06.tariff", folder))
        each = dict(zip(TABLES, tables(workbook), strict=True))
        for table, rows in each.items():
            rows.write_parquet(folder / f"{table}.parquet")
        query = bareme.export_sql(tariff, "duckdb", tables=folder)
        (folder / "query.sql").write_text(query, "utf-8")
        policies, rated = each.pop("policies"), []
        engine = once(lambda: rated.append(bareme.rate(tariff, policies, each=each)))
        seconds, peak = process([sys.executable, "-c", QUERY, folder, *TABLES])
        found = pl.read_parquet(folder / "rated.parquet", columns=["id", "premium"])
    expected = dict(zip(policies["id"], rated[0].premium, strict=True))
    assert {key: float(premium) for key, premium in found.iter_rows()} == expected
    yield Figure("The filed manual in DuckDB", seconds, engine, "`rate`", 10)
    yield Figure("Its peak memory", peak, 2e9, "2 GB", 1, unit="bytes")
