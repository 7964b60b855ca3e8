"""Each folder imports only those below it, and the quick commands import nothing heavy."""

import subprocess
import sys

import pytest

import bareme
from support import TARIFFS

HEAVY = {"pandas", "pyarrow", "scipy", "statsmodels", "matplotlib", "jinja2", "babel", "rich"}


@pytest.mark.parametrize("command", ["check", "quote"])
def test_quick_commands_import_nothing_heavy(command):
    values = (
        "driver_age=22 vehicle_age=4 fiscal_power=6 fuel=Diesel region=R11 density=9 crm_percent=95"
    )
    arguments = [
        command,
        str(TARIFFS / "motor.tariff"),
        *(values.split() if command == "quote" else []),
    ]
    code = f"import sys, bareme.cli.main as m; assert m.run({arguments}) == 0; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert HEAVY & set(done.stdout.splitlines()[-1].split()) == set()


@pytest.mark.parametrize("name", bareme.__all__)
def test_public_names_exist_and_are_described(name):
    assert getattr(bareme, name).__doc__
