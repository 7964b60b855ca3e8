"""What a reader hands to the evaluator: one typed column per input."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction
from itertools import count
from typing import Any

import numpy as np

Scalar = Fraction | int | str | bool | date
_MANY_LEVELS = 10_000


@dataclass(frozen=True)
class Column:
    """Cells already converted to the input's type, before its domain and default apply.

    `values` holds, by type: number or integer, float64 or any signed integer dtype; boolean, bool;
    date, integer days since 1970-01-01; text, integer positions in `levels`. Empty and unreadable
    cells hold any finite value (a valid position, for a text).
    """

    values: np.ndarray
    levels: Sequence[str] = ()
    empty: np.ndarray | None = None
    # Row -> why its cell is not of the type, quoting the cell: '"abc" is not a number'.
    unreadable: Mapping[int, str] = field(default_factory=dict)
    # Row -> the number as written. Only set where some cell has more digits than a float keeps.
    written: Callable[[int], Fraction] | None = None

    def take(self, rows: np.ndarray) -> "Column":
        """The same column on the given row positions."""
        written = self.written
        unreadable = {}
        if self.unreadable:
            hits = np.flatnonzero(np.isin(rows, list(self.unreadable)))
            unreadable = {int(hit): self.unreadable[int(rows[hit])] for hit in hits}
        values, levels = self.values[rows], self.levels
        if len(levels) > max(2 * len(values), _MANY_LEVELS) and len(values):
            # Work on texts is done for each level, so a few rows must not carry a whole file's.
            used, values = np.unique(values, return_inverse=True)
            levels = list(map(levels.__getitem__, used.tolist()))
        return Column(
            values,
            levels,
            None if self.empty is None else self.empty[rows],
            unreadable,
            None if written is None else lambda row: written(int(rows[row])),
        )


class Taken(Mapping[str, Column]):
    """Some rows of each column, taken when first needed."""

    def __init__(self, columns: Mapping[str, Column], rows: np.ndarray) -> None:
        self._columns, self._rows = columns, rows
        self._taken: dict[str, Column] = {}

    def __getitem__(self, name: str) -> Column:
        if name not in self._taken:
            self._taken[name] = self._columns[name].take(self._rows)
        return self._taken[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)


ABSENT: Any = object()


def distinct_rows(columns: Sequence[Any], rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One row for each distinct combination of the columns, and each row's position among them."""
    codes = np.zeros(len(rows), np.int64)
    for column in columns:
        if np.ndim(column):
            distinct, ranks = np.unique(column[rows], return_inverse=True)
            codes = np.unique(codes * len(distinct) + ranks, return_inverse=True)[1]
    _, firsts, twins = np.unique(codes, return_index=True, return_inverse=True)
    return rows[firsts], twins


def sorted_by(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A stable order. One key of whole numbers sorts in a single pass if it is nearly in order."""
    if not len(values):
        return np.arange(0)
    offsets = values - values.min()
    span = float(offsets.max()) + 1
    whole = offsets.dtype.kind == "i" or (offsets == np.floor(offsets)).all()
    if not (whole and span * (float(groups.max()) + 1) < 2**62 and span < 2**53):
        return np.lexsort((values, groups))
    return np.argsort(groups.astype(np.int64) * int(span) + offsets.astype(np.int64), kind="stable")


def text_codes(texts: Sequence[str]) -> np.ndarray:
    """For each text, the position of one that is the same. Sorting hashes beats a large dict."""
    if len(texts) > _MANY_LEVELS:
        hashes = np.fromiter(map(hash, texts), np.int64, len(texts))
        order = np.argsort(hashes)
        starts = np.append(True, np.diff(hashes[order]) != 0)
        codes, whole = np.empty(len(texts), np.intp), np.fromiter(texts, object, len(texts))
        codes[order] = order[starts][np.cumsum(starts) - 1]
        twins = np.flatnonzero(codes != np.arange(len(texts)))
        if (whole[codes[twins]] == whole[twins]).all():
            return codes
    positions = dict(zip(texts, count(), strict=False))
    return np.fromiter(map(positions.__getitem__, texts), np.intp, len(texts))
