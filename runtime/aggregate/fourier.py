"""Choosing the grid for a reading, and proving that it is fine enough."""

import math
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..laws import Law, LawError
from .distribution import Part, Reading, cumulant
from .lattice import Grid, Lattice, TooCoarse, TooShort, cell_survival, flat_amounts, paired

TOLERANCE = 1e-4
POINTS = 2**16
MOST_POINTS = 2**22
# The first grid reaches this many times the mean of a year with claims.
_SPAN = 4
# Halving the step divides the error by 4 as a rule, and by √2 at worst: the error left is then
# 2.4 times the change.
SAFETY = 3


class Checked(NamedTuple):
    value: float
    error: float
    grid: Grid


def read(parts: tuple[Part, ...], reading: Reading, unit: float) -> Checked:
    """The reading, within TOLERANCE of its value, or of `unit` where that is larger.

    The grids tried depend on the parts and the reading alone, never on what was read before.
    """
    grid, refining = first_grid(parts), False
    for _ in range(100):
        if grid.points > MOST_POINTS or not 0 < grid.step < math.inf:
            break
        try:
            value, control = map(reading, _lattices(parts, grid))
            error = 0.0 if value == control else SAFETY * abs(value - control)
            if error <= TOLERANCE * max(min(abs(value), abs(control)), unit):
                return Checked(float(value), float(error), grid)
        except TooShort:
            grid = Grid(grid.step, grid.points * 2) if refining else Grid(grid.step * 4, POINTS)
            continue
        except TooCoarse:
            pass
        grid, refining = Grid(grid.step / 2, grid.points), True
    raise LawError(
        f"this figure of the year's total cannot be computed within {TOLERANCE:.2%} on a grid of "
        f"{MOST_POINTS:,} points: ask for a less extreme level, or set another `method`"
    )


def stop_losses(parts: tuple[Part, ...], amounts: np.ndarray) -> np.ndarray:
    """The stop-loss premium at rising amounts, each from a grid that suits its size."""
    mean = float(cumulant(parts, 1))
    grid = read(parts, lambda total: total.stop_loss(mean), mean / 100).grid
    values, done = np.zeros(len(amounts)), 0
    while done < len(amounts):
        end = int(np.searchsorted(amounts, grid.reach))
        if end > done:
            values[done:end] = _lattices(parts, grid)[0].stop_losses(amounts[done:end])
        done, grid = end, Grid(grid.reach * 16 / Grid(1.0, POINTS).kept, POINTS)
    return values


def covering(parts: tuple[Part, ...], amount: float) -> Lattice:
    """A distribution to draw up to that amount. Only its stop-loss premium there is checked."""
    unit = float(cumulant(parts, 1)) / 100
    beyond = 1.01 * amount
    return _lattices(parts, read(parts, lambda total: total.stop_loss(beyond), unit).grid)[0]


@lru_cache(maxsize=256)
def first_grid(parts: tuple[Part, ...]) -> Grid:
    quiet = math.prod(float(part.count.pgf(part.cost.cdf(0.0))) for part in parts)
    reach = _SPAN * float(cumulant(parts, 1)) / max(1 - quiet, 1e-12)
    least = reach / Grid(1.0, POINTS).kept or 1.0
    # Steps come from one short list, so that fleets of like size share their cost laws' cells.
    unit = _common_unit(parts, least)
    return Grid(unit * 2.0 ** math.ceil(math.log2(least / unit)), POINTS)


def _common_unit(parts: tuple[Part, ...], least: float) -> float:
    """An amount that divides the most frequent flat costs, so that they fall on nodes."""
    flat = [
        (chance * float(part.count.cumulant(1)), value)
        for part in parts
        for value, chance in flat_amounts(part.cost)
        if value > 0
    ]
    amounts = [value for _, value in sorted(flat, reverse=True)]
    unit = amounts[0] if amounts else 1.0
    for amount in amounts[1:]:
        ratio = Fraction(amount / unit).limit_denominator(max(int(unit / least), 1))
        if math.isclose(ratio, amount / unit, rel_tol=1e-13):
            unit /= ratio.denominator
    return unit


def _lattices(parts: tuple[Part, ...], grid: Grid) -> tuple[Lattice, Lattice]:
    return (_usual if grid.points == POINTS else _large)(parts, grid)


def _compute(parts: tuple[Part, ...], grid: Grid) -> tuple[Lattice, Lattice]:
    cells_of = _usual_cells if grid.points == POINTS else cell_survival
    cells = [cells_of(part.cost, grid) for part in parts]
    return Lattice(parts, grid, cells), Lattice(parts, grid.control, map(paired, cells))


@lru_cache(maxsize=32)
def _usual_cells(cost: Law, grid: Grid) -> np.ndarray:
    return cell_survival(cost, grid)


# A usual pair of lattices takes 0.6 MB, and the largest 38 MB.
_usual = lru_cache(maxsize=128)(_compute)
_large = lru_cache(maxsize=3)(_compute)


def computed() -> int:
    """How many distributions have been computed since `forget`."""
    return _usual.cache_info().misses + _large.cache_info().misses


def forget() -> None:
    """Drop all that is kept from one reading to the next."""
    for kept in (first_grid, _usual_cells, _usual, _large):
        kept.cache_clear()
