"""Simulated portfolios, to try a tariff on before there is any data."""

import os
from collections.abc import Mapping
from contextlib import ExitStack
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING

import pyarrow as pa

from ..base.diagnostics import UsageError
from ..base.types import FilePath, Progress
from ..portfolio.records import known_kind
from ..portfolio.writing import table_writer
from ..runtime.model import Tariff
from ..simulation.simulation import Simulation
from .load import load

if TYPE_CHECKING:
    from pandas import DataFrame


class Sample:
    """Simulated policies, with their claims and their past. Columns bear the inputs' headers."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation

    @cached_property
    def policies(self) -> "DataFrame":
        """One row for each policy."""
        return self._frame("policies")

    @cached_property
    def claims(self) -> "DataFrame":
        """One row for each claim."""
        return self._frame("claims")

    @cached_property
    def history(self) -> "DataFrame":
        """One row for each policy and past period."""
        return self._frame("history")

    @cached_property
    def each(self) -> "dict[str, DataFrame]":
        """By kind, one row for each record: what `rate` takes as `each`."""
        return {kind: self._frame(kind) for kind in self._simulation.tariff.record_kinds}

    def save(
        self,
        path: FilePath | None,
        *,
        claims: FilePath | None = None,
        history: FilePath | None = None,
        each: Mapping[str, FilePath | None] | None = None,
        progress: Progress | None = None,
    ) -> dict[str, int]:
        """Write the tables, in bounded memory, and give their numbers of rows.

        With no `path`, the policies go to standard output. `progress` is given the share done.
        `each` names the file of each kind of record.
        """
        simulation = self._simulation
        files = {known_kind([simulation.tariff], kind): at for kind, at in (each or {}).items()}
        for kind in simulation.tariff.record_kinds:
            if files.get(kind) is None:
                hint = f"name its file: --each {kind}={kind}s.csv (`each=` in Python)"
                raise UsageError(f"a sample of this tariff also has a table of `{kind}`", hint)
        others = {"claims": claims, "history": history} | files
        paths = {"policies": path} | {name: at for name, at in others.items() if at is not None}
        if len({at and os.path.normcase(os.path.realpath(at)) for at in paths.values()}) < len(
            paths
        ):
            raise UsageError("two tables would be written to the same file", "give each its own")
        rows = dict.fromkeys(paths, 0)
        with ExitStack() as stack:
            writers = {}
            for name, at in paths.items():
                simulation.require(name)
                size = simulation.size if name == "policies" else None
                writers[name] = stack.enter_context(
                    table_writer(at, inputs=simulation.tariff.origin.files, rows=size)
                )
            for tables, done in simulation.parts():
                for name, writer in writers.items():
                    writer.write(tables[name])
                    rows[name] += tables[name].num_rows
                if progress:
                    progress(done)
        return rows

    @cached_property
    def _parts(self) -> list[dict[str, pa.Table]]:
        return [tables for tables, _ in self._simulation.parts()]

    def _frame(self, name: str) -> "DataFrame":
        self._simulation.require(name)
        return pa.concat_tables(part[name] for part in self._parts).to_pandas()

    def __repr__(self) -> str:
        simulation = self._simulation
        return (
            f"<Sample of {simulation.size:,} policies for {simulation.tariff.name!r}, "
            f"seed {simulation.seed}: see .policies, .claims and .history>"
        )


def sample(tariff: Tariff | FilePath, n: int, *, seed: int = 1) -> Sample:
    """`n` simulated policies that the tariff can rate, with claims drawn from its models.

    >>> len(bareme.sample("motor.tariff", 100).policies)
    100
    """
    for name, value, least in (("the number of policies", n, 1), ("the seed", seed, 0)):
        if not isinstance(value, Integral) or value < least:
            raise UsageError(f"{name} must be a whole number, {least} or more, not {value!r}")
    return Sample(Simulation(load(tariff), int(n), int(seed)))
