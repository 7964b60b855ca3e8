"""The evidence for choosing a large-claim threshold."""

from decimal import Decimal
from typing import NamedTuple

import numpy as np

from ...base.charts import Axis, Chart, Guide, Series
from ...base.diagnostics import UsageError, near_matches
from ...base.report import (
    Caution,
    DataTable,
    Field,
    Figure,
    Figures,
    Item,
    Paragraph,
    Report,
    Section,
)
from ...runtime.laws import LawError
from ...runtime.laws.build import shifted
from ...runtime.laws.tails import GeneralisedPareto
from ...runtime.model import Glm, GraveBlock, Interval
from ..experience.data import Data
from ..experience.findings import counted, data_section
from ..experience.measures import removes
from ..law.cost_study import tail_chart
from ..law.costs import FEWEST_CLAIMS, fit_costs
from ..results.statistics import NORMAL_95
from .cautions import cautions
from .rule import Rule, classes_of, rank_classes, retained, rule_on, single_costs
from .tables import class_section, key_figures

_ROUND = (1, 1.5, 2, 3, 5, 7.5)


_MOST_CANDIDATES = 24


class Exceedances(NamedTuple):
    """The claims above a threshold. What they are too few to give is NaN."""

    threshold: float
    claims: int
    mean_excess: float = np.nan
    mean_excess_error: float = np.nan
    shape: float = np.nan
    shape_error: float = np.nan
    scale: float = np.nan
    # scale − shape × threshold, which stays the same wherever the generalised Pareto law holds.
    modified_scale: float = np.nan
    modified_scale_error: float = np.nan


def tail_above(amounts: np.ndarray, threshold: float) -> Exceedances:
    excess = amounts[amounts > threshold] - threshold
    n = len(excess)
    if n < 2:
        return Exceedances(threshold, n, excess[0] if n else np.nan)
    found = Exceedances(threshold, n, excess.mean(), excess.std(ddof=1) / n**0.5)
    if n < FEWEST_CLAIMS:
        return found
    try:
        shape, scale = fit_costs("generalised_pareto", excess).values()
    except LawError:
        return found
    found = found._replace(shape=shape, scale=scale, modified_scale=scale - shape * threshold)
    if shape <= -0.5:
        # The estimates are then not normal, even on many claims.
        return found
    # The inverse of Fisher's information.
    covariance = (1 + shape) / n * np.array([[1 + shape, -scale], [-scale, 2 * scale**2]])
    slopes = np.array([-threshold, 1])
    return found._replace(
        shape_error=covariance[0, 0] ** 0.5,
        modified_scale_error=(slopes @ covariance @ slopes) ** 0.5,
    )


def candidates(amounts: np.ndarray) -> list[float]:
    """Round amounts, from the median claim to where only a few claims are left."""
    ordered = np.sort(amounts)
    low, high = np.median(ordered), ordered[-min(3, len(ordered))]
    powers = range(int(np.floor(np.log10(low))), int(np.ceil(np.log10(high))) + 1)
    for steps in (np.arange(10, 100, 5) / 10, _ROUND):
        found = [float(f"{step}e{power}") for power in powers for step in steps]
        found = [amount for amount in found if low <= amount < high]
        if len(found) <= _MOST_CANDIDATES:
            break
    return found[-_MOST_CANDIDATES:]


def mean_excess_curve(amounts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Thresholds at the claims of the upper half, their mean excess, and its standard error."""
    falling = np.sort(amounts)[::-1]
    if len(falling) < 2 * FEWEST_CLAIMS:
        return np.empty(0), np.empty(0), np.empty(0)
    thresholds = np.unique(falling[np.geomspace(5, len(falling) // 2, 200).astype(int)])
    n = np.searchsorted(-falling, -thresholds)
    thresholds, n = thresholds[n > 1], n[n > 1]
    means = np.cumsum(falling)[n - 1] / n
    variances = np.maximum(np.cumsum(falling**2)[n - 1] / n - means**2, 0)
    return thresholds, means - thresholds, np.sqrt(variances / (n - 1))


_THRESHOLD = Axis("Threshold", "number", log=True)


def study(block: GraveBlock, data: Data) -> Report:
    asked = data.arguments.numbers("thresholds", Interval(Decimal(0)))
    keys = _class_keys(block, data)
    rule = rule_on(block, data, refit=False, exposure=bool(keys))
    if keys and rule.experience and not (rule.classes and keys == rule.classes.keys):
        rank_classes(rule, classes_of(rule.experience, keys))
    costs = single_costs(rule.claims)
    amounts = sorted({*(asked or candidates(costs)), *filter(None, [rule.overall])})
    tails = [tail_above(costs, amount) for amount in amounts]
    # Under the local rule the overall threshold is only that of a few classes.
    chosen = None if rule.class_thresholds else rule.overall
    guides = [Guide("x", chosen, "Threshold")] if chosen else []

    figures = list(key_figures(rule).items)
    if loading := block.loading:
        figures.append(Figure("selected_loading", "Loading in the tariff", loading, "exact"))
    items: list[Item] = [Figures(figures), *map(Caution, cautions(rule, data.tariff))]
    items.append(_choice(rule, tails, chosen, guides))
    items.append(_tail(costs, tails, chosen, guides))
    if rule.classes:
        items.append(class_section(rule))
    elif rule.experience:
        items.append(Paragraph("Add classes=a,b to see the effect on each risk class.", "remark"))
    treatment = "removed whole" if removes(block) else "capped, and their excess pooled"
    subtitle = f"Method {block.word('method')}; grave claims are {treatment}"
    items.append(data_section(rule.claims))
    return Report(f"Grave claims: {block.name}", items, subtitle=subtitle)


def _class_keys(block: GraveBlock, data: Data) -> list[str]:
    """The keys of the classes: as asked, else the block's, else a model's first factor."""
    tariff = data.tariff
    if block.method == "local":
        return block.classes
    keys = [key.strip() for key in (data.arguments.text("classes") or "").split(",") if key.strip()]
    for key in keys:
        if key not in tariff.types or tariff.types[key].kind == "law":
            hint = near_matches(key, tariff.types)
            raise UsageError(f"`classes`: the tariff has no segment or input named `{key}`", hint)
    if not data.has("policies"):
        if keys:
            raise UsageError("`classes` needs the policies as well as the claims")
        return []
    models = (glm for glm in tariff.all(Glm) if glm.grave == [block.name])
    factors = (list(factor.keys) for glm in models for factor in glm.factors)
    return list(dict.fromkeys(keys)) or block.classes or next(factors, [])


def _choice(
    rule: Rule, tails: list[Exceedances], chosen: float | None, guides: list[Guide]
) -> Section:
    total, claims = rule.claims.amount.sum(), len(single_costs(rule.claims))
    amounts = [tail.threshold for tail in tails]
    kept = np.array([retained(rule.block, rule.claims, amount).sum() for amount in amounts])
    loadings = total / np.where(kept > 0, kept, np.nan)
    fields = [
        Field("threshold", "Threshold", "money"),
        Field("claims", "Claims above", "integer"),
        Field("claim_share", "Share of claims", "percent", 2),
        Field("pooled_share", "Share of cost pooled", "percent"),
        Field("loading", "Loading", "factor"),
        Field("mean_excess", "Mean excess", "money"),
        Field("shape", "Shape ξ", "number", 3),
        Field("scale", "Scale σ", "money"),
    ]
    rows = [
        (x.threshold, x.claims, x.claims / claims, pooled, loading, x.mean_excess, x.shape, x.scale)
        for x, pooled, loading in zip(tails, 1 - kept / total, loadings, strict=True)
    ]
    table = DataTable(
        "candidates",
        "Candidate thresholds",
        fields,
        rows,
        stressed=[at for at, amount in enumerate(amounts) if amount == chosen],
        remark="The claims above each, and its effect on all policies. ξ and σ are those of a "
        f"generalised Pareto law fitted to the excesses, if there are {FEWEST_CLAIMS} or more.",
    )
    series = [Series("", amounts, loadings.tolist(), "line")]
    chart = Chart("Loading by threshold", series, _THRESHOLD, Axis("Loading"), guides=guides)
    return Section(
        "Choosing the threshold", [table, chart] if len(rows) > 1 else [table], key="choice"
    )


def _tail(
    costs: np.ndarray, tails: list[Exceedances], chosen: float | None, guides: list[Guide]
) -> Section:
    items: list[Item] = []
    own = next((tail for tail in tails if tail.threshold == chosen), None)
    if own:
        items += _pareto(costs, own)
    thresholds, means, errors = mean_excess_curve(costs)
    if len(thresholds) > 1:
        series = [_band("Observed, with its 95% interval", thresholds, means, errors, floor=0)]
        if own and own.shape < 1:
            beyond = thresholds[thresholds >= own.threshold]
            line = np.maximum(own.modified_scale + own.shape * beyond, 0) / (1 - own.shape)
            series.append(
                Series("Generalised Pareto", beyond.tolist(), line.tolist(), "line", dashed=True)
            )
        remark = (
            "Above a threshold from which the generalised Pareto law holds, it is a straight line."
        )
        axes = Axis("Threshold"), Axis("Mean excess")
        items.append(Chart("Mean excess", series, *axes, guides=guides, remark=remark))
    fitted = [tail for tail in tails if np.isfinite(tail.shape)]
    if len(fitted) > 1:
        columns = dict(zip(Exceedances._fields, np.array(fitted).T, strict=True))
        remark = "With its 95% interval. Choose the lowest threshold above which it stays level."
        for key, label in (("shape", "Shape ξ"), ("modified_scale", "Scale σ − ξ × threshold")):
            series = [_band("", columns["threshold"], columns[key], columns[f"{key}_error"])]
            title = f"Stability of the {label.split()[0].lower()}"
            items.append(
                Chart(title, series, _THRESHOLD, Axis(label), guides=guides, remark=remark)
            )
    return Section(
        "The tail", items or [Paragraph("The claims are too few to show a tail.")], key="tail"
    )


def _band(
    label: str, x: np.ndarray, y: np.ndarray, errors: np.ndarray, floor: float = -np.inf
) -> Series:
    low, high = np.maximum(y - NORMAL_95 * errors, floor), y + NORMAL_95 * errors
    return Series(label, x.tolist(), y.tolist(), "line", low=low.tolist(), high=high.tolist())


def _pareto(costs: np.ndarray, tail: Exceedances) -> list[Item]:
    if tail.claims < FEWEST_CLAIMS:
        few = f"{counted(tail.claims, 'claim')} above the threshold"
        return [Caution(f"{few}: a generalised Pareto fit needs at least {FEWEST_CLAIMS}")]
    if np.isnan(tail.shape):
        return [Caution("no generalised Pareto law fits the claims above the threshold")]
    figures = [
        Figure("shape", "Generalised Pareto shape ξ", tail.shape, "number", 3),
        Figure("shape_error", "Its standard error", tail.shape_error, "number", 3),
        Figure("scale", "Scale σ", tail.scale, "money"),
    ]
    items: list[Item] = [Figures(figures)]
    if tail.shape >= 0.5:
        moment = "mean" if tail.shape >= 1 else "variance"
        text = (
            f"the fitted tail has no finite {moment}: expect the loading to swing from year to year"
        )
        items.append(Caution(text))
    law = shifted(GeneralisedPareto(tail.shape, tail.scale), tail.threshold)
    return [*items, tail_chart(np.sort(costs[costs > tail.threshold]), {"Generalised Pareto": law})]
