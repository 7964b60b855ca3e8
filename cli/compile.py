"""`bareme compile`."""

from pathlib import Path
from typing import Annotated

from ..base.diagnostics import Diagnostic, UsageError
from .flags import Json, TariffArgument, output_flag
from .showing import print_json, say, warn


def command(
    tariff: TariffArgument,
    output: Annotated[Path, output_flag("The file to write.", "X.json")],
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
