"""The workbench's folder. Every path that a page names goes through `Workspace.path`."""

import glob
import hashlib
import os
import re
import threading
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ...base.diagnostics import DataError, Diagnostic
from ...base.texts import encode_text, shown
from ...calibration.results.statistics import statistics_path
from ...compiler.folders import Folder
from ...compiler.loading import open_tariff, read_source, source_text
from ...grammar.formatter import line_end
from ...portfolio.writing import write_output
from ...runtime.model import Origin, Tariff

TARIFFS = (".tariff",)
TABLES = (".csv", ".tsv", ".txt", ".gz", ".zip", ".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
TABLES += (".parquet", ".sas7bdat")
# Windows takes these names for devices, whatever their extension.
_DEVICE = re.compile(r"(?:con|prn|aux|nul|com\d|lpt\d|conin\$|conout\$) *(?:\.|$)", re.IGNORECASE)
# Someone may open their whole home folder.
_DEEPEST, _MOST_FILES, _MOST_FOLDERS = 3, 2000, 300


class ConflictError(DataError):
    """The file on disk is not the one that the page last saw."""


class File(NamedTuple):
    # With `\n` at the end of each line, as a browser has it.
    text: str
    # A hash of its bytes. None where there is no such file.
    stamp: str | None
    encoding: str = "utf-8"
    newline: str = os.linesep


class Workspace:
    def __init__(self, folder: Path) -> None:
        self.root, self._saving = Path(os.path.realpath(folder)), threading.Lock()

    def path(self, name: str, suffixes: tuple[str, ...]) -> Path:
        """A file in or below the folder, even once its links are followed."""
        parts = name.split("/")
        odd = re.search(r'[\x00-\x1f\\:*?"<>|\ud800-\udfff]', name) or len(name) > 240
        if odd or any(x[:1] in ("", ".") or _DEVICE.match(x) for x in parts):
            raise DataError(f"{shown(name)} cannot be the name of a file of this folder")
        if not name.lower().endswith(suffixes):
            raise DataError(f"the name {shown(name)} must end with {', '.join(suffixes)}")
        path = self.root.joinpath(*parts)
        if not all(map(self._holds, (path, statistics_path(path)))):
            raise DataError(f"{shown(name)} is a link that leads outside the folder")
        return path

    def path_with_companions(self, name: str) -> Path:
        """A tariff's path, beside which a fit may write tables: `NAME.frequency.zone.csv`."""
        path = self.path(name, TARIFFS)
        if not all(map(self._holds, path.parent.glob(f"{glob.escape(path.stem)}.*"))):
            raise DataError(f"a file that goes with {shown(name)} leads outside the folder")
        return path

    def _holds(self, path: Path) -> bool:
        return Path(os.path.realpath(path)).is_relative_to(self.root)

    def listing(self) -> dict[str, str]:
        """Each tariff and table, with a text that changes when the file does."""
        return dict(sorted(islice(self._files(), _MOST_FILES), key=lambda x: x[0].casefold()))

    def _files(self) -> Iterator[tuple[str, str]]:
        folders = [self.root]
        for folder in islice(folders, _MOST_FOLDERS):
            try:
                paths = [x for x in folder.iterdir() if not x.name.startswith((".", "~$"))]
            except OSError:
                continue
            for path in paths:
                name = path.relative_to(self.root).as_posix()
                try:
                    if path.is_dir() and not path.is_symlink():
                        folders += [path] * (name.count("/") < _DEEPEST)
                    elif name.lower().endswith(TARIFFS + TABLES):
                        status = self.path(name, TARIFFS + TABLES).stat()
                        yield name, f"{status.st_mtime_ns} {status.st_size}"
                except (OSError, DataError):
                    continue

    def read(self, name: str) -> File:
        path = self.path(name, TARIFFS)
        if not path.exists():
            return File("", None)
        data = read_source(path)
        text, encoding = source_text(data, name)
        stamp = hashlib.sha256(data).hexdigest()
        return File(re.sub(r"\r\n?", "\n", text), stamp, encoding, line_end(text))

    def save(self, name: str, text: str, stamp: str | None) -> File:
        """Replaces the file that has this stamp, and keeps its encoding and its line ends."""
        with self._saving:
            old = self.read(name)
            if old.stamp != stamp:
                what = "has changed on disk" if stamp else "exists"
                raise ConflictError(Diagnostic(f"this file {what}", file=name))
            write_output(self.path(name, TARIFFS), _content(text, old))
            return self.read(name)

    def tariff(self, name: str, text: str | None = None) -> Tariff:
        """The file's tariff; or that of a text which stands in its place, unsaved."""
        path, saved = self.path(name, TARIFFS), self.read(name)
        data = read_source(path) if text is None else _content(text, saved)
        return open_tariff(data, Origin(name, path), Folder(path.parent))


def _content(text: str, like: File) -> bytes:
    whole = text.encode(errors="replace").decode()
    return encode_text(whole.replace("\n", like.newline), like.encoding)
