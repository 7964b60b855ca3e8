"""`load`, `loads` and `check`: from a file or a text to a compiled tariff."""

import os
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

    >>> found = bareme.analyse("premium = bse * 2\\nbase = 100")
    >>> found.tariff, [each.code for each in found.diagnostics], list(found.definitions)
    (None, ['invalid-tariff', 'unknown-name'], ['premium', 'base'])
    """
    try:
        text = source_text(text.encode(errors="replace"), name)[0]
        return compile_text(text, name, Folder(None if folder is None else Path(folder)))
    except BaremeError as error:
        return Analysis(None, error.diagnostics)
    except Exception as error:
        message = f"Barème failed on this text, by a fault of its own: {error!r}"
        return Analysis(None, (Diagnostic(message, file=name, code="internal-error"),))
