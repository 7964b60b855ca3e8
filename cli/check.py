"""`bareme check`."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from glob import glob
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..base.diagnostics import Diagnostic, TariffError
from .flags import Json
from .showing import print_json, warn

if TYPE_CHECKING:
    from ..runtime.model import Tariff


def command(
    tariffs: Annotated[
        list[str],
        typer.Argument(metavar="TARIFF...", help="The tariffs, or folders of versions, to check."),
    ],
    as_json: Json = False,
) -> None:
    """Report every error and warning, then run the examples."""
    results = [each for name in expanded(tariffs) for each in _check_all(name, as_json)]
    passed = all(result["ok"] for result in results)
    if as_json:
        print_json({"ok": passed, "tariffs": results})
    raise typer.Exit(0 if passed else 1)


def expanded(names: Iterable[str]) -> list[str]:
    """The files that the names match. Windows' shells do not expand `*.tariff` themselves."""
    matches = ((name, sorted(glob(name)) if "*" in name else []) for name in names)
    return [each for name, found in matches for each in found or [name]]


def _check_all(name: str, quiet: bool) -> list[dict[str, Any]]:
    """A file; or each version of a folder, then the overlaps and the gaps between them."""
    if not os.path.isdir(name):
        return [_check(name, quiet)[0]]
    from ..operations.versions import version_files, versions_of

    checked = [_check(str(path), quiet) for path in version_files(name)]
    results, tariffs = [each for each, _ in checked], [x for _, x in checked if x is not None]
    if len(tariffs) < len(checked):
        return results
    try:
        versions = versions_of(tariffs, name)
    except TariffError as error:
        return [*results, _outcome(name, error.diagnostics, 0, quiet)]
    results.append(_outcome(name, versions.gaps, 0, quiet))
    for tariff, last in zip(versions.tariffs, versions.last_days, strict=True) if not quiet else ():
        print(f"  {tariff.version}: from {tariff.effective}" + f" to {last}" * bool(last))
    return results


def _check(name: str, quiet: bool) -> "tuple[dict[str, Any], Tariff | None]":
    from ..operations.load import check, load

    tariff = None
    try:
        tariff = load(name)
        problems = check(tariff)
    except TariffError as error:
        problems = error.diagnostics
    return _outcome(name, problems, len(tariff.examples) if tariff else 0, quiet), tariff


def _outcome(
    name: str, problems: Sequence[Diagnostic], examples: int, quiet: bool
) -> dict[str, Any]:
    errors = sum(problem.severity == "error" for problem in problems)
    if not quiet:
        warn(problems)
        parts = [_count(errors, "error") or "OK", _count(len(problems) - errors, "warning")]
        parts.append(f"{_count(examples, 'example')} passed" if examples and not errors else "")
        print(f"{name}: {', '.join(filter(None, parts))}")
    return {
        "file": name,
        "ok": not errors,
        "examples": examples,
        "diagnostics": list(map(asdict, problems)),
    }


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number > 1)}" if number else ""
