"""A block's settings for one typical policy, and the rule or the chain that they make."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ...base.diagnostics import TariffError
from ...runtime.batch import Batch
from ...runtime.bonus_malus import settings
from ...runtime.bonus_malus.clause import ClausePeriod, ScalePeriod, Standing
from ...runtime.bonus_malus.stepwise import period_of
from ...runtime.columns import Scalar
from ...runtime.model import BonusMalusBlock, Input, Tariff, names_in
from ...runtime.related import row_inputs
from ...runtime.scalars import constant
from ...runtime.vector.inputs import cell, column_of
from .markov import MarkovChain, clause_chain, scale_chain

# A study varies these itself.
_VARIED = ("claims", "shared_claims")


class Typical:
    """One policy, each of whose inputs is as given, else the commonest, else the default."""

    def __init__(
        self, tariff: Tariff, given: Mapping[str, Scalar | None] | None = None, *tables: Batch
    ) -> None:
        self.tariff, self.given, self._tables = tariff, given or {}, tables
        # The value of each input that was needed so far.
        self.assumed: dict[str, Scalar | None] = {}
        self._settings: dict[tuple[str, str], Fraction | None] = {}

    def setting(self, block: BonusMalusBlock, key: str, within: settings.Range) -> Fraction | None:
        if (block.name, key) not in self._settings:
            self._settings[block.name, key] = self._evaluate(block, key, within)
        return self._settings[block.name, key]

    def _evaluate(
        self, block: BonusMalusBlock, key: str, within: settings.Range
    ) -> Fraction | None:
        node = block.expression(key)
        if node is None:
            return None
        inputs = row_inputs(self.tariff, names_in(node), kind := self.tariff.each_of(node))
        values = {each.name: self._value(each, block, key) for each in inputs}
        columns = {each.name: column_of(each, [values[each.name]]) for each in inputs}
        batch = Batch(self.tariff, columns, 1, each=kind)
        is_name = key == "start" and bool(block.level_names)
        found, faults = (
            settings.named_start(batch, block)
            if is_name
            else settings.checked(batch, block, key, within)
        )
        if faults is not None and faults[0]:
            raise TariffError(batch.faults[faults[0]].message, batch.faults[faults[0]].hint)
        self.assumed |= values
        return Fraction(int(found[0])) if is_name else settings.exactly(batch, block, key, 0)

    def _value(self, wanted: Input, block: BonusMalusBlock, key: str) -> Scalar | None:
        if wanted.name in self.given:
            return self.given[wanted.name]
        for table in self._tables:
            column = table.columns.get(wanted.name)
            if column is not None and not column.unreadable:
                filled = np.flatnonzero(
                    table.spread(True if column.empty is None else ~column.empty)
                )
                if 2 * len(filled) > table.size:
                    _, firsts, counts = np.unique(
                        column.values[filled], return_index=True, return_counts=True
                    )
                    return cell(column, wanted, int(filled[firsts[counts.argmax()]]))
        if wanted.default is not None:
            return constant(wanted.default)
        if wanted.type.optional:
            return None
        hint = f"add `{wanted.name}=…` to the call, or give a portfolio"
        raise TariffError(f"`{key}` of `{block.name}` depends on `{wanted.name}`", hint)

    def start(self, block: BonusMalusBlock) -> Any:
        """A new policy's level, standing or coefficient."""
        method = block.method
        start = self.setting(
            block, "start", settings.WHOLE if method == "scale" else settings.POSITIVE
        )
        start = Fraction(1) if start is None else start
        if method == "scale":
            if start not in settings.levels_of(block):
                raise TariffError(f"`start` of `{block.name}` is {start}, which is not a level")
            return int(start)
        if method != "coefficient":
            return float(start)
        counters = ("start_claim_free", "start_at_floor")
        claim_free, at_floor = (
            int(self.setting(block, key, settings.COUNT) or 0) for key in counters
        )
        return Standing(start, claim_free, at_floor)

    def period(self, block: BonusMalusBlock) -> ClausePeriod | ScalePeriod:
        """A full period with no claim."""
        terms: dict[str, Any] = {}
        for key, within in settings.TERMS[block.method].items():
            if key not in _VARIED and (value := self.setting(block, key, within)) is not None:
                terms[key] = int(value) if within.whole else value
        return period_of(block, terms)

    def coefficient(self, block: BonusMalusBlock, claims: list[int]) -> float:
        """The coefficient of a clause or a scale after periods with these claims."""
        state: Any = self.start(block)
        period: Any = self.period(block)
        levels = settings.levels_of(block)
        for count in claims:
            state = replace(period, claims=count).step(state)
        return float(levels[state] if levels else state.coefficient)

    def chain(
        self, block: BonusMalusBlock, shared: float = 0, start: Mapping[Any, float] | None = None
    ) -> MarkovChain:
        period, start = self.period(block), start or {self.start(block): 1.0}
        if isinstance(period, ClausePeriod):
            return clause_chain(period, start, shared)
        coefficients = {level: float(value) for level, value in settings.levels_of(block).items()}
        return scale_chain(period, coefficients, start)


def chain_of(
    tariff: Tariff, block: BonusMalusBlock
) -> tuple[MarkovChain, dict[str, Scalar | None]]:
    """The chain of a new policy whose inputs take their defaults, and those inputs."""
    typical = Typical(tariff)
    return typical.chain(block), typical.assumed
