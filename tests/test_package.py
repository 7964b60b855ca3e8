"""The wheel holds every file, and its demo runs away from the checkout."""

import json
import os
import shutil
import site
import subprocess
import sys
import tomllib
import zipfile
from importlib.util import find_spec

import pytest

from support import ROOT, call, unavailable

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
FOLDERS = list(PROJECT["tool"]["setuptools"]["package-dir"].values())
# What Python, or the packaging of the editor's extension, leaves among the sources.
BUILT = ("__pycache__", "node_modules", "dist", "bareme.vsix")


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    source = tmp_path_factory.mktemp("source")
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns(*BUILT))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation"]
    subprocess.run(command, cwd=source, check=True, capture_output=True)
    return zipfile.ZipFile(next((source / "dist").glob("*.whl")))


def test_the_wheel_holds_every_file_under_one_name(wheel):
    files = (path for folder in FOLDERS for path in (ROOT / folder).rglob("*") if path.is_file())
    inside = (path.relative_to(ROOT) for path in files)
    names = (path.as_posix() for path in inside if set(BUILT).isdisjoint(path.parts))
    packed = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert packed == {f"bareme/{name.removeprefix('api/')}" for name in names}


def test_no_source_folder_is_left_out():
    packages = {path.parent.name for path in ROOT.glob("*/__init__.py")}
    assert packages == set(FOLDERS)


def test_the_links_for_tools_follow_the_package():
    links = {path.name for path in (ROOT / ".links" / "bareme").iterdir()} - {"__pycache__"}
    assert links == {*FOLDERS, "__init__.py", "py.typed"} - {"api"}


SCRIPT = """
import bareme
import pandas as pd

tariff = bareme.load("motor.tariff")
reveal_type(tariff.effective)
reveal_type(bareme.quote(tariff, age=30).premium)
reveal_type(bareme.rate(tariff, pd.DataFrame(), history=[]))
reveal_type(bareme.fit(tariff, "policies.csv").tariff)
bareme.rate(tariff, "policies.csv", keep_gong=True)
bareme.qoute
"""


def test_pyright_sees_the_types_of_the_wheel(wheel, tmp_path):
    if find_spec("pyright") is None:
        unavailable("needs pyright")
    wheel.extractall(tmp_path / "installed")
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "pyrightconfig.json").write_text('{"extraPaths": ["installed"]}')
    command = [sys.executable, "-m", "pyright", "--outputjson", "--pythonpath", sys.executable]
    done = subprocess.run([*command, "script.py"], cwd=tmp_path, capture_output=True, check=False)
    messages = [each["message"] for each in json.loads(done.stdout)["generalDiagnostics"]]
    types = [message.rpartition(" is ")[2].strip('"') for message in messages[:4]]
    assert types == ["date", "Decimal | None", "DataFrame", "Tariff"]
    assert ["keep_gong" in messages[4], "qoute" in messages[5], len(messages)] == [True, True, 6]


def test_the_demo_runs_from_the_wheel(wheel, tmp_path):
    wheel.extractall(tmp_path / "installed")
    # Without `site`, the editable install cannot stand in for a file that the wheel lacks.
    paths = [str(tmp_path / "installed"), *site.getsitepackages(), site.getusersitepackages()]
    done = subprocess.run(
        [sys.executable, "-S", "-m", "bareme.cli", "demo"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths), "PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
        check=False,
    )
    assert done.returncode == 0, done.stderr
    listed = [line.split()[0] for line in done.stdout.partition("Open:\n")[2].splitlines()]
    assert {"motor.tariff", "premiums.csv", "changes.html", "note.pdf"} <= set(listed)
    assert all((tmp_path / "bareme-demo" / name).stat().st_size > 500 for name in listed)


def test_the_demo_leaves_a_users_files_alone(tmp_path):
    (tmp_path / "premiums.csv").write_text("mine")
    result = call("demo", tmp_path)
    assert (result.returncode, (tmp_path / "premiums.csv").read_text()) == (1, "mine")
    assert "would replace premiums.csv" in result.stderr
