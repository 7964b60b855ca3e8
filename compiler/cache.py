"""Keeps tariffs with large tables ready to use, so that a manual is compiled only once.

An entry is found by the content of the tariff's file and by the program itself, and is used only if
each table file still has the same content. It is plain JSON under a checksum: any entry may be
deleted, and one that is damaged or cannot be written only costs the time to compile.
"""

import json
import os
import sys
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

from ..base.diagnostics import BaremeError, Diagnostic
from ..base.types import Span
from ..runtime.model import Origin, Segment, Tariff, tables_of
from ..runtime.model.rows import EVERY_FILE_CODED
from .folders import Folder

# A tariff with fewer cells compiles as quickly as it is read back.
FEWEST_CELLS = 10_000
_MOST_ENTRIES, _MOST_BYTES = 50, 1 << 30
_SUFFIX = ".entry"
# The folders whose code decides what a text compiles to.
_DECIDING = ("base", "grammar", "runtime", "portfolio", "compiler")


def folder() -> Path | None:
    """Where the entries are: `BAREME_CACHE`, or the user's own caches. None if that is `off`."""
    if named := os.environ.get("BAREME_CACHE"):
        return None if named.lower() == "off" else Path(named)
    if base := os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"):
        return Path(base, "bareme")
    with suppress(RuntimeError):
        return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "bareme"
    return None


@cache
def _program() -> bytes:
    """Changes with any release, and with any edit of the code."""
    root, found = Path(__file__).parent.parent, []
    for name in _DECIDING:
        for place, _, files in os.walk(root / name):
            for path in (os.path.join(place, x) for x in files if x.endswith((".py", ".lark"))):
                found.append((path, (stat := os.stat(path)).st_size, stat.st_mtime_ns))
    return repr(sorted(found)).encode()


class Entry:
    """The place of one tariff file, which may be empty."""

    def __init__(self, data: bytes, name: str, tables: Folder) -> None:
        self._data, self._name, self._tables, self._folder = data, name, tables, folder()

    def _path(self) -> Path:
        # Warnings name the file and its tables as the user did.
        key = sha256(repr((_program(), self._name, self._tables.shown(""))).encode())
        key.update(self._data)
        return (self._folder or Path()) / f"{key.hexdigest()}{_SUFFIX}"

    def read(self, text: str | None) -> Tariff | None:
        """The tariff, if it was kept and nothing has changed. `text` is for its origin."""
        if self._folder is None:
            return None
        with suppress(OSError, ValueError, KeyError, TypeError, BaremeError):
            checksum, _, content = (path := self._path()).read_bytes().partition(b"\n")
            if checksum.decode() != sha256(content).hexdigest():
                return None
            kept = json.loads(content)
            if any(self._tables.digest(name) != x for name, x in kept["files"].items()):
                return None
            spans = [{x: Span(*span) for x, span in each.items()} for each in kept["spans"]]
            warnings = tuple(map(_diagnostic, kept["warnings"]))
            origin = Origin(self._name, text=text, warnings=warnings, example_spans=spans)
            with suppress(OSError):
                path.touch()
            return Tariff.model_validate(kept["tariff"]).coming_from(origin)
        return None

    def keep(self, tariff: Tariff) -> None:
        if self._folder is None or _cells(tariff) < FEWEST_CELLS:
            return
        with suppress(OSError, ValueError):
            kept = {
                "files": self._tables.digests,
                "warnings": list(map(asdict, tariff.origin.warnings)),
                "spans": tariff.origin.example_spans,
                "tariff": tariff.model_dump(mode="json", context=EVERY_FILE_CODED),
            }
            content = json.dumps(kept, separators=(",", ":")).encode()
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Another process may be reading it, and must find all of it or none.
            partial = self._path().with_suffix(f".{os.urandom(4).hex()}{_SUFFIX}")
            partial.write_bytes(sha256(content).hexdigest().encode() + b"\n" + content)
            partial.replace(self._path())
            _prune(self._folder)


def _diagnostic(fields: dict[str, Any]) -> Diagnostic:
    related = tuple(map(_diagnostic, fields["related"]))
    return replace(Diagnostic(**fields), related=related, inputs=tuple(fields["inputs"]))


def _cells(tariff: Tariff) -> int:
    bands = (band for each in tariff.all(Segment) for band in each.bands)
    tables = (table for each in tariff.definitions for table in tables_of(each))
    return sum(len(band.levels) for band in bands) + sum(len(table.rows) for table in tables)


def _prune(place: Path) -> None:
    """Deletes the entries that were used longest ago, beyond a number and a size."""
    # Only files named as ours, in case the folder was chosen among a user's own.
    found = [(path.stat(), path) for path in place.glob("[0-9a-f]" * 64 + f"*{_SUFFIX}")]
    size = 0
    for rank, (stat, path) in enumerate(sorted(found, key=lambda each: -each[0].st_mtime_ns)):
        size += stat.st_size
        if rank and (rank >= _MOST_ENTRIES or size > _MOST_BYTES):
            path.unlink(missing_ok=True)
