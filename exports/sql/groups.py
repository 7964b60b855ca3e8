"""Sums, extremes and orders over a group of rows, as exact as the numbers themselves."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from .decimals import ONE, Dec
from .doubles import Double
from .numbers import Number, Numbers
from .query import Query
from .syntax import FALSE, all_of, any_of, case, coalesce, negation, when

# What a policy can have of one kind of record. It bounds the digits of sums.
MOST_RECORDS = 999_999
_LEAST_COMMON_MULTIPLE = (
    "(WITH RECURSIVE so_far(n, multiple) AS (SELECT 1, ({0})[1] UNION ALL "
    "SELECT n + 1, LCM(multiple, ({0})[n + 1]) FROM so_far WHERE n < CARDINALITY({0})) "
    "SELECT MAX(multiple) FROM so_far)"
)


class Group:
    """The rows that share `partition` and pass the test `kept`. The others see its results too."""

    def __init__(self, query: Query, numbers: Numbers, partition: Sequence[str], kept: str) -> None:
        self._query, self._numbers, self._decimals = query, numbers, numbers.decimals
        self._partition, self.kept = partition, query.share(kept)

    def over(self, function: str, sql: str) -> str:
        call = f"{function}({when(self.kept, sql)})"
        return self._query.window(call, self._partition, role=function.lower())

    def any(self, test: str) -> str:
        return FALSE if test == FALSE else f"{self.over('COUNT', when(test, '1'))} > 0"

    @property
    def size(self) -> str:
        return self.over("COUNT", "1")

    def count(self) -> Number:
        return self._counted(self.size)

    def _counted(self, sql: str) -> Number:
        whole = self._decimals.typed(f"LEAST({sql}, {MOST_RECORDS})", 0, Fraction(MOST_RECORDS))
        return Number(whole, never_negative=True)

    def _of_all(self, function: str, sql: str) -> str:
        """NULL if any row's value is, where the database would pass over it."""
        complete = f"{self.over('COUNT', sql)} = {self.size}"
        return self._query.share(when(complete, self.over(function, sql)))

    def _picked(self, function: str, value: Dec) -> Dec:
        value = value if value.constant is None else self._decimals.cast(value)
        sql = (self._of_all if value.partial else self.over)(function, value.sql)
        return replace(value, sql=sql, constant=None)

    def _alike(self, number: Number) -> tuple[Dec, Dec]:
        """Each row's numerator over one denominator for the group, and that denominator."""
        decimals, bottom, share = self._decimals, number.bottom, self._query.share
        if bottom.constant is not None:
            return number.top, bottom
        common = self._picked("MAX", bottom)
        if self._query.dialect.digits:
            # The greatest serves where the others divide it. Elsewhere, the doubles do.
            times = decimals.quotient("round_down", common, bottom)
            whole = share(when(f"MOD({common.sql}, {bottom.sql}) = 0", times.sql))
            return decimals.times(number.top, replace(times, sql=whole, partial=True)), common
        gathered = f"ARRAY_AGG({bottom.sql}) FILTER (WHERE {self.kept})"
        multiple = _LEAST_COMMON_MULTIPLE.format(self._query.window(gathered, self._partition))
        same = f"{self.over('MIN', bottom.sql)} = {common.sql}"
        # One row works it out, since the time that takes grows with the group.
        first = f"{self._query.window('ROW_NUMBER()', self._partition)} = 1"
        once = case([(same, common.sql), (first, multiple)])
        common = replace(common, sql=self._query.window(f"MAX({once})", self._partition))
        times = decimals.typed(f"DIV({common.sql}, {bottom.sql})", 0, Fraction(0))
        return decimals.times(number.top, times), common

    def total(self, number: Number) -> Number:
        decimals, share = self._decimals, self._query.share
        top, bottom = self._alike(number)
        (top,) = decimals.aligned([top], spare=len(str(MOST_RECORDS)))
        empty = f"{self.size} = 0"
        summed = (self._of_all if top.partial else self.over)("SUM", top.sql)
        bound = top.bound * MOST_RECORDS
        top = decimals.typed(case([(empty, "0")], summed), top.scale, bound, top.partial)
        bottom = bottom if bottom.constant is not None else decimals.chosen([empty], [ONE, bottom])
        double = None
        if top.partial or bottom.partial:
            each = self._numbers.double(number)
            # Each addition is one more rounding, of a number no larger than the sum of the sizes.
            sizes = f"{self.over('SUM', self._numbers.doubles.size(each))} * {self.size}"
            sql = share(case([(empty, "0e0")], self._of_all("SUM", each.sql)))
            double = Double(sql, each.roundings + 1, share(coalesce([sizes, "0e0"])))
        return Number(top, bottom, double, number.never_negative)

    def extreme(self, function: str, number: Number) -> Number:
        """MIN or MAX. Either also gives the number of a group of one row."""
        top, bottom = self._alike(number)
        return self._one(function, number, self._picked(function, top), bottom)

    def only(self, number: Number) -> Number:
        bottom = number.bottom
        bottom = bottom if bottom.constant is not None else self._picked("MAX", bottom)
        return self._one("MAX", number, self._picked("MAX", number.top), bottom)

    def _one(self, function: str, number: Number, top: Dec, bottom: Dec) -> Number:
        double = None
        if top.partial or bottom.partial:
            each = self._numbers.double(number)
            size = each.size and self.over("MAX", each.size)
            double = replace(each, sql=self._of_all(function, each.sql), size=size)
        return Number(top, bottom, double, number.never_negative, number.faithful)

    def sort_keys(self, number: Number) -> tuple[list[str], str]:
        """What to sort the rows by, and the test of a row that is too close to another to tell."""
        if number.constant is not None:
            return [], FALSE
        if number.partial and number.faithful:
            return [self._numbers.double(number).sql], FALSE
        top, _ = self._alike(number)
        if not top.partial:
            return [top.sql], FALSE
        share, double = self._query.share, self._numbers.double(number)
        exact = share(f"{self.over('COUNT', top.sql)} = {self.size}")
        previous = self._ordered(f"LAG({double.sql})", [double.sql])
        size = double.size and self._ordered(f"LAG({double.size})", [double.sql])
        apart = self._numbers.doubles.compared(
            replace(double, sql=previous, size=size), "<", double
        )
        close = all_of([f"{previous} <> {double.sql}", f"{share(apart)} IS NULL"])
        doubt = all_of([negation(exact), any_of([f"{double.sql} IS NULL", close])])
        return [when(exact, top.sql), when(negation(exact), double.sql)], doubt

    def _ordered(self, call: str, keys: Sequence[str]) -> str:
        return self._query.window(call, [*self._partition, self.kept], ", ".join(keys))

    def places(self, keys: Sequence[str]) -> Number:
        """Each row's place in the order of the keys, from 1."""
        return self._counted(self._ordered("ROW_NUMBER()", keys))

    def listing(self, sql: str) -> str:
        """The texts, from the shortest, between commas; NULL if there is none."""
        dialect, kept = self._query.dialect, self._query.share(when(self.kept, sql))
        call, pattern = dialect.listing(kept)
        order = f"LENGTH({kept}), {dialect.by_code_point(kept)}"
        order += " ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING"
        return self._query.share(pattern.format(self._query.window(call, self._partition, order)))
