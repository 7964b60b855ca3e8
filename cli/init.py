"""`bareme init`."""

from pathlib import Path
from typing import Annotated

import typer

from ..portfolio.reading import ReadOptions
from . import flags
from .showing import say, warn


@flags.reads_tables
def command(
    tables: Annotated[
        Path,
        typer.Option(metavar="FILE", help="A long table of factors: factor, level, relativity."),
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="The new .tariff file.")
    ] = None,
    currency: Annotated[str, typer.Option(metavar="CODE", help="The tariff's currency.")] = "EUR",
    options: ReadOptions | None = None,
) -> None:
    """Write a tariff from a table of factors. Without -o, it goes to standard output."""
    from ..operations.draft import draft

    result = draft(tables=tables, currency=currency, options=options)
    if output is None:
        print(result.source, end="")
    else:
        result.save(output)
        say(f"Wrote {output}")
    warn(result.remarks)
