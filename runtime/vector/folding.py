"""A value that depends only on a few keys with few levels is worked out once, as a table.

The table comes from the same evaluator, so folding changes no result. Rows then only index it.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ..columns import Scalar
from ..model import Block, Cover, Glm, Input, RecordKind, Segment, Table
from ..plan import Plan
from .evaluator import Evaluator, Known
from .values import Vector

# Small enough to stay in the processor's cache, and for a 16-bit index.
MOST_CELLS = 1 << 14
# A table is only worth making for a batch this many times its size, and no smaller than this.
ROWS_PER_CELL, LEAST_ROWS = 4, 4_096
_MOST_WHOLE_NUMBERS = 1_000


class FoldKey(NamedTuple):
    name: str
    # Texts, (False, True), or a range of whole numbers.
    values: Any


Keys = tuple[FoldKey, ...]


def cells(keys: Keys) -> int:
    return prod(len(key.values) for key in keys)


class Folds:
    """Which values of a tariff can be folded, and on which keys."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        # What each value comes down to: itself if it is a key; None if not to few enough keys.
        self._keys: dict[str, Keys | None] = {}

    def keys(self, name: str) -> Keys | None:
        if name not in self._keys:
            for each in self._plan.order(name, self._keys):
                self._keys[each] = self._find(each)
        return self._keys[name]

    def joined(self, names: Iterable[str]) -> Keys | None:
        found = [self.keys(name) for name in names]
        keys = tuple({key.name: key for each in found for key in each or ()}.values())
        return keys if None not in found and cells(keys) <= MOST_CELLS else None

    def _find(self, name: str) -> Keys | None:
        definition, kind = self._plan.tariff.owner(name), self._plan.tariff.types[name]
        if isinstance(definition, RecordKind):
            return None
        if kind.kind == "boolean" or isinstance(definition, Cover):
            return (FoldKey(name, (False, True)),)
        if isinstance(definition, Segment | Input | Table) and kind.levels is not None:
            return (FoldKey(name, kind.levels),)
        if isinstance(definition, Input):
            ends = [end for part in kind.domain for end in (part.low, part.high)]
            whole = [int(end) for end in ends if end is not None and abs(end) < 1e9]
            if kind.kind != "integer" or not ends or len(whole) < len(ends):
                return None
            values = range(min(whole), max(whole) + 1)
            return (FoldKey(name, values),) if len(values) <= _MOST_WHOLE_NUMBERS else None
        opaque = isinstance(definition, Block) and self._plan.formula(definition, name) is None
        if opaque or not kind.numeric or definition.missing:
            return None
        return self.joined(self._plan.reads(name))

    def groups(self, glm: Glm) -> list[tuple[Keys | None, list[Table]]]:
        """Consecutive factors that make one table. Folded or not, they multiply in this order."""
        found: list[list[Table]] = []
        for factor in glm.factors:
            names = [key for each in [*(found[-1] if found else ()), factor] for key in each.keys]
            if not found or not self.joined(names):
                found.append([])
            found[-1].append(factor)
        return [(self.joined([key for x in group for key in x.keys]), group) for group in found]


def folds(plan: Plan) -> Folds:
    return plan.once(plan, "folds of", lambda: Folds(plan))


def worth_folding(keys: Keys | None, size: int) -> bool:
    return bool(keys) and size >= max(LEAST_ROWS, ROWS_PER_CELL * cells(keys))


@dataclass
class _Folded:
    vector: Vector
    # The combinations that have no value.
    faulty: np.ndarray | None


def folded(
    batch: Evaluator, owner: object, what: str, keys: Keys, compute: Callable[[Evaluator], Vector]
) -> Vector | None:
    """The value from its folded table. None if a row has a fault, which must then be named."""
    vectors = [batch.value(key.name) for key in keys]
    if any(vector.faults is not None and vector.faults.any() for vector in vectors):
        return None
    table = batch.plan.once(owner, f"folded {what}", partial(_tabulate, batch, keys, compute))
    index = batch.spread(_index(keys, vectors)).astype(np.intp, copy=False)
    if table.faulty is not None and table.faulty.take(index, mode="clip").any():
        return None
    values, absolute = table.vector.values, table.vector.absolute
    return table.vector.replace(
        values=values.take(index, mode="clip"),
        absolute=absolute.take(index, mode="clip") if np.ndim(absolute) else absolute,
    )


def _tabulate(batch: Evaluator, keys: Keys, compute: Callable[[Evaluator], Vector]) -> _Folded:
    size = cells(keys)
    positions = np.unravel_index(np.arange(size), [len(key.values) for key in keys])
    given = {key.name: _every(batch, key, at) for key, at in zip(keys, positions, strict=True)}

    def exact(row: int) -> dict[str, Scalar]:
        return {key.name: key.values[at[row]] for key, at in zip(keys, positions, strict=True)}

    small = batch.on({}, size, Known(given, exact))
    vector = compute(small)
    faulty = None if vector.faults is None or not vector.faults.any() else vector.faults != 0
    if small.warnings:
        faulty = np.ones(size, bool)
    return _Folded(vector.replace(values=small.spread(vector.values), faults=None), faulty)


def _every(batch: Evaluator, key: FoldKey, positions: np.ndarray) -> Vector:
    if isinstance(key.values, range):
        positive = batch.value(key.name).never_negative
        return Vector(
            positions + key.values.start, spread=1, faithful=True, never_negative=positive
        )
    if isinstance(key.values[0], bool):
        return Vector(positions.astype(bool), faithful=True)
    return Vector(positions, levels=key.values)


def _index(keys: Keys, vectors: list[Vector]) -> Any:
    # Sums of 16 bits are several times quicker, and wrapping around cancels out.
    dtype = np.intp if len(keys) == 1 else np.int16
    index: Any = None
    for key, vector in zip(keys, vectors, strict=True):
        codes = np.asarray(vector.values)
        if vector.levels is not None and tuple(vector.levels) != key.values:
            known = _positions(key.values)
            codes = np.array([known.get(level, 0) for level in vector.levels], dtype).take(codes)
        codes = codes.astype(dtype, copy=False)
        if isinstance(key.values, range):
            codes = codes - np.int64(key.values.start).astype(dtype)
        index = codes if index is None else index * dtype(len(key.values)) + codes
    return index


def _positions(levels: tuple[str, ...]) -> dict[str, int]:
    return {level: at for at, level in enumerate(levels)}
