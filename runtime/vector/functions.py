"""The vector forms of the functions that runtime/functions.py declares."""

from datetime import date
from functools import reduce
from math import inf

import numpy as np

from ...base.types import PerRow
from .. import faults
from ..faults import UNDEFINED
from ..model import EPOCH, Call
from ..scalars import SAFE_EXPONENT, day_number
from . import edges
from .evaluator import Evaluator
from .values import EPSILON, Vector, either, first_faults

# numpy's and Python's own functions may differ in their last digits.
_FUNCTION_ERROR = 4 * EPSILON
# Past this, exp gives zero or overflows.
_LARGEST_EXPONENT = 746
# Below this, a double has lost digits that a whole power keeps.
_SMALLEST = 1e-300


def absolute(batch: Evaluator, node: Call, operands: list[Vector]) -> Vector:
    return operands[0].replace(values=np.abs(operands[0].floats), never_negative=True)


def extreme(batch: Evaluator, node: Call, operands: list[Vector]) -> Vector:
    function = node.function
    pick = np.minimum if function == "min" else np.maximum
    values = reduce(pick, [operand.values for operand in operands])
    result = either(operands, values, first_faults(*(operand.faults for operand in operands)))
    if function == "max":
        result.never_negative = any(operand.never_negative for operand in operands)
    return result


def transcendental(batch: Evaluator, node: Call, operands: list[Vector]) -> Vector:
    function = node.function
    x = operands[0] if function == "exp" else edges.sharpen(batch, node.operands[0], operands[0])
    row_faults = first_faults(x.faults, operands[-1].faults)
    relative, absolute, unsure = _FUNCTION_ERROR, 0.0, None
    # The operand's error, as a share of it.
    share = x.relative + EPSILON
    if x.has_absolute and function != "exp":
        share = share + np.where(x.values == 0, 0, 2 * x.absolute / np.abs(x.floats))
    if function == "log":
        values, absolute = np.log(x.floats), share
    elif function == "sqrt":
        values = np.sqrt(x.floats)
        absolute = share * values
    elif function == "exp":
        values = np.exp(x.floats)
        relative += _LARGEST_EXPONENT * share
        if np.ndim(x.absolute):
            absolute = values * np.expm1(x.absolute)
        else:
            relative += float(np.expm1(x.absolute))
    else:
        y = operands[1]
        values = np.power(x.floats, y.floats)
        log_size = np.where(x.values == 0, 0, np.abs(np.log(np.abs(x.floats))))
        absolute = 2 * np.abs(values) * (np.abs(y.floats) * share + log_size * y.error())
        # These depend on the exponent being exactly whole, or exactly zero.
        unsure = None if y.faithful else x.values <= 0
        if (long := np.abs(y.floats) > SAFE_EXPONENT).any():
            unsure = long if unsure is None else unsure | long
        if (lost := (np.abs(values) < _SMALLEST) & (x.values != 0)).any():
            absolute = absolute + lost * _SMALLEST
    if not np.isfinite(values).all() or unsure is not None:
        values = batch.spread(values).copy()
        undefined = np.isnan(values) | (np.isinf(values) & (x.values == 0))
        if unsure is not None:
            rows = np.flatnonzero(batch.spread(unsure) & (row_faults is None or row_faults == 0))
            row_faults, undefined[rows] = batch.settle(node, rows, values, row_faults), False
            absolute = np.where(unsure, 0, absolute)
        cause = UNDEFINED.get(function, faults.TOO_LARGE)
        row_faults = first_faults(
            row_faults,
            batch.fail(undefined, faults.arithmetic(cause, batch.where)),
            batch.fail(np.isinf(values), faults.arithmetic(faults.TOO_LARGE, batch.where)),
        )
    return Vector(
        values,
        row_faults,
        relative=float(relative),
        absolute=absolute,
        spread=inf,
        never_negative=function in ("exp", "sqrt") or (function == "pow" and x.never_negative),
    )


def elapsed(batch: Evaluator, node: Call, operands: list[Vector]) -> Vector:
    function, (start, end) = node.function, operands
    first, last = np.minimum(start.values, end.values), np.maximum(start.values, end.values)
    if function == "days":
        count = last.astype(np.int64) - first
    else:
        (first_month, first_day), (last_month, last_day) = (
            _month_and_day(first),
            _month_and_day(last),
        )
        count = last_month - first_month - (last_day < first_day)
        count = count // 12 if function == "years" else count
    values = np.where(end.values < start.values, -count, count)
    return Vector(values, first_faults(start.faults, end.faults), spread=1, faithful=True)


def calendar(batch: Evaluator, node: Call, operands: list[Vector]) -> Vector:
    months, days = _month_and_day(operands[0].values)
    values = {"year": months // 12 + EPOCH.year, "month": months % 12 + 1, "day": days + 1}
    return Vector(
        values[node.function], operands[0].faults, spread=1, faithful=True, never_negative=True
    )


def shift(batch: Evaluator, node: Call, operands: list[Vector]) -> Vector:
    day, count = operands[0], edges.sharpen(batch, node.operands[1], operands[1])
    # More than the calendar holds, and few enough for its arithmetic.
    steps = np.rint(np.clip(np.nan_to_num(count.floats), -1e7, 1e7)).astype(np.int64)
    if node.function == "add_days":
        values = day.values + steps
    else:
        months, days = _month_and_day(day.values)
        first, following = (_first_day(months + steps + more) for more in (0, 1))
        values = np.minimum(first + days, following - 1)
    outside = (values < day_number(date.min)) | (values > day_number(date.max))
    row_faults = first_faults(
        batch.gravest(day.faults, count.faults),
        batch.fail(outside, faults.arithmetic(faults.DATE_OUT_OF_RANGE, batch.where)),
    )
    return Vector(np.where(outside, 0, values), row_faults, spread=1, faithful=True)


def _first_day(months: PerRow) -> np.ndarray:
    return np.asarray(months).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def _month_and_day(day_numbers: PerRow) -> tuple[np.ndarray, np.ndarray]:
    numbers = np.asarray(day_numbers, np.int64)
    if numbers.size > 4_096 and (low := numbers.min()) + numbers.size // 4 > (
        high := numbers.max()
    ):
        # Many rows share few days, each of which is then worked out once.
        months, days = _month_and_day(np.arange(low, high + 1))
        return months.take(offsets := numbers - low), days.take(offsets)
    days = numbers.astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    return months.astype(np.int64), (days - months).astype(np.int64)
