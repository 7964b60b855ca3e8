"""The law of a piecewise linear function of another law: deductibles, franchises and layers."""

from collections.abc import Iterator
from functools import reduce
from math import comb
from typing import NamedTuple

import numpy as np

from .base import (
    LEVEL_SLACK,
    Atoms,
    Law,
    Real,
    Size,
    central_moment,
    least,
    number_text,
    quietly,
    raw_moment,
    require,
)
from .lines import NOISE, just_under


class Piece(NamedTuple):
    """`intercept + slope × x`, for low < x ≤ high."""

    low: Real
    high: Real
    slope: Real
    intercept: Real

    def at(self, x: Real) -> Real:
        return self.intercept + np.where(self.slope == 0, 0, self.slope * x)

    def split(self, y: Real) -> tuple["Piece", "Piece"]:
        """The part on which the line is at most y, then the part on which it is above."""
        falls, flat = self.slope < 0, self.slope == 0
        slope = np.where(flat, 1, self.slope)
        edge = (y - self.intercept) / slope
        # The division must not miss an atom.
        slack = NOISE * (np.abs(y) + np.abs(self.intercept)) / np.abs(slope)
        edge = np.where(np.isfinite(edge), np.where(falls, just_under(edge), edge + slack), edge)
        edge = np.where(flat, np.where(self.intercept <= y, np.inf, -np.inf), edge)
        edge = np.clip(edge, self.low, self.high)
        lower, upper = (self.low, edge), (edge, self.high)
        under, over = (
            [np.where(falls, *ends) for ends in zip(first, second, strict=True)]
            for first, second in ((upper, lower), (lower, upper))
        )
        return Piece(*under, *self[2:]), Piece(*over, *self[2:])  # pyright: ignore


class Piecewise(Law):
    """A function of `law` that is `intercept + slope × x` up to each of `highs`."""

    _readings = 4

    law: Law
    highs: tuple[Real, ...]
    slopes: tuple[Real, ...]
    intercepts: tuple[Real, ...]

    def check(self) -> None:
        for piece in self._pieces():
            require(np.isfinite(piece.slope + piece.intercept), "an amount in a law is too large")

    def _pieces(self) -> Iterator[Piece]:
        lows = (-np.inf, *self.highs[:-1])
        return map(Piece, lows, self.highs, self.slopes, self.intercepts)

    def _moment(self, order: int, piece: Piece) -> Real:
        """E[X^order; X is in the piece]."""
        law, ends = self.law, piece[:2]
        low, high = (np.where(np.isfinite(end), end, 0.0) for end in ends)
        from_start, to_end = np.isneginf(piece.low), np.isposinf(piece.high)
        if order == 0:
            above = np.where(from_start, 1.0, law.survival(low))
            found = above - np.where(to_end, 0.0, law.survival(high))
        else:
            below = np.where(from_start, 0.0, law.partial(order, low))
            found = law.partial(order, high) - below
            if np.any(to_end):
                tail = raw_moment(law, order) - below
                if order == 1:
                    # This keeps the digits of a thin tail.
                    tail = np.where(from_start, tail, law.excess(low) + low * law.survival(low))
                found = np.where(to_end, tail, found)
        return np.where(piece.low < piece.high, found, 0.0)

    def _power(self, order: int, piece: Piece) -> Real:
        """E[line(X)^order; X is in the piece]. A flat piece needs no moment, finite or not."""
        total = piece.intercept**order * self._moment(0, piece)
        for k in range(1, order + 1) if np.any(piece.slope) else ():
            factor = comb(order, k) * piece.intercept ** (order - k) * piece.slope**k
            total = total + np.where(factor == 0, 0.0, factor * self._moment(k, piece))
        return total

    def cumulant(self, order: int) -> Real:
        with quietly():
            return central_moment(lambda k: sum(self._power(k, x) for x in self._pieces()), order)

    def cdf(self, x: Real) -> Real:
        with quietly():
            return sum(self._moment(0, piece.split(x)[0]) for piece in self._pieces())

    def survival(self, x: Real) -> Real:
        with quietly():
            return sum(self._moment(0, piece.split(x)[1]) for piece in self._pieces())

    def partial(self, order: int, x: Real) -> Real:
        with quietly():
            return sum(self._power(order, piece.split(x)[0]) for piece in self._pieces())

    def excess(self, x: Real) -> Real:
        with quietly():
            parts = (piece.split(x)[1] for piece in self._pieces())
            return sum(self._power(1, y._replace(intercept=y.intercept - x)) for y in parts)

    def inverse(self, level: Real) -> Real:
        with quietly():
            start = np.maximum(self.lowest(), -1e300) + 0 * level
            value = least(
                lambda x: self.cdf(x) >= level * (1 - LEVEL_SLACK), start, 0 * start + 1e300
            )
            # Edges have a margin for binary noise, which must not show in a quantile.
            near = np.round(value, 2)
            return np.where(
                np.abs(near - value) <= 1e-8 * np.maximum(np.abs(value), 1), near, value
            )

    def lowest(self) -> Real:
        start, found = self.law.lowest(), []
        with quietly():
            for piece in self._pieces():
                value = piece.at(
                    np.where(piece.slope < 0, piece.high, np.maximum(piece.low, start))
                )
                if np.any(piece.slope < 0):
                    # The law may end before the piece does.
                    top = np.fmin(piece.high, self.law.inverse(np.float64(1)))
                    value = np.where(piece.slope < 0, piece.at(top), value)
                noise = 1e-8 * np.abs(piece.intercept)
                value = np.where(np.abs(value) <= noise, 0.0, value)
                found.append(np.where(self._moment(0, piece) > 0, value, np.inf))
        return reduce(np.minimum, found)[()]

    def _of(self, x: Real) -> Real:
        return sum(np.where((x > y.low) & (x <= y.high), y.at(x), 0.0) for y in self._pieces())

    def draw(self, generator: np.random.Generator, size: Size) -> np.ndarray:
        return self._of(self.law.draw(generator, size))

    def atoms(self) -> Atoms:
        pieces = list(self._pieces())
        with quietly():
            flat = [(x.intercept, self._moment(0, x) * (x.slope == 0)) for x in pieces]
        moved = [
            (
                self._of(x),
                chance * sum((x > y.low) & (x <= y.high) & (y.slope != 0) for y in pieces),
            )
            for x, chance in self.law.atoms()
        ]
        return [(value, chance) for value, chance in (*flat, *moved) if np.any(chance > 0)]

    def why_infinite(self, order: int) -> str | None:
        endless = (np.isposinf(x.high) & (x.slope != 0) for x in self._pieces())
        return self.law.why_infinite(order) if any(map(np.any, endless)) else None

    def __str__(self) -> str:
        def text(piece: Piece) -> str:
            terms = [number_text(piece.intercept)] * bool(np.any(piece.intercept))
            if np.any(piece.slope):
                terms.append("x" if np.all(piece.slope == 1) else f"{number_text(piece.slope)} * x")
            end = "…" if np.ndim(piece.high) else f"{piece.high:.8g}"
            where = "beyond" if np.all(np.isposinf(piece.high)) else f"up to {end}"
            return f"{' + '.join(terms) or 0} {where}"

        return f"({'; '.join(map(text, self._pieces()))}), where x follows {self.law}"
