"""Whatever goes wrong, there is no partial output and the old file is intact."""

import errno
import os
import subprocess
import sys

import pytest
from tables import saved

from bareme.base.diagnostics import DataError
from bareme.portfolio.reading import open_table
from bareme.portfolio.writing import files, output_file, write_output

posix = pytest.mark.skipif(os.name != "posix", reason="needs links, signals or resource limits")


@pytest.fixture(params=["unnamed draft", "named draft"])
def old(request, tmp_path, monkeypatch):
    """An existing output, on each of the two kinds of system."""
    if request.param == "named draft":
        monkeypatch.setattr(files, "_unnamed_file", lambda folder: None)
    return saved(tmp_path, "old\n", "out.csv")


def contents(folder):
    return {each.name: each.read_bytes() for each in folder.iterdir()}


def test_replaces_the_old_file_and_keeps_its_permissions(old):
    old.chmod(0o600)
    mode = old.stat().st_mode
    write_output(old, "é\n")
    assert contents(old.parent) == {"out.csv": "é\n".encode()}
    assert old.stat().st_mode == mode


@pytest.mark.parametrize(
    ("fault", "raised", "message"),
    [
        (KeyboardInterrupt(), KeyboardInterrupt, None),
        (OSError(errno.ENOSPC, "No space"), DataError, r"out\.csv: .*the disk is full"),
    ],
)
def test_a_fault_leaves_the_old_file(old, fault, raised, message):
    with pytest.raises(raised, match=message), output_file(old) as file:
        file.write(b"new")
        raise fault
    assert contents(old.parent) == {"out.csv": b"old\n"}


def test_a_file_open_in_excel(old, monkeypatch):
    def locked(*paths):
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(os, "replace", locked)
    with pytest.raises(DataError, match="open in Excel"):
        write_output(old, "new")
    assert contents(old.parent) == {"out.csv": b"old\n"}


def test_never_over_an_input(old):
    alias = old.parent / ".." / old.parent.name / old.name
    for given in (old, str(old), open_table(old)):
        with pytest.raises(DataError, match="overwrite an input"):
            write_output(alias, "new", inputs=[None, {"a": [1]}, given])
    assert old.read_text() == "old\n"


def test_a_wrong_place(old):
    with pytest.raises(DataError, match="folder does not exist"):
        write_output(old.parent / "absent" / "out.csv", "new")
    with pytest.raises(DataError, match="is a folder"):
        write_output(old.parent, "new")


@posix
def test_a_link_stays_a_link(old):
    link = old.with_name("link.csv")
    link.symlink_to(old)
    write_output(link, "new")
    assert link.is_symlink()
    assert old.read_text() == "new"


@posix
def test_a_kill_leaves_the_old_file(tmp_path):
    old = saved(tmp_path, "old\n", "out.csv")
    script = """if True:
        import os, signal
        from bareme.portfolio.writing import output_file
        with output_file("out.csv") as file:
            file.write(bytes(100_000))
            os.kill(os.getpid(), signal.SIGKILL)
    """
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == -9
    assert old.read_text() == "old\n"
    assert [each for each in tmp_path.iterdir() if not each.name.startswith(".")] == [old]


@posix
@pytest.mark.parametrize("name", ["out.csv", "out.csv.gz", "out.parquet", "out.xlsx"])
def test_a_write_that_the_system_refuses_midway(tmp_path, name):
    saved(tmp_path, "old\n", name)
    script = """if True:
        import resource, sys
        import numpy, pyarrow
        from bareme.portfolio.arrays import from_numpy
        from bareme.portfolio.writing import table_writer
        from bareme.base.diagnostics import DataError
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
        try:
            with table_writer(sys.argv[1]) as writer:
                writer.write(pyarrow.table({"x": from_numpy(numpy.arange(1, 20_000) ** 0.5)}))
        except DataError as error:
            print(error)
    """
    command = [sys.executable, "-B", "-c", script, name]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.startswith(f"{name}: error: cannot write the file")
    assert done.stderr == ""
    assert contents(tmp_path) == {name: b"old\n"}
