"""The values that a user gives for a key: one, a list such as `18,25,40`, or a range `18..30`."""

import re
from collections.abc import Iterable
from datetime import date, timedelta
from fractions import Fraction

from ...base.diagnostics import UsageError
from ...base.limits import GRID_CELLS
from ...portfolio.reading import ReadOptions, read_values
from ...runtime.columns import Scalar
from ...runtime.model import Input, Type

_RANGE = re.compile(r"(.+?)\.\.(.+?)(?::(.+))?")


def too_many(cells: int) -> UsageError:
    message = f"this grid has {cells:,} cells, and the limit is {GRID_CELLS:,}"
    return UsageError(message, "take fewer keys, or list the values of one: `name=a,b,c`")


def one_value(wanted: Input, given: object, options: ReadOptions | None) -> Scalar | None:
    return uniform(read_values([wanted], {wanted.name: given}, options)[wanted.name])


def uniform(value: Scalar | None) -> Scalar | None:
    """The value with a number turned into a Fraction, as all those of a grid are."""
    return Fraction(value) if type(value) is int else value


def listed_values(wanted: Input, given: object, options: ReadOptions | None) -> list[Scalar | None]:
    values: list[Scalar | None] = []
    for part in _parts(wanted, given, options):
        found = isinstance(part, str) and not wanted.type.textual and _RANGE.fullmatch(part)
        values += _range(wanted, found, options) if found else [one_value(wanted, part, options)]
    if not values:
        raise UsageError(f"the list of values for `{wanted.name}` is empty")
    return list(dict.fromkeys(values))


def _parts(wanted: Input, given: object, options: ReadOptions | None) -> list[object]:
    """Splits values at semicolons if there are any, for French decimals, or else at commas."""
    if not isinstance(given, str):
        if isinstance(given, range) and len(given) > GRID_CELLS:
            raise too_many(len(given))
        return list(given) if isinstance(given, Iterable) else [given]
    if given in (wanted.type.levels or ()):
        return [given]
    semicolons = ";" in given or (options is not None and options.decimal == ",")
    return [part.strip() for part in given.split(";" if semicolons else ",") if part.strip()]


def _range(wanted: Input, found: re.Match[str], options: ReadOptions | None) -> list[Scalar | None]:
    first, last = (one_value(wanted, end, options) for end in found.group(1, 2))
    kind = "number" if wanted.type.kind == "number" else "integer"
    step = one_value(Input(name=wanted.name, type=Type(kind=kind)), found[3] or 1, options)
    if isinstance(step, Fraction | int) and step > 0:
        if isinstance(first, date) and isinstance(last, date) and first <= last:
            return [first + timedelta(n) for n in range(0, (last - first).days + 1, int(step))]
        if isinstance(first, Fraction) and isinstance(last, Fraction) and first <= last:
            count = int((last - first) / step) + 1
            if count > GRID_CELLS:
                raise too_many(count)
            if count > 1 or found[3] or first == last:
                return [first + n * step for n in range(count)]
    hint = "write it from low to high, with a step above 0 unless it is 1: `0.5..2:0.25`"
    raise UsageError(f"`{found[0]}` is not a range of `{wanted.name}`", hint)
