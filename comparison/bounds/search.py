"""The highest and the lowest change of one GLM or table."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from math import inf, log, prod
from typing import TypeVar

import numpy as np

from ...runtime.batch import Batch
from ...runtime.columns import distinct_rows
from ...runtime.model import Glm, Name, Slope, Table
from ...runtime.vector.values import Faults
from .. import meaning as terms
from ..atoms import Example
from ..changes import Versions
from .candidates import TrialValue, around, candidates
from .variables import Dependencies, Variable

Values = dict[Variable, list[TrialValue]]
Profile = dict[Variable, TrialValue]
_ZOOMS = 8
# What stands for zero, so that a rise from it is huge rather than undefined.
_TINY = 1e-300


@dataclass(frozen=True)
class _Part:
    """A factor, a slope or a whole table, in each version that has it."""

    sides: tuple[Table | Slope | None, Table | Slope | None]
    scope: tuple[Variable, ...]


class Search:
    """Finds a change's extremes. Its parts add up to a GLM's log ratio, or a table's change."""

    def __init__(
        self, versions: Versions, old: Table | Glm, new: Table | Glm, *, slopes: bool = True
    ) -> None:
        shared: dict[Hashable, Variable] = {}
        tariffs = versions.old, versions.new
        self._views = [
            Dependencies(versions, *each, shared) for each in zip(tariffs, (old, new), strict=True)
        ]
        self._logs, self._constant = isinstance(old, Glm), 0.0
        pairs: Sequence[tuple[Table | Slope | None, Table | Slope | None]] = []
        if isinstance(old, Glm) and isinstance(new, Glm):
            bases = [max(float(each.base or 0), _TINY) for each in (old, new)]
            self._constant = log(bases[1] / bases[0])
            matches = [*terms.factors(old, new), *(terms.slopes(old, new) if slopes else ())]
            pairs = [(each.old, each.new) for each in matches]
        elif isinstance(old, Table) and isinstance(new, Table):
            pairs = [(old, new)]

        def meaning(side: int, term: Table | Slope | None) -> Hashable:
            if isinstance(term, Slope):
                return term.coefficient, versions.meanings.whole(tariffs[side], term.variable)
            return term and versions.meanings.whole(tariffs[side], term)

        pairs = [pair for pair in pairs if meaning(0, pair[0]) != meaning(1, pair[1])]
        sides = [
            (view, x) for pair in pairs for view, x in zip(self._views, pair, strict=True) if x
        ]
        # Keys first: they may cut a value loose from its inputs, which a curve must then follow.
        for view, term in sides:
            if isinstance(term, Table):
                view.keys(term)
        scopes = [set().union(*map(_scope, self._views, pair)) for pair in pairs]
        self._parts = [
            _Part(pair, tuple(each for each in shared.values() if each in scope))
            for pair, scope in zip(pairs, scopes, strict=True)
        ]
        self.variables = [x for x in shared.values() if any(x in scope for scope in scopes)]
        self._values = {each: self._distinct(each, self._possible(each)) for each in self.variables}
        self._grids: dict[Hashable, np.ndarray] = {}

    def side_of(self, variable: Variable) -> str:
        """`old` or `new` for a value that only one version computes in this way."""
        found = [variable in view.free.values() for view in self._views]
        return "" if all(found) else "old" if found[0] else "new"

    def extreme(self, sign: int) -> tuple[float, Profile] | None:
        """The highest relative change, or with -1 the lowest. None if no profile is possible."""
        values = {x: [c for c in each if not c.nearer] for x, each in self._values.items()}
        if not all(values.values()):
            return None
        best, profile = self._best(values, sign)
        if best == -inf:
            return None
        if values != self._values:
            further, at = self._best(self._values, sign)
            if further > best + 1e-6 * max(1, abs(best)):
                return self._change(sign * inf), at
        for _ in range(_ZOOMS):
            more = {x: around(x, values[x], profile[x]) for x in values}
            if not any(more.values()):
                break
            values = {x: each + self._allowed(x, more[x]) for x, each in values.items()}
            better, at = self._best(values, sign)
            if better > best + 1e-13:
                best, profile = better, at
        return self._change(sign * best), profile

    def _change(self, total: float) -> float:
        with np.errstate(over="ignore"):
            change = float(np.expm1(total + self._constant)) if self._logs else total
        return change if abs(change) < 1e100 else inf * np.sign(change)

    def _best(self, values: Values, sign: int) -> tuple[float, Profile]:
        found = []
        for number, part in enumerate(self._parts):
            key = number, *(tuple(values[each]) for each in part.scope)
            if key not in self._grids:
                self._grids[key] = self._grid(part, values)
            grid = self._grids[key]
            found.append((part.scope, np.where(np.isnan(grid), -inf, sign * grid)))
        total, positions = largest(found)
        return total, {each: values[each][positions[each]] for each in self.variables}

    def _grid(self, part: _Part, values: Values) -> np.ndarray:
        """A part's change on every combination of values; NaN where a version has no value."""
        axes = {each: [candidate.value for candidate in values[each]] for each in part.scope}
        shape = [len(each) for each in axes.values()]
        if prod(shape) > MOST_COMBINATIONS:
            raise TooEntangled
        old, new = (
            self._term(view, axes, term) for view, term in zip(self._views, part.sides, strict=True)
        )
        with np.errstate(all="ignore"):
            grid = new - old if self._logs else (new - old) / np.maximum(np.abs(old), _TINY)
        return np.clip(grid, -1e200, 1e200).reshape(shape)

    def _term(
        self, view: Dependencies, axes: dict[Variable, list[Example]], term: Table | Slope | None
    ) -> np.ndarray:
        batch = view.grid(axes)
        if term is None:
            return np.zeros(batch.size)
        if isinstance(term, Slope):
            found = batch.evaluate(term.variable)
            numbers = float(term.coefficient or 0) * found.floats
        else:
            found = batch.look_up(term)
            with np.errstate(invalid="ignore"):
                numbers = np.log(np.maximum(found.floats, _TINY)) if self._logs else found.floats
        return np.where(_faulty(batch, found.faults), np.nan, numbers)

    def _possible(self, variable: Variable) -> list[TrialValue]:
        return self._allowed(variable, candidates(variable))

    def _allowed(self, variable: Variable, found: list[TrialValue]) -> list[TrialValue]:
        """The combinations of values that both versions accept."""
        refused = np.zeros(len(found), bool)
        for view in self._views if found else ():
            batch = view.grid({variable: [each.value for each in found]})
            for name in (name for name, each in view.free.items() if each is variable):
                refused |= _faulty(batch, batch.split_missing(batch.value(name).faults)[1])
        return [each for each, out in zip(found, refused.tolist(), strict=True) if not out]

    def _distinct(self, variable: Variable, found: list[TrialValue]) -> list[TrialValue]:
        """One value for each combination of levels: 36,000 towns may make only twenty zones."""
        columns = []
        for side, view in enumerate(self._views):
            batch = view.grid({variable: [each.value for each in found]})
            for term in (part.sides[side] for part in self._parts if variable in part.scope):
                if isinstance(term, Slope) or (term and term.interpolated):
                    return found
                for key in term.keys if term else ():
                    scope = view.banded(key, ())
                    if variable in scope and len(scope) > 1:
                        return found
                    if variable in scope:
                        vector = batch.value(key)
                        columns += [vector.values, 0 if vector.faults is None else vector.faults]
        firsts, _ = distinct_rows(columns, np.arange(len(found)))
        return [found[at] for at in sorted(firsts.tolist())]


def _scope(view: Dependencies, term: Table | Slope | None) -> frozenset[Variable]:
    if isinstance(term, Slope):
        return view.curved(term.variable)
    if term is None:
        return frozenset()
    curve = view.curved(Name(name=term.interpolated)) if term.interpolated else frozenset()
    return view.keys(term) | curve


def _faulty(batch: Batch, faults: Faults) -> np.ndarray:
    return batch.spread(np.False_ if faults is None else faults != 0)


Key = TypeVar("Key", bound=Hashable)


# A term's variables, and its value for each combination of them: -inf for one that cannot be.
Term = tuple[tuple[Key, ...], np.ndarray]


MOST_COMBINATIONS = 12_000_000


class TooEntangled(Exception):
    pass


def largest(terms: Sequence[Term[Key]]) -> tuple[float, dict[Key, int]]:
    """The largest sum, and for each variable the position of a value that attains it."""
    sizes = {
        x: size for scope, values in terms for x, size in zip(scope, values.shape, strict=True)
    }
    left, choices = list(terms), []

    def neighbours(variable: Key) -> list[Key]:
        tied = (x for scope, _ in left if variable in scope for x in scope if x != variable)
        return list(dict.fromkeys(tied))

    remaining = list(sizes)
    while remaining:
        variable = min(remaining, key=lambda each: prod(sizes[x] for x in neighbours(each)))
        others = neighbours(variable)
        order = [*others, variable]
        if prod(sizes[x] for x in order) > MOST_COMBINATIONS:
            raise TooEntangled
        total = np.zeros([sizes[x] for x in order])
        for scope, values in left:
            if variable in scope:
                turned = values.transpose(np.argsort([order.index(x) for x in scope]))
                total += turned.reshape([sizes[x] if x in scope else 1 for x in order])
        left = [term for term in left if variable not in term[0]]
        left.append((tuple(others), total.max(axis=-1)))
        choices.append((variable, others, total.argmax(axis=-1)))
        remaining.remove(variable)
    best: dict[Key, int] = {}
    for variable, others, positions in reversed(choices):
        best[variable] = int(positions[tuple(best[x] for x in others)])
    return float(sum(values for _, values in left)), best
