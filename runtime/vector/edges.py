"""Where a small error would change the result: roundings, comparisons, signs and band edges."""

from fractions import Fraction
from math import gcd, lcm
from typing import Any

import numpy as np

from .. import faults
from ..lookup import Axis
from ..model import Call, Expression
from ..scalars import COMPARISONS
from .arithmetic import divide, multiply
from .evaluator import Evaluator
from .values import EPSILON, FAITHFUL_BELOW, Faults, Vector, at, constants, first_faults


def _is_tie(error: Any, denominator: int, spread: float) -> Any:
    """Whether two fractions with such denominators that lie within the error must be equal."""
    return error * (denominator * spread) < 0.25


def _sound(rows: np.ndarray, row_faults: Faults) -> np.ndarray:
    return rows if row_faults is None else rows[row_faults[rows] == 0]


def compare(batch: Evaluator, node: Call, x: Vector, y: Vector) -> Vector:
    test = COMPARISONS[node.function]
    row_faults = first_faults(x.faults, y.faults)
    if x.faithful and y.faithful:
        return Vector(test(x.values, y.values), row_faults, faithful=True)
    gap, error = batch.spread(x.floats - y.floats), batch.spread(x.error() + y.error())
    values = test(gap, 0)
    near = _sound(np.flatnonzero(~(np.abs(gap) > error)), row_faults)
    ties = _is_tie(error[near], lcm(x.denominator, y.denominator), x.spread * y.spread)
    values[near[ties]] = test(0, 0)
    return Vector(values, batch.settle(node, near[~ties], values, row_faults), faithful=True)


def sharpen(batch: Evaluator, node: Expression, x: Vector) -> Vector:
    """The same numbers, with a sure sign and a small error even where terms cancelled."""
    if not x.has_absolute:
        return x
    blurred = ~(x.absolute <= 1e-9 * np.abs(x.floats))
    if not blurred.any():
        return x
    values, absolute = batch.spread(x.floats).copy(), batch.spread(x.absolute).copy()
    rows = _sound(np.flatnonzero(batch.spread(blurred)), x.faults)
    error = x.error(rows)
    zero = (np.abs(values[rows]) <= error) & _is_tie(error, x.denominator, x.spread)
    values[rows[zero]] = absolute[rows] = 0
    row_faults = batch.settle(node, rows[~zero], values, x.faults)
    return x.replace(values=values, absolute=absolute, faults=row_faults)


def quotient(batch: Evaluator, x: Vector, node: Expression, y: Vector) -> Vector:
    y = sharpen(batch, node, y)
    zero = batch.fail(y.values == 0, faults.arithmetic(faults.DIVISION_BY_ZERO, batch.where))
    result = divide(x, y, _constant(y))
    result.faults = batch.gravest(x.faults, first_faults(y.faults, zero))
    return result


def _constant(x: Vector) -> Fraction | None:
    if np.ndim(x.values) or np.ndim(x.absolute) or x.spread != 1:
        return None
    value = float(x.values)
    sure = _is_tie(x.relative * abs(value) + x.absolute, x.denominator, 1)
    return Fraction(round(value * x.denominator), x.denominator) if sure else None


def round_to(batch: Evaluator, node: Call, operands: list[Vector]) -> Vector:
    x, step = operands[0], sharpen(batch, node.operands[1], operands[1])
    wrong = batch.fail(step.values <= 0, faults.arithmetic(faults.STEP_NOT_POSITIVE, batch.where))
    exact = _constant(step)
    step_faults = first_faults(step.faults, wrong)
    if exact and exact.numerator == 1 and exact.denominator < FAITHFUL_BELOW:
        # Multiplying is quicker than dividing.
        count = Vector(float(exact.denominator), step_faults, spread=1, never_negative=True)
        steps = multiply(x, count)
        steps.denominator //= gcd(steps.denominator, exact.denominator)
    else:
        steps = divide(x, step.replace(faults=step_faults), exact)
    signed = batch.spread(steps.values)
    size = signed if steps.never_negative and not steps.has_absolute else np.abs(signed)

    halves = node.function in ("round", "round_even")
    nearest = np.rint(size)
    gap = size - nearest
    np.abs(gap, out=gap)
    if halves:
        whole = nearest
    else:
        whole = np.floor(size) if node.function == "round_down" else np.ceil(size)
    largest = float(size.max(initial=0))
    widest = (steps.relative + EPSILON) * largest + np.max(steps.absolute, initial=0) + EPSILON
    # The result jumps at each half, or at each whole number.
    far = gap < 0.5 - widest - EPSILON if halves else gap > widest
    near = _sound(np.flatnonzero(~far), steps.faults)
    error = steps.error(near) + EPSILON * (size[near] + 1)
    close = ~((0.5 - gap[near] if halves else gap[near]) > error)
    near, error = near[close], error[close]
    is_tie = _is_tie(error, 2 * steps.denominator, steps.spread)
    ties = near[is_tie]
    if halves:
        below = np.floor(size[ties])
        whole[ties] = below + (1 if node.function == "round" else below % 2)
    else:
        whole[ties] = nearest[ties]
    if size is not signed:
        whole = np.copysign(whole, signed) + 0.0  # Adding zero turns -0 into 0.

    result = Vector(whole, steps.faults, spread=1, never_negative=steps.never_negative)
    if exact:
        # One division of two whole numbers gives the double nearest to the decimal.
        units = whole if exact.numerator == 1 else whole * float(exact.numerator)
        np.divide(units, float(exact.denominator), out=units)
        result = result.replace(values=units, denominator=exact.denominator)
        result.spread = 1 if result.denominator == exact.denominator else np.inf
        result.relative = 2 * EPSILON
        result.faithful = _is_short(exact, largest + 1)
    else:
        result = multiply(result, step.replace(faults=None))
    result.faults = batch.settle(node, near[~is_tie], result.values, steps.faults)
    return result


def _is_short(step: Fraction, multiples: float) -> bool:
    """Whether so many steps make a decimal of at most 15 digits."""
    scale = next((10**places for places in range(16) if 10**places % step.denominator == 0), None)
    return scale is not None and multiples * float(step * scale) < FAITHFUL_BELOW


def locate(batch: Evaluator, node: Expression, x: Vector, axis: Axis) -> tuple[np.ndarray, Faults]:
    """Each row's atom on an ordered axis."""
    if not axis.edges:
        return np.zeros(batch.size, np.intp), x.faults
    edges = batch.plan.once(axis, "edges", lambda: constants(axis.edges))
    values, last = batch.spread(x.floats), len(axis.edges) - 1
    above = np.searchsorted(edges.values, values)
    if x.faithful and edges.faithful:
        return 2 * above + (edges.values[np.minimum(above, last)] == values), x.faults
    upper, lower = np.minimum(above, last), np.maximum(above - 1, 0)
    to_upper, to_lower = np.abs(edges.values[upper] - values), np.abs(values - edges.values[lower])
    error = x.error() + EPSILON * np.abs(values)
    near = _sound(np.flatnonzero(~(np.minimum(to_upper, to_lower) > error)), x.faults)
    denominator = lcm(x.denominator, edges.denominator)
    is_tie = _is_tie(at(error, near), denominator, x.spread * edges.spread)
    atoms, ties = 2 * above, near[is_tie]
    atoms[ties] = 2 * np.where(to_upper[ties] <= to_lower[ties], upper[ties], lower[ties]) + 1
    return atoms, batch.settle(node, near[~is_tie], atoms, x.faults, axis.locate)


def tidy(batch: Evaluator, node: Expression, x: Vector) -> tuple[np.ndarray, Faults]:
    """Doubles fit to be shown: 0.1 + 0.2 gives 0.3. Each depends on its own row alone."""
    values = batch.spread(x.floats)
    least = values.min(initial=np.inf)
    largest = max(values.max(initial=0), -least)
    if x.faithful and np.isfinite(largest):
        return values + 0.0, x.faults
    widest = x.relative * largest + np.max(x.absolute, initial=0)
    if x.spread == 1 and 10**4 % x.denominator == 0 and widest * x.denominator < 0.1:
        # The same result as below, sooner.
        units = values * float(x.denominator)
        np.divide(np.rint(units, out=units), float(x.denominator), out=units)
        return units if least > 0 else np.add(units, 0.0, out=units), x.faults
    error = batch.spread(x.error())
    scale = 10.0 ** np.clip(np.floor(-np.log10(error)) - 2, 0, 22)
    short = np.rint(values * scale) / scale
    values = np.where(np.abs(short - values) <= error, short, values) + 0.0
    # A large value must still be right to four decimals.
    blurred = ~(error <= np.clip(1e-9 * np.abs(values), 1e-11, 1e-7)) | np.isinf(values)
    rows = _sound(np.flatnonzero(blurred), x.faults)
    return values, batch.settle(node, rows, values, x.faults)
