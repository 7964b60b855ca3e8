"""On one local Spark session: the engine on the executors, and the exported SQL."""

import os
import re
import sys

import pandas as pd
import pyarrow as pa
import pytest
from databases import assert_same_cents, differences, french_motor, numbered, plain, rated
from exported import CASES, STORED, WIDE
from exported_records import FLAT, assert_household, case, household, households
from random_tariffs import as_table
from untidy_tariffs import drawn

import bareme
from support import TARIFFS, program, tariff, unavailable


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    program("java")
    try:
        from pyspark.sql import SparkSession
    except ImportError:
        unavailable("needs the `spark` extra")
    folder = tmp_path_factory.mktemp("spark")
    settings = {
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.host": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.local.dir": str(folder),
        "spark.sql.warehouse.dir": str(folder / "warehouse"),
        "spark.sql.shuffle.partitions": "3",
        "spark.sql.adaptive.enabled": "false",
        "spark.sql.execution.arrow.maxRecordsPerBatch": "700",
        # These runs are too short for the slower compiler to pay off.
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        patch.setenv("PYSPARK_PYTHON", sys.executable)
        session = SparkSession.builder.master("local[1]").config(map=settings).getOrCreate()
        session.sparkContext.setLogLevel("OFF")
        yield session
        session.stop()


class Spark:
    dialect = "spark"

    def __init__(self, session):
        self.session = session

    def run(self, sql, table, loader="", **records):
        for statement in loader.split(";\n")[:-1]:
            self.session.sql(statement)
        for name, rows in {"policies": table, **records}.items():
            self.session.createDataFrame(rows).coalesce(1).createOrReplaceTempView(name)
        if setting := re.search("First run: (.*)", sql):
            self.session.sql(setting[1])
        found = self.session.sql(sql)
        return (
            found.toDF(*map(str, range(len(found.columns)))).toArrow().rename_columns(found.columns)
        )


def spread(session, table):
    return session.createDataFrame(table).repartition(3)


def assert_as_rate(frame, expected):
    found = frame.toArrow().sort_by("id").select(list(expected)).to_pylist()
    rows = [found, expected.to_dict("records")]
    ours, theirs = ([list(map(plain, row.values())) for row in each] for each in rows)
    assert ours == theirs


def test_sql_on_french_motor_policies(session):
    assert_same_cents(Spark(session), bareme.load(TARIFFS / "motor.tariff"), french_motor(every=33))


@pytest.mark.parametrize("name", [*CASES, *STORED])
def test_sql_on_each_part_of_the_language(session, name):
    case = (CASES | STORED)[name]
    assert differences(Spark(session), tariff(case.body), case.columns, case.show) == []


@pytest.mark.parametrize("seed", range(3))
def test_sql_on_random_tariffs(session, seed):
    made, policies = drawn(seed, 200)
    assert differences(Spark(session), bareme.loads(made.text), as_table(policies)) == []


def test_the_engine_on_several_partitions(session):
    motor = bareme.load(TARIFFS / "motor.tariff")
    table = numbered(french_motor(every=200))
    table = table.append_column("premium", table["id"]).append_column("a.b`c", table["id"])
    frame = bareme.spark.rate(motor, spread(session, table), show="zone,glass,driver_age")
    assert frame.rdd.getNumPartitions() == 3
    assert frame.columns[: table.num_columns][-2:] == ["premium_input", "a.b`c"]
    assert_as_rate(frame, rated(motor, table, show="zone,glass,driver_age"))


def test_histories_follow_their_policies(session):
    private = bareme.load(TARIFFS / "private_motor.tariff")
    sample = bareme.sample(private, 1_000)
    policies, history = (
        pa.Table.from_pandas(each.astype(dict.fromkeys(each.select_dtypes("category"), str)))
        for each in (sample.policies, sample.history.sample(frac=1, random_state=1))
    )
    # Some policies come twice, and some histories are of no policy.
    policies = numbered(pa.concat_tables([policies[20:], policies[20:60]]))
    with pytest.warns(bareme.BaremeWarning, match="history rows belong to no policy") as caught:
        frame = bareme.spark.rate(
            private, spread(session, policies), history=spread(session, history), show="crm"
        )
    assert not any("has no rows" in str(each.message) for each in caught)
    expected = rated(private, policies, history=history, show="crm")
    assert expected["crm"].nunique() > 5
    assert_as_rate(frame, expected)


def test_sql_with_its_tables_in_files(session, tmp_path):
    loaded = tariff(WIDE.body)
    assert differences(Spark(session), loaded, WIDE.columns, WIDE.show, tables=tmp_path) == []


def test_sql_on_records(session):
    policies, each = households(0, 100)
    assert differences(Spark(session), case("ranks"), policies, each=each) == []


@pytest.mark.skipif("BAREME_TEST_SEEDS" not in os.environ, reason="Spark takes 40 s to plan it")
def test_sql_on_the_household_example(session):
    loaded, policies, each = household()
    assert_household(Spark(session).run(bareme.export_sql(loaded, "spark"), policies, **each))


def test_households_on_the_executors(session):
    loaded, policies, each = household()
    frames = {kind: spread(session, table) for kind, table in each.items()}
    assert_household(bareme.spark.rate(loaded, spread(session, policies), each=frames).toArrow())
    with pytest.raises(bareme.DataError, match=r"driver rows belong to no policy .* H1"):
        bareme.spark.rate(loaded, spread(session, policies[1:]), each=frames)


def test_a_row_for_each_vehicle(session):
    table = numbered(FLAT)
    frame = bareme.spark.rate(case("fleet"), spread(session, table), each="vehicle", per="vehicle")
    expected = rated(case("fleet"), table, each="vehicle", per="vehicle")
    assert_as_rate(frame, expected)
    table = table.set_column(1, "base", pa.array([1.0, 2.0, 3.0]))
    with pytest.raises(bareme.DataError, match="disagree, as do those of A"):
        bareme.spark.rate(case("fleet"), spread(session, table), each="vehicle")


BURNING = """
inputs {
  fleet:    integer
  year:     integer
  vehicles: integer > 0
  amount:   number
}
experience {
  policy: fleet
  period: year
}
burning_cost own {
  cost:     amount
  vehicles: vehicles
  months:   12
  size:     vehicles
}
premium = round(own.premium, 0.01)
"""


def test_claims_and_history_with_keys_of_other_types(session):
    policies = numbered({"fleet": [1, 2, 3, None], "vehicles": [10, 20, 30, 40]})
    history = pa.table({"fleet": [" 1", "01", "2"], "year": [1, 2, 1], "vehicles": [5, 8, 0]})
    claims = pa.table({"fleet": [1.0, 1.0], "year": [1, 2], "amount": [100.0, 30.0]})
    past = {"history": spread(session, history), "claims": spread(session, claims)}
    frame = bareme.spark.rate(tariff(BURNING), spread(session, policies), keep_going=True, **past)
    found = frame.toArrow().sort_by("id").to_pydict()
    assert found["premium"] == [100.0, None, None, None]
    assert found["reason"][1].startswith('history, column "vehicles": 0 is outside the domain')


def test_keys_join_by_the_rule_of_equal_texts(session):
    loaded = tariff(BURNING.replace("fleet:    integer", "fleet: text"))
    policies = numbered({"fleet": ["é1", "ab", "AB", "007", "x"], "vehicles": [10] * 5})
    history = pa.table({"fleet": ["E1", "AB", "7", "x", "X"], "year": [1] * 5, "vehicles": [5] * 5})
    claims = pa.table({"fleet": ["e1", "AB"], "year": [1, 1], "amount": [100.0, 30.0]})
    past = {"history": spread(session, history), "claims": spread(session, claims)}
    with pytest.warns(bareme.BaremeWarning, match="no policy that is rated, such as X"):
        frame = bareme.spark.rate(loaded, spread(session, policies), keep_going=True, **past)
    found = frame.toArrow().sort_by("id").to_pydict()
    assert found["premium"][:4] == [200.0, None, 60.0, None]
    assert 'but "7" is' in found["reason"][3]


def test_a_key_may_have_several_values(session):
    text = BURNING.replace("fleet:    integer", "fleet: integer\n site: text")
    loaded = tariff(re.sub(r"policy: +fleet", "policy: fleet, site", text))
    keys = {"fleet": [1, 1, 2], "site": ["a", "b", "a"]}
    policies = numbered(keys | {"vehicles": [10] * 3})
    history = pa.table(keys | {"year": [1] * 3, "vehicles": [5] * 3})
    claims = pa.table({"fleet": [1, 2], "site": ["B", "a"], "year": [1, 1], "amount": [100, 30]})
    past = {"history": spread(session, history), "claims": spread(session, claims)}
    frame = bareme.spark.rate(loaded, spread(session, policies), **past)
    assert frame.toArrow().sort_by("id").to_pydict()["premium"] == [0.0, 200.0, 60.0]


def test_a_warning_of_an_executor_reaches_the_user_once(session, capsys):
    coded = tariff('inputs {\n z: text\n}\npremium = if left(z, 2) == "02" then 1 else 2')
    bareme.spark.rate(coded, spread(session, pa.table({"z": [2100] * 9}))).collect()
    assert capsys.readouterr().err.count("lost its leading zero") == 1


def test_a_bad_row_fails_the_action_and_is_named(session):
    from pyspark.errors import PythonException

    simple = tariff("inputs {\n x: number > 0\n}\npremium = x")
    frame = session.createDataFrame(pa.table({"ref": ["A", "B"], "x": [1.0, -2.0]}))
    with pytest.raises(PythonException, match=r"outside the domain .* where ref = B, x = -2"):
        bareme.spark.rate(simple, frame).collect()
    # One batch cannot tell whether this is a thousand and more, or one and a quarter.
    with pytest.raises(PythonException, match="decimal"):
        bareme.spark.rate(simple, session.createDataFrame(pa.table({"x": ["1.250"]}))).collect()


def test_mistakes_in_the_call_are_found_on_the_driver(session):
    frame = session.createDataFrame(pa.table({"fleet": [1], "vehicle": [10]}))
    with pytest.raises(bareme.DataError, match="needs the policies' history"):
        bareme.spark.rate(tariff(BURNING), frame)
    with pytest.raises(bareme.DataError, match='no column "vehicles"'):
        bareme.spark.rate(tariff("inputs {\n vehicles: number\n}\npremium = vehicles"), frame)
    with pytest.raises(bareme.DataError, match="a Spark DataFrame is needed"):
        bareme.spark.rate(tariff(BURNING), frame, history=pd.DataFrame({"fleet": [1]}))
