"""What a grave block's fit and study show: key figures and tables by class."""

from collections.abc import Iterator

import numpy as np

from ...base.charts import Axis, Chart, Guide, Series
from ...base.currencies import amount_text
from ...base.report import DataTable, Field, Figure, Figures, Item, Section
from ..experience.cells import ratio
from ..experience.class_costs import costs_by_class
from ..experience.class_ranks import ranks_by_year, years_of
from ..experience.measures import removes
from ..results.statistics import NORMAL_95
from .rule import Rule

_MOST_DRAWN = 60


def key_figures(rule: Rule) -> Figures:
    amounts, grave = rule.claims.amount, rule.grave
    total, kept = amounts.sum(), rule.retained.sum()
    count = round(np.maximum(rule.claims.count, 1)[grave].sum())
    left = "Attritional cost" if removes(rule.block) else "Capped cost"
    figures = [
        Figure("grave_claims", "Grave claims", count, "integer"),
        Figure(
            "grave_cost_share",
            "Their share of uncapped cost",
            amounts[grave].sum() / total,
            "percent",
        ),
        Figure("retained_cost", left, kept, "integer"),
        Figure("pooled_cost", "Pooled cost", total - kept, "integer"),
        Figure("pooled_share", "Share of cost pooled", 1 - kept / total, "percent"),
        Figure("loading", "Indicated loading", rule.loading),
    ]
    if rule.overall and not rule.class_thresholds:
        figures.insert(0, Figure("threshold", "Threshold", rule.overall, "money"))
    return Figures(figures)


def threshold_table(rule: Rule) -> DataTable:
    assert rule.classes is not None
    fields = [
        Field("class", "Class"),
        Field("pure_premium", "Uncapped pure premium", "money"),
        Field("claiming", "Claiming policies", "integer"),
        Field("inliers", "Inliers", "integer"),
        Field("threshold", "Threshold", "money"),
    ]
    rows = [
        (
            rule.classes.label(each.code),
            each.pure_premium,
            each.claiming,
            None if each.reason else each.inliers,
            rule.class_thresholds[each.code],
        )
        for each in rule.ranking
    ]
    return DataTable("thresholds", "Thresholds, by rising pure premium", fields, rows)


def class_section(rule: Rule) -> Section:
    """The table of Grun-Rehomme, Benlagha and Vasechko, and what the block does to the ranking."""
    assert rule.classes is not None
    ranked = [each for each in rule.ranking if each.reason != "empty"]
    codes, labels = [each.code for each in ranked], [rule.classes.label(x.code) for x in ranked]
    of_claim, count = rule.classes.of_policy[rule.claims.owner], len(rule.classes.rows)
    exposure = np.array([each.exposure for each in ranked])
    before = np.array([each.pure_premium for each in ranked])
    errors = np.array([each.standard_error for each in ranked])
    after = np.bincount(of_claim, rule.retained, count)[codes] / exposure * rule.loading
    limits = rule.overall or rule.thresholds
    beyond = rule.claims.amount > limits * np.maximum(rule.claims.count, 1)
    outliers = np.bincount(of_claim[beyond], minlength=count)
    mean = before @ exposure / exposure.sum()

    fields = [
        Field("class", "Class"),
        Field("pure_premium", "Uncapped pure premium", "money"),
        Field("standard_error", "Std error", "money"),
        Field("base_100", "Base 100", "integer"),
        Field("bound", "Bound on variance", "integer"),
        Field("inliers", "Inliers", "integer"),
        Field("outliers", "Outliers", "integer"),
        Field("threshold", "Local threshold", "money"),
    ]
    rows = [
        (
            label,
            each.pure_premium,
            each.standard_error,
            100 * each.pure_premium / mean,
            each.bound,
            None if each.reason else each.inliers,
            outliers[each.code],
            rule.class_thresholds[each.code] if rule.class_thresholds else each.threshold,
        )
        for label, each in zip(labels, ranked, strict=True)
    ]
    inliers = sum(each.inliers for each in ranked)
    total = ("Total", mean, None, 100, None, inliers, outliers.sum(), None)
    decimals = rule.claims.rows.tariff.decimals
    above = amount_text(rule.overall, decimals) if rule.overall else "their threshold"
    remark = (
        "Inliers are the policies that take their class's variance past its bound. Outliers are "
        f"the claims above {above}."
    )
    if not rule.class_thresholds:
        remark += " The thresholds are those that `method: local` would give."
    title = f"Classes by {', '.join(rule.classes.keys)}"
    items: list[Item] = [DataTable("classes", title, fields, rows, total=total, remark=remark)]
    if np.isfinite(after).all():
        items.append(_ranking(labels, exposure, before, after))
    if len(ranked) <= _MOST_DRAWN:
        items.append(_chart(labels, before, errors, after, mean))
    return Section("Risk classes", [*items, *_spread_and_years(rule, codes, labels)], key="classes")


def _spread_and_years(rule: Rule, ranked: list[int], labels: list[str]) -> Iterator[Item]:
    """Box plots, and the ranking from year to year, for the classes by rising pure premium."""
    classes, experience = rule.classes, rule.experience
    assert classes is not None and experience is not None
    places = np.zeros(len(classes.rows), np.intp)
    places[ranked] = np.arange(len(ranked))
    codes, by = places[classes.of_policy], ", ".join(classes.keys)
    guides = (
        [Guide("y", rule.overall, "Threshold")]
        if rule.overall and not rule.class_thresholds
        else []
    )
    yield from costs_by_class(
        rule.claims,
        codes[rule.claims.owner],
        labels,
        key="costs",
        by=by,
        cost="Uncapped cost",
        guides=guides,
    )
    if (years := years_of(experience)) and np.isfinite(rule.loading):
        costs = {
            "Uncapped pure premium": rule.by_policy(rule.claims.amount),
            "Pure premium after pooling": rule.by_policy(rule.retained) * rule.loading,
        }
        yield from ranks_by_year(experience, years, codes, labels, costs, key="", by=by)


def _chart(
    labels: list[str], before: np.ndarray, errors: np.ndarray, after: np.ndarray, mean: float
) -> Chart:
    """Each class's pure premium, on a log scale, since one claim can dwarf a small class."""
    before, after = (np.where(each > 0, each, np.nan) for each in (before, after))
    spread = np.exp(NORMAL_95 * errors / before)
    low, high = (before / spread).tolist(), (before * spread).tolist()
    series = [
        Series(
            "Before, with its 95% interval", labels, before.tolist(), "points", low=low, high=high
        ),
        Series("After, with the loading", labels, after.tolist(), "points"),
    ]
    axes = Axis("Class", "text"), Axis("Pure premium", log=True)
    return Chart("Pure premium before and after pooling", series, *axes, guides=[Guide("y", mean)])


def _ranking(
    labels: list[str], exposure: np.ndarray, before: np.ndarray, after: np.ndarray
) -> DataTable:
    ranks = np.argsort(np.argsort(after, kind="stable")) + 1
    fields = [
        Field("class", "Class"),
        Field("exposure", "Exposure", "integer"),
        Field("before", "Pure premium before", "money"),
        Field("after", "Pure premium after", "money"),
        Field("change", "Change", "change", heat="around_zero"),
        Field("rank_before", "Rank before", "integer"),
        Field("rank_after", "Rank after", "integer"),
    ]
    order = range(1, len(labels) + 1)
    rows = list(
        zip(labels, exposure, before, after, ratio(after, before) - 1, order, ranks, strict=True)
    )
    remark = (
        "After is the cost that is not pooled, with the loading, so the total is the same. "
        f"The rank changes for {np.count_nonzero(ranks != order)} of {len(labels)}."
    )
    return DataTable("ranking", "Ranking before and after pooling", fields, rows, remark=remark)
