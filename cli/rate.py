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
    each: flags.Each = None,
    per: Annotated[
        str | None, typer.Option(metavar="KIND", help="Give a row for each record of this kind.")
    ] = None,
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
    from ..portfolio.record_results import write_records
    from ..portfolio.related import UserTables
    from ..portfolio.results import Totals
    from ..runtime.model import Tariff

    given = load_dated(tariff, on)
    tariffs = [given] if isinstance(given, Tariff) else given.tariffs
    loaded, files = tariffs[-1], [file for each in tariffs for file in each.origin.files]
    tables = UserTables(
        policies,
        flags.past(history, no_history),
        claims or flags.past(None, no_history),
        options,
        flags.records(each),
    )
    job = job_for(given, tables, on, flags.names(show), keep_going, per)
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
            write = write_records if per else write_results
            totals = write(job, output, [*files, *tables.sources], advance)
    for version in tariffs:
        recall_warnings(version)
    warn(job.warnings)
    counts, total = totals.counts, totals.sums.get("premium")
    fallbacks = job.otherwise.taken()
    if not any(version.referrals for version in tariffs):
        del counts["referred"]
    if as_json:
        sums = {name: float(value) for name, value in totals.sums.items()}
        print_json(
            {"rows": sum(counts.values()), **counts, "currency": loaded.currency, "totals": sums}
            | {"otherwise": [each.to_dict() for each in fallbacks]}
        )
    summary = f"{counts['rated']:,} rated, {counts['declined']:,} declined"
    summary += f", {counts['referred']:,} referred" if "referred" in counts else ""
    summary += f", {counts['error']:,} in error" * bool(counts["error"])
    if total is not None:
        summary += f"; total premium {total:,.{loaded.decimals}f} {loaded.currency}"
    for fallback in fallbacks[:_MOST_FALLBACKS]:
        say(str(fallback))
    if (more := len(fallbacks) - _MOST_FALLBACKS) > 0:
        say(f"Rows took `otherwise` in {more:,} more places, which --json lists")
    say(summary)
    if output:
        say(f"Wrote {output}")
