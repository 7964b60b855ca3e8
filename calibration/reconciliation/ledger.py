"""What a costing reads and what it gives, for each row of the file of policies."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from ...runtime.batch import Batch
from ...runtime.model import Expression, Glm
from ..experience.measures import Claims, Experience, removes
from ..glm.sample import family_of
from .pairing import Costing, Reader, considered


def _by_row(experience: Experience, measure: Callable[[Experience], np.ndarray]) -> np.ndarray:
    """A measure of the rows, held out or not, with 0 for the rest of the file."""
    found = np.zeros(experience.whole.size)
    for part in filter(None, (experience, experience.held_out)):
        found[slice(None) if part.positions is None else part.positions] = measure(part)
    return found


def _totals(claims: Claims, values: np.ndarray, rows: Experience) -> np.ndarray:
    return np.bincount(claims.owner, values, rows.size)


def _value(batch: Batch, *nodes: Expression | str | None) -> np.ndarray:
    """The product of these values, which is NaN on a row that cannot be rated."""
    product = np.ones(batch.size)
    for vector in map(batch.evaluate, filter(None, nodes)):
        product *= vector.floats
        if vector.faults is not None:
            product[batch.spread(vector.faults) != 0] = np.nan
    return product


class Ledger:
    """The totals are costs or, for a frequency alone, numbers of claims."""

    def __init__(self, costing: Costing, read: Reader) -> None:
        self.costing, self.models = costing, costing.models
        # The first model gives the exposure, and the last the claims to account for.
        self._exposed, self._claimed = read(self.models[0]), read(self.models[-1])
        self.exposure = _by_row(self._exposed, lambda rows: rows.exposure)

    @cached_property
    def actual(self) -> np.ndarray:
        """The net cost of each row's claims, before any cap."""
        if self.costing.cost is None:
            return _by_row(self._claimed, self._recorded)
        return _by_row(self._claimed, lambda x: _totals(x.uncapped, x.uncapped.amount, x))

    @staticmethod
    def _recorded(rows: Experience) -> np.ndarray:
        if rows.filed is None or rows.reading.per_claim("claims"):
            return rows.all_claims
        listed = rows.listed()
        return _totals(listed, listed.count, rows)

    @property
    def unowned(self) -> dict[str, float | None]:
        """The total of the claims that no row owns, by cause. None where it cannot be read."""
        found = self._claimed.reading.unowned.items()
        return {code: cost if self.costing.cost else count for code, (count, cost) in found}

    def rate(self, batch: Batch, model: Glm) -> np.ndarray:
        return _value(batch, model.name, model.offset)

    def loading(self, batch: Batch) -> np.ndarray:
        graves = self.costing.cost.grave if self.costing.cost else ()
        return _value(batch, *(f"{grave}.loading" for grave in graves))

    def modelled(self, batch: Batch) -> np.ndarray:
        """What the batch's tariff expects of each row: NaN where it cannot rate an exposed one."""
        found = self.exposure * self.loading(batch)
        for model in self.models:
            found *= self.rate(batch, model)
        return np.where(self.exposure > 0, found, 0)

    def steps(self, batch: Batch) -> Iterator[tuple[str, float]]:
        """Steps that lead from the actual total to the one that `modelled` gives."""
        modelled, goal = self.modelled(batch), self.actual
        outside, rated = ~considered(self._exposed), np.isfinite(modelled)
        live = rated & (self.exposure > 0)
        yield "other_policies", -goal[outside].sum()
        yield "zero_exposure", -goal[~outside & (self.exposure <= 0)].sum()
        yield "unrated", -goal[~rated].sum()
        for code, change in self._changes(batch):
            goal = goal + change
            yield code, change[live].sum()
        held = np.zeros(len(goal), bool)
        for rows in filter(None, (self._exposed.held_out, self._claimed.held_out)):
            held[rows.positions] = True
        yield "held_out", (modelled - goal)[live & held].sum()
        yield "family", (modelled - goal)[live & ~held].sum()

    def _changes(self, batch: Batch) -> Iterator[tuple[str, np.ndarray]]:
        """By row, how the total that the models aim at departs from the claims."""
        frequency, cost = self.costing
        rows = self._claimed
        if cost is None:
            stated = _by_row(rows, lambda x: x.all_claims)
            yield "counts_disagree", stated - self.actual
            yield "capping", _by_row(rows, lambda x: x.claims) - stated
            return
        loading, takes = self.loading(batch), family_of(cost).amounts
        retained = _by_row(rows, lambda x: x.cost)
        capping = retained * loading - self.actual
        if frequency is None:
            yield "capping", capping
            yield "zero_and_negative", np.maximum(-retained, 0) * loading * (takes != "any")
            return

        def total(which: Callable[[Claims], np.ndarray]) -> np.ndarray:
            return _by_row(rows, lambda x: _totals(x.amounts, which(x.amounts), x))

        def refused(claims: Claims) -> np.ndarray:
            below = claims.amount <= 0 if takes == "positive" else claims.amount < 0
            return below & (claims.count > 0) & (takes != "any")

        # The frequency counts claims that the severity has not seen, and each gets the mean cost.
        each = self.rate(batch, cost) * loading
        extra = _by_row(self._exposed, lambda x: x.claims) - total(lambda x: x.count * ~refused(x))
        empty = np.clip(extra, 0, total(lambda x: x.count * refused(x)))
        grave = 0
        if removes(rows.reading.grave) and not removes(self._exposed.reading.grave):
            removed = _by_row(rows, lambda x: _totals(x.uncapped, x.uncapped.count * x.removed, x))
            grave = np.clip(extra - empty, 0, removed)
        uncounted = total(lambda x: x.amount * (x.count == 0)) * loading
        yield "zero_and_negative", empty * each - total(lambda x: x.amount * refused(x)) * loading
        yield "counts_disagree", (extra - empty - grave) * each - uncounted
        yield "capping", capping + grave * each
