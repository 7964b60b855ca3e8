"""What the fleet blocks share: reading their settings on a batch, and wording their traces."""

from typing import Any

import numpy as np

from ..faults import Fault
from ..laws import Law, as_law
from ..model import Block, Configured, Expression, Name, Tariff
from ..scalars import from_day_number
from .evaluator import Evaluator, Related
from .values import Faults, first_faults


class Settings:
    """A block's settings on each row. `faults` gathers the first fault of each row."""

    def __init__(self, block: Configured, batch: Evaluator) -> None:
        self.block, self.batch = block, batch
        self.faults: Faults = None
        # The rows that count. The others have no faults.
        self.kept = np.ones(batch.size, bool)

    def add(self, *faults: Faults) -> None:
        own = first_faults(*faults)
        self.faults = first_faults(self.faults, None if own is None else own * self.kept)

    def keep_where(self) -> None:
        if (where := self.block.expression("where")) is not None:
            holds = self.batch.evaluate(where)
            self.add(holds.faults)
            self.kept = self.batch.spread(holds.values)

    def numbers(self, key: str, default: float = np.nan) -> np.ndarray:
        node = self.block.expression(key)
        if node is None:
            return np.full(self.batch.size, default)
        values, faults = self.batch.numbers(node)
        self.add(faults)
        return values

    def law(self, key: str) -> Law:
        """A number is a law with one value, and an absent setting is 1."""
        node = self.block.expression(key)
        if node is None:
            return as_law(1.0)
        law, faults = law_of(self.batch, node)
        self.add(faults)
        return law

    def require(self, holds: Any, key: str, rule: str, hint: str | None = None) -> None:
        fault = Fault(f"`{key}` of `{self.block.name}` must be {rule}", hint)
        self.add(self.batch.fail(~holds, fault))


def past_periods(block: Block, history: Related) -> Settings:
    """The settings on each history row, of which `where` keeps some."""
    past, where = Settings(block, history.rows), block.expression("where")
    past.keep_where()
    # A filter written for fitting could drop claims from a premium unnoticed.
    if not past.kept.all() and where == history.rows.tariff.experience.where:
        history.rows.warn(
            f"`{block.name}` leaves out some history rows, because of the `where` of "
            "`experience`; to count them, add `where: true` to the block"
        )
    return past


def law_of(batch: Evaluator, node: Expression | str) -> tuple[Law, Faults]:
    """The law that an expression or a name gives, where a number passes for one."""
    vector = batch.evaluate(node)
    if vector.law is not None:
        return vector.law, vector.faults
    values, faults = batch.numbers(node)
    values = values if faults is None else np.where(faults == 0, values, 0.0)
    return as_law(values[0] if batch.size and np.ndim(vector.values) == 0 else values), faults


def period_label(tariff: Tariff, period: float) -> str:
    node = tariff.experience.period
    dated = isinstance(node, Name) and tariff.types[node.name].kind == "date"
    return str(from_day_number(int(period))) if dated else f"{period:.15g}"


def is_sound(faults: Faults) -> bool:
    return faults is None or not faults.any()


def percent(rate: float) -> str:
    return f"{rate * 100:.6g}%"
