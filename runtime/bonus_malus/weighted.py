"""The methods that weigh a policy's claims against those that its prior expected."""

from collections.abc import Iterator
from fractions import Fraction
from statistics import NormalDist
from typing import Any

import numpy as np

from ..faults import Fault
from ..model import BonusMalusBlock
from ..scalars import format_value
from ..vector.evaluator import Evaluator
from ..vector.values import EPSILON, Vector, doubles, first_faults
from .dynamic import LONGEST_LAG, Ageing, ages
from .panel import Panel
from .past import Past, claims_in_words
from .settings import AMOUNT, POSITIVE, variance_of

_READ = {"claims": AMOUNT, "exposure": AMOUNT, "prior": AMOUNT}


def ageing_of(batch: Evaluator, block: BonusMalusBlock) -> Ageing:
    order = int(block.order or 0) or None
    return Ageing(
        float(variance_of(batch, block) or 0),
        tuple(map(float, block.correlations[:order])),
        float(block.attrition),
        int(block.horizon),
    )


def collective_of(block: BonusMalusBlock) -> Fraction:
    """What multiplies the prior. Only Bühlmann-Straub has one."""
    return Fraction(block.collective)


def shape_of(batch: Evaluator, block: BonusMalusBlock) -> Fraction | None:
    """The expected claims that earn a credibility of one half; for a fleet, per vehicle.

    None where policies do not differ, so that no history earns any.
    """
    if block.method == "buhlmann_straub":
        between = Fraction(block.variance_between)
        within = Fraction(block.variance_within)
        return within / between * collective_of(block) if between else None
    variance = variance_of(batch, block)
    return 1 / variance if variance else None


def mean_sizes(panel: Panel, exposure: np.ndarray) -> np.ndarray:
    """Each fleet's mean exposure over the periods in which it had any."""
    periods, (sizes,) = panel.by_period(exposure)
    return periods.totals(sizes) / np.maximum(periods.totals(sizes > 0), 1)


# Nguyen's order for pricing a fleet on its own experience: within 20%, with probability 80%.
_STEADY_CLAIMS = (NormalDist().inv_cdf(0.9) / 0.2) ** 2


def too_small(
    batch: Evaluator,
    block: BonusMalusBlock,
    panel: Panel,
    exposure: np.ndarray,
    expected: np.ndarray,
) -> np.ndarray:
    """The fleets whose past count of claims is not fully credible.

    A fleet's index gives a history the same weight whatever its size, so it passes chance on.
    """
    shape, years = shape_of(batch, block), panel.totals(exposure)
    if shape is None:
        return np.zeros(panel.policies, bool)
    with np.errstate(all="ignore"):
        relative_variance = 1 / panel.totals(expected) + 1 / (float(shape) * years)
    return (years > 0) & (relative_variance * _STEADY_CLAIMS > 1)


def small_fleet_warning(batch: Evaluator, block: BonusMalusBlock) -> str:
    shape, prior, needed = shape_of(batch, block), block.number("prior"), ""
    if shape and prior:
        years = _STEADY_CLAIMS * (1 / float(prior) + 1 / float(shape))
        needed = f" ({years:,.0f} vehicle-years in all)"
    return (
        f"a fleet is too small for the index `{block.name}`: its history is under the size"
        f"{needed} at which its claims lie within 20% of their mean 8 times in 10, so chance "
        "weighs on its premium"
    )


def predict(
    batch: Evaluator,
    block: BonusMalusBlock,
    panel: Panel,
    claims: np.ndarray,
    exposure: np.ndarray,
    expected: np.ndarray,
    coming: np.ndarray | None = None,
    start: np.ndarray | float = 1.0,
) -> tuple[np.ndarray, np.ndarray]:
    """Each policy's coefficient, and the credibility of its history."""
    if block.method == "dynamic":
        return ageing_of(batch, block).predict(panel, claims, expected, coming, start)
    exact = shape_of(batch, block)
    if exact is None:
        return start * np.ones(panel.policies), np.zeros(panel.policies)
    shape = float(exact) * (mean_sizes(panel, exposure) if block.method == "fleet" else 1)
    expected = panel.totals(expected)
    weighed = (shape + expected > 0) & (panel.lengths > 0)
    below = np.where(weighed, shape + expected, 1)
    coefficient = (shape * start + panel.totals(claims)) / below
    return np.where(weighed, coefficient, start), expected / below


class Weighted:
    """What the methods share: the rows, their claims, and those that were expected."""

    def __init__(self, block: BonusMalusBlock, batch: Evaluator) -> None:
        self.block, self.batch = block, batch
        self.past = past = Past(block, batch)
        self.start = past.of_policy("start", POSITIVE)
        past.read(_READ)
        self._check()
        past.close()
        self.claims, self.exposure, prior = (past.columns[key].astype(float) for key in _READ)
        self.expected = self.exposure * prior * float(collective_of(block))
        self.coefficient, self.credibility = self._predict(slice(None), past.coming)

    def _check(self) -> None:
        """Reject the rows that the method cannot weigh."""

    def _predict(self, rows: Any, coming: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        panel = self.past.panel.take(rows)
        columns = self.claims[rows], self.exposure[rows], self.expected[rows]
        return predict(self.batch, self.block, panel, *columns, coming, self.start)

    def trace(self) -> list[str]:
        lines = self.past.lines(self._steps())
        if not len(self.claims):
            return [f"start: {format_value(self.past.exact_start(0))}", *lines]
        total = self._against(self.claims.sum(), self.expected.sum())
        return [*lines, f"in all: {total}; credibility {self.credibility[0]:.2%}"]

    def _steps(self) -> Iterator[str]:
        for row, (claims, expected) in enumerate(zip(self.claims, self.expected, strict=True)):
            coming = self.past.coming if row == len(self.claims) - 1 else None
            so_far, _ = self._predict(slice(row + 1), coming)
            yield f"{so_far[0]:.4f} after {self._against(claims, expected)}"

    def _against(self, claims: float, expected: float) -> str:
        amounts = self.block.method == "buhlmann_straub"
        seen = f"{claims:,.10g}" if amounts else claims_in_words(round(claims, 4))
        return f"{seen} for {round(expected, 4):,.10g} expected"


class LastingRisk(Weighted):
    """Poisson-gamma, Bühlmann-Straub and the fleet index, which are one formula:

    (shape + claims) / (shape + expected claims).
    """

    def __init__(self, block: BonusMalusBlock, batch: Evaluator) -> None:
        super().__init__(block, batch)
        past = self.past
        if self.block.method == "fleet":
            idle = (past.panel.totals(self.exposure) == 0) & (past.panel.totals(self.claims) > 0)
            fault = Fault(f"the history has claims but no exposure, for `{self.block.name}`")
            past.faults = first_faults(past.faults, self.batch.fail(idle, fault))
            small = too_small(batch, block, past.panel, self.exposure, self.expected)
            if (small if past.faults is None else small & (past.faults == 0)).any():
                batch.warn(small_fleet_warning(batch, block))

    def vector(self, output: str) -> Vector:
        values = self.credibility if output == "credibility" else self.coefficient
        if output == "estimate":
            values = values * float(collective_of(self.block))
        error = values * self._relative_error()
        return Vector(values, self.past.faults, absolute=error, never_negative=True)

    def _relative_error(self) -> np.ndarray:
        """A bound on the coefficient's relative error. With no negative term, errors add up."""
        past, panel = self.past, self.past.panel
        bound = (panel.lengths + 8) * EPSILON
        for key in ("start", *_READ):
            if (node := self.block.expression(key)) is None:
                continue
            vector = (self.batch if key == "start" else past.rows).evaluate(node)
            bound = bound + 2 * vector.relative
            if vector.has_absolute:
                values = self.start if key == "start" else past.columns[key]
                error = vector.absolute if key == "start" else past.counted(vector.absolute)
                share = 2 * error / np.where(values > 0, values, np.inf)
                bound = bound + (share if key == "start" else panel.totals(share))
        return 2 * bound

    def exact(self, output: str, policy: int) -> Fraction:
        coefficient, credibility = self._exactly(policy)
        if output == "credibility":
            return credibility
        return coefficient * (collective_of(self.block) if output == "estimate" else 1)

    def _exactly(self, policy: int) -> tuple[Fraction, Fraction]:
        past, start = self.past, self.past.exact_start(policy)
        shape, rows = shape_of(self.batch, self.block), past.panel.rows_of(policy)
        if shape is None or not rows:
            return start, Fraction(0)
        claims, exposure, prior = ([past.exact(key, row) for row in rows] for key in _READ)
        expected = sum(map(Fraction.__mul__, exposure, prior)) * collective_of(self.block)
        if self.block.method == "fleet":
            seen = {
                past.panel.period[row] for row, size in zip(rows, exposure, strict=True) if size
            }
            shape *= Fraction(sum(exposure)) / max(len(seen), 1)
        if not shape + expected:
            return start, Fraction(0)
        return (shape * start + sum(claims)) / (shape + expected), expected / (shape + expected)


class Dynamic(Weighted):
    def _check(self) -> None:
        past, name = self.past, self.block.name
        self.risk = ageing_of(self.batch, self.block)
        if past.coming is None:
            # Taken before any row is left out, so that the others keep their age.
            past.coming = past.panel.following
        counted = "count periods one by one, such as years"
        past.reject_periods(
            past.panel.period != np.floor(past.panel.period),
            f"is not a whole number, which `{name}` needs to tell its age",
            counted,
        )
        oldest = self.risk.oldest
        extend = "give more `correlations`, or leave old periods out with `where`"
        past.reject_periods(
            past.among_counted(lambda panel: ages(panel, past.coming) > oldest),
            f"is over {oldest} periods old, which is more than `{name}` can weigh",
            counted if oldest == LONGEST_LAG else extend,
        )

    def vector(self, output: str) -> Vector:
        return doubles(self.credibility if output else self.coefficient, self.past.faults)

    def exact(self, output: str, policy: int) -> None:
        """None: the weights solve a linear system in double precision, and have no exact form."""

    def _steps(self) -> Iterator[str]:
        panel, (expected,) = self.past.panel.by_period(self.expected)
        age = ages(panel, self.past.coming)
        weights = self.risk.weights(panel, expected, age)
        period_of = np.cumsum(~self.past.panel.repeated) - 1
        for row, text in enumerate(super()._steps()):
            at = period_of[row]
            yield f"{text} (age {age[at]}, credibility {weights[at] * self.expected[row]:.2%})"
