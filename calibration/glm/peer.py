"""The same model in statsmodels, for work that Barème does not do."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.regression.linear_model import WLS
from statsmodels.tools.sm_exceptions import DomainWarning, SpecificationWarning

from ...base.diagnostics import UsageError
from ...runtime.model import Glm
from ..experience.data import Data, fitted_on
from .estimation import Estimate, estimate, slope_name
from .families import Family, Lognormal, NegativeBinomial
from .sample import sample_of


def statsmodels_result(block: Glm, data: Data) -> Any:
    sample = sample_of(block, data.of(fitted_on(data.tariff, block)))
    found = estimate(sample)
    solution = found.solution
    problem, family = solution.problem, solution.family
    exog, start = _columns(found)
    if not len(start):
        raise UsageError(f"`{block.name}` has no number to estimate")
    offset = np.log(solution.mean) - exog.to_numpy() @ start
    options: dict[str, Any] = {}
    if problem.policies is not None:
        options = {"cov_type": "cluster", "cov_kwds": {"groups": problem.policies}}
    endog = pd.Series(problem.y, name=sample.predicts)
    if isinstance(family, Lognormal):
        logarithms = np.log(endog) - offset + family.spread / 2
        return WLS(logarithms, exog, problem.w).fit(**options)  # pyright: ignore[reportArgumentType]
    with warnings.catch_warnings():
        # It doubts clustering beside weights, which the tests bear out, and a logarithmic link.
        warnings.simplefilter("ignore", SpecificationWarning)
        warnings.simplefilter("ignore", DomainWarning)
        if family.counts:
            counts = pd.Series(sample.fitted.observations.actual, name="claims")
            model = GLM(counts, exog, _family(family), offset, exposure=problem.w)
        else:
            model = GLM(endog, exog, _family(family), offset, var_weights=problem.w)
            options["scale"] = "X2"
        return model.fit(start_params=start, **options)


def _family(family: Family) -> Any:
    link = families.links.Log()
    if isinstance(family, NegativeBinomial):
        return families.NegativeBinomial(link, alpha=1 / family.shape)
    named = (families.Gaussian, families.Poisson, families.Gamma, families.InverseGaussian)
    if family.power % 1:
        return families.Tweedie(link, var_power=family.power)
    return named[int(family.power)](link)


def _columns(found: Estimate) -> tuple[pd.DataFrame, np.ndarray]:
    """The design matrix, in which tied levels share a column, and the estimates."""
    model, solution = found.model, found.solution
    design, constraints = solution.problem.design, solution.problem.constraints
    names = ["base"] * (model.base is None)
    for term in model.terms.values():
        lines = (term.factor.lines[at] for at in np.flatnonzero(term.free))
        names += [f"{', '.join(term.keys)}[{line.label}]" for line in lines]
    names += [slope_name(model.sample.block.slopes[at]) for at in model.slope_columns]

    def column(parameter: int) -> np.ndarray:
        unit = np.eye(1, design.size, parameter)[0]
        return np.concatenate(list(design.predictors(unit, known=False)))

    ties = np.abs(constraints.matrix[constraints.binding(solution.beta)])
    count, group = connected_components(ties.T @ ties, directed=False)
    # A level that is tied to a known one is known too.
    known = group[ties[ties.sum(axis=1) == 1].any(axis=0)]
    merged = [np.flatnonzero(group == each) for each in range(count) if each not in known]
    columns = {" = ".join(names[at] for at in x): sum(map(column, x.tolist())) for x in merged}
    return pd.DataFrame(columns), solution.beta[[each[0] for each in merged]]
