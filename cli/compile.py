"""`bareme compile`."""

from pathlib import Path
from typing import Annotated

import typer

from ..base.diagnostics import Diagnostic, UsageError
from .flags import Json, TariffArgument
from .showing import print_json, say, warn


def command(
    tariff: TariffArgument,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="X.json", help="The file to write.")
    ],
    as_json: Json = False,
) -> None:
    """Write the tariff as one JSON file, with its tables and its fingerprint."""
    from ..compiler.stored import dumps
    from ..operations.load import load
    from ..portfolio.writing import write_output

    loaded = load(tariff)
    if output.suffix.lower() != ".json" and output not in loaded.origin.files:
        raise UsageError(
            Diagnostic("a compiled tariff is JSON", "end its name with .json", file=str(output))
        )
    warn(loaded.origin.warnings)
    write_output(output, dumps(loaded), loaded.origin.files)
    say(f"Wrote {output}")
    if as_json:
        print_json({"file": str(output), "fingerprint": loaded.fingerprint})
    else:
        print(f"Fingerprint: {loaded.fingerprint}")
