"""Breaks the impact down: by the levels of some values, and by the size of each policy's change."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from math import floor, log10
from operator import add
from typing import Any, NamedTuple

import numpy as np

from ...base.diagnostics import UsageError
from ...runtime.batch import Batch
from ...runtime.faults import unknown_name
from ...runtime.model import Input, Segment, Tariff
from ...runtime.scalars import from_day_number

# More levels than this make a table only on request.
_MOST_LEVELS = 40

Label = str | bool | int | float | date | None


class Grouping(NamedTuple):
    name: str
    # The version that gives the levels: the new one, where it can.
    side: int


class GroupTotal(NamedTuple):
    """A group's policies, and its old and new premiums, as whole numbers of `UNITS`."""

    policies: int
    old: float
    new: float


def groupings(tariffs: Sequence[Tariff], by: Sequence[str] | None) -> list[Grouping]:
    """By default, the segments and the inputs with listed levels that a premium depends on."""
    if by is not None:
        return [_chosen(tariffs, name) for name in dict.fromkeys(by)]
    found: dict[str, Grouping] = {}
    for side in (1, 0):
        tariff = tariffs[side]
        needed = {each.name for each in tariff.needed(["premium"], ["policy"])}
        for each in sorted(tariff.definitions, key=lambda each: isinstance(each, Input)):
            if (
                isinstance(each, Segment | Input)
                and each.name in needed
                and not tariff.each_for(each)
            ):
                given = tariff.types[each.name]
                if given.kind == "boolean" or 1 < len(given.levels or ()) <= _MOST_LEVELS:
                    found.setdefault(each.name, Grouping(each.name, side))
    return list(found.values())


def _chosen(tariffs: Sequence[Tariff], name: str) -> Grouping:
    side = next((side for side in (1, 0) if name in tariffs[side].types), None)
    if side is None:
        raise UsageError(unknown_name(tariffs[1], name))
    if tariffs[side].types[name].kind == "law":
        raise UsageError(f"`{name}` is a law, so it has no levels to group policies by")
    if kind := tariffs[side].types[name].each:
        hint = f"name a value of the policy, such as a step `own = only({name} when …)`"
        raise UsageError(f"`{name}` has a value for each {kind}, so it cannot group policies", hint)
    return Grouping(name, side)


def levels_of(batch: Batch, name: str) -> tuple[np.ndarray, list[Label]]:
    """Each row's position among the labels. The last is None, for rows that have no value."""
    vector, kind = batch.value(name), batch.tariff.types[name].kind
    labels: Sequence[Label]
    if vector.levels is not None:
        codes, labels = batch.spread(vector.values), list(vector.levels)
    elif kind == "boolean":
        codes, labels = batch.spread(vector.values).astype(np.intp), [False, True]
    else:
        numbers, codes = np.unique(batch.numbers(name)[0], return_inverse=True)
        convert = {"date": lambda x: from_day_number(int(x)), "integer": int}.get(kind, float)
        labels = [convert(x) if np.isfinite(x) else None for x in numbers.tolist()]
    if vector.faults is not None:
        codes = np.where(vector.faults != 0, len(labels), codes)
    return codes, [*labels, None]


def totals(
    codes: np.ndarray, labels: list[Label], old: np.ndarray, new: np.ndarray, left_out: np.ndarray
) -> list[tuple[Label, GroupTotal]]:
    """The totals of each level. The premiums are 0 on the rows that are left out."""
    size = len(labels)
    counts = np.bincount(codes, minlength=size) - np.bincount(codes[left_out], minlength=size)
    sums = (np.bincount(codes, each, size).tolist() for each in (old, new))
    return [
        (x, GroupTotal(*rest))
        for x, *rest in zip(labels, counts.tolist(), *sums, strict=True)
        if rest[0]
    ]


def merged(
    parts: Iterable[tuple[Any, GroupTotal]], order: Sequence[str] | None
) -> dict[Any, GroupTotal]:
    """The totals of several chunks, added up by level, in the tariff's order or else sorted."""
    found: dict[Any, GroupTotal] = defaultdict(lambda: GroupTotal(0, 0, 0))
    for label, total in parts:
        found[label] = GroupTotal._make(map(add, found[label], total))
    ranks = {label: at for at, label in enumerate(dict.fromkeys(order or ()))}
    labels = sorted(
        (x for x in found if x is not None), key=lambda x: (ranks.get(x, len(ranks)), x)
    )
    return {label: found[label] for label in [*labels, *[None] * (None in found)]}


_MOST_BINS = 16


# The share of policies, at each end, that may be gathered in the last bin.
_TAIL = 0.002


class Bin(NamedTuple):
    """A range of changes. It holds a rise of exactly `high`, or a fall of exactly `low`."""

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
