"""`bareme fit`."""

from pathlib import Path
from typing import Annotated

import typer

from ..base.diagnostics import UsageError
from ..portfolio.reading import ReadOptions
from .flags import (
    Claims,
    Each,
    History,
    Json,
    NoHistory,
    TariffArgument,
    names,
    output_flag,
    past,
    reads_tables,
    records,
)
from .showing import progress, say, show, warn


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
    as_json: Json = False,
) -> None:
    """Estimate a tariff's numbers from experience, and write them into a copy of its file."""
    from ..base.formats import printable
    from ..calibration.results.statistics import statistics_path
    from ..operations.fit import fit
    from ..reports.fit import without_cautions
    from ..reports.render.result import Result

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
        )
    result.save(output)
    show(result if as_json else Result(without_cautions(result.report)), as_json=as_json)
    warn(map(printable, result.warnings))
    say(f"Wrote {', '.join(map(str, [output, *result.table_files]))} and {statistics_path(output)}")
