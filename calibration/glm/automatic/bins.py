"""A key's values in fine bins: bands of a number, or the levels of a text."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from ....runtime import domains
from ....runtime.model import MISSING, OTHERWISE, Interval, Level, Row, Type
from ....runtime.orders import is_ranked
from ...experience.rows import Order, Rows
from .edges import cuts, distinct
from .terms import narrow

Style = Literal["banded", "smooth", "grouped", "zoned"]
# A level is rare if its exposure should bring fewer claims than this, unless it has many more.
_RARE, _MANY = 2, 5


class Volumes(NamedTuple):
    """The observations to cut on."""

    rows: Rows
    weight: np.ndarray
    claims: np.ndarray


@dataclass(frozen=True)
class Bins:
    key: str
    type: Type
    # Together they hold every value that the key can take.
    levels: list[Level]
    # How many of the first are in order.
    chain: int
    # Each observation's bin.
    codes: np.ndarray
    weight: np.ndarray
    # For those in order: where each stands, on a scale along which a curve should be smooth.
    places: np.ndarray

    @property
    def size(self) -> int:
        return len(self.levels)

    def within(self, level: Level) -> np.ndarray:
        """Which bins a row's level holds."""
        if not isinstance(level, Interval) or level in self.levels:
            return np.array([each == level for each in self.levels])
        return np.array([isinstance(x, Interval) and self._meets(x, level) for x in self.levels])

    def _meets(self, own: Interval, other: Interval) -> bool:
        kind = self.type.model_copy(update={"domain": (other,)})
        return bool(domains.within(own, kind))


def bins_of(seen: Volumes, key: str, style: Style, kept: Sequence[Row] = ()) -> Bins:
    """`kept` are rows that must stay whole, such as those that are `fixed`."""
    kind, levels = seen.rows.tariff.types[key], [row.levels[0] for row in kept]
    if style in ("grouped", "zoned"):
        return _unordered(seen, key, levels, everything=style == "zoned")
    if kind.numeric or kind.kind == "date":
        return _numbers(seen, key, levels, style == "smooth")
    return _listed(seen, key)


def numbers_of(rows: Rows, name: str) -> np.ndarray:
    """A value on each row; NaN where it is missing."""
    vector = rows.whole.value(name)
    values, faults = (vector.values, vector.faults) if vector.faithful else rows.whole.numbers(name)
    missing, faults = rows.whole.split_missing(faults)
    rows.check_whole(faults)
    values = rows.own(values).astype(np.float64, copy=False)
    return values if missing is None else np.where(rows.own(missing), np.nan, values)


def _numbers(seen: Volumes, key: str, kept: list[Level], even: bool) -> Bins:
    kind, raw = seen.rows.tariff.types[key], numbers_of(seen.rows, key)
    known = ~np.isnan(raw)
    values, positions = distinct(raw[known])
    weights = np.bincount(positions, seen.weight[known], len(values))
    # An edge is a number, and whether that number itself belongs below it.
    edges = {(cut, False) for cut in cuts(values, weights, kind.kind, even)}
    for band in (level for level in kept if isinstance(level, Interval)):
        edges = {edge for edge in edges if not band.holds(edge[0])}
        ends = (band.low, not band.low_closed), (band.high, band.high_closed)
        edges |= {(end, below) for end, below in ends if end is not None}
    if kind.kind != "number":
        edges = {(Decimal(int(x // 1) + (below or x % 1 > 0)), False) for x, below in edges}
    ordered = [
        (x, below)
        for x, below in sorted(edges)
        if domains.within(Interval(None, x, False, below), kind)
        and domains.within(Interval(x, None, not below, False), kind)
    ]
    starts = [np.nextafter(float(x), np.inf) if below else float(x) for x, below in ordered]
    of_value, chain = np.searchsorted(starts, values, "right"), len(ordered) + 1
    levels: list[Level] = [
        Interval(low, high, not above, below, kind.kind == "date")
        for (low, above), (high, below) in pairwise([(None, True), *ordered, (None, False)])
    ]
    levels += [MISSING] * (kind.optional or not known.all())
    codes = np.full(len(raw), chain)
    codes[known] = of_value[positions]
    weight = np.bincount(codes, seen.weight, len(levels))
    return Bins(
        key,
        kind,
        levels,
        chain,
        narrow(codes, len(levels)),
        weight,
        _places(np.array(starts), values),
    )


def _places(starts: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The bins' middles; their logarithms for a value such as a density, which spans decades."""
    if len(starts) < 2:
        return np.arange(len(starts) + 1.0)
    middle = starts[len(starts) // 2]
    if len(values) and values[0] >= 0 and starts[0] > 0 and starts[-1] > 5 * middle:
        starts = np.log(starts)
    ends = np.concatenate([[2 * starts[0] - starts[1]], starts, [2 * starts[-1] - starts[-2]]])
    return (ends[1:] + ends[:-1]) / 2 + np.arange(len(starts) + 1) * np.ptp(ends) * 1e-6


def _listed(seen: Volumes, key: str) -> Bins:
    tariff, found = seen.rows.tariff, seen.rows.levels(key)
    kind = tariff.types[key]
    declared: list[Level] = [False, True] if kind.kind == "boolean" else list(kind.levels or ())
    ranked = [level for level in declared if is_ranked(tariff, key, level)]
    others = [*declared, *found.levels, *[MISSING] * kind.optional]
    levels = list(dict.fromkeys([*ranked, *others]))
    codes = np.array([levels.index(level) for level in found.levels], np.intp)[found.codes]
    weight = np.bincount(codes, seen.weight, len(levels))
    return Bins(
        key,
        kind,
        levels,
        len(ranked),
        narrow(codes, len(levels)),
        weight,
        np.arange(float(len(ranked))),
    )


def _unordered(seen: Volumes, key: str, kept: list[Level], everything: bool) -> Bins:
    """The last bin is `otherwise`."""
    kind, found = seen.rows.tariff.types[key], seen.rows.levels(key)
    weights, claims = found.sum(seen.weight), found.sum(seen.claims)
    expected = (weights / weights.sum() * claims.sum()).round(9)
    common = everything | (expected >= _RARE) | (claims.round(9) >= _MANY)
    bands = [level for level in kept if isinstance(level, Interval)]

    def holder(level: Level) -> Level:
        value = level.low if isinstance(level, Interval) else None
        return next((band for band in bands if value is not None and band.holds(value)), level)

    own = list(map(holder, found.levels)) if bands else found.levels
    named = {level for level, is_common in zip(own, common, strict=True) if is_common}
    named |= {*kept, *[MISSING] * (kind.optional or MISSING in own[-1:])}
    levels = [*sorted(named - {OTHERWISE}, key=Order(kind.levels)), OTHERWISE]
    ranks = {level: rank for rank, level in enumerate(levels)}
    codes = np.array([ranks.get(level, len(levels) - 1) for level in own], np.intp)[found.codes]
    weight = np.bincount(codes, seen.weight, len(levels))
    return Bins(key, kind, levels, 0, narrow(codes, len(levels)), weight, np.zeros(0))
