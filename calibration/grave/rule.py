"""A grave block applied to the claims: each claim's threshold, and what is left of its cost."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from math import ceil, prod
from typing import Any, NamedTuple

import numpy as np

from ...base.diagnostics import DataError
from ...runtime.model import OTHERWISE, Glm, GraveBlock, Level, Row, Table, Type, level_label
from ..experience.cells import cells_of
from ..experience.data import Data
from ..experience.measures import Claims, Experience, removes
from ..experience.rows import Rows
from ..experience.selection import claim_costs, select
from .local import RiskClass, local_rule

MOST_CLASSES = 5_000


class Classes(NamedTuple):
    keys: Sequence[str]
    # The rows that the table has, then those that it lacks, which have no value.
    rows: list[Row]
    of_policy: np.ndarray

    def label(self, code: int) -> str:
        levels = self.rows[code].levels
        return "otherwise" if is_otherwise(levels) else " / ".join(map(level_label, levels))


def is_otherwise(levels: Sequence[Level]) -> bool:
    return all(level == OTHERWISE for level in levels)


def classes_of(policies: Rows, keys: Sequence[str], table: Table | None = None) -> Classes:
    """Every combination of the keys' levels, with `otherwise` where they are not listed."""
    found = [policies.levels(key) for key in keys]
    cells = cells_of([each.codes for each in found], policies.size)
    if cells.size > MOST_CLASSES:
        message = (
            f"{', '.join(keys)} make {cells.size:,} classes, and the limit is {MOST_CLASSES:,}"
        )
        raise DataError(message, "group their values with a `segment`")
    columns = [
        [each.levels[at] for at in codes] for each, codes in zip(found, cells.codes, strict=True)
    ]
    occurring: list[tuple[Level, ...]] = list(zip(*columns, strict=True))
    possible = _possible([policies.tariff.types[key] for key in keys])
    rows, places = list(table.rows if table else ()), np.full(cells.size, -1)
    if table and (table.fixed or table.file):
        rows = [row._replace(mark="fixed") for row in rows]
    if table and rows:
        positions, faults = policies.batch.rows_of(table)
        places[cells.of_row] = positions if faults is None else np.where(faults, -1, positions)
        lookup = policies.whole.plan.lookup(table)
        possible = possible and [each for each in possible if lookup.find_one(each) < 0]
    unplaced = {occurring[cell]: cell for cell in np.flatnonzero(places < 0)}
    for levels in dict.fromkeys([*(possible or ()), *unplaced]):
        if levels in unplaced:
            places[unplaced[levels]] = len(rows)
        rows.append(Row(levels, None))
    # A table that lacks nothing needs no `otherwise`, and may lie in a file.
    complete = table and table.rows and not table.missing and not unplaced
    if possible is None and not complete and not any(is_otherwise(row.levels) for row in rows):
        rows.append(Row((OTHERWISE,) * len(keys), None))
    return Classes(keys, rows, places[cells.of_row])


def _possible(types: list[Type]) -> list[tuple[Any, ...]] | None:
    listed = [(False, True) if each.kind == "boolean" else each.levels or () for each in types]
    if any(each.optional for each in types) or not 0 < prod(map(len, listed)) <= MOST_CLASSES:
        return None
    return list(product(*listed))


@dataclass
class Rule:
    block: GraveBlock
    experience: Experience | None
    # Those with a positive amount.
    claims: Claims
    # One for each claim.
    thresholds: np.ndarray
    # The threshold of all policies or, under the local rule, that of the outliers.
    overall: float | None
    classes: Classes | None = None
    ranking: list[RiskClass] = field(default_factory=list)
    # By class.
    class_thresholds: list[float] = field(default_factory=list)
    # The negative amounts, which no threshold touches.
    recoveries: Claims | None = None

    @cached_property
    def retained(self) -> np.ndarray:
        return retained(self.block, self.claims, self.thresholds)

    @cached_property
    def grave(self) -> np.ndarray:
        return self.retained < self.claims.amount

    @property
    def loading(self) -> float:
        """The total cost over the retained cost, or NaN where nothing is retained.

        Both are net of the recoveries that the models keep, since the loading multiplies those too.
        """
        netted = self._netted()
        netted = netted if self.retained.sum() + netted > 0 else 0
        total, kept = self.claims.amount.sum() + netted, self.retained.sum() + netted
        return float(total / (kept or np.nan))

    def _netted(self) -> float:
        """What recoveries take off the cost of every model that is fitted under this rule."""
        recoveries = self.recoveries
        if recoveries is None or not len(recoveries.amount):
            return 0.0
        totals = []
        for model in recoveries.rows.tariff.all(Glm):
            if self.block.name not in model.grave or model.predicts == "frequency":
                continue
            if model.family in ("least_squares", "marginal_totals", "poisson", "quasi_poisson"):
                totals.append(recoveries.amount.sum())
            elif model.predicts == "pure_premium" and self.experience:
                # The other families take no row whose total is below 0.
                by_row = np.bincount(recoveries.owner, recoveries.amount, self.experience.size)
                totals.append(np.maximum(by_row, -self.by_policy(self.retained)).sum())
            else:
                totals.append(0.0)
        return float(max(totals, default=0.0))

    def by_policy(self, amounts: np.ndarray) -> np.ndarray:
        assert self.experience is not None
        return np.bincount(self.claims.owner, amounts, self.experience.size)


def retained(block: GraveBlock, claims: Claims, thresholds: np.ndarray | float) -> np.ndarray:
    """What capping leaves of each amount. A total of claims has a threshold for each."""
    limits = thresholds * np.maximum(claims.count, 1)
    return np.where(claims.amount > limits, 0 if removes(block) else limits, claims.amount)


def single_costs(claims: Claims) -> np.ndarray:
    """One cost for each claim: a total of several counts as that many of their mean."""
    counts = np.maximum(claims.count, 1)
    return np.repeat(claims.amount / counts, np.round(counts).astype(np.intp))


def is_fixed(block: GraveBlock, key: str) -> bool:
    return key in block.settings and block.settings[key].fixed


def rule_on(block: GraveBlock, data: Data, *, refit: bool, exposure: bool = False) -> Rule:
    """Applies the block to the data. `refit` estimates each threshold that is not `fixed`."""
    method = block.method
    experience = None
    if method == "local" or data.has("policies"):
        needs = ("exposure", "cost") if exposure or method == "local" else ("cost",)
        experience = select(data, block, *needs)
    amounts = experience.amounts if experience else claim_costs(data, block)
    recoveries = amounts.take(amounts.amount < 0)
    treatment = "left out of the threshold; the loading is net of those that its models keep"
    claims = amounts.without_negative(treatment).without_zero()
    if not len(claims.amount):
        raise DataError(f"`{block.name}` has no claim with a positive cost to work on")
    written = block.threshold
    if method == "amount" and written is None:
        thresholds = thresholds_in_force(block, experience, claims)
        return Rule(block, experience, claims, thresholds, None, recoveries=recoveries)
    estimated = method in ("quantile", "boxplot") and refit and not is_fixed(block, "threshold")
    overall = indicated_threshold(block, claims) if estimated or written is None else float(written)
    thresholds = np.full(len(claims.amount), overall)
    rule = Rule(block, experience, claims, thresholds, overall, recoveries=recoveries)
    if method == "local" and experience:
        rank_classes(rule, classes_of(experience, block.classes, block.tables.get("thresholds")))
        _by_class(rule, refit)
    return rule


def thresholds_in_force(
    block: GraveBlock, experience: Experience | None, claims: Claims
) -> np.ndarray:
    """Each claim's threshold, as the tariff gives it on the claim's policy."""
    policies = experience.take(claims.owner) if experience else claims.rows
    thresholds = policies.numbers(f"{block.name}.threshold")
    policies.refuse(thresholds <= 0, f"the threshold of `{block.name}` is not above 0")
    return thresholds


def indicated_threshold(block: GraveBlock, claims: Claims) -> float:
    """A quantile of the claims, or else Tukey's upper fence."""
    costs = single_costs(claims)
    if level := block.level:
        return _to_the_cent(np.quantile(costs, float(level)))
    low, high = np.quantile(costs, [0.25, 0.75])
    return _to_the_cent(high + float(block.whisker) * (high - low))


def _to_the_cent(amount: float) -> float:
    """Rounds up to the cent, so that the claim which sets a threshold never lies above it."""
    return max(ceil(round(amount * 100, 4)), 1) / 100


def rank_classes(rule: Rule, classes: Classes) -> None:
    assert rule.experience is not None
    rule.classes = classes
    rule.ranking = local_rule(
        classes.of_policy,
        len(classes.rows),
        rule.by_policy(rule.claims.amount),
        rule.experience.exposure,
        risk=float(rule.block.risk),
        gap=int(rule.block.gap),
        precision=rule.block.precision,
    )


def indicated_by_class(rule: Rule) -> list[float]:
    """What the local rule gives each class, whatever the file says."""
    assert rule.overall is not None
    ordered = sorted(rule.ranking, key=lambda each: each.code)
    found = [rule.overall if each.reason else _to_the_cent(each.threshold) for each in ordered]
    if chooses_overall(rule.block):
        return found
    # The box-plot fence alone would cap these classes far lower than the others.
    found = [max(found) if each.reason else found[each.code] for each in ordered]
    for last in (each for each in ordered if each.reason == "last"):
        found[last.code] = _keeping_the_lead(rule, last, found)
    return found


def chooses_overall(block: GraveBlock) -> bool:
    """Whether a local block says which threshold goes to the classes that the rule gives none."""
    return block.threshold is not None or "whisker" in block.settings


def _keeping_the_lead(rule: Rule, last: RiskClass, thresholds: list[float]) -> float:
    """The dearest class's threshold, raised to its own fence and until it stays dearest."""
    assert rule.classes is not None
    of_claim = rule.classes.of_policy[rule.claims.owner]
    own = rule.claims.take(of_claim == last.code)
    others = [each for each in rule.ranking if each.exposure > 0 and each is not last]
    if not len(own.amount) or not others:
        return thresholds[last.code]
    left = retained(rule.block, rule.claims, np.array(thresholds)[of_claim])
    costs = np.bincount(of_claim, left, len(thresholds))
    needed = last.exposure * max(costs[each.code] / each.exposure for each in others)
    least = max(thresholds[last.code], indicated_threshold(rule.block, own))
    cents = range(round(100 * least), ceil(100 * max(own.amount.max(), least)))
    steps = bisect_left(cents, needed, key=lambda x: retained(rule.block, own, x / 100).sum())
    return (cents.start + steps) / 100


def _by_class(rule: Rule, refit: bool) -> None:
    assert rule.classes is not None
    for row, indicated in zip(rule.classes.rows, indicated_by_class(rule), strict=True):
        kept = row.value if row.mark == "fixed" or not refit else None
        rule.class_thresholds.append(indicated if kept is None else float(kept))
    rule.thresholds = np.array(rule.class_thresholds)[rule.classes.of_policy[rule.claims.owner]]
