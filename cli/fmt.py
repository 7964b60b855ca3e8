"""`bareme fmt`."""

from pathlib import Path
from typing import Annotated

import typer

from ..base.diagnostics import BaremeError
from .check import expanded
from .flags import Json
from .showing import print_json, warn


def command(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="The .tariff files to align.")
    ],
    check: Annotated[
        bool, typer.Option("--check", help="Change nothing; exit with 1 if a file would change.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Align tariff files, keeping their comments, encoding and line ends."""
    from ..compiler.loading import formatted, read_source
    from ..portfolio.writing import write_output

    changed, failed = [], []
    for path in map(Path, expanded(map(str, files))):
        try:
            before = read_source(path)
            after = formatted(before, str(path))
            if after != before and not check:
                write_output(path, after)
            changed += [str(path)] * (after != before)
        except BaremeError as error:
            warn(error.diagnostics)
            failed.append(str(path))
    if as_json:
        print_json({"changed": changed, "failed": failed})
    for name in [] if as_json else changed:
        print(f"{name}: {'would be aligned' if check else 'aligned'}")
    raise typer.Exit(1 if failed or (check and changed) else 0)
