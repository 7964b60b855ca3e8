"""What tests share: the public data, outside programs, and the command line."""

import io
import os
import shutil
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import pytest

import bareme
from bareme.cli import main

ROOT = Path(__file__).resolve().parents[1]
TARIFFS = ROOT / "tariffs"
EXAMPLES = ROOT / "tests" / "examples"
SHARED = ROOT.parent / "shared"

HEADER = """tariff "Test" {
  version:   "1"
  effective: 2026-01-01
  currency:  EUR
}
"""


def unavailable(reason):
    """Skip on a user's machine; fail in CI, where everything must be there."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def shared(relative):
    """A file of ../shared, such as "data/moped.csv"."""
    path = SHARED / relative
    if not path.exists():
        reason = f"needs ../shared/{relative}, which is not part of the project"
        (pytest.skip if os.environ.get("BAREME_WITHOUT_DATA") else unavailable)(reason)
    return path


def program(*names):
    """The path of the first of these programs that is installed."""
    found = next(filter(None, map(shutil.which, names)), None)
    if found is None:
        unavailable(f"needs {names[0]}")
    return found


def run(*arguments, **options):
    """The `bareme` command, in its own process."""
    command = [sys.executable, "-m", "bareme.cli", *map(str, arguments)]
    environment = os.environ | {"PYTHONUTF8": "1"} | options.pop("env", {})
    return subprocess.run(
        command, capture_output=True, encoding="utf-8", env=environment, check=False, **options
    )


def call(*arguments):
    """The `bareme` command in this process, which is much quicker than `run`."""
    arguments = list(map(str, arguments))
    streams = [io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2)]
    with redirect_stdout(streams[0]), redirect_stderr(streams[1]):
        status = main.run(arguments)
    out, err = (each.buffer.getvalue().decode().replace("\r\n", "\n") for each in streams)
    return subprocess.CompletedProcess(arguments, status, out, err)


def tariff(body, **options):
    """A tariff from its lines, after a header."""
    return bareme.loads(HEADER + body, **options)
