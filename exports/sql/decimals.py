"""Arithmetic on decimal types that never loses a digit in silence.

DuckDB and Spark hold 38 digits, and round or overflow past them. So the size of each result is
worked out beforehand. Where it could be too long, an operand is first cut to a shorter type, and
is NULL on the rows where that would change it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction

from ...base.diagnostics import TariffError
from .query import Query
from .syntax import NULL, case, coalesce, when

# A quotient is found by a division of doubles, which is exact up to this many digits.
QUOTIENT_DIGITS = 14
# PostgreSQL rounds a product past 16,383 decimals.
_MOST_DECIMALS = 16_000
_INTEGER_DIGITS = 10


@dataclass(frozen=True)
class Dec:
    sql: str
    scale: int
    # No row's value is larger, in absolute terms.
    bound: Fraction
    # At most this many digits before the point, in the type that the database gives it.
    width: int
    # NULL on the rows where it does not fit.
    partial: bool = False
    # Known to have more than the dialect's `short_digits`.
    long: bool = False
    constant: Fraction | None = None

    @property
    def whole(self) -> int:
        return len(str(int(self.bound)))

    @property
    def digits(self) -> int:
        return self.whole + self.scale


ONE = Dec("1", 0, Fraction(1), _INTEGER_DIGITS, constant=Fraction(1))


def places(value: Fraction) -> int | None:
    """How many decimals it has; None where they never end."""
    most = value.denominator.bit_length()
    if 10**most % value.denominator:
        return None
    return next(count for count in range(most + 1) if not 10**count % value.denominator)


def written(value: Fraction, scale: int) -> str:
    sign, digits, _ = Decimal(int(value * 10**scale)).as_tuple()
    return f"{Decimal((sign, digits, -scale)):f}"


def largest(whole: int, scale: int) -> Fraction:
    return 10**whole - Fraction(1, 10**scale)


class Decimals:
    def __init__(self, query: Query) -> None:
        self._query = query
        self._most, self._short = query.dialect.digits, query.dialect.short_digits

    def _share(self, sql: str) -> str:
        return self._query.share(sql, "decimal")

    def constant(self, value: Fraction) -> Dec:
        if value == 1:
            return ONE
        scale = places(value) or 0
        bound = abs(value) if self._most else Fraction(0)
        if self._most and (bound >= 10**self._most or len(str(int(bound))) + scale >= self._most):
            return self.unknown()
        found = Dec(self._share(written(value, scale)), scale, bound, 0, constant=value)
        if scale or abs(value) < 10**9:
            return replace(found, width=found.whole if scale else _INTEGER_DIGITS)
        return self.cast(found)

    def unknown(self) -> Dec:
        """A number that fits on no row."""
        return Dec(self._share(f"CAST(NULL AS {self.type(1, 0)})"), 0, Fraction(0), 1, True)

    def type(self, whole: int, scale: int) -> str:
        return f"DECIMAL({whole + scale}, {scale})" if self._most else "NUMERIC"

    def typed(self, sql: str, scale: int, bound: Fraction, partial: bool = False) -> Dec:
        """Any expression whose values have this scale and this bound."""
        if not self._most:
            return Dec(
                self._share(sql if scale else f"CAST({sql} AS NUMERIC)"), scale, 0 * bound, 0
            )
        return self.cast(Dec(sql, scale, bound, 0, partial))

    def cast(self, value: Dec, digits: int = 0) -> Dec:
        """Casts to the shortest type that holds the value, with at least this many digits."""
        width = max(value.whole, digits - value.scale)
        sql = self._share(f"CAST({value.sql} AS {self.type(width, value.scale)})")
        return replace(value, sql=sql, width=width, long=width + value.scale > self._short)

    def _cut(self, value: Dec, whole: int, scale: int) -> Dec:
        whole, scale = min(whole, value.whole), min(scale, value.scale)
        if (whole, scale) == (value.whole, value.scale):
            return self.cast(value) if value.width > whole else value
        short = f"TRY_CAST({value.sql} AS {self.type(whole, scale)})"
        sql = self._share(when(f"{short} = {value.sql}", short))
        bound = min(value.bound, largest(whole, scale))
        return Dec(sql, scale, bound, whole, True, whole + scale > self._short)

    def _within(self, value: Dec, digits: int) -> Dec:
        whole = min(value.whole, max(digits - value.scale, min(digits // 2, 9)))
        return self._cut(value, whole, digits - whole)

    def aligned(self, values: Sequence[Dec], spare: int = 0) -> list[Dec]:
        """The values cast so that they have a common type, with `spare` digits to grow by."""
        scale = max(value.scale for value in values)
        if not self._most or max(value.width for value in values) + scale + spare <= self._most:
            return list(values)
        room = self._most - spare
        whole = min(max(value.whole for value in values), max(room - scale, 12))
        return [self._cut(value, whole, room - whole) for value in values]

    def _lengthened(self, left: Dec, right: Dec, digits: int, first: bool) -> tuple[Dec, Dec]:
        """The value cast to a type that is long enough for a result of this many digits."""
        if not self._short or digits <= self._short or left.long or right.long:
            return left, right
        longer = self.cast(left if first else right, self._short + 1)
        return (longer, right) if first else (left, longer)

    def times(self, left: Dec, right: Dec) -> Dec:
        if left.constant is not None and right.constant is not None:
            return self.constant(left.constant * right.constant)
        if ONE in (left, right):
            return right if left == ONE else left
        if self._most and left.width + left.scale + right.width + right.scale >= self._most:
            room = self._most - 1
            left = self._within(left, max(room - right.digits, room - room // 2))
            right = self._within(right, room - left.digits)
        scale, bound = left.scale + right.scale, left.bound * right.bound
        if scale > _MOST_DECIMALS:
            raise TariffError(f"`{self._query.where}` has too many decimals for a database")
        first = left.width + left.scale >= right.width + right.scale
        left, right = self._lengthened(left, right, len(str(int(bound))) + scale, first)
        return self._result("*", left, right, scale, bound, left.width + right.width + 1)

    def plus(self, left: Dec, sign: str, right: Dec) -> Dec:
        if left.constant is not None and right.constant is not None:
            return self.constant(left.constant + right.constant * (1 if sign == "+" else -1))
        left, right = self.aligned([left, right], spare=1)
        scale, bound = max(left.scale, right.scale), left.bound + right.bound
        digits = len(str(int(bound))) + scale
        left, right = self._lengthened(left, right, digits, left.scale >= right.scale)
        return self._result(sign, left, right, scale, bound, max(left.width, right.width) + 1)

    def _result(
        self, sign: str, left: Dec, right: Dec, scale: int, bound: Fraction, width: int
    ) -> Dec:
        sql = self._share(f"{left.sql} {sign} {right.sql}")
        return Dec(sql, scale, bound, width, left.partial or right.partial, left.long or right.long)

    def applied(self, pattern: str, value: Dec) -> Dec:
        """A function that keeps the type and the bound, such as ABS({})."""
        value = value if value.constant is None else self.cast(value)
        return replace(value, sql=self._share(pattern.format(value.sql)), constant=None)

    def chosen(self, tests: Sequence[str], values: Sequence[Dec]) -> Dec:
        """The value after the first test that holds. One more value stands for "else"."""
        if len(set(values)) == 1 and len(values) > len(tests):
            return values[0]
        values = self.aligned(values)
        branches = zip(tests, (value.sql for value in values), strict=False)
        last = values[-1].sql if len(values) > len(tests) else NULL
        return self._any(case(branches, last), values, last == NULL)

    def extreme(self, function: str, values: Sequence[Dec]) -> Dec:
        values = self.aligned(values)
        return self._any(f"{function}({', '.join(value.sql for value in values)})", values)

    def first(self, values: Sequence[Dec]) -> Dec:
        values = self.aligned(values)
        return self._any(coalesce([value.sql for value in values]), values)

    def _any(self, sql: str, values: Sequence[Dec], partial: bool = False) -> Dec:
        scale, bound = max(each.scale for each in values), max(each.bound for each in values)
        partial = partial or any(value.partial for value in values)
        if all(value.constant is not None for value in values):
            return self.typed(sql, scale, bound, partial)
        return Dec(self._share(sql), scale, bound, max(each.width for each in values), partial)

    def rounded(self, value: Dec, scale: int) -> Dec:
        """Half away from zero, as all three databases do."""
        if self._most and value.scale <= scale:
            return value
        (value,) = self.aligned([value], spare=1)
        sql, bound = self._share(f"ROUND({value.sql}, {scale})"), value.bound + bool(self._most)
        return Dec(sql, min(scale, value.scale), bound, value.width + 1, value.partial)

    def quotient(self, function: str, top: Dec, bottom: Dec) -> Dec:
        """`top / bottom`, rounded to a whole number. `bottom` is positive."""
        top, bottom = self.aligned([top, bottom], spare=2)
        digits = max(top.whole, bottom.whole) + max(top.scale, bottom.scale) + 1
        top, bottom = self._lengthened(top, bottom, digits, top.scale >= bottom.scale)
        rest = self._share(f"MOD({top.sql}, {bottom.sql})")
        bound = top.bound / (bottom.constant or Fraction(1, 10**bottom.scale))
        most = largest(QUOTIENT_DIGITS, 0)
        partial = top.partial or bottom.partial or bound > most
        if self._most:
            ratio = f"CAST({top.sql} - {rest} AS DOUBLE) / CAST({bottom.sql} AS DOUBLE)"
            whole = f"TRY_CAST(ROUND({ratio}) AS {self.type(QUOTIENT_DIGITS, 0)})"
        else:
            whole = f"DIV({top.sql}, {bottom.sql})"
        whole, twice = self._share(whole), f"ABS({rest} + {rest})"
        odd = f"{twice} = {bottom.sql} AND MOD({whole}, 2) <> 0"
        away = {
            "round": f"{twice} >= {bottom.sql}",
            "round_up": f"{rest} <> 0",
            "round_even": f"{twice} > {bottom.sql} OR {odd}",
        }.get(function)
        if away:
            whole += " + " + case([(f"NOT ({away})", "0"), (f"{rest} > 0", "1")], "-1")
        return self.typed(whole, 0, min(bound, most) + 1, partial)
