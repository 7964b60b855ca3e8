"""Where a tariff's table files come from: its folder, on disk or in a git revision."""

import hashlib
import os
import posixpath
import re
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..base.diagnostics import TariffError

if TYPE_CHECKING:
    from ..portfolio.reading import ReadOptions, Source


class Folder:
    """The folder that holds a tariff's table files. `path` is None for a text given without one."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self.opened: list[Path] = []
        self._files: dict[str, Path] = {}
        self.digests: dict[str, str] = {}
        self._workbooks: dict[Path, Any] = {}

    def table(self, name: str, options: "ReadOptions") -> "Source":
        """A table's file. A workbook is opened once, however many of its sheets are read."""
        from ..portfolio.reading.formats.detect import open_source

        self.digest(name)
        return open_source(self._files[name], options, self._workbooks)

    def digest(self, name: str) -> str:
        """A hash of a file, taken before it is first read."""
        if name not in self.digests:
            self._files[name] = self.file(name)
            # Where it cannot be opened, the reader says why.
            self.digests[name] = ""
            with suppress(OSError), self._files[name].open("rb") as stream:
                self.digests[name] = hashlib.file_digest(stream, "sha256").hexdigest()
        return self.digests[name]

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
        return self._located[1]

    def shown(self, name: str) -> str:
        return f"{self._revision}:{posixpath.join(posixpath.dirname(self._path), _inside(name))}"

    def file(self, name: str) -> Path:
        if (copy := self.copy_of(name)) is None:
            where = f"{self._revision}:{self._beside(name)}"
            raise TariffError(f'there is no file "{name}"', f"it was looked for at {where}")
        return copy

    def copy_of(self, name: str) -> Path | None:
        """A file of the folder, on disk until `close`. None if the revision lacks it."""
        from tempfile import TemporaryDirectory

        if (data := self._read(self._beside(name))) is None:
            return None
        self._copies = self._copies or TemporaryDirectory(ignore_cleanup_errors=True)
        copy = Path(self._copies.name, f"{len(os.listdir(self._copies.name))}{Path(name).suffix}")
        copy.write_bytes(data)
        return copy

    def close(self) -> None:
        if self._copies:
            self._copies.cleanup()

    def _beside(self, name: str) -> str:
        return posixpath.join(posixpath.dirname(self._located[0]), _inside(name))

    @cached_property
    def _located(self) -> tuple[str, bytes]:
        """The tariff's path from the repository's top, which settles its folder; and its bytes."""
        here = os.fsdecode(self._git("rev-parse", "--show-prefix")).rstrip("\r\n")
        # Git reads a path from the repository's top; users also mean it from where they stand.
        starts = [here] if self._path.startswith(("./", "../")) else ["", here]
        paths = dict.fromkeys(posixpath.normpath(start + self._path) for start in starts)
        found = [(path, data) for path in paths if (data := self._read(path)) is not None]
        if not found:
            raise self._refusal(f"{self._revision} has no file {' or '.join(paths)}")
        if len(found) > 1:
            top = "../" * here.count("/") + self._path
            raise TariffError(
                f"{self._revision}:{self._path} could be {' or '.join(paths)} of the repository",
                f"write {self._revision}:./{self._path} for the one in this folder, "
                f"or {self._revision}:{top} for the other",
            )
        return found[0]

    @cached_property
    def _tree(self) -> str:
        """Asked once, so that all the files come from one commit even if a branch moves."""
        wanted = f"{self._revision}^{{tree}}"
        why = f"the repository has no revision {self._revision}"
        return self._git("rev-parse", "--verify", "--end-of-options", wanted, why=why).decode()

    def _read(self, path: str) -> bytes | None:
        if path.startswith("../") or "\n" in path:
            return None
        asked = os.fsencode(f"{self._tree.strip()}:{path}\n")
        answer = self._git("cat-file", "--batch", "--follow-symlinks", given=asked)
        header, _, data = answer.partition(b"\n")
        found = re.fullmatch(rb"[0-9a-f]+ blob ([0-9]+)", header)
        return data[: int(found[1])] if found else None

    def _git(self, *arguments: str, given: bytes = b"", why: str = "") -> bytes:
        import subprocess

        try:
            done = subprocess.run(
                ["git", *arguments], input=given, capture_output=True, check=False
            )
        except (OSError, ValueError):
            raise self._refusal(why or "git is not installed") from None
        if done.returncode:
            complaint = done.stderr.decode(errors="replace").strip().partition("\n")[0]
            raise self._refusal(why or complaint.removeprefix("fatal: "))
        return done.stdout

    def _refusal(self, why: str) -> TariffError:
        message = f"{self._revision}:{self._path} is neither a file nor a file of a git revision"
        return TariffError(message, why)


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
