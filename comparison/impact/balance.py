"""The off-balance factor that meets a target, and the cost of capping renewals."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal, InvalidOperation
from functools import cache, lru_cache

import numpy as np

from ...base.diagnostics import DataError, UsageError, listing
from ...portfolio.threads import ahead
from ...runtime.faults import unknown_name
from ...runtime.model import Glm, Name, Number, Step, Table, Tariff, Type
from . import Impact, money
from .causes import product
from .reuse import UNITS, premiums

Rate = str | float | Decimal
_CENT = UNITS // 100
# The factor is given with the decimals that one would write into the tariff.
_DECIMALS = 6


def rate_of(value: Rate, option: str) -> Decimal:
    """`+3%`, `3,5 %` or 0.03. A bare 3 could be meant either way, so it is refused."""
    text = re.sub(r"\s", "", str(value)).replace(",", ".").replace("−", "-")
    try:
        number = Decimal(text.removesuffix("%"))
    except InvalidOperation:
        number = Decimal("NaN")
    if not number.is_finite() or not -20 < number.adjusted() < 6:
        raise UsageError(f'the {option} "{value}" is not a percentage', "write it as 3% or -2.5%")
    if not text.endswith("%") and abs(number) >= 1:
        raise UsageError(f'the {option} "{value}" has no % sign', f"write it as {text}%")
    rate = number / 100 if text.endswith("%") else number
    if option == "cap" and rate < 0:
        raise UsageError("the cap is the largest rise allowed, so it cannot be negative")
    if rate <= -1:
        raise UsageError(f"a {option} of {value} leaves no premium")
    return rate


def check_through(tariff: Tariff, names: Sequence[str]) -> None:
    for name in names:
        if name not in tariff.types:
            raise UsageError(unknown_name(tariff, name))
        definition = tariff.owner(name)
        if not (isinstance(definition, Step | Table | Glm) and tariff.types[name].numeric):
            hint = "name a GLM, a table or a step"
            raise UsageError(f"the off-balance factor cannot multiply `{name}`", hint)
        if "premium" in tariff.types and all(
            x is not definition for x in tariff.needed(["premium"])
        ):
            raise UsageError(f"the premium does not depend on `{name}`")


@dataclass(frozen=True)
class RenewalCap:
    rate: Decimal
    policies: int
    cost: Decimal
    total: Decimal


@dataclass(frozen=True)
class Target:
    rate: Decimal
    total: Decimal
    # What the factor multiplies. None of the tariff's values means each final premium.
    through: Sequence[str]
    factor: float
    # The total that the factor gives, as it is written.
    reached: Decimal
    # The same under the cap, with what the cap then costs. None where the cap forbids the target.
    capped_factor: float | None = None
    capped: RenewalCap | None = None


def _ceilings(impact: Impact, cap: Decimal) -> np.ndarray:
    """Each policy's highest premium under the cap, rounded down so that no rise exceeds it."""
    old, (above, below) = impact.before, cap.as_integer_ratio()
    return np.maximum((old * below + np.abs(old) * above) // (below * _CENT) * _CENT, old)


def capping(impact: Impact, cap: Decimal, new: np.ndarray | None = None) -> RenewalCap:
    new = impact.after if new is None else new
    excess = np.maximum(new - _ceilings(impact, cap), 0)
    cost = money(excess.sum())
    return RenewalCap(cap, int(np.count_nonzero(excess)), cost, money(new.sum()) - cost)


def targeting(impact: Impact, rate: Decimal, cap: Decimal | None, through: Sequence[str]) -> Target:
    if impact.old <= 0 or impact.new <= 0:
        raise DataError("there is no premium to bring to a target: the total is not above 0")
    goal = float(impact.old * (1 + rate)) * UNITS

    @lru_cache(maxsize=2)
    def scaled(factor: float) -> np.ndarray:
        if through:
            return _rerated(impact, through, factor)
        return np.floor(impact.after * (factor / _CENT) + (0.5 + 1e-9)) * _CENT

    start = goal / float(impact.after.sum())
    factor = _solve(lambda x: scaled(x).sum() - goal, start) if through else round(start, _DECIMALS)
    if factor is None:
        hint = "other covers, minimum premiums or fixed amounts weigh too much: name more values"
        raise DataError(f"no factor on {listing(through)} brings the total to the target", hint)
    found = Target(rate, money(goal), through, factor, money(scaled(factor).sum()))
    if cap is None or (ceilings := _ceilings(impact, cap)).sum() < goal:
        return found
    factor = _solve(lambda x: np.minimum(scaled(x), ceilings).sum() - goal, factor)
    capped = None if factor is None else capping(impact, cap, scaled(factor))
    return replace(found, capped_factor=factor, capped=capped)


def _solve(excess: Callable[[float], float], start: float) -> float | None:
    """The factor that comes nearest to a zero of a monotonic function."""
    from scipy.optimize import brentq

    known = cache(excess)

    def at(factor: float) -> float:
        return known(round(factor, _DECIMALS))

    for width in (1.05, 1.3, 2, 10, 1000):
        low, high = start / width, start * width
        if at(low) * at(high) <= 0:
            root = round(float(brentq(at, low, high, xtol=1e-6)), _DECIMALS)  # pyright: ignore[reportArgumentType]
            return min(
                (round(root + x, _DECIMALS) for x in (0, -1e-6, 1e-6)), key=lambda x: abs(at(x))
            )
    return None


def _rerated(impact: Impact, names: Sequence[str], factor: float) -> np.ndarray:
    """The new premiums with the factor inside the tariff, before its minimums and roundings."""
    portfolio = impact.portfolio
    tariff, multiplier = portfolio.tariffs[1], Number(value=Decimal(repr(factor)))
    definitions, types = dict(tariff.by_name), dict(tariff.types)
    for name in names:
        plain = f"{name} as written"
        definitions[plain] = definitions[name].model_copy(update={"name": plain})
        definitions[name] = Step(name=name, formula=product(Name(name=plain), multiplier))
        types[plain], types[name] = types[name], Type(kind="number")
    scaled = tariff.replace(definitions=tuple(definitions.values()), types=types)
    parts = ahead(lambda chunk: premiums(portfolio.batch(chunk, 1, scaled)), portfolio.chunks())
    found = np.concatenate(list(parts))[impact.compared]
    if np.isnan(found).any():
        raise DataError(
            f"with a factor of {factor} on {listing(names)}, some policies are in error"
        )
    return found
