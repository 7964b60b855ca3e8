"""The motor example on the public freMTPL2 portfolio, beside a calculation in decimals."""

import csv
import re
from decimal import ROUND_HALF_UP, Decimal

import pytest

import bareme
from support import EXAMPLES, call, shared

POLICY = {"driver_age": 22, "vehicle_age": 4, "fiscal_power": 6, "fuel": "Diesel"}
POLICY |= {"region": "R11", "density": 21_000, "crm_percent": 95}


@pytest.fixture(scope="module")
def rated(tmp_path_factory):
    path = tmp_path_factory.mktemp("motor") / "premiums.csv"
    motor, policies = EXAMPLES / "motor.tariff", shared("data/freMTPL2freq.csv.gz")
    return path, call("rate", motor, policies, "-o", path)


def test_the_reference_counts_and_total(rated):
    path, result = rated
    assert "677,979 rated, 34 declined; total premium 262,302,696.04 EUR" in result.stderr
    with path.open(encoding="utf-8-sig", newline="") as file:
        premiums = [row[-3] for row in csv.reader(file)]
    assert premiums[:4] == ["premium", "307.16", "307.16", "282.88"]
    assert premiums.count("") == 34
    assert sum(Decimal(each) for each in premiums[1:] if each) == Decimal("262302696.04")


def test_the_compiled_file_gives_the_same_bytes(rated, tmp_path):
    compiled, again = tmp_path / "motor.json", tmp_path / "again.csv"
    call("compile", EXAMPLES / "motor.tariff", "-o", compiled)
    call("rate", compiled, shared("data/freMTPL2freq.csv.gz"), "-o", again)
    assert again.read_bytes() == rated[0].read_bytes()


def test_a_calculator_can_redo_each_line_of_a_quote():
    def calculate(working):
        working = re.sub(r"([\d.]+)%", r"(\1 / 100)", working)
        functions = {"round": lambda x, step: x.quantize(step, ROUND_HALF_UP), "D": Decimal}
        return eval(re.sub(r"[\d.]+", r"D('\g<0>')", working), functions)  # noqa: S307 (digits only)

    quote = bareme.quote(bareme.load(EXAMPLES / "motor.tariff"), POLICY)
    worked = [step for step in quote.steps if step.kind == "step" and step.working]
    assert len(worked) == 10
    for step in worked:
        assert step.working in str(quote)
        assert calculate(step.working) == pytest.approx(Decimal(step.text), rel=Decimal("1e-10"))
    for step in (step for step in quote.steps if step.kind == "glm"):
        product = calculate(
            " ".join(line[:2] + line[2:].split()[0] for line in step.details).strip()
        )
        assert product == pytest.approx(Decimal(step.text), rel=Decimal("1e-10"))
    assert (quote.premium, quote["glass.premium"]) == (Decimal("1080.15"), Decimal("39.80"))
