"""`bareme grid`."""

from typing import Annotated

import typer

from ..portfolio.reading.options import ReadOptions
from .common import (
    Assignments,
    Claims,
    History,
    Json,
    Lang,
    NoHistory,
    Output,
    TariffArgument,
    TemplatesFolder,
    assignments,
    names,
    past,
    reads_tables,
)
from .showing import progress, show


@reads_tables
def command(
    tariff: TariffArgument,
    values: Assignments = None,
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
    history: History = None,
    no_history: NoHistory = False,
    claims: Claims = None,
    lang: Lang = "en",
    templates: TemplatesFolder = None,
    output: Output = None,
    as_json: Json = False,
    options: ReadOptions | None = None,
) -> None:
    """Lay out the premium, or any value, across levels: on screen, as CSV, Excel, HTML or PDF."""
    from ..operations.grid import Grid, grid

    if output is not None:
        Grid.suffix_of(output)
    with progress("Rating") as advance:
        result = grid(
            tariff,
            names(by),
            assignments(values),
            show=names(shown),
            tables=tables,
            history=past(history, no_history),
            claims=claims or past(None, no_history),
            lang=lang,  # pyright: ignore[reportArgumentType]
            templates=templates,
            options=options,
            progress=advance,
        )
    show(result, output=output, as_json=as_json)
