"""The language's functions, each declared once. Those of laws are in laws/operations.py.

The compiler and both evaluators read this table. SQL and Excel each have a table by name.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from functools import partial, reduce
from typing import Protocol

from . import domains, faults, scalars
from .columns import Scalar
from .comparisons import LEFT
from .model import Call, Interval, Number, Typed
from .model.levels import Kind
from .normalising import cut
from .plan import Plan
from .vector import edges, functions, texts
from .vector.evaluator import Evaluator
from .vector.values import Vector


class Context(Protocol):
    """What an exact form may need of the policy that is being evaluated."""

    plan: Plan
    where: str
    warnings: list[str]


@dataclass(frozen=True)
class Function:
    usage: str
    meaning: str
    # Each argument's kind, or: "step", a rounding step; "length", a whole number written out;
    # "ordered", any number of numbers, or of dates.
    takes: tuple[str, ...]
    # None for the kind of its arguments. That of a rounding is the kind of its step.
    gives: Kind | None
    # From the context and each argument's exact value. Raises a Fault where it is undefined.
    exact: Callable[..., Scalar]
    vector: Callable[[Evaluator, Call, list[Vector]], Vector]
    # The values that it can give, which `check` holds against the bands that read it.
    domain: Callable[..., domains.Domain] = lambda *operands: ()

    @property
    def name(self) -> str:
        return self.usage.partition("(")[0]


def _rounding(name: str, meaning: str) -> Function:
    def exact(context: Context, value: Fraction, step: Fraction) -> Fraction:
        if step.numerator <= 0:
            raise faults.arithmetic(faults.STEP_NOT_POSITIVE, context.where)
        return scalars.rounded(name, value, step)

    def domain(value: Typed, step: Typed) -> domains.Domain:
        size = step.node.value if isinstance(step.node, Number) else None
        return domains.after_rounding(name, value.type.domain, size) if size else ()

    return Function(
        f"{name}(x, 0.01)", meaning, ("number", "step"), None, exact, edges.round_to, domain
    )


def _transcendental(usage: str, meaning: str, *domain: Interval) -> Function:
    """Computed in double precision, and read as the shortest decimal that gives that double.

    A power whose exponent is whole is exact instead.
    """
    name, takes = usage.partition("(")[0], ("number",) * len(usage.split(","))

    def exact(context: Context, *values: Fraction) -> Fraction:
        try:
            if name == "pow" and values[1].denominator == 1:
                return scalars.whole_power(values[0], int(values[1]))
            return scalars.from_double(getattr(math, name)(*map(float, values)))
        except OverflowError:
            raise faults.arithmetic(faults.TOO_LARGE, context.where) from None
        except (ValueError, ZeroDivisionError):
            raise faults.arithmetic(faults.UNDEFINED[name], context.where) from None

    return Function(
        usage, meaning, takes, "number", exact, functions.transcendental, lambda *_: domain
    )


def _elapsed(unit: str) -> Function:
    return Function(
        f"{unit}(from, to)",
        f"The whole {unit} between two dates, negative where the second comes first.",
        ("date", "date"),
        "integer",
        lambda _, start, end: scalars.elapsed(unit, start, end),
        functions.elapsed,
        lambda start, end: domains.between(unit, start.type, end.type),
    )


def _calendar(unit: str) -> Function:
    return Function(
        f"{unit}(start)",
        f"The number of a date's {unit}.",
        ("date",),
        "integer",
        lambda _, day: getattr(day, unit),
        functions.calendar,
        lambda day: domains.calendar(unit, day.type),
    )


def _shift(name: str, meaning: str) -> Function:
    def exact(context: Context, day: date, count: Fraction) -> date:
        try:
            return scalars.shifted(name, day, int(count))
        except (OverflowError, ValueError):
            raise faults.arithmetic(faults.DATE_OUT_OF_RANGE, context.where) from None

    return Function(
        f"{name}(start, 6)", meaning, ("date", "integer"), "date", exact, functions.shift
    )


def _extreme(pick: Callable[..., Scalar], meaning: str) -> Function:
    name = pick.__name__
    return Function(
        f"{name}(x, y)",
        meaning,
        ("ordered", "ordered"),
        None,
        lambda _, *values: pick(values),
        functions.extreme,
        lambda *each: reduce(partial(domains.extreme, name), (domains.reach(x.type) for x in each)),
    )


def _part(side: str, context: Context, code: str, length: Fraction) -> str:
    normaliser = context.plan.normalisers[LEFT]
    if side == "left" and normaliser.may_lack_a_zero(code, int(length)):
        context.warnings.append(faults.lost_zero(context.where))
    start, doubt = normaliser(cut(side, code, int(length)))
    if doubt:
        raise faults.ambiguous_text(None, start, doubt)
    return start


_ALL = (
    Function(
        "abs(x)",
        "A number without its sign.",
        ("number",),
        None,
        lambda _, x: abs(x),
        functions.absolute,
        lambda x: domains.absolute(x.type.domain),
    ),
    _transcendental("log(x)", "The natural logarithm."),
    _transcendental("exp(x)", "The exponential.", domains.NOT_NEGATIVE),
    _transcendental("sqrt(x)", "The square root.", domains.NOT_NEGATIVE),
    _rounding("round", "The nearest multiple of the step; a half goes away from zero."),
    _rounding("round_down", "The next multiple of the step towards zero."),
    _rounding("round_up", "The next multiple of the step away from zero."),
    _rounding("round_even", "The nearest multiple of the step; a half goes to the even one."),
    *map(_elapsed, ("years", "months", "days")),
    _extreme(min, "The least of several numbers or dates."),
    _extreme(max, "The greatest of several numbers or dates."),
    _transcendental("pow(x, 2)", "A number raised to a power, exactly if that is whole."),
    Function(
        "left(postcode, 2)",
        "The first characters of a text.",
        ("text", "length"),
        "text",
        partial(_part, "left"),
        texts.part,
    ),
    Function(
        "right(plate, 2)",
        "The last characters of a text.",
        ("text", "length"),
        "text",
        partial(_part, "right"),
        texts.part,
    ),
    *map(_calendar, ("year", "month", "day")),
    _shift("add_days", "A date so many days later, or earlier."),
    _shift("add_months", "The same day so many months later or earlier, or that month's last."),
)
FUNCTIONS = {function.name: function for function in _ALL}
