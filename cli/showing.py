"""How every command hands over a report: printed, as JSON, or saved."""

import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..base.diagnostics import BaremeWarning

if TYPE_CHECKING:
    from ..reports.render.result import Result

Lang = Annotated[str, typer.Option("--lang", metavar="en|fr", help="The report's language.")]
TemplatesFolder = Annotated[
    Path | None, typer.Option("--templates", metavar="FOLDER", help="A company's own templates.")
]


def show(
    result: "Result",
    *,
    output: Path | None = None,
    as_json: bool = False,
    inputs: Iterable[object] = (),
) -> None:
    """With `output`, only JSON is printed besides, and the warnings go to standard error."""
    from ..base.formats import printable

    if output is not None:
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always", BaremeWarning)
            result.save(output, inputs=inputs)
        for warning in [*result.warnings, *(str(each.message) for each in raised)]:
            print(f"warning: {printable(warning)}", file=sys.stderr)
        print(f"Wrote {output}", file=sys.stderr)
    if as_json:
        print(result.json())
    elif output is None:
        from rich.console import Console

        console = Console()
        print(result.text(terminal=console if sys.stdout.isatty() else None))
