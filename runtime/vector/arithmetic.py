"""The four operations, carrying their error bounds and denominators."""

from fractions import Fraction
from math import inf, lcm

import numpy as np

from .values import EPSILON, Vector, first_faults


def negate(x: Vector) -> Vector:
    return x.replace(values=-x.floats, never_negative=False)


def add(x: Vector, y: Vector) -> Vector:
    same_sign = x.never_negative and y.never_negative
    total = Vector(
        x.floats + y.floats,
        first_faults(x.faults, y.faults),
        # Where terms can cancel, their errors are no longer small beside the sum.
        relative=EPSILON + (max(x.relative, y.relative) if same_sign else 0),
        absolute=x.absolute + y.absolute if same_sign else x.error() + y.error(),
        denominator=lcm(x.denominator, y.denominator),
        spread=x.spread * y.spread,
        never_negative=same_sign,
    )
    if not total.values.ndim and total.absolute < 1e-12 * abs(total.values):
        # For a constant such as 1 - 19%, a relative bound spares an array of errors later on.
        total.relative += float(total.absolute / abs(total.values))
        total.absolute, total.never_negative = 0.0, bool(total.values > 0)
    return total


def subtract(x: Vector, y: Vector) -> Vector:
    return add(x, negate(y))


def multiply(x: Vector, y: Vector) -> Vector:
    absolute = 0.0
    if x.has_absolute:
        absolute = x.absolute * (np.abs(y.floats) + y.absolute)
    if y.has_absolute:
        absolute = absolute + y.absolute * np.abs(x.floats)
    return Vector(
        np.multiply(x.values, y.values, dtype=np.float64),
        first_faults(x.faults, y.faults),
        relative=x.relative + y.relative + EPSILON,
        absolute=absolute,
        denominator=x.denominator * y.denominator,
        spread=x.spread * y.spread,
        never_negative=x.never_negative and y.never_negative,
    )


def divide(x: Vector, y: Vector, exactly: Fraction | None = None) -> Vector:
    """`y` is far from 0 beside its error. `exactly` is its value, if it is a constant."""
    values = np.divide(x.values, y.values, dtype=np.float64)
    absolute = 0.0
    if x.has_absolute or y.has_absolute:
        above = x.absolute + np.abs(values) * y.absolute if y.has_absolute else x.absolute
        absolute = 2 * above / np.abs(y.floats)
    denominator, spread = x.denominator, inf
    if exactly:
        denominator, spread = denominator * abs(exactly.numerator), x.spread
    elif x.spread * y.spread < inf:
        largest = float(np.fmax.reduce(np.abs(y.floats), axis=None, initial=0))
        spread = x.spread * (1 + 1.01 * largest * y.denominator * y.spread)
    return Vector(
        values,
        first_faults(x.faults, y.faults),
        relative=x.relative + y.relative + EPSILON,
        absolute=absolute,
        denominator=denominator,
        spread=spread,
        never_negative=x.never_negative and y.never_negative,
    )
