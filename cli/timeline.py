"""`bareme timeline`."""

from pathlib import Path
from typing import Annotated

import typer

from ..portfolio.reading import ReadOptions
from . import flags
from .showing import progress, show


@flags.reads_tables
def command(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="The versions of a tariff.")],
    policies: Annotated[Path, typer.Argument(metavar="POLICIES", help="One policy a row.")],
    on: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Each policy's start date, to rate it again."),
    ] = None,
    term: Annotated[int, typer.Option(metavar="MONTHS", help="How long policies last.")] = 12,
    each: flags.Each = None,
    history: flags.History = None,
    no_history: flags.NoHistory = False,
    claims: flags.Claims = None,
    keep_going: Annotated[
        bool, typer.Option("--keep-going", help="Leave out the policies that cannot be rated.")
    ] = False,
    output: flags.Output = None,
    as_json: flags.Json = False,
    options: ReadOptions | None = None,
) -> None:
    """Measure each version's rate change, and bring each year's premium to the latest rates."""
    from ..operations.timeline import timeline
    from ..reports.render.result import Result

    if output is not None:
        Result.suffix_of(output)
    with progress("Rating") as advance:
        result = timeline(
            folder,
            policies,
            on=on,
            term=term,
            each=flags.records(each),
            history=flags.past(history, no_history),
            claims=claims or flags.past(None, no_history),
            keep_going=keep_going,
            options=options,
            progress=advance,
        )
    show(result, output=output, as_json=as_json)
