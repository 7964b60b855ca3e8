"""The distribution of a total on one evenly spaced grid, by the fast Fourier transform.

Costs are never negative, so the distribution up to an amount depends only on the cost laws up to
that amount. The grid therefore holds the body alone, and the tail comes from the exact moments.
"""

import math
from collections.abc import Iterable
from functools import cached_property, lru_cache, reduce
from typing import NamedTuple

import numpy as np

from ..laws import Law
from .distribution import Distribution, Part, cumulant

# Undoing the tilt magnifies rounding errors at the top of the grid, so that quarter is dropped.
KEPT = 0.75


class Grid(NamedTuple):
    step: float
    # A power of two.
    points: int
    # What wraps around from beyond the grid is damped by exp(-tilt).
    tilt: float = 16.0

    @property
    def kept(self) -> int:
        return math.ceil(self.points * KEPT)

    @property
    def reach(self) -> float:
        return self.step * self.kept

    def transform(self, mass: np.ndarray) -> np.ndarray:
        return np.fft.rfft(mass * _damping(self.points, self.tilt), self.points)

    def masses(self, transform: np.ndarray) -> np.ndarray:
        return np.fft.irfft(transform, self.points)[: self.kept] / _damping(self.points, self.tilt)

    @property
    def control(self) -> "Grid":
        """The same span with more of every error: twice the step, and more wrap-around."""
        return Grid(2 * self.step, self.points // 2, self.tilt - 1)


class TooShort(Exception):
    """The reading lies beyond the grid."""


class TooCoarse(Exception):
    """The step blurs the reading."""


class Lattice(Distribution):
    def __init__(self, parts: tuple[Part, ...], grid: Grid, cells: Iterable[np.ndarray]) -> None:
        """`cells` holds, for each part, the `cell_survival` of its cost on the grid."""
        self.parts, self.grid = parts, grid
        self.mean, self.variance = cumulant(parts, 1), cumulant(parts, 2)
        masses = map(node_masses, cells)
        # At a node, this is P(S <= amount) half a step further on.
        self._cumulative = np.maximum.accumulate(np.cumsum(_compound(parts, masses, grid)))

    def cdf(self, amount: float) -> float:
        place = amount / self.grid.step
        node = self._node(place + 0.5)
        before, spread, atom = self._cell(node)
        covered = place - node + 0.5 if node else 2 * place
        return min(max(before + spread * covered + atom * (place >= node * (1 - 1e-12)), 0.0), 1.0)

    def quantile(self, probability: float) -> float:
        # A probability that an atom reaches exactly must not be missed for a rounding error.
        slack = 1e-9 * min(probability, 1 - probability)
        node = self._node(int(np.searchsorted(self._cumulative, probability - slack)))
        before, spread, atom = self._cell(node)
        wanted, below = probability - before, spread / 2 if node else 0.0
        if spread <= 0 or below - slack <= wanted <= below + atom + slack:
            return node * self.grid.step
        offset = (wanted - below - (atom if wanted > below else 0.0)) / spread
        place = node + min(max(offset, -0.5), 1.0) / 2 * (2 if node else 1)
        # Two grids can agree by chance on an atom that neither holds.
        if place < 20_000 and self._misses_atoms:
            raise TooCoarse
        return max(place, 0.0) * self.grid.step

    def stop_loss(self, amount: float) -> float:
        return max(self.mean - amount + self.unspent(amount), 0.0)

    def unspent(self, amount: float) -> float:
        place = amount / self.grid.step
        node = self._node(place)
        area = self._cumulative[:node].sum() + self._cumulative[node] * (place - node)
        return max(float(area) * self.grid.step, 0.0)

    def stop_losses(self, amounts: np.ndarray) -> np.ndarray:
        """`stop_loss` at many amounts, none of them beyond the grid's reach."""
        nodes = self.grid.step * np.arange(self.grid.kept + 1)
        areas = self.grid.step * np.concatenate(([0.0], np.cumsum(self._cumulative)))
        return self.mean - amounts + np.interp(amounts, nodes, areas)

    def excess_square(self, amount: float) -> float:
        mass = np.diff(self._cumulative[: self._node(amount / self.grid.step) + 1], prepend=0.0)
        short = np.sum(mass * (amount - self.grid.step * np.arange(len(mass))) ** 2)
        return max(self.variance + (self.mean - amount) ** 2 - float(short), 0.0)

    def _node(self, place: float) -> int:
        if not place < len(self._cumulative):
            raise TooShort
        return int(place)

    def _cell(self, node: int) -> tuple[float, float, float]:
        """The probability below the node's cell, that spread over it, and that of the node."""
        before = float(self._cumulative[node - 1]) if node else 0.0
        mass = float(self._cumulative[node]) - before
        stride, atoms = self._atoms
        place, off = divmod(node, stride)
        atom = 0.0 if off or place >= len(atoms) else min(max(float(atoms[place]), 0.0), mass)
        return before, mass - atom, atom

    @cached_property
    def _flat_costs(self) -> list[list[tuple[int | None, float]]]:
        """For each part, the atoms of its cost: their node if they are on one, and their chance."""
        return [
            [
                (round(place) if abs(place - round(place)) <= 1e-12 * place else None, chance)
                for value, chance in flat_amounts(part.cost)
                if (place := value / self.grid.step) < self.grid.kept - 0.5
            ]
            for part in self.parts
        ]

    @cached_property
    def _atoms(self) -> tuple[int, np.ndarray]:
        """The chances of the totals made only of flat amounts, at every so many nodes."""
        held = [[(n, chance) for n, chance in each if n is not None] for each in self._flat_costs]
        stride = math.gcd(self.grid.points // 4, *(n for each in held for n, _ in each))
        grid = Grid(self.grid.step * stride, self.grid.points // stride, self.grid.tilt)
        masses = np.zeros((len(held), grid.kept))
        for mass, atoms in zip(masses, held, strict=True):
            for node, chance in atoms:
                mass[node // stride] += chance
        return stride, _compound(self.parts, masses, grid)

    @cached_property
    def _misses_atoms(self) -> bool:
        every = held = 1.0
        for part, atoms in zip(self.parts, self._flat_costs, strict=True):
            every *= part.count.pgf(sum(chance for _, chance in atoms))
            held *= part.count.pgf(sum(chance for node, chance in atoms if node is not None))
        return bool(every - held > 1e-5)


def flat_amounts(cost: Law) -> list[tuple[float, float]]:
    return [(float(value), float(chance)) for value, chance in cost.atoms() if chance > 0]


def cell_survival(cost: Law, grid: Grid) -> np.ndarray:
    """The mean of P(cost > x) between each node and the next."""
    # Past the node where the cost has nothing left, its formulas need no evaluating.
    stride = max(grid.kept // 64, 1)
    probes = cost.excess(grid.step * np.arange(0, grid.kept, stride))
    live = min(grid.kept, stride * int(np.sum(probes > 1e-14 * probes[0])))
    cells = np.zeros(grid.kept)
    cells[:live] = -np.diff(cost.excess(grid.step * np.arange(live + 1))) / grid.step
    return cells


def node_masses(cells: np.ndarray) -> np.ndarray:
    """Each amount is shared between the two nodes around it, which keeps the mean."""
    return -np.diff(cells, prepend=1.0)


def paired(cells: np.ndarray) -> np.ndarray:
    """The same cells on the control grid."""
    return (cells[::2] + cells[1::2]) / 2


def _compound(parts: tuple[Part, ...], masses: Iterable[np.ndarray], grid: Grid) -> np.ndarray:
    each = zip(parts, masses, strict=True)
    return grid.masses(reduce(np.multiply, (p.count.pgf(grid.transform(mass)) for p, mass in each)))


@lru_cache(maxsize=6)
def _damping(points: int, tilt: float) -> np.ndarray:
    return np.exp(np.arange(Grid(1.0, points).kept) * (-tilt / points))
