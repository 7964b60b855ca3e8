"""`bareme explore`."""

from pathlib import Path
from typing import Annotated, cast

import typer

from ..base.types import Language
from ..portfolio.reading import ReadOptions
from .flags import (
    Claims,
    Each,
    Json,
    Lang,
    Output,
    TemplatesFolder,
    WordTemplate,
    names,
    reads_tables,
    records,
)
from .showing import progress, show


@reads_tables
def command(
    tariff: Annotated[
        str,
        typer.Argument(metavar="[TARIFF]", help="Without one, columns are read as `init` would."),
    ],
    options: ReadOptions,
    policies: Annotated[
        Path | None,
        typer.Argument(metavar="POLICIES", help="The policies, or the cells that sum them."),
    ] = None,
    claims: Claims = None,
    each: Each = None,
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="NAMES", help="The keys to show, and to cross two by two: a,b."),
    ] = None,
    block: Annotated[
        str | None, typer.Option(metavar="NAME", help="Read the data as this block does.")
    ] = None,
    output: Output = None,
    word_template: WordTemplate = None,
    lang: Lang = "en",
    templates: TemplatesFolder = None,
    as_json: Json = False,
) -> None:
    """Show the experience by segment, the quality of the data, and their main axes."""
    from ..operations.study import explore
    from ..reports.render.result import Result

    Result.check_output(output, word_template)
    keys = names(by)
    with progress("Exploring") as advance:
        result = explore(
            tariff,
            policies,
            claims=claims,
            each=records(each),
            by=keys,
            block=block,
            options=options,
            progress=advance,
            lang=cast("Language", lang),
            templates=templates,
        )
    show(result, output=output, as_json=as_json, word_template=word_template)
