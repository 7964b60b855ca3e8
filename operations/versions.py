"""`load_versions`: a folder that holds the versions of one tariff."""

import os
from pathlib import Path

from ..base.diagnostics import Diagnostic, TariffError, UsageError
from ..base.types import FilePath
from ..compiler.stored import FORMAT
from ..runtime.model import Tariff
from ..runtime.versions import TariffVersions
from .load import load

# One tariff or a folder of versions, open or still a path.
AnyTariff = Tariff | TariffVersions | FilePath


def load_versions(folder: FilePath | TariffVersions) -> TariffVersions:
    """Open every `.tariff` and compiled `.json` of a folder. Overlaps raise TariffError.

    >>> versions = bareme.load_versions("versions")
    >>> [tariff.version for tariff in versions.tariffs]
    ['2026.1', '2027.1']
    """
    if isinstance(folder, TariffVersions):
        return folder
    if not is_folder(folder):
        hint = "put each version's .tariff file in one folder, and name that folder"
        raise UsageError(Diagnostic("this is not a folder of versions", hint, file=str(folder)))
    tariffs, problems = [], []
    for path in version_files(folder):
        try:
            tariffs.append(load(path))
        except TariffError as error:
            problems += error.diagnostics
    if problems:
        raise TariffError(problems)
    return versions_of(tariffs, folder)


def versions_of(tariffs: list[Tariff], folder: FilePath) -> TariffVersions:
    if not tariffs:
        raise TariffError(Diagnostic("this folder holds no tariff", file=str(folder)))
    sources = [each for each in tariffs if each.origin.text is not None]
    # A compiled file beside its own source is the same version.
    copies = {
        id(each)
        for each in tariffs
        for source in sources
        if each.origin.text is None and each.fingerprint == source.fingerprint
    }
    return TariffVersions((each for each in tariffs if id(each) not in copies), str(folder))


def version_files(folder: FilePath) -> list[Path]:
    """Not those of inner folders, nor the hidden ones that editors leave."""
    files = (path for path in sorted(Path(folder).iterdir()) if path.is_file())
    shown = (path for path in files if not path.name.startswith((".", "~$")))
    return [path for path in shown if path.suffix.lower() == ".tariff" or _is_compiled(path)]


def _is_compiled(path: Path) -> bool:
    if path.suffix.lower() != ".json":
        return False
    with path.open("rb") as file:
        return f'"{FORMAT}"'.encode() in file.read(200).replace(b"\0", b"")


def is_folder(given: object) -> bool:
    return isinstance(given, str | os.PathLike) and os.path.isdir(given)


def load_dated(given: AnyTariff, on: object) -> Tariff | TariffVersions:
    """A tariff or a folder of versions. A folder needs `on`, and one tariff takes none."""
    if isinstance(given, TariffVersions) or (not isinstance(given, Tariff) and is_folder(given)):
        if on is None:
            hint = "add --on COLUMN, or --on 2026-03-01 for one date (`on=` in Python)"
            raise UsageError("a folder of versions needs the date that chooses the version", hint)
        return load_versions(given)
    if on is not None:
        hint = "name the folder that holds the versions, or leave it out"
        raise UsageError("--on chooses among versions, and this is a single tariff", hint)
    return load(given)
