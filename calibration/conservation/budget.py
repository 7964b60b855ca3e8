"""What the client pays in all, by the tariff's own formula, at other shares and loadings."""

from collections import ChainMap

import numpy as np

from ...base.diagnostics import UsageError, near_matches
from ...base.types import PerRow
from ...runtime.batch import Batch
from ...runtime.blocks.conservation import TABLE
from ...runtime.columns import Column
from ...runtime.model.blocks import ConservationBlock, Definition
from ...runtime.model.definitions import Input, Step
from ...runtime.model.expressions import Chain, Name, names_in
from ...runtime.model.levels import Type
from ...runtime.model.settings import Setting
from ...runtime.model.tariff import Tariff
from ..fleets.selection import Fleets

_NUMBER = Type(kind="number")
# No loading beyond this is looked for.
_HIGHEST = 20.0


class Budget:
    """A copy of the tariff in which the share and the loading are inputs."""

    def __init__(self, block: ConservationBlock, fleets: Fleets, name: str | None) -> None:
        self.block, self.fleets, tariff = block, fleets, fleets.tariff
        self.name = _value_name(tariff, name)
        share = block.share
        self._share = share.name if isinstance(share, Name) else f"{block.name}.share"
        self._loading, self._columns = f"{block.name}.loading", {}
        amount = Name(name=self._share), block.pure_premium
        settings = block.settings | {"share": Setting(values=amount[:1])}
        self._tariff = _with(
            tariff,
            Input(name=self._share, type=_NUMBER),
            Input(name=self._loading, type=_NUMBER),
            Step(name=f"{block.name}.amount", formula=Chain(operators="*", operands=amount)),
            block.model_copy(update={"settings": settings}),
        )
        self.obstacle = self._obstacle()
        if not self.obstacle:
            self._freeze()

    def _obstacle(self) -> str | None:
        """Why the budget cannot be had at other terms."""
        block, tariff = self.block, self.fleets.tariff
        if self.name is None:
            return (
                "the tariff has no step `budget`. Add one for all that the client pays, such as "
                f"`budget = premium + {block.name}.amount`, or name another with `budget=NAME`"
            )
        needed = {each.name for each in self._tariff.needed([self.name])}
        if not {self._share, self._loading} <= needed:
            return f"`{self.name}` does not depend on both the share and `{self._loading}`"

        def behind(*keys: str) -> set[str]:
            nodes = [node for key in keys for node in block.settings[key].values]
            return {
                each.name for each in tariff.needed(names_in(*nodes)) if isinstance(each, Input)
            }

        # Such an input would keep its value while the share that it stands for is changed.
        stale = (behind("share") - behind("pure_premium") - {self._share}) & needed
        if stale:
            return f"`{self.name}` reads `{min(stale)}` instead of `{block.name}.amount`"
        return None

    def _freeze(self) -> None:
        """Computes once the values that the conservation leaves alone, as they can be slow."""
        moving, read = {self._share, self._loading}, set()
        for each in self._tariff.needed([self.name or ""]):
            if any(self._tariff.owner(name).name in moving for name in each.reads()):
                moving.add(each.name)
                read.update(each.reads())
        for name in sorted(read):
            owner = self._tariff.owner(name)
            computed = owner.name not in moving and not isinstance(owner, Input)
            if computed and self._tariff.types[name].numeric:
                values, faults = self.fleets.batch.numbers(name)
                if faults is None or not faults.any():
                    self._columns[name] = Column(values)
        self._tariff = _with(self._tariff, *(Input(name=n, type=_NUMBER) for n in self._columns))

    def _batch(self, shares: PerRow, loadings: PerRow) -> Batch:
        batch = self.fleets.batch
        terms = {
            name: Column(np.nan_to_num(np.full(batch.size, values, float)))
            for name, values in ((self._share, shares), (self._loading, loadings))
        }
        columns = ChainMap(terms, self._columns, batch.columns)  # pyright: ignore[reportArgumentType]
        return Batch(self._tariff, columns, batch.size, batch.tables)

    def at(self, shares: PerRow, loadings: PerRow, *, checked: bool = False) -> np.ndarray:
        """Each fleet's budget at these terms. NaN where there is none; with `checked`, an error."""
        batch = self._batch(shares, loadings)
        values, faults = batch.numbers(self.name or "")
        if checked:
            self.fleets.check(faults, batch)
        known = ~np.isnan(loadings) & (True if faults is None else faults == 0)
        return np.where(known, values, np.nan)

    def from_table(self, shares: PerRow) -> np.ndarray:
        """The loadings of the block's table. NaN where it has no row."""
        batch = self._batch(shares, 0.0)
        found = batch.look_up(self.block.tables[TABLE])
        return np.where(True if found.faults is None else found.faults == 0, found.floats, np.nan)

    def largest_loading(self, shares: PerRow) -> np.ndarray:
        """Up to this loading, the budget is no more than with no conservation. NaN for no limit."""
        size, before = self.fleets.size, self.at(0.0, 0.0)
        low, high = np.full(size, -1.0), np.full(size, _HIGHEST)
        bounded = (self.at(shares, low) <= before) & (self.at(shares, high) > before)
        for _ in range(28):
            middle = (low + high) / 2
            saves = self.at(shares, middle) <= before
            low, high = np.where(saves, middle, low), np.where(saves, high, middle)
        return np.where(bounded & (np.asarray(shares) > 0), low, np.nan)


def _value_name(tariff: Tariff, name: str | None) -> str | None:
    if name is None:
        return "budget" if "budget" in tariff.types and tariff.types["budget"].numeric else None
    if name not in tariff.types or not tariff.types[name].numeric:
        numbers = [each for each, kind in tariff.types.items() if kind.numeric]
        raise UsageError(
            f"`budget`: the tariff has no number `{name}`", near_matches(name, numbers)
        )
    return name


def _with(tariff: Tariff, *new: Definition) -> Tariff:
    definitions = tariff.by_name | {each.name: each for each in new}
    types = tariff.types | {
        each.name: _NUMBER for each in new if not isinstance(each, ConservationBlock)
    }
    return tariff.replace(definitions=tuple(definitions.values()), types=types)
