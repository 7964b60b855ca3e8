"""`bareme diff`."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from ..base.diagnostics import TariffError, UsageError
from ..portfolio.reading import ReadOptions
from .flags import (
    Claims,
    Each,
    History,
    Json,
    Lang,
    Output,
    TemplatesFolder,
    WordTemplate,
    reads_tables,
    records,
)
from .showing import progress, show


def _text(help: str, metavar: str) -> Any:
    return typer.Option(help=help, metavar=metavar, show_default=False)


@reads_tables
def command(
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="OLD NEW",
            help="Tariff files, compiled files, or git revisions such as HEAD~1:motor.tariff.",
        ),
    ],
    options: ReadOptions,
    policies: Annotated[Path | None, _text("Measure the impact on this portfolio.", "FILE")] = None,
    each: Each = None,
    history: History = None,
    claims: Claims = None,
    by: Annotated[str | None, _text("Break the impact down by these values.", "A,B")] = None,
    target: Annotated[str | None, _text("Find the factor for this total change.", "+3%")] = None,
    through: Annotated[str, _text("Put that factor on these GLMs, tables or steps.", "A,B")] = "",
    cap: Annotated[str | None, _text("Cost a cap on each policy's rise.", "10%")] = None,
    premiums: Annotated[
        Path | None, _text("Write each policy's old and new premium here.", "FILE")
    ] = None,
    keep_going: Annotated[
        bool, typer.Option("--keep-going", help="Leave out rows that neither version can rate.")
    ] = False,
    exit_code: Annotated[
        bool, typer.Option("--exit-code", help="Exit with 1 if the versions differ in meaning.")
    ] = False,
    git: Annotated[
        bool, typer.Option("--git", help="Take the arguments that git gives to a diff driver.")
    ] = False,
    lang: Lang = "en",
    templates: TemplatesFolder = None,
    output: Output = None,
    word_template: WordTemplate = None,
    as_json: Json = False,
) -> None:
    """Tell what changed between two versions of a tariff, and what it does to premiums."""
    from ..operations.diff import Diff, diff

    if not git and len(files) != 2:
        hint = "a portfolio goes after --policies" if len(files) > 2 else "bareme diff OLD NEW"
        raise UsageError("`diff` compares two tariffs", hint)
    if premiums is not None and policies is None:
        raise UsageError("--premiums needs a portfolio", "give it with --policies FILE")
    Diff.check_output(output, word_template)
    if output and premiums and os.path.abspath(premiums) == os.path.abspath(output):
        raise UsageError("--premiums and -o name the same file")
    versions = _from_git(files) if git else files
    if not versions:
        return
    with progress("Comparing") as advance:
        result = diff(
            versions[0],
            versions[1],
            policies,
            each=records(each),
            history=history,
            claims=claims,
            by=by,
            target=target,
            through=through,
            cap=cap,
            keep_going=keep_going,
            lang=lang,  # pyright: ignore[reportArgumentType]
            templates=templates,
            options=options,
            progress=advance,
        )
    if premiums is not None:
        result.save_premiums(premiums)
        typer.echo(f"Wrote {premiums}", err=True)
    show(result, output=output, as_json=as_json, word_template=word_template)
    if exit_code and result.changes:
        raise typer.Exit(1)


def _from_git(arguments: list[str]) -> list[Any]:
    """The two versions, or nothing once that is explained: an error would stop git altogether."""
    from ..compiler.loading import read_source, source_text
    from ..operations.load import loads

    if len(arguments) == 1:
        print(f"{arguments[0]} has conflicts to resolve.\n")
        return []
    if len(arguments) not in (7, 9):
        hint = "git config diff.bareme.command 'bareme diff --git --'"
        raise UsageError("--git is for git to call, with its seven arguments", hint)
    paths = arguments[0], arguments[7 if len(arguments) == 9 else 0]
    files = arguments[1], arguments[4]
    print(f"diff --bareme a/{paths[0]} b/{paths[1]}")
    # Git for Windows' shell turns /dev/null into nul.
    absent = [file.lower() in ("/dev/null", "nul") for file in files]
    if any(absent):
        print(f"The tariff was {'added' if absent[0] else 'removed'}.\n")
        return []
    try:
        versions = [
            loads(
                source_text(read_source(Path(file)), path)[0],
                folder=Path(path).parent,
                name=f"{side}/{path}",
            )
            for side, path, file in zip("ab", paths, files, strict=True)
        ]
    except TariffError as error:
        print(f"{error}\nTo compare the texts, add --no-ext-diff.\n")
        return []
    if any(each.origin.files for each in versions):
        print(
            "Warning: git hands over this file alone, so both versions read today's table files.\n"
            f"To compare those too: bareme diff HEAD:{paths[0]} {paths[1]}\n"
        )
    return versions
