"""Where a tariff's table files come from: its folder, on disk or in a git revision."""

import os
import posixpath
import re
from pathlib import Path

from ..base.diagnostics import TariffError


class Folder:
    """The folder that holds a tariff's table files. `path` is None for a text given without one."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self.opened: list[Path] = []

    def shown(self, name: str) -> str:
        return str((self.path or Path()) / _inside(name))

    def file(self, name: str) -> Path:
        if self.path is None:
            hint = "say where the file is with `bareme.loads(text, folder=…)`"
            raise TariffError("this tariff has no folder to read a table from", hint)
        path = self.path / _inside(name)
        if not Path(os.path.realpath(path)).is_relative_to(os.path.realpath(self.path)):
            raise _outside(name, "is a link that leads")
        if not os.path.isfile(path):
            raise TariffError(f'there is no file "{name}"', f"it was looked for at {path}")
        self.opened.append(path)
        return path


class Revision(Folder):
    """The folder of `REVISION:path`, as it was."""

    def __init__(self, address: str) -> None:
        super().__init__(None)
        self._revision, _, path = address.partition(":")
        self._path = path.replace("\\", "/")
        self._copies = None

    def tariff(self) -> bytes:
        return self._read(self._path)

    def shown(self, name: str) -> str:
        return f"{self._revision}:{self._beside(name)}"

    def file(self, name: str) -> Path:
        from tempfile import TemporaryDirectory

        self._copies = self._copies or TemporaryDirectory(ignore_cleanup_errors=True)
        copy = Path(self._copies.name, f"{len(os.listdir(self._copies.name))}{Path(name).suffix}")
        copy.write_bytes(self._read(self._beside(name)))
        return copy

    def close(self) -> None:
        if self._copies:
            self._copies.cleanup()

    def _beside(self, name: str) -> str:
        return posixpath.join(posixpath.dirname(self._path), _inside(name))

    def _read(self, path: str) -> bytes:
        import subprocess

        # Git reads a path from the repository's top; users also mean it from where they stand.
        complaints = []
        for spelling in (path, f"./{path}"):
            command = [
                "git",
                "cat-file",
                "blob",
                "--end-of-options",
                f"{self._revision}:{spelling}",
            ]
            try:
                done = subprocess.run(command, capture_output=True, check=False)
            except (OSError, ValueError):
                complaints.append("git is not installed")
                break
            if done.returncode == 0:
                return done.stdout
            complaints.append(done.stderr.decode(errors="replace").strip().partition("\n")[0])
        message = f"{self._revision}:{path} is neither a file nor a file of a git revision"
        raise TariffError(message, complaints[0].removeprefix("fatal: "))


def is_revision(address: str) -> bool:
    """`HEAD~1:motor.tariff`, as opposed to a file or a Windows path such as `C:\\motor.tariff`."""
    return bool(re.fullmatch(r"[^:]{2,}:.+|@:.+", address)) and not os.path.exists(address)


def _inside(name: str) -> str:
    path = posixpath.normpath(name.replace("\\", "/"))
    if path.startswith(("/", "../")) or path == ".." or ":" in path or "\0" in path:
        raise _outside(name, "is")
    return path


def _outside(name: str, how: str) -> TariffError:
    hint = "put the file in or below the tariff's folder, and name it from there"
    return TariffError(f'"{name}" {how} outside the tariff\'s folder', hint)
