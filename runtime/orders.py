"""Whether a GLM's value keeps the orders that its factors state, interactions included."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise, product
from math import ceil, floor, prod

from .columns import Scalar
from .lookup import Lookup
from .model import (
    MISSING,
    Call,
    Glm,
    Interval,
    Level,
    Segment,
    Special,
    Table,
    Tariff,
    level_label,
)

# A product of numbers rounded to six digits may slip by this much where levels are tied.
_ROUNDING = 3e-5

Point = dict[str, Scalar | None]


def is_ranked(tariff: Tariff, key: str, level: Level) -> bool:
    """Whether a level has a place in its key's order. One that stands for no value has none."""
    if isinstance(level, Special):
        return False
    segment = tariff.by_name.get(key)
    if not isinstance(segment, Segment):
        return True
    return not all(
        band.levels == (MISSING,)
        or (isinstance(band.condition, Call) and band.condition.function == "missing")
        for band in segment.bands
        if band.label == level
    )


def broken_orders(tariff: Tariff, model: Glm) -> Iterator[str]:
    """For each `increasing` or `decreasing` factor, where the value goes furthest the other way."""
    for factor in model.factors:
        key = factor.keys[0]
        tables = [each for each in model.factors if key in each.keys]
        if not factor.trend or any(x.missing or x.interpolated or not x.rows for x in tables):
            continue
        sign = 1 if factor.trend == "increasing" else -1
        groups = [_Product(tariff, each, key) for each in _linked(tables, key)]
        steps = [
            x
            for x in _values(tariff, [factor, *tables], key)
            if x is not None and (not isinstance(x, str) or is_ranked(tariff, key, x))
        ]
        found = []
        for before, after in pairwise(steps):
            worst = [group.worst(before, after, sign) for group in groups]
            change = prod(ratio for ratio, _ in worst)
            if sign * (change - 1) < -_ROUNDING:
                where = {name: x for _, point in worst for name, x in point.items()}
                found.append((abs(change - 1), before, after, where))
        if found:
            change, before, after, where = max(found, key=lambda each: each[0])
            others = " and ".join(f"`{name}` = {_label(x)}" for name, x in where.items())
            yield (
                f"the value is not {factor.trend} in `{key}`: it "
                f"{'falls' if sign > 0 else 'rises'} by {change:.2%} from {_label(before)} to "
                f"{_label(after)}" + f", where {others}" * bool(others)
            )


class _Product:
    """Factors that share a key, multiplied at each combination of their other keys."""

    def __init__(self, tariff: Tariff, tables: list[Table], key: str) -> None:
        self._key = key
        self._tables = [
            (x, Lookup([row.levels for row in x.rows], [_is_ordered(tariff, k) for k in x.keys]))
            for x in tables
        ]
        others = dict.fromkeys(name for each in tables for name in each.keys if name != key)
        self._others = {name: _values(tariff, tables, name) for name in others}

    def _at(self, point: Point) -> float:
        """0 where a factor has no row."""
        value = 1.0
        for table, lookup in self._tables:
            row = lookup.find_one([point[key] for key in table.keys])
            value *= float(table.rows[row].value or 0) if row >= 0 else 0
        return value

    def worst(self, before: Scalar, after: Scalar, sign: int) -> tuple[float, Point]:
        """The ratio over this step that goes most against the order, and where it is."""
        found: list[tuple[float, Point]] = []
        for values in product(*self._others.values()):
            point = dict(zip(self._others, values, strict=True))
            low, high = (self._at(point | {self._key: each}) for each in (before, after))
            if low and high:
                found.append((high / low, point))
        return min(found, key=lambda each: sign * each[0], default=(float("nan"), {}))


def _linked(tables: list[Table], key: str) -> list[list[Table]]:
    """Groups of factors that share no other key, so that each has its own worst case."""
    groups: list[list[Table]] = []
    for table in tables:
        others = set(table.keys) - {key}
        joined = [x for x in groups if any(others & set(each.keys) for each in x)]
        groups = [x for x in groups if x not in joined]
        groups.append([*(each for x in joined for each in x), table])
    return groups


def _is_ordered(tariff: Tariff, key: str) -> bool:
    return tariff.types[key].numeric or tariff.types[key].kind == "date"


def _values(tariff: Tariff, tables: Sequence[Table], key: str) -> list[Scalar | None]:
    """In their order, enough values of a key to reach each of the tables' levels."""
    kind = tariff.types[key]
    levels = [row.levels[x.keys.index(key)] for x in tables if key in x.keys for row in x.rows]
    missing = [None] * (MISSING in levels)
    if kind.kind == "boolean":
        return [False, True, *missing]
    if kind.textual:
        return [*(kind.levels or dict.fromkeys(x for x in levels if isinstance(x, str))), *missing]
    bands = (level for level in levels if isinstance(level, Interval))
    ends = sorted({Fraction(end) for x in bands for end in (x.low, x.high) if end is not None})
    points = {*ends, *((low + high) / 2 for low, high in pairwise(ends))}
    points |= {ends[0] - 1, ends[-1] + 1} if ends else set()
    if kind.kind != "number":
        points = {Fraction(whole(x)) for x in points for whole in (floor, ceil)}
    inside = (x for x in points if not kind.domain or any(part.holds(x) for part in kind.domain))
    return [*sorted(inside), *missing]


def _label(value: Scalar | None) -> str:
    if isinstance(value, str | bool):
        return level_label(value)
    return "missing" if value is None else f"{float(value):g}"  # pyright: ignore[reportArgumentType]
