"""The arguments, flags and messages that commands share."""

import inspect
import json
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Never

import typer

from ..base.diagnostics import Diagnostic, UsageError
from ..base.texts import listed_names
from ..base.types import Progress
from ..portfolio.reading.options import ReadOptions

if TYPE_CHECKING:
    from ..runtime.model import Tariff

TariffArgument = Annotated[
    str,
    typer.Argument(
        metavar="TARIFF",
        help="A .tariff file, a compiled .json, or a git revision such as HEAD~1:motor.tariff.",
    ),
]
Assignments = Annotated[
    list[str] | None,
    typer.Argument(metavar="[NAME=VALUE]...", help="Inputs, such as driver_age=22."),
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Output = Annotated[
    Path | None,
    typer.Option(
        "--output", "-o", metavar="FILE", help="The file to write. Its extension gives its format."
    ),
]
Show = Annotated[
    list[str] | None, typer.Option("--show", metavar="A,B.C", help="More values to give, by name.")
]
History = Annotated[
    Path | None,
    typer.Option("--history", metavar="FILE", help="One row for each policy and past period."),
]
NoHistory = Annotated[bool, typer.Option("--no-history", help="The policy has no past.")]
Claims = Annotated[
    Path | None, typer.Option("--claims", metavar="FILE", help="One row for each claim.")
]

_READING = {
    "encoding": ("NAME", "The tables' encoding, such as windows-1252."),
    "separator": ("MARK", "What separates cells: comma, semicolon, tab or pipe."),
    "decimal": ("MARK", "The decimal mark: comma or point."),
    "date_format": (
        "FORMAT",
        "The order of dates: dmy, mdy or ymd; or excel or sas for day numbers.",
    ),
    "sheet": ("NAME", "The sheet of a workbook, by name or by position from 1."),
}


def reads_tables(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the reader's flags, gathered in its parameter `options`."""

    @wraps(command)
    def with_flags(**given: Any) -> None:
        options = ReadOptions(**{key: given.pop(key, None) for key in _READING})
        command(**given, options=options)

    signature = inspect.signature(command, eval_str=False)
    parameters = [each for each in signature.parameters.values() if each.name != "options"]
    for key, (metavar, text) in _READING.items():
        flag = typer.Option(f"--{key.replace('_', '-')}", metavar=metavar, help=text)
        annotation = Annotated[str | None, flag]
        parameters.append(
            inspect.Parameter(
                key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
            )
        )
    vars(with_flags)["__signature__"] = signature.replace(parameters=parameters)
    with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_flags


def assignments(words: Iterable[str] | None) -> dict[str, str]:
    found: dict[str, str] = {}
    for word in words or ():
        name, equals, value = word.partition("=")
        if not equals or not name.strip():
            raise UsageError(f"`{word}` is not written name=value", "put no spaces around the `=`")
        if name.strip() in found:
            raise UsageError(f"`{name}` is given twice")
        found[name.strip()] = value
    return found


def names(lists: str | Iterable[str] | None) -> list[str]:
    """From `a,b`, or from a flag given several times."""
    return listed_names(lists if isinstance(lists, str) else ",".join(lists or ()))


def past(table: Path | None, none: bool) -> Path | list[Never] | None:
    """What `--history` and `--no-history` amount to."""
    if table and none:
        raise UsageError("--history and --no-history cannot go together")
    return [] if none else table


def say(message: str) -> None:
    print(message, file=sys.stderr)


def warn(warnings: Iterable[Diagnostic | str]) -> None:
    for warning in warnings:
        say(f"warning: {warning}" if isinstance(warning, str) else str(warning))


def recall_warnings(tariff: "Tariff") -> None:
    """One line, since `check` is the place for them all."""

    where = tariff.origin
    if count := len(where.warnings):
        first = where.warnings[0]
        more = f" (and {count - 1} more: see `bareme check`)" * (count > 1)
        say(f"{first.place}: warning: {first.message}{more}")


def print_json(result: object) -> None:
    print(json.dumps(result, indent=2, ensure_ascii=False, allow_nan=False))


@contextmanager
def progress(task: str) -> Iterator[Progress]:
    """A bar, on a terminal only. The function given takes the share done."""
    if not sys.stderr.isatty():
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        number = bar.add_task(task, total=1)
        yield lambda share: bar.update(number, completed=share)
