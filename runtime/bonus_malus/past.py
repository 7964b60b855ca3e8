"""The history rows that count for a block, and its settings on each of them."""

from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction

import numpy as np

from ...base.types import PerRow
from ..faults import Fault
from ..model import BonusMalusBlock, Name
from ..scalars import from_day_number
from ..vector.evaluator import Evaluator
from ..vector.values import Faults, first_faults
from .panel import Panel
from .settings import WHOLE, Range, checked, column_behind, exactly


class Past:
    """Read the settings and `reject` bad rows, then `close` it to get the rows that count."""

    def __init__(self, block: BonusMalusBlock, batch: Evaluator) -> None:
        self.block, self.batch, self.history = block, batch, batch.history
        self.rows = self.history.rows
        self.rows.where = block.name
        self.panel = Panel(batch.size, self.history.owner, self.history.period, self.history.counts)
        self.faults: Faults = None
        self.coming: np.ndarray | None = None
        self.columns: dict[str, np.ndarray] = {}
        # The rows that count, where some do not.
        self._kept: np.ndarray | None = None
        self._row_faults: Faults = None
        self._reasons: list[tuple[np.ndarray, str]] = []
        self._choose_rows()

    def _choose_rows(self) -> None:
        if self.block.coming_period is not None:
            self.coming = self.of_policy("coming_period", WHOLE)
            late = self.panel.period >= self.coming[self.panel.owner]
            self._leave_out(late, "not before the coming period")
        where = self.block.where
        if where is not None:
            holds = self.rows.evaluate(where)
            self.reject(holds.faults)
            unwanted = ~self.rows.spread(holds.values)
            self._leave_out(unwanted, "`where` does not hold")
            # A filter written for fitting could drop claims from a coefficient unnoticed.
            if unwanted.any() and where == self.batch.tariff.experience.where:
                self.batch.warn(
                    f"`{self.block.name}` leaves out some history rows, because of the `where` of "
                    "`experience`; to count them, add `where: true` to the block"
                )

    def _leave_out(self, mask: np.ndarray, reason: str) -> None:
        if mask.any():
            self._reasons.append((mask, reason))
            self._kept = ~mask if self._kept is None else self._kept & ~mask

    def of_policy(self, key: str, within: Range, default: int = 1) -> np.ndarray:
        values, faults = checked(self.batch, self.block, key, within, default)
        self.faults = first_faults(self.faults, faults)
        return values if faults is None else np.where(faults != 0, default, values)

    def read(self, ranges: Mapping[str, Range]) -> None:
        for key, within in ranges.items():
            self.columns[key], faults = checked(self.rows, self.block, key, within)
            self.reject(faults)

    def reject(self, row_faults: Faults) -> None:
        if row_faults is not None and self._kept is not None:
            row_faults = row_faults * self._kept
        self._row_faults = first_faults(self._row_faults, row_faults)

    def reject_periods(self, mask: np.ndarray, problem: str, hint: str) -> None:
        header = column_behind(self.batch.tariff, self.batch.tariff.experience.period)

        def fault(row: int) -> Fault:
            period = self.label(row)
            return Fault(
                f"period {period} {problem}", hint, header=header, value=period, group=problem
            )

        self.reject(self.rows.fail_each(mask, [self.history.period], fault))

    def among_counted(self, test: Callable[[Panel], np.ndarray]) -> np.ndarray:
        """A test on the rows that count, as if the others were not there."""
        if self._kept is None:
            return test(self.panel)
        mask = np.zeros(self.rows.size, bool)
        mask[self._kept] = test(self.panel.take(self._kept))
        return mask

    def counted(self, values: PerRow) -> np.ndarray:
        values = np.broadcast_to(values, self.rows.size)
        return values if self._kept is None else values[self._kept]

    def close(self) -> None:
        self.faults = first_faults(self.faults, self.history.blame(self._row_faults))
        if self._row_faults is not None:
            self._leave_out(self._row_faults != 0, "in error")
        if self._kept is not None:
            self._positions = np.flatnonzero(self._kept)
            self.panel = self.panel.take(self._positions)
            self.columns = {key: self.counted(values) for key, values in self.columns.items()}

    def position(self, row: int) -> int:
        """Where a row of the closed panel stands among all the history's rows."""
        return row if self._kept is None else int(self._positions[row])

    def exact(self, key: str, row: int) -> Fraction:
        """A setting on a row of the closed panel."""
        return exactly(self.rows, self.block, key, self.position(row))

    def exact_start(self, policy: int) -> Fraction:
        if self.faults is not None and self.faults[policy]:
            return Fraction(1)
        return exactly(self.batch, self.block, "start", policy)

    def label(self, position: int) -> str:
        node, period = self.batch.tariff.experience.period, self.history.period
        dated = isinstance(node, Name) and self.batch.tariff.types[node.name].kind == "date"
        return str(from_day_number(int(period[position]))) if dated else f"{period[position]:.15g}"

    def lines(self, texts: Iterator[str]) -> list[str]:
        """A line for each history row, from a text for each one that counts."""
        lines = []
        for position in range(self.rows.size):
            reason = next((words for mask, words in self._reasons if mask[position]), None)
            lines.append(
                f"{self.label(position)}: {f'left out, {reason}' if reason else next(texts)}"
            )
        return lines or ["no history"]


def claims_in_words(count: float, kind: str = "claim") -> str:
    return f"{count:,.15g} {kind}{'' if count == 1 else 's'}" if count else f"no {kind}"
