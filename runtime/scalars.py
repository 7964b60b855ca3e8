"""Single exact values: rounding, dates and how they are written."""

import operator
import sys
from calendar import monthrange
from collections.abc import Mapping
from datetime import date, timedelta
from decimal import Context, Decimal
from fractions import Fraction

from .columns import Scalar
from .model import EPOCH, Constant, Number

Exact = Fraction | int
ROUNDINGS = ("round", "round_down", "round_up", "round_even")
# Enough for sums and products of the longest numbers that a tariff can hold.
WIDE = Context(prec=200)
# Repeated squaring would otherwise fill the memory.
MOST_BITS = 400_000
# Up to this exponent, the power of any number that a double holds is within that bound.
SAFE_EXPONENT = 2_000


def constant(node: Constant) -> Scalar:
    return Fraction(node.value) if isinstance(node, Number) else node.value


def from_double(value: float) -> Fraction:
    """A double stands for the shortest decimal that gives it, so that 0.1 is one tenth."""
    return Fraction(*Decimal(repr(float(value))).as_integer_ratio())


def rounded(function: str, value: Exact, step: Exact) -> Fraction:
    """To a multiple of the step. As in Excel, down is towards zero and up is away from it."""
    (top, bottom), (above, below) = value.as_integer_ratio(), step.as_integer_ratio()
    divisor = bottom * above
    whole, rest = divmod(abs(top) * below, divisor)
    if function == "round":
        whole += 2 * rest >= divisor
    elif function == "round_up":
        whole += rest > 0
    elif function == "round_even":
        whole += 2 * rest > divisor or (2 * rest == divisor and whole % 2 == 1)
    return Fraction((-whole if top < 0 else whole) * above, below)


def whole_power(base: Exact, exponent: int) -> Fraction:
    """Exact. Raises OverflowError where it has too many digits, or is past the largest double."""
    top, bottom = base.as_integer_ratio()
    if (top.bit_length() + bottom.bit_length() - 2) * abs(exponent) > MOST_BITS:
        raise OverflowError
    power = Fraction(base) ** exponent
    if abs(power) > sys.float_info.max:
        raise OverflowError
    return power


def elapsed(function: str, start: date, end: date) -> int:
    """Whole `days`, `months` or `years`; negative where the end comes first."""
    if function == "days":
        return (end - start).days
    if end < start:
        return -elapsed(function, end, start)
    months = (end.year - start.year) * 12 + end.month - start.month - (end.day < start.day)
    return months if function == "months" else months // 12


def shifted(function: str, day: date, count: int) -> date:
    """`add_days` or `add_months`. A day that the month lacks becomes its last, as in Excel's EDATE.

    Raises OverflowError or ValueError outside the years 1 to 9999.
    """
    if function == "add_days":
        return day + timedelta(days=count)
    year, month = divmod(day.year * 12 + day.month - 1 + count, 12)
    first = date(year, month + 1, 1)
    return first.replace(day=min(day.day, monthrange(year, month + 1)[1]))


def day_number(day: date) -> int:
    return (day - EPOCH).days


def from_day_number(days: int) -> date:
    return EPOCH + timedelta(days=days)


def to_decimal(value: Exact, digits: int = 17) -> Decimal:
    """Exact where the decimals end within 40 digits; otherwise to this many significant ones."""
    numerator, denominator = Decimal(value.numerator), Decimal(value.denominator)
    whole = Context(prec=40).divide(numerator, denominator)
    return whole if whole == value else Context(prec=digits).divide(numerator, denominator)


def format_value(value: Scalar | None, places: int = 0, digits: int = 12) -> str:
    """A value for a reader, with at least `places` decimals and about `digits` significant ones."""
    if value is None:
        return "missing"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str | date):
        return str(value)
    number = to_decimal(value)
    if len(number.as_tuple().digits) > 15 and value.denominator != 1:
        number = Context(prec=max(digits, number.adjusted() + 5)).plus(number).normalize(WIDE)
    return f"{number:.{max(places, -int(number.as_tuple().exponent), 0)}f}"


COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def exact_values(row: Mapping[str, Constant]) -> dict[str, Scalar]:
    return {name: constant(value) for name, value in row.items()}
