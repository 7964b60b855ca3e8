"""`bareme grid`."""

from typing import Annotated

import typer

from ..portfolio.reading.options import ReadOptions
from . import flags
from .showing import progress, show


@flags.reads_tables
def command(
    tariff: flags.TariffArgument,
    values: flags.Assignments = None,
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="The keys: segments or inputs. The last runs across."),
    ] = None,
    shown: Annotated[
        list[str] | None,
        typer.Option("--show", metavar="A,B.C", help="The values to lay out, if not the premium."),
    ] = None,
    tables: Annotated[
        bool, typer.Option("--tables", help="List every table in long form, instead of a grid.")
    ] = False,
    history: flags.History = None,
    no_history: flags.NoHistory = False,
    claims: flags.Claims = None,
    lang: flags.Lang = "en",
    templates: flags.TemplatesFolder = None,
    output: flags.Output = None,
    as_json: flags.Json = False,
    options: ReadOptions | None = None,
) -> None:
    """Lay out the premium, or any value, across levels: on screen, as CSV, Excel, HTML or PDF."""
    from ..operations.grid import Grid, grid

    if output is not None:
        Grid.suffix_of(output)
    with progress("Rating") as advance:
        result = grid(
            tariff,
            flags.names(by),
            flags.assignments(values),
            show=flags.names(shown),
            tables=tables,
            history=flags.past(history, no_history),
            claims=claims or flags.past(None, no_history),
            lang=lang,  # pyright: ignore[reportArgumentType]
            templates=templates,
            options=options,
            progress=advance,
        )
    show(result, output=output, as_json=as_json)
