"""Where a number may be cut: at round values, by exposure, and more finely in the tails."""

import math
from datetime import date, timedelta
from decimal import Decimal
from itertools import pairwise

import numpy as np

from ....runtime.model.levels import EPOCH

_BINS = 64
# Up to this many values, each has a bin: a scale's levels or an age may matter one by one.
MOST_VALUES = 128
# A value with this share of the exposure is cut off from both its neighbours.
_HEAVY = 1 / 32


def distinct(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values that occur, in order, and each one's position. Whole numbers need no sort."""
    if len(values) and np.ptp(values) < 1 << 20 and np.abs(values[0]) < 1e15:
        codes = values.astype(np.intp)
        if (codes == values).all():
            codes -= (low := codes.min())
            seen = np.bincount(codes) > 0
            return (np.flatnonzero(seen) + low).astype(float), (np.cumsum(seen) - 1)[codes]
    return np.unique(values, return_inverse=True)


def roundest(low: float, high: float) -> Decimal:
    """The number with the fewest digits above `low`, and at most `high`."""
    a, b = Decimal(repr(float(low))), Decimal(repr(float(high)))
    if a < 0 <= b:
        return Decimal(0)
    power = max(abs(a), abs(b)).adjusted() + 1
    while True:
        for multiple in (10, 5, 2, 1):
            step = Decimal(multiple).scaleb(power - 1)
            first, last = math.floor(a / step) + 1, math.floor(b / step)
            if first <= last:
                return Decimal(f"{((first + last) // 2 * step).normalize():f}")
        power -= 1


def roundest_day(low: float, high: float) -> Decimal:
    """The start of a year if there is one in between, else that of a quarter or of a month."""
    last = EPOCH + timedelta(days=high)
    months = (1, (last.month - 1) // 6 * 6 + 1, (last.month - 1) // 3 * 3 + 1, last.month)
    days = ((date(last.year, month, 1) - EPOCH).days for month in months)
    return Decimal(next((day for day in days if day > low), int(high)))


def cuts(values: np.ndarray, weights: np.ndarray, kind: str, even: bool) -> list[Decimal]:
    """The lower ends of all the bins but the first. `values` are distinct, and in order.

    With `even`, whole values that do not occur have a bin too.
    """
    if len(values) < 2:
        return []
    pick = roundest_day if kind == "date" else roundest
    if even and kind != "date" and np.ptp(values) < 1.5 * MOST_VALUES and not (values % 1).any():
        return [Decimal(x) for x in range(int(values[0]) + 1, int(values[-1]) + 1)]
    if len(values) <= MOST_VALUES:
        return [pick(low, high) for low, high in pairwise(values)]
    # Rounded, since the order in which weights were summed must not move a cut.
    shares = (weights / weights.sum()).round(12)
    goals = np.sin(np.linspace(0, np.pi / 2, _BINS + 2)[1:-1]) ** 2
    heavy = np.flatnonzero(shares >= _HEAVY)
    ends = np.concatenate([np.searchsorted(np.cumsum(shares), goals), heavy - 1, heavy, heavy + 1])
    ends = values[np.unique(np.clip(ends, 0, len(values) - 1))]
    found = {pick(low, high) for low, high in pairwise(ends)}
    # A cut with nothing between it and the one before would only repeat it.
    ordered = sorted(found)
    firsts = np.unique(np.searchsorted(values, np.array(ordered, float)), return_index=True)[1]
    return [ordered[at] for at in firsts]
