"""The off-balance factor that meets a target, and the cost of capping renewals."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from functools import cache, lru_cache
from math import ceil
from typing import NamedTuple

import numpy as np

from ...base.diagnostics import DataError, UsageError, listing
from ...base.formats import rounded
from ...portfolio.reading import Chunk
from ...portfolio.threads import ahead
from ...runtime.faults import unknown_name
from ...runtime.model import Call, Glm, Name, Number, Step, Table, Tariff, Type, names_in
from ...runtime.rating import RATED, rate_batch
from . import Impact
from .causes import product
from .reuse import UNITS, premiums

Rate = str | float | Decimal
# No currency has a smaller amount.
_FINEST = UNITS // 10_000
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
    # The policies that decline rules refuse, and those that they accept, because of each factor.
    lost: int = 0
    gained: int = 0
    capped_lost: int = 0
    capped_gained: int = 0


class _Rated(NamedTuple):
    """The premiums, in `UNITS`, of the policies that the old version and another both rate."""

    old: np.ndarray
    new: np.ndarray
    # Against the policies that are compared: how many are no longer rated, and how many now are.
    lost: int = 0
    gained: int = 0


def _scaled(units: np.ndarray, ratio: Fraction, step: int, *, nearest: bool = False) -> np.ndarray:
    """Amounts times a ratio, as multiples of `step`: rounded down, or with halves away from 0."""
    above, below = ratio.numerator, ratio.denominator * step
    # Whole numbers, since a double can fall on the wrong side of an edge.
    if 2 * (int(np.abs(units).max(initial=0)) * above + below) < 2**63 and above < 2**62:
        whole = units.astype(np.int64)
    else:
        whole = np.array(list(map(int, units.tolist())), object)
    if not nearest:
        return (whole * above // below).astype(np.float64) * step
    return np.sign(units) * ((2 * abs(whole) * above + below) // (2 * below)).astype(float) * step


class _Ceilings:
    """The most that each policy may pay under a cap."""

    def __init__(self, old: np.ndarray, cap: Decimal, unit: int) -> None:
        exact = old + _scaled(np.abs(old), Fraction(cap), 1)
        # A premium that the tariff leaves unrounded is only known to the nearest of `UNITS`.
        self._limits = exact + (old % _FINEST != 0) * float(ceil(1 + cap))
        # Rounded down, so that no rise exceeds the cap.
        self.held = np.maximum(self._limits // unit * unit, old)

    def applied(self, new: np.ndarray) -> np.ndarray:
        return np.where(new > self._limits, self.held, new)


def _unit(impact: Impact) -> int:
    """The currency's smallest amount, in `UNITS`."""
    return UNITS // 10**impact.decimals


def capping(impact: Impact, cap: Decimal, rated: _Rated | None = None) -> RenewalCap:
    old, new, *_ = rated or _Rated(impact.before, impact.after)
    excess = new - _Ceilings(old, cap, _unit(impact)).applied(new)
    cost = impact.money(excess.sum())
    return RenewalCap(cap, int(np.count_nonzero(excess)), cost, impact.money(new.sum()) - cost)


def targeting(impact: Impact, rate: Decimal, cap: Decimal | None, through: Sequence[str]) -> Target:
    """The factor is sought on the policies compared. Its total is that of the tariff with it in."""
    if impact.old <= 0 or impact.new <= 0:
        raise DataError("there is no premium to bring to a target: the total is not above 0")
    total = impact.old * (1 + rate)
    goal = float(total * UNITS)

    @lru_cache(maxsize=2)
    def scaled(factor: float) -> np.ndarray:
        if through:
            return _rerated(impact, through, factor)
        return _scaled(impact.after, Fraction(repr(factor)), _unit(impact), nearest=True)

    def written(factor: float) -> _Rated:
        if _moves_a_rule(impact.portfolio.tariffs[1], through or ["premium"]):
            return _screened(impact, through, factor)
        return _Rated(impact.before, scaled(factor))

    start = goal / float(impact.after.sum())
    factor = _solve(lambda x: scaled(x).sum() - goal, start) if through else round(start, _DECIMALS)
    if factor is None:
        hint = "other covers, minimum premiums or fixed amounts weigh too much: name more values"
        raise DataError(f"no factor on {listing(through)} brings the total to the target", hint)
    rated = written(factor)
    total, reached = rounded(total, impact.decimals), impact.money(rated.new.sum())
    found = Target(rate, total, through, factor, reached, lost=rated.lost, gained=rated.gained)
    if cap is None or (ceilings := _Ceilings(impact.before, cap, _unit(impact))).held.sum() < goal:
        return found
    factor = _solve(lambda x: ceilings.applied(scaled(x)).sum() - goal, factor)
    if factor is None:
        return found
    rated = written(factor)
    return replace(
        found,
        capped_factor=factor,
        capped=capping(impact, cap, rated),
        capped_lost=rated.lost,
        capped_gained=rated.gained,
    )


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


def _with_factor(impact: Impact, through: Sequence[str], factor: float) -> Tariff:
    """The new version with the factor on these values or, rounded, on the final premium."""
    tariff, multiplier = impact.portfolio.tariffs[1], Number(value=Decimal(repr(factor)))
    definitions, types = dict(tariff.by_name), dict(tariff.types)
    for name in through or ["premium"]:
        plain = f"{name} before the factor"
        formula = product(Name(name=plain), multiplier)
        if not through:
            unit = Number(value=Decimal(1).scaleb(-impact.decimals))
            formula = Call(function="round", operands=(formula, unit))
        definitions[plain] = definitions[name].model_copy(update={"name": plain})
        definitions[name] = Step(name=name, formula=formula)
        types[plain], types[name] = types[name], Type(kind="number", each=types[name].each)
    return tariff.replace(definitions=tuple(definitions.values()), types=types)


def _rerated(impact: Impact, names: Sequence[str], factor: float) -> np.ndarray:
    """The new premiums with the factor inside the tariff, before its minimums and roundings."""
    portfolio, scaled = impact.portfolio, _with_factor(impact, names, factor)
    parts = ahead(
        lambda chunk: premiums(portfolio.batch(chunk, 1, tariff=scaled)), portfolio.chunks()
    )
    found = np.concatenate(list(parts))[impact.compared]
    if np.isnan(found).any():
        raise DataError(
            f"with a factor of {factor} on {listing(names)}, some policies are in error"
        )
    return found


def _moves_a_rule(tariff: Tariff, names: Sequence[str]) -> bool:
    """Whether a decline rule depends on one of these values."""
    read = tariff.needed(names_in(*(rule.condition for rule in tariff.declines)))
    return any(each.name in names for each in read)


def _screened(impact: Impact, through: Sequence[str], factor: float) -> _Rated:
    """What `diff` will compare once the factor is in the tariff, its decline rules applying."""
    portfolio, scaled = impact.portfolio, _with_factor(impact, through, factor)

    def rate(chunk: Chunk) -> np.ndarray:
        batch = portfolio.batch(chunk, 1, tariff=scaled)
        return np.where(rate_batch(batch).status == RATED, premiums(batch), np.nan)

    new = np.concatenate(list(ahead(rate, portfolio.chunks())))
    both = ~np.isnan(new) & (impact.statuses[0] == RATED)
    lost, gained = impact.compared & ~both, both & ~impact.compared
    return _Rated(impact.premiums[0][both], new[both], int(lost.sum()), int(gained.sum()))
