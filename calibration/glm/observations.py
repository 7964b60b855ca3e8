"""What a GLM is fitted to: a ratio and its weight, for each row or each claim."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..experience.claims import Claims, note_recoveries
from ..experience.findings import counted
from ..experience.measures import Experience
from ..results.statistics import DataSummary
from .families import Family


@dataclass(frozen=True)
class Observations:
    experience: Experience
    # Each one's row in the experience; None where they are the rows themselves.
    owner: np.ndarray | None
    y: np.ndarray
    w: np.ndarray
    # y × w: claims for a frequency, costs otherwise.
    actual: np.ndarray
    summary: Callable[[], DataSummary]

    def of(self, by_row: np.ndarray) -> np.ndarray:
        return by_row if self.owner is None else by_row[self.owner]

    def take(self, kept: np.ndarray) -> Self:
        owner = self.of(np.arange(self.experience.size))[kept]
        return replace(self, owner=owner, y=self.y[kept], w=self.w[kept], actual=self.actual[kept])


def observe(experience: Experience, predicts: str, family: Family) -> Observations:
    if predicts == "severity":
        claims = _usable(experience, family)
        y = claims.amount / claims.count
        return Observations(
            experience, claims.owner, y, claims.count, claims.amount, claims.summary
        )
    actual = experience.claims if predicts == "frequency" else _costs(experience, family)
    w = experience.exposure
    return Observations(experience, None, actual / w, w, actual, experience.summary)


def _usable(experience: Experience, family: Family) -> Claims:
    claims = experience.amounts
    if not experience.has("claims"):
        message = "`claims` is not set, so each row that has a cost counts for one claim"
        experience.note("claims_not_set", len(claims.amount), message, False)
    uncounted = (claims.count == 0) & (claims.amount != 0)
    count, total = np.count_nonzero(uncounted), claims.amount[uncounted].sum()
    claims = claims.take(claims.count > 0)
    message = f"{counted(count, 'row')} with a cost but no claim, {total:,.2f} in all: left out"
    claims.note("cost_without_claim", count, message)
    if family.name == "lognormal":
        count = np.count_nonzero(claims.count > 1)
        message = f"{counted(count, 'row')} with several claims: their mean is taken as lognormal"
        claims.note("mean_costs", count, message, False, "give single claims with --claims")
    if family.amounts == "positive":
        return claims.positive()
    _note_kept(experience, claims.amount, negative=family.amounts == "any")
    return claims if family.amounts == "any" else claims.without_negative()


def _costs(experience: Experience, family: Family) -> np.ndarray:
    cost = experience.cost
    _note_kept(experience, experience.amounts.amount, negative=True)
    if family.amounts == "positive":
        hint = "a pure premium by policy needs the family `tweedie` or `marginal_totals`"
        experience.refuse(cost <= 0, f"the family `{family.name}` needs a cost above 0", hint)
    if family.amounts == "any":
        return cost
    count, total = np.count_nonzero(cost < 0), cost[cost < 0].sum()
    message = f"{counted(count, 'row')} with a negative total, {total:,.2f} in all: taken as 0"
    experience.note("negative_totals", count, message, hint="`marginal_totals` keeps recoveries")
    return np.maximum(cost, 0)


def _note_kept(experience: Experience, amounts: np.ndarray, negative: bool) -> None:
    count = np.count_nonzero(amounts == 0)
    message = f"{counted(count, 'claim')} with an amount of zero: kept"
    experience.note("zero_amounts", count, message, False)
    if negative:
        note_recoveries(experience, amounts)
