"""What could mislead in a grave block's thresholds and loading."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...base.currencies import amount_text
from ...base.diagnostics import DataError, listing
from ...runtime.model import Glm, Tariff
from ..experience.cells import ratio
from ..experience.findings import counted
from ..experience.measures import removes
from ..law.costs import FEWEST_CLAIMS
from ..results.statistics import NORMAL_95
from .local import RiskClass
from .rule import (
    Classes,
    Rule,
    chooses_overall,
    classes_of,
    indicated_by_class,
    is_otherwise,
    retained,
    single_costs,
)

# Beyond this share of the claims, they are ordinary ones.
_TOO_MANY = 0.1


# Beyond this share of its class's retained cost, one claim sets the class's price.
_DOMINANT = 1 / 3


# A class must be this many times as dear as another for their order to matter.
_CLEARLY = 1.1

_REASONS = {
    "empty": "no exposure in {}",
    "no_claim": "no claim in {}",
    "claim_free": "in {}, policies with no claim already pass the bound, which is too tight to "
    "tell grave claims (merge such a class with its neighbour, or loosen `precision`)",
    "every_claim": "in {}, every claim would be grave (merge such a class with its neighbour, or "
    "loosen `precision`)",
}


def cautions(rule: Rule, tariff: Tariff) -> list[str]:
    found = [*_threshold(rule), *_models(rule, tariff), *_inversions(rule, tariff)]
    return [*found, *_classes(rule), *_unsteady(rule)] if rule.class_thresholds else found


def _threshold(rule: Rule) -> Iterator[str]:
    count, share = int(rule.grave.sum()), rule.grave.mean()
    if not count:
        largest = _money(rule, single_costs(rule.claims).max())
        yield f"no claim exceeds the threshold (the largest is {largest}): nothing is pooled"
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
                f"{tied:,} claims cost exactly the threshold, {_money(rule, rule.overall)}, "
                "which looks "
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


def _inversions(rule: Rule, tariff: Tariff) -> Iterator[str]:
    """Looks at the block's classes or else, one by one, at the listed factors of its models."""
    if (experience := rule.experience) is None:
        return
    models = (glm for glm in tariff.all(Glm) if glm.grave == [rule.block.name])
    keys = dict.fromkeys(key for glm in models for factor in glm.factors for key in factor.keys)
    listed = [[key] for key in keys if tariff.types[key].levels]
    for each in [rule.block.classes] if rule.block.classes else listed:
        try:
            classes = rule.classes if rule.class_thresholds else classes_of(experience, each)
            exposure = experience.exposure
        except DataError:
            # The rule itself needs neither: a model that does will say what is wrong.
            continue
        assert classes is not None
        yield from _inverted(rule, classes, exposure)


def _inverted(rule: Rule, classes: Classes, exposure: np.ndarray) -> Iterator[str]:
    """A class that ends up cheaper than another, where chance does not explain its higher cost.

    Undoing the lead that a few large claims give is what a grave rule is for.
    """
    size, of_claim = len(classes.rows), classes.of_policy[rule.claims.owner]
    years = np.bincount(classes.of_policy, exposure, size)

    def premiums(amounts: np.ndarray) -> np.ndarray:
        return ratio(np.bincount(of_claim, amounts, size), years)

    before, after = premiums(rule.claims.amount), premiums(rule.retained)
    variance = ratio(premiums(rule.claims.amount**2 / np.maximum(rule.claims.count, 1)), years)
    # One threshold for all shows which inversions come from the thresholds' differences.
    alike = premiums(retained(rule.block, rule.claims, rule.thresholds.max()))
    ranked, found = np.argsort(-np.nan_to_num(before), kind="stable"), []
    for at in ranked.tolist():
        sure = before[at] - before > NORMAL_95 * np.sqrt(variance[at] + variance)
        sure |= alike[at] > _CLEARLY * alike
        sure |= at == ranked[0] and bool(rule.block.classes)
        passing = np.flatnonzero(sure & (before[at] > _CLEARLY * before) & (after[at] < after))
        if len(passing):
            other = int(passing[after[passing].argmax()])
            found.append(
                f'"{classes.label(at)}" has a pure premium of {_money(rule, before[at])} against '
                f'{_money(rule, before[other])} for "{classes.label(other)}", but after pooling '
                f"{_money(rule, after[at] * rule.loading)} "
                f"against {_money(rule, after[other] * rule.loading)}"
            )
    if found:
        more = f" (and so for {len(found) - 1:,} more)" * (len(found) > 1)
        yield (
            f"the rule inverts the ranking by {', '.join(classes.keys)}: {found[0]}{more}; if that "
            "class is truly dearer, raise its threshold"
        )


def _classes(rule: Rule) -> Iterator[str]:
    classes = rule.classes
    assert classes is not None
    indicated = indicated_by_class(rule)
    by_reason: dict[tuple[str, float], list[str]] = defaultdict(list)
    crowded = []
    for each in rule.ranking:
        row, label = classes.rows[each.code], f'"{classes.label(each.code)}"'
        if row.mark == "fixed" or (each.reason == "empty" and is_otherwise(row.levels)):
            continue
        if each.reason and rule.class_thresholds[each.code] == indicated[each.code]:
            by_reason[each.reason, indicated[each.code]].append(label)
        elif _is_crowded(each) and each.neighbour is not None:
            crowded.append(
                f"{label} has {each.inliers:,} of its {each.claiming:,} claiming policies flagged, "
                f'its pure premium being too close to that of "{classes.label(each.neighbour)}"'
            )
    origin = "the box-plot fence" if chooses_overall(rule.block) else "no less than the others'"
    origin = "`threshold`" if rule.block.threshold else origin
    for (reason, amount), labels in by_reason.items():
        overall = f"{origin}, {_money(rule, amount)}"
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
            f"one claim is still over a third of the cost left in {classes}: write a lower "
            "threshold for such a class, and mark it `fixed`"
        )


def _is_crowded(found: RiskClass) -> bool:
    return found.inliers >= 5 and found.inliers > _TOO_MANY * found.claiming


def _money(rule: Rule, amount: Any) -> str:
    return amount_text(amount, rule.claims.rows.tariff.decimals)
