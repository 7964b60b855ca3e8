"""Powers. The engine's are exact where the exponent is whole, and doubles elsewhere."""

from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from ...runtime.scalars import SAFE_EXPONENT
from .numbers import Number, Numbers
from .query import Query
from .syntax import FALSE, all_of, case, negation, when

# A written exponent up to this is a plain product.
_LONGEST_PRODUCT = 12
# The digits of a whole power in PostgreSQL, which leaves room to multiply several.
_MOST_DIGITS = 10_000


class Power(NamedTuple):
    number: Number
    # The tests of the rows where it is undefined, too large, and too long for the database.
    undefined: str
    large: str
    long: str = FALSE


def power(query: Query, numbers: Numbers, base: Number, exponent: Number) -> Power:
    found = Power(*numbers.function("pow", [base, exponent]))
    if exponent.constant is not None:
        if exponent.constant.denominator != 1:
            return found
        if abs(exponent.constant) <= _LONGEST_PRODUCT:
            return found._replace(number=_product(numbers, base, int(exponent.constant)))
    return (_by_cases if query.dialect.digits else _unbounded)(
        query, numbers, base, exponent, found
    )


def _product(numbers: Numbers, base: Number, count: int) -> Number:
    one = numbers.constant(Fraction(1))
    product = numbers.chain("*" * abs(count), [one, *[base] * abs(count)])
    return numbers.operation(one, "/", product) if count < 0 else product


def _by_cases(
    query: Query, numbers: Numbers, base: Number, exponent: Number, found: Power
) -> Power:
    """With 38 digits: a product for each small exponent, and for others only a bounded double."""
    y = numbers.double(exponent).sql
    whole = query.share(f"ABS({y} - ROUND({y})) < 1e-9")
    top = found.number.top
    top = replace(top, sql=query.share(when(negation(whole), top.sql)))
    if base.constant:
        size = max(map(abs, base.constant.as_integer_ratio()))
        counts = [count for count in range(-12, 31) if size ** abs(count) < 10**12]
    else:
        counts = [-1, 0, 1, 2, 3]
    counts = [count for count in counts if count >= 0 or not exponent.never_negative]
    tests = [numbers.compared(exponent, "==", numbers.constant(Fraction(n)))[0] for n in counts]
    options = [*(_product(numbers, base, n) for n in counts), replace(found.number, top=top)]
    # The one double, whose error is known, serves every row.
    number = replace(
        numbers.chosen(tests, options), double=found.number.double, faithful=False, options=()
    )
    return found._replace(number=number, long=all_of([whole, f"ABS({y}) > {SAFE_EXPONENT}"]))


def _unbounded(
    query: Query, numbers: Numbers, base: Number, exponent: Number, found: Power
) -> Power:
    """PostgreSQL's POWER is exact on whole numbers, so the base becomes a ratio of two."""
    share = query.share
    top, bottom, above, below = (
        share(f"CAST({each.sql} AS NUMERIC)")
        for each in (base.top, base.bottom, exponent.top, exponent.bottom)
    )
    whole = share(f"MOD({above}, {below}) = 0")
    count = share(f"ABS(DIV({above}, {below}))")
    shift = share(f"POWER(10.0, GREATEST(MIN_SCALE({top}), MIN_SCALE({bottom})))")
    ends = [share(f"TRUNC({each} * {shift})") for each in (top, bottom)]
    digits = f"LENGTH(CAST(GREATEST(ABS({ends[0]}), {ends[1]}) AS TEXT))"
    long = share(all_of([whole, f"{count} * {digits} > {_MOST_DIGITS}"]))
    count = share(case([(all_of([whole, negation(long)]), count)], "0"))
    up, down = (share(f"TRUNC(POWER({each}, {count}))") for each in ends)
    inverse = FALSE if exponent.never_negative else share(f"{above} < 0")
    parts = (
        case([(inverse, f"{down} * SIGN({up})")], up),
        case([(inverse, f"NULLIF(ABS({up}), 0)")], down),
    )
    top, bottom = (numbers.decimals.typed(each, 0, Fraction(0)) for each in parts)
    exact = Number(top, bottom, never_negative=base.never_negative)
    return found._replace(number=numbers.chosen([whole], [exact, found.number]), long=long)
