"""`bareme doc`."""

from pathlib import Path
from typing import Annotated

import typer

from ..base.diagnostics import UsageError
from ..portfolio.reading.options import ReadOptions
from . import flags
from .showing import progress, say, show


@flags.reads_tables
def command(
    tariff: flags.TariffArgument,
    output: flags.Output = None,
    lang: flags.Lang = "en",
    previous: Annotated[
        str | None, typer.Option(metavar="TARIFF", help="Add the changes since this version.")
    ] = None,
    policies: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Add this portfolio's expected loss ratios and impact."),
    ] = None,
    each: flags.Each = None,
    history: flags.History = None,
    claims: flags.Claims = None,
    keep_going: Annotated[
        bool, typer.Option("--keep-going", help="Leave out the policies that cannot be rated.")
    ] = False,
    statistics: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The .fit.json file, if it is not beside the tariff."),
    ] = None,
    templates: flags.TemplatesFolder = None,
    word_template: flags.WordTemplate = None,
    as_json: flags.Json = False,
    options: ReadOptions | None = None,
) -> None:
    """Write the technical note (.html, .pdf, .docx) or the calculator workbook (.xlsx)."""
    from ..operations.document import Document, document

    Document.check_output(output, word_template)
    workbook = output is not None and Document.suffix_of(output) == ".xlsx"
    if workbook and (previous or policies or statistics):
        message = "the workbook takes no --previous, --policies or --statistics"
        raise UsageError(message, "they belong to the note: end the name with .html, .pdf or .docx")
    with progress("Writing the note"):
        result = document(
            tariff,
            lang=lang,  # pyright: ignore[reportArgumentType]
            previous=previous,
            policies=policies,
            each=flags.records(each),
            history=history,
            claims=claims,
            keep_going=keep_going,
            statistics=statistics,
            templates=templates,
            options=options,
        )
    show(result, output=output, as_json=as_json, word_template=word_template)
    if output is not None and (annex := result.annex_path(output)):
        say(result.say("note.annex.wrote", file=annex))
