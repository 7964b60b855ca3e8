"""`bareme fit`."""

from pathlib import Path
from typing import Annotated, cast

import typer

from ..base.diagnostics import UsageError
from ..base.types import Language
from ..portfolio.reading import ReadOptions
from .flags import (
    Claims,
    Each,
    History,
    Json,
    Lang,
    NoHistory,
    TariffArgument,
    TemplatesFolder,
    names,
    output_flag,
    past,
    reads_tables,
    records,
)
from .showing import progress, say, show


@reads_tables
def command(
    tariff: TariffArgument,
    output: Annotated[Path, output_flag("The fitted tariff to write, NEW.tariff.")],
    options: ReadOptions,
    policies: Annotated[
        Path | None,
        typer.Argument(metavar="POLICIES", help="The policies, or the cells that sum them."),
    ] = None,
    claims: Claims = None,
    each: Each = None,
    history: History = None,
    no_history: NoHistory = False,
    only: Annotated[
        list[str] | None, typer.Option(metavar="NAMES", help="Fit these blocks alone: a,b.")
    ] = None,
    lang: Lang = "en",
    templates: TemplatesFolder = None,
    as_json: Json = False,
) -> None:
    """Estimate a tariff's numbers from experience, and write them into a copy of its file."""
    from ..base.formats import printable
    from ..calibration.results.statistics import statistics_path
    from ..operations.fit import fit

    if output.suffix.lower() != ".tariff":
        raise UsageError(f'--output: "{output}" is not a tariff file', "end its name with .tariff")
    if policies is None and claims is None and history is None:
        raise UsageError("there is no data to fit", "give the file of policies after the tariff")
    blocks = names(only)
    with progress("Fitting") as advance:
        result = fit(
            tariff,
            policies,
            claims=claims,
            each=records(each),
            history=past(history, no_history),
            only=blocks,
            options=options,
            progress=advance,
            lang=cast("Language", lang),
            templates=templates,
        )
    result.save(output)
    show(result if as_json else result.without_warnings(), as_json=as_json)
    for warning in result.warnings:
        say(result.say("command.warning", text=printable(warning)))
    files = ", ".join(map(str, [output, *result.table_files]))
    say(result.say("command.wrote_with", files=files, last=statistics_path(output)))
