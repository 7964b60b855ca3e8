"""`bareme demo`."""

from pathlib import Path
from typing import Annotated

import typer

from ..base.diagnostics import DataError, Diagnostic
from ..tariffs import example_files
from .showing import say

_POLICIES = 20_000
_GUIDE = "README.txt"
# Each result, what it shows, and the command that writes it.
_JOBS = {
    "premiums.csv": ("each policy's premium", "rate motor.tariff policies.csv"),
    "grid.html": (
        "premiums by age and zone",
        "grid motor.tariff --by age,zone vehicle_age=4 fiscal_power=6 fuel=Diesel density=500 "
        "crm_percent=100",
    ),
    "frequency.html": (
        "the frequency model against the claims",
        "study motor.tariff frequency policies.csv --claims claims.csv",
    ),
    "changes.html": (
        "what next year's tariff changes, and for whom",
        "diff motor.tariff motor_2027.tariff --policies policies.csv",
    ),
    "note.pdf": ("the technical note", "doc motor.tariff"),
    "calculator.xlsx": ("the same tariff as live Excel formulas", "doc motor.tariff"),
    "households.csv": (
        "eight households, with their drivers and cars",
        "rate household.tariff household/policies.csv --each driver=household/drivers.csv "
        "--each vehicle=household/vehicles.csv",
    ),
    "fleet_premiums.csv": (
        "ten fleets, with their conservation",
        "rate fleet.tariff fleets.csv --history fleets_history.csv --show index,kept.loading",
    ),
    "conservation.html": (
        "one fleet's loadings, and its budget",
        "study fleet.tariff kept fleets.csv fleet=5 --history fleets_history.csv",
    ),
}


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="Where to write the demo.")
    ] = Path("bareme-demo"),
) -> None:
    """Write the example tariffs and a simulated portfolio, and run the main jobs on them."""
    from contextlib import chdir

    from ..portfolio.writing import write_output
    from .main import run

    examples = example_files()
    _prepare(folder, [*examples, "policies.csv", "claims.csv", *_JOBS])
    jobs = [f"{line} -o {name}" for name, (_, line) in _JOBS.items()]
    sampling = f"sample motor.tariff -n {_POLICIES} --seed 1 -o policies.csv --claims claims.csv"
    with chdir(folder):
        write_output(_GUIDE, _guide(["check motor.tariff", sampling, *jobs]))
        # What the user has edited since the last demo stays.
        for name in (name for name in examples if not Path(name).exists()):
            Path(name).parent.mkdir(exist_ok=True)
            write_output(name, examples[name])
        sampled = Path("policies.csv").exists() and Path("claims.csv").exists()
        for line in ["check motor.tariff", *[sampling] * (not sampled), *jobs]:
            say(f"\n> bareme {line}")
            if status := run(line.split()):
                raise typer.Exit(status)
    print(f"\nThe demo is in {folder.resolve()}. Open:")
    print(f"  {'motor.tariff':<20}the tariff, in any text editor")
    for name, (what, _) in _JOBS.items():
        print(f"  {name:<20}{what}")


def _prepare(folder: Path, names: list[str]) -> None:
    """Only an earlier demo's files may be replaced."""
    guide = folder / _GUIDE
    try:
        folder.mkdir(parents=True, exist_ok=True)
        ours = guide.exists() and guide.read_bytes().startswith(_guide([]).encode()[:20])
    except OSError as error:
        problem = Diagnostic(f"this folder cannot be used: {error.strerror}", file=str(folder))
        raise DataError(problem) from None
    taken = [name for name in [*names, _GUIDE] if (folder / name).exists()]
    if taken and not ours:
        message = f"the demo would replace {taken[0]}, which is not its own"
        hint = "name a new folder: `bareme demo my-demo`"
        raise DataError(Diagnostic(message, hint, file=str(folder)))


def _guide(lines: list[str]) -> str:
    head = "The demo of Bareme. Edit motor.tariff, then run any of its commands again:\n\n"
    return head + "".join(f"bareme {line}\n" for line in lines)
