"""`bareme serve`, over real HTTP."""

import json
import re
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from decimal import Decimal

import pytest
from servers import Client, served

import bareme
from bareme.compiler.examples import run_example
from bareme.web.service.reloading import Reloader
from bareme.web.service.routes import service
from support import HEADER, TARIFFS, call

pytestmark = pytest.mark.filterwarnings("ignore::bareme.BaremeWarning")

CAR = {"driver_age": 22, "vehicle_age": 4, "fiscal_power": 6, "fuel": "Diesel", "region": "R11"}
CAR |= {"density": 21_000, "crm_percent": 95}
SMALL = f"""{HEADER}
inputs {{
  ## As declared.
  rate:   number > 0
  zone:   text
  glass:  boolean default false
  value:  number
  start:  date optional
  claims: integer 0, 1 default 0
}}
labels {{
  rate: "Taux"
}}
table base by zone {{
  A: 100
}}
cover screen when glass {{
  premium = round(value / 100, 0.01)
}}
premium = round_down(base * rate, 0.01) + screen.premium + claims
"""


@contextmanager
def serve(path):
    with served(lambda _: service(Reloader(str(path)))) as client:
        yield client


@pytest.fixture(scope="module")
def motor():
    with serve(TARIFFS / "motor.tariff") as client:
        yield client


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    path = tmp_path_factory.mktemp("small") / "small.tariff"
    path.write_text(SMALL)
    with serve(path) as client:
        yield client


def causes(answer):
    assert answer[0] == 422
    return {each["field"]: each["code"] for each in answer[1]["errors"]}


def test_a_quote(motor):
    status, found = motor("/quote?trace=true", CAR)
    assert (status, found["status"], str(found["premium"])) == (200, "rated", "1080.15")
    assert found["covers"] == {"liability": Decimal("1040.35"), "glass": Decimal("39.80")}
    assert found["fingerprint"] == bareme.load(TARIFFS / "motor.tariff").fingerprint
    assert (found["steps"][-1]["name"], found["steps"][-1]["value"]) == (
        "premium",
        found["premium"],
    )
    declined = motor("/quote", CAR | {"driver_age": 19, "fiscal_power": 12})[1]
    assert (declined["status"], declined["premium"], "steps" in declined) == (
        "declined",
        None,
        False,
    )


def test_the_steps_can_be_in_french(motor):
    found = motor("/quote?trace=true&lang=fr", CAR)[1]
    assert (found["premium"], found["steps"][-1]["text"][-6:]) == (Decimal("1080.15"), "080,15")
    assert causes(motor("/quote?lang=de", CAR)) == {"lang": "bad-request"}


def test_clients_at_once_get_the_premiums_of_rate(motor):
    policies = bareme.sample(TARIFFS / "motor.tariff", 160).policies
    expected = bareme.rate(TARIFFS / "motor.tariff", policies)["premium"].fillna(-1).tolist()
    rows = json.loads(policies.to_json(orient="records"))
    with ThreadPoolExecutor(16) as pool:
        singly = [found for _, found in pool.map(lambda row: motor("/quote", row), rows)]
    assert [float(each["premium"] or -1) for each in singly] == expected
    assert motor("/rate", rows) == (200, singly)


def test_numbers_are_the_decimals_written(small):
    # The nearest double is that of 0.57.
    body = b'{"zone": "A", "rate": 0.56999999999999999999}'
    assert small("/quote", body)[1]["premium"] == Decimal("56.99")
    assert small("/quote", b'{"zone": "A", "rate": 5e-324, "value": 0e999999999}')[0] == 200


def test_every_faulty_field_has_its_cause(motor):
    bad = {"driver_age": 17, "vehicle_age": 4.5, "fiscal_power": "6", "fuel": "Steam"}
    assert causes(motor("/quote", bad | {"region": " ", "density": [1], "colour": 1})) == {
        "driver_age": "outside-domain",
        "vehicle_age": "unreadable-cell",
        "fiscal_power": "unreadable-cell",
        "fuel": "outside-domain",
        "region": "empty-cell",
        "density": "unreadable-cell",
        "colour": "unknown-name",
        "crm_percent": "no-value",
    }


def test_the_calculation_names_its_fields_too(small):
    policy = {"zone": "A", "rate": 1}
    assert causes(small("/quote", policy | {"zone": "B"})) == {"zone": "no-row"}
    assert causes(small("/quote", policy | {"glass": True})) == {"value": "no-value"}
    assert causes(small("/quote", policy | {"start": "2026-02-30"})) == {"start": "unreadable-cell"}
    assert small("/quote", policy | {"claims": 1})[1]["premium"] == 101


@pytest.mark.parametrize(
    "body",
    [
        b"",
        b"[]",
        b"\xff\xfe{}",
        b"[" * 100_000,
        b'{"rate": NaN}',
        b'{"zone": "A", "rate": 1, "rate": 2}',
        b'{"zone": "\\ud800", "rate": 1}',
        *(b'{"zone": "A", "rate": %s}' % x for x in (b"1e999", b"1e" + b"9" * 30, b"9" * 5000)),
        *(b'{"zone": "A", "rate": %s}' % x for x in (b"1e-999", b"1e200", b"true", b"{}")),
    ],
    ids=lambda body: str(body[:40]),
)
def test_a_bad_body_gets_422(small, body):
    assert causes(small("/quote", body))


def test_limits_and_parameters(motor):
    assert motor("/rate", b" " * ((10 << 20) + 1))[0] == 413
    assert causes(motor("/rate", [{}] * 10_001)) == {None: "bad-request"}
    assert [x["status"] for x in motor("/rate", [CAR, {}, 1])[1]] == ["rated", "error", "error"]
    assert causes(motor("/quote?on=2026-03-01", CAR)) == {"on": "bad-request"}
    assert causes(motor("/quote?trace=maybe", CAR)) == {"trace": "bad-request"}
    assert (motor("/docs")[0], motor("/quote")[0], motor("/static/..")[0]) == (404, 405, 404)


@pytest.mark.parametrize("name", ["private_motor", "fleet"])
def test_a_list_is_a_table_and_a_text_is_never_a_file(name):
    tariff = bareme.load(TARIFFS / f"{name}.tariff")
    with serve(tariff.origin.path) as client:
        policy = client("/tariff")[1]["examples"][0]["policy"]
        policy = json.loads(json.dumps(policy, default=float))
        assert (
            client("/quote", policy)[1]["premium"]
            == run_example(tariff, tariff.examples[0]).premium
        )
        path = str(TARIFFS / "private_motor_history.csv")
        assert causes(client("/quote", policy | {"history": path})) == {"history": "no-table"}
        rows = [{"nothing": 1}]
        assert "history.1.nothing" in causes(client("/quote", policy | {"history": rows}))


def test_the_schema_is_the_tariffs_own(small):
    policy = small("/openapi.json")[1]["components"]["schemas"]["Policy"]
    assert policy["required"] == ["rate", "zone"]
    rate = {"title": "Taux", "type": "number", "exclusiveMinimum": 0, "description": "As declared."}
    assert policy["properties"]["rate"] == rate | {"maximum": 10**18}
    assert policy["properties"]["claims"]["enum"] == [0, 1, None]


def test_a_folder_is_quoted_by_date(tmp_path):
    for name in ("motor.tariff", "motor_2027.tariff"):
        shutil.copy(TARIFFS / name, tmp_path)
    with serve(tmp_path) as client:
        for day, version in (("2026-03-01", "2026.1"), ("2027-03-01", "2027.1")):
            assert client(f"/quote?on={day}", CAR)[1]["version"] == version
        assert causes(client("/quote", CAR)) == {"on": "bad-request"}
        assert causes(client("/quote?on=2020-01-01", CAR)) == {"on": "no-version"}


def test_a_reload_keeps_the_last_good_tariff(tmp_path):
    path, rates = tmp_path / "a.tariff", tmp_path / "rates.csv"
    text = SMALL.replace("zone {\n  A: 100\n}", 'zone from "rates.csv"')
    path.write_text(text)
    rates.write_text("zone,base\nA,100\n")

    def reaches(premium, stale):
        for _ in range(400):
            found = client("/quote", {"zone": "A", "rate": 1})[1]["premium"]
            if (found, client("/health")[1]["stale"]) == (premium, stale):
                return True
            time.sleep(0.1)

    with serve(path) as client:
        rates.write_text("zone,base\nA,200\n")
        assert reaches(200, False)
        path.write_text(text + "x = (")
        assert reaches(200, True)
        path.write_text(text.replace("+ claims", "+ 5"))
        assert reaches(205, False)


def test_a_file_that_is_still_being_written_is_not_served(tmp_path):
    path = tmp_path / "a.tariff"
    path.write_text(SMALL)
    reloader = Reloader(str(path))
    first = reloader.loaded
    path.write_text(SMALL.removesuffix(" + claims\n"))
    reloader.look()
    assert reloader.loaded is first
    reloader.look()
    assert reloader.loaded is not first


FAULTY = """
import sys
from bareme.cli.main import run
from bareme.web import quoting

quote = quoting.quote
quoting.quote = lambda t, given, lang: {}[given["zone"]] if given["rate"] == 2 else quote(t, given)
run(["serve", sys.argv[1], "--port", "0"])
"""


def test_the_log_holds_nothing_of_a_policy_even_after_a_fault_of_ours(tmp_path):
    (tmp_path / "a.tariff").write_text(
        SMALL.replace("by zone {\n  A: 100", 'by area {\n  "01": 100\n  otherwise: 1')
        + "area = left(zone, 2)\n"
    )
    command = [sys.executable, "-c", FAULTY, tmp_path / "a.tariff"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as it:
        try:
            client = Client(int(re.search(r"127.0.0.1:(\d+)", it.stdout.readline())[1]))
            assert client("/quote", {"zone": "1000", "rate": 1})[1]["warnings"]
            assert client("/quote", {"zone": "A", "rate": "Dupont"})[0] == 422
            assert client("/quote", {"zone": "Dupont", "rate": 2})[0] == 500
            client("/health")
        finally:
            it.terminate()
        log = it.stderr.read()
    assert "KeyError" in log
    assert [word for word in ("Dupont", "leading zero", "127.0.0.1") if word in log] == []


def test_a_busy_port_and_a_bad_tariff_are_plain_errors(motor):
    result = call("serve", TARIFFS / "motor.tariff", "--port", motor.port)
    assert (result.returncode, "cannot listen on 127.0.0.1" in result.stderr) == (1, True)
    assert call("serve", "absent.tariff").returncode == 1
