"""From a column as read to an input's values: defaults, spelling and domain."""

from datetime import date
from typing import Any

import numpy as np

from .. import faults
from ..columns import ABSENT, Column, Scalar
from ..faults import Fault
from ..model import Input, Within
from ..scalars import day_number, format_value, from_double
from . import texts
from .evaluator import Evaluator
from .lookups import within
from .operators import choose
from .values import FAITHFUL_BELOW, Faults, Vector, doubles, first_faults, scalar


def read(batch: Evaluator, given: Input) -> Vector:
    column = batch.columns.get(given.name)
    if column is None:
        if given.default is not None:
            return batch.evaluate(given.default)
        fault = faults.empty(given) if given.type.optional else faults.absent(given)
        return placeholder(given.type.kind).replace(faults=batch.fail(np.True_, fault))
    empty, row_faults = column.empty, None
    if column.unreadable:
        row_faults = np.zeros(batch.size, np.int32)
        for row, why in column.unreadable.items():
            row_faults[row] = batch.number_of(faults.unreadable(given, why))
    if given.type.textual:
        vector, empty = _text(batch, given, column)
    elif given.type.kind == "boolean":
        vector = Vector(column.values, faithful=True)
    else:
        vector = _number(batch, given, column)
    if empty is not None and empty.any():
        if given.default is None:
            vector.faults = first_faults(batch.fail(empty, faults.empty(given)), vector.faults)
        else:
            vector = choose(batch, [Vector(empty)], [batch.evaluate(given.default), vector])
    vector.faults = first_faults(row_faults, vector.faults)
    return vector


def placeholder(kind: str) -> Vector:
    """Zero, false or an empty text."""
    if kind in ("text", "level"):
        return Vector(np.intp(0), levels=[""])
    zero = np.False_ if kind == "boolean" else np.int64(0)
    return Vector(zero, spread=1, faithful=True, never_negative=True)


def _text(batch: Evaluator, given: Input, column: Column) -> tuple[Vector, np.ndarray | None]:
    codes = column.values.astype(np.intp, copy=False)
    vector = texts.normalise(batch, Vector(codes), column.levels or [""], given)
    levels, empty = vector.levels or (), column.empty
    if "" in levels:
        blank = (np.array(levels, object) == "")[codes]
        empty = blank if empty is None else empty | blank
    if given.type.levels is not None:
        known = batch.plan.normalisers[given.name].known
        unknown = {at: faults.outside(given, x) for at, x in enumerate(levels) if x not in known}
        vector.faults = first_faults(vector.faults, batch.fail_levels(codes, len(levels), unknown))
    return vector, empty


def _number(batch: Evaluator, given: Input, column: Column) -> Vector:
    values, domain = column.values, given.type.domain
    ends = (values.min().item(), values.max().item()) if batch.size else (0, 0)
    short = max(-ends[0], ends[1]) < FAITHFUL_BELOW
    if column.written or (values.dtype.kind == "i" and not short):
        vector = Vector(values.astype(np.float64))
    elif given.type.kind == "integer" and short:
        # Whole numbers index their bands directly.
        vector = doubles(values.astype(np.int64, copy=False))
    else:
        vector = doubles(values)
    vector.never_negative = bool(domain) and all(
        part.low is not None and part.low >= 0 for part in domain
    )
    exact = [end if isinstance(end, int) else from_double(end) for end in ends]
    inside = vector.faithful and any(all(map(part.holds, exact)) for part in domain)
    if domain and batch.size and not inside:
        vector.faults = _outside(batch, given, column, vector)
    return vector


def _outside(batch: Evaluator, given: Input, column: Column, vector: Vector) -> Faults:
    values = column.values
    # A row that the exact evaluator has to settle gets its fault from it.
    test = batch.plan.once(
        given,
        "domain",
        lambda: Within(subject=batch.plan.name(given.name), levels=given.type.domain),
    )
    inside = within(batch, test, vector)
    outside = ~inside.values if column.empty is None else ~inside.values & ~column.empty

    def fault(row: int) -> Fault:
        return faults.outside(given, format_value(_stored(given, column, row), digits=40))

    return first_faults(inside.faults, batch.fail_each(outside, [values], fault))


def cell(column: Column | None, given: Input, row: int) -> Any:
    """One cell, exactly, as the exact evaluator takes it."""
    if column is None:
        return ABSENT
    if row in column.unreadable:
        raise faults.unreadable(given, column.unreadable[row])
    return None if column.empty is not None and column.empty[row] else _stored(given, column, row)


def _stored(given: Input, column: Column, row: int) -> Scalar:
    if column.written:
        return column.written(row)
    return scalar(given.type.kind, column.values[row], column.levels)


def column_of(given: Input, cells: list[Scalar | None]) -> Column:
    """A column from exact values, such as a quote's or an example's."""
    empty = np.array([each is None for each in cells], bool)
    if given.type.textual:
        return Column(np.arange(len(cells)), [str(each or "") for each in cells], empty)
    if given.type.kind == "boolean":
        return Column(np.array(list(map(bool, cells)), bool), empty=empty)
    if given.type.kind == "date":
        days = [day_number(each) if isinstance(each, date) else 0 for each in cells]
        return Column(np.array(days, np.int64), empty=empty)
    numbers: list[Any] = [each or 0 for each in cells]
    long = any(from_double(number) != number for number in numbers)
    values = np.array(numbers, np.float64)
    return Column(values, empty=empty, written=numbers.__getitem__ if long else None)
