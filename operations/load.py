"""`load`, `loads` and `check`: from a file or a text to a compiled tariff."""

import os
import re
from contextlib import closing
from pathlib import Path

from ..base.diagnostics import BaremeError, Diagnostic, TariffError, UsageError
from ..base.types import FilePath
from ..compiler.driver import Analysis, compile_text
from ..compiler.folders import Folder, Revision, is_revision
from ..compiler.loading import failed_examples, open_tariff, read_source, source_text
from ..runtime.model import Origin, Tariff


def load(path: FilePath | Tariff) -> Tariff:
    """Open a `.tariff` file, a compiled `.json`, or a git revision: `HEAD~1:motor.tariff`.

    >>> bareme.load("motor.tariff").currency
    'EUR'
    """
    if isinstance(path, Tariff):
        return path
    if not isinstance(path, str | os.PathLike):
        raise UsageError(f"a tariff or its path is needed here, not a {type(path).__name__}")
    name = os.fspath(path)
    if "\n" in name:
        raise UsageError("`load` takes a file's path", "use `bareme.loads` for a tariff's text")
    if not is_revision(name):
        return open_tariff(
            read_source(Path(name)), Origin(name, Path(name)), Folder(Path(name).parent)
        )
    with closing(Revision(name)) as revision:
        return open_tariff(revision.tariff(), Origin(name, revision=name), revision)


def loads(text: str, *, folder: FilePath | None = None, name: str = "<text>") -> Tariff:
    """Read a tariff from its text. `folder` is where its table files are.

    >>> bareme.loads(open("motor.tariff", encoding="utf-8").read()).currency
    'EUR'
    """
    data = text.encode(errors="replace") if isinstance(text, str) else text
    return open_tariff(data, Origin(name), Folder(None if folder is None else Path(folder)))


def check(tariff: FilePath | Tariff) -> list[Diagnostic]:
    """Compile a tariff and run its examples. Gives its warnings; errors raise TariffError.

    >>> bareme.check("motor.tariff")
    []
    """
    tariff = load(tariff)
    warnings, failed = tariff.origin.warnings, failed_examples(tariff)
    if failed:
        raise TariffError([*warnings, *failed])
    return list(warnings)


def analyse(text: str, *, folder: FilePath | None = None, name: str = "<text>") -> Analysis:
    """A text's tariff if it has one, its problems, and where each name is defined and used.

    It never raises, so an editor can call it on half-written text. It does not run the examples.
    `folder` is where the text's table files are: without it, each of them is an error. `name` is
    the file that the diagnostics name; nothing is read from it.

    >>> found = bareme.analyse("premium = bse * 2\\nbase = 100")
    >>> found.tariff, [each.code for each in found.diagnostics], list(found.definitions)
    (None, ['invalid-tariff', 'unknown-name'], ['premium', 'base'])
    """
    try:
        data = _given_text(text, folder, name).encode(errors="replace")
        source_text(data, name)
        # A byte-order mark stays, so that places are offsets into the very text that was given.
        return compile_text(data.decode(), name, Folder(None if folder is None else Path(folder)))
    except BaremeError as error:
        return Analysis(None, error.diagnostics)
    except Exception as error:
        message = f"Barème failed on this text, by a fault of its own: {error!r}"
        return Analysis(None, (Diagnostic(message, file=name, code="internal-error"),))


def _given_text(text: object, folder: object, name: object) -> str:
    """The text to analyse, once the call is known to be right."""
    reading = 'give it `Path(…).read_text("utf-8")`, or give the path to `bareme.check`'
    if not isinstance(text, str):
        hints = {bytes: 'decode them first: `data.decode("utf-8")`', type(None): None}
        message = f"`analyse` takes a tariff's text, not {type(text).__name__}"
        raise UsageError(message, hints.get(type(text), reading))
    if re.fullmatch(r'[^\r\n="{#]+\.(tariff|json)', text.strip(), re.IGNORECASE):
        raise UsageError("`analyse` takes a tariff's text, and this is a file's path", reading)
    if not isinstance(folder, str | os.PathLike | None) or not isinstance(name, str):
        raise UsageError("`folder` is a folder's path, and `name` a text")
    return text
