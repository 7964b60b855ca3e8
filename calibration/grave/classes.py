"""The risk classes of a grave block. Each row of its `thresholds` table is one."""

from collections.abc import Sequence
from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ...base.diagnostics import DataError
from ...runtime.model import OTHERWISE, Level, Row, Table, Type, level_label
from ..experience.cells import cells_of
from ..experience.rows import Rows

MOST_CLASSES = 5_000


class Classes(NamedTuple):
    keys: Sequence[str]
    # The rows that the table has, then those that it lacks, which have no value.
    rows: list[Row]
    of_policy: np.ndarray

    def label(self, code: int) -> str:
        levels = self.rows[code].levels
        return "otherwise" if is_otherwise(levels) else " / ".join(map(level_label, levels))


def is_otherwise(levels: Sequence[Level]) -> bool:
    return all(level == OTHERWISE for level in levels)


def classes_of(policies: Rows, keys: Sequence[str], table: Table | None = None) -> Classes:
    """Every combination of the keys' levels, with `otherwise` where they are not listed."""
    found = [policies.levels(key) for key in keys]
    cells = cells_of([each.codes for each in found], policies.size)
    if cells.size > MOST_CLASSES:
        message = (
            f"{', '.join(keys)} make {cells.size:,} classes, and the limit is {MOST_CLASSES:,}"
        )
        raise DataError(message, "group their values with a `segment`")
    columns = [
        [each.levels[at] for at in codes] for each, codes in zip(found, cells.codes, strict=True)
    ]
    occurring: list[tuple[Level, ...]] = list(zip(*columns, strict=True))
    possible = _possible([policies.tariff.types[key] for key in keys])
    rows, places = list(table.rows if table else ()), np.full(cells.size, -1)
    if table and (table.fixed or table.file):
        rows = [row._replace(mark="fixed") for row in rows]
    if table and rows:
        positions, faults = policies.batch.rows_of(table)
        places[cells.of_row] = positions if faults is None else np.where(faults, -1, positions)
        lookup = policies.whole.plan.lookup(table)
        possible = possible and [each for each in possible if lookup.find_one(each) < 0]
    unplaced = {occurring[cell]: cell for cell in np.flatnonzero(places < 0)}
    for levels in dict.fromkeys([*(possible or ()), *unplaced]):
        if levels in unplaced:
            places[unplaced[levels]] = len(rows)
        rows.append(Row(levels, None))
    # A table that lacks nothing needs no `otherwise`, and may lie in a file.
    complete = table and table.rows and not table.missing and not unplaced
    if possible is None and not complete and not any(is_otherwise(row.levels) for row in rows):
        rows.append(Row((OTHERWISE,) * len(keys), None))
    return Classes(keys, rows, places[cells.of_row])


def _possible(types: list[Type]) -> list[tuple[Any, ...]] | None:
    listed = [(False, True) if each.kind == "boolean" else each.levels or () for each in types]
    if any(each.optional for each in types) or not 0 < prod(map(len, listed)) <= MOST_CLASSES:
        return None
    return list(product(*listed))
