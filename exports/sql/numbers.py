"""Numbers in SQL: a fraction of two decimals, and a double for the rows where that does not fit.

A division is put off until the number is rounded or compared. That is done on the fraction where
there is one, on the double where it is clear of the edge, and otherwise not at all: the result is
then NULL, and the caller makes it the row's error.
"""

import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import reduce

from ...runtime.scalars import COMPARISONS, rounded
from .decimals import ONE, QUOTIENT_DIGITS, Dec, Decimals, largest, places, written
from .doubles import Double, Doubles
from .query import Query
from .syntax import FALSE, TRUE, all_of, any_of, case, coalesce, literal, negation, when

SIGNS = {"==": "=", "!=": "<>"}
# Decimals of this many digits and their nearest doubles are in the same order.
FAITHFUL_DIGITS = 15
DOUBLE_DIGITS = 17
_OPERATIONS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_LONGEST_CONSTANT, _LONGEST_RUN = 4_000, 12


@dataclass(frozen=True)
class Number:
    top: Dec
    # Positive.
    bottom: Dec = ONE
    # Set where the fraction is partial.
    double: Double | None = None
    never_negative: bool = False
    # The number is the shortest decimal that gives `double`.
    faithful: bool = False
    constant: Fraction | None = None
    # Where it is one of several numbers: each of them, after the test of the rows where it is.
    options: tuple[tuple[str, "Number"], ...] = field(default=(), compare=False)

    @property
    def partial(self) -> bool:
        return self.top.partial or self.bottom.partial


class Numbers:
    def __init__(self, query: Query) -> None:
        self._query, self._share, self._dialect = query, query.share, query.dialect
        self.decimals, self.doubles = Decimals(query), Doubles(query)

    def constant(self, value: Fraction) -> Number:
        parts = (value, 1) if places(value) is not None else value.as_integer_ratio()
        top, bottom = (self.decimals.constant(Fraction(part)) for part in parts)
        found = self._made(top, bottom, lambda: self.doubles.constant(value), value >= 0)
        return replace(found, constant=value)

    def from_double(self, double: Double, never_negative: bool, scale: int) -> Number:
        """A double stands for the shortest decimal that gives it. That is kept if it is short."""
        if not self._dialect.digits:
            sql = self._share(f"CAST({self._dialect.as_text(double.sql)} AS NUMERIC)")
            return Number(Dec(sql, 20, Fraction(0), 0), never_negative=never_negative)
        whole = len(str(int(min(double.bound, 10**9 - 1))))
        kind = self.decimals.type(whole, scale)
        if whole + scale > FAITHFUL_DIGITS:
            short = self._share(f"TRY_CAST({self._dialect.as_text(double.sql)} AS {kind})")
            back = self._dialect.as_text(short)
        else:
            short = back = f"TRY_CAST({double.sql} AS {kind})"
        sql = self._share(when(f"CAST({back} AS DOUBLE) = {double.sql}", short))
        top = Dec(sql, scale, largest(whole, scale), whole, partial=True)
        return Number(top, ONE, double, never_negative)

    def _made(
        self, top: Dec, bottom: Dec, double: Callable[[], Double], never_negative: bool
    ) -> Number:
        partial = top.partial or bottom.partial
        return Number(top, bottom, double() if partial else None, never_negative)

    def double(self, number: Number) -> Double:
        if number.double:
            return number.double
        if not self._dialect.digits:
            # PostgreSQL divides to as many decimals as it is given.
            ratio = f" * 1.{'0' * 40} / {number.bottom.sql}" * (number.bottom != ONE)
            return Double(
                self._share(f"CAST({number.top.sql}{ratio} AS {self._dialect.double})"), 1
            )
        if number.constant is not None:
            return self.doubles.constant(number.constant)
        top, bottom = map(self._double_of, (number.top, number.bottom))
        return top if number.bottom == ONE else self.doubles.over(top, bottom)

    def _double_of(self, value: Dec) -> Double:
        if value.constant is not None:
            return self.doubles.constant(value.constant)
        roundings = 1 if value.digits <= FAITHFUL_DIGITS else 4
        sql = self._share(f"CAST({value.sql} AS DOUBLE)")
        return Double(sql, roundings, None, float(value.bound))

    def is_faithful(self, number: Number) -> bool:
        short = not number.partial and number.top.digits <= FAITHFUL_DIGITS
        return number.faithful or (short and number.bottom == ONE)

    def chain(self, operators: str, operands: Sequence[Number]) -> Number:
        """A long sum or product is cut into runs, which a query computes side by side."""
        if self._is_hopeless(operators, operands):
            return self._product_of_doubles(operands)
        runs, length = [operands[0]], 1
        for sign, operand in zip(operators, operands[1:], strict=True):
            digits = runs[-1].top.digits + operand.top.digits
            overflows = sign == "*" and digits >= (self._dialect.digits or digits + 1)
            if sign in "+*" and length > 1 and (overflows or length >= _LONGEST_RUN):
                runs, length = [*runs, operand], 1
            else:
                runs[-1], length = self.operation(runs[-1], sign, operand), length + 1
        joining = "+" if operators[:1] in "+-" else "*"
        return self.chain(joining * (len(runs) - 1), runs) if runs[1:] else runs[0]

    def _is_hopeless(self, operators: str, operands: Sequence[Number]) -> bool:
        """In a large query: a product so long that hardly any row's would fit in a decimal."""
        most, digits = self._dialect.digits, sum(each.top.digits for each in operands)
        varying = sum(each.constant is None for each in operands)
        is_long = bool(most and digits > most) and varying > _LONGEST_RUN
        return self._query.large and set(operators) == {"*"} and is_long

    def _product_of_doubles(self, operands: Sequence[Number]) -> Number:
        factors = [self.double(each) for each in operands if each.constant != 1]
        runs = (factors[at : at + _LONGEST_RUN] for at in range(0, len(factors), _LONGEST_RUN))
        double = reduce(self.doubles.times, (reduce(self.doubles.times, run) for run in runs))
        positive = all(each.never_negative for each in operands)
        return Number(self.decimals.unknown(), ONE, double, positive)

    def operation(self, left: Number, sign: str, right: Number) -> Number:
        """One of + - * /. A division by zero gives NULL."""
        if sign == "/" and right.constant == 0:
            return left
        if left.constant is not None and right.constant is not None:
            value = _OPERATIONS[sign](left.constant, right.constant)
            if sum(map(int.bit_length, value.as_integer_ratio())) < _LONGEST_CONSTANT:
                return self.constant(value)
            left = replace(left, top=self.decimals.applied("{}", left.top))
        if right.constant == (1 if sign in "*/" else 0):
            return left
        if sign in "*+" and left.constant == (1 if sign == "*" else 0):
            return right
        times, doubles = self.decimals.times, self.doubles
        positive = left.never_negative and right.never_negative and sign != "-"
        if sign in "*/":
            top, bottom = (right.top, right.bottom) if sign == "*" else self._inverse(right)
            top, bottom = times(left.top, top), times(left.bottom, bottom)
        else:
            first, second = self._tops(left, right)
            top = self.decimals.plus(first, sign, second)
            bottom = (
                left.bottom if left.bottom == right.bottom else times(left.bottom, right.bottom)
            )

        def double() -> Double:
            first, second = self.double(left), self.double(right)
            if sign in "+-":
                return doubles.plus(first, sign, second, cancels=not positive)
            return (doubles.times if sign == "*" else doubles.over)(first, second)

        return self._made(top, bottom, double, positive)

    def _inverse(self, number: Number) -> tuple[Dec, Dec]:
        decimals, top = self.decimals, number.top
        if number.constant is not None:
            inverse = self.constant(1 / number.constant)
            if inverse.bottom == ONE or number.constant < 0:
                return inverse.top, inverse.bottom
            return number.bottom, top
        if number.never_negative:
            return number.bottom, self._unless_zero(top)
        signed = [decimals.applied("- {}", number.bottom), number.bottom]
        positive = self._unless_zero(decimals.applied("ABS({})", top))
        return decimals.chosen([f"{top.sql} < 0"], signed), positive

    def _unless_zero(self, value: Dec) -> Dec:
        return self.decimals.applied("NULLIF({}, 0)", value)

    def _tops(self, left: Number, right: Number) -> tuple[Dec, Dec]:
        """The two numerators over a common denominator."""
        if left.bottom == right.bottom:
            return left.top, right.top
        times = self.decimals.times
        return times(left.top, right.bottom), times(right.top, left.bottom)

    def signed(self, function: str, number: Number) -> Number:
        """`abs` or `negate`."""
        if number.constant is not None:
            return self.constant(abs(number.constant) if function == "abs" else -number.constant)
        pattern = "ABS({})" if function == "abs" else "- {}"
        double = number.double and self.doubles.applied(pattern, number.double)
        top = self.decimals.applied(pattern, number.top)
        return Number(top, number.bottom, double, function == "abs", number.faithful)

    def compared(self, left: Number, function: str, right: Number) -> tuple[str, bool]:
        """The test, and whether every row has an answer."""
        if left.constant is not None and right.constant is not None:
            return literal(COMPARISONS[function](left.constant, right.constant)), True
        if left.never_negative and right.constant == 0 and function in ("<", ">="):
            return FALSE if function == "<" else TRUE, True
        sign = SIGNS.get(function, function)
        first, second = self.decimals.aligned(self._tops(left, right))
        exact = f"{first.sql} {sign} {second.sql}"
        if not (first.partial or second.partial or left.partial or right.partial):
            return self._share(exact), True
        doubles = self.double(left), self.double(right)
        if self.is_faithful(left) and self.is_faithful(right):
            return self._share(f"{doubles[0].sql} {sign} {doubles[1].sql}"), True
        nearly = self.doubles.compared(doubles[0], sign, doubles[1])
        same = when(_identical(left, right), literal(COMPARISONS[function](0, 0)))
        return self._share(coalesce([exact, nearly, same])), False

    def comparable(self, number: Number, edges: Iterable[Fraction]) -> str | None:
        """What can be compared as it is with these edges, if anything can."""
        constants = [self.constant(edge) for edge in edges]
        if number.partial:
            faithful = all(map(self.is_faithful, [number, *constants]))
            return self.double(number).sql if faithful else None
        tops = [number.top, *(each.top for each in constants)]
        plain = not any(top.partial for top in tops) and self.decimals.aligned(tops) == tops
        return number.top.sql if plain and number.bottom == ONE else None

    def chosen(self, tests: Sequence[str], numbers: Sequence[Number]) -> Number:
        top = self.decimals.chosen(tests, [number.top for number in numbers])
        bottom = self.decimals.chosen(tests, [number.bottom for number in numbers])
        positive = all(number.never_negative for number in numbers)
        found = self._made(
            top, bottom, lambda: self.doubles.chosen(tests, [*map(self.double, numbers)]), positive
        )
        return self._one_of(found, tests, numbers)

    def _one_of(self, found: Number, tests: Sequence[str], numbers: Sequence[Number]) -> Number:
        if not found.partial:
            return found
        options, reached = [], TRUE
        for test, number in zip([*tests, TRUE], numbers, strict=True):
            options.append((self._share(all_of([reached, test])), number))
            reached = self._share(all_of([reached, negation(test)]))
        return replace(found, faithful=all(map(self.is_faithful, numbers)), options=tuple(options))

    def extreme(self, function: str, left: Number, right: Number) -> Number:
        """`min` or `max`."""
        decimals, pair = self.decimals, [left, right]
        if left.constant is not None and right.constant is not None:
            return self.constant((min if function == "min" else max)(left.constant, right.constant))
        name, sign = ("LEAST", "<=") if function == "min" else ("GREATEST", ">=")
        top = decimals.extreme(name, [left.top, right.top])
        bottom = decimals.chosen([], [left.bottom])
        test, sure = self.compared(left, sign, right)
        if top.partial or bottom.partial or left.bottom != right.bottom:
            tests = [test] if sure else [test, negation(test)]
            top = decimals.chosen(tests, [left.top, right.top])
            bottom = decimals.chosen([test], [left.bottom, right.bottom])
        positive = (all if function == "min" else any)(each.never_negative for each in pair)
        found = self._made(
            top, bottom, lambda: self.doubles.extreme(name, [*map(self.double, pair)]), positive
        )
        return self._one_of(found, [test], pair)

    def rounded(self, function: str, number: Number, step: Number) -> tuple[Number, str]:
        """The multiple of the step, and the test of the rows that have none."""
        if step.constant is not None and step.constant <= 0:
            return number, FALSE
        if number.constant is not None and step.constant is not None:
            return self.constant(rounded(function, number.constant, step.constant)), FALSE
        decimals, scale = self.decimals, places(step.constant or Fraction(1, 3))
        direct = scale is not None and step.constant == Fraction(1, 10**scale)
        direct = direct and function == "round" and number.bottom == ONE and not step.partial
        if direct:
            found = decimals.rounded(number.top, scale or 0)
        else:
            size = step.top if step.constant else self._unless_zero(step.top)
            top, bottom = (
                decimals.times(number.top, step.bottom),
                decimals.times(number.bottom, size),
            )
            found = decimals.quotient(function, top, bottom)
        doubt = FALSE
        if found.partial:
            steps = self.doubles.over(self.double(number), self.double(step))
            whole = self.doubles.rounded(function, steps, number.never_negative)
            nearly = decimals.typed(whole, 0, Fraction(10**QUOTIENT_DIGITS))
            found = decimals.first([found, decimals.times(nearly, step.top) if direct else nearly])
            found, doubt = replace(found, partial=False), f"{found.sql} IS NULL"
        result = Number(found, never_negative=number.never_negative)
        return result if direct else self.operation(result, "*", step), doubt

    def function(self, name: str, operands: Sequence[Number]) -> tuple[Number, str, str]:
        """`exp`, `log`, `sqrt` or `pow`, then the tests of the rows where it is undefined and
        too large. No row reaches a function that would stop the query."""
        doubles = [self.double(operand) for operand in operands]
        x, undefined, large = doubles[0].sql, FALSE, FALSE
        if name == "exp":
            sql = case([(f"{x} < -745", "0"), (f"{x} <= 709.78", f"EXP({x})")])
            sql, large = (f"EXP({x})", FALSE) if doubles[0].bound < 700 else (sql, f"{x} > 709.78")
        elif name == "log":
            sql = f"LN({when(f'{x} > 0', x)})"
        elif name == "sqrt":
            sql = f"SQRT(GREATEST({x}, 0))"
        else:
            y = doubles[1].sql
            undefined = self._share(f"{x} = 0 AND {y} < 0 OR {x} < 0 AND {y} <> ROUND({y})")
            log = self._share(f"{y} * LN(NULLIF(ABS({x}), 0))")
            large = self._share(f"{log} > 709.78")
            branches = [(f"{undefined} OR {large}", "NULL"), (f"{log} < -745", "0")]
            sql = case(branches, f"POWER({x}, {y})")
        # The engine's whole powers are exact, so they do not start from the same doubles.
        same = name != "pow" and all(map(self.is_faithful, operands))
        double = self.doubles.function(name, self._share(sql), doubles, same)
        positive = name in ("exp", "sqrt") or (name == "pow" and operands[0].never_negative)
        return self.from_double(double, positive, 3), undefined, large

    def shown(self, number: Number) -> str:
        """As a decimal where it always is one, and otherwise as a double."""
        if number.partial and not number.faithful:
            exact = self.double(Number(number.top, number.bottom))
            return self._share(coalesce([exact.sql, self.double(number).sql]))
        if number.partial or number.bottom != ONE:
            return self.double(number).sql
        if number.constant is not None:
            return self.decimals.cast(number.top).sql
        return number.top.sql


def _identical(left: Number, right: Number, depth: int = 3) -> str:
    """The rows where both are one and the same number, as `max(x, 90)` and `x` can be."""
    if left == right:
        return TRUE
    pairs = [(left, right), (right, left)] if depth else []
    return any_of(
        all_of([test, _identical(number, other, depth - 1)])
        for one, other in pairs
        for test, number in one.options[:8]
    )


def edge_literal(value: Fraction) -> str:
    """An edge, to be compared with what `Numbers.comparable` gives."""
    return written(value, places(value) or 0)
