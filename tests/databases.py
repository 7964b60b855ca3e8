"""Runs exported SQL on real databases, and compares its rows with those of `rate`."""

import os
import re
import warnings
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import bareme
from support import shared, unavailable

_POSTGRES_TYPES = {
    "int32": "integer",
    "int64": "bigint",
    "float": "real",
    "double": "double precision",
    "bool": "boolean",
    "date32[day]": "date",
    "timestamp[us]": "timestamp",
    "decimal128(12, 1)": "numeric(12, 1)",
    "decimal128(20, 4)": "numeric(20, 4)",
}


def quoted(name):
    return '"' + name.replace('"', '""') + '"'


class DuckDB:
    dialect = "duckdb"

    def run(self, sql, table, name="policies", loader="", **records):
        import duckdb

        with duckdb.connect(config={"threads": 1}) as connection:
            for own, rows in {name: table, **records}.items():
                connection.register("arrow_rows", rows)
                connection.execute(f"CREATE TABLE {quoted(own)} AS FROM arrow_rows")
            connection.execute(loader)
            return pa.table(connection.sql(sql))


class PostgreSQL:
    dialect = "postgresql"

    def __init__(self):
        address = os.environ.get("BAREME_TEST_POSTGRES")
        if not address:
            unavailable("needs a server's address in BAREME_TEST_POSTGRES: see .ci/postgres")
        import psycopg

        self.connection = psycopg.connect(address)

    def _create(self, cursor, name, table):
        kinds = (_POSTGRES_TYPES.get(str(kind), "text") for kind in table.schema.types)
        columns = ", ".join(map("{} {}".format, map(quoted, table.column_names), kinds))
        cursor.execute(f"SET LOCAL jit = off; CREATE TEMPORARY TABLE {quoted(name)} ({columns})")
        with cursor.copy(f"COPY {quoted(name)} FROM STDIN") as copy:
            for row in table.to_pylist():
                copy.write_row(list(row.values()))

    def _load(self, cursor, loader):
        """Runs a script as psql does, in a schema that the transaction takes with it."""
        cursor.execute("SET LOCAL search_path = pg_temp")
        for line in loader.splitlines():
            if found := re.fullmatch(r"\\copy (\S+) FROM '(.*)' (\(.*)", line):
                with cursor.copy(f"COPY {found[1]} FROM STDIN {found[3]}") as copy:
                    copy.write(Path(found[2]).read_bytes())
            else:
                cursor.execute(line)

    def run(self, sql, table, name="policies", loader="", **records):
        with self.connection.transaction(force_rollback=True), self.connection.cursor() as cursor:
            for own, rows in {name: table, **records}.items():
                self._create(cursor, own, rows)
            self._load(cursor, loader)
            rows = cursor.execute(sql).fetchall()
            names = [column.name for column in cursor.description]
        # Arrow's decimals are shorter than PostgreSQL's.
        rows = [[float(it) if isinstance(it, Decimal) else it for it in row] for row in rows]
        return pa.Table.from_arrays([pa.array(each) for each in zip(*rows, strict=True)], names)


def numbered(table):
    """With a column `id`, since a database gives its rows in any order."""
    table = table if isinstance(table, pa.Table) else pa.table(table)
    return table.append_column("id", pa.array(range(len(table))))


def rated(tariff, table, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bareme.BaremeWarning)
        return bareme.rate(tariff, table, keep_going=True, **options)


def plain(value):
    if pd.isna(value):
        return None
    if isinstance(value, datetime):
        return value.date()
    return value if isinstance(value, str | bool | date) else float(value)


def differences(database, tariff, table, show=(), each=None, **options):
    """Each row on which they disagree: the values of the SQL, each with that of `rate`."""
    table = numbered(table)
    sql = bareme.export_sql(tariff, database.dialect, show=show, **options)
    loader = (options["tables"] / "load.sql").read_text("utf-8") if "tables" in options else ""
    found = database.run(sql, table, loader=loader, **each or {}).sort_by("id")
    expected = rated(tariff, table, show=show, each=each)
    assert found["id"].to_pylist() == list(range(len(table)))
    added = found.select(range(found.num_columns - len(expected.columns), found.num_columns))
    assert added.column_names == list(expected)
    rows = zip(added.to_pylist(), expected.to_dict("records"), strict=True)
    wrong = []
    for at, pair in enumerate(rows):
        ours, theirs = ({name: plain(value) for name, value in row.items()} for row in pair)
        if each and ours["status"] == theirs["status"] == "error":
            # `rate` names a record by its row, which a database does not have.
            theirs["reason"] = "" if "beyond SQL" in ours["reason"] else ours["reason"]
        # An amount in cents must be the same. An unrounded one is a double on one side or both.
        close = {
            name: pytest.approx(value, rel=1e-11, abs=1e-11)
            for name, value in theirs.items()
            if isinstance(value, float) and value != round(value, 2)
        }
        if ours != theirs | close:
            changed = {it: (ours[it], theirs[it]) for it in ours if ours[it] != theirs[it]}
            wrong.append(changed | {"policy": table.slice(at, 1).to_pylist()[0]})
    return wrong


def french_motor(every=1):
    """One policy in `every`, and all those of drivers under 21, among which are the declined."""
    from pyarrow import csv

    table = csv.read_csv(shared("data/freMTPL2freq.csv.gz"))
    assert len(table) == 678_013
    return table.filter((np.arange(len(table)) % every == 0) | (table["DrivAge"].to_numpy() < 21))


def assert_same_cents(database, tariff, table):
    """For large tables, on which every premium is rounded."""
    table = numbered(table)
    found = database.run(bareme.export_sql(tariff, database.dialect), table).sort_by("id")
    expected = rated(tariff, table)
    for name in tariff.results:
        amounts = found[name].cast(pa.string()).cast(pa.float64()).to_pandas()
        pd.testing.assert_series_equal(amounts, expected[name], check_exact=True, check_names=False)
    for name in ("status", "reason"):
        assert found[name].to_pylist() == expected[name].tolist()
    assert {"rated", "declined"} == set(expected["status"])
