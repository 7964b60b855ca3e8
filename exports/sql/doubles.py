"""Arithmetic on doubles, with a bound on how far each result lies from the exact one."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

from .decimals import QUOTIENT_DIGITS
from .query import Query
from .syntax import case, when

# Twice the error of one rounding, which leaves room for the terms of second order.
_ROUNDING = 2.0**-52
# The error allowed to the database's own exp, log, sqrt and pow, in roundings.
_LIBRARY = 4
_LARGEST_LOG = 745.0


@dataclass(frozen=True)
class Double:
    """A double in SQL, whose error is at most `roundings` roundings of a number of this `size`."""

    sql: str
    roundings: float
    # None where that is its own absolute value: nothing has cancelled out.
    size: str | None = None
    bound: float = math.inf


class Doubles:
    def __init__(self, query: Query) -> None:
        self._share = partial(query.share, role="double")

    def constant(self, value: Fraction) -> Double:
        if value and not Fraction(1, 10**300) < abs(value) < 10**300:
            return Double(self._share("CAST(NULL AS DOUBLE)"), 1)
        number = repr(float(value)).removesuffix(".0")
        return Double(self._share(number + "e0" * ("e" not in number)), 1, None, abs(float(value)))

    def size(self, value: Double) -> str:
        constant = value.sql[0].isdigit()
        return value.size or (value.sql if constant else f"ABS({value.sql})")

    def _made(self, sql: str, roundings: float, size: str | None, bound: float) -> Double:
        bound = math.inf if math.isnan(bound) else bound
        return Double(self._share(sql), roundings, size and self._share(size), bound)

    def times(self, left: Double, right: Double) -> Double:
        size = (left.size or right.size) and f"{self.size(left)} * {self.size(right)}"
        roundings = left.roundings + right.roundings + 1
        return self._made(f"{left.sql} * {right.sql}", roundings, size, left.bound * right.bound)

    def over(self, left: Double, right: Double) -> Double:
        divisor = right.sql if right.sql[0].isdigit() and right.bound else f"NULLIF({right.sql}, 0)"
        size = (left.size or right.size) and f"{self.size(left)} / ABS({divisor})"
        if right.size:
            size = f"{size} * {right.size} / ABS({divisor})"
        roundings = left.roundings + right.roundings + 1
        return self._made(f"{left.sql} / {divisor}", roundings, size, math.inf)

    def plus(self, left: Double, sign: str, right: Double, cancels: bool) -> Double:
        sized = cancels or left.size or right.size
        size = f"{self.size(left)} + {self.size(right)}" if sized else None
        roundings = max(left.roundings, right.roundings) + 1
        bound = left.bound + right.bound
        return self._made(f"{left.sql} {sign} {right.sql}", roundings, size, bound)

    def applied(self, pattern: str, value: Double) -> Double:
        return replace(value, sql=self._share(pattern.format(value.sql)))

    def chosen(self, tests: Sequence[str], values: Sequence[Double]) -> Double:
        def choice(parts: list[str]) -> str:
            return case(zip(tests, parts, strict=False), parts[-1])

        return self._any(choice, choice, values)

    def extreme(self, function: str, values: Sequence[Double]) -> Double:
        def call(name: str) -> Callable[[list[str]], str]:
            return lambda parts: f"{name}({', '.join(parts)})"

        # A sum, because GREATEST would pass over a size that is NULL.
        return self._any(call(function), " + ".join, values)

    def _any(
        self,
        pick: Callable[[list[str]], str],
        pick_size: Callable[[list[str]], str],
        values: Sequence[Double],
    ) -> Double:
        sized = any(value.size for value in values)
        size = pick_size(list(map(self.size, values))) if sized else None
        roundings = max(value.roundings for value in values)
        bound = max(value.bound for value in values)
        return self._made(pick([value.sql for value in values]), roundings, size, bound)

    def function(self, name: str, sql: str, operands: Sequence[Double], same: bool) -> Double:
        """The result `sql` of a function. With `same`, the engine gives it the same doubles."""
        bound = _LARGEST_LOG if name == "log" else math.inf
        if same:
            return Double(sql, _LIBRARY, None, bound)
        first, roundings = operands[0], sum(operand.roundings + 1 for operand in operands)
        spread = f"{first.size} / ABS(NULLIF({first.sql}, 0))" if first.size else "1"
        if name == "exp" and not first.size and first.bound < 100:
            return Double(sql, _LIBRARY + roundings * first.bound)
        if name == "exp":
            size = f"{sql} * (1 + {self.size(first)})"
        elif name == "log":
            size = f"ABS({sql}) + {spread}"
        elif name == "sqrt":
            size = first.size and f"{sql} * {spread}"
        else:
            log = f"COALESCE(ABS(LN(NULLIF(ABS({first.sql}), 0))), 0)"
            size = f"ABS({sql}) * (1 + {self.size(operands[1])} * ({spread} + {log}))"
        return self._made(sql, _LIBRARY + roundings, size, bound)

    def _margin(self, value: Double) -> str:
        return f"{(value.roundings + 1) * _ROUNDING * 1.05:.1e} * {self.size(value)}"

    def compared(self, left: Double, sign: str, right: Double) -> str:
        """A comparison, which is NULL where the two are too close to tell, or are not finite."""
        gap = self.plus(left, "-", right, cancels=True)
        clear = f"ABS({gap.sql}) - {self._margin(gap)} BETWEEN 0 AND 1e300"
        return when(clear, f"{gap.sql} {sign} 0")

    def rounded(self, function: str, value: Double, never_negative: bool) -> str:
        """To a whole number; NULL where it is too close to an edge to tell, or too large."""
        number = value.sql
        whole, distance = f"ROUND({number})", f"ABS({number} - ROUND({number}))"
        if function in ("round", "round_even"):
            distance = f"0.5 - {distance}"
        else:
            positive, negative = ("FLOOR", "CEIL")[:: 1 if function == "round_down" else -1]
            below = [] if never_negative else [(f"{number} < 0", f"{negative}({number})")]
            whole = case(below, f"{positive}({number})")
        clear = f"{distance} >= {self._margin(value)} AND ABS({number}) < 1e{QUOTIENT_DIGITS}"
        return when(clear, whole)
