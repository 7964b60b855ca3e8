"""Pairs each row of a table with the rows of the other version that hold the same policies."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import compress, product
from math import prod
from operator import and_
from typing import NamedTuple

import numpy as np

from ...runtime.domains import common
from ...runtime.lookup import NO_ROW, Axis, Lookup
from ...runtime.model import OTHERWISE, Interval, Level, Row, Table, Type
from ..atoms import Example, allowed, atoms, comparable, is_ordered, is_whole, located
from .change import Versions, in_both

# Past so many combinations, rows are told as added and removed, without their counterparts.
_MOST_COMBINATIONS = 2_000_000


class RowPair(NamedTuple):
    """An old row and a new one that hold the same policies. Either is None where there is none."""

    old: Row | None
    new: Row | None


@dataclass(frozen=True)
class Pairing:
    keys: list[str]
    # For each key, its type in each version that has it.
    types: list[list[Type]]
    cells: list[RowPair]


def pair(versions: Versions, old: Table, new: Table) -> Pairing:
    """Pairs the rows of two tables. Only rows with new levels are looked up, to keep it linear."""
    keys = in_both(old.keys, new.keys)
    sides = (versions.old, old), (versions.new, new)
    types = [[tariff.types[key] for tariff, table in sides if key in table.keys] for key in keys]
    knots = (old.interpolated, new.interpolated)
    tighteners = [
        _as_is if key in knots else _tightener(x) for key, x in zip(keys, types, strict=True)
    ]
    rows = [_aligned(table, keys) for table in (old, new)]
    if any(spellings := [versions.renamed_levels.get(key, {}) for key in keys]):
        rows[0] = [
            row._replace(levels=tuple(map(dict.get, spellings, row.levels, row.levels)))
            for row in rows[0]
        ]
    index = [
        {
            tuple(
                [tight(x) for tight, x in zip(tighteners, row.levels, strict=False)] or row.levels
            ): at
            for at, row in enumerate(each)
        }
        for each in rows
    ]
    pairs = {(index[0][levels], at) for levels, at in index[1].items() if levels in index[0]}
    alone = [[at for x, at in index[side].items() if x not in index[1 - side]] for side in (0, 1)]
    nested = len(keys) == max(len(old.keys), len(new.keys))
    # A knot that moves bends the curve on both its sides, whatever its number.
    if (
        any(alone)
        and keys
        and nested
        and not any(knots)
        and all(comparable(x[0], x[-1]) for x in types)
    ):
        pairs |= _overlaps(versions, (old.keys, new.keys), types, rows, alone)
    for side in (0, 1):
        paired = {each[side] for each in pairs}
        pairs |= {(NO_ROW, at) if side else (at, NO_ROW) for at in alone[side] if at not in paired}
    ordered = sorted(pairs, key=lambda each: (each[1] < 0, each[1], each[0]))
    before, after = ([*each, None] for each in rows)
    return Pairing(keys, types, [RowPair(before[a], after[b]) for a, b in ordered])


def _aligned(table: Table, keys: list[str]) -> Sequence[Row]:
    """The table's rows over the keys of both versions. A key that it lacks acts as `otherwise`."""
    if list(table.keys) == keys:
        return table.rows
    at = [table.keys.index(key) if key in table.keys else -1 for key in keys]
    return [
        row._replace(levels=tuple((*row.levels, OTHERWISE)[k] for k in at)) for row in table.rows
    ]


def _as_is(level: Level) -> Level:
    return level


def _tightener(types: list[Type]) -> Callable[[Level], Level]:
    """Gives one spelling to `[18, 20]` and `[18, 21)`, where only whole numbers are possible."""
    if not all(map(is_ordered, types)):
        return _as_is
    whole = is_whole(types)
    parts = [part for each in types for part in each.domain or (Interval(),)]
    lows, highs = [part.low for part in parts], [part.high for part in parts]
    low = None if None in lows else min(x for x in lows if x is not None)
    high = None if None in highs else max(x for x in highs if x is not None)
    possible = Interval(low, high, low is not None, high is not None)

    def tight(level: Level) -> Level:
        return (isinstance(level, Interval) and common(level, possible, whole)) or level

    return cache(tight)  # pyright: ignore[reportReturnType]


def _examples(
    versions: Versions, key: str, types: list[Type], levels: list[Level]
) -> list[tuple[Example, Example]]:
    """The values that one policy can give a key in each version."""
    if key not in versions.overlaps or len(types) == 1:
        pieces = atoms(levels, types)
        both = map(and_, *(allowed(each, pieces) for each in (types[0], types[-1])))
        return [(each.example, each.example) for each in compress(pieces, both)]
    # A label in both versions is compared with itself: the segment tells which values moved.
    kept = set(types[0].levels or ()) & set(types[1].levels or ())
    crossed = [each for each in versions.overlaps[key] if not kept.issuperset(each)]
    return [*((label, label) for label in sorted(kept)), *crossed]


def _overlaps(
    versions: Versions,
    table_keys: Sequence[Sequence[str]],
    types: list[list[Type]],
    rows: list[Sequence[Row]],
    alone: list[list[int]],
) -> set[tuple[int, int]]:
    keys = in_both(*table_keys)
    ordered = [is_ordered(each[0]) for each in types]
    lookups = [Lookup([row.levels for row in each], ordered) for each in rows]
    examples = [
        _examples(versions, key, types[k], [row.levels[k] for each in rows for row in each])
        for k, key in enumerate(keys)
    ]
    # For each side and key, the atom of each example.
    spots = [
        [located(axis, (x[side] for x in examples[k])) for k, axis in enumerate(lookup.axes)]
        for side, lookup in enumerate(lookups)
    ]
    found: set[tuple[int, int]] = set()
    for side in (0, 1):
        finders = list(map(_finder, lookups[side].axes, spots[side]))
        covered = [
            [find(level) for find, level in zip(finders, rows[side][at].levels, strict=True)]
            for at in alone[side]
        ]
        counts = [prod(map(len, each)) for each in covered]
        if not 0 < sum(counts) <= _MOST_COMBINATIONS:
            continue
        picks = np.array([x for each in covered for x in product(*each)]).T
        matches = [
            lookup.find([spot[pick] for spot, pick in zip(spots[each], picks, strict=True)])
            for each, lookup in enumerate(lookups)
        ]
        for each, (lookup, own) in enumerate(zip(lookups, table_keys, strict=True)):
            for k, axis in enumerate(lookup.axes):
                # `otherwise` does not take an empty cell, unless some row says `missing`.
                if keys[k] in own and not axis.has_missing:
                    matches[each][spots[each][k][picks[k]] == axis.missing] = NO_ROW
        kept = matches[side] == np.repeat(alone[side], counts)
        old, new = (np.maximum(each[kept], NO_ROW).tolist() for each in matches)
        found.update(zip(old, new, strict=True))
    return found


def _finder(axis: Axis, spots: np.ndarray) -> Callable[[Level], list[int]]:
    """The positions of the examples that a level holds."""
    order = np.argsort(spots, kind="stable")
    starts = np.searchsorted(spots[order], np.arange(axis.size + 1)).tolist()
    positions = order.tolist()

    def find(level: Level) -> list[int]:
        span = axis.atoms(level)
        return positions[starts[span.start] : starts[span.stop]] if span else positions

    return find
