"""A conservation block on some fleets, and the loadings that each measure gives them."""

from typing import NamedTuple

import numpy as np

from ...base.diagnostics import TariffError
from ...runtime.aggregate.measures import Contract, Measure, Terms
from ...runtime.blocks.conservation import levels_of, terms_of
from ...runtime.model import ConservationBlock
from ...runtime.vector.settings import percent
from ..fleets.losses import key_of
from ..fleets.selection import Fleets

SHARES = (0.1, 0.2, 0.3, 0.4, 0.5)
_NAMES = {"var": "VaR", "tvar": "TVaR", "omega": "Omega", "sd": "Sd"}


class Yardstick(NamedTuple):
    """A measure, whose level may differ from one fleet to the next."""

    name: str
    levels: np.ndarray

    def of(self, row: int) -> Measure:
        return Measure(self.name, float(self.levels[row]))

    @property
    def _level(self) -> float | None:
        single = self.name != "sd" and np.all(self.levels == self.levels[0])
        return float(self.levels[0]) if single else None

    @property
    def key(self) -> str:
        return self.name if self._level is None else key_of(self.name, self._level)

    @property
    def label(self) -> str:
        return _NAMES[self.name] + ("" if self._level is None else f" {percent(self._level)}")


class Contracts:
    def __init__(self, block: ConservationBlock, fleets: Fleets) -> None:
        if not block.losses:
            hint = "name a `losses` block in it, and give its `break_even`"
            raise TariffError(f"`{block.name}` needs the setting `losses` for this", hint)
        self.block, self.fleets = block, fleets
        self.terms, faults = terms_of(block, fleets.batch)
        fleets.check(faults)
        self.totals = fleets.totals(block.losses[0])
        self.measure: Yardstick | None = None
        if name := block.measure:
            levels, faults = levels_of(block, fleets.batch)
            fleets.check(faults)
            self.measure = Yardstick(name, levels)

    def __getitem__(self, row: int) -> Contract:
        return Contract(self.totals.take(row), Terms(*(float(each[row]) for each in self.terms)))
