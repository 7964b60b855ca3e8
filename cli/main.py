"""The `bareme` command: finds the subcommand, and turns users' mistakes into messages."""

import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from ..base.diagnostics import BaremeError, UsageError
from ..portfolio.writing import is_closed_pipe
from .memory import is_capped, is_shortage, reserve_little

COMMANDS = (
    "demo",
    "open",
    "init",
    "check",
    "fmt",
    "compile",
    "quote",
    "rate",
    "grid",
    "sample",
    "fit",
    "study",
    "explore",
    "diff",
    "timeline",
    "audit",
    "doc",
    "export",
    "serve",
    "lsp",
)
_QUICK = ("check", "fmt", "compile", "quote", "rate")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"bareme {import_module('bareme').__version__}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Barème: a tariff engine for motor and fleet insurance. Start with `bareme demo`."""


def application(names: Sequence[str] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_top)
    for name in names:
        app.command(name)(import_module(f"{__package__}.{name}").command)
    return app


def run(arguments: Sequence[str]) -> int:
    """The exit status."""
    # Only the command that is called is imported.
    names = [name for name in arguments[:1] if name in COMMANDS] or COMMANDS
    try:
        application(names)(list(arguments), prog_name="bareme")
    except SystemExit as done:
        return int(done.code or 0)
    except BaremeError as error:
        print(error, file=sys.stderr)
        return 2 if isinstance(error, UsageError) else 1
    except Exception as error:
        if not is_shortage(error):
            raise
        print("error: this needs more memory than the machine has free", file=sys.stderr)
        return 1
    return 0


def main() -> None:
    arguments = sys.argv[1:]
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows would write a file or a pipe in a code page, which lacks most letters.
            # A message must never fail on a console that lacks some too.
            saved = stream is sys.stdout and not stream.isatty()
            stream.reconfigure(encoding="utf-8" if saved else None, errors="replace")
    if is_capped():
        reserve_little()
    if arguments and arguments[0] in _QUICK:
        # Imports and compiling make many objects and no garbage: searching it is time lost.
        gc.set_threshold(50_000)
    try:
        status = run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        status = 130
    except OSError as error:
        if not is_closed_pipe(error):
            place = error.filename or "standard output"
            print(f"{place}: error: {error.strerror or error}", file=sys.stderr)
        # Python would otherwise fail again on flushing at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 1
    # Spares a last search for garbage, which the end of the process makes pointless.
    gc.freeze()
    sys.exit(status)
