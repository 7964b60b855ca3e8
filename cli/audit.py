"""`bareme audit`."""

from pathlib import Path
from typing import Annotated

import typer

from ..base.diagnostics import UsageError
from ..portfolio.reading import ReadOptions
from . import flags
from .showing import progress, say, show


@flags.reads_tables
def command(
    tariff: flags.TariffOrFolder,
    policies: Annotated[
        Path, typer.Argument(metavar="POLICIES", help="One policy a row, with what it was charged.")
    ],
    charged: Annotated[
        list[str],
        typer.Option(metavar="COLUMN", help="The premiums' column, or bi.premium=COLUMN,…"),
    ],
    tolerance: Annotated[
        str | None,
        typer.Option(metavar="AMOUNT", help="The largest gap that does not count (a cent)."),
    ] = None,
    on: flags.On = None,
    mismatches: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the policies at fault to this file.")
    ] = None,
    exit_code: Annotated[
        bool, typer.Option("--exit-code", help="Exit with 1 unless every premium is right.")
    ] = False,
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
    """Hold the premiums that another system charged against the tariff, and explain the gaps."""
    from ..operations.audit import AuditResult, audit

    if output is not None:
        AuditResult.suffix_of(output)
    if output and mismatches and output.resolve() == mismatches.resolve():
        raise UsageError("--output and --mismatches name the same file", "give each its own")
    try:
        amount = None if tolerance is None else float(tolerance.replace(",", "."))
    except ValueError:
        raise UsageError(f'--tolerance: "{tolerance}" is not an amount, such as 0.01') from None
    with progress("Auditing") as advance:
        result = audit(
            tariff,
            policies,
            ",".join(charged),
            tolerance=amount,
            on=on,
            each=flags.records(each),
            history=flags.past(history, no_history),
            claims=claims or flags.past(None, no_history),
            keep_going=keep_going,
            options=options,
            progress=advance,
        )
    show(result, output=output, as_json=as_json)
    if mismatches:
        result.save_mismatches(mismatches)
        say(f"Wrote {mismatches}")
    if exit_code and not result.passed:
        raise typer.Exit(1)
