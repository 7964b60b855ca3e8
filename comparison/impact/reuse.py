"""Rates a mixture, computing only what neither version has computed."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from copy import copy
from weakref import proxy

import numpy as np

from ...runtime.batch import Batch
from ...runtime.columns import Taken
from ...runtime.faults import Fault
from ...runtime.related import RelatedTable
from ...runtime.vector.values import Vector, at
from .mixtures import Mixture

# Premiums are counted in whole millionths, which doubles add exactly.
UNITS = 1_000_000


def premiums(batch: Batch) -> np.ndarray:
    """In units. NaN where there is none."""
    vector = batch.value("premium")
    with np.errstate(all="ignore"):
        units = np.rint(batch.spread(vector.floats) * UNITS)
    if vector.faults is not None:
        units[vector.faults != 0] = np.nan
    return units


def mixed_premiums(
    mixture: Mixture | None, lenders: Sequence[Batch], rows: np.ndarray | None
) -> np.ndarray:
    """On some rows (None is all) of the two versions' batches."""
    size = lenders[0].size if rows is None else len(rows)
    # A version may have read a cell, in its own spelling, that the mixture itself would refuse.
    with suppress(Fault):
        if mixture is not None:
            return premiums(_Borrower(mixture, lenders, rows, size))
    return np.full(size, np.nan)


class _Borrower(Batch):
    def __init__(
        self, mixture: Mixture, lenders: Sequence[Batch], rows: np.ndarray | None, size: int
    ) -> None:
        columns = {
            name: lenders[side].columns[own]
            for name, (side, own) in mixture.inputs.items()
            if own in lenders[side].columns
        }
        super().__init__(
            mixture.tariff,
            columns if rows is None else Taken(columns, rows),
            size,
            _tables(mixture, [each.tables for each in lenders]),
        )
        self._values = _Lent(self, mixture, lenders, rows)


class _Lent(dict[str, Vector]):
    """The values of a batch, some of which are fetched when they are first asked for."""

    def __init__(
        self, batch: Batch, mixture: Mixture, lenders: Sequence[Batch], rows: np.ndarray | None
    ) -> None:
        # A proxy, so that the batch and its arrays are freed as soon as they are done with.
        self._batch, self._lent, self._lenders, self._rows = (
            proxy(batch),
            mixture.lent,
            lenders,
            rows,
        )

    def __contains__(self, name: object) -> bool:
        return name in self._lent or super().__contains__(name)

    def get(self, name: str, default: None = None) -> Vector | None:  # pyright: ignore[reportIncompatibleMethodOverride]
        return self[name] if name in self._lent else super().get(name, default)

    def __missing__(self, name: str) -> Vector:
        side, own = self._lent[name]
        lender, rows = self._lenders[side], self._rows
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


def _tables(
    mixture: Mixture, sides: Sequence[Mapping[str, RelatedTable]]
) -> dict[str, RelatedTable]:
    """The same history and claims rows, read by the mixture."""
    found = {}
    for role, source in {**sides[1 - mixture.joined_by], **sides[mixture.joined_by]}.items():
        table = found[role] = copy(source)
        table.columns = {}
        for name, (side, own) in mixture.inputs.items():
            for tables in (sides[1 - side], sides[side]):
                if role in tables and own in tables[role].columns:
                    table.columns[name] = tables[role].columns[own]
    return found
