"""What a term adds to a model: dropping one that it has, and adding one that it lacks."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from ....base.report import DataTable, Field, Item, Section
from ...experience.cells import cells_of
from ..clusters import Correction, correction
from ..design import KNOWN, Bundle, Design
from ..estimation import aliases
from ..newton import Constraints, NoConvergence, Problem
from ..results import Results
from ..solution import Solution, solve

# The factor of a level with no claim, whose likeliest one is 0.
_NEARLY_NOTHING = 1e-12


class Test(NamedTuple):
    """What the larger of two models gains. It has no figures where a fit does not converge."""

    parameters: int | None = None
    deviance: float | None = None
    aic: float | None = None
    statistic: float | None = None
    p_value: float | None = None


def compare(small: Solution, large: Solution, tested: np.ndarray, more: int = 0) -> Test:
    """`tested` are the parameters that only `large` has, and `more` counts any held at a limit."""
    # Only ties among the tested levels count: another factor's may come and go with this one.
    constraints = large.problem.constraints
    ties = constraints.matrix[constraints.binding(large.beta)][:, tested]
    degrees = len(tested) - (int(np.linalg.matrix_rank(ties)) if ties.size else 0) + more
    gain = max(small.deviance - large.deviance, 0)
    aic = None
    if large.log_likelihood is not None and small.log_likelihood is not None:
        added = large.parameters - small.parameters + more
        aic = 2 * (large.log_likelihood - small.log_likelihood - added)
    if degrees <= 0 or not large.scale > 0:
        return Test(degrees, gain, aic)
    mean, spread = Correction()
    if large.problem.policies is not None and len(tested):
        among = np.ix_(tested, tested)
        mean, spread = correction(large.usual_covariance[among], large.covariance[among])
    statistic = gain / large.scale / mean
    if large.family.counts:
        p_value = special.chdtrc(degrees / spread, statistic / spread)
    else:
        statistic /= degrees
        p_value = special.fdtrc(degrees / spread, large.degrees, statistic)
    return Test(degrees, gain, aic, statistic, p_value)


def tests_table(results: Results, tests: dict[str, Test], *, adding: bool) -> DataTable:
    way = "Fall" if adding else "Rise"
    fields = [
        Field("term", "With" if adding else "Without"),
        Field("parameters", "Parameters", "integer"),
        Field("deviance", f"{way} in deviance", "number", 2),
        Field("aic", f"{way} in AIC", "number", 1),
        Field("statistic", "χ²" if results.family.counts else "F", "number", 2),
        Field("p_value", "p-value", "p_value"),
    ]
    remark = "A term with a p-value above 0.05 adds little. "
    if results.record.clusters:
        remark += "The test allows for a policy's rows being alike, and the AIC does not. "
    elif results.record.aic is not None and not results.family.counts:
        remark += (
            "Where the AIC disagrees, trust the test: the AIC assumes the family's law, which "
            "large claims often exceed. "
        )
    if adding:
        remark += (
            "Each is added alone, and a cross on top of its two keys. One with no parameter is in "
            "the model already; one with no figure has too many levels, or levels too thin to fit."
        )
    else:
        remark += "A factor that an interaction holds is not tested."
    key, title = ("add_one", "Adding one term") if adding else ("drop_one", "Dropping one term")
    return DataTable(key, title, fields, [(x, *test) for x, test in tests.items()], remark=remark)


def drop_one(results: Results) -> list[Item]:
    full, tests = results.solution, {}
    for name, parameters in _droppable(results):
        try:
            reduced = solve(full.problem.without(parameters), full.family, hold=True)
            tests[name] = compare(reduced, full, parameters)
        except NoConvergence:
            tests[name] = Test(len(parameters))
    table = tests_table(results, tests, adding=False)
    return [Section("Tests of the terms", [table], key="drop_one")] if tests else []


def _droppable(results: Results) -> Iterator[tuple[str, np.ndarray]]:
    model = results.model
    for at, term in model.terms.items():
        nested = any(set(term.keys) < set(other.keys) for other in model.terms.values())
        if term.free.any() and not nested:
            yield " × ".join(term.keys), model.columns[at][term.free]
    for at, column in model.slope_columns.items():
        yield results.record.slopes[at].variable, np.array([column])


def add_one(small: Solution, groups: np.ndarray) -> tuple[Solution | None, Test]:
    """The model with one more factor, if it converges. `groups` has each observation's level."""
    problem, size = small.problem, int(groups.max()) + 1
    barren = np.bincount(groups, problem.y != 0, size) == 0
    # Where recoveries outweigh costs, no factor is the likeliest: the level keeps its prediction.
    free = np.bincount(groups, problem.w * problem.y, size) > 0
    wider = _with_factor(problem, groups, free, barren)
    design, first, count = wider.design, problem.design.levels, np.count_nonzero(free)
    # Of the new levels that the others account for, the heaviest go, as a reference does.
    new = first + np.argsort(np.bincount(groups, problem.w)[free], kind="stable")
    order = np.concatenate([np.setdiff1d(np.arange(design.size), new), new])
    lost = np.array([*aliases(design.gram(1.0 - barren[groups]), order)], np.intp)
    try:
        large = solve(wider.without(lost), small.family, hold=True)
    except NoConvergence:
        return None, Test()
    kept = np.setdiff1d(np.arange(design.size), lost)
    tested = np.flatnonzero((kept >= first) & (kept < first + count))
    # A level that an earlier addition has emptied already is no new parameter.
    expected = np.bincount(groups, problem.w * small.mean, size)
    more = np.count_nonzero(barren & (expected > np.sqrt(_NEARLY_NOTHING) * expected.mean()))
    return large, compare(small, large, tested, int(more))


def _with_factor(
    problem: Problem, groups: np.ndarray, free: np.ndarray, barren: np.ndarray
) -> Problem:
    """The parameters of the `free` groups come after those of the other levels."""
    old, count = problem.design, int(np.count_nonzero(free))
    cells = cells_of([old.cell, groups], len(groups))
    former, group = cells.codes
    known = old.known[former] + np.log(_NEARLY_NOTHING) * barren[group]
    columns = np.where(free, old.levels + np.cumsum(free) - 1, KNOWN)[group]
    new = Design.of(cells.of_row, [columns], old.levels + count, known, old.slopes)
    bundles = [
        Bundle(x.codes[former], sparse.vstack([x.indicators, sparse.csr_array((count, x.size))]))
        for x in old.bundles
    ]
    matrix = np.insert(problem.constraints.matrix, [old.levels] * count, 0, axis=1)
    return replace(
        problem,
        design=replace(new, bundles=[*bundles, *new.bundles]),
        constraints=Constraints(matrix, problem.constraints.floor),
        sums=None,
    )
