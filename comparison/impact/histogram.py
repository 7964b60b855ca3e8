"""How many policies move by how much."""

from math import floor, log10
from typing import Any, NamedTuple

import numpy as np

_MOST_BINS = 16
# The share of policies, at each end, that may be gathered in the last bin.
_TAIL = 0.002


class Bin(NamedTuple):
    """A rise of exactly `high`, or a fall of exactly `low`, is inside. 0 to 0 is no change."""

    low: float
    high: float
    policies: int
    # In units.
    change: float


class Histogram(NamedTuple):
    bins: list[Bin]
    step: float
    # Policies whose premium was 0, and so rises by no percentage.
    from_nothing: int


def histogram(old: np.ndarray, new: np.ndarray) -> Histogram:
    changes = new - old
    moved = changes != 0
    unchanged = len(old) - int(np.count_nonzero(moved))
    bins = [Bin(0, 0, unchanged, 0)] if unchanged else []
    moved &= old != 0
    if not moved.all():
        changes, old = changes[moved], old[moved]
    from_nothing = len(new) - unchanged - len(old)
    if not len(old):
        return Histogram(bins, 0, from_nothing)
    rates = changes / np.abs(old)
    least, most = float(rates.min()), float(rates.max())
    low, high = np.quantile(rates[:: len(rates) // 20_000 + 1], [_TAIL, 1 - _TAIL]).tolist()
    step = _round_step(max((high - low) / _MOST_BINS, max(abs(low), abs(high)) / 200))
    if (most - least) / step <= _MOST_BINS + 4:
        low, high = least, most

    def position(rates: Any) -> Any:
        # Bin k runs from k steps to k + 1. The nudge keeps an exact edge on the side of zero.
        return np.floor(rates * ((1 - 1e-12) / step))

    first, last = int(position(low)), int(position(high))
    # A tail never crosses zero, so that no bin holds both rises and falls.
    first, last = min(first, -1) if least < 0 else first, max(last, 0) if most > 0 else last
    at = (np.clip(position(rates), first, last) - first).astype(np.intp)
    counts, sums = np.bincount(at).tolist(), np.bincount(at, changes).tolist()
    for k, (count, total) in enumerate(zip(counts, sums, strict=True), first):
        ends = round(k * step, 12), round((k + 1) * step, 12)
        ends = (
            min(ends[0], least) if k == first else ends[0],
            max(ends[1], most) if k == last else ends[1],
        )
        bins.append(Bin(*ends, count, total))
    return Histogram(sorted(bins), step, from_nothing)


def _round_step(least: float) -> float:
    unit = 10.0 ** floor(log10(least))
    return next(unit * multiple for multiple in (1, 2, 5, 10) if unit * multiple >= least)
