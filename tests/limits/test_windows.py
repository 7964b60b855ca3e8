"""What Windows does otherwise, acted out on any system. `.ci/wine` runs the real thing."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest
from tables import saved

from bareme.base.diagnostics import DataError
from bareme.portfolio.writing import is_closed_pipe, write_output
from support import HEADER, call

POLISH = HEADER + 'inputs {\n  zone: text\n}\npremium = if zone == "Łódź" then 2 else 3\n'


def test_redirected_output_is_utf8_whatever_the_code_page(tmp_path):
    command = ["export", saved(tmp_path, POLISH, "t.tariff"), "--sql", "duckdb"]
    env = os.environ | {"PYTHONIOENCODING": "cp1252", "PYTHONUTF8": "0"}
    done = subprocess.run(
        [sys.executable, "-m", "bareme.cli", *command], capture_output=True, env=env, check=True
    )
    assert "Łódź" in done.stdout.decode()


def test_a_closed_pipe_is_told_from_a_bad_name():
    assert is_closed_pipe(OSError(errno.EINVAL, "Invalid argument"))
    assert not is_closed_pipe(OSError(errno.EINVAL, "Invalid argument", "what?.csv"))


@pytest.mark.parametrize(("old", "new", "what"), [("nul", "t", "added"), ("t", "NUL", "removed")])
def test_git_names_an_absent_file_nul(old, new, what):
    done = call("diff", "--git", "--", "x.tariff", old, ".", ".", new, "0", "100644")
    assert (done.returncode, done.stdout.split("\n")[1]) == (0, f"The tariff was {what}.")


@pytest.mark.parametrize("command", ["rate a b", "fit a b", "doc a", "diff a b", "grid a --by x"])
def test_an_output_that_excel_holds_is_refused_before_anything_is_read(
    tmp_path, monkeypatch, command
):
    held, plain_open = saved(tmp_path, "old", "out.xlsx"), Path.open

    def sharing_reads_only(path, mode="r", *others, **named):
        if path == held and mode not in ("r", "rb"):
            raise PermissionError(errno.EACCES, "Permission denied")
        return plain_open(path, mode, *others, **named)

    monkeypatch.setattr(Path, "open", sharing_reads_only)
    done = call(*command.split(), "-o", held)
    assert done.returncode == 1 and "close it if it is open in Excel" in done.stderr


def test_a_drive_that_gives_every_file_the_number_zero(tmp_path, monkeypatch):
    given, old = saved(tmp_path, "in", "in.csv"), saved(tmp_path, "old", "out.csv")
    plain_stat = Path.stat

    def unnumbered(path, **options):
        mode, _, *rest = plain_stat(path, **options)
        return os.stat_result((mode, 0, *rest))

    monkeypatch.setattr(Path, "stat", unnumbered)
    write_output(old, "new", [given])
    assert old.read_text() == "new"
    with pytest.raises(DataError, match="overwrite an input"):
        write_output(tmp_path / ".." / tmp_path.name / "in.csv", "new", [given])
