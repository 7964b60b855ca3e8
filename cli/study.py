"""`bareme study`."""

import os
from pathlib import Path
from typing import Annotated, cast

import typer

from ..base.diagnostics import UsageError
from ..base.types import Language
from ..portfolio.reading import ReadOptions
from . import flags
from .showing import progress, show


@flags.reads_tables
def command(
    tariff: flags.TariffArgument,
    name: Annotated[str, typer.Argument(metavar="NAME", help="The block to study.")],
    options: ReadOptions,
    arguments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[POLICIES] [NAME=VALUE]...",
            help="The policies, and the study's own arguments.",
        ),
    ] = None,
    claims: flags.Claims = None,
    each: flags.Each = None,
    history: flags.History = None,
    no_history: flags.NoHistory = False,
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="NAMES", help="Values that the model leaves out, to test: a,b."),
    ] = None,
    against: Annotated[
        str | None,
        typer.Option(metavar="OTHER", help="Another GLM, or another tariff, to compare with."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="For a study that simulates.")] = 1,
    output: flags.Output = None,
    word_template: flags.WordTemplate = None,
    lang: flags.Lang = "en",
    templates: flags.TemplatesFolder = None,
    as_json: flags.Json = False,
) -> None:
    """Analyse one block of the tariff, as tables and charts."""
    from ..operations.study import study
    from ..reports.render.result import Result

    pairs = [each for each in arguments or () if _is_pair(each)]
    files = [each for each in arguments or () if each not in pairs]
    if len(files) > 1:
        hint = "claims go after --claims, history after --history, and an argument is name=value"
        raise UsageError(f'"{files[1]}" is a second file of policies', hint)
    Result.check_output(output, word_template)
    with progress("Studying") as advance:
        result = study(
            tariff,
            name,
            Path(files[0]) if files else None,
            claims=claims,
            each=flags.records(each),
            history=flags.past(history, no_history),
            values=flags.assignments(pairs),
            by=flags.names(by),
            against=against,
            seed=seed,
            options=options,
            progress=advance,
            lang=cast("Language", lang),
            templates=templates,
        )
    show(result, output=output, as_json=as_json, word_template=word_template)


def _is_pair(argument: str) -> bool:
    """A path such as year=2025/policies.csv is no pair."""
    return "=" in argument and not os.path.exists(argument)
