"""Brings the engine's warnings from the executors to the user, while an action runs."""

import sys
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_MOST = 20


def _tell(notes: Iterable[str]) -> None:
    # Not `warnings.warn`: as an error, it would stop the thread that Spark waits for.
    for note in sorted(notes):
        print(f"warning: in a batch of rows, {note}", file=sys.stderr)


class _Told:
    """An accumulator's rule. Spark applies it on the executor, then on the driver."""

    def zero(self, _: set[str]) -> set[str]:
        return set()

    def addInPlace(self, told: set[str], notes: set[str]) -> set[str]:
        new = sorted(notes - told)[: max(_MOST - len(told), 0)]
        _tell(new)
        return told.union(new)


def messenger(frame: "DataFrame") -> Callable[[set[str]], None]:
    """What an executor calls with its warnings. Spark Connect has only the executors' logs."""
    context = getattr(frame.sparkSession, "sparkContext", None)
    return _tell if context is None else context.accumulator(set(), _Told()).add
