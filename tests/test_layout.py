"""The public names, and the quick commands. import-linter checks the order of the folders."""

import ast
import inspect
import subprocess
import sys

import pytest

import bareme
from support import ROOT, TARIFFS

HEAVY = {"pandas", "pyarrow", "scipy", "statsmodels", "matplotlib", "jinja2", "babel", "rich"}
HEAVY |= {"fastapi", "uvicorn", "pygls"}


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


def test_type_checkers_see_the_same_names_as_programs():
    imports = ast.walk(ast.parse((ROOT / "api" / "__init__.py").read_text("utf-8")))
    seen = {
        alias.name: node.module.removeprefix("bareme.")
        for node in imports
        if isinstance(node, ast.ImportFrom) and node.module.startswith("bareme.")
        for alias in node.names
    }
    assert seen == bareme._MODULES


@pytest.mark.parametrize("name", [name for name in bareme.__all__ if name.islower()])
def test_public_functions_have_types_and_an_example(name):
    function = getattr(bareme, name)
    assert f"bareme.{name}(" in function.__doc__
    annotations = [str(each.annotation) for each in inspect.signature(function).parameters.values()]
    assert [each for each in annotations if "Any" in each or "empty" in each] == []
