"""The process that runs jobs: it reads each as a line of JSON, and writes its states likewise."""

import json
import os
import signal
import sys
import time
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...base.diagnostics import BaremeError, BaremeWarning
from .files import Workspace
from .tasks import TASKS, Order, Task

_SECONDS_BETWEEN_STATES = 0.1


def _run(workspace: Workspace, given: dict[str, Any], tell: Callable[[dict], None]) -> dict:
    told = 0.0

    def progress(share: float) -> None:
        nonlocal told
        if time.monotonic() - told > _SECONDS_BETWEEN_STATES:
            told = time.monotonic()
            tell({"status": "running", "progress": float(share)})

    results = Path(given.pop("results"))
    task = Task(workspace, Order(**given), results, progress)
    try:
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always", BaremeWarning)
            found = TASKS[task.order.kind](task)
    except BaremeError as error:
        problems = [
            {"place": each.place, "message": each.message, "hint": each.hint}
            for each in error.diagnostics
            if each.severity == "error"
        ]
    except MemoryError:
        problems = [{"message": "this needs more memory than the machine has free"}]
    except Exception as error:
        traceback.print_exc()
        problems = [{"message": f"Barème failed, by a fault of its own: {error!r}"}]
    else:
        notes = [str(each.message) for each in raised if each.category is BaremeWarning]
        return {"status": "done", **found, "warnings": [*found.get("warnings", ()), *notes]}
    return {"status": "failed", "errors": problems}


def main() -> None:
    workspace = Workspace(Path(sys.argv[1]))
    # Reports then name files as the page does, and not by their whole paths.
    os.chdir(workspace.root)
    # Ctrl+C reaches the workbench too, which stops its workers itself.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Whatever a library prints must not be taken for a state.
    with os.fdopen(os.dup(1), "w") as states:
        os.dup2(2, 1)

        def tell(state: dict) -> None:
            print(json.dumps(state), file=states, flush=True)

        for line in sys.stdin.buffer:
            tell(_run(workspace, json.loads(line), tell))


if __name__ == "__main__":
    main()
