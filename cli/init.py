"""`bareme init`."""

from pathlib import Path
from typing import Annotated, Any, cast

import typer

from ..base.types import Language
from ..portfolio.reading import ReadOptions
from . import flags
from .showing import say, show


def _column(text: str, metavar: str = "COLUMN") -> Any:
    return typer.Option(metavar=metavar, help=text)


@flags.reads_tables
def command(
    policies: Annotated[
        Path | None,
        typer.Argument(metavar="POLICIES", help="The policies, or the cells that sum them."),
    ] = None,
    claims: flags.Claims = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="The new .tariff file.")
    ] = None,
    policy: Annotated[list[str] | None, _column("The policy's key: a,b.", "COLUMNS")] = None,
    exposure: Annotated[str | None, _column("The exposure; or 1, for a year on each row.")] = None,
    count: Annotated[str | None, _column("The row's number of claims.")] = None,
    cost: Annotated[str | None, _column("A claim's cost; without --claims, the row's.")] = None,
    mean_cost: Annotated[str | None, _column("The mean cost of the row's claims.")] = None,
    leave_out: Annotated[
        list[str] | None, _column("What must be no factor: a,b.", "COLUMNS")
    ] = None,
    loss_ratio: Annotated[str, _column("Claims over premiums, to price at.", "SHARE")] = "70%",
    tables: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A long table of factors: factor, level, relativity."),
    ] = None,
    currency: Annotated[str, typer.Option(metavar="CODE", help="The tariff's currency.")] = "EUR",
    lang: flags.Lang = "en",
    options: ReadOptions | None = None,
) -> None:
    """Write a draft from a portfolio, or a tariff from a table of factors. Without -o, print it."""
    from ..base.formats import printable
    from ..base.report import Report
    from ..base.wording import Wording
    from ..calibration.drafting.findings import uses_tables
    from ..operations.draft import draft
    from ..reports.render.result import Result
    from ..reports.translation import Translator

    result = draft(
        policies,
        claims=claims,
        policy=flags.names(policy),
        exposure=exposure,
        count=count,
        cost=cost,
        mean_cost=mean_cost,
        leave_out=flags.names(leave_out),
        loss_ratio=loss_ratio,
        tables=tables,
        currency=currency,
        options=options,
    )
    wording = Wording(cast(Language, lang))
    report = Report("What each column was taken for", uses_tables(result.columns))
    remarks = result.remarks
    if lang != "en":
        translator = Translator(wording, result.tariff)
        report, remarks = translator.report(report), map(translator.say, remarks)
    columns = Result(report)
    if output is None:
        print(result.source, end="")
        if result.columns:
            say(columns.text())
    else:
        result.save(output)
        if result.columns:
            show(columns)
        say(wording.say("command.wrote", file=output))
    for remark in remarks:
        say(wording.say("command.warning", text=printable(remark)))
