"""Rates a hybrid of the old and new tariffs, to measure one change alone.

Values that the change leaves as they are come from the two ratings already done.
"""

from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from weakref import proxy

import numpy as np

from ...runtime.batch import Batch
from ...runtime.columns import Taken
from ...runtime.faults import Fault
from ...runtime.related import RelatedTable
from ...runtime.vector.values import Vector, at
from .hybrids import Hybrid

# Premiums are counted in whole millionths, which doubles add exactly.
UNITS = 1_000_000


def premiums(batch: Batch) -> np.ndarray:
    """Each row's premium as a whole number of `UNITS`, or NaN where it has none."""
    vector = batch.value("premium")
    with np.errstate(all="ignore"):
        units = np.rint(batch.spread(vector.floats) * UNITS)
    if vector.faults is not None:
        units[vector.faults != 0] = np.nan
    return units


def hybrid_premiums(
    hybrid: Hybrid | None, versions_rated: Sequence[Batch], rows: np.ndarray | None
) -> np.ndarray:
    """A hybrid's premiums on some rows of the two versions' batches; None means all the rows."""
    size = versions_rated[0].size if rows is None else len(rows)
    # A version may have read a cell, in its own spelling, that the hybrid itself would refuse.
    with suppress(Fault):
        if hybrid is not None:
            return premiums(_Borrower(hybrid, versions_rated, rows, size))
    return np.full(size, np.nan)


class _Borrower(Batch):
    def __init__(
        self, hybrid: Hybrid, versions_rated: Sequence[Batch], rows: np.ndarray | None, size: int
    ) -> None:
        columns = {
            name: versions_rated[side].columns[own]
            for name, (side, own) in hybrid.inputs.items()
            if own in versions_rated[side].columns
        }
        super().__init__(
            hybrid.tariff,
            columns if rows is None else Taken(columns, rows),
            size,
            _tables(hybrid, versions_rated),
        )
        self._values = _Reused(self, hybrid, versions_rated, rows)


class _Reused(dict[str, Vector]):
    """The values of a batch, some of which are fetched when they are first asked for."""

    def __init__(
        self, batch: Batch, hybrid: Hybrid, versions_rated: Sequence[Batch], rows: np.ndarray | None
    ) -> None:
        # A proxy, so that the batch and its arrays are freed as soon as they are done with.
        self._batch, self._lent, self._versions_rated, self._rows = (
            proxy(batch),
            hybrid.lent,
            versions_rated,
            rows,
        )

    def __contains__(self, name: object) -> bool:
        return name in self._lent or super().__contains__(name)

    def get(self, name: str, default: None = None) -> Vector | None:  # pyright: ignore[reportIncompatibleMethodOverride]
        return self[name] if name in self._lent else super().get(name, default)

    def __missing__(self, name: str) -> Vector:
        side, own = self._lent[name]
        lender, rows = self._versions_rated[side], self._rows
        vector = lender.value(own)
        if rows is not None:
            vector = vector.replace(
                values=at(vector.values, rows), absolute=at(vector.absolute, rows)
            )
        if vector.faults is not None:
            numbers = np.array([0, *map(self._batch.number_of, lender.faults[1:])], np.int32)
            vector = vector.replace(faults=numbers[at(vector.faults, rows)])
        self[name] = vector
        return vector


def _tables(hybrid: Hybrid, batches: Sequence[Batch]) -> dict[str, RelatedTable]:
    """The same history, claims and records, read by the hybrid."""
    sides = [
        {name: x for name, x in each.tables.items() if isinstance(x, RelatedTable)}
        for each in batches
    ]
    found = {}
    for role, source in {**sides[1 - hybrid.joined_by], **sides[hybrid.joined_by]}.items():
        table = found[role] = copy(source)
        table.columns = {}
        for name, (side, own) in hybrid.inputs.items():
            for tables in (sides[1 - side], sides[side]):
                if role in tables and own in tables[role].columns:
                    table.columns[name] = tables[role].columns[own]
    return found
