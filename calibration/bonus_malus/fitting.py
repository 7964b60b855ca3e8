"""Writes a `bonus_malus` block's variances and correlations."""

import numpy as np

from ...base.diagnostics import TariffError
from ...grammar.rewriter import Edit, SetSetting
from ...runtime.model import BonusMalusBlock
from ..experience.data import Data
from ..results.fitted import Fitted, changed, format_estimate
from .estimates import estimate, free_settings
from .observed import observe
from .refinement import glm_behind, refine
from .shown import estimate_items, refinement_table


def estimable(block: BonusMalusBlock) -> bool:
    return bool(free_settings(block)) or block.estimator == "estimating_equations"


def fit(block: BonusMalusBlock, data: Data) -> Fitted:
    observed, edits, more = observe(block, data), [], []
    if block.estimator == "estimating_equations":
        glm = glm_behind(data.tariff, block)
        if glm is None or glm.fixed:
            message = f"`{block.name}` has no GLM that the estimating equations could refine"
            hint = "its `prior` must be a `glm` that is not `fixed`; or use `estimator: moments`"
            raise TariffError(message, hint)
        refinement = refine(data.tariff, block, glm, observed)
        found, edits, more = refinement.estimate, refinement.edits(), [refinement_table(refinement)]
    else:
        found = estimate(data.tariff, block, observed)
    for key, value in found.settings.items():
        edits += _edit(block, key, np.atleast_1d(value).tolist())
    return Fitted(
        edits,
        found.statistics | found.settings,
        observed.rows.summary(),
        found.warnings,
        [*estimate_items(data.tariff, block, found), *more],
        written=list(found.settings),
    )


def _edit(block: BonusMalusBlock, key: str, values: list[float]) -> list[Edit]:
    old = block.numbers(key)
    if len(old) == len(values) and not any(map(changed, values, old)):
        return []
    return [SetSetting(block.name, key, ", ".join(map(format_estimate, values)))]
