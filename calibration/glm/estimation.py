"""From a sample to the estimates: numbers the parameters, rules out aliases, and solves."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from ...base.diagnostics import DataError, Diagnostic, TariffError, listing
from ...base.types import GLM_PARAMETERS
from ...runtime.model import Name, Slope
from ...runtime.printer import source
from ..experience.tabulation import by
from ..results.fitted import format_estimate
from .design import KNOWN, Design
from .newton import Constraints, NoConvergence, Problem
from .sample import GlmData, Subset
from .solution import Solution, solve
from .terms import Term, centrality, settle_empty, terms_of

# Rows enough to show, in most cases, that no parameter is aliased.
_PROBE_ROWS = 20_000
_LEAST_FACTOR = 1e-4
LEAST_SQUARES_HINT = (
    "least squares chases the largest claims: cap them with `grave`, or change the family"
)


@dataclass(frozen=True)
class Model:
    """Which numbers are estimated. Parameters are the base, the lines, then the slopes."""

    sample: GlmData
    terms: dict[int, Term]
    # None where it is estimated.
    base: float | None
    slopes: list[float | None]
    hold_shape: bool

    @cached_property
    def columns(self) -> dict[int, np.ndarray]:
        """For each factor, the parameter of each line, or KNOWN."""
        columns, count = {}, int(self.base is None)
        for at, term in self.terms.items():
            columns[at] = np.where(term.free, count + np.cumsum(term.free) - 1, KNOWN)
            count += np.count_nonzero(term.free)
        return columns

    @cached_property
    def levels(self) -> int:
        return int(self.base is None) + sum(int(term.free.sum()) for term in self.terms.values())

    @cached_property
    def slope_columns(self) -> dict[int, int]:
        free = (at for at, known in enumerate(self.slopes) if known is None)
        return {at: self.levels + rank for rank, at in enumerate(free)}

    @property
    def size(self) -> int:
        return self.levels + len(self.slope_columns)

    @cached_property
    def _design(self) -> Design:
        size = self.sample.size
        columns = [np.full(size, 0 if self.base is None else KNOWN)]
        known = np.full(size, np.log(self.base or 1))
        for at, term in self.terms.items():
            columns.append(self.columns[at][term.factor.of_class])
            known += _logarithms(term)[term.factor.of_class]
        return Design.of(np.arange(size), columns, self.levels, known, np.zeros((0, size)))

    @cached_property
    def _constraints(self) -> Constraints:
        rows, floors = [], []
        for at, term in self.terms.items():
            columns, known = self.columns[at], _logarithms(term)
            for low, high in term.rises:
                if term.free[low] or term.free[high]:
                    # KNOWN is the last position, which is then cut off.
                    row = np.zeros(self.size + 1)
                    row[columns[low]], row[columns[high]] = -1, 1
                    rows.append(row[:-1])
                    floors.append(known[low] - known[high])
        return Constraints(np.reshape(rows, (len(rows), self.size)), np.array(floors))

    def problem(self, part: Subset) -> Problem:
        offset, slopes = part.offset, part.slopes
        if len(self.slope_columns) < len(self.slopes):
            known = np.array([each or 0.0 for each in self.slopes]) @ slopes
            offset, slopes = (
                known + (0 if offset is None else offset),
                slopes[[*self.slope_columns]],
            )
        design = replace(self._design, cell=part.classes, slopes=slopes)
        sample, seen = self.sample, part.observations
        problem = Problem(design, seen.y, seen.w, offset, self._constraints)
        if part is not sample.fitted:
            return problem
        return replace(problem, sums=(sample.weight, sample.actual), policies=sample.policies)

    def named(self, parameters: Iterable[int]) -> list[str]:
        """The base, the factors and the slopes that these parameters belong to."""
        wanted = list(parameters)
        names = ["the base"] if self.base is None and 0 in wanted else []
        for at, term in self.terms.items():
            if (which := np.isin(self.columns[at], wanted)).any():
                names.append(term.factor.named(which))
        slopes = self.sample.block.slopes
        found = (slopes[at] for at, column in self.slope_columns.items() if column in wanted)
        return names + [f"the slope `{slope_name(slope)}`" for slope in found]


def slope_name(slope: Slope) -> str:
    return source(slope.variable)


def _logarithms(term: Term) -> np.ndarray:
    return np.log(np.where(~term.free & (term.known > 0), term.known, 1))


@dataclass(frozen=True)
class Estimate:
    model: Model
    solution: Solution
    warnings: list[str]

    def values(self, at: int) -> np.ndarray:
        """The numbers of a factor's lines."""
        term, columns = self.model.terms[at], self.model.columns[at]
        return np.where(term.free, np.exp(np.append(self.solution.beta, 0)[columns]), term.known)


def estimate(sample: GlmData) -> Estimate:
    block, terms = sample.block, terms_of(sample)
    errors, warnings = settle_empty(sample, terms)

    def kept(key: str) -> bool:
        return block.number(key) is not None and (block.fixed or block.settings[key].fixed)

    base = float(block.base or 0) if kept("base") else None
    slopes = [
        float(each.coefficient or 0) if each.fixed or block.fixed else None for each in block.slopes
    ]
    model = Model(sample, terms, base, slopes, kept("shape"))
    if model.size > GLM_PARAMETERS:
        largest = max(terms.values(), key=lambda term: len(term.marks))
        raise TariffError(
            f"`{block.name}` has {model.size:,} parameters, and the limit is {GLM_PARAMETERS:,}",
            f"group the {len(largest.marks):,} levels of {by(largest.factor.table)} in a `segment`",
        )
    if errors:
        raise DataError(errors)
    return replace(_solved(model), warnings=warnings)


def unconstrained(fitted: Estimate) -> Estimate | None:
    """What the data say of the `fixed` numbers: the fit in which they are free, if there is one."""
    model, terms = fitted.model, {}
    for at, term in model.terms.items():
        released = (term.marks == "fixed") & (term.actual > 0)
        released[term.anchor] = False
        terms[at] = replace(term, marks=np.where(released, "", term.marks))
    free = Model(model.sample, terms, None, [None] * len(model.slopes), model.hold_shape)
    if not model.size < free.size <= GLM_PARAMETERS:
        return None
    try:
        return _solved(free)
    except DataError:
        return None


def _solved(model: Model) -> Estimate:
    model = _identified(model)
    name, sample = model.sample.block.name, model.sample
    hint = "some levels have too few claims, alone or together: merge or fix them, or drop a term"
    if sample.family.power == 0 and sample.predicts != "frequency":
        hint = LEAST_SQUARES_HINT
    try:
        solution = solve(model.problem(sample.fitted), sample.family, hold=model.hold_shape)
    except NoConvergence as failure:
        step = np.abs(np.nan_to_num(failure.step))
        moving = model.named(np.flatnonzero(step > 0.1 * step.max(initial=0)).tolist())
        where = f": {'; '.join(moving)} would not settle" if moving else ""
        raise DataError(f"the fit of `{name}` does not converge{where}", hint) from None
    first = int(model.base is None)
    extreme = np.abs(solution.beta[first : model.levels]) > -np.log(_LEAST_FACTOR)
    if extreme.any():
        names = "; ".join(model.named((first + np.flatnonzero(extreme)).tolist()))
        raise DataError(f"`{name}`: {names} would be almost 0, or boundless", hint)
    if first and abs(solution.beta[0]) > 60:
        message = f"the base of `{name}` would be too far from 1 to be written"
        raise DataError(message, _centring(model, solution))
    return Estimate(model, solution, [])


def _centring(model: Model, solution: Solution) -> str | None:
    """How to rewrite the slope that takes the base furthest from 1."""
    if not model.slopes:
        return None
    centres = model.sample.fitted.slopes.mean(axis=1)
    coefficients = [
        solution.beta[model.slope_columns[at]] if known is None else known
        for at, known in enumerate(model.slopes)
    ]
    at = int(np.abs(centres * coefficients).argmax())
    node, centre = model.sample.block.slopes[at].variable, float(f"{centres[at]:.4g}")
    variable = source(node) if isinstance(node, Name) else f"({source(node)})"
    shifted = f"{variable} {'-' if centre > 0 else '+'} {format_estimate(abs(centre))}"
    return f"bring the slope's variable near 0, which is the same model: `slope {shifted}`"


def _identified(model: Model) -> Model:
    """Holds at 1 an interaction's cells that other factors account for. Refuses other aliases."""
    problem = model.problem(model.sample.fitted)
    design, order = problem.design, _precedence(model)
    if not len(design.slopes):
        cells = np.flatnonzero(model.sample.weight)
        design = replace(design, cell=cells, slopes=np.zeros((0, len(cells))))
    elif (stride := len(design.cell) // _PROBE_ROWS) > 1:
        probe = design.take(np.arange(0, len(design.cell), stride))
        if not aliases(probe.gram(np.ones(len(probe.cell))), order):
            return model
    lost = aliases(design.gram(np.ones(len(design.cell))), order)
    if not lost:
        return model
    owners = {int(each): at for at, columns in model.columns.items() for each in columns}
    terms = {
        at: replace(term, marks=term.marks.copy(), known=term.known.copy())
        for at, term in model.terms.items()
    }
    clashes: dict[object, tuple[list[int], set[int]]] = {}
    for parameter, causes in lost.items():
        at = owners.get(parameter)
        if at is not None and _is_nested(model, at, [owners[x] for x in causes if x in owners]):
            line = model.columns[at] == parameter
            terms[at].marks[line], terms[at].known[line] = "reference", 1
        else:
            these, those = clashes.setdefault(
                ("slope", parameter) if at is None else at, ([], set())
            )
            these.append(parameter)
            those.update(causes)
    if clashes:
        raise DataError([_aliased(model, *clash) for clash in clashes.values()])
    return replace(model, terms=terms)


def _precedence(model: Model) -> np.ndarray:
    """The order of the parameters. Of two that the data cannot tell apart, the later is dropped."""
    ranks = np.zeros((2, model.size))
    for at, term in model.terms.items():
        columns = model.columns[at][term.free]
        ranks[0, columns] = centrality(term, model.terms)[term.free]
        ranks[1, columns] = len(term.keys) * (len(model.sample.block.factors) + 1) + at
    ranks[1, model.levels :] = np.inf
    return np.lexsort(ranks)


def _is_nested(model: Model, at: int, causes: list[int]) -> bool:
    keys = set(model.terms[at].keys)
    others = [model.terms[each].keys for each in causes if each != at]
    return len(keys) > 1 and bool(others) and all(keys & set(each) for each in others)


def _aliased(model: Model, lost: list[int], causes: set[int]) -> Diagnostic:
    these, those = listing(model.named(lost)), model.named(causes)
    why = f"is aliased with {'; '.join(those)}" if those else "is 0 on every row"
    message = f"`{model.sample.block.name}`: {these} {why}, so the data cannot tell its effect"
    hint = "drop one of them, merge levels, or fix these numbers"
    if min(lost) >= model.levels and max(causes, default=-1) >= model.levels:
        hint += "; for powers of a large variable, first bring it near 0, as in `year - 2020`"
    return Diagnostic(message, hint)


# The share of a column's sum of squares that earlier columns must leave unexplained.
_INDEPENDENT = 1e-10


def aliases(gram: np.ndarray, order: np.ndarray) -> dict[int, list[int]]:
    """Each parameter that earlier ones in `order` determine, with those that determine it."""
    scale = np.sqrt(np.diag(gram))[order]
    scale[scale == 0] = 1
    matrix = gram[np.ix_(order, order)] / np.outer(scale, scale)
    try:
        if (np.diag(np.linalg.cholesky(matrix)) ** 2 > _INDEPENDENT).all():
            return {}
    except np.linalg.LinAlgError:
        pass

    # Cholesky's method again, stepping over each column that adds nothing.
    root = np.zeros_like(matrix)
    kept: list[int] = []
    for column in range(len(matrix)):
        rank = len(kept)
        left = matrix[column:, column] - root[column:, :rank] @ root[column, :rank]
        if left[0] > _INDEPENDENT:
            root[column:, rank] = left / np.sqrt(left[0])
            kept.append(column)
    lost = np.setdiff1d(np.arange(len(matrix)), kept)
    rank = len(kept)
    shares = linalg.solve_triangular(root[kept, :rank], root[lost, :rank].T, lower=True, trans=1)
    return {
        int(order[column]): order[kept][np.abs(share) > 1e-6].tolist()
        for column, share in zip(lost, shares.T, strict=True)
    }
