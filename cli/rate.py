"""`bareme rate`."""

import gc
from pathlib import Path
from typing import Annotated

import typer

from ..portfolio.reading.options import ReadOptions
from . import flags
from .showing import print_json, progress, recall_warnings, say, warn

_MOST_FALLBACKS = 5


@flags.reads_tables
def command(
    tariff: flags.TariffOrFolder,
    policies: Annotated[
        Path, typer.Argument(help="A CSV, Excel or Parquet file, one policy a row.")
    ],
    output: flags.Output = None,
    show: flags.Show = None,
    on: flags.On = None,
    history: flags.History = None,
    no_history: flags.NoHistory = False,
    claims: flags.Claims = None,
    keep_going: Annotated[
        bool,
        typer.Option("--keep-going", help="Write bad rows with the status `error`, and go on."),
    ] = False,
    as_json: flags.Json = False,
    options: ReadOptions | None = None,
) -> None:
    """Rate a portfolio. Without -o, CSV goes to standard output."""
    from ..operations.versions import load_dated
    from ..portfolio.dated_rating import job_for
    from ..portfolio.rating import write_results
    from ..portfolio.related import UserTables
    from ..portfolio.results import Totals
    from ..runtime.model import Tariff

    given = load_dated(tariff, on)
    tariffs = [given] if isinstance(given, Tariff) else given.tariffs
    loaded, files = tariffs[-1], [file for each in tariffs for file in each.origin.files]
    tables = UserTables(
        policies, flags.past(history, no_history), claims or flags.past(None, no_history), options
    )
    job = job_for(given, tables, on, flags.names(show), keep_going)
    job.otherwise.every_key = True
    # Start-up is over, and a stream must shed its garbage as it goes.
    gc.set_threshold(700)
    with progress("Rating") as advance:
        if as_json and output is None:
            totals = Totals(decimals=loaded.decimals)
            for chunk, rated in job.chunks():
                totals.add(rated, job.results)
                advance(chunk.progress)
        else:
            totals = write_results(job, output, [*files, history, claims], advance)
    for each in tariffs:
        recall_warnings(each)
    warn(job.warnings)
    counts, total = totals.counts, totals.sums.get("premium")
    fallbacks = job.otherwise.taken()
    if as_json:
        sums = {name: float(value) for name, value in totals.sums.items()}
        print_json(
            {"rows": sum(counts.values()), **counts, "currency": loaded.currency, "totals": sums}
            | {"otherwise": [each.to_dict() for each in fallbacks]}
        )
    summary = f"{counts['rated']:,} rated, {counts['declined']:,} declined"
    summary += f", {counts['error']:,} in error" * bool(counts["error"])
    if total is not None:
        summary += f"; total premium {total:,.{loaded.decimals}f} {loaded.currency}"
    for each in fallbacks[:_MOST_FALLBACKS]:
        say(str(each))
    if (more := len(fallbacks) - _MOST_FALLBACKS) > 0:
        say(f"Rows took `otherwise` in {more:,} more places, which --json lists")
    say(summary)
    if output:
        say(f"Wrote {output}")
