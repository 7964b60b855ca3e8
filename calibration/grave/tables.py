"""What a grave block's fit and study show: key figures, tables by class, and cautions."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ...base.charts import Axis, Chart, Guide, Series
from ...base.diagnostics import listing
from ...base.report import DataTable, Field, Figure, Figures, Item, Section
from ...runtime.model import Glm, Tariff
from ..experience.cells import ratio
from ..experience.findings import counted
from ..experience.measures import removes
from ..law.costs import FEWEST_CLAIMS
from ..results.statistics import NORMAL_95
from .local import RiskClass
from .rule import Rule, is_otherwise, single_costs

_MOST_DRAWN = 60


def key_figures(rule: Rule) -> Figures:
    amounts, grave = rule.claims.amount, rule.grave
    total, kept = amounts.sum(), rule.retained.sum()
    count = round(np.maximum(rule.claims.count, 1)[grave].sum())
    figures = [
        Figure("grave_claims", "Grave claims", count, "integer"),
        Figure("grave_cost_share", "Their share of cost", amounts[grave].sum() / total, "percent"),
        Figure("retained_cost", "Retained cost", kept, "integer"),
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
        Field("pure_premium", "Pure premium", "money"),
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
        Field("pure_premium", "Pure premium", "money"),
        Field("standard_error", "Std error", "money"),
        Field("base_100", "Base 100", "integer"),
        Field("bound", "Bound", "integer"),
        Field("inliers", "Inliers", "integer"),
        Field("outliers", "Outliers", "integer"),
        Field("threshold", "Threshold", "money"),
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
    remark = (
        "Inliers are the policies that take their class's variance past its bound. Outliers are "
        f"the claims above {f'{rule.overall:,.2f}' if rule.overall else 'their threshold'}."
    )
    if not rule.class_thresholds:
        remark += " The thresholds are those that `method: local` would give."
    title = f"Classes by {', '.join(rule.classes.keys)}"
    items: list[Item] = [DataTable("classes", title, fields, rows, total=total, remark=remark)]
    if np.isfinite(after).all():
        items.append(_ranking(labels, exposure, before, after))
    if len(ranked) <= _MOST_DRAWN:
        items.append(_chart(labels, before, errors, after, mean))
    return Section("Risk classes", items, key="classes")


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
        Field("before", "Before", "money"),
        Field("after", "After", "money"),
        Field("change", "Change", "change", heat="around_zero"),
        Field("rank_before", "Rank before", "integer"),
        Field("rank_after", "Rank after", "integer"),
    ]
    order = range(1, len(labels) + 1)
    rows = list(
        zip(labels, exposure, before, after, ratio(after, before) - 1, order, ranks, strict=True)
    )
    remark = (
        "Pure premiums. After is the retained cost with the loading, so the total is the same. "
        f"The rank changes for {np.count_nonzero(ranks != order)} of {len(labels)}."
    )
    return DataTable("ranking", "Ranking before and after pooling", fields, rows, remark=remark)


# Beyond this share of the claims, they are ordinary ones.
_TOO_MANY = 0.1


# Beyond this share of its class's retained cost, one claim sets the class's price.
_DOMINANT = 1 / 3


_REASONS = {
    "empty": "no exposure in {}",
    "no_claim": "no claim in {}",
    "claim_free": "in {}, policies with no claim already pass the bound, which is too tight to "
    "tell grave claims (merge such a class with its neighbour, or loosen `precision`)",
    "every_claim": "in {}, every claim would be grave (merge such a class with its neighbour, or "
    "loosen `precision`)",
}


def cautions(rule: Rule, tariff: Tariff) -> list[str]:
    found = [*_threshold(rule), *_models(rule, tariff)]
    return [*found, *_classes(rule), *_unsteady(rule)] if rule.class_thresholds else found


def _threshold(rule: Rule) -> Iterator[str]:
    count, share = int(rule.grave.sum()), rule.grave.mean()
    if not count:
        largest = single_costs(rule.claims).max()
        yield f"no claim exceeds the threshold (the largest is {largest:,.2f}): nothing is pooled"
    elif count < FEWEST_CLAIMS:
        yield (
            f"the loading rests on only {counted(count, 'grave claim')}: use more years or a "
            "lower threshold, or write a market loading and mark it `fixed`"
        )
    elif share > _TOO_MANY and not rule.class_thresholds:
        yield f"{share:.0%} of the claims exceed the threshold, so it also pools ordinary ones"
    if rule.block.method in ("quantile", "boxplot"):
        costs = single_costs(rule.claims)
        tied = np.count_nonzero(costs == rule.overall)
        if tied >= max(FEWEST_CLAIMS, len(costs) / 100):
            yield (
                f"{tied:,} claims cost exactly the threshold, {rule.overall:,.2f}, which looks "
                f"like a flat amount: they are not grave, and {share:.1%} of the claims are"
            )


def _models(rule: Rule, tariff: Tariff) -> Iterator[str]:
    name = rule.block.name
    models = [glm for glm in tariff.all(Glm) if glm.grave == [name]]
    predicted = {glm.predicts for glm in models}
    if removes(rule.block) and "severity" in predicted and "frequency" not in predicted:
        yield (
            f"grave claims leave the severity but no frequency: add `grave: {name}` to the "
            "frequency model, or frequency × severity × loading overstates the cost"
        )


def _classes(rule: Rule) -> Iterator[str]:
    classes = rule.classes
    assert classes is not None
    origin = "`threshold`" if rule.block.threshold else "the box-plot fence"
    overall = f"{origin}, {rule.overall:,.2f}"
    by_reason: dict[str, list[str]] = defaultdict(list)
    crowded = []
    for each in rule.ranking:
        row, label = classes.rows[each.code], f'"{classes.label(each.code)}"'
        if row.mark == "fixed" or (each.reason == "empty" and is_otherwise(row.levels)):
            continue
        if each.reason and rule.class_thresholds[each.code] == rule.overall:
            by_reason[each.reason].append(label)
        elif _is_crowded(each) and each.neighbour is not None:
            crowded.append(
                f"{label} has {each.inliers:,} of its {each.claiming:,} claiming policies flagged, "
                f'its pure premium being too close to that of "{classes.label(each.neighbour)}"'
            )
    for reason, labels in by_reason.items():
        if reason != "last":
            yield f"{_REASONS[reason].format(listing(labels))}: the threshold there is {overall}"
        elif not rule.block.threshold:
            yield (
                f"the dearest class, {labels[0]}, has none above it to set its bound, and takes "
                f"{overall}: give `threshold` to choose that amount"
            )
    for text in crowded[:8]:
        yield f"{text}: merge it with a neighbour, or loosen `precision`"
    if crowded[8:]:
        yield f"{len(crowded) - 8} more classes have too many policies flagged"


def _unsteady(rule: Rule) -> Iterator[str]:
    """Warns of classes whose threshold is unstable, because the next classes are far dearer."""
    assert rule.classes is not None
    codes, count = rule.classes.of_policy[rule.claims.owner], len(rule.classes.rows)
    largest = np.zeros(count)
    np.maximum.at(largest, codes, rule.retained)
    dominant = largest > _DOMINANT * np.bincount(codes, rule.retained, count)
    # Among a handful of claims, any one weighs that much.
    dominant &= np.bincount(codes, minlength=count) >= FEWEST_CLAIMS
    if dominant.any():
        found = np.flatnonzero(dominant).tolist()
        classes = listing(f'"{rule.classes.label(at)}" ({largest[at]:,.0f})' for at in found)
        yield (
            f"one claim is still over a third of the retained cost in {classes}: write a lower "
            "threshold for such a class, and mark it `fixed`"
        )


def _is_crowded(found: RiskClass) -> bool:
    return found.inliers >= 5 and found.inliers > _TOO_MANY * found.claiming
