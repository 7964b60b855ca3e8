"""The arguments and flags that commands share."""

import inspect
from collections.abc import Callable, Iterable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, Never, get_args

import typer

from ..base.diagnostics import UsageError
from ..base.texts import listed_names
from ..base.types import Language
from ..portfolio.reading.options import ReadOptions
from ..portfolio.writing import check_output

TariffArgument = Annotated[
    str,
    typer.Argument(
        metavar="TARIFF",
        help="A .tariff file, a compiled .json, or a git revision such as HEAD~1:motor.tariff.",
    ),
]

TariffOrFolder = Annotated[
    str, typer.Argument(metavar="TARIFF", help="A tariff or, with --on, a folder of its versions.")
]
On = Annotated[
    str | None,
    typer.Option(metavar="COLUMN|DATE", help="The date that chooses among a folder's versions."),
]
Assignments = Annotated[
    list[str] | None,
    typer.Argument(metavar="[NAME=VALUE]...", help="Inputs, such as driver_age=22."),
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


def _writable(path: Path | None) -> Path | None:
    if path is not None:
        check_output(path)
    return path


def output_flag(text: str, metavar: str = "FILE") -> Any:
    """`-o`, which refuses a file that is open in Excel before the job, not after it."""
    return typer.Option("--output", "-o", metavar=metavar, help=text, callback=_writable)


Output = Annotated[Path | None, output_flag("The file to write. Its extension gives its format.")]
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

Each = Annotated[
    list[str] | None,
    typer.Option(
        "--each",
        metavar="KIND[=FILE]",
        help="A kind of record and its file. With no file, the policies have one row for each.",
    ),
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


def records(words: Iterable[str] | None) -> dict[str, Path | None]:
    """From `--each driver=drivers.csv --each vehicle`."""
    found: dict[str, Path | None] = {}
    for word in words or ():
        kind, equals, file = (part.strip() for part in word.partition("="))
        if kind in found:
            raise UsageError(f"--each {kind} is given twice")
        if equals and not file:
            raise UsageError(f"--each {word} names no file", "put no spaces around the `=`")
        found[kind] = Path(file) if equals else None
    return found


def names(lists: str | Iterable[str] | None) -> list[str]:
    """From `a,b`, or from a flag given several times."""
    return listed_names(lists if isinstance(lists, str) else ",".join(lists or ()))


def past(table: Path | None, none: bool) -> Path | list[Never] | None:
    """What `--history` and `--no-history` amount to."""
    if table and none:
        raise UsageError("--history and --no-history cannot go together")
    return [] if none else table


def _language(context: typer.Context, given: str) -> str:
    lang = given.strip().lower()
    if lang not in get_args(Language):
        source = context.get_parameter_source("lang")
        where = " in BAREME_LANG" if source and source.name == "ENVIRONMENT" else ""
        raise UsageError(f"there is no language `{given}`{where}", "choose `en` or `fr`")
    return lang


Lang = Annotated[
    str,
    typer.Option(
        "--lang",
        metavar="en|fr",
        help="The report's language.",
        envvar="BAREME_LANG",
        callback=_language,
    ),
]
WordTemplate = Annotated[
    Path | None,
    typer.Option("--word-template", metavar="FILE", help="A company's Word styles, for a .docx."),
]


TemplatesFolder = Annotated[
    Path | None, typer.Option("--templates", metavar="FOLDER", help="A company's own templates.")
]
