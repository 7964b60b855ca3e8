"""A factor as the penalised fit sees it: levels, whose logarithms are sums of coefficients."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

Kind = Literal["plain", "banded", "smooth", "grouped", "pair"]
# The precision of a grouped factor's levels until the data have told it: a spread of 20%.
_FIRST_STRENGTH = 25.0
# A first estimate below this is noise, whatever its place.
_NOTHING = 1e-7
# The mean step of a term that is charged the penalty itself.
_USUAL_STEP = 0.03


@dataclass(frozen=True)
class Variable:
    """A key cut into bins. The first `chain` are in order; the others, such as `missing`, not."""

    name: str
    # Each cell's bin.
    codes: np.ndarray
    # The exposure of each bin, or its claims for a severity.
    weight: np.ndarray
    chain: int
    # 1 if the value may only rise along the chain, -1 if it may only fall.
    trend: int = 0

    @property
    def size(self) -> int:
        return len(self.weight)

    @property
    def median(self) -> int:
        running = np.cumsum(self.weight[: self.chain])
        return int(np.searchsorted(running, running[-1] * (0.5 - 1e-9))) if self.chain else 0


@dataclass(frozen=True)
class Term:
    keys: tuple[str, ...]
    kind: Kind
    # Each cell's level.
    codes: np.ndarray
    # One line for each level, one column for each coefficient.
    basis: np.ndarray
    # What the lasso charges for each coefficient, in units of its penalty.
    charges: np.ndarray
    # The side of 0 that each coefficient keeps to; 0 for either.
    signs: np.ndarray
    # The levels' logarithms v cost strength × v' roughness v / 2.
    roughness: np.ndarray | None = None
    strength: float = 0.0
    # The levels of a grouped factor that merge with no other: `otherwise`.
    apart: tuple[int, ...] = ()

    @property
    def size(self) -> int:
        return len(self.basis)

    @property
    def bending(self) -> np.ndarray:
        """`roughness`, for the coefficients."""
        if self.roughness is None:
            return np.zeros((len(self.signs),) * 2)
        return self.basis.T @ self.roughness @ self.basis

    def on(self, columns: np.ndarray) -> "Term":
        """With these coefficients alone."""
        return replace(
            self,
            basis=self.basis[:, columns],
            charges=self.charges[columns],
            signs=self.signs[columns],
        )


def narrow(codes: np.ndarray, size: int) -> np.ndarray:
    """Codes below `size`, in few bytes: with millions of rows, they are most of the memory."""
    return codes.astype(np.int16 if size < 30_000 else np.int32)


def steps(size: int, order: np.ndarray, centre: int) -> np.ndarray:
    """A column for each step between neighbours in `order`. The level `order[centre]` stays 0."""
    rank, cut = np.arange(len(order))[:, None], np.arange(1, len(order))
    basis = np.zeros((size, len(cut)))
    basis[order] = (rank >= cut).astype(float) - (cut <= centre)
    return basis


def plain(keys: tuple[str, ...], codes: np.ndarray, free: np.ndarray) -> Term:
    """An ordinary factor, whose `free` levels are estimated with no penalty."""
    none = np.zeros(np.count_nonzero(free))
    return Term(keys, "plain", codes, np.eye(len(free))[:, free], none, none)


def banded(variable: Variable, free: np.ndarray, centre: int) -> Term:
    """The derivative lasso (Holmes and Casotto, 2024): each step between two bins is charged."""
    order = np.flatnonzero(free[: variable.chain])
    along = steps(variable.size, order, int(np.searchsorted(order, centre)))
    others = np.eye(variable.size)[:, free & (np.arange(variable.size) >= variable.chain)]
    signs = np.append(np.full(along.shape[1], variable.trend), np.zeros(others.shape[1]))
    basis = np.hstack([along, others])
    return Term((variable.name,), "banded", variable.codes, basis, np.ones(len(signs)), signs)


def smooth(variable: Variable, free: np.ndarray, centre: int, places: np.ndarray) -> Term:
    """Whittaker-Henderson: the changes of slope are charged, the bins being at `places`."""
    term, order = banded(variable, free, centre), np.flatnonzero(free[: variable.chain])
    gaps = np.diff(places[order]) / max(np.ptp(places[order]) if len(order) else 0, 1e-300)
    slopes = np.diff(np.eye(variable.size)[order], axis=0) / gaps[:, None]
    bends = np.diff(slopes, axis=0) / np.sqrt(gaps[1:] + gaps[:-1])[:, None]
    charges = (np.arange(len(term.signs)) >= len(gaps)).astype(float)
    return replace(term, kind="smooth", charges=charges, roughness=bends.T @ bends, strength=0.1)


def grouped(variable: Variable, free: np.ndarray, apart: tuple[int, ...]) -> Term:
    """Credibility: each level is drawn towards 0, which is what a level with no data gets."""
    term = plain((variable.name,), variable.codes, free)
    roughness = np.eye(variable.size)
    return replace(term, kind="grouped", roughness=roughness, strength=_FIRST_STRENGTH, apart=apart)


def weighed(term: Term, beta: np.ndarray) -> Term:
    """Charged less if a first fit found large steps in it: one rough key must not roughen all."""
    if not (charged := term.charges > 0).any():
        return term
    usual = np.abs(beta[charged]).mean() + _USUAL_STEP / 10
    return replace(term, charges=term.charges * round(_USUAL_STEP / usual, 3))


def sharpened(term: Term, beta: np.ndarray) -> tuple[Term, np.ndarray]:
    """The term for a second pass, and `beta` for it. Small steps become dear, and large ones cheap.

    This is the adaptive lasso (Zou, 2006). Groups are put in their order, to merge as bands do.
    """
    if term.kind == "grouped":
        values, used = term.basis @ beta, np.count_nonzero(term.basis, axis=1) > 0
        used[list(term.apart)] = False
        order = np.flatnonzero(used)[np.argsort(values[used].round(9), kind="stable")]
        apart = [at for at in term.apart if term.basis[at].any()]
        loose = np.column_stack([used, np.eye(term.size)[:, apart]])
        beta = np.concatenate([values[order[:1]], values[apart], np.diff(values[order])])
        charges = np.append(np.zeros(loose.shape[1]), np.ones(len(order) - 1))
        basis = np.hstack([loose, steps(term.size, order, 0)])
        term = replace(term, basis=basis, charges=charges, signs=charges)
    kept = (term.charges == 0) | (np.abs(beta) > _NOTHING)
    term, beta = term.on(kept), beta[kept]
    charges = (term.charges > 0) / np.maximum(np.abs(beta), _NOTHING)
    return replace(term, charges=charges), beta
