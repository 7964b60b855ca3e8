"""Pearson's residuals by tariff cell (Seniors, section 9)."""

from dataclasses import replace

import numpy as np
from scipy import special

from ....base.charts import Axis, Chart, Guide, Series
from ....base.report import DataTable, Field, Figure, Figures, Item, Paragraph, Section
from ...results.statistics import NORMAL_95
from ..results import Results
from .balance import total_fields

# A cell that expects fewer claims has a residual that is far from normal, even in a true model.
_ENOUGH_CLAIMS = 5
_POINTS = 400
_LISTED = 10


def residuals(results: Results) -> list[Item]:
    sample, solution = results.sample, results.solution
    cell, lines = sample.cells
    seen = sample.fitted.observations
    weight, actual, expected, variance = (
        np.bincount(cell, each)
        for each in (seen.w, seen.actual, seen.w * solution.mean, solution.variances)
    )
    if len(weight) < 3 or not variance.min() > 0:
        return []
    found = (actual - expected) / np.sqrt(variance)
    if np.abs(found).max() < 1e-6:
        remark = "The model has a parameter for each cell, so every residual is 0."
        return [Section("Residuals by cell", [Paragraph(remark)], key="residuals")]
    t = found.mean() / found.std(ddof=1) * np.sqrt(len(found))
    figures = [
        Figure("cells", "Cells", len(found), "integer"),
        Figure("residual_mean", "Mean residual", found.mean(), "number", 4),
        Figure("residual_sd", "Standard deviation", found.std(ddof=1), "number", 4),
        Figure("residual_t", "t-test of a zero mean", t, "number", 2),
        Figure(
            "residual_p_value", "p-value", 2 * special.stdtr(len(found) - 1, -abs(t)), "p_value"
        ),
        Figure(
            "residuals_beyond",
            "Cells beyond ±1.96",
            (np.abs(found) > NORMAL_95).mean(),
            "percent",
            1,
        ),
    ]
    items: list[Item] = [Figures(figures)]
    if results.record.clusters:
        remark = "These take a policy's rows as independent, so a sound model's spread is above 1."
        items.append(Paragraph(remark, "remark"))
    quantiles = [_quantiles("All cells", found)]
    claims = {"frequency": expected, "severity": weight}.get(sample.predicts)
    if claims is None and sample.claims is not None:
        claims = weight * sample.claims.sum() / weight.sum()
    if claims is not None and (thin := claims < _ENOUGH_CLAIMS).mean() > 0.2:
        remark = (
            f"{thin.mean():.0%} of the cells expect fewer than {_ENOUGH_CLAIMS} claims. "
            "Their residuals are skewed even where the model is right."
        )
        items.append(Paragraph(remark))
        if np.count_nonzero(~thin) > 2:
            quantiles.append(
                _quantiles(f"Cells with {_ENOUGH_CLAIMS} claims or more", found[~thin])
            )
    axes = Axis("Normal quantile"), Axis("Residual")
    items.append(Chart("Q-Q plot of the residuals", quantiles, *axes, guides=[Guide("diagonal")]))

    # The scatter keeps the heaviest cells, where a pattern means most.
    shown = np.argsort(-weight, kind="stable")[: 3 * _POINTS]
    cloud = Series("Cells", expected[shown].tolist(), found[shown].tolist(), "points")
    remark = f"The {len(shown):,} heaviest cells." * (len(shown) < len(found))
    guides = [Guide("y", -NORMAL_95), Guide("y", NORMAL_95)]
    axes = Axis("Expected total", log=True), Axis("Residual")
    items.append(Chart("Residuals against size", [cloud], *axes, guides=guides, remark=remark))

    factors = list(sample.factors.values())
    rows = [
        (
            " · ".join(
                each.lines[codes[at]].label for each, codes in zip(factors, lines, strict=True)
            ),
            actual[at],
            expected[at],
            found[at],
        )
        for at in np.argsort(-np.abs(found), kind="stable")[:_LISTED]
    ]
    fields = [
        Field("cell", " · ".join(", ".join(each.table.keys) for each in factors)),
        *(replace(each, digits=2) for each in total_fields(results)[1:]),
        Field("residual", "Residual", "number", 2),
    ]
    items.append(DataTable("largest_residuals", "The largest residuals", fields, rows))
    return [Section("Residuals by cell", items, key="residuals")]


def _quantiles(label: str, values: np.ndarray) -> Series:
    """The ranks to draw: even on the normal scale, so that both tails keep their points."""
    size = len(values)
    normal = special.ndtri((np.arange(size) + 0.625) / (size + 0.25))
    ranks = np.arange(size)
    if size > _POINTS:
        ranks = np.unique(np.searchsorted(normal, np.linspace(normal[0], normal[-1], _POINTS)))
    return Series(label, normal[ranks].tolist(), np.sort(values)[ranks].tolist(), "points")
