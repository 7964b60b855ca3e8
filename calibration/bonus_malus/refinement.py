"""The GLM behind a prior, re-estimated together with the hidden risk (Pinquet 2003, 4.7)."""

from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...grammar.rewriter import Edit, SetRow, SetSetting, SetSlope
from ...runtime.batch import Batch
from ...runtime.bonus_malus.dynamic import Ageing, ages
from ...runtime.bonus_malus.panel import Panel
from ...runtime.bonus_malus.weighted import ageing_of
from ...runtime.model import BonusMalusBlock, Chain, Glm, Name, Tariff, level_label, written_rows
from ..results.fitted import changed, format_estimate
from .estimates import Parameters, estimate
from .observed import Observed

_MOST_STEPS = 40
_SETTLED = 1e-9
# Rounded correlations, or a change of repair, could keep the risk from ever settling.
_STEPS_WITH_NEW_RISK = 12


class Parameter(NamedTuple):
    label: str
    value: Decimal
    # A factor's position and row; or None and a slope's position; or None and None for the base.
    factor: int | None = None
    position: int | None = None

    @property
    def is_slope(self) -> bool:
        return self.factor is None and self.position is not None


@dataclass(frozen=True)
class Refinement:
    glm: Glm
    parameters: list[Parameter]
    values: list[float]
    # Of the log coefficients: those that allow for the hidden risk, and those that ignore it.
    errors: np.ndarray
    poisson_errors: np.ndarray
    estimate: Parameters

    def edits(self) -> list[Edit]:
        name, edits = self.glm.name, []
        for (_, old, factor, index), value in zip(self.parameters, self.values, strict=True):
            if not changed(value, old):
                continue
            if index is None:
                edits.append(SetSetting(name, "base", format_estimate(value)))
            elif factor is None:
                edits.append(SetSlope(name, index, format_estimate(value)))
            else:
                edits.append(SetRow(name, factor, index, format_estimate(value)))
        return edits


def glm_behind(tariff: Tariff, block: BonusMalusBlock) -> Glm | None:
    """The GLM that the prior is, or is a multiple of."""
    node = block.prior
    terms = [node]
    if isinstance(node, Chain) and set(node.operators) <= {"*", "/"}:
        signs = zip("*" + node.operators, node.operands, strict=True)
        terms = [term for sign, term in signs if sign == "*"]
    named = [tariff.owner(term.name) for term in terms if isinstance(term, Name)]
    found = [each for each in named if isinstance(each, Glm)]
    return found[0] if len(found) == 1 else None


def refine(tariff: Tariff, block: BonusMalusBlock, glm: Glm, observed: Observed) -> Refinement:
    observed.check()
    parameters, design = _design(glm, observed)
    information = _information(design, observed.expected)
    if not parameters or np.linalg.matrix_rank(information, hermitian=True) < len(parameters):
        why = f"the history does not determine every number of `{glm.name}`"
        raise observed.refusal(why, "fit both on the same rows, or use `estimator: moments`")
    change = np.zeros(len(parameters))
    found = Parameters()
    for count in range(_MOST_STEPS):
        current = observed.with_prior(observed.prior * np.exp(design @ change))
        if count < _STEPS_WITH_NEW_RISK:
            found = estimate(tariff, block, current)
        risk = ageing_of(Batch(tariff), found.applied_to(block))
        if ages(current.panel).max() > replace(risk, horizon=1).oldest:
            raise observed.refusal("the history is longer than its correlations can cover")
        step, errors = scoring_step(current.panel, design, current.claims, current.expected, risk)
        change += step / max(np.abs(design @ step).max(), 1)
        if np.abs(step).max() < _SETTLED:
            values = [
                float(each.value) + by if each.is_slope else float(each.value) * np.exp(by)
                for each, by in zip(parameters, change.tolist(), strict=True)
            ]
            poisson = np.sqrt(np.diag(np.linalg.inv(information)))
            return Refinement(glm, parameters, values, errors, poisson, found)
    raise observed.refusal("the estimating equations do not settle", "use `estimator: moments`")


def refitted(glm: Glm, observed: Observed, on: np.ndarray) -> np.ndarray:
    """Every row's prior, once the GLM is fitted by Poisson likelihood on some of the rows."""
    parameters, design = _design(glm, observed, on)
    change, expected = np.zeros(len(parameters)), observed.expected * on
    for _ in range(_MOST_STEPS if parameters else 0):
        means = expected * np.exp(design @ change)
        score = design.T @ (observed.claims * on - means)
        step = np.linalg.lstsq(_information(design, means), score, rcond=None)[0]
        change += step / max(np.abs(design @ step).max(), 1)
        if np.abs(step).max() < _SETTLED:
            break
    return observed.prior * np.exp(design @ change)


def _information(design: sparse.csr_array, means: np.ndarray) -> np.ndarray:
    return (design.T @ (sparse.diags_array(means) @ design)).toarray()


def _design(
    glm: Glm, observed: Observed, on: np.ndarray | bool = True
) -> tuple[list[Parameter], sparse.csr_array]:
    """The numbers that are free and that some claim bears on, and their columns."""
    rows, parameters, columns = observed.rows, [], []
    if not glm.settings["base"].fixed:
        parameters.append(Parameter("base", glm.base or Decimal(0)))
        columns.append(sparse.csc_array(np.ones((rows.size, 1))))
    for position, factor in enumerate(glm.factors):
        if factor.fixed or factor.trend:
            continue
        firsts = [x.positions[0] for x in written_rows(factor.rows) for _ in x.positions]
        matched = np.take(firsts, rows.rows_of(factor))
        claims = np.bincount(matched, observed.claims * on, len(factor.rows))
        free = [at for at, row in enumerate(factor.rows) if not row.mark and claims[at]]
        for index in free:
            levels, value, *_ = factor.rows[index]
            label = f"{', '.join(factor.keys)}: {', '.join(map(level_label, levels))}"
            parameters.append(Parameter(label, value or Decimal(0), position, index))
        cells = np.ones(rows.size), (np.arange(rows.size), matched)
        columns.append(sparse.csc_array(cells, shape=(rows.size, len(factor.rows)))[:, free])
    for index, slope in enumerate(glm.slopes):
        if not slope.fixed:
            name = slope.variable.name if isinstance(slope.variable, Name) else index + 1
            parameters.append(
                Parameter(f"slope {name}", slope.coefficient or Decimal(0), None, index)
            )
            columns.append(sparse.csc_array(rows.numbers(slope.variable)[:, None]))
    empty = sparse.csc_array((rows.size, 0))
    return parameters, sparse.csr_array(sparse.hstack([empty, *columns]))


def scoring_step(
    panel: Panel, design: Any, claims: np.ndarray, expected: np.ndarray, risk: Ageing
) -> tuple[np.ndarray, np.ndarray]:
    """The change in the log coefficients, and their robust standard errors.

    With Λ a policy's expected claims and Σ the covariances of its risk, the equation is
    Σ Xᵀ (I + ΛΣ)⁻¹ (n − λ) = 0 over policies. Two rows of one period share their risk.
    """
    span = panel.period - panel.period[panel.starts[panel.owner]]
    covariances = risk.covariances(int(span.max()))
    information = np.zeros((design.shape[1], design.shape[1]))
    spread, score = np.zeros_like(information), np.zeros(len(information))
    for policies, rows in panel.rectangles():
        count, length = rows.shape
        times = span[rows].astype(np.intp)
        system = covariances[np.abs(times[:, :, None] - times[:, None, :])]
        inverse = np.linalg.inv(expected[rows][:, :, None] * system + np.eye(length))
        piece = design[rows.ravel()]
        places = np.arange(count + 1)
        weights = sparse.bsr_array((inverse * expected[rows][:, None, :], places[:-1], places))
        information += (piece.T @ (weights.tocsr() @ piece)).toarray()
        residuals = (inverse @ (claims - expected)[rows][:, :, None]).ravel()
        by_policy = (residuals, np.arange(rows.size), places * length)
        scores = sparse.csr_array(by_policy, shape=(len(policies), rows.size)) @ piece
        score += scores.sum(axis=0)
        spread += (scores.T @ scores).toarray()
    bread = np.linalg.inv(information)
    return bread @ score, np.sqrt(np.diag(bread @ spread @ bread))
