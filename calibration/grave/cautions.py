"""What a reader of a grave block's fit or study must not miss."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ...base.diagnostics import listing
from ...runtime.model import Glm, Tariff
from ..experience.findings import counted
from ..experience.measures import removes
from ..law.costs import FEWEST_CLAIMS
from .local import RiskClass
from .rule import Rule, is_otherwise, single_costs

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
