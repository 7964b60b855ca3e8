"""Piecewise linear functions of one amount, with a function for each row, and their algebra."""

from typing import NamedTuple

import numpy as np

from .base import Real, require

MOST_PIECES = 100
# Binary noise, relative to the numbers that it comes from.
NOISE = 1e-13


def just_under(x: Real) -> Real:
    """An amount that an atom at x lies above. A count's steps come 1e-9 early."""
    return x - 4e-9 * np.maximum(np.abs(x), 1)


class Lines(NamedTuple):
    """`intercept + slope × x` up to each piece's `high`, included. The last `high` is infinite.

    Each array has a line for each piece, and one column or else one for each row.
    A condition is 1 where it holds, and 0 elsewhere.
    """

    high: np.ndarray
    slope: np.ndarray
    intercept: np.ndarray

    @property
    def low(self) -> np.ndarray:
        return np.concatenate([np.full_like(self.high[:1], -np.inf), self.high[:-1]])

    def cut(self, high: np.ndarray) -> "Lines":
        """The same function on finer pieces."""
        piece = (self.high[None] < high[:, None]).sum(axis=1)
        slope, intercept = (np.take_along_axis(each, piece, 0) for each in self[1:])
        return Lines(np.broadcast_to(high, piece.shape), slope, intercept)


def line(slope: Real, intercept: Real) -> Lines:
    return Lines(*np.broadcast_arrays(*map(np.atleast_2d, (np.inf, 1.0 * slope, 1.0 * intercept))))


def _aligned(*functions: Lines, more: tuple[np.ndarray, ...] = ()) -> list[Lines]:
    ends = [*(each.high for each in functions), *more]
    rows = max(each.shape[1] for each in ends)
    high = np.sort(np.concatenate([np.broadcast_to(x, (len(x), rows)) for x in ends]), axis=0)
    return [each.cut(high) for each in functions]


def _tidied(high: np.ndarray, slope: np.ndarray, intercept: np.ndarray) -> Lines:
    """Without empty pieces, and with neighbours on one line joined."""
    found = Lines(*np.broadcast_arrays(high, slope, intercept))
    found = _without(found, found.high <= found.low)
    same = (np.diff(found.slope, axis=0) == 0) & (np.diff(found.intercept, axis=0) == 0)
    joined = np.concatenate([same, np.zeros_like(found.high[:1], bool)])
    found = _without(found, (joined & np.isfinite(found.high)) | (found.high <= found.low))
    require(len(found.high) <= MOST_PIECES, f"this function has over {MOST_PIECES} pieces")
    return found


def _without(function: Lines, dropped: np.ndarray) -> Lines:
    order = np.argsort(dropped, axis=0, kind="stable")[: (~dropped).sum(axis=0).max(initial=1)]
    spare = np.take_along_axis(dropped, order, 0)
    pairs = zip(function, (np.inf, 0.0, 0.0), strict=True)
    return Lines(*(np.where(spare, rest, np.take_along_axis(x, order, 0)) for x, rest in pairs))


def _sum(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    total = first + second
    return np.where(np.abs(total) <= NOISE * np.abs(first), 0.0, total)


def plus(first: Lines, second: Lines) -> Lines:
    a, b = _aligned(first, second)
    return _tidied(a.high, _sum(a.slope, b.slope), _sum(a.intercept, b.intercept))


def times(function: Lines, factor: Real) -> Lines:
    return _tidied(function.high, function.slope * factor, function.intercept * factor)


def chosen(test: Lines, then: Lines, otherwise: Lines) -> Lines:
    holds, a, b = _aligned(test, then, otherwise)
    return _tidied(a.high, *(np.where(holds.intercept, a[at], b[at]) for at in (1, 2)))


def _zero(function: Lines) -> np.ndarray:
    """Where each piece's line is 0. For a flat one, any amount."""
    flat = function.slope == 0
    return np.where(flat, 0.0, -function.intercept / np.where(flat, 1, function.slope))


def sign(function: Lines, *, with_zero: bool) -> Lines:
    """−1, 0 or 1. `with_zero` gives a piece of its own to each amount at which a line is 0."""

    def around(zero: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return (just_under(zero), zero + NOISE * np.abs(zero)) if with_zero else (zero, zero)

    (fine,) = _aligned(function, more=around(_zero(function)))
    before, after = around(_zero(fine))
    side = (fine.low >= after) * 1.0 - (fine.high <= before)
    signs = np.where(fine.slope == 0, np.sign(fine.intercept), side * np.sign(fine.slope))
    return _tidied(fine.high, 0 * signs, signs)


_SIGNS = {"<": [-1], "<=": [-1, 0], "==": [0], "!=": [-1, 1], ">=": [0, 1], ">": [1]}


def compared(operator: str, first: Lines, second: Lines, *, with_zero: bool = True) -> Lines:
    signs = sign(plus(first, times(second, -1)), with_zero=with_zero)
    return _tidied(signs.high, signs.slope, 1.0 * np.isin(signs.intercept, _SIGNS[operator]))


def extreme(function: str, first: Lines, second: Lines) -> Lines:
    """`min` or `max`."""
    test = compared("<" if function == "min" else ">", first, second, with_zero=False)
    return chosen(test, first, second)
