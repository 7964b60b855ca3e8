"""`bareme check`."""

from collections.abc import Iterable
from dataclasses import asdict
from glob import glob
from typing import Annotated, Any

import typer

from ..base.diagnostics import TariffError
from .flags import Json
from .showing import print_json, warn


def command(
    tariffs: Annotated[
        list[str], typer.Argument(metavar="TARIFF...", help="The tariffs to check.")
    ],
    as_json: Json = False,
) -> None:
    """Report every error and warning, then run the examples."""
    results = [_check(name, as_json) for name in expanded(tariffs)]
    passed = all(result["ok"] for result in results)
    if as_json:
        print_json({"ok": passed, "tariffs": results})
    raise typer.Exit(0 if passed else 1)


def expanded(names: Iterable[str]) -> list[str]:
    """The files that the names match. Windows' shells do not expand `*.tariff` themselves."""
    matches = ((name, sorted(glob(name)) if "*" in name else []) for name in names)
    return [each for name, found in matches for each in found or [name]]


def _check(name: str, quiet: bool) -> dict[str, Any]:
    from ..operations.load import check, load

    examples = 0
    try:
        tariff = load(name)
        examples = len(tariff.examples)
        problems = check(tariff)
    except TariffError as error:
        problems = error.diagnostics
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
