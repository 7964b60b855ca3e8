"""Newton's method for one family, on rows or on their sums, under linear constraints."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import cho_solve

from .design import Design, NormalEquations
from .families import Family

_SLACK = 1e-9


class Constraints(NamedTuple):
    """matrix @ β ≥ floor."""

    matrix: np.ndarray
    floor: np.ndarray

    @classmethod
    def none(cls, parameters: int) -> "Constraints":
        return cls(np.zeros((0, parameters)), np.zeros(0))

    def on(self, parameters: np.ndarray | slice) -> "Constraints":
        """The constraints that still bear on something when only these parameters are left."""
        matrix = self.matrix[:, parameters]
        live = matrix.any(axis=1)
        return Constraints(matrix[live], self.floor[live])

    def nearest(self, target: np.ndarray, root: np.ndarray) -> np.ndarray:
        """The allowed point closest to `target`, in the metric root @ root.T.

        This is least-distance programming (Lawson and Hanson, chapter 23).
        """
        shortfall = self.floor - self.matrix @ target
        if not (shortfall > 0).any():
            return target
        from scipy.optimize import nnls

        directions = linalg.solve_triangular(root, self.matrix.T, lower=True)
        # In these units the answer is about 1 long, which keeps the division below accurate.
        lengths = np.linalg.norm(directions, axis=0)
        unit = (shortfall / lengths).max()
        system = np.vstack([directions, shortfall / unit]) / lengths
        goal = np.append(np.zeros(len(target)), 1.0)
        residual = system @ nnls(system, goal, maxiter=50 * len(lengths))[0] - goal
        move = -unit * residual[:-1] / residual[-1]
        return target + linalg.solve_triangular(root, move, lower=True, trans=1)

    def binding(self, beta: np.ndarray) -> np.ndarray:
        return self.matrix @ beta - self.floor < _SLACK

    def restricted(self, covariance: np.ndarray, beta: np.ndarray) -> tuple[np.ndarray, int]:
        """The covariance with the tied levels merged, and how many parameters that takes away."""
        ties = self.matrix[self.binding(beta)]
        if not len(ties):
            return covariance, 0
        across = covariance @ ties.T
        merged = covariance - across @ np.linalg.pinv(ties @ across, hermitian=True) @ across.T
        # A level tied to a known one has no variance left, only rounding error.
        settled = np.diag(merged) < 1e-9 * np.diag(covariance)
        merged[settled] = merged[:, settled] = 0
        return merged, int(np.linalg.matrix_rank(ties))


_ITERATIONS = 200
# All these are the largest change in a row's log(mean). Newton's error after a step is about that
# step's square; Fisher's scoring only gains a constant share each time.
_NEWTON_SETTLED = 1e-6
_FISHER_SETTLED = 1e-10
_LONGEST_STEP = 4.0
# The curvature is not computed again until the rows have moved this far.
_STALE = 2e-2
# A step on old curvature is wrong by its length times that move: a hundredth of the sixth digit.
_STALE_ERROR = 1e-8
# A convex family's deviance always falls over a step this short.
_SAFE_STEP = 0.6


@dataclass(frozen=True)
class Problem:
    design: Design
    y: np.ndarray
    w: np.ndarray
    # The logarithm of each row's known multiplier.
    offset: np.ndarray | None
    constraints: Constraints
    # Σ w and Σ w y for each cell, where they are known already.
    sums: tuple[np.ndarray, np.ndarray] | None = None
    # Each row's policy, numbered with no gap, where errors are clustered.
    policies: np.ndarray | None = None

    def means(self, beta: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        for rows, predictor in zip(self.design.blocks, self.design.predictors(beta), strict=True):
            if self.offset is not None:
                predictor += self.offset[rows]
            yield rows, np.exp(predictor, out=predictor)

    def mean(self, beta: np.ndarray) -> np.ndarray:
        result = np.empty(len(self.y))
        for rows, mean in self.means(beta):
            result[rows] = mean
        return result

    def deviance(self, family: Family, beta: np.ndarray) -> float:
        return sum(family.deviance(self.y[x], self.w[x], mean) for x, mean in self.means(beta))

    def without(self, parameters: np.ndarray) -> "Problem":
        kept = np.setdiff1d(np.arange(self.design.size), parameters)
        design = self.design.without(parameters)
        return replace(self, design=design, constraints=self.constraints.on(kept))

    def take(self, rows: np.ndarray) -> "Problem":
        offset = None if self.offset is None else self.offset[rows]
        design = self.design.take(rows)
        return Problem(design, self.y[rows], self.w[rows], offset, self.constraints)

    def pooled(self, power: float) -> "Problem":
        """One row for each cell, which gives the same estimates where there is no slope."""
        design, y, w, sums = self.design, self.y, self.w, self.sums
        if self.offset is not None:
            y, w, sums = y * np.exp(-self.offset), w * np.exp((2 - power) * self.offset), None
        weights, totals = sums or (design.by_cell(w), design.by_cell(w * y))
        cells = np.flatnonzero(weights)
        means = totals[cells] / weights[cells]
        design = replace(design, cell=cells, slopes=np.zeros((0, len(cells))))
        return Problem(design, means, weights[cells], None, self.constraints)

    def thinned(self, rows: int) -> "Problem":
        """Every row with a claim and about this many others, weighted up: good for a start."""
        stride = len(self.y) // rows | 1
        if stride == 1:
            return self
        kept = self.y != 0
        kept[::stride] = True
        thin = self.take(np.flatnonzero(kept))
        return replace(thin, w=np.where(thin.y == 0, thin.w * stride, thin.w))


class NoConvergence(Exception):
    """Newton's method did not settle. `step` is how each parameter was still moving."""

    def __init__(self, step: np.ndarray) -> None:
        super().__init__()
        self.step = step


def newton(problem: Problem, family: Family, beta: np.ndarray, rough: bool = False) -> np.ndarray:
    """The maximum of the likelihood, from a start that meets the constraints."""
    design = problem.design
    step = np.zeros(design.size)
    if not design.size:
        return beta
    root, settled, moved, adrift, mass = None, _NEWTON_SETTLED, np.inf, 0, 0.0
    with np.errstate(all="ignore"):
        for _ in range(_ITERATIONS):
            is_stale = moved > _STALE or settled == _FISHER_SETTLED
            totals = _derivatives(problem, family, beta, is_stale)
            if is_stale:
                root, settled, moved = _root(totals.gram()), _NEWTON_SETTLED, 0.0
                mass = totals.weight
            if root is None:
                information = family.information(problem.w, problem.mean(beta))
                root, settled = _root(design.gram(information)), _FISHER_SETTLED
            gradient = totals.sums()
            if root is None or not np.isfinite(gradient).all():
                break
            target = beta + cho_solve((root, True), gradient)
            step = problem.constraints.nearest(target, root) - beta
            length = max(np.abs(each).max() for each in design.predictors(step, known=False))
            if (rough and length < 0.1) or (length < settled and length * moved < _STALE_ERROR):
                return beta + step
            # Long steps that gain nothing mean that the maximum is at infinity.
            adrift = adrift + 1 if length > 0.1 and gradient @ step < 1e-10 * mass else 0
            if adrift > 3:
                break
            share = min(1.0, _LONGEST_STEP / length)
            if length > (_SAFE_STEP if family.convex else 1e-4):
                share = _descending(problem, family, beta, step, share)
            beta, moved = beta + share * step, moved + length
    raise NoConvergence(step)


def _derivatives(
    problem: Problem, family: Family, beta: np.ndarray, curved: bool
) -> NormalEquations:
    totals = NormalEquations(problem.design)
    for rows, mean in problem.means(beta):
        score, curvature = family.derivatives(problem.y[rows], problem.w[rows], mean)
        totals.add_values(rows, score)
        if curved:
            totals.add_weights(rows, curvature)
    return totals


def _descending(
    problem: Problem, family: Family, beta: np.ndarray, step: np.ndarray, share: float
) -> float:
    """The share of the step, halved until the deviance does not rise."""
    before = problem.deviance(family, beta)
    for _ in range(30):
        if problem.deviance(family, beta + share * step) <= before + 1e-13 * abs(before):
            break
        share /= 2
    return share


def _root(matrix: np.ndarray) -> np.ndarray | None:
    try:
        root = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return None
    return root if np.isfinite(root).all() else None
