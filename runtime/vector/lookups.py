"""Segments, tables and GLMs, on vectors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial, reduce
from math import ceil, floor, prod
from typing import Any

import numpy as np

from .. import faults
from ..faults import key_text, or_missing, subject_name
from ..lookup import Axis, Lookup
from ..model import Declined, Expression, Glm, Segment, Table, Text, Within
from ..model.rows import Coded
from ..plan import Plan
from .arithmetic import add, multiply, subtract
from .edges import locate
from .evaluator import Evaluator
from .folding import folded, folds, worth_folding
from .operators import choose
from .values import Faults, Vector, constants, first_faults

# Up to this many combinations of codes, each is looked up once and rows only index the result.
_SMALL = 1 << 14


@dataclass(slots=True)
class Found:
    """The batch's row i matches `rows[index[i]]`, or `rows[i]` if there is no index."""

    rows: np.ndarray
    index: np.ndarray | None
    faults: Faults

    def pick(self, by_row: np.ndarray) -> np.ndarray:
        picked = by_row.take(self.rows, mode="clip")
        return picked if self.index is None else picked.take(self.index, mode="clip")

    def pick_numbers(self, numbers: Vector) -> Vector:
        return numbers.replace(values=self.pick(numbers.values), faults=self.faults)

    def unmatched(self) -> Any:
        none = self.rows < 0
        if not none.any():
            return np.False_
        return none if self.index is None else none.take(self.index, mode="clip")


def _codes(batch: Evaluator, node: Expression, x: Vector, axis: Axis) -> Found:
    """Each row's atom on the axis."""
    values = batch.spread(x.values)
    if x.levels is not None:
        other = len(axis.named)
        atoms = np.array([axis.named.get(level, other) for level in x.levels], np.intp)
        found = Found(atoms, values, x.faults)
    elif not axis.ordered:
        atoms = np.array([axis.locate(False), axis.locate(True)])
        found = Found(atoms, values.astype(bool).astype(np.intp), x.faults)
    elif values.dtype.kind == "i" and (
        direct := batch.plan.once(axis, "whole", lambda: _whole(axis))
    ):
        low, atoms = direct
        offsets = (
            np.subtract(values, low, dtype=np.intp) if low else values.astype(np.intp, copy=False)
        )
        found = Found(atoms, offsets, x.faults)
    else:
        atoms, row_faults = locate(batch, node, x, axis)
        found = Found(np.arange(axis.missing), atoms, row_faults)
    missing, others = batch.split_missing(found.faults) if axis.has_missing else (None, None)
    if missing is None:
        return found
    atoms = np.where(missing, axis.missing, found.pick(np.arange(axis.size)))
    return Found(np.arange(axis.size), atoms, others)


def _whole(axis: Axis) -> tuple[int, np.ndarray] | None:
    """The atom of each whole number from just below the edges to just above; others are clipped."""
    if not axis.edges or max(abs(axis.edges[0]), abs(axis.edges[-1])) > 1e12:
        return None
    low, high = floor(axis.edges[0]) - 1, ceil(axis.edges[-1]) + 1
    low = 0 if 0 < low < high < _SMALL else low
    if high - low > _SMALL:
        return None
    return low, np.array([axis.locate(number) for number in range(low, high + 1)])


def find(
    batch: Evaluator, lookup: Lookup, nodes: Sequence[Expression], keys: Sequence[Vector]
) -> Found:
    parts = [_codes(batch, *each) for each in zip(nodes, keys, lookup.axes, strict=True)]
    row_faults = batch.gravest(*(part.faults for part in parts))
    sizes = [len(part.rows) for part in parts]
    if len(parts) > 1 and prod(sizes) > _SMALL:
        atoms = [
            part.pick(np.arange(axis.size)) for part, axis in zip(parts, lookup.axes, strict=True)
        ]
        return Found(lookup.find(atoms), None, row_faults)
    if len(parts) == 1:
        by_atom = batch.plan.once(
            lookup, "rows", lambda: lookup.find([np.arange(lookup.axes[0].size)])
        )
        return Found(by_atom.take(parts[0].rows), parts[0].index, row_faults)
    rows = lookup.find(np.ix_(*(part.rows for part in parts))).ravel()
    indices: Any = tuple(part.index for part in parts)
    return Found(rows, np.ravel_multi_index(indices, sizes, mode="clip"), row_faults)


def _find_or_fail(
    batch: Evaluator,
    lookup: Lookup,
    nodes: Sequence[Expression],
    names: tuple[str, ...],
    where: str,
) -> Found:
    keys = [batch.evaluate(node) for node in nodes]
    found = find(batch, lookup, nodes, keys)
    unmatched = found.unmatched()
    if unmatched is np.False_:
        return found
    if found.faults is not None:
        unmatched = unmatched & (found.faults == 0)

    def fault(row: int) -> faults.Fault:
        values = [key_text(or_missing(batch.exactly, node, row)) for node in nodes]
        return faults.no_row(batch.tariff, where, names, values)

    columns = [key.values for key in keys] + [key.faults for key in keys if key.faults is not None]
    found.faults = first_faults(found.faults, batch.fail_each(unmatched, columns, fault))
    return found


def within(batch: Evaluator, node: Within, subject: Vector) -> Vector:
    found = find(batch, batch.plan.members(node), [node.subject], [subject])
    return Vector(batch.spread(~found.unmatched()), found.faults, faithful=True)


def segment(batch: Evaluator, definition: Segment) -> Vector:
    labels = batch.plan.once(
        definition, "labels", lambda: {x: at for at, x in enumerate(definition.labels)}
    )
    if definition.subject is None:
        tests = [batch.evaluate(band.condition) for band in definition.bands if band.condition]
        options = [Vector(np.intp(labels[band.label])) for band in definition.bands]
        return choose(batch, tests, options).replace(levels=list(labels))
    lookup, owners = batch.plan.bands(definition)
    found = _find_or_fail(
        batch, lookup, [definition.subject], subject_name(definition), batch.where
    )
    codes = batch.plan.once(
        definition, "codes", lambda: np.array([labels[definition.bands[at].label] for at in owners])
    )
    return Vector(found.pick(codes), found.faults, batch.tariff.types[definition.name].levels)


def rows_of(batch: Evaluator, definition: Table) -> Found:
    """The table's row (its piece, if it is interpolated) for each row of the batch."""
    nodes, lookup = [batch.plan.name(key) for key in definition.keys], batch.plan.lookup(definition)
    if not definition.gives:
        return _find_or_fail(batch, lookup, nodes, definition.keys, batch.where)
    # The columns of one table look their row up once.
    if (key := (lookup, definition.keys)) not in batch.memo:
        batch.memo[key] = _find_or_fail(batch, lookup, nodes, definition.keys, definition.title)
    return batch.memo[key]


def table(batch: Evaluator, definition: Table) -> Vector:
    found, plan = rows_of(batch, definition), batch.plan
    if definition.interpolated is None:
        values = found.pick_numbers(
            plan.once(definition, "cells", partial(_cells, plan, definition))
        )
    else:
        values = _interpolated(batch, definition, found)
    reasons = plan.once(definition, "declines", partial(_declines, plan, definition))
    if any(reasons.items):
        by_code = {at: faults.declined(definition, x) for at, x in enumerate(reasons.items) if x}
        declined = batch.fail_levels(found.pick(reasons.codes), len(reasons.items), by_code)
        values.faults = first_faults(values.faults, declined)
    return values


def _cells(plan: Plan, definition: Table) -> Vector:
    """What each row gives. One that declines has any value."""
    cells = definition.cells
    if not any(isinstance(row.other, Text) for row in cells.items):
        numbers = constants([row.number for row in cells.items])
        return numbers.replace(values=cells.spread(numbers.values))
    levels = plan.tariff.types[definition.name].levels or ()
    codes: dict[object, int] = {level: at for at, level in enumerate(levels)}
    return Vector(cells.spread([codes.get(row.cell, 0) for row in cells.items]), levels=levels)


def _declines(plan: Plan, definition: Table) -> Coded[Declined | None]:
    """For each row, or each piece, its cell if that declines."""
    found = definition.cells.mapped(lambda x: x.other if isinstance(x.other, Declined) else None)
    if definition.interpolated:
        return found.take(np.array([piece.rows[0] for piece in plan.pieces(definition)]))
    return found


def _interpolated(batch: Evaluator, definition: Table, found: Found) -> Vector:
    plan = batch.plan
    pieces = plan.pieces(definition)
    columns = plan.once(
        definition,
        "lines",
        lambda: [
            constants([piece.start for piece in pieces]),
            constants([piece.slope for piece in pieces]),
            constants([piece.origin for piece in pieces]),
        ],
    )
    start, slope, origin = map(found.pick_numbers, columns)
    # The lookup has dealt with the key's faults, and a `missing` row has no slope.
    key = batch.value(definition.interpolated or "")
    if key.faults is not None:
        key = choose(batch, [Vector(key.faults == 0)], [key, origin])
    return add(start, multiply(slope, subtract(key, origin)))


def glm(batch: Evaluator, definition: Glm) -> Vector:
    groups = batch.plan.once(definition, "groups", lambda: folds(batch.plan).groups(definition))
    base, terms = batch.evaluate(definition.settings["base"].values[0]), []
    for keys, factors in groups:
        product = partial(_product, [] if terms else [base], factors)
        quick = keys and batch.folds and worth_folding(keys, batch.size)
        terms.append(
            (quick and keys and folded(batch, factors, "", keys, product)) or product(batch)
        )
    slopes = [batch.evaluate(batch.plan.slope(slope)) for slope in definition.slopes]
    return _multiplied(batch, [*(terms or [base]), *slopes])


def _product(first: list[Vector], factors: list[Table], batch: Evaluator) -> Vector:
    return _multiplied(batch, [*first, *(table(batch, factor) for factor in factors)])


def _multiplied(batch: Evaluator, terms: list[Vector]) -> Vector:
    return reduce(multiply, terms).replace(faults=batch.gravest(*(term.faults for term in terms)))
