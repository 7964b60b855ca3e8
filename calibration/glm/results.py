"""An estimate's statistics."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..experience.cells import ratio
from ..results import statistics
from .design import Design
from .estimation import Estimate, slope_name, unconstrained
from .families import Lognormal, NegativeBinomial
from .newton import Constraints, Problem
from .sample import Subset
from .solution import solve


class Ranking(NamedTuple):
    """Running totals from 0, the lowest prediction first. Equal predictions go together."""

    weight: np.ndarray
    actual: np.ndarray
    expected: np.ndarray

    @property
    def gini(self) -> float:
        """Twice the area between the diagonal and the curve of actual against weight."""
        if not self.actual[-1] > 0:
            return np.nan
        area = np.trapezoid(self.actual / self.actual[-1], self.weight / self.weight[-1])
        return float(1 - 2 * area)

    def curve(self, points: int = 100) -> tuple[np.ndarray, np.ndarray]:
        shares = np.linspace(0, 1, points + 1)
        return shares, np.interp(
            shares * self.weight[-1], self.weight, self.actual / self.actual[-1]
        )

    def lift(self, groups: int = 10) -> "Ranking":
        """The totals of groups of about equal weight; fewer where many predictions are equal."""
        goals = np.arange(1, groups + 1) / groups * self.weight[-1] * (1 - 1e-12)
        ends = np.unique(np.append(0, np.searchsorted(self.weight, goals)))
        return Ranking(*(np.diff(running[ends]) for running in self))


def ranking(y: np.ndarray, w: np.ndarray, mean: np.ndarray) -> Ranking:
    # Predictions that only rounding tells apart are equal: their order would be an accident.
    _, rank = np.unique(np.round(np.log(mean), 10), return_inverse=True)
    totals = (np.bincount(rank, values) for values in (w, w * y, w * mean))
    return Ranking(*(np.append(0.0, np.cumsum(each)) for each in totals))


def without_terms(part: Subset, *, offset: bool) -> Problem:
    """The same observations, with a base alone, or a base and the offset."""
    seen, first = part.observations, np.zeros(1, np.intp)
    cell, slopes = np.zeros(len(seen.y), np.intp), np.zeros((0, len(seen.y)))
    design = Design.of(cell, [first], 1, np.zeros(1), slopes)
    return Problem(design, seen.y, seen.w, part.offset if offset else None, Constraints.none(1))


class Results:
    def __init__(self, estimate: Estimate) -> None:
        self.estimate, self.model, self.solution = estimate, estimate.model, estimate.solution
        self.sample, self.family = estimate.model.sample, estimate.solution.family

    @cached_property
    def expected(self) -> np.ndarray:
        """The expected claims of each class."""
        return self.sample.sum(self.sample.fitted.observations.w * self.solution.mean)

    @cached_property
    def _freed(self) -> Estimate | None:
        return unconstrained(self.estimate)

    def mean_on(self, part: Subset) -> np.ndarray:
        if part is self.sample.fitted:
            return self.solution.mean
        return self.model.problem(part).mean(self.solution.beta)

    def _constant(self, offset: bool) -> float:
        if self.family.poolable and not offset:
            return self.sample.actual.sum() / self.sample.weight.sum()
        problem = without_terms(self.sample.fitted, offset=offset)
        return float(np.exp(solve(problem, self.family, hold=True).beta[0]))

    @cached_property
    def _constants(self) -> tuple[float, float | None]:
        has_offset = self.sample.fitted.offset is not None
        return self._constant(False), self._constant(True) if has_offset else None

    def _baselines(self, part: Subset) -> dict[str, Any]:
        """The deviances of the models with no term."""
        seen, (alone, with_offset) = part.observations, self._constants
        constant = self.family.deviance(seen.y, seen.w, np.full(len(seen.y), alone))
        if part.offset is None or with_offset is None:
            return {"null_deviance": constant}
        null = self.family.deviance(seen.y, seen.w, with_offset * np.exp(part.offset))
        return {"null_deviance": null, "constant_deviance": constant}

    def validation(self, part: Subset) -> statistics.Validation:
        seen, mean = part.observations, self.mean_on(part)
        return statistics.Validation(
            rows=len(mean),
            deviance=self.family.deviance(seen.y, seen.w, mean),
            **self._baselines(part),
            actual=seen.actual.sum(),
            expected=float(seen.w @ mean),
            gini=ranking(seen.y, seen.w, mean).gini,
        )

    @cached_property
    def record(self) -> statistics.GlmResults:
        solution, family, sample = self.solution, self.family, self.sample
        actual, expected = sample.actual.sum(), self.expected.sum()
        # A row of an automatic factor that has its own number counts as a parameter.
        chosen = sum(
            len(np.setdiff1d(term.known[term.marks == "chosen"], 1))
            for term in self.model.terms.values()
        )
        return statistics.GlmResults(
            predicts=sample.predicts,
            family=sample.block.family or family.name,
            observations=len(solution.mean),
            parameters=solution.parameters + chosen,
            deviance=solution.deviance,
            **self._baselines(sample.fitted),
            log_likelihood=solution.log_likelihood,
            aic=solution.aic and solution.aic + 2 * chosen,
            dispersion=solution.dispersion,
            shape=family.shape if isinstance(family, NegativeBinomial) else None,
            log_variance=family.spread if isinstance(family, Lognormal) else None,
            power=family.power if family.name == "tweedie" else None,
            clusters=None if sample.policies is None else int(sample.policies.max()) + 1,
            actual=actual,
            expected=expected,
            bias=expected / actual - 1,
            base=self._base(),
            factors=tuple(map(self._factor, self.model.terms)),
            slopes=tuple(map(self._slope, range(len(self.model.slopes)))),
            holdout=sample.held_out and self.validation(sample.held_out),
        )

    def _base(self) -> statistics.Coefficient:
        if self.model.base is None:
            found = _indicated(self.estimate, 0)
            return statistics.Coefficient(value=found["indicated"], **found)
        found = _indicated(self._freed, 0) if self._freed else {}
        return statistics.Coefficient(value=self.model.base, mark="fixed", **found)

    def _slope(self, at: int) -> statistics.SlopeResults:
        name, known = slope_name(self.sample.block.slopes[at]), self.model.slopes[at]
        source = self.estimate if known is None else self._freed
        found = _indicated(source, source.model.slope_columns[at], float) if source else {}
        if known is None:
            return statistics.SlopeResults(variable=name, value=found["indicated"], **found)
        return statistics.SlopeResults(variable=name, value=known, mark="fixed", **found)

    def _factor(self, at: int) -> statistics.FactorResults:
        term, sample, values = self.model.terms[at], self.sample, self.estimate.values(at)
        exposure, claims, expected = (
            None if each is None else term.factor.sum(each)
            for each in (sample.exposure, sample.claims, self.expected)
        )
        assert expected is not None
        raw = ratio(term.actual, term.weight)
        one_way = ratio(raw * values[term.anchor], raw[term.anchor])
        marks: Any = term.marks.copy()
        for pair in map(list, term.rises):
            if abs(np.log(values[pair[0]] / values[pair[1]])) < 1e-8:
                marks[pair] = np.where(term.free[pair], "tied", marks[pair])
        rows = []
        for position, line in enumerate(term.factor.lines):
            source = self._freed if marks[position] == "fixed" else self.estimate
            column = source.model.columns[at][position] if source else -1
            found = _indicated(source, column) if source and column >= 0 else {}
            row = statistics.RowResults(
                levels=line.labels,
                value=values[position],
                mark=marks[position].item(),
                exposure=None if exposure is None else exposure[position],
                claims=None if claims is None else claims[position],
                actual=term.actual[position],
                expected=expected[position],
                one_way=one_way[position],
                **({"indicated": values[position]} if marks[position] == "chosen" else found),
            )
            rows.append(row)
        return statistics.FactorResults(keys=term.keys, rows=tuple(rows))


def _indicated(estimate: Estimate, parameter: int, scale: Any = np.exp) -> dict[str, Any]:
    beta, error = estimate.solution.beta[parameter], estimate.solution.standard_errors[parameter]
    with np.errstate(over="ignore"):
        low, high = (
            scale(beta - statistics.NORMAL_95 * error),
            scale(beta + statistics.NORMAL_95 * error),
        )
    return {"indicated": scale(beta), "low": low, "high": high, "standard_error": error}
