"""What a dial turns on: the rows of a table, the texts of a segment, the values beside an edge."""

from collections.abc import Sequence
from decimal import Decimal
from math import ceil, floor
from typing import NamedTuple

import numpy as np

from ...runtime.batch import Batch
from ...runtime.model import Expression, Interval, Level, Table

# What moves a value that lies on an edge, where values are not whole numbers.
_HAIR = 1e-6


class Groups(NamedTuple):
    # The group of each policy, or of each record. Those in none have `len(values)`.
    codes: np.ndarray
    # What each group is: a position in the table, a text, or a number.
    values: Sequence[int | str | float]
    # For an edge, the shift that puts a value in the next band.
    step: float = 0


def _groups(
    codes: np.ndarray, outside: np.ndarray | None, values: Sequence, step: float = 0
) -> Groups:
    codes = codes if outside is None else np.where(outside, len(values), codes)
    return Groups(codes.astype(np.min_scalar_type(len(values))), values, step)


def by_row(batch: Batch, table: Table) -> Groups:
    return _groups(*batch.rows_of(table), range(len(table.rows)))


def by_text(batch: Batch, subject: Expression) -> Groups:
    texts = batch.evaluate(subject)
    return _groups(batch.spread(texts.values), texts.faults, texts.levels or ())


def beside_edges(batch: Batch, subject: Expression, bands: Sequence[Level]) -> Groups:
    """The values that an edge off by one would move."""
    ends = {x for it in bands if isinstance(it, Interval) for x in it[:2] if isinstance(x, Decimal)}
    values, faults = batch.numbers(subject)
    if np.all(values == np.rint(values)):
        near, step = sorted({x for end in ends for x in range(ceil(end) - 1, floor(end) + 2)}), 1
    else:
        near, step = sorted(map(float, ends)), _HAIR
    codes = np.minimum(np.searchsorted(near, values), len(near) - 1)
    outside = np.take(near, codes) != values
    return _groups(codes, outside if faults is None else outside | (faults != 0), near, step)
