"""The values by which the impact is broken down, and the totals of each of their levels."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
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


class Total(NamedTuple):
    """Premiums are in units."""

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
            if isinstance(each, Segment | Input) and each.name in needed:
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
) -> list[tuple[Label, Total]]:
    """The premiums are 0 on the rows that are left out."""
    size = len(labels)
    counts = np.bincount(codes, minlength=size) - np.bincount(codes[left_out], minlength=size)
    sums = (np.bincount(codes, each, size).tolist() for each in (old, new))
    return [
        (x, Total(*rest))
        for x, *rest in zip(labels, counts.tolist(), *sums, strict=True)
        if rest[0]
    ]


def merged(parts: Iterable[tuple[Any, Total]], order: Sequence[str] | None) -> dict[Any, Total]:
    """In the tariff's order of levels, or else sorted."""
    found: dict[Any, Total] = defaultdict(lambda: Total(0, 0, 0))
    for label, total in parts:
        found[label] = Total._make(map(add, found[label], total))
    ranks = {label: at for at, label in enumerate(dict.fromkeys(order or ()))}
    labels = sorted(
        (x for x in found if x is not None), key=lambda x: (ranks.get(x, len(ranks)), x)
    )
    return {label: found[label] for label in [*labels, *[None] * (None in found)]}
