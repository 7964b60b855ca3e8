"""A GLM with penalties, fitted by proximal Newton, on all the cells or on all but one fold."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..design import Design
from .lasso import lasso
from .terms import Term, narrow

FOLDS = 5
# On every coefficient, so that aliased ones, and levels with no claim, have one finite answer.
RIDGE = 0.02
_ITERATIONS = 60
_LONGEST_STEP = 2.0


@dataclass(frozen=True)
class Pooled:
    """Observations summed by cell. The cells of a fold follow each other."""

    # Σ w y and Σ w, over the dispersion: the loss is then in units of log-likelihood.
    actual: np.ndarray
    weight: np.ndarray
    offset: np.ndarray
    # One line for each slope, standardised.
    slopes: np.ndarray
    # Where each fold starts, and where the last one ends.
    bounds: np.ndarray
    # Of the variance, from 1 (Poisson) to 2 (gamma).
    power: float
    has_base: bool = True

    def parts(self, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What each cell has, and what it should have. Their difference is the score."""
        p = self.power
        has = self.actual if p == 1 else self.actual * np.exp((1 - p) * predictor)
        if p == 2:
            return has, self.weight
        expected = np.exp(predictor if p == 1 else (2 - p) * predictor)
        expected *= self.weight
        return has, expected

    def losses(self, predictor: np.ndarray, has: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """Minus the quasi-likelihood of each fold."""
        p, found = self.power, []
        for start, end in pairwise(self.bounds):
            a, b, logarithm = has[start:end], expected[start:end], predictor[start:end]
            first = -(a @ logarithm) if p == 1 else a.sum() / (p - 1)
            found.append(first + (b @ logarithm if p == 2 else b.sum() / (2 - p)))
        return np.array(found)


class Point(NamedTuple):
    """Coefficients, and what the cells fitted on say there."""

    beta: np.ndarray
    loss: float
    # That of the fold left out.
    held_out: float
    # By level, so that it outlives a change of basis.
    score: np.ndarray


class Penalised:
    """The coefficients are the base, those of each term, then the slopes."""

    def __init__(self, pooled: Pooled, terms: Sequence[Term]) -> None:
        self.pooled, self.terms, cells = pooled, list(terms), len(pooled.weight)
        starts = np.cumsum([1, *(term.size for term in terms)])
        columns = [
            narrow(term.codes, starts[-1]) + int(start)
            for term, start in zip(terms, starts, strict=False)
        ]
        columns = [np.zeros(cells, np.int8), *columns]
        # Small factors side by side share a pass over the cells.
        columns = [columns[at] for at in np.argsort(np.diff(starts, prepend=0), kind="stable")]
        self.design = Design.of(np.arange(cells), columns, starts[-1], pooled.offset, pooled.slopes)

    def like(self, terms: Sequence[Term]) -> "Penalised":
        """With other coefficients for the same levels."""
        other = copy(self)
        vars(other).clear()
        other.pooled, other.design, other.terms = self.pooled, self.design, list(terms)
        return other

    @cached_property
    def _bases(self) -> list[np.ndarray]:
        base = np.ones((1, int(self.pooled.has_base)))
        return [base, *(term.basis for term in self.terms), np.eye(len(self.pooled.slopes))]

    @cached_property
    def _spans(self) -> list[tuple[slice, slice]]:
        """The levels and the coefficients of each basis."""
        ends = np.cumsum([(0, 0), *(basis.shape for basis in self._bases)], axis=0).tolist()
        return [(slice(a, c), slice(b, d)) for (a, b), (c, d) in pairwise(ends)]

    @property
    def size(self) -> int:
        return self._spans[-1][1].stop

    def columns(self, term: int) -> slice:
        return self._spans[term + 1][1]

    def split(self, beta: np.ndarray) -> list[np.ndarray]:
        """The coefficients of the base, of each term, and of the slopes."""
        return [beta[columns] for _, columns in self._spans]

    def _each(self, by_term: list[np.ndarray]) -> np.ndarray:
        base, slopes = np.zeros(int(self.pooled.has_base)), np.zeros(len(self.pooled.slopes))
        return np.concatenate([base, *by_term, slopes])

    @cached_property
    def charges(self) -> np.ndarray:
        return self._each([term.charges for term in self.terms])

    @cached_property
    def signs(self) -> np.ndarray:
        return self._each([term.signs for term in self.terms])

    @cached_property
    def stiffness(self) -> np.ndarray:
        """The quadratic penalties."""
        result = RIDGE * np.eye(self.size)
        result[0, 0] *= 1e-6 if self.pooled.has_base else 1
        for at, term in enumerate(self.terms):
            if term.strength:
                result[self.columns(at), self.columns(at)] += term.strength * term.bending
        return result

    def levels(self, beta: np.ndarray) -> np.ndarray:
        return np.concatenate([a @ b for a, b in zip(self._bases, self.split(beta), strict=True)])

    def by_coefficient(self, by_level: np.ndarray) -> np.ndarray:
        """B' times a vector or a matrix, B being all the bases."""
        pairs = zip(self._bases, self._spans, strict=True)
        return np.concatenate([basis.T @ by_level[levels] for basis, (levels, _) in pairs])

    def predictor(self, beta: np.ndarray) -> np.ndarray:
        design, levels = self.design, self.levels(beta)
        result = self.pooled.offset.copy()
        tables = [bundle.indicators.T @ levels[: design.levels] for bundle in design.bundles]
        for cells in design.blocks:
            block = result[cells]
            for table, bundle in zip(tables, design.bundles, strict=True):
                block += table.take(bundle.codes[cells], mode="clip")
        if len(design.slopes):
            result += levels[design.levels :] @ design.slopes
        return result

    def at(self, beta: np.ndarray, fold: int | None = None) -> Point:
        pooled, predictor = self.pooled, self.predictor(beta)
        has, expected = pooled.parts(predictor)
        losses, score = pooled.losses(predictor, has, expected), has - expected
        held_out = 0.0
        if fold is not None:
            held_out, losses[fold] = losses[fold], 0
            score[pooled.bounds[fold] : pooled.bounds[fold + 1]] = 0
        by_level = np.append(self.design.by_level(score), self.design.slopes @ score)
        return Point(beta, losses.sum(), held_out, by_level)

    def information(self, beta: np.ndarray, fold: int | None = None) -> np.ndarray:
        """Fisher's, by level, from cross tables."""
        expected = self.pooled.parts(self.predictor(beta))[1]
        if fold is not None:
            expected = expected.copy()
            expected[self.pooled.bounds[fold] : self.pooled.bounds[fold + 1]] = 0
        return self.design.gram(expected)

    def gram(self, information: np.ndarray) -> np.ndarray:
        return self.by_coefficient(self.by_coefficient(information).T)

    def start(self) -> np.ndarray:
        """The base alone."""
        beta = np.zeros(self.size)
        has, expected = self.pooled.parts(self.pooled.offset)
        beta[: int(self.pooled.has_base)] = np.log(has.sum() / expected.sum())
        return beta

    def minimum(
        self,
        point: Point,
        penalty: float,
        gram: np.ndarray,
        tolerance: float,
        fold: int | None = None,
    ) -> Point:
        """From `point`, until less than `tolerance` of log-likelihood is left to gain.

        `gram` only guides the steps, so one from a fit nearby will do: the answer is the same.
        """
        weights, curvature = penalty * self.charges, gram + self.stiffness

        def cost(beta: np.ndarray) -> float:
            return float(weights @ np.abs(beta) + beta @ self.stiffness @ beta / 2)

        for iteration in range(_ITERATIONS):
            beta, score = point.beta, self.by_coefficient(point.score)
            step = lasso(curvature, score + gram @ beta, weights, self.signs, beta) - beta
            before = point.loss + cost(beta)
            gain = score @ step - step @ gram @ step / 2 + cost(beta) - cost(beta + step)
            if gain < tolerance and (iteration or not step.any()):
                break
            share = min(1, _LONGEST_STEP / max(np.abs(self.levels(step)).max(), 1e-300))
            gained = 0.0
            for _ in range(20):
                with np.errstate(over="ignore", invalid="ignore"):
                    point = self.at(beta + share * step, fold)
                gained = before - point.loss - cost(point.beta)
                if gained >= -1e-11 * abs(before):
                    break
                share /= 2
            if gain > tolerance and (gained < gain / 4 or iteration % 6 == 5):
                gram = self.gram(self.information(point.beta, fold))
                curvature = gram + self.stiffness
        return point

    def evidence(
        self, point: Point, gram: np.ndarray, tested: slice | np.ndarray, beside: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The score of some coefficients at 0, and its variance, `beside` being fitted again."""
        own = np.arange(self.size)[tested]
        others = np.setdiff1d(np.flatnonzero(beside), own)
        score = self.by_coefficient(point.score) + gram[:, own] @ point.beta[own]
        across, among = gram[np.ix_(own, others)], np.ix_(others, others)
        shares = linalg.solve(gram[among] + self.stiffness[among], across.T, assume_a="pos").T
        pull = score[others] - self.stiffness[among] @ point.beta[others]
        return score[own] - shares @ pull, gram[np.ix_(own, own)] - shares @ across.T
