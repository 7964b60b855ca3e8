"""A value for each row of a batch, and what is known of its accuracy."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from decimal import Decimal
from fractions import Fraction
from math import inf, lcm
from operator import attrgetter
from typing import Any

import numpy as np

from ..columns import Scalar
from ..scalars import from_day_number, from_double

# Twice the error of one operation, so that second-order terms need no accounting.
EPSILON = 2.0**-52
# A double gives back any decimal of 15 digits.
FAITHFUL_BELOW = 1e15
_LARGEST_DENOMINATOR = 10**18

Faults = np.ndarray | None


@dataclass(slots=True)
class Vector:
    # One per row, or a single one for a constant. Typed as in Column; anything on a faulty row.
    values: Any
    # For each row, its position in the batch's `faults`; 0 for none.
    faults: Faults = None
    levels: Sequence[str] | None = None
    # Set on a law, whose form is the business of runtime/laws.
    law: Any = None
    # The exact value lies within relative × |value| + absolute.
    relative: float = EPSILON
    absolute: Any = 0.0
    # The exact value is a multiple of 1 / (denominator × s), for some whole s up to `spread`.
    denominator: int = 1
    spread: float = inf
    # The exact value is the shortest decimal that gives the double, so doubles compare exactly.
    faithful: bool = False
    never_negative: bool = False

    def __post_init__(self) -> None:
        if self.denominator > _LARGEST_DENOMINATOR:
            self.denominator, self.spread = 1, inf

    @property
    def floats(self) -> Any:
        return np.asarray(self.values, dtype=np.float64)

    @property
    def has_absolute(self) -> bool:
        return getattr(self.absolute, "ndim", 0) > 0 or self.absolute != 0

    def error(self, rows: np.ndarray | None = None) -> Any:
        """The bound on each row's error."""
        magnitudes = np.abs(at(self.floats, rows))
        return self.relative * magnitudes + at(self.absolute, rows)

    def replace(self, **changes: Any) -> "Vector":
        copy = Vector(*_FIELDS(self))
        for field, value in changes.items():
            setattr(copy, field, value)
        copy.__post_init__()
        return copy


_FIELDS = attrgetter(*(field.name for field in fields(Vector)))


def at(values: Any, rows: np.ndarray | None) -> Any:
    """The given rows of an array, or a constant as it is."""
    return values if rows is None or np.ndim(values) == 0 else values[rows]


def first_faults(*faults: Faults) -> Faults:
    """For each row, the first of these faults."""
    merged = None
    for each in faults:
        if each is not None and each is not merged:
            merged = each if merged is None else np.where(merged != 0, merged, each)
    return merged


def doubles(values: np.ndarray, faults: Faults = None) -> Vector:
    """Numbers that each stand for their shortest decimal."""
    vector = Vector(values, faults, faithful=True)
    if values.dtype.kind != "f":
        vector.spread = 1
        return vector
    sample = values[:: max(len(values) // 64, 1)]
    for scale in (1, 100, 10**4, 10**6):
        if _on_grid(sample, scale) and _on_grid(values, scale):
            vector.denominator, vector.spread = scale, 1
            break
    return vector


def _on_grid(values: np.ndarray, scale: int) -> bool:
    with np.errstate(all="ignore"):
        units = np.rint(values * scale)
        return bool(((units / scale == values) & (np.abs(units) < FAITHFUL_BELOW)).all())


def decimals(units: np.ndarray, places: int, faults: Faults = None) -> Vector:
    """Exact decimals of at most 15 digits, from their whole numbers of 10 ** -places."""
    return Vector(units / 10**places, faults, denominator=10**places, spread=1, faithful=True)


def constants(numbers: Sequence[Decimal | Fraction]) -> Vector:
    """The tariff's own numbers, to be picked from by row."""
    denominator, faithful = 1, True
    for number in set(numbers):
        if denominator <= _LARGEST_DENOMINATOR:
            denominator = lcm(denominator, number.as_integer_ratio()[1])
        faithful = faithful and Decimal(repr(float(number))) == number
    values = np.fromiter(map(float, numbers), np.float64, len(numbers))
    return Vector(
        values,
        denominator=denominator,
        spread=1,
        faithful=faithful,
        never_negative=bool((values >= 0).all()),
    )


def constant(number: Decimal) -> Vector:
    numbers, whole = constants([number]), abs(number) < FAITHFUL_BELOW and number == int(number)
    return numbers.replace(values=np.int64(number) if whole else numbers.values[0])


def either(vectors: Sequence[Vector], values: Any, faults: Faults) -> Vector:
    """Numbers that each come from one of the vectors."""
    absolute = vectors[0].absolute
    for vector in vectors[1:]:
        absolute = np.maximum(absolute, vector.absolute)
    return Vector(
        values,
        faults,
        relative=max(vector.relative for vector in vectors),
        absolute=absolute,
        denominator=lcm(*(vector.denominator for vector in vectors)),
        spread=max(vector.spread for vector in vectors),
        faithful=all(vector.faithful for vector in vectors),
        never_negative=all(vector.never_negative for vector in vectors),
    )


def scalar(kind: str, value: Any, levels: Any) -> Scalar:
    """One row's value, as the exact evaluator holds it."""
    if kind in ("text", "level"):
        return levels[value]
    if kind == "boolean":
        return bool(value)
    if kind == "date":
        return from_day_number(int(value))
    return int(value) if isinstance(value, np.integer) else from_double(value)
