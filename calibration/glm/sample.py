"""A GLM's data, classed by its factors: all that does not depend on which numbers are free."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...base.currencies import amount_text
from ...base.diagnostics import DataError, TariffError, listing
from ...runtime.model import Glm
from ..experience.cells import cells_of
from ..experience.data import Data
from ..experience.findings import counted
from ..experience.measures import Claims, Experience, note_recoveries, removes
from ..experience.rows import Rows
from ..experience.selection import select
from ..experience.tabulation import NO_LINE, Tabulation, by, classes_of, tabulate
from ..grave.fitting import capping_of
from ..results.statistics import DataSummary
from .families import Family, NegativeBinomial, family_named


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
    # The claims of a severity, which have their own columns beside their policy's.
    claims: Rows | None = None

    @property
    def rows(self) -> Rows:
        """One for each observation."""
        if self.claims is not None:
            return self.claims
        return self.experience if self.owner is None else self.experience.take(self.owner)

    def of(self, by_row: np.ndarray) -> np.ndarray:
        return by_row if self.owner is None else by_row[self.owner]

    def take(self, kept: np.ndarray) -> Self:
        owner = self.of(np.arange(self.experience.size))[kept]
        arrays = {name: getattr(self, name)[kept] for name in ("y", "w", "actual")}
        return replace(self, owner=owner, claims=self.claims and self.claims.take(kept), **arrays)


def observe(experience: Experience, predicts: str, family: Family) -> Observations:
    if predicts == "severity":
        claims = _usable(experience, family)
        y = claims.amount / claims.count
        return Observations(
            experience, claims.owner, y, claims.count, claims.amount, claims.summary, claims.rows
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
    count = np.count_nonzero(uncounted)
    total = amount_text(claims.amount[uncounted].sum(), experience.tariff.decimals)
    claims = claims.take(claims.count > 0)
    message = f"{counted(count, 'row')} with a cost but no claim, {total} in all: left out"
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
    count = np.count_nonzero(cost < 0)
    total = amount_text(cost[cost < 0].sum(), experience.tariff.decimals)
    message = f"{counted(count, 'row')} with a negative total, {total} in all: taken as 0"
    experience.note("negative_totals", count, message, hint="`marginal_totals` keeps recoveries")
    return np.maximum(cost, 0)


def _note_kept(experience: Experience, amounts: np.ndarray, negative: bool) -> None:
    count = np.count_nonzero(amounts == 0)
    message = f"{counted(count, 'claim')} with an amount of zero: kept"
    experience.note("zero_amounts", count, message, False)
    if negative:
        note_recoveries(experience, amounts, experience.tariff.decimals)


_NEEDS = {
    "frequency": ("exposure", "claims"),
    "severity": ("cost",),
    "pure_premium": ("exposure", "cost"),
}


@dataclass(frozen=True)
class Subset:
    """The observations to fit on, or those held out."""

    observations: Observations
    # Each one's class.
    classes: np.ndarray
    # The logarithm of `offset`, and of the interpolated factors.
    offset: np.ndarray | None
    # One line for each of the block's slopes.
    slopes: np.ndarray


@dataclass(frozen=True)
class GlmData:
    block: Glm
    predicts: str
    family: Family
    # By the factor's position in the block. An interpolated one has none.
    factors: dict[int, Tabulation]
    size: int
    # The class of each row of the experience.
    of_row: np.ndarray
    fitted: Subset
    held_out: Subset | None

    @property
    def experience(self) -> Experience:
        return self.fitted.observations.experience

    def sum(self, by_observation: np.ndarray) -> np.ndarray:
        return np.bincount(self.fitted.classes, by_observation, self.size)

    @cached_property
    def weight(self) -> np.ndarray:
        return self.sum(self.fitted.observations.w)

    @cached_property
    def actual(self) -> np.ndarray:
        return self.sum(self.fitted.observations.actual)

    @cached_property
    def exposure(self) -> np.ndarray | None:
        if self.predicts != "severity":
            return self.weight
        known = self.experience.has("exposure")
        return np.bincount(self.of_row, self.experience.exposure, self.size) if known else None

    @cached_property
    def claims(self) -> np.ndarray | None:
        if self.predicts != "pure_premium":
            return self.actual if self.predicts == "frequency" else self.weight
        return self.sum(self.experience.claims) if self.experience.has("claims") else None

    @cached_property
    def cells(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """Each observation's tariff cell, and each factor's line in each cell."""
        used = np.flatnonzero(self.weight)
        cells = cells_of([each.of_class[used] for each in self.factors.values()], len(used))
        of_class = np.zeros(self.size, np.intp)
        of_class[used] = cells.of_row
        return of_class[self.fitted.classes], cells.codes

    @cached_property
    def policies(self) -> np.ndarray | None:
        """Each observation's policy, where one has several rows."""
        if (policies := self.experience.clusters) is None:
            return None
        seen = self.fitted.observations.of(policies)
        found = cells_of([seen], len(seen))
        return found.of_row if 1 < found.size < len(seen) else None

    def summary(self) -> DataSummary:
        summary = self.fitted.observations.summary()
        held = self.held_out.observations.summary().findings if self.held_out else ()
        more = [each.model_copy(update={"message": f"held out, {each.message}"}) for each in held]
        return summary.model_copy(update={"findings": (*summary.findings, *more)})


def experience_of(block: Glm, data: Data, *, unexposed: bool = False) -> Experience:
    """The block's rows. With `unexposed`, those with no exposure stay among them."""
    predicts = _choices(block)[0]
    grave, needs = capping_of(data.tariff, block), _NEEDS[predicts]
    if predicts == "frequency":
        grave, needs = (
            (grave, (*needs, "cost")) if grave and removes(grave.block) else (None, needs)
        )
    needs = (need for need in needs if need != "exposure" or not unexposed)
    return select(data, block, *needs, capping=grave)


def family_of(block: Glm) -> Family:
    return _choices(block)[1]


def sample_of(block: Glm, data: Data) -> GlmData:
    (predicts, family), experience = _choices(block), experience_of(block, data)
    observations = observe(experience, predicts, family)
    if not observations.actual.sum() > 0:
        what = "claim" if predicts == "frequency" else "cost"
        raise DataError(f"`{block.name}` cannot be fitted: its rows have no {what} at all")
    data.progress(0.4)
    tables = {at: table for at, table in enumerate(block.factors) if not table.interpolated}
    classes = classes_of(experience.reading.considered, list(tables.values()))
    of_row = experience.among(classes.of_row)
    used = np.zeros(classes.size, bool)
    used[of_row] = True
    factors = {
        # Beside a main effect, a cell with no data has a price: that of the main effects.
        at: tabulate(
            table,
            classes.members,
            used,
            any(set(x.keys) < set(table.keys) for x in tables.values()),
        )
        for at, table in tables.items()
    }
    written = np.ones(classes.size, bool)
    for factor in factors.values():
        written &= factor.of_class != NO_LINE
        message = (
            f"{by(factor.table)} = {listing(factor.unwritten)}: no exposure to fit on, "
            "so no row is written and such a policy cannot be rated"
        )
        experience.note("level_without_exposure", len(factor.unwritten), message)
        twins = factor.twins
        message = (
            f"{by(factor.table)} = {listing(twins)} differ only by case or accents: kept apart"
        )
        experience.note("similar_levels", len(twins), message, False, "a `segment` can merge them")
    held_out = None
    if held := experience.held_out:
        of_held = held.among(classes.of_row)
        kept = written[of_held]
        held, count = held.take(kept), np.count_nonzero(~kept)
        held.note("unknown_level", count, f"{counted(count, 'row')} with such a level: left out")
        if len((seen := observe(held, predicts, family)).y):
            held_out = _part(block, seen, of_held[kept])
    fitted = _part(block, observations, of_row)
    return GlmData(block, predicts, family, factors, classes.size, of_row, fitted, held_out)


def _choices(block: Glm) -> tuple[str, Family]:
    predicts, name = block.predicts, block.family
    if not predicts:
        hint = "add `predicts: frequency`, `severity` or `pure_premium`"
        raise TariffError(f"`{block.name}` does not say what it predicts", hint)
    if not name:
        usual = {"frequency": "poisson", "severity": "gamma"}.get(predicts, "marginal_totals")
        raise TariffError(f"`{block.name}` has no family", f"the usual one is `family: {usual}`")
    family = family_named(name, float(block.power))
    if family.counts and predicts != "frequency":
        # Poisson's equations on costs are the marginal totals; only its dispersion of 1 is wrong.
        family = family_named("marginal_totals")
    if isinstance(family, NegativeBinomial):
        family = replace(family, shape=float(block.shape))
    return predicts, family


def _part(block: Glm, observations: Observations, of_row: np.ndarray) -> Subset:
    rows = observations.experience
    rows = rows if observations.owner is None else rows.take(observations.owner)
    multipliers = []
    if node := block.offset:
        multipliers.append(rows.numbers(node))
    for table in block.factors:
        if table.interpolated and table.missing:
            hint = "give all its numbers, or fit a `slope` or a factor by bands"
            raise TariffError(f"{by(table)} is `interpolated`, which `fit` cannot estimate", hint)
        if table.interpolated:
            vector = rows.whole.look_up(table)
            rows.check_whole(vector.faults)
            multipliers.append(rows.own(vector.floats))
    offset = None
    for multiplier in multipliers:
        hint = "an offset multiplies the prediction: write `offset: crm`, not its logarithm"
        rows.refuse(multiplier <= 0, f"the offset of `{block.name}` is not above 0", hint)
        offset = np.log(multiplier) if offset is None else offset + np.log(multiplier)
    slopes = np.empty((len(block.slopes), rows.size))
    for line, slope in zip(slopes, block.slopes, strict=True):
        line[:] = rows.doubles(slope.variable)
    return Subset(observations, observations.of(of_row), offset, slopes)
