"""The tariff in service: the last good one, replaced when its files change."""

import os
from datetime import date
from pathlib import Path
from typing import NamedTuple

from ...base.diagnostics import BaremeError, Diagnostic
from ...compiler.loading import failed_examples
from ...operations.load import load
from ...operations.versions import is_folder, load_versions, version_files
from ...runtime.model import Block
from ...runtime.versions import TariffVersions
from ..fields import Form
from ..serving import log

# A refused tariff may lack a file that is not watched, so it is tried again after so many looks.
_RETRY = 10


class Loaded(NamedTuple):
    """All that one request reads, so that a reload never mixes two tariffs in an answer."""

    # By version, the oldest first.
    forms: dict[str, Form]
    versions: TariffVersions | None
    # Whether a quote is plain arithmetic, which is over sooner than a thread could start on it.
    quick: bool

    def form(self, day: date | None) -> Form:
        if self.versions and day:
            return self.forms[self.versions.on(day).version]
        return next(reversed(self.forms.values()))


class Reloader:
    def __init__(self, path: str) -> None:
        """Raises BaremeError if there is no good tariff to start with."""
        self._path, self._files, self._looks = path, [], 0
        self.problems: tuple[Diagnostic, ...] = ()
        before = self._stamps()
        self.loaded = self._load()
        self._seen = self._tried = self._stamps() | before

    def look(self) -> None:
        """Reloads once the files have changed and then stayed still: half a file may compile."""
        stamps, before = self._stamps(), self._seen
        self._seen, self._looks = stamps, self._looks + 1
        retry = self.problems and not self._looks % _RETRY
        if stamps != before or (stamps == self._tried and not retry):
            return
        self._tried = stamps
        try:
            loaded = self._load()
        except BaremeError as error:
            if error.diagnostics != self.problems:
                log.error("The new tariff is refused, and the last good one stays:\n%s", error)
            self.problems = error.diagnostics
        else:
            after = self._stamps()
            if all(after.get(file, stamp) == stamp for file, stamp in stamps.items()):
                self.loaded, self.problems = loaded, ()
                self.announce()

    def announce(self) -> None:
        for form in self.loaded.forms.values():
            tariff = form.tariff
            log.info("Serving %s, version %s (%s)", tariff.name, tariff.version, tariff.fingerprint)
            found = [*tariff.origin.warnings, *failed_examples(tariff)]
            for problem in found:
                # An example's values are the tariff's own, not a client's.
                log.warning("%s: warning: %s", problem.place, problem.message)

    def _load(self) -> Loaded:
        versions = load_versions(self._path) if is_folder(self._path) else None
        tariffs = versions.tariffs if versions else [load(self._path)]
        forms = {tariff.version: Form.of(tariff) for tariff in tariffs}
        self._files = [file for tariff in tariffs for file in tariff.origin.files]
        slow = any(x.kind != "grave" for tariff in tariffs for x in tariff.all(Block))
        laws = any(x.kind == "law" for tariff in tariffs for x in tariff.types.values())
        return Loaded(forms, versions, not (slow or laws))

    def _stamps(self) -> dict[Path, object]:
        try:
            named = version_files(self._path) if is_folder(self._path) else [Path(self._path)]
        except OSError:
            named = []
        return {file: _stamp(file) for file in [*named, *self._files]}


def _stamp(file: Path) -> object:
    try:
        status = os.stat(file)
    except OSError:
        return None
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino
