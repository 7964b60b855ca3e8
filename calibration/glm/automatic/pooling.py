"""From observations to the cells and the folds of the penalised fit."""

from collections.abc import Sequence

import numpy as np

from ....runtime.lookup import ranks_within
from ...experience.cells import cells_of
from ...experience.dealing import bits, mixed, told_apart
from ..families import Family
from ..sample import Observations
from .edges import distinct
from .penalised import FOLDS, Pooled
from .terms import narrow

# With more claims than this to a row, on average, rows are sums of policies.
_SUMMED = 1.0


class Pool:
    """Observations that share a fold, their bins and their slopes' values form a cell."""

    def __init__(
        self,
        seen: Observations,
        family: Family,
        codes: Sequence[np.ndarray],
        offset: np.ndarray,
        slopes: np.ndarray,
        policies: np.ndarray | None,
    ) -> None:
        # Marginal totals take recoveries, but a level whose total is below 0 has no logarithm.
        self._actual, self._weight = np.maximum(seen.actual, 0), seen.w
        self._power, self._counts = float(np.clip(family.power, 1, 2)), family.counts
        self._policy = None if policies is None else _repeated(policies)
        variables = [*codes, *(distinct(line)[1] for line in slopes)]
        if policies is None:
            total = mixed(mixed(bits(seen.w)) ^ bits(seen.actual.round(6)))
            cells = cells_of(variables, len(total)).of_row
            policies = told_apart(mixed(total ^ mixed(cells)) ^ bits(offset.round(9)))
        self._observation = np.arange(len(policies))
        self._is_summed = family.counts and self._policy is None and seen.actual.mean() > _SUMMED
        fold = self._shared(policies) if self._is_summed else _fold(policies)
        if self._is_summed:
            variables, offset = [x[self._observation] for x in variables], offset[self._observation]
        if offset.any():
            self._actual = self._actual * np.exp((1 - self._power) * offset)
            self._weight = self._weight * np.exp((2 - self._power) * offset)
        cells = cells_of([fold, *variables], len(fold))
        self._cells = cells._replace(codes=[narrow(x, x.max() + 1) for x in cells.codes])
        self._slopes, self._first = slopes[:, self._observation[self._cells.member]], None

    def _shared(self, hashes: np.ndarray) -> np.ndarray:
        """Gives each fold a fifth of each row's exposure, and deals its claims out at random.

        Left out whole, a row would take with it all that is known of its levels.
        """
        whole = np.minimum(self._actual, 1e4).astype(np.intp)
        owner = np.repeat(self._observation, whole)
        folds = _fold(hashes[owner] + mixed(ranks_within(whole)))
        dealt = np.bincount(owner * FOLDS + folds, minlength=len(whole) * FOLDS)
        self._observation = np.repeat(self._observation, FOLDS)
        self._actual = dealt + (self._actual - whole)[self._observation] / FOLDS
        self._weight = self._weight[self._observation] / FOLDS
        return np.tile(np.arange(FOLDS), len(whole))

    def codes(self, variable: int) -> np.ndarray:
        return self._cells.codes[1 + variable]

    def pooled(self, has_base: bool) -> Pooled:
        cells, slopes = self._cells, self._slopes
        if len(slopes):
            slopes = slopes - has_base * slopes.mean(axis=1, keepdims=True)
            slopes /= np.maximum(np.sqrt((slopes**2).mean(axis=1, keepdims=True)), 1e-300)
        bounds = np.searchsorted(cells.codes[0], np.arange(FOLDS + 1))
        actual, weight = cells.sum(self._actual), cells.sum(self._weight)
        return Pooled(actual, weight, np.zeros(cells.size), slopes, bounds, self._power, has_base)

    def dispersion(self, predictor: np.ndarray, parameters: int) -> float:
        """The variance of the policies' scores, over what the family expects of it."""
        if self._is_summed:
            return 1.0
        of_row, p = self._cells.of_row, self._power
        expected = self._weight * np.exp((2 - p) * predictor)[of_row]
        score = self._actual * np.exp((1 - p) * predictor)[of_row] - expected
        score = score if self._policy is None else np.bincount(self._policy, score)
        degrees = max(1 - parameters / len(score), 0.2)
        found = float(score @ score / expected.sum() / degrees)
        # Data that a model fits exactly would make every loss infinite.
        self._first = self._first or max(found, 1e-9 * expected.mean())
        return float(f"{max(found, 1.0 if self._counts else 1e-4 * self._first):.6g}")


def _fold(hashes: np.ndarray) -> np.ndarray:
    # Mixed again, since the holdout took the lowest hashes.
    return (mixed(hashes, 1) % np.uint64(FOLDS)).astype(np.intp)


def _repeated(policies: np.ndarray) -> np.ndarray | None:
    """Each observation's policy, if any policy has several."""
    found, codes = np.unique(policies, return_inverse=True)
    return codes if len(found) < len(policies) else None
