"""`bareme sample`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from .flags import Output, TariffArgument, records
from .showing import progress


def command(
    tariff: TariffArgument,
    n: Annotated[int, typer.Option("-n", "--rows", help="The number of policies.")] = 1000,
    seed: Annotated[int, typer.Option(help="The same seed gives the same portfolio.")] = 1,
    output: Output = None,
    claims: Annotated[Path | None, typer.Option(help="Write their claims to this file.")] = None,
    history: Annotated[
        Path | None, typer.Option(help="Write their past periods to this file.")
    ] = None,
    each: Annotated[
        list[str] | None,
        typer.Option(metavar="KIND=FILE", help="Write their records of a kind to this file."),
    ] = None,
) -> None:
    """Simulate a portfolio that the tariff can rate, with claims drawn from its models."""
    from ..operations.sample import sample

    drawn, files = sample(tariff, n, seed=seed), records(each)
    with progress("Sampling") as advance:
        rows = drawn.save(output, claims=claims, history=history, each=files, progress=advance)
    for name, path in (
        ("policies", output),
        ("claims", claims),
        ("history", history),
        *files.items(),
    ):
        if path is not None:
            print(f"Wrote {path}: {rows[name]:,} row{'s' * (rows[name] != 1)}", file=sys.stderr)
