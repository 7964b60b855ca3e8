"""The evidence for choosing a large-claim threshold."""

from decimal import Decimal

import numpy as np

from ...base.diagnostics import UsageError, near_matches
from ...base.report import (
    Axis,
    Caution,
    Chart,
    DataTable,
    Field,
    Figure,
    Figures,
    Guide,
    Item,
    Paragraph,
    Report,
    Section,
    Series,
)
from ...runtime.laws import GeneralisedPareto, shifted
from ...runtime.model import Glm, GraveBlock, Interval
from ..experience.data import Data
from ..experience.findings import counted, data_section
from ..experience.measures import removes
from ..law.cost_study import tail_chart
from ..law.costs import FEWEST_CLAIMS
from ..results.statistics import NORMAL_95
from .cautions import cautions
from .rule import Rule, classes_of, rank_classes, retained, rule_on, single_costs
from .tables import class_section, key_figures
from .tail import Exceedances, candidates, mean_excess_curve, tail_above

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
        Field("claims", "Claims", "integer"),
        Field("claim_share", "Share", "percent", 2),
        Field("pooled_share", "Cost pooled", "percent"),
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
