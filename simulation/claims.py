"""Claims drawn from a tariff's own models, and recorded where `fit` will look for them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.diagnostics import TariffError
from ..calibration.experience.measures import removes
from ..runtime.batch import Batch
from ..runtime.columns import Column
from ..runtime.model import Expression, Glm, GraveBlock, Input, Name, names_in
from ..runtime.related import roles_needed
from .numbers import fitted
from .policies import Columns, PolicyDrawer
from .roles import Peril, Roles, predicted

# For what the tariff does not model, or only as a draft.
FREQUENCY = 0.08
MEAN_COST = 1800.0
LOSS_RATIO = 0.7
_LOADING = 1.3

# Of claims counted in several columns, such as full and shared liability, the first has most.
_NEXT_COLUMN = 0.2
_MOST_CLAIMS = 5_000_000
_LARGEST_COST = 1e12
_TRIES = 200


class DrawnClaims(NamedTuple):
    # Each claim's row among the policies, and the inputs that are its own.
    owner: np.ndarray
    columns: Columns


class CostModel(NamedTuple):
    """The parameters of each row's claim costs. Without a threshold, all claims are ordinary."""

    ordinary_mean: np.ndarray
    grave_chance: np.ndarray
    threshold: np.ndarray | None = None
    # The mean excess of a grave claim, in thresholds.
    excess: np.ndarray | None = None

    def draw(self, generator: np.random.Generator, owner: np.ndarray) -> np.ndarray:
        mean, size = self.ordinary_mean[owner], len(owner)
        if self.threshold is None or self.excess is None:
            return generator.gamma(_SHAPE, mean / _SHAPE)
        threshold = self.threshold[owner]
        # Much like the gamma law, but never above the threshold.
        ordinary = threshold * generator.beta(_SHAPE, _SHAPE * (threshold - mean) / mean)
        spread = generator.lognormal(-(_EXCESS_SIGMA**2) / 2, _EXCESS_SIGMA, size)
        grave = threshold * (1 + self.excess[owner] * spread)
        return np.where(generator.random(size) < self.grave_chance[owner], grave, ordinary)


class ClaimDrawer:
    """Draws the claims of some rows, and fills in their counts and costs."""

    def __init__(
        self, roles: Roles, population: PolicyDrawer, batch: Batch, generator: np.random.Generator
    ) -> None:
        self._roles, self._population = roles, population
        self._batch, self._generator = batch, generator
        self.columns = dict(batch.columns)
        for given in (*roles.counts, *roles.costs):
            self.columns[given.name] = Column(np.zeros(batch.size))

    def draw(self, peril: Peril, risk: np.ndarray, past: bool) -> DrawnClaims:
        """Draws the rows' claims. `risk`, of mean 1, multiplies each policy's frequency."""
        roles, generator = self._roles, self._generator
        mean = np.clip(self._model(peril.severity, MEAN_COST), 0.01, _LARGEST_COST)
        costs, expected = self._costs(peril, mean), self._expected(peril, mean, risk, past)
        if removes(self._grave(peril.frequency)):
            expected = expected / (1 - costs.grave_chance)
        if peril.where and not self._tells_claims_apart(peril.where):
            expected = expected * self.value(peril.where, 1)
        expected = np.maximum(expected, 0)
        if not expected.sum() < _MOST_CLAIMS:
            hint = "check the frequency, and give the exposure's input a domain such as `[0, 1]`"
            raise TariffError("the tariff's policies would have too many claims to draw", hint)
        counts = generator.poisson(expected)
        self._record(self.columns, peril.count, roles.counts, counts, split=True)
        owner = np.repeat(np.arange(len(counts)), counts)
        columns = {name: column.take(owner) for name, column in self.columns.items()}
        columns |= {given.name: Column(np.zeros(len(owner))) for given in roles.costs}
        self._describe(columns, peril, len(owner))
        self._date(columns, len(owner))
        decimals = self._batch.tariff.decimals
        amounts = np.maximum(costs.draw(generator, owner), 10.0**-decimals)
        self._record(columns, peril.cost, roles.costs, amounts)
        for given in roles.costs:
            total = np.bincount(owner, columns[given.name].values, len(counts))
            total = total + self.columns[given.name].values
            self.columns[given.name] = Column(np.round(total, decimals))
        return DrawnClaims(owner, columns)

    def value(self, expression: Expression | None, otherwise: float) -> np.ndarray:
        """The expression's value on each row, or `otherwise` where the tariff gives none."""
        if expression is None or not self._population.computable(expression):
            return np.full(self._batch.size, otherwise)
        vector = self._batch.evaluate(expression)
        values = self._batch.spread(vector.floats)
        return values if vector.faults is None else np.where(vector.faults, otherwise, values)

    def _model(self, glm: Glm | None, otherwise: float) -> np.ndarray:
        if glm is None:
            return self.value(None, otherwise)
        return self.value(Name(name=glm.name), otherwise) * self.value(glm.offset, 1)

    def _grave(self, glm: Glm | None) -> GraveBlock | None:
        named = glm.grave if glm else ()
        return next(
            (each for each in self._roles.tariff.all(GraveBlock) if each.name in named), None
        )

    def _costs(self, peril: Peril, mean: np.ndarray) -> CostModel:
        rule = self._grave(peril.severity or peril.frequency)
        if rule is None:
            return CostModel(mean, np.zeros(len(mean)))
        threshold = self.value(Name(name=f"{rule.name}.threshold"), 0)
        loading = self.value(Name(name=f"{rule.name}.loading"), _LOADING)
        return with_grave_claims(mean, threshold, loading, removes(rule))

    def _expected(
        self, peril: Peril, costs: np.ndarray, risk: np.ndarray, past: bool
    ) -> np.ndarray:
        roles, glm, exposure = self._roles, peril.frequency, self.value(peril.exposure, 1)
        if glm is None:
            prior = roles.setting("prior", *roles.readers.get("history", ()))
            if prior is None and (premium := roles.setting("premium")):
                return LOSS_RATIO * self.value(premium, 0) / costs * risk
            return exposure * self.value(prior, FREQUENCY) * risk
        if predicted(glm) == "pure_premium":
            return exposure * self._model(glm, FREQUENCY * MEAN_COST) / costs
        if not past and roles_needed(roles.tariff.needed([glm.name], ["policy", "fit"])):
            # The model already reads the policy's past, which is all that it can know of its risk.
            risk = np.ones(len(risk))
        if glm.family == "negative_binomial":
            shape = float(glm.shape)
            if not roles.readers:
                risk = self._generator.gamma(shape, 1 / shape, len(risk))
        return exposure * self._model(glm, FREQUENCY) * risk

    def _describe(self, columns: Columns, peril: Peril, size: int) -> None:
        """Give each claim its own traits, such that `where` takes it for one of this peril."""
        traits, population = self._roles.claim_traits, self._population
        columns |= population.draw(self._generator, traits, size)
        if not peril.where or not self._tells_claims_apart(peril.where):
            return
        for _ in range(_TRIES):
            batch = population.batch(columns, size)
            wrong = np.flatnonzero(~batch.spread(batch.evaluate(peril.where).values))
            if not len(wrong):
                break
            for name, column in population.draw(self._generator, traits, len(wrong)).items():
                columns[name].values[wrong] = column.values

    def _date(self, columns: Columns, size: int) -> None:
        """Put each claim in its row's period."""
        roles = self._roles
        for given in roles.read_by(roles.setting("claim_period")):
            if given in roles.claim_traits and roles.period:
                days = self._generator.integers(365, size=size) * (given.type.kind == "date")
                columns[given.name] = Column(columns[roles.period.name].values + days)

    def _record(
        self,
        columns: Columns,
        setting: Expression | None,
        outcomes: Sequence[Input],
        targets: np.ndarray,
        split: bool = False,
    ) -> None:
        """Set the inputs that a setting reads, so that it gives the targets."""
        inputs = [each for each in outcomes if setting and each.name in self._read(setting)]
        if split and len(self._roles.perils) == 1:
            inputs += [each for each in outcomes if each not in inputs]
        left = targets
        for given in inputs if split else inputs[:1]:
            own = left
            if split and given is not inputs[-1]:
                own = left - self._generator.binomial(left, _NEXT_COLUMN)
            left = left - own
            # The setting may convert a unit, as from cents or from a yearly rate.
            unit = self._at(columns, setting, given, 1) - self._at(columns, setting, given, 0)
            values = own / np.where(unit > 0, unit, 1)
            decimals = 4 if split else self._batch.tariff.decimals
            columns[given.name] = Column(fitted(given, values, decimals))

    def _at(
        self, columns: Columns, setting: Expression | None, given: Input, value: int
    ) -> np.ndarray:
        size = len(columns[given.name].values)
        if setting is None or not self._population.computable(setting):
            return np.zeros(size)
        batch = self._population.batch(columns | {given.name: Column(np.full(size, value))}, size)
        return batch.spread(batch.evaluate(setting).floats)

    def _read(self, expression: Expression) -> set[str]:
        return {each.name for each in self._roles.tariff.needed(names_in(expression), ["policy"])}

    def _tells_claims_apart(self, where: Expression) -> bool:
        return any(each.name in self._read(where) for each in self._roles.claim_traits)


_SHAPE = 1.2


# The share of the capped cost that comes from claims above the threshold.
_GRAVE_SHARE = 0.1


# A claim that is removed whole costs this many thresholds on average.
_REMOVED_COST = 3


_EXCESS_SIGMA = 1.0


def with_grave_claims(
    mean: np.ndarray, threshold: np.ndarray, loading: np.ndarray, removed: bool
) -> CostModel:
    """Costs that include grave claims. `mean` is that of the claims once capped, or not removed."""
    # A draft has no threshold yet, and needs large claims to find one.
    threshold = np.where(threshold > mean, threshold, 20 * mean)
    surplus = np.maximum(loading - 1, 0)
    if removed:
        odds = surplus * mean / (_REMOVED_COST * threshold)
        return CostModel(mean, odds / (1 + odds), threshold, np.full(len(mean), _REMOVED_COST - 1))
    chance = _GRAVE_SHARE * mean / threshold
    ordinary = (mean - chance * threshold) / (1 - chance)
    return CostModel(ordinary, chance, threshold, surplus / _GRAVE_SHARE)
