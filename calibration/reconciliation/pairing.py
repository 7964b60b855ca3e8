"""Finds the models that together give a cost: a severity and its frequency, or a pure premium."""

from typing import NamedTuple

import numpy as np

from ...base.diagnostics import TariffError, listing
from ...runtime.model import Expression, Glm, Step, Tariff
from ..experience.data import Data
from ..experience.measures import Experience
from ..glm.sample import experience_of


class Reader:
    """Each model's rows, read once."""

    def __init__(self, data: Data) -> None:
        self.data = data
        self._rows: dict[str, Experience] = {}

    def __call__(self, model: Glm) -> Experience:
        if model.name not in self._rows:
            self._rows[model.name] = experience_of(model, self.data, unexposed=True)
        return self._rows[model.name]


class Costing(NamedTuple):
    """A pure premium has no frequency. A frequency that no severity uses has no cost."""

    frequency: Glm | None
    cost: Glm | None

    @property
    def models(self) -> list[Glm]:
        return [each for each in self if each]

    @property
    def names(self) -> list[str]:
        """The models, and the grave rule whose loading goes with them."""
        return [*(each.name for each in self.models), *(self.cost.grave if self.cost else ())]

    @property
    def formula(self) -> str:
        loadings = (f"{grave}.loading" for grave in (self.cost.grave if self.cost else ()))
        return " × ".join([*(each.name for each in self.models), *loadings])


def frequencies(tariff: Tariff) -> list[Glm]:
    return [each for each in tariff.all(Glm) if each.predicts == "frequency"]


def costing_of(model: Glm, read: Reader) -> Costing:
    """Refuses a severity whose frequency is in doubt."""
    if model.predicts == "pure_premium":
        return Costing(None, model)
    if model.predicts == "frequency":
        return Costing(model, None)
    tariff = read.data.tariff
    found = frequencies(tariff)
    if model.frequency:
        return Costing(next(each for each in found if each.name in model.frequency), model)

    def setting(block: Glm, key: str) -> Expression | None:
        return block.expression(key) or tariff.experience.expression(key)

    def same_policies(other: Glm) -> bool:
        if setting(other, "where") == setting(model, "where"):
            return True
        return np.array_equal(considered(read(model)), considered(read(other)))

    found = list(filter(same_policies, found))
    reads = [each.reads() for each in tariff.all(Step)]
    # Among several, the one that is read in the same way, or that a formula has beside it.
    for suits in (
        lambda other: setting(other, "where") == setting(model, "where"),
        lambda other: setting(other, "claims") == setting(model, "claims"),
        lambda other: any(model.name in names and other.name in names for names in reads),
    ):
        found = list(filter(suits, found)) or found
    if len(found) == 1:
        return Costing(found[0], model)
    which = listing(f"`{each.name}`" for each in found)
    why = f"it may go with any of {which}" if found else "no frequency keeps the same policies"
    hint = f"name its frequency model in `{model.name}`, with `frequency: NAME`"
    raise TariffError(f"the frequency of `{model.name}` is not known: {why}", hint)


def considered(experience: Experience) -> np.ndarray:
    """Whether each row of the whole file passes the block's `where`."""
    kept = np.zeros(experience.whole.size, bool)
    positions = experience.reading.considered.positions
    kept[slice(None) if positions is None else positions] = True
    return kept
