"""`precision`: rounds a model's factors, and sets its base so that the total holds."""

from dataclasses import replace

import numpy as np

from ..results.fitted import format_factor
from .estimation import Estimate


def rounded(estimate: Estimate) -> Estimate:
    model, solution = estimate.model, estimate.solution
    if (step := model.sample.block.precision) is None:
        return estimate
    beta, first = solution.beta.copy(), int(model.base is None)
    factors = np.exp(beta[first : model.levels]).tolist()
    beta[first : model.levels] = np.log([float(format_factor(each, step)) for each in factors])
    if first:
        w = solution.problem.w
        beta[0] += np.log(w @ solution.mean / (w @ solution.problem.mean(beta)))
    return replace(estimate, solution=replace(solution, beta=beta))
