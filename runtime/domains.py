"""The values that a number can take, so that bands need only cover those.

A domain may be wider than the truth, never narrower.
"""

from collections.abc import Iterable, Sequence
from datetime import date
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from math import ceil, floor, inf
from typing import Any, NamedTuple

from .model import Interval, Type
from .scalars import day_number, elapsed, from_day_number, rounded

Domain = tuple[Interval, ...]
ANYWHERE = Interval()
POSITIVE = Interval(Decimal(0))
NOT_NEGATIVE = Interval(Decimal(0), None, True)
_MOST_PARTS = 200
_DOWN, _UP = Context(prec=45, rounding=ROUND_FLOOR), Context(prec=45, rounding=ROUND_CEILING)


class _End(NamedTuple):
    # A Fraction, or an infinite float.
    at: Any
    closed: bool


def _ends(part: Interval) -> tuple[_End, _End]:
    low = _End(-inf if part.low is None else Fraction(part.low), part.low_closed)
    return low, _End(inf if part.high is None else Fraction(part.high), part.high_closed)


def _lowest(end: _End) -> tuple[Any, bool]:
    return end.at, not end.closed


def _between(low: _End, high: _End, dates: bool = False) -> Interval:
    def decimal(end: _End, context: Context) -> Decimal | None:
        # Giving up on extreme numbers keeps a long chain of products cheap.
        top, bottom = (1, 0) if isinstance(end.at, float) else end.at.as_integer_ratio()
        if not bottom or abs(top.bit_length() - bottom.bit_length()) > 150:
            return None
        return context.divide(Decimal(top), Decimal(bottom))

    start, stop = decimal(low, _DOWN), decimal(high, _UP)
    closed = low.closed and start is not None, high.closed and stop is not None
    return Interval(start, stop, *closed, dates)


def _hull(ends: Sequence[_End], dates: bool = False) -> Interval:
    return _between(min(ends, key=_lowest), max(ends), dates)


def _parts(domain: Domain) -> list[tuple[_End, _End]]:
    return [_ends(part) for part in domain or (ANYWHERE,)]


def union(parts: Iterable[Interval]) -> Domain:
    """Sorted, and merged where they touch."""
    parts = list(dict.fromkeys(parts))
    merged: list[list[_End]] = []
    for low, high in sorted(map(_ends, parts), key=lambda ends: _lowest(ends[0])):
        if merged and (low.at, not (low.closed or merged[-1][1].closed)) <= (
            merged[-1][1].at,
            False,
        ):
            merged[-1][1] = max(merged[-1][1], high)
        else:
            merged.append([low, high])
    if len(merged) > _MOST_PARTS:
        merged = [[merged[0][0], merged[-1][1]]]
    domain = tuple(_between(low, high, parts[0].dates) for low, high in merged)
    return () if any(part.low is None and part.high is None for part in domain) else domain


def either(domains: Iterable[Domain]) -> Domain:
    return union(part for domain in domains for part in domain or (ANYWHERE,))


def spanning(domain: Domain) -> Domain:
    """The same with its gaps filled: where a mean of such values lies."""
    return (_hull([end for part in _parts(domain) for end in part]),)


def of_values(values: Iterable[Decimal]) -> Domain:
    distinct = set(values)
    if len(distinct) > _MOST_PARTS:
        return (Interval(min(distinct), max(distinct), True, True),)
    return union(map(Interval.point, distinct))


def operate(sign: str, x: Domain, y: Domain) -> Domain:
    if len(x) * len(y) > 16:
        x, y = [(_hull([end for ends in _parts(each) for end in ends]),) for each in (x, y)]
    return union(_operate(sign, first, second) for first in _parts(x) for second in _parts(y))


def _operate(sign: str, x: tuple[_End, _End], y: tuple[_End, _End]) -> Interval:
    if sign == "-":
        y = _End(-y[1].at, y[1].closed), _End(-y[0].at, y[0].closed)
    if sign in "+-":
        low, high = (_End(a.at + b.at, a.closed and b.closed) for a, b in zip(x, y, strict=True))
        return _between(low, high)
    if sign == "/":
        if y[0].at < 0 < y[1].at or y[0].at == y[1].at == 0:
            return ANYWHERE
        far = inf if y[1].at > 0 else -inf
        y = _inverse(y[0], far), _inverse(y[1], far)
    return _hull([_product(a, b) for a in x for b in y])


def _inverse(end: _End, far: float) -> _End:
    if end.at == 0:
        return _End(far, False)
    return _End(Fraction(0) if abs(end.at) == inf else 1 / end.at, end.closed)


def _product(a: _End, b: _End) -> _End:
    if zeros := [end for end in (a, b) if end.at == 0]:
        return _End(Fraction(0), any(end.closed for end in zeros))
    return _End(a.at * b.at, a.closed and b.closed)


def extreme(function: str, x: Domain, y: Domain) -> Domain:
    """The domain of the `min` or the `max` of two values."""
    pick, dates = min if function == "min" else max, any(part.dates for part in (*x, *y))

    def end(a: _End, b: _End) -> _End:
        at = pick(a.at, b.at)
        return _End(at, any(each.closed for each in (a, b) if each.at == at))

    pairs = [(a, b) for a in _parts(x) for b in _parts(y)]
    return union(_between(end(a[0], b[0]), end(a[1], b[1]), dates) for a, b in pairs)


def negated(x: Domain) -> Domain:
    return operate("-", (Interval.point(0),), x)


def absolute(x: Domain) -> Domain:
    both = (*x, *negated(x)) or (ANYWHERE,)
    return union(filter(None, (common(part, NOT_NEGATIVE) for part in both)))


def after_rounding(function: str, x: Domain, step: Decimal) -> Domain:
    def end(each: _End) -> _End:
        return (
            each if abs(each.at) == inf else _End(rounded(function, each.at, Fraction(step)), True)
        )

    return union(_between(end(low), end(high)) for low, high in _parts(x))


def _first_and_last(kind: Type) -> list[date | None]:
    whole = _hull([x for part in within(ANYWHERE, kind) or [ANYWHERE] for x in _ends(part)])
    known = range(day_number(date.min), day_number(date.max) + 1)
    days = [None if x is None else int(x) for x in (whole.low, whole.high)]
    return [from_day_number(x) if x is not None and x in known else None for x in days]


def calendar(unit: str, kind: Type) -> Domain:
    """The domain of the `year`, the `month` or the `day` of a date."""
    if unit != "year":
        return (Interval(Decimal(1), Decimal(12 if unit == "month" else 31), True, True),)
    low, high = (day and Decimal(day.year) for day in _first_and_last(kind))
    return union([Interval(low, high, low is not None, high is not None)])


def between(function: str, start: Type, end: Type) -> Domain:
    """The domain of `years`, `months` or `days` between two dates."""
    pairs = zip(reversed(_first_and_last(start)), _first_and_last(end), strict=True)
    low, high = (Decimal(elapsed(function, x, y)) if x and y else None for x, y in pairs)
    return union([Interval(low, high, low is not None, high is not None)])


def common(x: Interval, y: Interval, whole: bool = False) -> Interval | None:
    """The values in both, or None. With `whole`, only whole numbers count."""
    (x_low, x_high), (y_low, y_high) = _ends(x), _ends(y)
    low, high = max(x_low, y_low, key=_lowest), min(x_high, y_high)
    if whole and low.at != -inf:
        low = _End(Fraction(ceil(low.at) if low.closed else floor(low.at) + 1), True)
    if whole and high.at != inf:
        high = _End(Fraction(floor(high.at) if high.closed else ceil(high.at) - 1), True)
    if low.at > high.at or (low.at == high.at and not (low.closed and high.closed)):
        return None
    return _between(low, high, x.dates or y.dates)


def within(interval: Interval, kind: Type) -> list[Interval]:
    """The parts of the interval that a value of this type can reach."""
    whole = kind.kind in ("integer", "date")
    interval = interval._replace(dates=kind.kind == "date")
    low, high = interval.low, interval.high
    # A domain may have hundreds of parts, most of them plainly elsewhere.
    near = (
        part
        for part in kind.domain or (ANYWHERE,)
        if (low is None or part.high is None or low <= part.high)
        and (high is None or part.low is None or part.low <= high)
    )
    return list(filter(None, (common(interval, part, whole) for part in near)))


def reach(kind: Type) -> Domain:
    """A type's domain, tightened to whole numbers where it has no others."""
    return tuple(within(ANYWHERE, kind)) if kind.kind == "integer" and kind.domain else kind.domain
