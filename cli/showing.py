"""How every command speaks: its messages, its progress, and its report."""

import json
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from ..base.diagnostics import BaremeWarning, Diagnostic
from ..base.types import Progress

if TYPE_CHECKING:
    from ..reports.render.result import Result
    from ..runtime.model import Tariff


def show(
    result: "Result",
    *,
    output: Path | None = None,
    as_json: bool = False,
    inputs: Iterable[object] = (),
    word_template: Path | None = None,
) -> None:
    """With `output`, only JSON is printed besides, and the warnings go to standard error."""
    from ..base.formats import printable

    if output is not None:
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always", BaremeWarning)
            result.save(output, inputs=inputs, word_template=word_template)
        for warning in [*result.warnings, *(str(each.message) for each in raised)]:
            say(result.say("command.warning", text=printable(warning)))
        say(result.say("command.wrote", file=output))
    if as_json:
        print(result.json())
    elif output is None:
        from rich.console import Console

        console = Console()
        print(result.text(terminal=console if sys.stdout.isatty() else None))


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
