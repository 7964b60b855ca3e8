"""Two-way factors: a small grid for two keys, cut where the model's residuals call for it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from .evidence import LEAST_INFORMATION, tempered
from .terms import Term, Variable, narrow, steps

_MOST_CELLS = 48
# In χ²: what a further cell must gain, and what the best of all subsets gains by chance, a level.
_CELL_PRICE = 2.0
_SUBSET_PRICE = 1.2


class Split(NamedTuple):
    """Some bins of one group, that would become a group of their own."""

    bins: np.ndarray
    # Its χ², and the part of this that picking the best of many splits gives by chance.
    gain: float
    luck: float


def _simple(variable: Variable, groups: np.ndarray) -> np.ndarray:
    """As columns: the bins of a group that lie past each cut, then each bin that has no order."""
    chain, size = variable.chain, variable.size
    ranks, cuts = np.arange(size)[:, None], np.arange(1, max(chain, 1))
    along = (ranks >= cuts) & (ranks < chain) & (groups[:, None] == groups[cuts])
    # `otherwise`, the last bin of a text, stays with the levels that nothing singles out.
    return np.hstack([along, np.eye(size, dtype=bool)[:, chain : size - (not chain)]])


def _contrasts(inside: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """The χ² of the interaction that each split shows.

    Both arrays have the score then the information, by split and by group of the other key.
    """
    outside = whole - inside
    sound = (inside[1] >= LEAST_INFORMATION) & (outside[1] >= LEAST_INFORMATION)
    a, b = (np.where(sound, each[1], 1) for each in (inside, outside))
    gaps, weights = tempered(inside[0] / a) - tempered(outside[0] / b), sound * a * b / (a + b)
    shared = (weights * gaps).sum(axis=1) ** 2 / np.maximum(weights.sum(axis=1), 1e-300)
    return ((weights * gaps**2).sum(axis=1) - shared).round(6)


def _splits(variable: Variable, groups: np.ndarray, table: np.ndarray) -> Iterator[Split]:
    """The best splits of one key, given its bins' score and information by groups of the other."""
    totals = np.stack([np.eye(groups.max() + 1)[groups].T @ each for each in table])

    def best(candidates: np.ndarray, luck: float | None = None) -> Iterator[Split]:
        whole = totals[:, groups[candidates.argmax(axis=0)]]
        gains = _contrasts(candidates.T.astype(float) @ table, whole)
        if tried := np.count_nonzero(gains > 0):
            at = int(gains.argmax())
            yield Split(candidates[:, at], gains[at], 2 * np.log(tried) if luck is None else luck)

    yield from best(_simple(variable, groups))
    for group in range(groups.max() + 1) if not variable.chain else ():
        levels = np.flatnonzero((groups == group) & (table[1].sum(axis=1) >= LEAST_INFORMATION))
        levels = levels[levels < variable.size - 1]
        if len(levels) < 4:
            continue
        score, information = table[:, levels]
        leanings = score / (information + 4 * LEAST_INFORMATION)
        leanings -= (score.sum(axis=1) / information.sum(axis=1))[:, None]
        ranks = np.argsort(np.argsort(leanings.round(9), axis=0, kind="stable"), axis=0)
        runs = np.hstack([column[:, None] >= np.arange(1, len(levels)) for column in ranks.T])
        # The lighter side leaves, so that `otherwise` stays with the greater part.
        runs ^= variable.weight[levels] @ runs > variable.weight[levels].sum() / 2
        candidates = np.zeros((variable.size, runs.shape[1]), bool)
        candidates[levels] = runs
        yield from best(candidates, _SUBSET_PRICE * len(levels))


@dataclass(frozen=True)
class Pair:
    variables: tuple[Variable, Variable]
    # For each key, the line or the column of each of its bins.
    groups: tuple[np.ndarray, np.ndarray]
    # The χ² of the grid, and what its search would have found in noise.
    gain: float
    luck: float

    @property
    def keys(self) -> tuple[str, ...]:
        return tuple(variable.name for variable in self.variables)

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.groups[0].max()) + 1, int(self.groups[1].max()) + 1

    @property
    def promise(self) -> float:
        return round(self.gain - self.luck, 6)

    def chance(self, gain: float) -> float:
        """About the chance that noise gives some grid of these keys with such a χ²."""
        return float(special.chdtrc(2, max(gain - self.luck + 4, 0)))

    def split(self, axis: int, split: Split, price: float = 0) -> "Pair":
        groups = list(self.groups)
        groups[axis] = np.where(split.bins, groups[axis].max() + 1, groups[axis])
        gain, luck = self.gain + split.gain, self.luck + split.luck + price
        return Pair(self.variables, (groups[0], groups[1]), gain, luck)

    def _sets(self, axis: int) -> np.ndarray:
        """As columns: the groups on the far side of each cut, then each group with no order."""
        variable, groups = self.variables[axis], self.groups[axis]
        size, order = self.shape[axis], np.array(list(dict.fromkeys(groups[: variable.chain])), int)
        if not variable.chain:
            heaviest = np.bincount(groups, variable.weight).round(6).argmax()
            return np.delete(np.eye(size), heaviest, axis=1)
        centre = int(np.argmax(order == groups[variable.median]))
        others = np.delete(np.eye(size), order, axis=1)
        return np.hstack([np.abs(steps(size, order, centre)), others])

    def _term(self, basis: np.ndarray, signs: np.ndarray) -> Term:
        a, b = (x[variable.codes] for x, variable in zip(self.groups, self.variables, strict=True))
        return Term(
            self.keys,
            "pair",
            narrow(a * self.shape[1] + b, len(basis)),
            basis,
            np.ones(len(signs)),
            signs,
        )

    def for_testing(self) -> tuple[Term, np.ndarray]:
        """The term with each key's own effects too, and which coefficients are the pair's."""
        a, b = (np.column_stack([np.ones(len(x)), x]) for x in map(self._sets, range(2)))
        own = np.outer(np.arange(a.shape[1]) > 0, np.arange(b.shape[1]) > 0).ravel()
        return self._term(np.kron(a, b), np.zeros(len(own))), own

    def term(self) -> Term:
        """Each coefficient multiplies one corner of the grid."""
        sets, trends = list(map(self._sets, range(2))), [x.trend for x in self.variables]
        sets = [np.hstack([x, 1 - x]) if trends[1 - axis] else x for axis, x in enumerate(sets)]
        basis = np.kron(sets[0], sets[1])
        # A product of factors keeps an order if each of them does: so must each corner.
        corners = basis.reshape(*self.shape, basis.shape[1])
        rises, falls = np.zeros((2, basis.shape[1]), bool)
        for axis, variable in enumerate(self.variables):
            along = corners.take(self.groups[axis][: variable.chain], axis)
            changes = np.diff(along, axis=axis) * variable.trend
            rises |= (changes > 0).any(axis=(0, 1))
            falls |= (changes < 0).any(axis=(0, 1))
        return self._term(basis, rises.astype(float) - falls).on(~(rises & falls))

    def table(self, values: np.ndarray) -> np.ndarray:
        """The term's levels, by the bins of the two keys."""
        return values.reshape(self.shape)[np.ix_(*self.groups)]


def best_grid(a: Variable, b: Variable, score: np.ndarray, information: np.ndarray) -> Pair:
    """From each cell's score and information. Each split that is worth its cells is made."""
    codes, shape = a.codes.astype(np.intp) * b.size + b.codes, (a.size, b.size)
    table = np.stack(
        [np.bincount(codes, x, a.size * b.size).reshape(shape) for x in (score, information)]
    )
    for axis in (0, 1) * 3:
        # What each key explains alone is no interaction.
        sums = table.sum(axis=1 + axis, keepdims=True)
        table[0] -= table[1] * sums[0] / np.maximum(sums[1], 1e-9)
    whole = Pair((a, b), (np.zeros(a.size, np.intp), np.zeros(b.size, np.intp)), 0, 0)
    grids = [_grown(start, table) for start in _starts(whole, table)]
    return max(grids, key=lambda pair: pair.promise, default=whole)


def _starts(whole: Pair, table: np.ndarray) -> Iterator[Pair]:
    """Cuts of one key in two: that of the best 2 × 2 table, and the best across a whole text."""
    a, b = (
        _simple(x, groups).astype(float)
        for x, groups in zip(whole.variables, whole.groups, strict=True)
    )
    if not a.size or not b.size:
        return
    lines, both = a.T @ table, a.T @ table @ b
    inside = np.stack([both, lines.sum(axis=2, keepdims=True) - both], axis=-1)
    columns = table.sum(axis=1, keepdims=True) @ b
    totals = np.stack([columns, table.sum(axis=(1, 2), keepdims=True) - columns], axis=-1)
    totals = np.broadcast_to(totals, inside.shape)
    squares = _contrasts(inside.reshape(2, -1, 2), totals.reshape(2, -1, 2)).reshape(both.shape[1:])
    if not squares.any():
        return
    found = {(1, int(squares.max(axis=0).argmax()))}
    for axis in (0, 1):
        if not whole.variables[1 - axis].chain:
            found.add((axis, int(squares.sum(axis=1 - axis).argmax())))
    for axis, at in sorted(found):
        tried = np.count_nonzero(squares.any(axis=1 - axis))
        yield whole.split(axis, Split((a, b)[axis][:, at] > 0, 0, 2 * np.log(tried)))


def _grown(pair: Pair, table: np.ndarray) -> Pair:
    while True:
        found = []
        for axis, turned in enumerate((table, table.transpose(0, 2, 1))):
            across = pair.shape[1 - axis]
            if across > 1 and (pair.shape[axis] + 1) * across <= _MOST_CELLS:
                summed = turned @ np.eye(across)[pair.groups[1 - axis]]
                price = _CELL_PRICE * (across - 2)
                splits = _splits(pair.variables[axis], pair.groups[axis], summed)
                found += [pair.split(axis, split, price) for split in splits]
        best = max(found, key=lambda each: each.promise, default=None)
        if best is None or (min(pair.shape) > 1 and best.promise <= pair.promise + _CELL_PRICE):
            return pair
        pair = best
