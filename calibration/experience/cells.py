"""Rows that share their levels form a cell."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

# Up to this many combinations, counting is quicker than sorting.
_COUNTED = 1 << 21
_BLOCK = 1 << 15
_BANDS = 10


class Cells(NamedTuple):
    """The combinations that occur, in the order of their codes."""

    of_row: np.ndarray
    # For each variable, its code in each cell.
    codes: list[np.ndarray]
    size: int
    # One row of each cell.
    member: np.ndarray

    def sum(self, values: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(self.of_row, values, self.size)


def cells_of(variables: Sequence[np.ndarray], rows: int) -> Cells:
    """Group rows by several arrays of codes, each counted from 0."""
    key, span = np.zeros(rows, np.intp), 1
    pending: list[tuple[np.ndarray, int]] = []
    for codes in variables:
        levels = int(codes.max(initial=0)) + 1
        if span * levels > 1 << 62:
            key, span = _renumbered(_extended(key, pending), span)
            pending = []
        pending.append((codes, levels))
        span *= levels
    key, size = _renumbered(_extended(key, pending), span)
    member = np.empty(size, np.intp)
    for start in range(0, rows, _BLOCK):
        member[key[start : start + _BLOCK]] = np.arange(start, min(start + _BLOCK, rows))
    return Cells(key, [codes[member].astype(np.intp) for codes in variables], size, member)


def _extended(key: np.ndarray, variables: list[tuple[np.ndarray, int]]) -> np.ndarray:
    """The key with one more digit for each variable. It goes by blocks that stay in the cache."""
    for start in range(0, len(key), _BLOCK):
        block = key[start : start + _BLOCK]
        for codes, levels in variables:
            block *= levels
            block += codes[start : start + _BLOCK]
    return key


def _renumbered(key: np.ndarray, span: int) -> tuple[np.ndarray, int]:
    if span > min(_COUNTED, 64 * len(key)):
        found, positions = np.unique(key, return_inverse=True)
        return positions, len(found)
    used = np.zeros(span, bool)
    used[key] = True
    found = np.flatnonzero(used)
    numbers = np.empty(span, np.intp)
    numbers[found] = np.arange(len(found))
    return numbers.take(key, mode="clip", out=key), len(found)


def ratio(above: np.ndarray | float, below: np.ndarray | float) -> np.ndarray:
    """A quotient that is NaN, which reports show as a dash, where there is nothing below."""
    above, below = np.broadcast_arrays(np.asarray(above, float), np.asarray(below, float))
    return np.divide(above, below, out=np.full(above.shape, np.nan), where=below != 0)


def bands(
    values: np.ndarray, weights: np.ndarray | None, text_of: Callable[[float], str] | None = None
) -> tuple[np.ndarray, list[str]]:
    """The upper edges that cut values into bands of about equal weight, and the bands' labels."""
    distinct, codes = np.unique(values, return_inverse=True)
    running = np.cumsum(np.bincount(codes, weights))
    ends = np.arange(len(distinct))
    if len(distinct) > _BANDS:
        cuts = np.searchsorted(running, np.arange(1, _BANDS) / _BANDS * running[-1])
        ends = np.unique([*cuts, len(distinct) - 1])
    text_of = text_of or (lambda value: f"{value:.0f}" if abs(value) >= 1e4 else f"{value:.5g}")
    pairs = zip(distinct[np.append(0, ends[:-1] + 1)], distinct[ends], strict=True)
    labels = [
        text_of(low) if low == high else f"{text_of(low)} to {text_of(high)}" for low, high in pairs
    ]
    return distinct[ends[:-1]], labels
