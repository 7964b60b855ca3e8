"""A GLM's design matrix X, never built: rows point to cells, and cells to parameters."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..experience.cells import cells_of

# The parameter of a level whose number is known: a reference, or a fixed row.
KNOWN = -1
# Factors are bundled while their combinations number at most this.
_COMBINATIONS = 512
# Rows go through each step in blocks that stay in the processor's cache.
_BLOCK = 1 << 15


class Bundle(NamedTuple):
    """A few factors taken as one. Sums over the cells then take one pass, not one for each."""

    # Each cell's combination of their levels.
    codes: np.ndarray
    # Sparse: one line for each parameter, with 1 under the combinations that it bears on.
    indicators: Any

    @property
    def size(self) -> int:
        return self.indicators.shape[1]

    def sum(self, by_cell: np.ndarray) -> np.ndarray:
        return np.bincount(self.codes, by_cell, self.size)


@dataclass(frozen=True)
class Design:
    """The design matrix. Parameters count from 0: the base, the levels, then the slopes."""

    # Each row's cell.
    cell: np.ndarray
    bundles: Sequence[Bundle]
    # The logarithm of the product of each cell's known numbers.
    known: np.ndarray
    # One line for each slope, one column for each row.
    slopes: np.ndarray

    @classmethod
    def of(
        cls,
        cell: np.ndarray,
        columns: Sequence[np.ndarray],
        levels: int,
        known: np.ndarray,
        slopes: np.ndarray,
    ) -> "Design":
        """`columns` gives, for the base and for each factor, each cell's parameter or KNOWN."""
        groups: list[list[np.ndarray]] = []
        combinations = _COMBINATIONS + 1
        for column in columns:
            size = np.count_nonzero(np.bincount(column - KNOWN))
            if combinations * size > _COMBINATIONS:
                groups.append([])
                combinations = 1
            groups[-1].append(column)
            combinations *= size
        return cls(cell, [_bundle(group, levels) for group in groups], known, slopes)

    @property
    def levels(self) -> int:
        return self.bundles[0].indicators.shape[0]

    @property
    def size(self) -> int:
        return self.levels + len(self.slopes)

    @property
    def cells(self) -> int:
        return len(self.known)

    @property
    def has_base(self) -> bool:
        """Whether the first parameter bears on every cell, as a base that is not fixed does."""
        first = self.bundles[0]
        return bool(self.levels) and first.indicators.indptr[1] == first.size

    def take(self, rows: np.ndarray) -> "Design":
        """The same design on these rows."""
        return replace(self, cell=self.cell[rows], slopes=self.slopes.take(rows, axis=1))

    def without(self, parameters: np.ndarray) -> "Design":
        """The design where these parameters are 0, the others being numbered again."""
        kept = np.ones(self.size, bool)
        kept[parameters] = False
        levels = np.flatnonzero(kept[: self.levels])
        bundles = [Bundle(codes, indicators[levels]) for codes, indicators in self.bundles]
        return replace(self, bundles=bundles, slopes=self.slopes[kept[self.levels :]])

    @property
    def blocks(self) -> list[slice]:
        return [slice(start, start + _BLOCK) for start in range(0, len(self.cell), _BLOCK)]

    def predictors(self, beta: np.ndarray, *, known: bool = True) -> Iterator[np.ndarray]:
        """Xβ on each block of rows, plus the known numbers unless told otherwise."""
        by_cell = self.known.copy() if known else np.zeros(self.cells)
        for codes, indicators in self.bundles:
            by_cell += (indicators.T @ beta[: self.levels])[codes]
        for rows in self.blocks:
            result = by_cell.take(self.cell[rows], mode="clip")
            if len(self.slopes):
                result += beta[self.levels :] @ self.slopes[:, rows]
            yield result

    def by_cell(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.cell, values, self.cells)

    def by_level(self, by_cell: np.ndarray) -> np.ndarray:
        return np.sum([bundle.indicators @ bundle.sum(by_cell) for bundle in self.bundles], axis=0)

    def gram(self, weights: np.ndarray) -> np.ndarray:
        """X'WX."""
        totals = NormalEquations(self)
        for rows in self.blocks:
            totals.add_weights(rows, weights[rows])
        return totals.gram()


class NormalEquations:
    """X'v and X'WX, gathered block by block."""

    def __init__(self, design: Design) -> None:
        self._design, count = design, len(design.slopes)
        self._values, self._slope_values = np.zeros(design.cells), np.zeros(count)
        self._weights, self._slope_weights = np.zeros(design.cells), np.zeros((count, design.cells))
        self._among_slopes = np.zeros((count, count))

    def add_values(self, rows: slice, values: np.ndarray) -> None:
        np.add.at(self._values, self._design.cell[rows], values)
        self._slope_values += self._design.slopes[:, rows] @ values

    def add_weights(self, rows: slice, weights: np.ndarray) -> None:
        cell, slopes = self._design.cell[rows], self._design.slopes[:, rows]
        np.add.at(self._weights, cell, weights)
        for at, slope in enumerate(slopes):
            weighted = slope * weights
            np.add.at(self._slope_weights[at], cell, weighted)
            self._among_slopes[at, : at + 1] += slopes[: at + 1] @ weighted

    @property
    def weight(self) -> float:
        return self._weights.sum()

    def sums(self) -> np.ndarray:
        return np.concatenate([self._design.by_level(self._values), self._slope_values])

    def gram(self) -> np.ndarray:
        design, levels = self._design, self._design.levels
        # Half of each term is entered, and the transpose adds the other.
        result = np.zeros((design.size, design.size))
        for position, these in enumerate(design.bundles):
            weighted = these.indicators.copy()
            weighted.data *= these.sum(self._weights)[weighted.indices] / 2
            result[:levels, :levels] += (weighted @ these.indicators.T).toarray()
            for those in design.bundles[:position]:
                pairs = these.codes * those.size + those.codes
                table = np.bincount(pairs, self._weights, these.size * those.size)
                table = these.indicators @ table.reshape(these.size, -1)
                result[:levels, :levels] += those.indicators @ table.T
        for at, by_cell in enumerate(self._slope_weights, levels):
            result[at, :levels] = design.by_level(by_cell)
        result[levels:, levels:] = self._among_slopes - np.diag(np.diag(self._among_slopes)) / 2
        return result + result.T


def _bundle(columns: list[np.ndarray], levels: int) -> Bundle:
    found = cells_of([column - KNOWN for column in columns], len(columns[0]))
    parameters = np.array(found.codes) + KNOWN
    free = parameters != KNOWN
    entries = np.ones(free.sum()), (parameters[free], np.nonzero(free)[1])
    return Bundle(found.of_row, sparse.csr_array(entries, shape=(levels, found.size)))
