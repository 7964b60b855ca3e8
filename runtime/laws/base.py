"""What every law offers. A parameter is one number, or an array with one number per row."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from importlib import import_module
from typing import Any, ClassVar, Self, dataclass_transform

import numpy as np

from ...base.types import PerRow
from ..columns import distinct_rows

# A float or an array of floats. Arguments broadcast against the law's parameters.
Real = Any
Size = int | tuple[int, ...]
Atoms = list[tuple[Real, Real]]

MOST_NESTED = 50
MOST_TERMS = 5_000
_MOMENTS = {1: "mean", 2: "variance", 3: "third moment"}


class LawError(ValueError):
    """A bad parameter or an infinite moment. `rows` marks the rows at fault, None meaning all."""

    def __init__(self, message: str, rows: np.ndarray | None = None) -> None:
        super().__init__(message)
        self.rows = rows


class InfiniteMoment(LawError):
    """A cap on the law would mend it."""


def require(holds: PerRow, message: str) -> None:
    if not np.all(holds):
        raise LawError(message, ~np.asarray(holds) if np.ndim(holds) else None)


def require_level(function: str, level: Real) -> None:
    require((level > 0) & (level < 1), f"the level of `{function}` must be above 0 and below 100%")


def special() -> Any:
    """scipy.special, which takes longer to load than most tariffs take to check."""
    return import_module("scipy.special")


def quietly() -> np.errstate:
    """Silences numpy's warnings. The methods that check a result turn infinities into errors."""
    return np.errstate(all="ignore")


@dataclass_transform(eq_default=False, frozen_default=True)
@dataclass(frozen=True, eq=False)
class Law:
    """A probability law: an immutable value that can be compared and hashed.

    A subclass becomes a frozen dataclass, whose fields are numbers, arrays, laws or
    tuples of those. It defines the primitives, which return infinity where that is the answer.
    The other methods raise LawError instead.
    """

    # How many times a figure reads each inner law.
    _readings: ClassVar[int] = 1

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, eq=False)(cls)

    def __post_init__(self) -> None:
        for field in fields(self):
            object.__setattr__(self, field.name, _frozen(getattr(self, field.name)))
        # Steps can nest laws without end, and double their number at each line.
        depth, terms = self._extent
        require(depth <= MOST_NESTED, f"laws are nested past the limit of {MOST_NESTED}")
        require(terms <= MOST_TERMS, f"this law passes the limit of {MOST_TERMS:,} terms")
        self.check()

    @cached_property
    def _extent(self) -> tuple[int, int]:
        inner = [law._extent for law in self._inner()]
        terms = 1 + self._readings * sum(terms for _, terms in inner)
        return 1 + max((depth for depth, _ in inner), default=0), terms

    # Primitives

    def check(self) -> None:
        """Raise LawError for a parameter out of range."""

    def cumulant(self, order: int) -> Real:
        """The mean (1), the variance (2) or the third central moment (3)."""
        raise NotImplementedError

    def survival(self, x: Real) -> Real:
        """P(X > x)."""
        raise NotImplementedError

    def cdf(self, x: Real) -> Real:
        """P(X ≤ x)."""
        return 1 - self.survival(x)

    def inverse(self, level: Real) -> Real:
        """The least x with P(X ≤ x) ≥ level."""
        raise NotImplementedError

    def excess(self, x: Real) -> Real:
        """E[max(X − x, 0)]."""
        raise NotImplementedError

    def partial(self, order: int, x: Real) -> Real:
        """E[X^order; X ≤ x], for orders 1 to 3."""
        if order > 1:
            raise LawError(
                "the variance of a `losses` total cannot be computed once it is capped or floored: "
                "use `mean`, `quantile` or `tvar`, or a `conservation` with `measure: sd`"
            )
        return self.cumulant(1) - self.excess(x) - x * self.survival(x)

    def log_density(self, x: Real) -> Real:
        """The log of the density, or of the probability for a count."""
        raise LawError("this law has no density")

    def draw(self, generator: np.random.Generator, size: Size) -> np.ndarray:
        return self.inverse(np.maximum(generator.random(size), 2.0**-54)) + np.zeros(size)

    def pgf(self, z: Any) -> Any:
        """E[z^N] for a count; z may be complex."""
        raise LawError("this law is not a count: it takes values other than 0, 1, 2…")

    def atoms(self) -> Atoms:
        """Single amounts with their probabilities, leaving aside the values of a count."""
        return []

    @property
    def is_count(self) -> bool:
        """Whether it only takes the values 0, 1, 2…"""
        return False

    def why_infinite(self, order: int) -> str | None:
        """What makes that moment infinite, for the error."""
        return next(filter(None, (law.why_infinite(order) for law in self._inner())), None)

    # Checked results

    def mean(self) -> Real:
        return self._finite(1, lambda: self.cumulant(1))

    def variance(self) -> Real:
        return self._finite(2, lambda: self.cumulant(2))

    def sd(self) -> Real:
        return np.sqrt(self.variance())

    def skewness(self) -> Real:
        """0 for a constant."""
        third, variance = self._finite(3, lambda: self.cumulant(3)), self.variance()
        return third / np.where(variance > 0, variance, 1) ** 1.5

    def moment(self, order: int) -> Real:
        """E[X^order], for orders 1 to 3."""
        return self._finite(order, lambda: raw_moment(self, order))

    def quantile(self, level: Real) -> Real:
        require_level("quantile", level)
        with quietly():
            value = self.inverse(level)
        require(np.isfinite(value), "this quantile is too large to compute")
        return np.asarray(value)[()]

    def lowest(self) -> Real:
        """Where its values start."""
        with quietly():
            return self.inverse(np.float64(0))

    def tvar(self, level: Real) -> Real:
        """The mean of the quantiles above the level, which suits laws with atoms too."""
        require_level("tvar", level)
        value = self.quantile(level)
        return value + self.stop_loss(value) / (1 - level)

    def stop_loss(self, retention: Real) -> Real:
        """E[max(X − retention, 0)]."""
        return self._finite(1, lambda: np.maximum(self.excess(retention), 0))

    def limited(self, limit: Real, order: int = 1) -> Real:
        """E[min(X, limit)^order], which is finite even where the mean is not."""
        with quietly():
            return self.partial(order, limit) + np.power(limit, order) * self.survival(limit)

    def sample(self, size: Size, seed: int | np.random.Generator) -> np.ndarray:
        """Draws as floats. With a law per row, the last axis of `size` is the rows."""
        with quietly():
            return np.asarray(self.draw(np.random.default_rng(seed), size), dtype=float)

    # Rows

    @property
    def rows(self) -> int | None:
        """How many rows its parameters have; None where it is one law."""
        return next((len(each) for each in self._leaves() if isinstance(each, np.ndarray)), None)

    def take(self, rows: int | np.ndarray) -> Self:
        """The law of one row, or of some rows."""
        if self.rows is None:
            return self
        return replace(self, **{f.name: _take(getattr(self, f.name), rows) for f in fields(self)})

    def distinct(self) -> tuple[np.ndarray, np.ndarray]:
        """With a law per row: one row for each different law, and each row's place among them."""
        return distinct_rows(list(self._leaves()), np.arange(self.rows or 0))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Law) and _key(self) == _key(other)

    def __hash__(self) -> int:
        return hash(_key(self))

    def _values(self) -> Iterator[Any]:
        for field in fields(self):
            value = getattr(self, field.name)
            yield from value if isinstance(value, tuple) else (value,)

    def _inner(self) -> Iterator["Law"]:
        return (value for value in self._values() if isinstance(value, Law))

    def _leaves(self) -> Iterator[Any]:
        for value in self._values():
            yield from value._leaves() if isinstance(value, Law) else (value,)

    def _finite(self, order: int, compute: Callable[[], Real]) -> Real:
        if order not in _MOMENTS:
            raise LawError("only the first three moments of a law are available")
        with quietly():
            value = compute()
        finite = np.isfinite(value)
        if not np.all(finite):
            why = self.why_infinite(order)
            state = f"infinite: {why}" if why else "too large to compute"
            message = f"the {_MOMENTS[order]} of this law is {state}"
            raise (InfiniteMoment if why else LawError)(
                message, ~finite if np.ndim(finite) else None
            )
        return np.asarray(value)[()]


def raw_moment(law: Law, order: int) -> Real:
    mean = law.cumulant(1)
    if order == 1:
        return mean
    if order == 2:
        return law.cumulant(2) + mean**2
    return law.cumulant(3) + 3 * mean * law.cumulant(2) + mean**3


def central_moment(raw: Callable[[int], Real], order: int) -> Real:
    """A cumulant from raw moments."""
    mean = raw(1)
    if order == 1:
        return mean
    if order == 2:
        return np.maximum(raw(2) - mean**2, 0)
    return raw(3) - 3 * mean * raw(2) + 2 * mean**3


def number_text(value: Real) -> str:
    return "…" if np.ndim(value) else f"{value:.10g}"


def _frozen(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_frozen, value))
    if value is None or isinstance(value, Law | str):
        return value
    if np.ndim(value) == 0:
        # numpy's floats give infinity where Python's raise.
        return np.float64(float(value))
    array = np.array(value, dtype=float)
    array.flags.writeable = False
    return array


def _take(value: Any, rows: int | np.ndarray) -> Any:
    if isinstance(value, tuple):
        return tuple(_take(each, rows) for each in value)
    if isinstance(value, Law):
        return value.take(rows)
    return value[rows] if isinstance(value, np.ndarray) else value


def _key(value: Any) -> Any:
    if isinstance(value, Law):
        return type(value), *map(_key, value._values())
    return value.tobytes() if isinstance(value, np.ndarray) else value


class Family(Law):
    """A law that a tariff names. Its fields are its parameters, as a tariff spells them."""

    name: ClassVar[str]

    @classmethod
    def parameter_names(cls) -> tuple[str, ...]:
        return tuple(field.name.rstrip("_") for field in fields(cls))

    @property
    def parameters(self) -> dict[str, Real]:
        return dict(zip(self.parameter_names(), self._values(), strict=True))

    def __str__(self) -> str:
        given = ", ".join(f"{key}: {number_text(value)}" for key, value in self.parameters.items())
        return f"{self.name}({given})"


def positive(family: str, **parameters: Real) -> None:
    for key, value in parameters.items():
        require((value > 0) & np.isfinite(value), f"`{key}` of `{family}` must be above 0")


def not_negative(family: str, **parameters: Real) -> None:
    for key, value in parameters.items():
        require((value >= 0) & np.isfinite(value), f"`{key}` of `{family}` must be 0 or more")


def finite(family: str, **parameters: Real) -> None:
    for key, value in parameters.items():
        require(np.isfinite(value), f"`{key}` of `{family}` is too large")


# 70% + 20% falls short of 90% in floats, and must still reach that level.
LEVEL_SLACK = 2.0**-50


_MAGNITUDE = np.int64(2**63 - 1)


def least(reached: Callable[[Real], Real], low: Real, high: Real) -> Real:
    """The least float in [low, high] at which a rising condition holds; `high` if none does.

    It bisects the floats in their order, so it ends within 64 steps and lands exactly on an atom.
    """
    below, above = _rank(low) - 1, _rank(high)
    while np.any(open_ := below + 1 < above):
        middle = (below >> 1) + (above >> 1) + (below & above & 1)
        holds = reached(_flip(middle).view(np.float64))
        above = np.where(open_ & holds, middle, above)
        below = np.where(open_ & ~holds, middle, below)
    return _flip(above).view(np.float64) + 0.0


def _rank(value: Real) -> np.ndarray:
    return _flip(np.asarray(value, dtype=np.float64).view(np.int64))


def _flip(bits: np.ndarray) -> np.ndarray:
    return np.asarray(bits ^ ((bits >> 63) & _MAGNITUDE))
