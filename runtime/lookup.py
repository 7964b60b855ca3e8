"""Finds the row of a table or segment that holds given values.

Each key's values are cut into atoms that no row splits. The compiler checks coverage on the same
atoms that both evaluators look up.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from math import prod
from typing import NamedTuple

import numpy as np

from ..base.caches import BoundedCache
from .columns import Scalar
from .model import Declined, Interval, Level, Special, Table
from .model.rows import KeyLevels
from .scalars import WIDE, day_number

NO_ROW = -1
AMBIGUOUS = -2
_REMEMBERED = 10_000


class Axis:
    """The atoms of one key.

    Numbers and dates: 2i lies below edge i, and 2i + 1 is that edge. Texts and booleans: one atom
    for each level named, then one for any other. The last atom is always `missing`.
    """

    def __init__(self, levels: Iterable[Level], ordered: bool) -> None:
        distinct = dict.fromkeys(levels)
        self.ordered = ordered
        self.has_missing = any(isinstance(x, Special) and x.special == "missing" for x in distinct)
        intervals = [level for level in distinct if isinstance(level, Interval)]
        ends = {end for level in intervals for end in level[:2] if isinstance(end, Decimal)}
        self.edges: list[Decimal] = sorted(ends)
        self.dates = any(level.dates for level in intervals)
        named = [level for level in distinct if isinstance(level, str | bool)]
        self.named: dict[object, int] = {level: atom for atom, level in enumerate(named)}
        self.missing = 2 * len(self.edges) + 1 if ordered else len(named) + 1
        self.size = self.missing + 1

    @cached_property
    def _edge_atoms(self) -> dict[Decimal, int]:
        return {edge: 2 * position + 1 for position, edge in enumerate(self.edges)}

    @cached_property
    def _exact_edges(self) -> list[Fraction | int]:
        return [int(edge) if edge == int(edge) else Fraction(edge) for edge in self.edges]

    def atoms(self, level: Level) -> range:
        """The atoms that a level covers. `otherwise` covers none of its own."""
        if isinstance(level, Interval):
            at, low, high = self._edge_atoms, level.low, level.high
            first = 0 if low is None else at[low] + (not level.low_closed)
            return range(first, self.missing if high is None else at[high] + level.high_closed)
        if isinstance(level, Special):
            return range(self.missing, self.size) if level.special == "missing" else range(0)
        return range(self.named[level], self.named[level] + 1)

    def locate(self, value: Scalar | None) -> int:
        if value is None:
            return self.missing
        if not self.ordered or isinstance(value, str):
            return self.named.get(value, len(self.named))
        number = day_number(value) if isinstance(value, date) else value
        edges = self._exact_edges
        position = bisect_left(edges, number)
        return 2 * position + (position < len(edges) and edges[position] == number)

    def interval(self, first: int, last: int) -> Interval:
        """The values of the ordered atoms from `first` to `last`."""
        low = self.edges[(first - 1) // 2] if first else None
        high = self.edges[last // 2] if last < self.missing - 1 else None
        return Interval(low, high, first % 2 == 1, last % 2 == 1, self.dates)


class _Layer:
    """The rows that say `otherwise` for the same keys, by the atoms of their other keys."""

    def __init__(self, strides: list[int], codes: np.ndarray, rows: np.ndarray) -> None:
        order = slice(None) if (codes[1:] > codes[:-1]).all() else np.argsort(codes, kind="stable")
        self.strides, self.codes, self.rows = strides, codes[order], rows[order]
        self.rank = sum(map(bool, strides))
        self.open_keys = [key for key, stride in enumerate(strides) if not stride]

    def find(self, atoms: Sequence[np.ndarray]) -> np.ndarray:
        codes = sum(each * stride for each, stride in zip(atoms, self.strides, strict=True))
        at = np.minimum(np.searchsorted(self.codes, codes), len(self.codes) - 1)
        return np.where(self.codes[at] == codes, self.rows[at], NO_ROW)


class TooManyCells(Exception):
    pass


class Lookup:
    """Rows of levels, indexed. Among rows that match, the one with fewest `otherwise` wins."""

    def __init__(
        self, rows: Sequence[Sequence[Level]], ordered: Sequence[bool], most: float = np.inf
    ) -> None:
        columns = KeyLevels.of(rows, len(ordered)).columns
        self.axes = [Axis(x.items, each) for x, each in zip(columns, ordered, strict=True)]
        sizes = [axis.size for axis in self.axes]
        if prod(sizes) >= 2**63:
            raise TooManyCells
        strides = [prod(sizes[key + 1 :]) for key in range(len(sizes))]
        first = np.zeros((len(sizes), len(rows)), np.int32)
        count = np.zeros_like(first)
        for key, axis in enumerate(self.axes):
            spans = list(map(axis.atoms, columns[key].items))
            first[key] = columns[key].spread(np.array([span.start for span in spans], np.int32))
            count[key] = columns[key].spread(np.array(list(map(len, spans)), np.int32))
        if np.maximum(count, 1).prod(axis=0, dtype=float).sum() > most:
            raise TooManyCells
        patterns, pattern_of_row = _patterns(count > 0)
        self.layers = []
        for number, pattern in enumerate(patterns):
            steps = [stride * used for stride, used in zip(strides, pattern, strict=True)]
            members = np.flatnonzero(pattern_of_row == number).astype(np.int32)
            self.layers.append(_Layer(steps, *_expand(members, first, count, steps)))
        self.layers.sort(key=lambda layer: -layer.rank)
        self._by_atoms: BoundedCache[tuple[int, ...], int] = BoundedCache(_REMEMBERED)
        self._by_values: BoundedCache[tuple[Scalar | None, ...], int] = BoundedCache(_REMEMBERED)

    def find(self, atoms: Sequence[np.ndarray]) -> np.ndarray:
        """The row for each combination of atoms, NO_ROW or AMBIGUOUS.

        `otherwise` never takes a missing value.
        """
        found = np.full(np.broadcast_shapes(*(each.shape for each in atoms)), NO_ROW)
        ranks = np.full(found.shape, -1)
        for layer in self.layers:
            rows = layer.find(atoms)
            for key in layer.open_keys:
                rows = np.where(atoms[key] == self.axes[key].missing, NO_ROW, rows)
            fresh = (rows >= 0) & (found == NO_ROW)
            found = np.where((rows >= 0) & (ranks == layer.rank), AMBIGUOUS, found)
            found, ranks = np.where(fresh, rows, found), np.where(fresh, layer.rank, ranks)
        return found

    def find_one(self, values: Sequence[Scalar | None]) -> int:
        values = tuple(values)
        if (row := self._by_values.get(values)) is not None:
            return row
        atoms = tuple(map(Axis.locate, self.axes, values))
        if (row := self._by_atoms.get(atoms)) is None:
            row = self._by_atoms.keep(atoms, int(self.find([np.array(atom) for atom in atoms])))
        return self._by_values.keep(values, row)

    def overlaps(self) -> dict[tuple[int, int], list[tuple[int, ...]]]:
        """For each pair of rows that cover the same atoms, those atoms; -1 is `otherwise`."""
        pairs: dict[tuple[int, int], list[tuple[int, ...]]] = defaultdict(list)
        for layer in self.layers:
            for at in np.flatnonzero(layer.codes[1:] == layer.codes[:-1])[:100_000]:
                code = int(layer.codes[at])
                atoms = tuple(
                    code // stride % axis.size if stride else -1
                    for stride, axis in zip(layer.strides, self.axes, strict=True)
                )
                pairs[int(layer.rows[at]), int(layer.rows[at + 1])].append(atoms)
        return pairs


def _patterns(named: np.ndarray) -> tuple[list[tuple[bool, ...]], np.ndarray]:
    if named.all():
        return [(True,) * len(named)] if named.size else [], np.zeros(named.shape[1], bool)
    # The product of the axes' sizes is bounded, so there are fewer keys than bits.
    codes = (1 << np.arange(len(named), dtype=np.int64))[::-1] @ named
    _, firsts, pattern_of_row = np.unique(codes, return_index=True, return_inverse=True)
    return [tuple(pattern) for pattern in named.T[firsts].tolist()], pattern_of_row


def _expand(
    rows: np.ndarray, first: np.ndarray, count: np.ndarray, strides: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """The code of each combination of atoms that the rows cover, and its row."""
    codes = np.zeros(len(rows), np.int64)
    for key, stride in enumerate(strides):
        if stride:
            counts = count[key, rows]
            if counts.max() > 1:
                rows, codes = np.repeat(rows, counts), np.repeat(codes, counts)
                codes += ranks_within(counts) * stride
            codes += first[key, rows] * np.int64(stride)
    return codes, rows


def ranks_within(counts: np.ndarray) -> np.ndarray:
    """0, 1, … within each of consecutive groups of these sizes."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


class Piece(NamedTuple):
    """Over these levels, the value is `start + slope × (key − origin)`."""

    levels: tuple[Level, ...]
    # The table's rows at each end; the same one where the piece is flat.
    rows: tuple[int, int]
    start: Decimal | Fraction
    slope: Fraction = Fraction(0)
    origin: Decimal = Decimal(0)
    # How far apart those two rows are. The piece starts from the first, which may be the higher.
    run: Decimal = Decimal(0)
    # Whether it lies beyond the rows, rather than between them.
    extends: bool = False


def pieces(table: Table) -> list[Piece]:
    """Each row of an interpolated table, then the lines that join or extend neighbouring rows."""
    key, rows = table.keys.index(table.interpolated or ""), list(table.rows)
    found = [Piece(row.levels, (at, at), row.number) for at, row in enumerate(rows)]
    curves: dict[tuple[Level, ...], list[tuple[Interval, int]]] = defaultdict(list)
    for at, row in enumerate(rows):
        if isinstance(level := row.levels[key], Interval):
            curves[row.levels[:key] + row.levels[key + 1 :]].append((level, at))

    def draw(over: Interval, first: int, origin: Decimal, second: int, end: Decimal) -> None:
        """Adds the line through two rows, which stand at `origin` and `end`."""
        if not any(isinstance(rows[at].other, Declined) for at in (first, second)):
            start, run = rows[first].number, WIDE.subtract(end, origin)
            slope = (Fraction(rows[second].number) - Fraction(start)) / Fraction(run or 1)
            levels = (*rows[first].levels[:key], over, *rows[first].levels[key + 1 :])
            found.append(
                Piece(levels, (first, second), start, slope, origin, run, None in over[:2])
            )

    for knots in curves.values():
        knots.sort(key=lambda knot: (knot[0].low is not None, knot[0].low, not knot[0].low_closed))
        for (left, first), (right, second) in pairwise(knots):
            if left.high is not None and right.low is not None and left.high < right.low:
                between = Interval(left.high, right.low, not left.high_closed, not right.low_closed)
                draw(between, first, left.high, second, right.low)
        for side, ordered in enumerate((knots, knots[::-1]) if table.extended else ()):
            (outer, at), (inner, other) = ordered[0], ordered[:2][-1]
            edge, towards = (outer.high, inner.high) if side else (outer.low, inner.low)
            if edge is None or (outer.is_point and at == other):
                continue
            over = Interval(edge, None, not outer.high_closed)
            over = over if side else Interval(None, edge, False, not outer.low_closed)
            # A row that is a band is flat, and so is what follows a step.
            is_sloped = outer.is_point and towards is not None and towards != edge
            draw(over, at, edge, *((other, towards or Decimal(0)) if is_sloped else (at, edge)))
    return found
