"""Writes a `bonus_malus` block's variances and correlations, and shows them."""

import numpy as np

from ...base.charts import Axis, Chart, Guide, Series
from ...base.diagnostics import TariffError
from ...base.report import DataTable, Field, Figure, Figures, Item
from ...grammar.rewriter import Edit, SetSetting
from ...runtime.batch import Batch
from ...runtime.bonus_malus import correlogram
from ...runtime.bonus_malus.weighted import ageing_of
from ...runtime.model import BonusMalusBlock, Tariff
from ..experience.data import Data
from ..results.fitted import Fitted, changed, format_estimate
from .correlogram import Moments, log_partials
from .estimates import Parameters, estimate, free_settings
from .observed import observe
from .refinement import Refinement, glm_behind, refine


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


_LABELS = {
    "variance": "Variance",
    "shape": "Shape",
    "collective": "Collective",
    "variance_between": "Variance between policies",
    "variance_within": "Variance within a policy",
    "variance_by_moments": "Variance of the hidden risk, by moments",
    "variance_by_likelihood": "Variance of the hidden risk, by likelihood",
    "variance_by_period": "Variance by period",
    "variance_by_policy": "Variance by policy",
}


_Z = 1.959964


def estimate_items(tariff: Tariff, block: BonusMalusBlock, found: Parameters) -> list[Item]:
    values = found.statistics | found.settings
    figures = [Figure(key, label, values[key]) for key, label in _LABELS.items() if key in values]
    items: list[Item] = [Figures(figures)]
    if block.method == "dynamic" and found.moments and found.moments.covariances[0] > 0:
        risk = ageing_of(Batch(tariff), found.applied_to(block))
        given, lags = np.array(risk.correlations), found.moments.lags
        if not correlogram.can_extend(risk.variance, given):
            lags = min(lags, len(given))
        items += _correlogram(found.moments, correlogram.extended(risk.variance, given, lags)[1:])
    return items


def _correlogram(sums: Moments, kept: np.ndarray) -> list[Item]:
    covariances = sums.covariances
    estimated, errors = covariances[1:] / covariances[0], sums.errors(lambda x: x[1:] / x[0])
    lags = list(range(1, sums.lags + 1))
    kept = np.append(kept, np.full(len(lags) - len(kept), np.nan))
    fields = [
        Field("lag", "Lag", "integer"),
        Field("pairs", "Pairs", "integer"),
        Field("estimated", "Estimated", "factor"),
        Field("standard_error", "Std error", "factor"),
        Field("retained", "Used", "factor"),
        Field("partial", "Partial", "factor"),
        Field("partial_error", "Std error", "factor"),
    ]
    columns = lags, sums.pairs[lags], estimated, errors, kept, log_partials(covariances)
    remark = (
        "Partial autocorrelations are those of the logarithm of the risk, and stop at the first "
        "that is incoherent. A good order is the last lag at which one is over twice its "
        "standard error. Errors allow for the link between a policy's periods."
    )
    rows = list(zip(*columns, sums.errors(log_partials), strict=True))
    low, high = list(estimated - _Z * errors), list(estimated + _Z * errors)
    series = [
        Series("Estimated, with 95% interval", lags, list(estimated), "points", low=low, high=high),
        Series("Used", lags, list(kept), "line"),
    ]
    title = "Correlation of the hidden risk"
    axes = Axis("Lag, in periods", "integer"), Axis("Correlation")
    return [
        DataTable("correlogram", title, fields, rows, remark=remark),
        Chart(title, series, *axes, guides=[Guide("y", 1)]),
    ]


def refinement_table(found: Refinement) -> DataTable:
    fields = [
        Field("parameter", "Parameter"),
        Field("before", "Before", "number"),
        Field("refined", "Refined", "number"),
        Field("poisson_error", "Poisson error", "factor"),
        Field("robust_error", "Robust error", "factor"),
    ]
    labels, before, *_ = zip(*found.parameters, strict=True)
    columns = labels, map(float, before), found.values, found.poisson_errors, found.errors
    remark = (
        "Standard errors are those of the logarithms, or of a slope itself. The Poisson one takes "
        "a policy's periods as independent; the robust one does not."
    )
    title = f"{found.glm.name}, by the estimating equations"
    return DataTable(
        "refined_prior", title, fields, list(zip(*columns, strict=True)), remark=remark
    )
